//! The result of a run.

pub(crate) mod labels;
mod message;
pub(crate) mod names;
mod summary;

use self::names::Names;
pub use self::summary::Rounded;

/// How a run ended. [`Report::message`] says more, and what to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Status {
    /// The point is a local optimum: feasible, stationary and complementary, to the tolerance.
    Optimal,
    /// The constraints are violated, and no point nearby violates them less.
    Infeasible,
    /// The objective improves without end along feasible points.
    Unbounded,
    /// The run took `max_iterations` steps.
    IterationLimit,
    /// The run passed its `time_limit`.
    TimeLimit,
    /// No step makes progress, but the point is not shown to be optimal.
    Stalled,
    /// A function or its derivative is NaN or infinite at the start, and at every point tried around it.
    EvaluationFailed,
    /// The observer stopped the run.
    Stopped,
}

/// The result of a run, in the user's sense and units and in the order of declaration.
///
/// Unless the status is `Optimal` or `Unbounded`, the point is the best one seen: the feasible one with the
/// best objective or, failing that, the least infeasible. Duals are prices only at an optimum, and zero elsewhere.
///
/// `Display` prints a summary by name.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Report {
    pub(crate) status: Status,
    #[cfg_attr(feature = "serde", serde(with = "stored::number"))]
    pub(crate) objective: f64,
    #[cfg_attr(feature = "serde", serde(with = "stored::numbers"))]
    pub(crate) x: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(with = "stored::numbers"))]
    pub(crate) duals: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(with = "stored::numbers"))]
    pub(crate) bound_duals: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(with = "stored::numbers"))]
    pub(crate) slacks: Vec<f64>,
    pub(crate) positions: Vec<Position>,
    /// The constraints that an `Infeasible` run could not reconcile.
    pub(crate) conflicts: Vec<usize>,
    /// The function that an `EvaluationFailed` run could not evaluate.
    pub(crate) undefined: Option<Undefined>,
    pub(crate) iterations: usize,
    pub(crate) evaluations: usize,
    pub(crate) gradient_evaluations: usize,
    pub(crate) variable_names: Names,
    pub(crate) constraint_names: Names,
}

#[cfg(feature = "serde")]
pub(crate) mod stored;

/// Where a variable stands between its bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Position {
    Inside,
    Lower,
    Upper,
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Undefined {
    /// `None` for the objective.
    pub constraint: Option<usize>,
    pub is_derivative: bool,
}

impl Report {
    pub(crate) fn empty() -> Self {
        Self {
            status: Status::Stopped,
            objective: f64::NAN,
            x: Vec::new(),
            duals: Vec::new(),
            bound_duals: Vec::new(),
            slacks: Vec::new(),
            positions: Vec::new(),
            conflicts: Vec::new(),
            undefined: None,
            iterations: 0,
            evaluations: 0,
            gradient_evaluations: 0,
            variable_names: Names::default(),
            constraint_names: Names::default(),
        }
    }

    /// Takes all but the names from a report on the same problem, in the memory that it has.
    pub(crate) fn copy_numbers(&mut self, other: &Self) {
        (self.status, self.objective, self.undefined) = (other.status, other.objective, other.undefined);
        (self.iterations, self.evaluations) = (other.iterations, other.evaluations);
        self.gradient_evaluations = other.gradient_evaluations;
        self.x.clone_from(&other.x);
        self.duals.clone_from(&other.duals);
        self.bound_duals.clone_from(&other.bound_duals);
        self.slacks.clone_from(&other.slacks);
        self.positions.clone_from(&other.positions);
        self.conflicts.clone_from(&other.conflicts);
    }

    /// How the run ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The objective at [`x`](Self::x).
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The variables; arrays are in row-major order.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// A copy of [`x`](Self::x) as a nalgebra vector.
    pub fn x_vector(&self) -> nalgebra::DVector<f64> {
        nalgebra::DVector::from_column_slice(&self.x)
    }

    /// The constraints' shadow prices: how the optimal objective changes as a constant is added to the
    /// right-hand side, or to the active end of a range.
    pub fn duals(&self) -> &[f64] {
        &self.duals
    }

    /// For each variable, how the optimal objective changes with its active bound; zero if none is active.
    pub fn bound_duals(&self) -> &[f64] {
        &self.bound_duals
    }

    /// How far each constraint is from its nearest limit; negative where it is violated.
    pub fn slacks(&self) -> &[f64] {
        &self.slacks
    }

    /// How many steps were taken: the paper's NIT.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// At how many points the functions were evaluated, for any purpose: the paper's NF.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// At how many points the functions were differentiated: the paper's NG.
    pub fn gradient_evaluations(&self) -> usize {
        self.gradient_evaluations
    }
}
