#![doc = include_str!("../README.md")]

#[cfg(feature = "parallel")]
pub use nlp_runtime::Batch;
#[cfg(feature = "plot")]
pub use nlp_runtime::Trace;
pub use nlp_runtime::{
    Algebra, Coordinates, Curvature, Error, ErrorKind, Hessian, Iterate, Mismatch, Model, Options, Point,
    Problem, Real, Report, Sensitivity, Solution, Solver, Status, Structure, check_derivatives, nalgebra,
    special,
};

/// States a smooth nonlinear program.
///
#[doc = include_str!("../docs/language.md")]
#[macro_export]
macro_rules! nlp {
    ($($model:tt)*) => {
        $crate::__private::model! { $crate $($model)* }
    };
}

/// What nearly every program needs: `use nlp_dsl::prelude::*;`.
pub mod prelude {
    pub use crate::{Model as _, Options, Problem, Real, Report, Solution, Solver, Status, nlp};
}

/// Runs the code in the manual as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../docs/functions.md")]
    struct Functions;
    #[doc = include_str!("../docs/migrating.md")]
    struct Migrating;
    #[doc = include_str!("../docs/options.md")]
    struct Options;
    #[cfg(feature = "sparse")]
    #[doc = include_str!("../docs/sparse.md")]
    struct Sparse;
    #[doc = include_str!("../docs/statuses.md")]
    struct Statuses;
    #[cfg(all(feature = "parallel", feature = "plot", feature = "serde"))]
    #[doc = include_str!("../docs/tools.md")]
    struct Tools;
}

#[doc(hidden)]
pub mod __private {
    pub use nlp_macros::model;
    pub use nlp_runtime::expansion::*;
}
