//! What the expansion of `nlp!` calls, and what our tests and benchmark evaluate models with. None of it is public API.

mod arguments;
mod builder;
mod checker;
mod data;
mod digest;
mod inputs;
mod lookup;
mod probe;
pub(crate) mod results;
mod reviser;
#[cfg(feature = "serde")]
pub mod stored;
mod straight;
mod sweep;
mod tables;
mod unpack;
mod view;

pub use arguments::{Argument, RealArgument, real_argument, whole_argument};
pub use builder::{Array, Builder, Forecast, Tracing, describe, with_kinks};
pub use checker::{Checker, Indices};
pub use data::{Flag, Integer, List, Number, Reductions};
pub use digest::{Digest, Plain};
pub use inputs::{Inputs, Numbers, OneResult, Results};
pub use lookup::{Lookup, Whole};
pub use probe::{Collection, Label, Probe};
pub use reviser::Reviser;
#[cfg(feature = "serde")]
pub use stored::stored_by_name;
pub use straight::{add_entries, curvatures, inputs, known_inputs, slopes};
pub use sweep::{checked_curvatures, checked_slopes};
pub use tables::{Family, Tables};
pub use unpack::{Nested, NlpDuals, NlpLets, Rank, Ranked, Unpack, Unpacker, flattened, is_array};
pub use view::{Tensor, View};

use crate::graph::Caller;
pub use crate::graph::{
    Calls, Formula, Kernel, Link, Playback, Runner, Slot, chain, either, first_order, product_slopes,
    second_order, slope_through,
};
use crate::linalg::Hessian;
use crate::problem::Point;
pub use crate::problem::coordinates::Sealed as Start;
pub use crate::problem::{Evaluator, Identity, RowShape};
pub use crate::real::{Real, Traced};

/// What the macro knows of a parameter.
pub struct Parameter {
    /// Its name.
    pub name: &'static str,
    /// Whether it is an `f64`.
    pub is_real: bool,
    /// The code that it passes through and that cannot be differentiated; empty if there is none.
    pub obstacle: &'static str,
}

/// Evaluates a model through its graph.
#[derive(Clone, Copy)]
pub struct Through<'a>(Option<&'a dyn Caller>);

impl<'a> Through<'a> {
    /// For a model whose graph holds all that it needs.
    pub const KERNELS: Self = Self(None);

    /// For a model with calls.
    #[inline]
    pub fn calls(model: &'a impl Calls) -> Self {
        Self(Some(model))
    }

    /// As `Problem::values`.
    #[inline]
    pub fn values(self, at: Point<'_>, constraints: &mut [f64]) -> f64 {
        at.graph.values(self.0, at.x, constraints)
    }

    /// As `Problem::gradients`.
    #[inline]
    pub fn gradients(self, at: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        at.graph.gradients(self.0, at.x, [gradient, jacobian]);
    }

    /// As `Problem::hessian`.
    #[inline]
    pub fn hessian(self, at: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        at.graph.hessian(self.0, at.x, (objective_weight, weights), out);
    }
}
