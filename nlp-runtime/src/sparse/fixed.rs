//! Factors whose pivots are the diagonal, in the analysed order.

use super::block::{Pivots, triangle};
use super::budget::{Clock, Failure, TooLarge, filled};
use super::layout::Layout;
use super::panel::{self, Quad, Scratch};
use super::thin;
use crate::linalg::Lanes;

/// Evaluates `$code` with `$lanes` bound to the best instructions that the processor has.
macro_rules! with_best_lanes {
    (|$lanes:ident| $code:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some($lanes) = crate::linalg::Avx2::detect() {
                break 'chosen $code;
            }
            let $lanes = crate::linalg::Portable;
            break 'chosen $code;
        }
    };
}
pub(crate) use with_best_lanes;

pub(super) struct FixedFactors {
    storage: Vec<f64>,
    /// So many numbers are skipped, so that no vector straddles two cache lines.
    skipped: usize,
    scratch: Box<Scratch>,
}

impl FixedFactors {
    pub fn new(layout: &Layout) -> Result<Self, TooLarge> {
        let storage = filled(0.0, layout.length() + size_of::<Quad>() / size_of::<f64>())?;
        let skipped = storage.as_ptr().addr().wrapping_neg() % size_of::<Quad>() / size_of::<f64>();
        Ok(Self { storage, skipped, scratch: Box::new(Scratch::new(layout.blocks())) })
    }

    pub fn numbers_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.skipped..]
    }

    /// Factors the assembled matrix in place, and counts its negative pivots.
    pub fn factor(&mut self, layout: &Layout, clock: &mut Clock) -> Result<usize, Failure> {
        let (numbers, scratch) = (&mut self.storage[self.skipped..], &mut *self.scratch);
        let (targets, mut pivots) = (layout.targets(), Pivots::default());
        for block in layout.blocks() {
            if block.is_panel {
                let mut seen = pivots;
                with_best_lanes!(|lanes| lanes.enter(
                    #[inline(always)]
                    || {
                        panel::factor(lanes, block, numbers, scratch, &mut seen);
                        panel::update(lanes, block, targets, numbers, scratch, clock)
                    }
                ))?;
                pivots = seen;
            } else {
                thin::factor(block, targets, numbers, &mut pivots);
                clock.spend(block.width as usize * triangle(thin::MAX_BELOW))?;
            }
        }
        pivots.negative().ok_or(Failure::Singular)
    }

    pub fn solve(&mut self, layout: &Layout, x: &mut [f64]) {
        let (numbers, scratch, rows) = (&self.storage[self.skipped..], &mut *self.scratch, layout.rows());
        let mut carried = x[0];
        for block in layout.blocks() {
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
        for block in layout.blocks().iter().rev() {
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
