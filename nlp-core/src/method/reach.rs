//! How far a step may go along a direction without curvature, from how the last steps went.

use super::stepper::Change;
use crate::linalg::{larger, smaller};

/// A length relative to the sizes of the variables.
#[derive(Clone, Copy)]
pub(crate) struct Reach(f64);

const LONGEST: f64 = 10.0;
/// After a jump, and after a second failed search, the model has earned no trust.
const AFTER_JUMP: f64 = 0.1;
const AFTER_FAILURES: f64 = 1e-3;
/// A step counts as full from this share on; the reach then grows to this many times its length.
const FULL_STEP: f64 = 0.99;
const GROWTH: f64 = 3.0;
/// A step in many variables counts with this share of its Euclidean length, which still lets the reach grow.
const SPREAD_SHARE: f64 = 0.5;
/// After a shortened step it falls to twice that step, and to no less than this share.
const LEAST_SHARE: f64 = 0.1;

impl Reach {
    pub const FIRST: Self = Self(1.0);

    #[inline(always)]
    pub fn length(self) -> f64 {
        self.0
    }

    /// After this share of a direction of this size.
    #[inline(always)]
    pub fn adapt(&mut self, alpha: f64, size: f64) {
        self.0 = match alpha >= FULL_STEP {
            true => smaller(larger(self.0, GROWTH * (alpha * size)), LONGEST),
            false => larger(2.0 * (alpha * size), LEAST_SHARE * self.0),
        };
    }

    /// After this share of a step that the reach may have held back, given in the variables' sizes. The reach limits
    /// its Euclidean length, of which no entry shows much if many variables move together.
    pub fn adapt_to_spread(&mut self, alpha: f64, step: impl Iterator<Item = f64>) {
        if alpha >= FULL_STEP {
            self.adapt(alpha, SPREAD_SHARE * step.map(|change| change * change).sum::<f64>().sqrt());
        }
    }

    #[inline(always)]
    pub fn note(&mut self, change: Change) {
        match change {
            Change::Jump | Change::Return => self.0 = AFTER_JUMP,
            Change::Retreat { is_repeated: true } => self.0 = AFTER_FAILURES,
            Change::ExactModel | Change::StaleFactors => {}
            _ => *self = Self::FIRST,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Reach;

    #[test]
    fn a_full_step_of_the_reach_s_length_lets_it_grow_however_many_variables_share_it() {
        let mut reach = Reach::FIRST;
        reach.adapt(1.0, 0.1);
        reach.adapt_to_spread(0.5, [0.1; 100].into_iter());
        assert_eq!(reach.length(), 1.0);
        reach.adapt_to_spread(1.0, [0.1; 100].into_iter());
        assert!(reach.length() > 1.4);
    }
}
