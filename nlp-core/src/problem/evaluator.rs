//! Evaluates a problem outside the solver: sparse, at any size, with all rows in the order of declaration.

use std::ops::RangeInclusive;

use super::{Point, Problem, Structure, Variable};
use crate::error::Error;
use crate::linalg::Hessian;

/// A problem's structure with buffers for its values and derivatives. Each `x` has one entry for each variable.
pub struct Evaluator {
    pub(crate) structure: Structure,
    /// By nonlinear row.
    nonlinear: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<(usize, usize, f64)>,
}

/// What is known of a row without evaluating it.
pub struct RowShape {
    /// The values that it may take.
    pub limits: RangeInclusive<f64>,
    /// The variables that it reads.
    pub columns: Vec<usize>,
    /// Whether its slopes are constant.
    pub is_linear: bool,
}

impl Evaluator {
    /// Reads the problem's structure.
    ///
    /// # Errors
    /// Bad data or bounds.
    pub fn new(problem: &dyn Problem) -> Result<Self, Error> {
        let mut structure = Structure::new(super::SizeLimits::GENERAL);
        structure.read(problem)?;
        Ok(Self::of(structure))
    }

    pub(crate) fn of(structure: Structure) -> Self {
        let (nonlinear, jacobian) = (vec![0.0; structure.nonlinear_rows], vec![0.0; structure.columns.len()]);
        Self { structure, nonlinear, jacobian, hessian: Vec::new() }
    }

    /// Each variable's start.
    pub fn start(&self) -> Vec<f64> {
        self.structure.variables.iter().map(|variable| variable.start).collect()
    }

    /// Each variable's bounds.
    pub fn bounds(&self) -> Vec<RangeInclusive<f64>> {
        self.structure.variables.iter().map(|variable| variable.lower..=variable.upper).collect()
    }

    /// The variables as they were declared.
    pub fn variables(&self) -> &[Variable] {
        &self.structure.variables
    }

    /// The name of a variable in messages.
    pub fn variable_label(&self, index: usize) -> String {
        self.structure.variable_label(index)
    }

    /// Each row's lower and upper limit.
    pub fn limits(&self) -> impl ExactSizeIterator<Item = [f64; 2]> {
        self.structure.rows.iter().map(|row| [row.lower, row.upper])
    }

    /// Whether the objective is maximised.
    pub fn maximizes(&self) -> bool {
        self.structure.maximizes
    }

    /// The rows.
    pub fn rows(&self) -> Vec<RowShape> {
        let shapes = self.structure.rows.iter().map(|row| RowShape {
            limits: row.lower..=row.upper,
            columns: self.structure.variables_of(row).collect(),
            is_linear: row.linear,
        });
        shapes.collect()
    }

    /// Writes the rows' values and returns the objective.
    pub fn values(&mut self, problem: &dyn Problem, x: &[f64], rows: &mut [f64]) -> f64 {
        let objective = problem.values(Point { x, graph: &mut self.structure.graph }, &mut self.nonlinear);
        self.structure.row_values(x, &self.nonlinear).zip(rows).for_each(|(value, out)| *out = value);
        objective
    }

    /// Writes the objective's gradient, and calls `entry(row, column, slope)` for each non-zero of the Jacobian.
    #[inline]
    pub fn gradients(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        gradient: &mut [f64],
        mut entry: impl FnMut(usize, usize, f64),
    ) {
        gradient.fill(0.0);
        problem.gradients(Point { x, graph: &mut self.structure.graph }, gradient, &mut self.jacobian);
        for (i, row) in self.structure.rows.iter().enumerate() {
            if row.linear {
                self.structure.linear_terms[row.entries.clone()]
                    .iter()
                    .for_each(|&(j, slope)| entry(i, j, slope));
            } else {
                row.entries.clone().for_each(|k| entry(i, self.structure.columns[k], self.jacobian[k]));
            }
        }
    }

    /// The lower triangle of a weighted sum of the Hessians, as entries `(row, column, value)` that add up.
    ///
    /// # Errors
    /// If the problem adds an entry out of range.
    pub fn hessian(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
    ) -> Result<&[(usize, usize, f64)], Error> {
        let nonlinear_weights = self.structure.rows.iter().zip(weights).filter(|(row, _)| !row.linear);
        self.nonlinear.iter_mut().zip(nonlinear_weights).for_each(|(out, (_, &weight))| *out = weight);
        self.hessian.clear();
        let at = Point { x, graph: &mut self.structure.graph };
        let out = Hessian::listed(x.len(), &mut self.hessian);
        super::collect_hessian(problem, at, (objective_weight, &self.nonlinear), out)?;
        Ok(&self.hessian)
    }
}
