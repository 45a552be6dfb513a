//! How a solution changes with a parameter.
//!
//! The macro describes the model once more with its `f64` parameters as further variables, so the mixed
//! derivatives are exact. The implicit function theorem, applied to the KKT conditions, does the rest
//! (Fiacco, 1976).

mod active;
mod factors;
mod linearised;
mod saddle;

use self::active::ActiveSet;
use self::linearised::Linearised;
use self::saddle::{Saddle, Unsolved};
use crate::error::{Error, ErrorKind};
use crate::expansion::Parameter;
use crate::problem::Problem;
use crate::report::Report;

/// A constraint stays active if its rate is below this share of the rates that it is the sum of.
const STAYS_ACTIVE: f64 = 1e-6;

/// Why there are no rates.
enum Refusal {
    Stale,
    Infinite,
    Unsolved(Unsolved),
    /// At this constraint, by name.
    Kink(String),
    Other(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<Unsolved> for Refusal {
    fn from(unsolved: Unsolved) -> Self {
        Self::Unsolved(unsolved)
    }
}

/// The rates of the variables and of the objective. `lifted` has the `f64` parameters after the variables.
pub fn rates(
    lifted: &dyn Problem,
    parameters: &[Parameter],
    report: &Report,
    name: &str,
) -> Result<(Vec<f64>, f64), Error> {
    let (position, count) = find(parameters, name)?;
    let rates =
        Linearised::new(lifted, report, count).and_then(|at| differentiate(at, report.x.len() + position));
    let (mut rates, objective) = rates.map_err(|refusal| explain(refusal, name))?;
    rates.truncate(report.x.len());
    Ok((rates, objective))
}

/// The parameter's position among those of the type `f64`, and their number.
fn find(parameters: &[Parameter], name: &str) -> Result<(usize, usize), Error> {
    let lifted: Vec<&str> =
        parameters.iter().filter(|parameter| parameter.is_real).map(|parameter| parameter.name).collect();
    let Some(parameter) = parameters.iter().find(|parameter| parameter.name == name) else {
        let known = if lifted.is_empty() { "none".to_owned() } else { format!("`{}`", lifted.join("`, `")) };
        return Err(Error::invalid_input(format!(
            "the model has no parameter `{name}`; of the type `f64` it has {known}"
        )));
    };
    let Some(position) = lifted.iter().position(|&known| known == name) else {
        return Err(refuse(name, "only a parameter of the type `f64` has one"));
    };
    if !parameter.obstacle.is_empty() {
        return Err(refuse(name, &format!("it passes through {}", parameter.obstacle)));
    }
    Ok((position, lifted.len()))
}

fn refuse(name: &str, cause: &str) -> Error {
    Error::new(ErrorKind::NoSensitivity, format!("no sensitivity to `{name}`: {cause}"))
}

fn explain(refusal: Refusal, name: &str) -> Error {
    match refusal {
        Refusal::Stale => {
            Error::invalid_input("the solution is not one of the model with its present data; solve again")
        }
        Refusal::Infinite => refuse(name, "a derivative is infinite at the solution"),
        Refusal::Unsolved(Unsolved::Flat) => refuse(
            name,
            "the objective is flat along a feasible direction, so the solution is not unique or not smooth",
        ),
        Refusal::Unsolved(Unsolved::TooLarge) => {
            Error::new(ErrorKind::TooLarge, format!("no sensitivity to `{name}`: {}", factors::too_large()))
        }
        Refusal::Kink(place) => refuse(
            name,
            &format!("{place} is just becoming active or inactive, so the solution has a kink here"),
        ),
        Refusal::Other(error) => error,
    }
}

fn differentiate(mut at: Linearised<'_>, parameter: usize) -> Result<(Vec<f64>, f64), Refusal> {
    let active = ActiveSet::find(&mut at)?;
    let objective = at.sign() * active.lagrangian_slope(parameter);
    let (system, places) = system(&at, &active, parameter);
    if !(system.is_finite() && objective.is_finite()) {
        return Err(Refusal::Infinite);
    }
    let solution = system.solve()?;
    let by_variable =
        |of: &[f64]| -> Vec<f64> { places.iter().map(|place| place.map_or(0.0, |k| of[k])).collect() };
    let (mut rates, noise) = (by_variable(&solution.values), by_variable(&solution.noise));
    rates[parameter] = 1.0;
    for constraint in active.constraints() {
        let (mut rate, mut allowed) = (0.0, 0.0);
        for &(j, slope) in at.slopes(constraint).iter().filter(|&&(j, _)| rates[j] != 0.0) {
            rate += slope * rates[j];
            allowed += slope.abs() * (STAYS_ACTIVE * rates[j].abs() + noise[j]);
        }
        if !rate.is_finite() {
            return Err(Refusal::Infinite);
        } else if rate.abs() > allowed {
            return Err(Refusal::Kink(at.name(constraint)));
        }
    }
    Ok((rates, objective))
}

/// The derivative of the KKT conditions of the held constraints, and each free variable's place in it.
fn system(at: &Linearised<'_>, active: &ActiveSet, parameter: usize) -> (Saddle, Vec<Option<usize>>) {
    let mut is_free: Vec<bool> = (0..at.x().len()).map(|j| !at.is_parameter(j)).collect();
    active.held().filter_map(|constraint| at.bounded_variable(constraint)).for_each(|j| is_free[j] = false);
    let mut system = Saddle::default();
    let places: Vec<Option<usize>> =
        is_free.iter().zip(at.x()).map(|(is_free, &x)| is_free.then(|| system.add_variable(x))).collect();
    for &(i, j, value) in active.hessian() {
        match (places[i], places[j]) {
            (Some(i), Some(j)) => system.add(i, j, value),
            (Some(free), None) if j == parameter => system.add_to_right(free, -value),
            (None, Some(free)) if i == parameter => system.add_to_right(free, -value),
            _ => {}
        }
    }
    let is_movable =
        |&constraint: &usize| at.slopes(constraint).iter().any(|&(j, slope)| is_free[j] && slope != 0.0);
    for constraint in active.held().filter(is_movable) {
        let row = system.add_row();
        for &(j, slope) in at.slopes(constraint) {
            match places[j] {
                Some(column) => system.add(row, column, slope),
                None if j == parameter => system.add_to_right(row, -slope),
                None => {}
            }
        }
    }
    (system, places)
}
