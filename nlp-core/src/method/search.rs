//! Steps 3 to 6 of Algorithm B: shorten the step until it is acceptable.

use super::acceptance::{Acceptance, Merit, Tests, Verdict};
use super::direction::Direction;
use super::remedies::{approach, correction, extrapolation, stride};
use super::rules::Steps;
use super::run::Run;
use super::stepper::{At, Stepper};
use crate::linalg::rarely;

/// A step this small changes no variable, relative to its size.
const NO_MOVE: f64 = 1e-17;
/// Only a `backtracking` next to 1 gets this far.
const MAX_TRIALS: usize = 10_000;
/// Interpolation shortens a step to no less than this share.
const LEAST_SHRINKAGE: f64 = 0.2;
/// The share of a step that is left after a function was undefined at its end.
const RETREAT: f64 = 0.3;
/// The same where only a derivative was not finite, as at the very edge of a domain.
const JUST_SHORT: f64 = 0.999;

/// Finds an acceptable share of the step. It leaves the point in `at.trial`, and its derivatives in the program.
#[inline(always)]
pub(super) fn search<T: Stepper>(
    run: &mut Run<'_>,
    steps: Steps,
    (stepper, at): (&mut T, &mut At<T>),
    direction: &Direction,
    (acceptance, tests): (&Acceptance, &Tests),
) -> Option<f64> {
    let is_guarded = !T::IS_PLAIN && steps == Steps::Guarded;
    if is_guarded
        && rarely(extrapolation::is_promising(&at.pace, direction))
        && let Some(alpha) = extrapolation::try_it(run, stepper, at, direction, acceptance.loose_ceiling())
    {
        return Some(alpha);
    }
    let (mut alpha, mut earlier, mut rejected) = (direction.longest, None, None);
    let mut is_measured = false;
    for _ in 0..MAX_TRIALS {
        let has_room = alpha >= run.options.min_step && (!is_guarded || alpha * direction.size > NO_MOVE);
        if rarely(!has_room) {
            break;
        }
        let merit = stepper.try_step(run, at, alpha);
        let mut verdict = tests.verdict(at, merit, alpha);
        if T::IS_PLAIN && rarely(verdict != Verdict::Accepted) {
            // Few steps need the allowance for rounding, so a plain engine finds it only now.
            if !std::mem::replace(&mut is_measured, true) {
                at.measure_rounding();
            }
            verdict = tests.with_rounding(at, direction).verdict(at, merit, alpha);
        }
        let is_rejected = matches!(verdict, Verdict::ObjectiveTooHigh | Verdict::ViolationTooHigh);
        if rarely(is_rejected)
            && alpha == direction.longest
            && is_guarded
            && merit.is_some_and(|merit| correction::try_it(run, (stepper, at), direction, (tests, merit)))
        {
            verdict = Verdict::Accepted;
        } else if let (Verdict::Accepted, Some(merit), Some(rejected)) = (verdict, merit, rejected) {
            std::hint::cold_path();
            alpha = approach::lengthen(run, (stepper, at), (direction, tests), (alpha, merit.h, rejected));
        } else if let (Verdict::Accepted, Some(merit), 1.0) = (verdict, merit, alpha)
            && is_guarded
            && stride::is_promising(at, direction, merit)
            && stepper.knows_active_set()
        {
            alpha = stride::lengthen(run, at, direction, acceptance.loose_ceiling());
        }
        if verdict == Verdict::Accepted && at.differentiate_trial(run) {
            return Some(alpha);
        }
        std::hint::cold_path();
        if run.is_late() {
            break;
        }
        rejected = (is_guarded && is_rejected).then_some(alpha);
        alpha *= match merit {
            _ if !is_guarded => run.options.backtracking,
            Some(_) if verdict == Verdict::Accepted && alpha == 1.0 => JUST_SHORT,
            _ => {
                let ceiling = acceptance.loosened(direction, direction.merit.h);
                let factor = shrinkage(direction, ceiling, (alpha, merit, verdict), &mut earlier);
                factor.max(LEAST_SHRINKAGE).min(run.options.backtracking)
            }
        };
    }
    None
}

/// The factor for the next step length, from a quadratic or cubic model of the function that failed its test.
/// `earlier` holds the last step length that failed on the objective, with the objective's rise there.
#[inline(never)]
fn shrinkage(
    direction: &Direction,
    ceiling: f64,
    (alpha, merit, verdict): (f64, Option<Merit>, Verdict),
    earlier: &mut Option<(f64, f64)>,
) -> f64 {
    let start = direction.merit;
    match (merit, verdict) {
        (Some(Merit { f, .. }), Verdict::ObjectiveTooHigh) if direction.is_objective_step => {
            let latest = (alpha, f - start.f);
            interpolate(direction.slope, latest, earlier.replace(latest)) / alpha
        }
        // The violation grows with the square of a step along the constraints.
        (Some(Merit { h, .. }), Verdict::ViolationTooHigh) if direction.is_objective_step => {
            (0.5 * ceiling / h).sqrt()
        }
        (Some(Merit { h, .. }), Verdict::ViolationTooHigh) => {
            interpolate(-direction.kind.share() * start.h, (alpha, h - start.h), None) / alpha
        }
        _ => RETREAT,
    }
}

/// The minimiser of the polynomial with this slope at 0 and these rises `(alpha, value(alpha) - value(0))`: a
/// parabola through one, a cubic through two (Nocedal and Wright, Numerical Optimization, section 3.5).
fn interpolate(slope: f64, latest: (f64, f64), earlier: Option<(f64, f64)>) -> f64 {
    let bend = |(alpha, rise): (f64, f64)| (rise - slope * alpha) / (alpha * alpha);
    let parabola = -slope / (2.0 * bend(latest));
    let Some(earlier) = earlier else {
        return parabola;
    };
    let cubic = (bend(latest) - bend(earlier)) / (latest.0 - earlier.0);
    let square = bend(latest) - cubic * latest.0;
    let minimiser = -slope / (square + (square * square - 3.0 * cubic * slope).sqrt());
    if minimiser > 0.0 && minimiser.is_finite() { minimiser } else { parabola }
}

#[cfg(test)]
mod tests {
    use super::interpolate;

    #[test]
    fn a_parabola_and_a_cubic_are_minimised_exactly() {
        let parabola = |a: f64| (a, 5.0 * a * a - 2.0 * a);
        assert!((interpolate(-2.0, parabola(1.0), None) - 0.2).abs() < 1e-15);
        let cubic = |a: f64| (a, 16.0 * a.powi(3) - 3.0 * a);
        assert!((interpolate(-3.0, cubic(0.6), Some(cubic(1.0))) - 0.25).abs() < 1e-15);
    }
}
