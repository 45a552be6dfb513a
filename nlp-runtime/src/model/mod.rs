//! The typed API: results by the model's own names.

mod forms;
mod sensitivity;

use std::fmt::{self, Debug, Display};

use nlp_core::expansion::{Parameter, Playback, Runner, Unpack, Unpacker};
use nlp_core::support::{Start, check_report, if_optimal};
use nlp_core::{Error, Options, Problem, Real, Report, Structure};

pub use self::sensitivity::Sensitivity;
use crate::solver::Solver;

/// A [`Problem`] that `nlp!` wrote, with typed results. Only the macro implements it.
///
/// `Display` prints the model as mathematics.
pub trait Model: Problem + Display {
    /// A struct with one field for each variable: an `f64`, or `Vec`s of them.
    type Vars: Unpack + Clone + Debug + PartialEq + Send + Sync + 'static;
    /// A struct with one field for each named constraint: an `f64`, or a `Vec` for a family.
    type Duals: Unpack + Clone + Debug + PartialEq + Send + Sync + 'static;
    /// A struct with one field for each `let` formula outside blocks: an `f64`, or `Vec`s of them.
    type Lets: Unpack + Clone + Debug + PartialEq + Send + Sync + 'static;
    /// The model's type without its lifetime, so that a [`Solution`] borrows nothing. Mostly it is `Self`.
    type Owned: Model<Vars = Self::Vars, Duals = Self::Duals, Lets = Self::Lets> + 'static;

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
        check_report(&self, report)?;
        if_optimal(report).map(Solution::new)
    }

    /// The report's variables by name, whatever its status.
    ///
    /// # Errors
    /// A report of another model.
    fn vars(&self, report: &Report) -> Result<Self::Vars, Error> {
        check_report(&self, report)?;
        Ok(Unpack::unpack(&Unpacker::by_variable(report, report.x())))
    }

    /// Every `let` formula outside blocks by name, at the report's point and with the model's present data.
    ///
    /// A family is a `Vec` of its members, in the order of their indices; keys are in the order of their `for`.
    ///
    /// # Errors
    /// Bad data, or a report of another model.
    fn lets(&self, report: &Report) -> Result<Self::Lets, Error> {
        check_report(&self, report)?;
        forms::lets(self, report.x())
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
        Sensitivity::new(&forms::Lifted(self, parameter), Self::PARAMETERS, solution.report(), parameter)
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

    #[doc(hidden)]
    fn walk_lifted<T: Real>(&self, _: &Playback<'_>, _: &mut dyn Runner<T>) {}

    /// Describes its variables and its outer `let`s alone.
    #[doc(hidden)]
    fn describe_lets(&self, _: &mut Structure) -> Result<(), Error> {
        Ok(())
    }

    #[doc(hidden)]
    fn walk_lets<T: Real>(&self, _: &Playback<'_>, _: &mut dyn Runner<T>) {}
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
            vars: Unpack::unpack(&Unpacker::by_variable(&report, report.x())),
            duals: Unpack::unpack(&Unpacker::of_duals(&report)),
            bound_duals: Unpack::unpack(&Unpacker::by_variable(&report, report.bound_duals())),
            report,
        }
    }

    /// The optimal objective, in the user's sense and units.
    pub fn objective(&self) -> f64 {
        self.report.objective()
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
