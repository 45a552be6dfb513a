//! The lifted model at a reported point, as a minimisation. Its constraints are the rows, and then the bounds.

use std::ops::Range;

use super::Refusal;
use crate::error::Error;
use crate::graph::{Helpers, Splitting};
use crate::problem::{Evaluator, Problem, SizeLimits, Structure, helpers};
use crate::report::Report;

/// A second derivative below this share of its parts is what their rounding and the multipliers' errors left.
const CANCELLED: f64 = 1e-8;

pub(super) type Entry = (usize, usize, f64);

pub(super) struct Linearised<'a> {
    problem: &'a dyn Problem,
    report: &'a Report,
    evaluator: Evaluator,
    /// The variables, the parameters and the helpers.
    x: Vec<f64>,
    parameters: Range<usize>,
    objective: f64,
    gradient: Vec<f64>,
    /// By constraint.
    values: Vec<f64>,
    starts: Vec<usize>,
    slopes: Vec<(usize, f64)>,
}

impl<'a> Linearised<'a> {
    pub fn new(problem: &'a dyn Problem, report: &'a Report, parameters: usize) -> Result<Self, Refusal> {
        let parameters = report.x.len()..report.x.len() + parameters;
        // A parameter may be infinite, so the structure is not checked as a problem's is.
        let mut structure = Structure::new(SizeLimits::GENERAL);
        let long_sums = if cfg!(feature = "sparse") { Splitting::WhereItPays } else { Splitting::Nowhere };
        structure.helpers = Helpers { kinks: true, long_sums };
        problem.describe(&mut structure)?;
        if structure.written_variables() != parameters.end {
            return Err(Refusal::Stale);
        }
        let data = structure.variables[parameters.clone()].iter().map(|parameter| parameter.start);
        let written: Vec<f64> = report.x.iter().copied().chain(data).collect();
        let mut x = written.clone();
        helpers::complete(&mut structure, problem, &mut x);
        x[..parameters.end].copy_from_slice(&written);

        let (rows, mut evaluator) = (structure.rows.len(), Evaluator::of(structure));
        let (mut values, mut gradient) = (vec![0.0; rows], vec![0.0; x.len()]);
        let (mut starts, mut slopes) = (vec![0; rows + 1], Vec::new());
        let objective = evaluator.values(problem, &x, &mut values);
        evaluator.gradients(problem, &x, &mut gradient, |i, j, slope| {
            starts[i + 1] += 1;
            slopes.push((j, slope));
        });
        values.extend(&x);
        slopes.extend((0..x.len()).map(|j| (j, 1.0)));
        starts.resize(values.len() + 1, 1);
        (0..values.len()).for_each(|k| starts[k + 1] += starts[k]);
        Ok(Self { problem, report, evaluator, x, parameters, objective, gradient, values, starts, slopes })
    }

    /// What turns the user's objective into one to minimise.
    pub fn sign(&self) -> f64 {
        if self.evaluator.maximizes() { -1.0 } else { 1.0 }
    }

    pub fn x(&self) -> &[f64] {
        &self.x
    }

    pub fn is_parameter(&self, j: usize) -> bool {
        self.parameters.contains(&j)
    }

    /// The objective here, and as reported.
    pub fn objectives(&self) -> [f64; 2] {
        [self.objective, self.report.objective]
    }

    pub fn gradient(&self) -> impl Iterator<Item = f64> {
        self.gradient.iter().map(|slope| self.sign() * slope)
    }

    pub fn constraints(&self) -> impl Iterator<Item = usize> {
        (0..self.values.len()).filter(|&k| !self.bounded_variable(k).is_some_and(|j| self.is_parameter(j)))
    }

    pub fn bounded_variable(&self, constraint: usize) -> Option<usize> {
        constraint.checked_sub(self.evaluator.structure.rows.len())
    }

    pub fn slopes(&self, constraint: usize) -> &[(usize, f64)] {
        &self.slopes[self.starts[constraint]..self.starts[constraint + 1]]
    }

    pub fn limits(&self, constraint: usize) -> [f64; 2] {
        let Structure { variables, rows, .. } = &self.evaluator.structure;
        match self.bounded_variable(constraint) {
            Some(j) => [variables[j].lower, variables[j].upper],
            None => [rows[constraint].lower, rows[constraint].upper],
        }
    }

    /// How far the lower and the upper limit are.
    pub fn slacks(&self, constraint: usize) -> [f64; 2] {
        let (value, [lower, upper]) = (self.values[constraint], self.limits(constraint));
        [value - lower, upper - value].map(|slack| if slack.is_nan() { f64::INFINITY } else { slack })
    }

    /// The multiplier, positive at an upper limit, if the report tells it. It does not for helpers, for bounds
    /// that read parameters, which are rows here, or for the two rows of a chained comparison, which share a price.
    pub fn reported_multiplier(&self, constraint: usize) -> Option<f64> {
        let rows = &self.evaluator.structure.rows;
        let price = match self.bounded_variable(constraint) {
            Some(j) => self.report.bound_duals.get(j),
            None => {
                let own = rows[constraint].constraint;
                let is_twin = |other: usize| rows.get(other).is_some_and(|row| row.constraint == own);
                let is_alone = !is_twin(constraint.wrapping_sub(1)) && !is_twin(constraint + 1);
                self.report.duals.get(own).filter(|_| is_alone)
            }
        };
        price.map(|price| -self.sign() * price)
    }

    /// The distinct non-zeros of the lower triangle of the Lagrangian's Hessian.
    pub fn hessian(&mut self, multipliers: impl Iterator<Item = (usize, f64)>) -> Result<Vec<Entry>, Error> {
        let mut weights = vec![0.0; self.evaluator.structure.rows.len()];
        let (sign, is_there) = (self.sign(), |entry: &&Entry| entry.2 != 0.0);
        let mut parts: Vec<Entry> = self
            .evaluator
            .hessian(self.problem, &self.x, sign, &weights)?
            .iter()
            .filter(is_there)
            .copied()
            .collect();
        for (constraint, multiplier) in multipliers {
            weights.get_mut(constraint).into_iter().for_each(|weight| *weight = multiplier);
        }
        parts.extend(self.evaluator.hessian(self.problem, &self.x, 0.0, &weights)?.iter().filter(is_there));
        parts.sort_by_key(|&(i, j, _)| (i, j));
        let total = |parts: &[Entry]| {
            let (sum, size) =
                parts.iter().fold((0.0, 0.0), |(sum, size), part| (sum + part.2, size + part.2.abs()));
            (sum.abs() > CANCELLED * size || !size.is_finite()).then_some((parts[0].0, parts[0].1, sum))
        };
        Ok(parts.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(total).collect())
    }

    pub fn name(&self, constraint: usize) -> String {
        let structure = &self.evaluator.structure;
        let row = structure.rows.get(constraint).filter(|row| row.constraint < self.report.duals.len());
        if let Some(row) = row {
            return format!("the constraint `{}`", structure.row_label(row));
        }
        let columns = || self.slopes(constraint).iter().map(|&(j, _)| j);
        let variable =
            columns().filter(|&j| j < self.parameters.start).min().map(|j| structure.variable_label(j));
        match (variable, columns().any(|j| j >= self.parameters.end)) {
            (Some(variable), false) => format!("a bound of `{variable}`"),
            (Some(variable), true) => format!("a branch of an `abs`, `max` or `min` of `{variable}`"),
            (None, _) => "a branch of an `abs`, `max` or `min`".to_owned(),
        }
    }
}
