//! What the solver is given: a problem, with its structure, and the options of a run.

pub(crate) mod coordinates;
mod evaluator;
pub(crate) mod helpers;
mod identity;
mod log;
pub(crate) mod memory;
mod options;
mod structure;

use std::ops::Deref;

pub use self::coordinates::Coordinates;
pub use self::evaluator::{Evaluator, RowShape};
pub use self::identity::Identity;
pub use self::log::Iterate;
pub(crate) use self::log::{Task, Times};
pub(crate) use self::options::Method;
pub use self::options::{Algebra, Curvature, Options};
pub(crate) use self::structure::{SizeLimits, shifted};
pub use self::structure::{Structure, Variable};
use crate::error::Error;
use crate::graph::Graph;
use crate::linalg::Hessian;

/// A smooth nonlinear program: minimise or maximise `f(x)` subject to bounds on `x` and on `c(x)`.
///
/// `nlp!` implements this trait, and so can you. Linear constraints are stated once, in
/// [`describe`](Self::describe). The other methods deal with the nonlinear constraints alone, in the order
/// of their declaration. Where a function is undefined, return NaN.
///
/// ```
/// use nlp_runtime::{Error, Options, Point, Problem, Solver, Status, Structure};
///
/// /// Minimises x + y on the unit disc.
/// struct Disc;
///
/// impl Problem for Disc {
///     fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
///         let x = structure.variable(f64::NEG_INFINITY, f64::INFINITY, 0.5);
///         let y = structure.variable(f64::NEG_INFINITY, f64::INFINITY, 0.0);
///         structure.constraint(f64::NEG_INFINITY, 1.0, [x, y]);
///         Ok(())
///     }
///
///     fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
///         constraints[0] = x[0] * x[0] + x[1] * x[1];
///         x[0] + x[1]
///     }
///
///     fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
///         gradient.fill(1.0);
///         jacobian.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
///     }
/// }
///
/// let mut solver = Solver::new(&Disc, Options::default())?;
/// let report = solver.run(&Disc)?;
/// assert_eq!(report.status(), Status::Optimal);
/// assert!((report.objective() + 2f64.sqrt()).abs() < 1e-8);
/// # Ok::<(), Error>(())
/// ```
pub trait Problem {
    /// Declares the variables and constraints in an empty `structure`. Every run calls it, unless an `nlp!` model
    /// has the data that it had.
    ///
    /// # Errors
    /// Whatever is wrong with the problem's data; the run ends with that error.
    fn describe(&self, structure: &mut Structure) -> Result<(), Error>;

    /// Writes the values of the nonlinear constraints and returns the objective.
    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64;

    /// Writes the objective's gradient, and the Jacobian's non-zeros: for each nonlinear constraint in turn,
    /// one slope for each variable that it was declared to read. `gradient` arrives as zeros.
    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]);

    /// Adds the second derivatives of `objective_weight * f + sum(weights[i] * c[i])` to `out`.
    ///
    /// The solver calls it only after [`Structure::provide_hessian`].
    fn hessian(&self, x: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        let _ = (x, objective_weight, weights, out);
    }

    /// Identifies a model whose description depends on nothing but plain parameters, and so can be kept.
    #[doc(hidden)]
    fn identity(&self) -> Option<Identity> {
        None
    }

    /// Whether hidden variables may follow its own. Only `nlp!` says so: a wrapper would see them in the point.
    #[doc(hidden)]
    fn takes_helpers(&self) -> bool {
        false
    }

    /// Whether it is a model in straight-line code whose second derivatives are all constant.
    #[doc(hidden)]
    fn is_quadratic_in_line(&self) -> bool {
        false
    }
}

impl<P: Problem + ?Sized> Problem for &P {
    #[inline]
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        P::describe(self, structure)
    }

    #[inline]
    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        P::values(self, x, constraints)
    }

    #[inline]
    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        P::gradients(self, x, gradient, jacobian);
    }

    #[inline]
    fn hessian(&self, x: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        P::hessian(self, x, objective_weight, weights, out);
    }

    #[inline]
    fn identity(&self) -> Option<Identity> {
        P::identity(self)
    }

    #[inline]
    fn takes_helpers(&self) -> bool {
        P::takes_helpers(self)
    }

    #[inline]
    fn is_quadratic_in_line(&self) -> bool {
        P::is_quadratic_in_line(self)
    }
}

/// The point at which a [`Problem`] is evaluated. It dereferences to `[f64]`.
///
/// A problem that wraps an `nlp!` model passes the point on.
pub struct Point<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) graph: &'a mut Graph,
}

impl Deref for Point<'_> {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        self.x
    }
}

/// Has the problem add its second derivatives to `out`, and refuses an entry outside the matrix.
#[inline(always)]
pub(crate) fn collect_hessian(
    problem: &dyn Problem,
    at: Point<'_>,
    (objective_weight, weights): (f64, &[f64]),
    mut out: Hessian<'_>,
) -> Result<(), Error> {
    let n = at.len();
    problem.hessian(at, objective_weight, weights, &mut out);
    match out.stray_entry() {
        None => Ok(()),
        Some(place) => {
            std::hint::cold_path();
            Err(stray_entry(place, n))
        }
    }
}

#[cold]
fn stray_entry((row, column): (usize, usize), n: usize) -> Error {
    Error::invalid_input(format!("`hessian` added the entry ({row}, {column}), but there are {n} variables"))
}
