//! Takes a block's second derivatives a batch of terms at a time, and a long block's on two threads.
//!
//! They are always added in the order of the terms, so the threads change no bit.

use std::ops::Range;

use super::blocks::{Block, Blocks};
use super::curvature::Curvature;
use crate::linalg::Few;
use crate::threads;

/// The numbers in a batch, which stay in the first cache, and in one for two threads.
const BATCH: usize = 256;
const SHARED_BATCH: usize = 1 << 16;
/// A block with fewer second derivatives is done before a second thread has woken.
const LEAST_SHARED: usize = 1 << 14;
/// A term with fewer functions costs less to differentiate than to hand to another core.
const LEAST_FUNCTIONS: usize = 3;
/// A model whose terms have fewer inputs and constants takes milliseconds, and starts no threads.
const LEAST_LARGE: usize = 200_000;

#[derive(Default)]
pub(super) struct SecondDerivatives {
    squares: Vec<f64>,
    is_large: bool,
}

fn square_size(block: &Block) -> usize {
    block.kernel.width.pow(2).max(1)
}

/// A branch may be a function of the user's, which can count on being called on the user's thread.
fn can_be_shared(block: &Block) -> bool {
    let is_costly = block.kernel.derivatives.as_ref().is_some_and(|it| it.functions >= LEAST_FUNCTIONS);
    is_costly && !block.kernel.has_branch && block.term_count() * square_size(block) >= LEAST_SHARED
}

fn batch_length(block: &Block, is_shared: bool) -> usize {
    ((if is_shared { SHARED_BATCH } else { BATCH }) / square_size(block)).max(2)
}

impl SecondDerivatives {
    pub fn resize(&mut self, blocks: &Blocks) {
        self.is_large = blocks.size() >= LEAST_LARGE;
        let needed =
            |block: &Block| batch_length(block, self.is_large && can_be_shared(block)) * square_size(block);
        let has_squares =
            |block: &&Block| block.kernel.derivatives.as_ref().is_some_and(|it| it.second.is_some());
        self.squares.resize(blocks.iter().filter(has_squares).map(needed).max().unwrap_or(0), 0.0);
    }

    #[inline]
    pub fn add(&mut self, block: &Block, kept: &[f64], out: &mut Curvature<'_, '_>) {
        let Some(derivatives) = &block.kernel.derivatives else { return };
        (out.reads_variables, out.pattern) = (block.stage == 0, derivatives.pattern);
        match out.out.few_variables() {
            Some(few) if out.reads_variables => self.add_for_few(block, few, kept, out),
            _ => self.add_terms(block, 0..block.term_count(), kept, out),
        }
    }

    /// Passes over the terms that have no weight, or read none of these variables.
    #[cold]
    fn add_for_few(&mut self, block: &Block, few: &Few<'_>, kept: &[f64], out: &mut Curvature<'_, '_>) {
        let mut first = 0;
        for (number, term) in block.indices.chunks_exact(1 + 2 * block.kernel.width).enumerate() {
            let mut slots = term[1..].iter().step_by(2);
            if out.adjoints[term[0] as usize] == 0.0 || slots.all(|&j| few.position(j as usize).is_none()) {
                if first < number {
                    self.add_terms(block, first..number, kept, out);
                }
                first = number + 1;
            }
        }
        self.add_terms(block, first..block.term_count(), kept, out);
    }

    #[inline(always)]
    fn add_terms(&mut self, block: &Block, terms: Range<usize>, kept: &[f64], out: &mut Curvature<'_, '_>) {
        let Some(derivatives) = &block.kernel.derivatives else { return };
        let Some(write) = derivatives.second else {
            let (indices, numbers) = block.terms(terms);
            return (derivatives.add_second)(indices, numbers, &[], out);
        };
        let is_shared = self.is_large && can_be_shared(block) && threads::are_available();
        let (end, length) = (terms.end, batch_length(block, is_shared));
        for first in terms.step_by(length) {
            let squares = &mut self.squares[..length.min(end - first) * square_size(block)];
            let (values, adjoints) = (out.values, out.adjoints);
            let write_from = |term: usize, squares: &mut [f64]| {
                let ((indices, numbers), kept) =
                    (block.terms(term..end), &kept[block.first_kept + term * block.kernel.kept..]);
                write(indices, numbers, [kept, values, adjoints], squares);
            };
            if is_shared {
                let half = squares.len() / square_size(block) / 2;
                let (earlier, later) = squares.split_at_mut(half * square_size(block));
                threads::both(|| write_from(first, earlier), || write_from(first + half, later));
            } else {
                write_from(first, squares);
            }
            let (indices, numbers) = block.terms(first..end);
            (derivatives.add_second)(indices, numbers, squares, out);
        }
    }
}
