//! Takes all the steps to come at once where Newton's shrink by a steady ratio, as they do towards a singular
//! solution such as `x^4`'s.

use std::ops::Range;

use crate::linalg::vectorized;
use crate::method::direction::{Direction, Kind};
use crate::method::pace::Pace;
use crate::method::run::Run;
use crate::method::stepper::{At, Stepper};

/// Towards the minimum of `|x|^p` the ratio is `(p - 2)/(p - 1)`: these cover the powers from 3 to 10.
const RATIOS: Range<f64> = 0.45..0.9;
/// The ratio is steady if it predicts this step's size to this share.
const STEADY: f64 = 0.1;
/// A unit step gains about half of its slope; the long one must gain this share.
const LEAST_GAIN: f64 = 0.6;

#[inline(always)]
pub(crate) fn is_promising(pace: &Pace, direction: &Direction) -> bool {
    RATIOS.contains(&pace.last_ratio())
        && (direction.size - pace.last_ratio() * pace.last_size()).abs() < STEADY * direction.size
        && direction.has_hessian()
        && direction.kind == Kind::Regular
        && direction.is_objective_step
        && direction.longest == 1.0
        && !direction.has_new_merit
}

/// The multiple of the step that led to a good point in `at.trial`, if it did.
#[inline(never)]
pub(crate) fn try_it<T: Stepper>(
    run: &mut Run<'_>,
    stepper: &mut T,
    at: &mut At<T>,
    direction: &Direction,
    ceiling: f64,
) -> Option<f64> {
    vectorized!(at.space(), {
        let alpha = 1.0 / (1.0 - direction.size / at.pace.last_size());
        let merit = stepper.try_step(run, at, alpha)?;
        let is_better = merit.h <= ceiling
            && merit.f + stepper.trial_charge(at, alpha) <= direction.merit.f + LEAST_GAIN * direction.slope;
        (is_better && at.differentiate_trial(run)).then_some(alpha)
    })
}
