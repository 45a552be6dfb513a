//! The solver and the derivative engine of `nlp-dsl`.
//!
//! Depend on this crate alone if you implement [`Problem`] by hand and do not want the `nlp!` macro; `nlp-dsl`
//! re-exports all of it.

#[cfg(feature = "parallel")]
mod batch;
mod coordinates;
mod derivative_check;
mod error;
mod evaluator;
#[doc(hidden)]
pub mod expansion;
mod graph;
mod linalg;
mod log;
mod model;
mod names;
mod options;
#[cfg(feature = "plot")]
mod plot;
mod problem;
mod qp;
mod real;
mod report;
mod sensitivity;
mod solver;
mod sqp;
mod structure;
mod workspace;

#[cfg(feature = "parallel")]
pub use batch::Batch;
pub use coordinates::Coordinates;
pub use derivative_check::{Mismatch, check_derivatives};
pub use error::{Error, ErrorKind};
pub use log::Iterate;
pub use model::{Model, Solution};
pub use nalgebra;
pub use options::{Curvature, Options};
#[cfg(feature = "plot")]
pub use plot::Trace;
pub use problem::{Hessian, Point, Problem};
pub use real::Real;
pub use report::{Report, Status};
pub use sensitivity::Sensitivity;
pub use solver::Solver;
pub use structure::Structure;
