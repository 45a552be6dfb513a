//! Takes a tiny Newton step although it fails the tests, since cancellation inside a function can hide its gain.

use crate::method::direction::Direction;

/// Below this size a step's gain is of the order of the rounding in a function of some length.
const TINY: f64 = 1e-6;
/// Such steps are taken for as long as each is at most this share of the smallest so far, and a few times more.
const SHRINKING: f64 = 0.9;
const MAX_FAILURES: u32 = 3;

pub(crate) struct BlindSteps {
    smallest: f64,
    failures: u32,
}

impl BlindSteps {
    pub const NONE: Self = Self { smallest: f64::INFINITY, failures: 0 };

    pub fn allows(&mut self, direction: &Direction) -> bool {
        let is_tiny = direction.has_hessian() && direction.size < TINY;
        if is_tiny {
            self.failures += u32::from(direction.size > SHRINKING * self.smallest);
            self.smallest = self.smallest.min(direction.size);
        }
        is_tiny && self.failures <= MAX_FAILURES
    }
}
