//! How a solution changes with a parameter.
//!
//! The macro describes the model once more with its `f64` parameters as further variables, so the mixed
//! derivatives are exact. The implicit function theorem, applied to the KKT conditions, does the rest
//! (Fiacco, 1976).

mod kkt;

use crate::error::{Error, ErrorKind};
use crate::expansion::{self, Parameter};
use crate::linalg::Hessian;
use crate::problem::{Evaluator, Point, Problem, SizeLimits, Structure};
use crate::report::Report;

pub(crate) type Describe<'a> = &'a dyn Fn(&mut Structure) -> Result<(), Error>;

/// The rates of the variables and of the objective.
pub(crate) fn rates(
    describe: Describe<'_>,
    parameters: &[Parameter],
    report: &Report,
    name: &str,
) -> Result<(Vec<f64>, f64), Error> {
    let refuse =
        |cause: &str| Error::new(ErrorKind::NoSensitivity, format!("no sensitivity to `{name}`: {cause}"));
    let lifted: Vec<&str> =
        parameters.iter().filter(|parameter| parameter.is_real).map(|parameter| parameter.name).collect();
    let Some(parameter) = parameters.iter().find(|parameter| parameter.name == name) else {
        let known = if lifted.is_empty() { "none".to_owned() } else { format!("`{}`", lifted.join("`, `")) };
        return Err(Error::invalid_input(format!(
            "the model has no parameter `{name}`; of the type `f64` it has {known}"
        )));
    };
    let Some(position) = lifted.iter().position(|&known| known == name) else {
        return Err(refuse("only a parameter of the type `f64` has one"));
    };
    if !parameter.obstacle.is_empty() {
        return Err(refuse(&format!("it passes through {}", parameter.obstacle)));
    }
    // A parameter may be infinite, so the structure is not checked as a problem's is.
    let mut structure = Structure::new(SizeLimits::GENERAL);
    describe(&mut structure)?;
    let n = report.x.len();
    let system = if structure.variables.len() == n + lifted.len() {
        kkt::System::new(&mut Evaluator::of(structure), &Lifted, report, n + position)?
    } else {
        None
    };
    let system = system.ok_or_else(|| {
        Error::invalid_input("the solution is not one of the model with its present data; solve again")
    })?;
    system.solve().map_err(|cause| refuse(&cause))
}

/// Evaluates whichever macro model the structure holds.
struct Lifted;

impl Problem for Lifted {
    fn describe(&self, _: &mut Structure) -> Result<(), Error> {
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        expansion::values(x, constraints)
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        expansion::gradients(x, gradient, jacobian);
    }

    fn hessian(&self, x: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        expansion::hessian(x, objective_weight, weights, out);
    }
}
