//! Steps off the plain line: bent back onto curved constraints, or stretched towards a singular solution.

use super::line_search::{Tests, Verdict};
use super::reuse::Reuse;
use super::shortcut::Outlook;
use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::linalg::{Space, vectorized};

/// Below this size, cancellation inside a function can hide the gain of a Newton step.
const BLIND_STEP: f64 = 1e-6;
const MAX_CORRECTIONS: usize = 2;

impl<S: Space> Engine<S> {
    /// Two reasons to take a rejected full step after all, or one near it.
    #[inline(never)]
    pub(super) fn second_chance(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        tests: &Tests,
        verdict: Verdict,
    ) -> Verdict {
        if verdict == Verdict::Undefined || matches!(direction.kind, Kind::Restoring { .. }) {
            return verdict;
        }
        let is_accepted = (self.uses_hessian
            && direction.size < BLIND_STEP
            && self.trust.allows_blind_step(direction.size))
            || (self.may_correction_help(direction, tests)
                && vectorized!(self.space, self.correct_to_second_order(run, direction, tests)));
        if is_accepted { Verdict::Accepted } else { verdict }
    }

    /// What the constraints would charge for the violation at the trial point.
    fn trial_penalty(&self) -> f64 {
        let rows = self.program.rows.iter().zip(&self.trial.c).zip(&self.multipliers[self.space.n()..]);
        rows.map(|((row, &value), multiplier)| multiplier * row.excess(value)).sum()
    }

    /// A correction needs curvature in the constraints to blame, and brings the objective to about the Lagrangian.
    fn may_correction_help(&self, direction: &Direction, tests: &Tests) -> bool {
        direction.kind == Kind::Regular
            && !self.reuse.is_in_use
            && self.program.nonlinear > 0
            && self.trial.h > 0.1 * self.current.h + self.violation_noise
            && self.trial.f + self.trial_penalty() <= self.current.f + tests.objective_headroom
    }

    /// Curved constraints can turn down good steps however close the solution is: the Maratos effect. The
    /// second-order correction solves the same QP with the constraints' values at the trial point.
    #[inline(always)]
    fn correct_to_second_order(&mut self, run: &mut Run<'_>, direction: &Direction, tests: &Tests) -> bool {
        let space = self.space;
        if !self.has_factors && !matches!(self.load_model(run, true), Ok(true)) {
            return false;
        }
        (self.reuse, self.outlook) = (Reuse::NONE, Outlook::Open);
        space.copy(&self.step, &mut self.spare);
        for _ in 0..MAX_CORRECTIONS {
            let violation = self.trial.h;
            if !self.solve_for_correction() {
                break;
            }
            space.copy(&self.qp.step, &mut self.step);
            space.copy(&self.step, &mut self.scratch);
            space.axpy(-1.0, &self.spare, &mut self.scratch);
            if self.qp.limits.size_of(&self.scratch) > direction.size {
                break;
            }
            match self.try_step(run, tests, 1.0) {
                Verdict::Accepted => {
                    self.note_model_pull();
                    return true;
                }
                verdict if verdict == Verdict::Undefined || self.trial.h > 0.5 * violation => break,
                _ => {}
            }
        }
        space.copy(&self.spare, &mut self.step);
        false
    }

    #[inline(always)]
    fn solve_for_correction(&mut self) -> bool {
        let program = &self.program;
        for (i, (limit, row)) in
            self.qp.limits.rows.iter_mut().zip(&program.rows[..program.nonlinear]).enumerate()
        {
            let value = self.trial.c[i] - program.normals.dot(i, &self.step);
            (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
        }
        self.qp.solve(&program.gradient, &program.normals).is_ok()
    }

    /// Whether Newton's steps shrink by a steady ratio, as they do towards a singular solution such as `x^4`'s.
    #[inline(always)]
    pub(super) fn converges_linearly(&self, direction: &Direction) -> bool {
        let (ratio, size) = (self.trust.last_ratio, direction.size);
        (0.45..0.9).contains(&ratio)
            && (size - ratio * self.trust.last_size).abs() < 0.1 * size
            && self.uses_hessian
            && direction.kind == Kind::Regular
            && direction.is_objective_step
    }

    /// Tries the sum of all the steps to come at once. It must gain more than the unit step would.
    #[inline(never)]
    pub(super) fn extrapolate(&mut self, run: &mut Run<'_>, direction: &Direction) -> Option<f64> {
        vectorized!(self.space, {
            let alpha = 1.0 / (1.0 - direction.size / self.trust.last_size);
            let is_better = self.evaluate_along_step(run, alpha)
                && self.trial.h <= self.trust.loose_ceiling
                && self.trial.f + self.trial_penalty() <= self.current.f + 0.6 * direction.slope;
            (is_better && self.program.differentiate(run, &self.trial.x)).then_some(alpha)
        })
    }
}
