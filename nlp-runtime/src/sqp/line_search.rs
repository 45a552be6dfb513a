//! Steps 3 to 6 of Algorithm B: shorten the step until it is acceptable.

use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::linalg::{Space, larger, within};
use crate::problem::Method;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Accepted,
    ObjectiveTooHigh,
    ViolationTooHigh,
    Undefined,
}

/// The two tests that a trial point faces.
pub(super) struct Tests {
    /// Equation (8): the violation must be at most `ceiling - alpha * fall`.
    ceiling: f64,
    fall: f64,
    /// Whether the violation is measured in l2, as the least-squares step does.
    by_distance: bool,
    /// Step 4: the objective must be at most `f + alpha * objective_slope + objective_headroom`.
    objective_slope: f64,
    pub objective_headroom: f64,
}

/// A step this small changes no variable, relative to its size.
const NO_MOVE: f64 = 1e-17;
/// Only a `backtracking` next to 1 gets this far.
const MAX_TRIALS: usize = 10_000;
/// After this many steps in a row without a visible gain, the search counts as failed.
const MAX_IDLE_STEPS: u32 = 20;
/// Interpolation shortens a step to no less than this share.
const LEAST_SHRINKAGE: f64 = 0.2;
/// The share of a step that is left after a function was undefined at its end.
const RETREAT: f64 = 0.3;

impl<S: Space> Engine<S> {
    /// Finds an acceptable point along `step`. It leaves the point in `trial` and its derivatives in `program`.
    #[inline(always)]
    pub(super) fn line_search(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        ceiling: f64,
    ) -> Option<f64> {
        if self.trust.idle_steps >= MAX_IDLE_STEPS {
            return None;
        }
        let tests = self.tests(run, direction, ceiling);
        if self.converges_linearly(direction)
            && let Some(alpha) = self.extrapolate(run, direction)
        {
            return Some(alpha);
        }
        let (mut alpha, mut earlier) = (1.0, None);
        for _ in 0..MAX_TRIALS {
            let has_room =
                alpha >= run.options.min_step && (!self.is_safeguarded || alpha * direction.size > NO_MOVE);
            if !has_room {
                break;
            }
            let mut verdict = self.try_step(run, &tests, alpha);
            let rejected = (self.trial.f, self.trial.h);
            if verdict != Verdict::Accepted && alpha == 1.0 && self.is_safeguarded {
                verdict = self.second_chance(run, direction, &tests, verdict);
            }
            if verdict == Verdict::Accepted && self.program.differentiate(run, &self.trial.x) {
                return Some(alpha);
            }
            alpha *= match self.is_safeguarded {
                true => self.shrinkage(
                    direction,
                    verdict,
                    alpha,
                    rejected,
                    &mut earlier,
                    run.options.backtracking,
                ),
                false => run.options.backtracking,
            };
        }
        None
    }

    /// The default solver lets an objective step raise the violation further than Algorithm A would.
    #[inline(always)]
    pub(super) fn loosened(&self, direction: &Direction, ceiling: f64) -> f64 {
        if self.is_safeguarded && direction.is_objective_step {
            larger(ceiling, self.trust.loose_ceiling)
        } else {
            ceiling
        }
    }

    /// Both tests allow for rounding, which would otherwise fail them by chance next to the solution.
    #[inline(always)]
    fn tests(&self, run: &Run<'_>, direction: &Direction, ceiling: f64) -> Tests {
        let options = run.options;
        let mut tests = Tests {
            ceiling: self.loosened(direction, ceiling),
            fall: options.violation_decrease * ceiling,
            by_distance: false,
            objective_slope: options.objective_decrease * direction.slope,
            objective_headroom: if direction.is_objective_step {
                self.objective_noise()
            } else {
                f64::INFINITY
            },
        };
        match (options.method, direction.is_objective_step) {
            (Method::Table1, true) => tests.ceiling = f64::INFINITY,
            // Newton's own steps cut the corners of a curved valley, if they may rise for a while.
            (Method::Safeguarded, true)
                if self.uses_hessian && self.newton.convexifier.shift == 0.0 && self.recovery.may_rise =>
            {
                tests.objective_headroom += self.trust.objective_headroom(self.current.f);
            }
            (Method::Safeguarded, true) => {}
            (Method::Safeguarded, false) if self.trust.leaps > 0 => tests.ceiling = f64::INFINITY,
            (Method::Safeguarded, false) if direction.kind != Kind::Regular => {
                (tests.by_distance, tests.ceiling) = (true, self.program.distance(&self.current.c));
                tests.fall = options.violation_decrease * direction.kind.share() * tests.ceiling;
            }
            _ => tests.fall *= direction.kind.share(),
        }
        tests.ceiling += self.violation_noise;
        tests
    }

    /// Evaluates `x + alpha * step` into `trial`; false if a function is undefined there.
    #[inline(always)]
    pub(super) fn evaluate_along_step(&mut self, run: &mut Run<'_>, alpha: f64) -> bool {
        let (lower, upper, x) = (&self.program.lower, &self.program.upper, &self.current.x);
        self.space.copy(x, &mut self.trial.x);
        self.space.axpy(alpha, &self.step, &mut self.trial.x);
        if self.is_safeguarded && self.program.has_bounds {
            // A step to a bound lands on it exactly, and rounding never passes one.
            for j in 0..self.space.padded() {
                let (change, inside) = (alpha * self.step[j], within(self.trial.x[j], lower[j], upper[j]));
                let or_lower = if change <= lower[j] - x[j] { lower[j] } else { inside };
                self.trial.x[j] = if change >= upper[j] - x[j] { upper[j] } else { or_lower };
            }
        }
        self.program.evaluate(run, &mut self.trial)
    }

    #[inline(always)]
    pub(super) fn try_step(&mut self, run: &mut Run<'_>, tests: &Tests, alpha: f64) -> Verdict {
        if !self.evaluate_along_step(run, alpha) {
            return Verdict::Undefined;
        }
        let violation = if tests.by_distance { self.program.distance(&self.trial.c) } else { self.trial.h };
        if tests.ceiling - violation < alpha * tests.fall {
            Verdict::ViolationTooHigh
        } else if self.trial.f - self.current.f > alpha * tests.objective_slope + tests.objective_headroom {
            Verdict::ObjectiveTooHigh
        } else {
            Verdict::Accepted
        }
    }

    /// The factor for the next step length, from a quadratic or cubic model of the function that failed its test.
    /// `earlier` holds the last step length that failed on the objective, with the objective there.
    #[inline(never)]
    fn shrinkage(
        &self,
        direction: &Direction,
        verdict: Verdict,
        alpha: f64,
        (f, h): (f64, f64),
        earlier: &mut Option<(f64, f64)>,
        most: f64,
    ) -> f64 {
        let factor = match verdict {
            // Only a derivative is not finite, as at the very edge of a domain: stay just short of it.
            Verdict::Accepted if alpha == 1.0 => return 0.999,
            Verdict::Accepted | Verdict::Undefined => RETREAT,
            Verdict::ObjectiveTooHigh => {
                let rise = |(alpha, f): (f64, f64)| (alpha, f - self.current.f);
                interpolate(direction.slope, rise((alpha, f)), earlier.replace((alpha, f)).map(rise)) / alpha
            }
            // The violation grows with the square of a step along the constraints.
            Verdict::ViolationTooHigh if direction.is_objective_step => {
                (0.5 * self.loosened(direction, self.current.h) / h).sqrt()
            }
            Verdict::ViolationTooHigh => {
                interpolate(-direction.kind.share() * self.current.h, (alpha, h - self.current.h), None)
                    / alpha
            }
        };
        factor.max(LEAST_SHRINKAGE).min(most)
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
