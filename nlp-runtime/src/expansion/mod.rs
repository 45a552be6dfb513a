//! What the expansion of `nlp!` calls, and what our tests and benchmark evaluate models with. None of it is public API.

mod builder;
mod checker;
mod data;
mod family;
mod straight;
mod unpack;

pub use builder::{Array, Builder};
pub use checker::{Checker, Indices};
pub use data::{Flag, Grid, Integer, List, Number};
pub use family::{Family, Members};
pub use straight::{add_entries, inputs, weighted};
pub use unpack::{Nested, Unpack, Unpacker};

pub use crate::graph::{
    Calls, Formula, Kernel, Link, Playback, Runner, Slot, chain, either, product_slopes, slope_through,
};
use crate::linalg::Hessian;
use crate::problem::Point;
pub use crate::problem::{Evaluator, RowShape};
pub use crate::real::Real;

/// What the macro knows of a parameter.
pub struct Parameter {
    /// Its name.
    pub name: &'static str,
    /// Whether it is an `f64`.
    pub is_real: bool,
    /// The code that it passes through and that cannot be differentiated; empty if there is none.
    pub obstacle: &'static str,
}

/// `Problem::values` of a model with a graph.
#[inline]
pub fn values(at: Point<'_>, constraints: &mut [f64]) -> f64 {
    at.graph.values(None, at.x, constraints)
}

/// `Problem::gradients` of a model with a graph.
#[inline]
pub fn gradients(at: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
    at.graph.gradients(None, at.x, [gradient, jacobian]);
}

/// `Problem::hessian` of a model with a graph.
#[inline]
pub fn hessian(at: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
    at.graph.hessian(None, at.x, (objective_weight, weights), out);
}
