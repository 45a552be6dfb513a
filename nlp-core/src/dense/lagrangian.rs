//! The Hessian of the Lagrangian: from the problem, or else from differences of its gradients.

use super::At;
use super::qp::Qp;
use crate::error::Error;
use crate::linalg::{Hessian, Jacobian, Matrix, Space, rarely, vectorized};
use crate::method::Run;

pub(super) struct Lagrangian<S: Space> {
    matrix: Matrix<S>,
    /// The multipliers of the nonlinear rows that it is taken with.
    weights: Vec<f64>,
    /// Whether `weights` come from a QP's solution.
    has_weights: bool,
    /// Whether `matrix` is the Lagrangian's at the current point, with `weights`.
    is_current: bool,
    /// Whether an entry of it was not finite.
    was_mended: bool,
    /// A weight of zero for each row.
    no_weights: Vec<f64>,
    gradient: S::Vector,
}

/// The step of a forward difference, relative to the variable's size: the square root of the rounding error.
const DIFFERENCE_STEP: f64 = 1.5e-8;
/// A variable at zero counts with this share of its typical size.
const LEAST_SIZE: f64 = 0.01;

impl<S: Space> Lagrangian<S> {
    pub fn new(space: S, rows: usize) -> Self {
        let (matrix, weights, no_weights) = (Matrix::zeros(space), vec![0.0; rows], vec![0.0; rows]);
        Self {
            matrix,
            weights,
            has_weights: false,
            is_current: false,
            was_mended: false,
            no_weights,
            gradient: space.zeros(),
        }
    }

    #[inline(always)]
    pub fn matrix(&self) -> &Matrix<S> {
        &self.matrix
    }

    #[inline(always)]
    pub fn is_current(&self) -> bool {
        self.is_current
    }

    #[inline(always)]
    pub fn was_mended(&self) -> bool {
        self.was_mended
    }

    /// Whether the next Hessian needs a guess of the multipliers.
    #[inline(always)]
    pub fn lacks_weights(&self, at: &At<S>) -> bool {
        !self.has_weights && at.program.nonlinear() > 0
    }

    /// Whether the last Hessian had any part of the constraints in it.
    #[inline(always)]
    pub fn is_weighted(&self, at: &At<S>) -> bool {
        self.weights[..at.program.nonlinear()].iter().any(|&weight| weight != 0.0)
    }

    /// The force by which the last direction's multipliers differ from the weights.
    #[inline(never)]
    pub fn error_of_weights(&self, at: &At<S>) -> f64 {
        let rows = self.weights[..at.program.nonlinear()].iter().zip(at.units.rows());
        let pairs = rows.zip(&at.estimate.multipliers[at.space().n()..]);
        pairs.map(|((weight, units), multiplier)| (multiplier - weight).abs() * units.slope).sum()
    }

    #[inline(always)]
    pub fn forget_weights(&mut self) {
        (self.has_weights, self.is_current) = (false, false);
    }

    /// The next Hessian is taken with the last direction's multipliers.
    #[inline(always)]
    pub fn adopt_multipliers(&mut self, at: &At<S>) {
        let rows = at.program.nonlinear();
        S::copy_rows(&at.estimate.multipliers[at.space().n()..][..rows], &mut self.weights[..rows]);
        (self.has_weights, self.is_current) = (true, false);
    }

    /// Takes the least-squares multipliers that the QP holds, for want of those of its solution.
    #[inline(always)]
    pub fn guess_weights(&mut self, qp: &mut Qp<S>, n: usize) {
        self.weights.fill(0.0);
        qp.clip_multipliers();
        for (active, &multiplier) in qp.active.iter().zip(qp.multipliers.iter()) {
            if let Some(row) = active.id.checked_sub(n) {
                self.weights[row] = multiplier;
            }
        }
    }

    /// Takes the Hessian at the current point. Its entries may not be finite.
    #[inline(always)]
    pub fn take(&mut self, run: &mut Run<'_>, at: &mut At<S>) -> Result<(), Error> {
        (self.is_current, self.was_mended) = (true, false);
        take(run, at, &self.weights, &mut self.matrix, &mut self.gradient)
    }

    /// Replaces the matrix by the objective's own Hessian.
    #[inline(never)]
    pub fn take_objective(&mut self, run: &mut Run<'_>, at: &mut At<S>) -> Result<(), Error> {
        vectorized!(at.space(), {
            self.is_current = false;
            take(run, at, &self.no_weights, &mut self.matrix, &mut self.gradient)?;
            self.mend(at.space());
            Ok(())
        })
    }

    /// An entry that is not finite, as of `x^1.5` at 0, counts as zero.
    #[inline(always)]
    pub fn mend(&mut self, space: S) {
        let entries = &mut self.matrix.entries;
        if !space.is_finite(entries) {
            self.was_mended = true;
            entries.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        }
    }
}

#[inline(always)]
fn take<S: Space>(
    run: &mut Run<'_>,
    at: &mut At<S>,
    weights: &[f64],
    matrix: &mut Matrix<S>,
    scratch: &mut [f64],
) -> Result<(), Error> {
    if rarely(!run.structure.has_hessian) {
        difference_gradients(run, at, &weights[..at.program.nonlinear()], matrix, scratch);
        return Ok(());
    }
    matrix.entries.fill(0.0);
    let out = Hessian::dense(at.space().n(), &mut matrix.entries, at.space().padded());
    at.program.hessian(run, &at.current.x, (1.0, weights), out)
}

#[inline(never)]
fn difference_gradients<S: Space>(
    run: &mut Run<'_>,
    at: &mut At<S>,
    weights: &[f64],
    matrix: &mut Matrix<S>,
    here: &mut [f64],
) {
    let (space, program) = (at.space(), &mut at.program);
    space.copy(program.gradient(), here);
    weights.iter().enumerate().for_each(|(i, &weight)| program.jacobian().add_to(i, weight, here));
    for j in 0..space.n() {
        if run.is_late() {
            return;
        }
        let (x, column) = (at.current.x[j], &mut matrix[j]);
        let length = DIFFERENCE_STEP * (x.abs() + LEAST_SIZE * at.units.sizes().typical()[j]);
        let (above, below) = ((x + length).min(program.upper()[j]), (x - length).max(program.lower()[j]));
        space.copy(&at.current.x, &mut at.trial.x);
        let sides = if above - x >= 0.5 * (x - below) { [above, below] } else { [below, above] };
        let usable = sides.into_iter().find(|&moved| {
            at.trial.x[j] = moved;
            moved != x && program.weighted_gradient_at(run, &at.trial.x, weights, column)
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
            let mean = matrix[j][k].midpoint(matrix[k][j]);
            (matrix[j][k], matrix[k][j]) = (mean, mean);
        }
    }
}
