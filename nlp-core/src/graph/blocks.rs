//! The terms, packed by stage and kernel so that one call evaluates many.

use std::ops::Range;

use super::Slot;
use super::built_in::{BUILT_IN, LINEAR};
use super::kernel::Kernel;

/// For each term the indices are its node, and for each input its slot and the entry that receives the slope by
/// it. The numbers are its coefficient and its constants.
pub(super) struct Block {
    pub kernel: &'static Kernel,
    /// The highest level among the inputs of each term.
    pub stage: u32,
    pub indices: Vec<u32>,
    pub numbers: Vec<f64>,
    /// Where the numbers begin that its terms keep, among those of all blocks.
    pub first_kept: usize,
}

#[derive(Default)]
pub(super) struct Blocks {
    /// The model's own, which are numbered after the built-in ones.
    kernels: &'static [Kernel],
    /// Those past `used` only hold memory for the next description.
    blocks: Vec<Block>,
    used: usize,
    /// The number of the block for each stage and kernel.
    table: Vec<u32>,
    order: Vec<u32>,
    size: usize,
    kept: usize,
}

/// Where a term's indices are.
#[derive(Clone, Copy)]
pub(super) struct TermAt {
    block: u32,
    first: u32,
}

const NONE: u32 = u32::MAX;

impl Block {
    #[inline]
    pub fn term_count(&self) -> usize {
        self.numbers.len() / (1 + self.kernel.constants)
    }

    /// The indices and the numbers of these terms.
    #[inline]
    pub fn terms(&self, Range { start, end }: Range<usize>) -> (&[u32], &[f64]) {
        let (indices, numbers) = (1 + 2 * self.kernel.width, 1 + self.kernel.constants);
        (&self.indices[start * indices..end * indices], &self.numbers[start * numbers..end * numbers])
    }
}

impl Blocks {
    pub fn restart(&mut self, kernels: &'static [Kernel]) {
        (self.kernels, self.used, self.size) = (kernels, 0, 0);
        self.table.clear();
    }

    /// How many inputs and constants the terms have.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// How many numbers all terms keep. Only after `finish`.
    #[inline]
    pub fn kept(&self) -> usize {
        self.kept
    }

    /// Adds a term, whose node and entries are still to be filled in.
    #[inline(always)]
    pub fn push(
        &mut self,
        (stage, kernel): (u32, u32),
        coefficient: f64,
        inputs: &[Slot],
        constants: &[f64],
    ) -> TermAt {
        let number = self.number(stage, kernel);
        let block = &mut self.blocks[number as usize];
        let first = block.indices.len() as u32;
        match *inputs {
            [a] => block.indices.extend_from_slice(&[0, a, 0]),
            [a, b] => block.indices.extend_from_slice(&[0, a, 0, b, 0]),
            _ => {
                block.indices.push(0);
                inputs.iter().for_each(|&slot| block.indices.extend_from_slice(&[slot, 0]));
            }
        }
        block.numbers.push(coefficient);
        constants.iter().for_each(|&constant| block.numbers.push(constant));
        self.size += inputs.len() + constants.len();
        TermAt { block: number, first }
    }

    /// Adds a node's linear terms, whose inputs are all of this stage.
    #[inline]
    pub fn push_linear(&mut self, stage: u32, node: Slot, terms: &[(Slot, f64)]) {
        let number = self.number(stage, LINEAR);
        let block = &mut self.blocks[number as usize];
        terms.iter().for_each(|&(slot, _)| block.indices.extend_from_slice(&[node, slot, 0]));
        block.numbers.extend(terms.iter().map(|&(_, coefficient)| coefficient));
        self.size += terms.len();
    }

    #[inline(always)]
    fn number(&mut self, stage: u32, kernel: u32) -> u32 {
        let key = stage as usize * (BUILT_IN.len() + self.kernels.len()) + kernel as usize;
        match self.table.get(key) {
            Some(&number) if number != NONE => number,
            _ => self.start_block(key, stage, kernel as usize),
        }
    }

    #[inline(never)]
    fn start_block(&mut self, key: usize, stage: u32, kernel: usize) -> u32 {
        let kernel = BUILT_IN.get(kernel).unwrap_or_else(|| &self.kernels[kernel - BUILT_IN.len()]);
        match self.blocks.get_mut(self.used) {
            Some(block) => {
                (block.kernel, block.stage) = (kernel, stage);
                block.indices.clear();
                block.numbers.clear();
            }
            None => self.blocks.push(Block {
                kernel,
                stage,
                indices: Vec::new(),
                numbers: Vec::new(),
                first_kept: 0,
            }),
        }
        self.table.resize(self.table.len().max(key + 1), NONE);
        self.table[key] = self.used as u32;
        self.used += 1;
        self.table[key]
    }

    /// A term's stage, its node, and for each input its slot and its entry.
    #[inline]
    pub fn term(&mut self, at: TermAt) -> (u32, &mut Slot, &mut [[u32; 2]]) {
        let block = &mut self.blocks[at.block as usize];
        let (node, ports) = block.indices[at.first as usize..].split_at_mut(1);
        (block.stage, &mut node[0], ports[..2 * block.kernel.width].as_chunks_mut().0)
    }

    /// Those of a term of the first stage.
    #[inline]
    pub fn constants_mut(&mut self, kernel: usize, term: usize) -> Option<&mut [f64]> {
        let block = self.blocks.get_mut(*self.table.get(kernel)? as usize)?;
        let length = 1 + block.kernel.constants;
        block.numbers.get_mut(term * length + 1..(term + 1) * length)
    }

    /// Visits at least the slots that are nodes.
    pub fn for_each_node(&mut self, change: impl Fn(&mut Slot)) {
        for block in &mut self.blocks[..self.used] {
            let terms = block.indices.chunks_exact_mut(1 + 2 * block.kernel.width);
            if block.stage == 0 {
                terms.for_each(|term| change(&mut term[0]));
                continue;
            }
            for term in terms {
                change(&mut term[0]);
                term[1..].iter_mut().step_by(2).for_each(&change);
            }
        }
    }

    /// Puts the blocks in the order of their stages.
    pub fn finish(&mut self) {
        self.order.clear();
        self.order.extend(self.table.iter().filter(|&&number| number != NONE));
        self.kept = 0;
        for block in self.blocks[..self.used].iter_mut() {
            block.first_kept = self.kept;
            self.kept += block.kernel.kept * block.term_count();
        }
    }

    /// The block at this position in the order of stages.
    #[inline]
    pub fn get(&self, position: usize) -> Option<&Block> {
        self.order.get(position).map(|&number| &self.blocks[number as usize])
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &Block> {
        self.order.iter().map(|&number| &self.blocks[number as usize])
    }
}
