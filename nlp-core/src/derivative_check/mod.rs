//! Compares a hand-written problem's derivatives with finite differences.

mod differences;

use std::fmt;
use std::ops::Range;

use self::differences::{Comparison, Disagreement, Entry};
use crate::error::Error;
use crate::graph::{Helpers, Splitting};
use crate::problem::{Coordinates, Evaluator, Problem, SizeLimits, Structure, Variable, helpers};
use crate::random::Random;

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

/// With more variables than this, finding every mismatch could take hours.
const MAX_FOR_ALL: usize = 4000;
/// There the search ends at so many variables with a mismatch, for each order of derivative.
const FIRST_FEW: usize = 20;

/// Compares the gradient, the Jacobian and, if it is provided, the Hessian with finite differences at `x`, and
/// returns the entries that differ by more than 1 in 10⁵. It also finds entries missing from a declared pattern.
///
/// Right derivatives take a few dozen evaluations, and so does each mismatch. With more than 4,000 variables it
/// returns the mismatches of the first 20 variables that have any, for each order of derivative. In so
/// large an `nlp!` model, a long sum inside a function counts as a further variable and a further constraint.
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
    check(&problem, &x.coordinates())
}

fn check(problem: &dyn Problem, x: &[f64]) -> Result<Vec<Mismatch>, Error> {
    let mut structure = Structure::new(SizeLimits::GENERAL);
    structure.read(problem)?;
    structure.check_point(x, "point")?;
    check_bounds(&structure, x)?;
    let x = &mut x.to_vec();
    if x.len() > MAX_FOR_ALL && problem.takes_helpers() {
        // A function of a long sum would fill the Hessian.
        structure.allow_helpers(Helpers { kinks: false, long_sums: Splitting::WhereItPays });
        structure.read(problem)?;
        helpers::complete(&mut structure, problem, x);
    }
    let variables = structure.variables.clone();
    let mut checker = Checker { problem, x, variables: &variables, evaluator: Evaluator::of(structure) };
    checker.check_domain()?;
    let slopes = slopes(problem, &mut checker.evaluator, x);
    let mut mismatches = checker.first_order(&slopes);
    if checker.evaluator.structure.has_hessian {
        mismatches.extend(checker.second_order(&slopes)?);
    }
    mismatches.sort_by_key(|found| {
        (found.second_variable.is_some(), found.constraint, found.variable, found.second_variable)
    });
    Ok(mismatches)
}

fn check_bounds(structure: &Structure, x: &[f64]) -> Result<(), Error> {
    let is_outside = |(variable, x): (&Variable, &f64)| !(variable.lower..=variable.upper).contains(x);
    let Some(j) = structure.variables.iter().zip(x).position(is_outside) else { return Ok(()) };
    let name = structure.variable_label(j);
    Err(Error::invalid_input(format!("the point has {} for `{name}`, outside its bounds", x[j])))
}

/// Function 0 is the objective, and function `i + 1` is row `i`.
struct Checker<'a> {
    problem: &'a dyn Problem,
    x: &'a [f64],
    variables: &'a [Variable],
    evaluator: Evaluator,
}

impl Checker<'_> {
    fn check_domain(&mut self) -> Result<(), Error> {
        if values(self.problem, &mut self.evaluator, self.x).iter().any(|value| !value.is_finite()) {
            return Err(Error::invalid_input(
                "a function is NaN or infinite at the point; choose one inside its domain",
            ));
        }
        Ok(())
    }

    fn most_variables(&self) -> usize {
        if self.x.len() > MAX_FOR_ALL { FIRST_FEW } else { usize::MAX }
    }

    fn first_order(&mut self, slopes: &[Entry]) -> Vec<Mismatch> {
        let (all, most) = (0..self.x.len(), self.most_variables());
        let sizes = values(self.problem, &mut self.evaluator, self.x);
        let function = &mut |x: &[f64]| values(self.problem, &mut self.evaluator, x);
        let found = Comparison::new(self.x, self.variables, slopes, sizes, function).search(all, most);
        found.iter().map(|found| self.mismatch(found.output, None, found)).collect()
    }

    /// Checks one weighted sum of the Hessians, and then finds the functions behind each wrong column.
    fn second_order(&mut self, slopes: &[Entry]) -> Result<Vec<Mismatch>, Error> {
        let weights = self.even_weights(slopes);
        let all = 0..weights.len();
        let mut columns: Vec<usize> =
            self.compare_sum(&weights, &all, 0..self.x.len())?.iter().map(|found| found.variable).collect();
        columns.dedup();
        let mut mismatches = Vec::new();
        for j in columns {
            let mut suspects = vec![all.clone()];
            while let Some(functions) = suspects.pop() {
                let mut found = self.compare_sum(&weights, &functions, j..j + 1)?;
                found.retain(|found| found.output >= j);
                if functions.len() == 1 {
                    let weight = weights[functions.start];
                    let unweighted = found.iter().map(|found| Disagreement {
                        given: found.given / weight,
                        estimated: found.estimated / weight,
                        ..*found
                    });
                    mismatches.extend(
                        unweighted.map(|found| self.mismatch(functions.start, Some(found.output), &found)),
                    );
                } else if !found.is_empty() {
                    suspects.extend(differences::halves(&functions));
                }
            }
        }
        Ok(mismatches)
    }

    /// Weights under which no function's rounding hides another's fault, and no two faults cancel.
    fn even_weights(&self, slopes: &[Entry]) -> Vec<f64> {
        let mut effects = vec![0.0_f64; self.evaluator.structure.rows.len() + 1];
        for &(function, j, slope) in slopes {
            effects[function] = effects[function].max(slope.abs() * differences::size(self.x[j]));
        }
        let mut random = Random::with_seed(0);
        effects
            .iter()
            .map(|&effect| (1.0 + random.share()) / if effect.is_normal() { effect } else { 1.0 })
            .collect()
    }

    /// Compares these columns of the Hessian of a weighted sum of `functions` with differences of its gradient.
    fn compare_sum(
        &mut self,
        weights: &[f64],
        functions: &Range<usize>,
        columns: Range<usize>,
    ) -> Result<Vec<Disagreement>, Error> {
        let mut masked = vec![0.0; weights.len()];
        masked[functions.clone()].copy_from_slice(&weights[functions.clone()]);
        let lower = self.evaluator.hessian(self.problem, self.x, masked[0], &masked[1..])?;
        let mirrored = lower.iter().filter(|(i, j, _)| i != j).map(|&(i, j, value)| (j, i, value));
        let entries: Vec<Entry> = lower.iter().copied().chain(mirrored).collect();
        let most = self.most_variables();
        let mut sum = |x: &[f64], of: fn(f64) -> f64| {
            let mut sum = vec![0.0; x.len()];
            let terms = slopes(self.problem, &mut self.evaluator, x)
                .into_iter()
                .filter(|entry| functions.contains(&entry.0));
            terms.for_each(|(function, j, slope)| sum[j] += of(masked[function] * slope));
            sum
        };
        let sizes = sum(self.x, f64::abs);
        let function = &mut |x: &[f64]| sum(x, |term| term);
        Ok(Comparison::new(self.x, self.variables, &entries, sizes, function).search(columns, most))
    }

    fn mismatch(&self, function: usize, second_variable: Option<usize>, found: &Disagreement) -> Mismatch {
        let constraint = function.checked_sub(1).map(|row| self.evaluator.structure.rows[row].constraint);
        Mismatch {
            constraint,
            variable: found.variable,
            second_variable,
            given: found.given,
            estimated: found.estimated,
        }
    }
}

fn values(problem: &dyn Problem, evaluator: &mut Evaluator, x: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; evaluator.structure.rows.len() + 1];
    values[0] = evaluator.values(problem, x, &mut values[1..]);
    values
}

fn slopes(problem: &dyn Problem, evaluator: &mut Evaluator, x: &[f64]) -> Vec<Entry> {
    let (mut slopes, mut gradient) = (Vec::new(), vec![0.0; x.len()]);
    evaluator.gradients(problem, x, &mut gradient, |i, j, slope| slopes.push((i + 1, j, slope)));
    slopes.extend(gradient.into_iter().enumerate().map(|(j, slope)| (0, j, slope)));
    slopes
}
