//! The solver and the derivative engine of `nlp-dsl`.
//!
//! Depend on this crate alone if you implement [`Problem`] by hand and do not want the `nlp!` macro; `nlp-dsl`
//! re-exports all of it.

#[cfg(feature = "sparse")]
mod barrier;
#[cfg(feature = "parallel")]
mod batch;
mod dense;
mod derivative_check;
mod error;
#[doc(hidden)]
pub mod expansion;
mod graph;
mod linalg;
mod method;
mod model;
pub mod nalgebra;
#[cfg(feature = "plot")]
mod plot;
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

#[cfg(feature = "parallel")]
pub use batch::Batch;
pub use derivative_check::{Mismatch, check_derivatives};
pub use error::{Error, ErrorKind};
pub use linalg::Hessian;
pub use model::{Model, Sensitivity, Solution};
#[cfg(feature = "plot")]
pub use plot::Trace;
pub use problem::{Algebra, Coordinates, Curvature, Iterate, Options, Point, Problem, Structure};
pub use real::Real;
pub use report::{Report, Status};
pub use solver::Solver;
