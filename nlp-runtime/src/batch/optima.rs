//! The distinct optima among many runs' results.

use nlp_core::support::{Evaluator, excess};
use nlp_core::{Error, Problem, Report};

use super::sampling::Sampler;

/// Two values of a variable are close within this share of their size and of a width.
const CLOSE: f64 = 1e-5;
/// A ridge between two optima is sought at a half, a quarter and so on of the way from the worse one.
const PROBES: i32 = 10;
/// A rise by less than this share is rounding, or the solver's tolerance.
const NOISE: f64 = 1e-9;
/// A point between two others is infeasible if it violates a constraint this many times more than they do.
const MORE_VIOLATED: f64 = 10.0;

pub(super) struct Optima<'a> {
    problem: &'a dyn Problem,
    evaluator: Evaluator,
    /// For each variable, the width of its box and that of its start's neighbourhood.
    widths: Vec<f64>,
    near_widths: Vec<f64>,
    distinct: Vec<Report>,
    first_error: Option<Error>,
}

impl<'a> Optima<'a> {
    pub fn new(problem: &'a dyn Problem, evaluator: Evaluator, sampler: &Sampler) -> Self {
        let (widths, near_widths) =
            sampler.ranges().iter().map(|range| (range.width(), range.near_width())).unzip();
        Self { problem, evaluator, widths, near_widths, distinct: Vec::new(), first_error: None }
    }

    /// Of two results at the same optimum, the better stays.
    pub fn add(&mut self, result: Result<Report, Error>) {
        match result {
            Err(error) => _ = self.first_error.get_or_insert(error),
            Ok(found) => match self.position(&found) {
                None => self.distinct.push(found),
                Some(k) if self.cost(found.objective()) < self.cost(self.distinct[k].objective()) => {
                    self.distinct[k] = found
                }
                Some(_) => {}
            },
        }
    }

    /// The first error, if there is no optimum.
    pub fn best_first(mut self) -> Result<Vec<Report>, Error> {
        let mut distinct = std::mem::take(&mut self.distinct);
        distinct.sort_by(|a, b| self.cost(a.objective()).total_cmp(&self.cost(b.objective())));
        self.first_error.filter(|_| distinct.is_empty()).map_or(Ok(distinct), Err)
    }

    fn cost(&self, objective: f64) -> f64 {
        if self.evaluator.maximizes() { -objective } else { objective }
    }

    /// Wide bounds may tell a variable's units, or nothing at all. So where only they make two points close,
    /// the functions between the points decide.
    fn position(&mut self, found: &Report) -> Option<usize> {
        let distinct = std::mem::take(&mut self.distinct);
        let near = distinct.iter().position(|known| are_close(known.x(), found.x(), &self.near_widths));
        let position = near.or_else(|| {
            let is_same = |known: &Report| {
                are_close(known.x(), found.x(), &self.widths) && !self.are_parted(known, found)
            };
            distinct.iter().position(is_same)
        });
        self.distinct = distinct;
        position
    }

    /// Whether a point between the two is worse than both, or infeasible.
    fn are_parted(&mut self, a: &Report, b: &Report) -> bool {
        let (worse, better) =
            if self.cost(a.objective()) > self.cost(b.objective()) { (a, b) } else { (b, a) };
        let ((cost, of_worse), (_, of_better)) = (self.measure(worse.x()), self.measure(better.x()));
        (1..=PROBES).any(|halvings| {
            let share = 0.5f64.powi(halvings);
            let x: Vec<f64> =
                worse.x().iter().zip(better.x()).map(|(from, to)| from + share * (to - from)).collect();
            let (between, violations) = self.measure(&x);
            let allowed = of_worse.iter().zip(&of_better).map(|(a, b)| MORE_VIOLATED * a.max(*b) + NOISE);
            let is_feasible = violations.into_iter().zip(allowed).all(|(found, allowed)| found <= allowed);
            !(is_feasible && between <= cost + NOISE * cost.abs())
        })
    }

    /// The cost, and each row's violation as a share of its value or of 1.
    fn measure(&mut self, x: &[f64]) -> (f64, Vec<f64>) {
        let mut values = vec![0.0; self.evaluator.limits().len()];
        let objective = self.evaluator.values(self.problem, x, &mut values);
        for (value, [lower, upper]) in values.iter_mut().zip(self.evaluator.limits()) {
            *value = excess(*value, lower, upper).abs() / value.abs().max(1.0);
        }
        (self.cost(objective), values)
    }
}

fn are_close(a: &[f64], b: &[f64], widths: &[f64]) -> bool {
    a.iter().zip(b).zip(widths).all(|((a, b), width)| (a - b).abs() <= CLOSE * (a.abs() + width))
}
