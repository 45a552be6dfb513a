//! The rates of a solution, by the model's own names.

use std::fmt::{self, Debug};

use nlp_core::expansion::{Parameter, Unpack, Unpacker};
use nlp_core::support::rates;
use nlp_core::{Error, Problem, Report};

use super::Model;

/// The derivatives of a solution by one parameter, from [`Model::sensitivity`].
pub struct Sensitivity<M: Model> {
    /// The rate at which each variable changes.
    pub vars: M::Vars,
    objective: f64,
}

impl<M: Model> Sensitivity<M> {
    pub(crate) fn new(
        lifted: &dyn Problem,
        parameters: &[Parameter],
        report: &Report,
        name: &str,
    ) -> Result<Self, Error> {
        let (rates, objective) = rates(lifted, parameters, report, name)?;
        Ok(Self { vars: Unpack::unpack(&Unpacker::by_variable(report, &rates)), objective })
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
