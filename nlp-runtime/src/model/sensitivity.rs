//! The rates of a solution, by the model's own names.

use std::fmt::{self, Debug};

use super::Model;
use crate::error::Error;
use crate::expansion::{self, Parameter, Unpack, Unpacker};
use crate::linalg::Hessian;
use crate::problem::{Point, Problem, Structure};
use crate::report::Report;
use crate::sensitivity::rates;

type Describe<'a> = &'a dyn Fn(&mut Structure) -> Result<(), Error>;

/// The derivatives of a solution by one parameter, from [`Model::sensitivity`].
pub struct Sensitivity<M: Model> {
    /// The rate at which each variable changes.
    pub vars: M::Vars,
    objective: f64,
}

impl<M: Model> Sensitivity<M> {
    pub(crate) fn new(
        describe: Describe<'_>,
        parameters: &[Parameter],
        report: &Report,
        name: &str,
    ) -> Result<Self, Error> {
        let (rates, objective) = rates(&Lifted(describe), parameters, report, name)?;
        Ok(Self { vars: Unpack::unpack(&Unpacker::new(&report.variable_names, &rates)), objective })
    }

    /// The rate at which the optimal objective changes.
    pub fn objective(&self) -> f64 {
        self.objective
    }
}

impl<M: Model> Debug for Sensitivity<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sensitivity").field("objective", &self.objective).field("vars", &self.vars).finish()
    }
}

/// A macro's model with its `f64` parameters as further variables.
struct Lifted<'a>(Describe<'a>);

impl Problem for Lifted<'_> {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        self.0(structure)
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
