//! The trait that the solver sees, and the arguments of its methods.

use std::any::TypeId;
use std::ops::Deref;

use crate::graph::Graph;
use crate::{Error, Structure};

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
    /// Declares the variables and constraints in an empty `structure`. Every run calls it.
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

    /// Identifies a model without data, whose description is the same in every run.
    #[doc(hidden)]
    fn constant_description(&self) -> Option<TypeId> {
        None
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
    fn constant_description(&self) -> Option<TypeId> {
        P::constant_description(self)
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

/// Collects the non-zeros of a symmetric matrix of second derivatives.
pub struct Hessian<'a> {
    size: usize,
    storage: Storage<'a>,
    stray_entry: Option<(usize, usize)>,
}

enum Storage<'a> {
    Dense { entries: &'a mut [f64], stride: usize },
    Listed(&'a mut Vec<(usize, usize, f64)>),
}

impl<'a> Hessian<'a> {
    #[inline]
    pub(crate) fn dense(size: usize, entries: &'a mut [f64], stride: usize) -> Self {
        Self { size, storage: Storage::Dense { entries, stride }, stray_entry: None }
    }

    pub(crate) fn listed(size: usize, entries: &'a mut Vec<(usize, usize, f64)>) -> Self {
        Self { size, storage: Storage::Listed(entries), stray_entry: None }
    }

    /// Adds `value` to the entry `(row, column)` and to its mirror image: give each pair once, in either order.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if row.max(column) >= self.size {
            self.stray_entry = Some((row, column));
            return;
        }
        match &mut self.storage {
            Storage::Dense { entries, stride } => {
                let sum = entries[row * *stride + column] + value;
                entries[row * *stride + column] = sum;
                entries[column * *stride + row] = sum;
            }
            Storage::Listed(entries) => entries.push((row.max(column), row.min(column), value)),
        }
    }

    #[inline]
    pub(crate) fn dense_entries(&mut self) -> Option<(&mut [f64], usize)> {
        match &mut self.storage {
            Storage::Dense { entries, stride } => Some((entries, *stride)),
            Storage::Listed(_) => None,
        }
    }

    /// Adds `factor * values` to a row and to the column of the same number, so twice where they cross. A zero on
    /// either side wins over an infinity on the other.
    #[inline]
    pub(crate) fn add_row(&mut self, row: usize, factor: f64, columns: &[u32], values: &[f64]) {
        if factor == 0.0 {
            return;
        }
        let products = columns
            .iter()
            .zip(values)
            .filter(|(_, value)| **value != 0.0)
            .map(|(&j, value)| (j as usize, factor * value));
        match &mut self.storage {
            Storage::Dense { entries, stride } => {
                for (j, product) in products {
                    entries[row * *stride + j] += product;
                    entries[j * *stride + row] += product;
                }
            }
            Storage::Listed(entries) => {
                entries.extend(products.map(|(j, product)| {
                    (row.max(j), row.min(j), if j == row { 2.0 * product } else { product })
                }));
            }
        }
    }

    #[inline]
    pub(crate) fn finish(self) -> Result<(), Error> {
        match self.stray_entry {
            None => Ok(()),
            Some((row, column)) => Err(Error::invalid_input(format!(
                "`hessian` added the entry ({row}, {column}), but there are {} variables",
                self.size
            ))),
        }
    }
}
