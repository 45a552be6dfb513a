//! Solves a small QP with its active constraints as equalities, in the way that suits its size: by scalar code in an
//! `order` that outlasts the iteration, or by `elimination` on whole vectors.

use super::elimination::Elimination;
use super::order::{MAX_VARIABLES, Order};
use super::{Normals, Qp};
use crate::linalg::{Matrix, Space};

/// The gradient and the Hessian.
pub(super) type Quadratic<'a, S> = (&'a [f64], &'a Matrix<S>);

/// Each way to solve returns the least pivot in the null space, and if that is positive leaves the step, its curvature
/// and the multipliers in the QP. `None` if a row's pivot is too small, or a limit has changed its kind.
pub(super) struct Equalities<S: Space> {
    order: Order<S>,
    fit: Fit,
    elimination: Elimination<S>,
}

/// What the order was chosen for.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    Nothing,
    ActiveSet,
    /// The active set, and its present normals.
    Normals,
}

impl<S: Space> Equalities<S> {
    const IS_SCALAR: bool = S::LONGEST <= MAX_VARIABLES;

    pub fn new(space: S) -> Self {
        Self { order: Order::new(space), fit: Fit::Nothing, elimination: Elimination::new(space) }
    }

    #[inline(always)]
    pub fn forget_active_set(&mut self) {
        self.fit = Fit::Nothing;
    }

    /// For new normals, in the old order if that still serves.
    #[inline(always)]
    pub fn solve(&mut self, qp: &mut Qp<S>, normals: &Normals<S>, model: Quadratic<'_, S>) -> Option<f64> {
        if Self::IS_SCALAR
            && self.fit != Fit::Nothing
            && let Some(least_pivot) = self.order.substitute(qp, normals, model)
        {
            self.fit = Fit::ActiveSet;
            return Some(least_pivot);
        }
        self.solve_anew(qp, normals, model)
    }

    /// For a new active set.
    #[inline(never)]
    pub fn solve_anew(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        model: Quadratic<'_, S>,
    ) -> Option<f64> {
        if Self::IS_SCALAR {
            self.order.choose(qp, normals);
            self.fit = Fit::Normals;
        }
        self.solve_again(qp, normals, model)
    }

    /// For another model on the same constraints.
    #[inline(always)]
    pub fn solve_again(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        model: Quadratic<'_, S>,
    ) -> Option<f64> {
        if Self::IS_SCALAR {
            self.order.substitute(qp, normals, model)
        } else {
            self.elimination.solve(qp, normals, model)
        }
    }

    /// After a solve, and before `free_direction`.
    #[inline(always)]
    pub fn find_null_space(&mut self, qp: &Qp<S>, normals: &Normals<S>) {
        if Self::IS_SCALAR
            && self.fit != Fit::Normals
            && qp.active.iter().any(|active| active.id >= qp.space.n())
        {
            self.order.choose(qp, normals);
        }
    }

    /// The scaled direction that moves only the free variable with this number, and keeps the active constraints.
    #[inline(always)]
    pub fn free_direction(&self, qp: &Qp<S>, number: usize) -> S::Vector {
        if Self::IS_SCALAR {
            return self.order.free_direction(qp.active.len() + number, qp.active.len());
        }
        let (direction, mut scaled) =
            (self.elimination.free_direction(number, &qp.limits.scale), qp.space.zeros());
        qp.space.multiply(&direction, &qp.limits.inverse_scale, &mut scaled);
        scaled
    }
}
