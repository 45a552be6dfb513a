//! The search for a multiple of the identity that makes a model convex.

use crate::linalg::larger;

/// It ends within a small factor of the least shift that works: it grows ever faster until one does, and then bisects.
pub(super) struct ShiftSearch {
    pub shift: f64,
    too_small: f64,
    enough: f64,
    growth: f64,
    tries: usize,
}

/// A shift starts at this multiple of the most negative curvature that is known.
const FIRST_SHIFT: f64 = 1.5;
/// Every pivot must keep this share of the shift, so that the model is not nearly singular.
const SHIFT_MARGIN: f64 = 0.2;
/// Enough tries to find a shift anywhere among the floating-point numbers.
const MAX_TRIES: usize = 60;

impl ShiftSearch {
    /// For a shift of at least `least`, where some direction curves down by `too_small`.
    #[inline(always)]
    pub fn new(least: f64, too_small: f64) -> Self {
        let shift = larger(least, FIRST_SHIFT * too_small);
        Self { shift, too_small, enough: f64::INFINITY, growth: 4.0, tries: 0 }
    }

    /// The shift works if every pivot is above this.
    #[inline(always)]
    pub fn least_pivot(&self) -> f64 {
        SHIFT_MARGIN * self.shift
    }

    /// Given whether the shift works, returns whether the search has succeeded; `None` if it goes on with another.
    pub fn note(&mut self, works: bool) -> Option<bool> {
        let shift = self.shift;
        if works && (self.enough.is_infinite() && self.growth <= 16.0 || shift <= 4.0 * self.too_small) {
            return Some(true);
        }
        *(if works { &mut self.enough } else { &mut self.too_small }) = shift;
        self.shift = if self.enough.is_infinite() {
            self.growth *= 4.0;
            shift * self.growth / 4.0
        } else if self.enough <= 4.0 * self.too_small {
            self.enough
        } else {
            self.too_small.sqrt() * self.enough.sqrt()
        };
        self.tries += 1;
        (self.tries == MAX_TRIES).then_some(false)
    }
}
