//! Steps 3 to 6 of Algorithm B: shorten the step until it is acceptable.

use super::subproblem::{Direction, Kind, ROUNDING};
use super::{Engine, Run};
use crate::linalg::{Space, larger, within};
use crate::options::Method;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Verdict {
    Accepted,
    ObjectiveTooHigh,
    ViolationTooHigh,
    Undefined,
}

/// The two tests that a trial point faces.
#[derive(Clone, Copy)]
struct Tests {
    /// The violation must fall below `ceiling - alpha * fall`.
    ceiling: f64,
    fall: f64,
    /// Whether the violation is measured in l2, as the least-squares step does.
    by_distance: bool,
    /// The objective must fall below `f + alpha * objective_slope + objective_noise`.
    objective_slope: f64,
    objective_noise: f64,
}

/// A step this small changes no variable, relative to its size.
const NO_MOVE: f64 = 1e-17;
/// After this many steps in a row without a visible gain, the search counts as failed.
const MAX_IDLE_STEPS: u32 = 20;

impl<S: Space> Engine<S> {
    /// Finds an acceptable point along `step`. It leaves the point in `trial` and its derivatives in `program`.
    #[inline(always)]
    pub(super) fn line_search(&mut self, run: &mut Run<'_>, direction: &Direction, ceiling: f64) -> Option<f64> {
        if self.progress.idle >= MAX_IDLE_STEPS {
            return None;
        }
        let tests = self.tests(run, direction, ceiling);
        let mut alpha = 1.0;
        let mut earlier = None;
        while alpha >= run.options.min_step && (!self.is_safeguarded || alpha * direction.size > NO_MOVE) {
            self.place_trial(alpha);
            let mut verdict = self.judge(run, &tests, alpha);
            let rejected = (self.trial.f, self.trial.h);
            if verdict != Verdict::Accepted && alpha == 1.0 && self.is_safeguarded {
                verdict = self.second_chance(run, direction, &tests, verdict);
            }
            if verdict == Verdict::Accepted && self.program.differentiate(run, &self.trial.x) {
                return Some(alpha);
            }
            alpha *= match self.is_safeguarded {
                true => self.shrinkage(direction, verdict, alpha, rejected, &mut earlier, run.options.backtracking),
                false => run.options.backtracking,
            };
        }
        None
    }

    #[inline(always)]
    fn tests(&mut self, run: &Run<'_>, direction: &Direction, ceiling: f64) -> Tests {
        let options = run.options;
        let mut tests = Tests {
            ceiling,
            fall: options.violation_decrease * ceiling,
            by_distance: false,
            objective_slope: options.objective_decrease * direction.slope,
            objective_noise: if direction.is_objective_step { self.objective_noise() } else { f64::INFINITY },
        };
        match (options.method, direction.is_objective_step, direction.kind) {
            (Method::Table1, true, _) => tests.ceiling = f64::INFINITY,
            (Method::Safeguarded, true, _) => {
                tests.ceiling = larger(ceiling, self.loose_ceiling);
                if crate::t(48, 5.0) > 1.0 && self.newton.convexifier.shift == 0.0 && self.uses_hessian { tests.objective_noise += self.recent_f.iter().fold(self.current.f, |a, &b| a.max(b)) - self.current.f; }
            }
            (_, _, Kind::Regular) => {}
            (Method::Safeguarded, _, Kind::Relaxed { share } | Kind::Restoring { share }) => {
                tests.by_distance = true;
                tests.ceiling = self.program.distance(&self.current.c);
                tests.fall = options.violation_decrease * share * tests.ceiling;
            }
            (_, _, Kind::Relaxed { share } | Kind::Restoring { share }) => tests.fall *= share,
        }
        // Once linear constraints hold, h and its ceiling are rounding, and (8) would fail by chance.
        tests.ceiling += self.violation_noise;
        tests
    }

    #[inline(always)]
    pub(super) fn objective_noise(&self) -> f64 {
        ROUNDING * (self.current.f.abs() + self.space.abs_dot(&self.program.gradient, &self.current.x))
    }

    #[inline(always)]
    fn place_trial(&mut self, alpha: f64) {
        self.space.copy(&self.current.x, &mut self.trial.x);
        self.space.axpy(alpha, &self.step, &mut self.trial.x);
        if !self.is_safeguarded {
            return;
        }
        // A step to a bound lands on it exactly, and rounding never passes one.
        let (lower, upper, x) = (&self.program.lower, &self.program.upper, &self.current.x);
        for j in 0..self.space.padded() {
            let change = alpha * self.step[j];
            let inside = within(self.trial.x[j], lower[j], upper[j]);
            let or_lower = if change <= lower[j] - x[j] { lower[j] } else { inside };
            self.trial.x[j] = if change >= upper[j] - x[j] { upper[j] } else { or_lower };
        }
    }

    #[inline(always)]
    fn judge(&mut self, run: &mut Run<'_>, tests: &Tests, alpha: f64) -> Verdict {
        if !self.program.evaluate(run, &mut self.trial) {
            return Verdict::Undefined;
        }
        let violation = if tests.by_distance { self.program.distance(&self.trial.c) } else { self.trial.h };
        if tests.ceiling - violation < alpha * tests.fall {
            Verdict::ViolationTooHigh
        } else if self.trial.f - self.current.f > alpha * tests.objective_slope + tests.objective_noise {
            Verdict::ObjectiveTooHigh
        } else {
            Verdict::Accepted
        }
    }

    /// Two reasons to take a rejected full step after all, or one near it.
    #[inline(never)]
    fn second_chance(&mut self, run: &mut Run<'_>, direction: &Direction, tests: &Tests, verdict: Verdict) -> Verdict {
        if verdict == Verdict::Undefined || matches!(direction.kind, Kind::Restoring { .. }) {
            return verdict;
        }
        // Next to the solution, cancellation inside a function hides the gain of a Newton step.
        if self.uses_hessian && direction.size < crate::t(17, 1e-6) && self.progress.may_trust_step(direction.size) {
            return Verdict::Accepted;
        }
        if direction.kind == Kind::Regular && self.correct_to_second_order(run, direction, tests) {
            return Verdict::Accepted;
        }
        verdict
    }

    /// Bends the step back onto curved constraints, which would otherwise turn down good steps however close the
    /// solution is (the Maratos effect). It solves the same QP with the constraints' values at the trial point.
    fn correct_to_second_order(&mut self, run: &mut Run<'_>, direction: &Direction, tests: &Tests) -> bool {
        let space = self.space;
        if self.program.nonlinear == 0 || self.trial.h <= crate::t(18, 0.1) * self.current.h + self.violation_noise {
            return false;
        }
        // A correction restores the objective at most to about the Lagrangian's value.
        if direction.is_objective_step && crate::t(19, 1.0) > 0.0 {
            let n = space.n();
            let pull: f64 = self.program.rows.iter().enumerate().map(|(i, row)| self.multipliers[n + i] * row.excess(self.trial.c[i])).sum();
            if self.trial.f + pull > self.current.f + tests.objective_noise {
                return false;
            }
        }
        space.copy(&self.step, &mut self.uncorrected);
        for _ in 0..crate::t(20, 2.0) as usize {
            let violation = self.trial.h;
            if !self.solve_for_correction() {
                break;
            }
            space.copy(&self.qp.step, &mut self.step);
            space.copy(&self.step, &mut self.scratch);
            space.axpy(-1.0, &self.uncorrected, &mut self.scratch);
            if space.max_product(&self.scratch, &self.qp.inverse_scale) > crate::t(21, 1.0) * direction.size {
                break;
            }
            self.place_trial(1.0);
            match self.judge(run, tests, 1.0) {
                Verdict::Accepted => {
                    self.note_model_pull();
                    return true;
                }
                Verdict::Undefined => break,
                _ if self.trial.h > 0.5 * violation => break,
                _ => {}
            }
        }
        space.copy(&self.uncorrected, &mut self.step);
        false
    }

    fn solve_for_correction(&mut self) -> bool {
        let (n, program) = (self.space.n(), &self.program);
        for i in 0..program.nonlinear {
            let value = self.trial.c[i] - program.normals.dot(i, &self.step);
            let (limit, row) = (&mut self.qp.limits[n + i], &program.rows[i]);
            (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
        }
        self.qp.solve(&program.gradient, &program.normals).is_ok()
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
            Verdict::Accepted | Verdict::Undefined => crate::t(22, 0.3),
            Verdict::ObjectiveTooHigh => {
                let rise = |(alpha, f): (f64, f64)| (alpha, f - self.current.f);
                let best = interpolate(direction.slope, rise((alpha, f)), earlier.replace((alpha, f)).map(rise));
                best / alpha
            }
            Verdict::ViolationTooHigh if direction.is_objective_step => {
                (0.5 * larger(self.loose_ceiling, self.current.h) / h).sqrt()
            }
            Verdict::ViolationTooHigh => {
                let share = match direction.kind {
                    Kind::Regular => 1.0,
                    Kind::Relaxed { share } | Kind::Restoring { share } => share,
                };
                interpolate(-share * self.current.h, (alpha, h - self.current.h), None) / alpha
            }
        };
        factor.max(crate::t(23, 0.2)).min(most)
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
