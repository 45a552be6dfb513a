//! The typed API: results by the model's own names.

mod sensitivity;

use std::fmt::{self, Debug, Display};

pub use self::sensitivity::Sensitivity;
use crate::error::Error;
use crate::expansion::{Parameter, Unpack, Unpacker};
use crate::problem::{Options, Problem, SizeLimits, Structure};
use crate::report::{Report, Status};
use crate::solver::{Solver, Start};

/// A [`Problem`] that `nlp!` wrote, with typed results. Only the macro implements it.
///
/// `Display` prints the model as mathematics.
pub trait Model: Problem + Display {
    /// A struct with one field for each variable: an `f64`, or `Vec`s of them.
    type Vars: Unpack + Clone + Debug + PartialEq + Send + Sync + 'static;
    /// A struct with one field for each named constraint: an `f64`, or a `Vec` for a family.
    type Duals: Unpack + Clone + Debug + PartialEq + Send + Sync + 'static;
    /// The model's type without its lifetime, so that a [`Solution`] borrows nothing. Mostly it is `Self`.
    type Owned: Model<Vars = Self::Vars, Duals = Self::Duals> + 'static;

    /// Solves with the default options.
    ///
    /// # Errors
    /// Bad data, or any status but `Optimal`; then [`Error::report`] has the best point.
    fn solve(&self) -> Result<Solution<Self::Owned>, Error> {
        self.solve_with(Options::default())
    }

    /// Solves with these options.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and an option out of range.
    fn solve_with(&self, options: Options) -> Result<Solution<Self::Owned>, Error> {
        solve_once(&self, options).map(Solution::new)
    }

    /// The typed form of a report that a [`Solver`] made for this model.
    ///
    /// # Errors
    /// Any status but `Optimal`, or a report of another model.
    fn solution(&self, report: &Report) -> Result<Solution<Self::Owned>, Error> {
        let mut structure = Structure::new(SizeLimits::GENERAL);
        structure.read(&self)?;
        let has_lengths =
            [&report.x, &report.bound_duals].iter().all(|values| values.len() == structure.variables.len())
                && report.duals.len() == structure.constraint_count;
        if !has_lengths
            || (&report.variable_names, &report.constraint_names)
                != (&structure.variable_names, &structure.constraint_names)
        {
            return Err(Error::invalid_input(
                "the report is of another model, or of this one at another size",
            ));
        }
        if_optimal(report).map(Solution::new)
    }

    /// How the solution and the optimal objective change with the `f64` parameter of this name.
    ///
    /// The rates come from the KKT system at `solution`, with exact derivatives and without another solve.
    ///
    /// # Errors
    /// An unknown name, or a solution for other data. `NoSensitivity` if the parameter is no `f64` or passes
    /// through plain Rust, or if the solution has no derivative: it is not unique, or sits on a kink.
    fn sensitivity(
        &self,
        solution: &Solution<Self::Owned>,
        parameter: &str,
    ) -> Result<Sensitivity<Self::Owned>, Error> {
        let describe = |structure: &mut Structure| self.describe_lifted(structure);
        Sensitivity::new(&describe, Self::PARAMETERS, solution.report(), parameter)
    }

    /// The model as a LaTeX `aligned` environment, for math mode with `amsmath`.
    fn latex(&self) -> String;

    #[doc(hidden)]
    const PARAMETERS: &'static [Parameter];

    /// Describes the model with its `f64` parameters as further variables.
    #[doc(hidden)]
    fn describe_lifted(&self, structure: &mut Structure) -> Result<(), Error> {
        self.describe(structure)
    }
}

pub(crate) fn if_optimal(report: &Report) -> Result<Report, Error> {
    if report.status == Status::Optimal { Ok(report.clone()) } else { Err(Error::not_solved(report)) }
}

fn solve_once(problem: &dyn Problem, options: Options) -> Result<Report, Error> {
    if_optimal(Solver::unsized_with(options)?.solve(problem, Start::Model, None)?)
}

/// An optimum of the model `M`, by its own names. `Display` prints a summary.
pub struct Solution<M: Model> {
    /// The variables. An array is a `Vec` that starts at its first index.
    pub vars: M::Vars,
    /// The shadow prices of the named constraints. A family is in the order of its `for`.
    pub duals: M::Duals,
    /// The shadow prices of the variables' active bounds, and zero where none is active.
    pub bound_duals: M::Vars,
    report: Report,
}

impl<M: Model> Solution<M> {
    pub(crate) fn new(report: Report) -> Self {
        Self {
            vars: Unpack::unpack(&Unpacker::new(&report.variable_names, &report.x)),
            duals: Unpack::unpack(&Unpacker::new(&report.constraint_names, &report.duals)),
            bound_duals: Unpack::unpack(&Unpacker::new(&report.variable_names, &report.bound_duals)),
            report,
        }
    }

    /// The optimal objective, in the user's sense and units.
    pub fn objective(&self) -> f64 {
        self.report.objective
    }

    /// The same result in flat form, with the slacks and the counts.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl<M: Model> Clone for Solution<M> {
    fn clone(&self) -> Self {
        let (vars, duals, bound_duals) = (self.vars.clone(), self.duals.clone(), self.bound_duals.clone());
        Self { vars, duals, bound_duals, report: self.report.clone() }
    }
}

impl<M: Model> Debug for Solution<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("objective", &self.objective())
            .field("vars", &self.vars)
            .field("duals", &self.duals)
            .field("bound_duals", &self.bound_duals)
            .finish_non_exhaustive()
    }
}

impl<M: Model> Display for Solution<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.report, f)
    }
}
