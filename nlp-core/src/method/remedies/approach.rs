//! Closes in on a wall. Where a row rises as an exponential does, the search falls far back from it, to where the
//! violation is still linear. An evaluation costs less than a further direction, so the gap between is bisected.

use crate::linalg::vectorized;
use crate::method::acceptance::{Merit, Tests, Verdict};
use crate::method::direction::{Direction, Kind};
use crate::method::run::Run;
use crate::method::stepper::{At, Stepper};

/// The violation is still linear if it has fallen by this share of what its tangent promises.
const LINEAR: f64 = 0.8;
/// The bisection ends once the rejected share is within this factor of the accepted one.
const CLOSE: f64 = 1.2;
const MAX_BISECTIONS: usize = 5;

/// The share `accepted` of the step has led to the violation `h` at `at.trial`, and a longer one was rejected. Returns
/// the best share between them, and leaves its point there.
#[inline(never)]
pub(crate) fn lengthen<T: Stepper>(
    run: &mut Run<'_>,
    (stepper, at): (&mut T, &mut At<T>),
    (direction, tests): (&Direction, &Tests),
    (mut accepted, mut h, mut rejected): (f64, f64, f64),
) -> f64 {
    if direction.is_objective_step || direction.kind != Kind::Regular || !direction.has_hessian() {
        return accepted;
    }
    let mut last = accepted;
    for _ in 0..MAX_BISECTIONS {
        if h > (1.0 - LINEAR * accepted) * direction.merit.h || rejected < CLOSE * accepted {
            break;
        }
        last = accepted.midpoint(rejected);
        let merit = probe(run, (stepper, at), last);
        match merit.filter(|found| found.h < h && tests.verdict(at, merit, last) == Verdict::Accepted) {
            Some(better) => (accepted, h) = (last, better.h),
            None => rejected = last,
        }
    }
    if last != accepted {
        probe(run, (stepper, at), accepted);
    }
    accepted
}

/// In one copy for both uses.
#[inline(never)]
fn probe<T: Stepper>(run: &mut Run<'_>, (stepper, at): (&mut T, &mut At<T>), alpha: f64) -> Option<Merit> {
    vectorized!(at.space(), stepper.try_step(run, at, alpha))
}
