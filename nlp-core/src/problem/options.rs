//! The settings of a run.

use std::io::Write;
use std::time::Duration;

use super::log::Log;
use crate::error::{Error, ErrorKind};

/// How the solver runs. Start from [`Options::default`], [`Options::paper`] or [`Options::table1`].
///
/// ```
/// # use nlp_runtime::Options;
/// let options = Options::default().max_iterations(50).tolerance(1e-10);
/// ```
///
/// `Solver::new` refuses values outside the stated ranges. Letters in brackets are those
/// of Xue and Shen's paper; `docs/options.md` lists the defaults.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[non_exhaustive]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) curvature: Curvature,
    pub(crate) tolerance: f64,
    #[cfg_attr(feature = "serde", serde(with = "crate::report::stored::count_limit"))]
    pub(crate) max_iterations: usize,
    #[cfg_attr(feature = "serde", serde(with = "crate::report::stored::time_limit"))]
    pub(crate) time_limit: Option<Duration>,
    pub(crate) objective_decrease: f64,
    pub(crate) violation_decrease: f64,
    pub(crate) violation_memory: usize,
    pub(crate) allowance_share: f64,
    pub(crate) residual_share: f64,
    pub(crate) backtracking: f64,
    pub(crate) min_step: f64,
    pub(crate) initial_curvature: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) log: Option<Log>,
}

/// Stored options go by position in some formats, so a new choice is a new variant at the end, never a new field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Method {
    Safeguarded,
    Paper,
    Table1,
    Dense,
    Sparse,
}

/// How the default solver finds its steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algebra {
    /// Whichever of the other two suits the problem's size and sparsity.
    #[default]
    Automatic,
    /// An active-set method on dense matrices: the fewest iterations, for up to 4,000 variables.
    Dense,
    /// An interior method on sparse matrices, for any size. It needs the feature `sparse`, which is on by default.
    Sparse,
}

/// Where the matrix of the quadratic subproblem comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Curvature {
    /// `Exact` if the problem provides second derivatives, as every `nlp!` model does; otherwise `Bfgs`.
    #[default]
    Automatic,
    /// The Hessian of the Lagrangian, made convex where it is not. For a problem without second derivatives it
    /// comes from differences of gradients.
    Exact,
    /// BFGS with Powell's damping.
    Bfgs,
    /// The damped Broyden family with this weight, from 0 (BFGS) to 1 (DFP).
    Broyden(f64),
}

/// The longest `violation_memory`.
const MAX_MEMORY: usize = 1000;

impl Default for Options {
    /// The safeguarded solver: it scales the problem, keeps to the bounds and uses exact second derivatives.
    fn default() -> Self {
        Self {
            method: Method::Safeguarded,
            curvature: Curvature::Automatic,
            tolerance: 1e-9,
            max_iterations: 3000,
            time_limit: None,
            objective_decrease: 0.1,
            violation_decrease: 0.1,
            violation_memory: 5,
            allowance_share: 0.2,
            residual_share: 0.2,
            backtracking: 0.6,
            min_step: 1e-16,
            initial_curvature: 1.0,
            log: None,
        }
    }
}

impl Options {
    /// Algorithms A and B as printed, without scaling or safeguards. It evaluates outside the bounds.
    pub fn paper() -> Self {
        Self { method: Method::Paper, curvature: Curvature::Bfgs, tolerance: 1e-6, ..Self::default() }
    }

    /// As [`paper`](Self::paper), but a step that aims to lower the objective is judged by the objective alone.
    /// This reading reproduces most of the paper's Table 1.
    pub fn table1() -> Self {
        Self { method: Method::Table1, ..Self::paper() }
    }

    /// Chooses between dense and sparse matrices. The two presets of the paper stay dense.
    pub fn algebra(self, algebra: Algebra) -> Self {
        let method = match algebra {
            _ if matches!(self.method, Method::Paper | Method::Table1) => self.method,
            Algebra::Automatic => Method::Safeguarded,
            Algebra::Dense => Method::Dense,
            Algebra::Sparse => Method::Sparse,
        };
        Self { method, ..self }
    }

    /// Chooses the source of curvature.
    pub fn curvature(self, curvature: Curvature) -> Self {
        Self { curvature, ..self }
    }

    /// The accuracy asked for (ε), between 0 and 1: relative by default, absolute in the two presets.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Ends a run after this many steps.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Ends a run soon after this time: the clock is read between evaluations and inside long factorisations.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The share of the predicted fall in the objective that a step must achieve (σ), between 0 and 1.
    pub fn objective_decrease(self, objective_decrease: f64) -> Self {
        Self { objective_decrease, ..self }
    }

    /// The share by which a full step must undercut the ceiling on the violation (η), between 0 and 1.
    pub fn violation_decrease(self, violation_decrease: f64) -> Self {
        Self { violation_decrease, ..self }
    }

    /// Over how many iterates the violation must fall (l), from 1 (monotone) to 1000.
    pub fn violation_memory(self, violation_memory: usize) -> Self {
        Self { violation_memory, ..self }
    }

    /// Algorithm A relaxes only below this share of its allowance (η₁), between 0 and 1/2.
    pub fn allowance_share(self, allowance_share: f64) -> Self {
        Self { allowance_share, ..self }
    }

    /// Algorithm A relaxes only below this share of the KKT residual (η₂), between 0 and 1/2.
    pub fn residual_share(self, residual_share: f64) -> Self {
        Self { residual_share, ..self }
    }

    /// The factor that shortens a rejected step (t), between 0 and 1. The default solver interpolates, and
    /// shortens by at least this.
    pub fn backtracking(self, backtracking: f64) -> Self {
        Self { backtracking, ..self }
    }

    /// The shortest share of a step that is tried (α_min), between 0 and 1.
    pub fn min_step(self, min_step: f64) -> Self {
        Self { min_step, ..self }
    }

    /// The multiple of the identity that BFGS and Broyden start from (B₀), above 0.
    pub fn initial_curvature(self, initial_curvature: f64) -> Self {
        Self { initial_curvature, ..self }
    }

    /// Writes a table with one row for each iterate. Clones of the options share the writer, and a failure to
    /// write does not disturb the run.
    pub fn log_to(self, writer: impl Write + Send + 'static) -> Self {
        Self { log: Some(Log::new(writer)), ..self }
    }

    /// Whether they are a preset of the paper's, with its quasi-Newton steps.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.method, Method::Paper | Method::Table1) && self.is_quasi_newton()
    }

    #[inline]
    pub(crate) fn is_quasi_newton(&self) -> bool {
        matches!(self.curvature, Curvature::Bfgs | Curvature::Broyden(_))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let refuse = |name: &str, value: f64, range: &str| {
            Err(Error::new(
                ErrorKind::InvalidOptions,
                format!("the option `{name}` is {value}; it must be {range}"),
            ))
        };
        for (name, value, end) in [
            ("tolerance", self.tolerance, 1.0),
            ("objective_decrease", self.objective_decrease, 1.0),
            ("violation_decrease", self.violation_decrease, 1.0),
            ("allowance_share", self.allowance_share, 0.5),
            ("residual_share", self.residual_share, 0.5),
            ("backtracking", self.backtracking, 1.0),
            ("min_step", self.min_step, 1.0),
            ("initial_curvature", self.initial_curvature, f64::INFINITY),
        ] {
            let is_inside = value > 0.0 && value < end;
            if !is_inside {
                return refuse(name, value, &format!("above 0 and below {end}"));
            }
        }
        if !(1..=MAX_MEMORY).contains(&self.violation_memory) {
            return refuse(
                "violation_memory",
                self.violation_memory as f64,
                &format!("from 1 to {MAX_MEMORY}"),
            );
        }
        if self.method == Method::Sparse && !cfg!(feature = "sparse") {
            let message = "`Algebra::Sparse` needs the feature `sparse` of nlp-dsl, which is on by default";
            return Err(Error::new(ErrorKind::InvalidOptions, message.to_owned()));
        }
        match self.curvature {
            Curvature::Broyden(weight) if !(0.0..=1.0).contains(&weight) => {
                refuse("Curvature::Broyden", weight, "from 0 to 1")
            }
            _ => Ok(()),
        }
    }
}
