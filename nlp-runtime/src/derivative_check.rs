//! Compares a hand-written problem's derivatives with finite differences.

use std::collections::HashMap;
use std::fmt;

use crate::error::Error;
use crate::problem::{Coordinates, Evaluator, Problem, SizeLimits, Structure};

/// A derivative that disagrees with finite differences. `Display` says which, in a sentence.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The constraint's index in the order of declaration; `None` for the objective.
    pub constraint: Option<usize>,
    /// The variable that it is the derivative by.
    pub variable: usize,
    /// For an entry of the Hessian, the other variable.
    pub second_variable: Option<usize>,
    /// What the problem gave; 0 for an entry outside the declared pattern.
    pub given: f64,
    /// What finite differences give.
    pub estimated: f64,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let function = self.constraint.map_or("the objective".to_owned(), |i| format!("c[{i}]"));
        let (order, also) =
            self.second_variable.map_or(("", String::new()), |k| ("second ", format!(" and x[{k}]")));
        let Self { variable, given, estimated, .. } = self;
        write!(
            f,
            "the {order}derivative of {function} by x[{variable}]{also} is given as {given:.6e}, but differences give {estimated:.6e}"
        )
    }
}

/// Steps relative to the variable's size. A derivative passes if it agrees at any; the first gives the estimate.
const STEPS: [f64; 3] = [1e-6, 1e-4, 1e-8];
const RELATIVE_ERROR: f64 = 1e-5;

/// Compares the gradient, the Jacobian and, if it is provided, the Hessian with finite differences at `x`, and
/// returns the entries that differ by more than 1 in 10⁵. It also finds entries missing from a declared pattern.
///
/// It never evaluates outside the bounds, so it skips fixed variables. Choose a point without zeros or
/// symmetries, where a wrong formula cannot be right by chance.
///
/// # Errors
/// A problem that the solver would refuse; a point of the wrong length, outside the bounds, or where a function
/// is not finite.
pub fn check_derivatives(
    problem: &(impl Problem + ?Sized),
    x: &(impl Coordinates + ?Sized),
) -> Result<Vec<Mismatch>, Error> {
    check(&problem, x.coordinates())
}

/// Derivatives by (function, variable), where function 0 is the objective and `i + 1` is row `i`.
type Entries = HashMap<(usize, usize), f64>;

fn check(problem: &dyn Problem, x: &[f64]) -> Result<Vec<Mismatch>, Error> {
    let mut structure = Structure::new(SizeLimits::GENERAL);
    structure.read(problem)?;
    structure.check_point(x, "point")?;
    let mut checker = Checker { problem, x, evaluator: Evaluator::of(structure), mismatches: Vec::new() };
    checker.check_point()?;
    let slopes = checker.slopes(x);
    let hessians = checker.hessians()?;
    for j in 0..x.len() {
        let given = slopes
            .iter()
            .filter(|((_, k), _)| *k == j)
            .map(|(&(function, _), &slope)| ((function, 0), slope));
        checker.compare(j, &given.collect(), Checker::values, false);
        if let Some(hessians) = &hessians {
            checker.compare(j, &hessians[j], Checker::slopes, true);
        }
    }
    let mut mismatches = checker.mismatches;
    mismatches.sort_by_key(|found| {
        (found.second_variable.is_some(), found.constraint, found.variable, found.second_variable)
    });
    Ok(mismatches)
}

struct Checker<'a> {
    problem: &'a dyn Problem,
    x: &'a [f64],
    evaluator: Evaluator,
    mismatches: Vec<Mismatch>,
}

impl Checker<'_> {
    fn check_point(&mut self) -> Result<(), Error> {
        if let Some(j) =
            self.evaluator.bounds().iter().zip(self.x).position(|(bounds, x)| !bounds.contains(x))
        {
            let name = self.evaluator.structure.variable_label(j);
            return Err(Error::invalid_input(format!(
                "the point has {} for `{name}`, outside its bounds",
                self.x[j]
            )));
        }
        if self.values(self.x).values().any(|value| !value.is_finite()) {
            return Err(Error::invalid_input(
                "a function is NaN or infinite at the point; choose one inside its domain",
            ));
        }
        Ok(())
    }

    fn values(&mut self, x: &[f64]) -> Entries {
        let mut values = vec![0.0; self.evaluator.structure.rows.len() + 1];
        values[0] = self.evaluator.values(self.problem, x, &mut values[1..]);
        values.into_iter().enumerate().map(|(function, value)| ((function, 0), value)).collect()
    }

    fn slopes(&mut self, x: &[f64]) -> Entries {
        let (mut slopes, mut gradient) = (Entries::new(), vec![0.0; x.len()]);
        self.evaluator.gradients(self.problem, x, &mut gradient, |i, j, slope| {
            *slopes.entry((i + 1, j)).or_default() += slope
        });
        slopes.extend(gradient.into_iter().enumerate().map(|(j, slope)| ((0, j), slope)));
        slopes
    }

    /// For each variable, the derivatives by it of all slopes.
    fn hessians(&mut self) -> Result<Option<Vec<Entries>>, Error> {
        if !self.evaluator.structure.has_hessian {
            return Ok(None);
        }
        let mut columns = vec![Entries::new(); self.x.len()];
        let mut weights = vec![0.0; self.evaluator.structure.rows.len() + 1];
        for function in 0..weights.len() {
            weights[function] = 1.0;
            for &(j, k, value) in self.evaluator.hessian(self.problem, self.x, weights[0], &weights[1..])? {
                *columns[j].entry((function, k)).or_default() += value;
                if j != k {
                    *columns[k].entry((function, j)).or_default() += value;
                }
            }
            weights[function] = 0.0;
        }
        Ok(Some(columns))
    }

    /// Compares `given` with the differences of `function` in variable `j`.
    fn compare(
        &mut self,
        j: usize,
        given: &Entries,
        function: fn(&mut Self, &[f64]) -> Entries,
        is_second: bool,
    ) {
        let estimates: Vec<_> =
            STEPS.iter().filter_map(|&step| self.differences(j, step, function)).collect();
        let Some(first) = estimates.first() else { return };
        for key in first.keys().chain(given.keys().filter(|key| !first.contains_key(key))) {
            let given = given.get(key).copied().unwrap_or(0.0);
            let agrees = |estimates: &HashMap<_, (f64, f64)>| {
                let (estimate, noise) = estimates.get(key).copied().unwrap_or_default();
                (given - estimate).abs() <= RELATIVE_ERROR * estimate.abs() + noise
            };
            if !(estimates.iter().any(agrees) || is_second && key.1 < j) {
                self.mismatches.push(Mismatch {
                    constraint: key.0.checked_sub(1).map(|row| self.evaluator.structure.rows[row].constraint),
                    variable: j,
                    second_variable: is_second.then_some(key.1),
                    given,
                    estimated: first.get(key).map_or(0.0, |&(estimate, _)| estimate),
                });
            }
        }
    }

    /// Second-order differences with their rounding errors: central, or one-sided next to a bound.
    fn differences(
        &mut self,
        j: usize,
        step: f64,
        function: fn(&mut Self, &[f64]) -> Entries,
    ) -> Option<HashMap<(usize, usize), (f64, f64)>> {
        let (x, variable) = (self.x[j], self.evaluator.structure.variables[j]);
        let h = (step * if x == 0.0 { 1.0 } else { x.abs() }).min((variable.upper - variable.lower) / 5.0);
        let stencil: &[(f64, f64)] = match (x - h >= variable.lower, x + h <= variable.upper) {
            _ if h == 0.0 => return None,
            (true, true) => &[(-1.0, -0.5), (1.0, 0.5)],
            (false, _) => &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)],
            (_, false) => &[(0.0, 1.5), (-1.0, -2.0), (-2.0, 0.5)],
        };
        let (mut moved, mut sums) = (self.x.to_vec(), HashMap::<_, (f64, f64)>::new());
        for &(offset, weight) in stencil {
            moved[j] = x + offset * h;
            for (key, value) in function(self, &moved) {
                let (estimate, noise) = sums.entry(key).or_default();
                *estimate += weight * value / h;
                *noise += 8.0 * f64::EPSILON * (weight * value / h).abs();
            }
        }
        Some(sums)
    }
}
