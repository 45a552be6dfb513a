//! The Hessian of the Lagrangian: from the problem, or else from differences of its gradients.

use super::reuse::Reuse;
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Hessian, Matrix, Space, vectorized};
use crate::problem::Point;
use crate::qp::Convexifier;

pub(super) struct Newton<S: Space> {
    pub hessian: Matrix<S>,
    /// The multipliers of the nonlinear rows that the Hessian is taken with.
    pub weights: Vec<f64>,
    /// Whether `weights` come from a QP, not from a first guess.
    pub has_weights: bool,
    pub convexifier: Convexifier<S>,
}

impl<S: Space> Newton<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        let (hessian, convexifier) = (Matrix::zeros(space), Convexifier::new(space));
        Self { hessian, weights: vec![0.0; rows], has_weights: false, convexifier }
    }
}

/// The step of a forward difference, relative to the variable's size: the square root of the rounding error.
const DIFFERENCE_STEP: f64 = 1.5e-8;

impl<S: Space> Engine<S> {
    /// Takes the Hessian of `objective_weight * f + weights'c` at the current point. An entry that is not finite,
    /// as of `x^1.5` at 0, counts as zero.
    #[inline(always)]
    pub(super) fn take_hessian(&mut self, run: &mut Run<'_>, objective_weight: f64) -> Result<(), Error> {
        self.take_raw_hessian(run, objective_weight)?;
        self.mend_hessian();
        Ok(())
    }

    #[inline(always)]
    pub(super) fn take_raw_hessian(&mut self, run: &mut Run<'_>, objective_weight: f64) -> Result<(), Error> {
        let (space, n) = (self.space, self.space.n());
        if run.structure.has_hessian {
            let entries = &mut self.newton.hessian.entries;
            entries.fill(0.0);
            let out = Hessian::dense(n, entries, space.padded());
            let at = Point { x: &self.current.x[..n], graph: &mut run.structure.graph };
            let weights = &self.newton.weights[..self.program.nonlinear];
            crate::problem::collect_hessian(
                run.problem,
                at,
                (self.program.sign * objective_weight, weights),
                out,
            )?;
        } else {
            self.difference_gradients(run, objective_weight);
        }
        Ok(())
    }

    #[inline(always)]
    fn mend_hessian(&mut self) {
        let entries = &mut self.newton.hessian.entries;
        if !self.space.is_finite(entries) {
            entries.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        }
    }

    /// Takes the Hessian of the objective alone. The weights are lost; the QP's multipliers will replace them.
    #[inline(never)]
    pub(super) fn take_objective_hessian(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        self.newton.weights.fill(0.0);
        let taken = vectorized!(self.space, self.take_hessian(run, 1.0));
        self.adopt_multipliers();
        taken
    }

    #[inline(never)]
    fn difference_gradients(&mut self, run: &mut Run<'_>, objective_weight: f64) {
        let (space, program, Newton { hessian, weights, .. }) =
            (self.space, &mut self.program, &mut self.newton);
        let (weights, here) = (&weights[..program.nonlinear], &mut self.scratch);
        here.fill(0.0);
        space.axpy(objective_weight, &program.gradient, here);
        weights.iter().enumerate().for_each(|(i, &weight)| program.normals.add_to(i, weight, here));
        for j in 0..space.n() {
            let x = self.current.x[j];
            let length = DIFFERENCE_STEP * (x.abs() + 0.01 * self.scaling.typical[j]);
            let (above, below) = ((x + length).min(program.upper[j]), (x - length).max(program.lower[j]));
            space.copy(&self.current.x, &mut self.trial.x);
            let column = &mut hessian[j];
            let sides = if above - x >= 0.5 * (x - below) { [above, below] } else { [below, above] };
            let usable = sides.into_iter().find(|&moved| {
                self.trial.x[j] = moved;
                moved != x
                    && program.weighted_gradient_at(run, &self.trial.x, (objective_weight, weights), column)
            });
            match usable {
                Some(moved) => {
                    space.axpy(-1.0, here, column);
                    space.scale((moved - x).recip(), column);
                }
                None => column.fill(0.0),
            }
        }
        for j in 0..space.n() {
            for k in 0..j {
                let mean = hessian[j][k].midpoint(hessian[k][j]);
                (hessian[j][k], hessian[k][j]) = (mean, mean);
            }
        }
    }

    /// Gives the QP the convexified Hessian, with the guessed constraints active. False on an overflow.
    #[inline(always)]
    pub(super) fn load_newton_model(&mut self, run: &mut Run<'_>, has_hessian: bool) -> Result<bool, Error> {
        self.reuse = Reuse::NONE;
        self.qp.factor.z.set_diagonal(1.0, &self.qp.limits.scale);
        self.qp.start(&self.program.normals, &self.guess);
        if !has_hessian {
            if !self.newton.has_weights && self.program.nonlinear > 0 {
                self.qp.balance(&self.program.gradient);
                self.take_weights_from_qp();
            }
            self.take_raw_hessian(run, 1.0)?;
        }
        self.mend_hessian();
        let (convexifier, equalities) = (&mut self.newton.convexifier, self.qp.leading_equalities());
        convexifier.project(&self.newton.hessian, &self.qp.factor, equalities);
        let (gradient, is_damped) = (&self.program.gradient, self.recovery.is_damped);
        Ok(convexifier.convexify(&mut self.qp.factor, equalities, gradient, self.trust.reach, is_damped))
    }

    /// Takes the least-squares multipliers that the QP holds, for want of those of its solution.
    #[inline(always)]
    pub(super) fn take_weights_from_qp(&mut self) {
        self.newton.weights.fill(0.0);
        self.qp.clip_multipliers();
        for (active, &multiplier) in self.qp.active.iter().zip(self.qp.multipliers.iter()) {
            if let Some(row) = active.id.checked_sub(self.space.n()) {
                self.newton.weights[row] = multiplier;
            }
        }
    }

    /// The next Hessian is taken with the QP's multipliers.
    #[inline(always)]
    pub(super) fn adopt_multipliers(&mut self) {
        let rows = self.program.nonlinear;
        self.newton.weights[..rows].copy_from_slice(&self.multipliers[self.space.n()..][..rows]);
        self.newton.has_weights = true;
    }

    /// After the QP with new factors.
    #[inline(always)]
    pub(super) fn finish_newton_step(&mut self) {
        let (convexifier, has_changed) = (&self.newton.convexifier, self.qp.active_set_changed);
        let is_faithful = convexifier.shift == 0.0 && (!has_changed || convexifier.least_free_pivot > 0.0);
        if self.is_safeguarded {
            self.reuse.note_factors(is_faithful, !has_changed || self.program.nonlinear == 0);
        }
        if !is_faithful || (has_changed && !S::SMALL) {
            self.qp.refine(&self.program.normals);
        }
        self.correct_multipliers(false);
        self.qp.clip_multipliers();
    }

    /// Replaces the QP's multipliers, which belong to the convexified matrix, by those of Newton's method. A step
    /// with old factors had `spare` for its gradient.
    #[inline(always)]
    pub(super) fn correct_multipliers(&mut self, is_old_model: bool) {
        let (space, convexifier, force) = (self.space, &self.newton.convexifier, &mut self.scratch);
        if !convexifier.is_altered {
            return;
        }
        space.copy(if is_old_model { &self.spare } else { &self.program.gradient }, force);
        self.newton.hessian.combine(0..space.n(), 1.0, &self.qp.step, force);
        // Without an objective every multiplier is zero, and the shift must not invent any.
        if convexifier.shift > 0.0 && space.max_abs(force) > 0.0 {
            for j in 0..space.padded() {
                force[j] += convexifier.shift * self.qp.step[j] * self.qp.limits.inverse_scale[j].powi(2);
            }
        }
        self.qp.balance(force);
    }
}
