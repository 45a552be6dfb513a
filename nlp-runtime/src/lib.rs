//! The solver and the derivative engine of `nlp-dsl`.
//!
//! Depend on this crate alone if you implement [`Problem`] by hand and do not want the `nlp!` macro; `nlp-dsl`
//! re-exports all of it.

#[cfg(feature = "parallel")]
mod batch;
mod model;
#[cfg(feature = "plot")]
mod plot;
mod solver;

#[cfg(feature = "parallel")]
pub use batch::Batch;
pub use model::{Model, Sensitivity, Solution};
#[doc(hidden)]
pub use nlp_core::expansion;
pub use nlp_core::{
    Algebra, Coordinates, Curvature, Error, ErrorKind, Hessian, Iterate, Mismatch, Options, Point, Problem,
    Real, Report, Status, Structure, check_derivatives, nalgebra, special,
};
#[cfg(feature = "plot")]
pub use plot::Trace;
pub use solver::Solver;
