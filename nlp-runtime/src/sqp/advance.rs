//! Step 7 of Algorithm B: move to the accepted point, and learn from the step.

use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::linalg::Space;
use crate::problem::Curvature;

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn advance(&mut self, run: &Run<'_>, direction: &Direction, alpha: f64) {
        if matches!(direction.kind, Kind::Restoring { .. }) {
            self.newton.has_weights = false;
        } else if self.uses_hessian {
            self.adopt_multipliers();
        } else {
            self.update_quasi_newton(run, alpha);
        }
        std::mem::swap(&mut self.current, &mut self.trial);
        self.iterations += 1;
        if self.is_safeguarded {
            self.reuse.note_step(direction, alpha);
            self.adapt_trust(direction, alpha);
        }
    }

    /// `secant.bs` holds `-B d`, from the QP's optimality condition.
    #[inline(always)]
    fn update_quasi_newton(&mut self, run: &Run<'_>, alpha: f64) {
        let (space, secant) = (self.space, &mut self.secant);
        for j in 0..space.padded() {
            secant.s[j] = alpha * self.step[j];
            secant.bs[j] *= -alpha;
            secant.y[j] = self.program.gradient[j] - self.residual[j];
        }
        for active in &self.guess {
            self.program.add_normal(active.id, self.multipliers[active.id], &mut secant.y);
        }
        let broyden_weight =
            if let Curvature::Broyden(weight) = run.options.curvature { weight } else { 0.0 };
        secant.update(space, &mut self.qp.factor, broyden_weight);
    }
}
