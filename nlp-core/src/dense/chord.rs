//! Steps with the factors of an earlier iterate, or of the last run: the chord method.
//!
//! Near a solution the matrices hardly change. The old factors, with the residuals of the current point, then
//! give a step in O(n^2) that is nearly Newton's. Such steps are taken for as long as they shrink fast.

use super::At;
use super::cache::{Cache, Knowledge};
use super::lagrangian::Lagrangian;
use super::linearisation::is_box;
use super::qp::{Convexifier, Qp};
use crate::error::Error;
use crate::linalg::{Jacobian, Matrix, Space, vectorized};
use crate::method::{Active, Run};

/// The active set may change twice, and once more for this many variables, before new factors are cheaper.
const VARIABLES_PER_CHANGE: usize = 8;
const POWER_ROUNDS: usize = 3;
/// The old null space holds if no active row changes along it by more than this share of its slope.
const TILT: f64 = 0.1;
/// The old curvature holds if a round leaves at most this share of the squared error; and at once below the second.
const ERROR_SHARE: f64 = 0.25;
const NO_ERROR: f64 = 1e-8;

/// Only scratch.
pub(super) struct Chord<S: Space>([S::Vector; 3]);

impl<S: Space> Chord<S> {
    pub fn new(space: S) -> Self {
        Self([(); 3].map(|()| space.zeros()))
    }

    /// Leaves a step and its multipliers in the QP; false if new factors are needed.
    #[inline(never)]
    pub fn step(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        qp: &mut Qp<S>,
        (lagrangian, convexifier, cache): (&mut Lagrangian<S>, &Convexifier<S>, &mut Cache),
    ) -> Result<bool, Error> {
        vectorized!(at.space(), {
            let is_shrinking = self.solve(at, qp, (lagrangian.matrix(), convexifier), cache)
                && qp.limits.size_of(&qp.step) <= cache.longest_step(&at.pace);
            if !is_shrinking {
                return Ok(false);
            }
            if cache.knowledge() == Knowledge::Outdated
                && at.units.sizes().is_resolved(&qp.step, run.options.tolerance)
            {
                lagrangian.take(run, at)?;
                lagrangian.mend(at.space());
                if !self.do_factors_hold(at, qp, lagrangian.matrix()) {
                    return Ok(false);
                }
                cache.set_knowledge(Knowledge::Checked);
            }
            Ok(true)
        })
    }

    /// Solves for the changes of the point and of the multipliers, with a few changes of the active set.
    #[inline(always)]
    fn solve(
        &mut self,
        at: &At<S>,
        qp: &mut Qp<S>,
        (hessian, convexifier): (&Matrix<S>, &Convexifier<S>),
        cache: &mut Cache,
    ) -> bool {
        let (space, normals, [residual, force, _]) = (at.space(), at.program.jacobian(), &mut self.0);
        let is_as_it_was = |active: &Active| {
            let limit = qp.limits.get(active.id);
            limit.is_equality() == (active.side == 0.0)
                && limit.target(active.side).is_finite()
                && !is_box(at, &qp.limits, *active)
        };
        if !qp.active.iter().all(is_as_it_was) {
            return false;
        }
        qp.forget_redundant();
        for _ in 0..2 + space.n() / VARIABLES_PER_CHANGE {
            space.copy(at.program.gradient(), residual);
            for active in &qp.active {
                at.program.add_normal(active.id, at.estimate.multipliers[active.id], residual);
            }
            qp.solve_on_active_set(residual);
            convexifier.correct_multipliers(qp, (residual, hessian), force);
            for (multiplier, active) in qp.multipliers.iter_mut().zip(&qp.active) {
                *multiplier += at.estimate.multipliers[active.id];
            }
            if let Some(position) = qp.most_wrongly_signed() {
                if convexifier.least_free_pivot == 0.0 {
                    return false;
                }
                qp.release(position);
            } else if let Some(violation) = qp.most_violated(normals) {
                if is_box(at, &qp.limits, violation.constraint) || !qp.activate(normals, violation.constraint)
                {
                    return false;
                }
                qp.active_set_changed = true;
            } else {
                return space.is_finite(&qp.step);
            }
            cache.set_knowledge(Knowledge::Outdated);
        }
        false
    }

    /// Whether the old null space is still nearly that of the constraints, and the new Hessian is nearly the old
    /// one on it, and so convex. A few rounds of the power method bring out the direction of the largest error.
    #[inline(always)]
    fn do_factors_hold(&mut self, at: &mut At<S>, qp: &Qp<S>, hessian: &Matrix<S>) -> bool {
        let (space, n, held, [error, direction, product]) =
            (at.space(), at.space().n(), qp.active.len(), &mut self.0);
        error.fill(0.0);
        error[held..n].fill_with(|| at.random.share() - 0.5);
        for _ in 0..POWER_ROUNDS {
            let before = space.dot(error, error);
            direction.fill(0.0);
            qp.factor.z.combine(held..n, 1.0, error, direction);
            let most = TILT * qp.limits.size_of(direction);
            let mut rows = qp.active.iter().filter_map(|active| active.id.checked_sub(n));
            if rows.any(|i| at.program.jacobian().dot(i, direction).abs() > most * qp.limits.rows[i].slope) {
                return false;
            }
            product.fill(0.0);
            hessian.combine(0..n, 1.0, direction, product);
            qp.factor.coordinates(product, direction);
            (held..n).for_each(|j| error[j] -= direction[j]);
            let after = space.dot(error, error);
            let is_small = after <= ERROR_SHARE * before;
            if !is_small || after <= NO_ERROR * before {
                return is_small;
            }
        }
        true
    }
}
