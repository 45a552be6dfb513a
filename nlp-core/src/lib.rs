//! The inner parts of `nlp-runtime`: problems, derivatives, the method and its results.
//!
//! Depend on `nlp-dsl` or `nlp-runtime` instead. Only what they re-export is stable.

#[cfg(feature = "sparse")]
mod barrier;
mod dense;
mod derivative_check;
mod error;
#[doc(hidden)]
pub mod expansion;
mod graph;
mod linalg;
mod method;
pub mod nalgebra;
mod problem;
mod random;
mod real;
mod report;
mod sensitivity;
mod solver;
#[cfg(feature = "sparse")]
mod sparse;
pub mod special;
mod threads;

pub use derivative_check::{Mismatch, check_derivatives};
pub use error::{Error, ErrorKind};
pub use linalg::Hessian;
pub use problem::{Algebra, Coordinates, Curvature, Iterate, Options, Point, Problem, Structure};
pub use real::Real;
pub use report::{Report, Status};

/// What `nlp-runtime` builds its API from.
#[doc(hidden)]
pub mod support {
    pub use crate::error::{if_optimal, too_large};
    pub use crate::expansion::results::{Lets, check_differentiable, check_report};
    pub use crate::linalg::excess;
    pub use crate::method::{Observer, Start};
    pub use crate::problem::{Evaluator, Variable};
    pub use crate::random::Random;
    pub use crate::report::Rounded;
    pub use crate::sensitivity::rates;
    pub use crate::solver::Workspace;
    #[cfg(feature = "parallel")]
    pub use crate::threads::alone;
}
