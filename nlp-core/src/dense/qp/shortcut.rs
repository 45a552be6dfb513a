//! Solves a small QP on the expected active set alone, in about half the time of the full method.
//!
//! Most QPs of a run end with the last one's active set. This orthogonalises its normals by Gram and Schmidt's
//! method, which needs no square root and leaves `Z` as it is, and checks the result. Whenever the guess is wrong or
//! the numbers are delicate it gives up, and the dual active-set method takes over.

use super::guess::{Guess, MAX_AMENDMENTS, Solved};
use super::{Normals, Qp};
use crate::linalg::{Matrix, Space, each, rarely, vectorized};
use crate::method::Active;

/// The normals, in coordinates where lengths are Euclidean, are `Q R` with a unit upper triangular `R`.
pub(crate) struct Shortcut<S: Space> {
    space: S,
    count: usize,
    q: Matrix<S>,
    r: Matrix<S>,
    /// `1 / q'q` for each column.
    inverse_squares: S::Vector,
    /// What `q'y` must be for the step `y`.
    targets: S::Vector,
}

/// A normal that keeps less than this share of its squared length has lost its orthogonality. A second pass restores
/// that, down to the second share.
const INDEPENDENT: f64 = 1e-7;
const DEPENDENT: f64 = 1e-18;
/// A step that is this much shorter than its parts is moved onto the constraints once more.
const CANCELLED: f64 = 1e-3;

impl<S: Space> Shortcut<S> {
    #[inline(always)]
    pub fn new(space: S) -> Self {
        let (q, r) = (Matrix::zeros(space), Matrix::zeros(space));
        Self { space, count: 0, q, r, inverse_squares: space.zeros(), targets: space.zeros() }
    }

    /// Solves the whole QP with the matrix that `qp.factor.z` stands for.
    #[inline(always)]
    pub fn solve_with_factor(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        gradient: &[f64],
    ) -> Option<Solved> {
        let (mut amendments, mut kept) = (0, 0);
        qp.forget_redundant();
        qp.active_set_changed = false;
        while self.solve_on_active_set(qp, normals, gradient, kept) {
            match qp.check_guess(normals) {
                Guess::Right => return Some(Solved::after(amendments)),
                Guess::Amended(position) if amendments < MAX_AMENDMENTS => {
                    (amendments, kept) = (amendments + 1, position)
                }
                _ => break,
            }
        }
        None
    }

    /// The first `kept` constraints are those of the last call.
    #[inline(always)]
    fn solve_on_active_set(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        gradient: &[f64],
        kept: usize,
    ) -> bool {
        let (space, mut y) = (self.space, self.space.zeros());
        qp.factor.coordinates(gradient, &mut y);
        space.scale(-1.0, &mut y);
        let unconstrained = space.dot(&y, &y);
        let is_independent = self.project_all(
            qp,
            (kept, DEPENDENT),
            #[inline(always)]
            |qp, active, out| {
                qp.factor.normal_coordinates(normals, active.id, out);
                qp.limits.get(active.id).target(active.side)
            },
            &mut y,
        );
        if !is_independent {
            return false;
        }
        qp.curvature = space.dot(&y, &y);
        if qp.curvature < CANCELLED * CANCELLED * unconstrained {
            self.meet_targets(&mut y);
        }
        qp.step.fill(0.0);
        qp.factor.z.combine(0..space.n(), 1.0, &y, &mut qp.step);
        self.solve_r(&mut qp.multipliers);
        qp.snap_to_bounds();
        true
    }

    /// Gives the QP the multipliers that best balance `force` in the scaled variables. False if the active constraints
    /// are nearly dependent.
    #[inline(always)]
    pub fn balance(&mut self, qp: &mut Qp<S>, normals: &Normals<S>, force: &[f64]) -> bool {
        let (space, mut y) = (self.space, self.space.zeros());
        space.multiply(force, &qp.limits.scale, &mut y);
        space.scale(-1.0, &mut y);
        let is_independent = self.project_all(
            qp,
            (0, INDEPENDENT),
            #[inline(always)]
            |qp, active, out| {
                space.multiply(normals.of(active.id), &qp.limits.scale, out);
                0.0
            },
            &mut y,
        );
        if is_independent {
            self.solve_r(&mut qp.multipliers);
        }
        is_independent
    }

    #[inline(always)]
    fn count(&self) -> usize {
        self.count.min(self.space.padded())
    }

    /// Moves `y` onto the active constraints, and leaves the amounts in the QP's multipliers. For those after the first
    /// `kept`, `constraint` writes the normal's coordinates and returns the target. False if a normal keeps less than
    /// the `least` share of its squared length, or a limit has changed its kind.
    #[inline(always)]
    fn project_all(
        &mut self,
        qp: &mut Qp<S>,
        (kept, least): (usize, f64),
        constraint: impl Fn(&Qp<S>, Active, &mut [f64]) -> f64,
        y: &mut [f64],
    ) -> bool {
        let space = self.space;
        self.count = qp.active.len();
        for k in 0..self.count() {
            let active = qp.active[k];
            if rarely(k < kept) {
                qp.multipliers[k] = self.project(k, self.targets[k], y);
                continue;
            }
            if rarely(active.side == 0.0 && !qp.limits.get(active.id).is_equality()) {
                return false;
            }
            let mut v = space.zeros();
            let mut target = constraint(qp, active, &mut v);
            let whole = space.dot(&v, &v);
            for l in 0..k {
                self.r[k][l] = self.project(l, 0.0, &mut v);
                target -= self.r[k][l] * self.targets[l];
            }
            let square = if k == 0 { whole } else { space.dot(&v, &v) };
            space.copy(&v, &mut self.q[k]);
            (self.inverse_squares[k], self.targets[k]) = (square.recip(), target);
            // Each branch has its own projection, so that the usual one finds its numbers in registers.
            qp.multipliers[k] = if square > INDEPENDENT * whole {
                self.project(k, target, y)
            } else if self.repeat_pass(k) > least * whole {
                self.project(k, self.targets[k], y)
            } else {
                return false;
            };
        }
        true
    }

    /// Removes what rounding has left in a column of the earlier ones, and returns its squared length.
    #[cold]
    fn repeat_pass(&mut self, k: usize) -> f64 {
        vectorized!(self.space, {
            let mut v = self.space.zeros();
            self.space.copy(&self.q[k], &mut v);
            for l in 0..k {
                let amount = self.project(l, 0.0, &mut v);
                self.r[k][l] += amount;
                self.targets[k] -= amount * self.targets[l];
            }
            let square = self.space.dot(&v, &v);
            self.space.copy(&v, &mut self.q[k]);
            self.inverse_squares[k] = square.recip();
            square
        })
    }

    /// Subtracts from `y` the multiple of a `q` that makes `q'y` the target, and returns it.
    #[inline(always)]
    fn project(&self, k: usize, target: f64, y: &mut [f64]) -> f64 {
        let amount = (self.space.dot(&self.q[k], y) - target) * self.inverse_squares[k];
        self.space.axpy(-amount, &self.q[k], y);
        amount
    }

    #[inline(always)]
    fn meet_targets(&self, y: &mut [f64]) {
        for k in 0..self.count() {
            self.project(k, self.targets[k], y);
        }
    }

    #[inline(always)]
    fn solve_r(&self, x: &mut [f64]) {
        for k in (1..self.count()).rev() {
            let value = x[k];
            each!(self.space, l in 0..k, {
                x[l] -= value * self.r[k][l];
            });
        }
    }
}
