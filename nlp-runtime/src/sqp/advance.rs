//! Step 7 of Algorithm B: move to the accepted point, and learn from the step.

use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::Curvature;
use crate::linalg::{Space, larger, smaller};

impl<S: Space> Engine<S> {
    /// Notes `-B d` from the optimality condition of the QP as it was last solved.
    #[inline(always)]
    pub(super) fn note_model_pull(&mut self) {
        if self.uses_hessian {
            return;
        }
        let pull = &mut self.secant.bs;
        self.space.copy(&self.program.gradient, pull);
        for (active, &multiplier) in self.qp.active.iter().zip(self.qp.multipliers.iter()) {
            match active.id.checked_sub(self.space.n()) {
                Some(i) => self.program.normals.add_to(i, multiplier, pull),
                None => pull[active.id] += multiplier,
            }
        }
    }

    #[inline(always)]
    pub(super) fn advance(&mut self, run: &Run<'_>, direction: &Direction, alpha: f64) {
        if matches!(direction.kind, Kind::Restoring { .. }) {
            self.newton.has_weights = false;
        } else if self.uses_hessian {
            self.adopt_multipliers(if crate::t(31, 0.0) > 0.0 { 1.0 } else { alpha });
        } else {
            self.update_quasi_newton(run, alpha);
        }
        std::mem::swap(&mut self.current, &mut self.trial);
        self.iterations += 1;
        if self.is_safeguarded {
            self.adapt_safeguards(direction, alpha);
        }
    }

    /// Moves the Hessian's multipliers this share of the way to the QP's.
    #[inline(always)]
    pub(super) fn adopt_multipliers(&mut self, share: f64) {
        let multipliers = &self.multipliers[self.space.n()..];
        for (weight, multiplier) in self.newton.weights[..self.program.nonlinear].iter_mut().zip(multipliers) {
            *weight = if share == 1.0 { *multiplier } else { *weight + share * (multiplier - *weight) };
        }
        self.newton.has_weights = true;
    }

    #[inline(always)]
    fn update_quasi_newton(&mut self, run: &Run<'_>, alpha: f64) {
        let (space, n, secant) = (self.space, self.space.n(), &mut self.secant);
        for j in 0..space.padded() {
            secant.s[j] = alpha * self.step[j];
            secant.bs[j] *= -alpha;
            secant.y[j] = self.program.gradient[j] - self.residual[j];
        }
        for active in &self.guess {
            match active.id.checked_sub(n) {
                Some(i) => self.program.normals.add_to(i, self.multipliers[active.id], &mut secant.y),
                None => secant.y[active.id] += self.multipliers[active.id],
            }
        }
        let broyden_weight = if let Curvature::Broyden(weight) = run.options.curvature { weight } else { 0.0 };
        secant.update(space, &mut self.qp.factor, broyden_weight);
    }

    /// Here `trial` is the point just left.
    #[inline(always)]
    fn adapt_safeguards(&mut self, direction: &Direction, alpha: f64) {
        let length = alpha * direction.size;
        self.reach = if alpha >= 0.99 {
            smaller(larger(self.reach, crate::t(32, 3.0) * length), crate::t(47, 10.0))
        } else {
            larger(crate::t(33, 2.0) * length, crate::t(34, 0.1) * self.reach)
        };
        if !direction.is_objective_step {
            self.loose_ceiling *= crate::t(35, 0.9);
        }
        if direction.kind != Kind::Regular && !direction.is_objective_step {
            self.relaxation.adapt(alpha, direction.size);
        }
        // A sliver of a step towards feasibility shows that the QP's direction is of no use for it.
        self.must_restore = match direction.kind {
            Kind::Restoring { .. } if self.must_restore => self.current.h > crate::t(36, 0.5) * self.restoring_from,
            _ => {
                self.restoring_from = self.current.h;
                !direction.is_objective_step && alpha < crate::t(37, 0.001) && self.current.h > 1e-8
            }
        };
        if direction.is_objective_step {
            self.recent_f[self.iterations % (crate::t(48, 5.0) as usize)] = self.trial.f;
        } else {
            self.recent_f = [f64::NEG_INFINITY; 8];
        }
        let noise = 10.0 * self.objective_noise();
        let has_gained = self.current.f < self.trial.f - noise || self.current.h < self.trial.h - self.violation_noise;
        if has_gained && length > 1e-12 {
            self.progress.idle = 0;
            if length > 1e-6 {
                self.failures = 0;
            }
        } else {
            self.progress.idle += 1;
        }
        self.progress.last_size = direction.size;
    }
}
