//! Fixed pivots on two threads.
//!
//! Each half of the tree has its own columns and then a copy of the top's, which takes its updates. The two copies
//! are added up in the second half, where the top is factored.

use std::ops::Range;

use super::block::{Block, Pivots, STRIP, triangle};
use super::budget::{Clock, Failure, Limits, TooLarge, reserve};
use super::fixed::FixedFactors;
use super::layout::Layout;
use super::tree::inverse;
use crate::threads;

pub(super) struct HalvedFactors {
    halves: [Half; 2],
    /// The top's blocks, in the second half's terms.
    top: Vec<Block>,
    /// The layout's lists, with each block's part in its half's terms.
    rows: Vec<u32>,
    targets: Vec<u32>,
    /// The inverse of the layout's order.
    positions: Vec<u32>,
}

/// On cache lines of its own, since each thread writes to its scratch.
#[repr(align(128))]
struct Half {
    blocks: Vec<Block>,
    columns: Renumbering,
    numbers: Renumbering,
    /// The matrix's diagonal entries and further ones that it holds, each with its address.
    sources: [Vec<(u32, u32)>; 2],
    factors: FixedFactors,
    x: Vec<f64>,
}

/// From the layout's numbers to those of a half, which leave out the other half's.
struct Renumbering {
    own: Range<u32>,
    top: u32,
    /// Where those two start in the half.
    starts: [u32; 2],
}

impl Renumbering {
    /// A number keeps its remainder by `alignment`.
    fn new(own: Range<u32>, top: u32, alignment: u32) -> Self {
        let start = own.start % alignment;
        let end = start + (own.end - own.start);
        Self { starts: [start, end + (top - end) % alignment], own, top }
    }

    fn of(&self, number: u32) -> u32 {
        if number < self.top {
            number - self.own.start + self.starts[0]
        } else {
            number - self.top + self.starts[1]
        }
    }

    fn top_start(&self) -> usize {
        self.starts[1] as usize
    }
}

impl Half {
    fn new(layout: &Layout, blocks: Range<usize>, top: usize) -> Result<Self, TooLarge> {
        let starts = |k: usize| {
            let end = [layout.order().len() as u32, layout.used_length() as u32];
            layout.blocks().get(k).map_or(end, |block| [block.first, block.numbers])
        };
        let renumbering = |kind: usize, alignment: usize| {
            let own = starts(blocks.start)[kind]..starts(blocks.end)[kind];
            Renumbering::new(own, starts(top)[kind], alignment as u32)
        };
        let (columns, numbers) = (renumbering(0, 1), renumbering(1, STRIP));
        let holds =
            |address: u32| numbers.own.contains(&address) || (blocks.end == top && address >= numbers.top);
        let sources = layout.addresses().map(|addresses| {
            let held = (0..).zip(addresses).filter(|&(_, &address)| holds(address));
            held.map(|(source, &address)| (source, numbers.of(address))).collect()
        });
        Ok(Self {
            blocks: Vec::new(),
            sources,
            factors: FixedFactors::new(layout.blocks(), numbers.of(layout.length() as u32) as usize)?,
            x: vec![0.0; columns.of(layout.order().len() as u32) as usize + STRIP],
            columns,
            numbers,
        })
    }

    /// Renumbers these blocks, and their parts of the lists.
    fn adopt(&self, blocks: &[Block], rows: &mut [u32], targets: &mut [u32]) -> Vec<Block> {
        let adopt = |block: &Block| {
            let (width, below) = (block.width as usize, block.below as usize);
            let (row_count, target_count, step) = match block.is_panel {
                true => (block.stored_below(), 2 * below, 2),
                false => (width * below, width * triangle(below), 1),
            };
            rows[block.rows as usize..][..row_count].iter_mut().for_each(|row| *row = self.columns.of(*row));
            for target in targets[block.targets as usize..][..target_count].iter_mut().step_by(step) {
                *target = self.numbers.of(*target);
            }
            Block { first: self.columns.of(block.first), numbers: self.numbers.of(block.numbers), ..*block }
        };
        blocks.iter().map(adopt).collect()
    }

    fn factor(&mut self, matrix: [&[f64]; 2], targets: &[u32], limits: Limits) -> Result<Pivots, Failure> {
        let numbers = self.factors.numbers_mut();
        numbers.fill(0.0);
        for (sources, values) in self.sources.iter().zip(matrix) {
            sources
                .iter()
                .for_each(|&(source, address)| numbers[address as usize] += values[source as usize]);
        }
        self.factors.factor(&self.blocks, targets, (Pivots::default(), &mut Clock::new(limits)))
    }

    /// With zeros for the top.
    fn forward(&mut self, rows: &[u32], order: &[u32], right: &[f64]) {
        let (own, top) = self.x.split_at_mut(self.columns.top_start());
        own.iter_mut()
            .zip(&order[self.columns.own.start as usize..])
            .for_each(|(x, &k)| *x = right[k as usize]);
        top.fill(0.0);
        self.factors.forward(&self.blocks, rows, &mut self.x);
    }

    fn top_x(&mut self) -> &mut [f64] {
        &mut self.x[self.columns.top_start()..]
    }

    fn top_numbers(&mut self) -> &mut [f64] {
        &mut self.factors.numbers_mut()[self.numbers.top_start()..]
    }
}

impl HalvedFactors {
    /// The second half and the top begin at these of the layout's blocks. Inlined, it would cost a small model three
    /// fresh pages of the stack.
    #[inline(never)]
    pub fn boxed(
        layout: &Layout,
        [second, top]: [usize; 2],
        mut targets: Vec<u32>,
    ) -> Result<Box<Self>, TooLarge> {
        let (a, b) =
            threads::both(|| Half::new(layout, 0..second, top), || Half::new(layout, second..top, top));
        let (mut halves, mut rows, blocks) = ([a?, b?], Vec::new(), layout.blocks());
        reserve(&mut rows, layout.rows().len())?;
        rows.extend_from_slice(layout.rows());
        for (half, own) in halves.iter_mut().zip([0..second, second..top]) {
            half.blocks = half.adopt(&blocks[own], &mut rows, &mut targets);
        }
        let top = halves[1].adopt(&blocks[top..], &mut rows, &mut targets);
        Ok(Box::new(Self { halves, top, rows, targets, positions: inverse(layout.order()) }))
    }

    /// `matrix` is the diagonal and the further entries.
    pub fn factor(&mut self, matrix: [&[f64]; 2], limits: Limits) -> Result<Pivots, Failure> {
        let Self { halves: [first, second], top, targets, .. } = self;
        let (a, b) = threads::both(
            || first.factor(matrix, targets, limits),
            || second.factor(matrix, targets, limits),
        );
        let below = a?.and(b?);
        add(first.top_numbers(), second.top_numbers());
        second.factors.factor(top, targets, (below, &mut Clock::new(limits)))
    }

    /// `order` has the entry of `right` and of `x` for each of the layout's columns.
    pub fn solve(&mut self, order: &[u32], right: &[f64], x: &mut [f64]) {
        let Self { halves: [first, second], top, rows, positions, .. } = self;
        let top_order = &order[second.columns.top as usize..];
        threads::both(|| first.forward(rows, order, right), || second.forward(rows, order, right));
        add(first.top_x(), second.top_x());
        second.top_x().iter_mut().zip(top_order).for_each(|(sum, &k)| *sum += right[k as usize]);
        second.factors.forward(top, rows, &mut second.x);
        second.factors.backward(top, rows, &mut second.x);
        first.top_x().copy_from_slice(second.top_x());
        let backward = |half: &mut Half| half.factors.backward(&half.blocks, rows, &mut half.x);
        threads::both(|| backward(first), || backward(second));
        let (solved, cut) = ([&first.x, &second.x], first.columns.top_start());
        let gather = |x: &mut [f64], positions: &[u32]| {
            for (x, &position) in x.iter_mut().zip(positions) {
                let half = usize::from(position as usize >= cut);
                *x = solved[half][position as usize - half * cut];
            }
        };
        let middle = positions.len() / 2;
        let (earlier, later) = x.split_at_mut(middle);
        threads::both(|| gather(earlier, positions), || gather(later, &positions[middle..]));
    }
}

fn add(from: &[f64], to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += from);
}
