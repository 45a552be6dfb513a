//! Factors whose pivots are the diagonal, in the analysed order.

use super::block::{Block, Pivots, triangle};
use super::budget::{Clock, Failure, TooLarge, filled};
use super::panel::{self, Scratch, Update};
use super::thin;
use crate::linalg::{Lanes, Quad, with_best_lanes};
use crate::threads;

/// An update of this many multiplications is shared by two threads.
const LEAST_SHARED: usize = 2_000_000;

pub(super) struct FixedFactors {
    storage: Vec<f64>,
    /// So many numbers are skipped, so that no vector straddles two cache lines.
    skipped: usize,
    length: usize,
    scratch: Scratch,
    /// For the second thread, if any update is shared.
    second_scratch: Option<Box<Scratch>>,
}

impl FixedFactors {
    /// Room for this many numbers, and for any of these blocks.
    pub fn new(blocks: &[Block], length: usize) -> Result<Self, TooLarge> {
        let storage = filled(0.0, length + size_of::<Quad>() / size_of::<f64>())?;
        let skipped = storage.as_ptr().addr().wrapping_neg() % size_of::<Quad>() / size_of::<f64>();
        let second_scratch = blocks.iter().any(is_shared).then(|| Box::new(Scratch::new(blocks)));
        Ok(Self { storage, skipped, length, scratch: Scratch::new(blocks), second_scratch })
    }

    pub fn numbers_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.skipped..][..self.length]
    }

    /// Factors these blocks of the assembled matrix in place, after these pivots.
    pub fn factor(
        &mut self,
        blocks: &[Block],
        targets: &[u32],
        (mut pivots, clock): (Pivots, &mut Clock),
    ) -> Result<Pivots, Failure> {
        let (numbers, scratch) = (&mut self.storage[self.skipped..], &mut self.scratch);
        for block in blocks {
            if block.is_panel {
                pivots = pivots.and(factor_panel(block, numbers, scratch));
                clock.allow(pivots)?;
                let update = Update::of(block, targets, numbers);
                match self.second_scratch.as_mut().filter(|_| is_shared(block) && threads::are_available()) {
                    Some(second) => share(update, [scratch, second], clock)?,
                    None => apply(update, scratch, clock)?,
                }
            } else {
                thin::factor(block, targets, numbers, &mut pivots);
                clock.allow(pivots)?;
                clock.spend(block.width as usize * triangle(thin::MAX_BELOW))?;
            }
        }
        Ok(pivots)
    }

    /// These blocks' part of solving with `L`.
    pub fn forward(&self, blocks: &[Block], rows: &[u32], x: &mut [f64]) {
        let numbers = &self.storage[self.skipped..];
        let mut carried = blocks.first().map_or(0.0, |block| x[block.first as usize]);
        for block in blocks {
            if block.is_panel {
                with_best_lanes!(|lanes| lanes.enter(
                    #[inline(always)]
                    || panel::forward(lanes, block, rows, numbers, x)
                ));
                carried = x[(block.first + block.width) as usize];
            } else {
                carried = thin::forward(block, rows, numbers, x, carried);
            }
        }
    }

    /// Their part of solving with `D L'`.
    pub fn backward(&mut self, blocks: &[Block], rows: &[u32], x: &mut [f64]) {
        let (numbers, scratch) = (&self.storage[self.skipped..], &mut self.scratch);
        let mut carried = blocks.last().map_or(0.0, |block| x[(block.first + block.width) as usize]);
        for block in blocks.iter().rev() {
            if block.is_panel {
                with_best_lanes!(|lanes| lanes.enter(
                    #[inline(always)]
                    || panel::backward(lanes, block, rows, numbers, x, scratch)
                ));
                carried = x[block.first as usize];
            } else {
                carried = thin::backward(block, rows, numbers, x, carried);
            }
        }
    }
}

fn is_shared(block: &Block) -> bool {
    block.is_panel && block.width as usize * triangle(block.below as usize) >= LEAST_SHARED
}

fn factor_panel(block: &Block, numbers: &mut [f64], scratch: &mut Scratch) -> Pivots {
    let mut pivots = Pivots::default();
    with_best_lanes!(|lanes| lanes.enter(
        #[inline(always)]
        || panel::factor(lanes, block, numbers, scratch, &mut pivots)
    ));
    pivots
}

fn apply(update: Update<'_>, scratch: &mut Scratch, clock: &mut Clock) -> Result<(), Failure> {
    with_best_lanes!(|lanes| lanes.enter(
        #[inline(always)]
        || update.apply(lanes, scratch, clock)
    ))
}

/// Each number gets the same one change as on a single thread.
fn share(update: Update<'_>, [first, second]: [&mut Scratch; 2], clock: &mut Clock) -> Result<(), Failure> {
    let ([near, far], mut second_clock) = (update.halves(), clock.clone());
    second.take_pivots(first);
    let (a, b) = threads::both(|| apply(near, first, clock), || apply(far, second, &mut second_clock));
    a.and(b)
}
