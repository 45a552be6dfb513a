//! Steps with the factors of an earlier iterate, or of the last run: the chord method.
//!
//! Near a solution the matrices hardly change. The old factors, with the residuals of the current point, then
//! give a step in O(n^2) that is nearly Newton's. Such steps are taken for as long as they shrink fast.

use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, vectorized};
use crate::qp::Active;

pub(super) struct Reuse {
    /// How far the point has moved since the factors were made; infinite if they are of no use.
    drift: f64,
    /// Whether the present direction comes from old factors.
    pub is_in_use: bool,
    pub curvature: Knowledge,
}

/// What the factors tell of the curvature at the current point, for the test of a minimum.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Knowledge {
    /// They are as good as new.
    Current,
    /// They were found to hold on the null space of the active constraints.
    Checked,
    /// The point, the multipliers or the data have changed.
    Outdated,
}

/// Up to this drift the old factors cost no extra iteration, and say as much of the curvature as new ones.
const NEGLIGIBLE_DRIFT: f64 = 1e-3;
/// A small problem's Hessian costs less than an iteration, and its multipliers may move more than its point.
const HESSIAN_DRIFT: f64 = 1e-6;
/// For a large problem a few more iterations cost less than new factors.
const LARGE_DRIFT: f64 = 0.1;
/// Each step must be at most this share of the last.
const CONTRACTION: f64 = 0.1;

impl Reuse {
    pub const NONE: Self = Self { drift: f64::INFINITY, is_in_use: false, curvature: Knowledge::Outdated };

    #[inline(always)]
    pub fn note_step(&mut self, direction: &Direction, alpha: f64) {
        self.drift +=
            if direction.kind == Kind::Regular && alpha == 1.0 { direction.size } else { f64::INFINITY };
        if self.drift > NEGLIGIBLE_DRIFT {
            self.curvature = Knowledge::Outdated;
        }
    }

    /// The factors, or the Hessian that goes with them, are gone.
    pub fn forbid(&mut self) {
        self.drift = f64::INFINITY;
    }

    /// After a step without factors, of which only the Hessian can serve again.
    #[inline(always)]
    pub fn note_shortcut(&mut self, has_kept_hessian: bool, is_faithful: bool) {
        self.is_in_use = has_kept_hessian;
        if !has_kept_hessian {
            self.note_factors(is_faithful, true);
        }
    }

    /// After a QP with new factors. They serve again unless they were altered where the active set now needs them.
    #[inline(always)]
    pub fn note_factors(&mut self, is_faithful: bool, has_right_multipliers: bool) {
        self.drift = if is_faithful { 0.0 } else { f64::INFINITY };
        self.curvature = if has_right_multipliers { Knowledge::Current } else { Knowledge::Outdated };
    }
}

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn may_reuse_model(&self) -> bool {
        let is_near = self.reuse.drift <= if S::SMALL { NEGLIGIBLE_DRIFT } else { LARGE_DRIFT };
        // With linear constraints alone, a long step may have left the Hessian as it was.
        let is_worth_a_try =
            self.program.nonlinear == 0 && self.iterations == 1 && self.reuse.drift.is_finite();
        self.has_factors && ((is_near && self.trust.last_ratio <= 2.0 * CONTRACTION) || is_worth_a_try)
    }

    #[inline(always)]
    pub(super) fn may_keep_hessian(&self) -> bool {
        !self.has_factors
            && self.reuse.drift <= HESSIAN_DRIFT
            && self.reuse.curvature == Knowledge::Current
            && self.trust.last_ratio <= 2.0 * CONTRACTION
    }

    /// Leaves a step and its multipliers in the QP; false if new factors are needed.
    #[inline(never)]
    pub(super) fn step_with_old_model(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        vectorized!(self.space, {
            self.reuse.is_in_use = true;
            if !self.solve_with_old_factors() {
                return Ok(false);
            }
            let size = self.qp.limits.size_of(&self.qp.step);
            let share = if self.reuse.drift > LARGE_DRIFT { 1e-6 } else { CONTRACTION };
            let is_shrinking = size <= (share * self.trust.last_size).min(2.0 * LARGE_DRIFT);
            if !is_shrinking {
                return Ok(false);
            }
            if self.reuse.curvature == Knowledge::Outdated
                && self.is_resolved(&self.qp.step, run.options.tolerance)
            {
                self.take_hessian(run, 1.0)?;
                if !self.do_old_factors_hold() {
                    return Ok(false);
                }
                self.reuse.curvature = Knowledge::Checked;
            }
            Ok(true)
        })
    }

    /// Solves for the changes of the point and of the multipliers, with a few changes of the active set.
    #[inline(always)]
    fn solve_with_old_factors(&mut self) -> bool {
        let is_as_it_was = |active: &Active| {
            let limit = self.qp.limits.get(active.id);
            limit.is_equality() == (active.side == 0.0)
                && limit.target(active.side).is_finite()
                && !self.is_box(*active)
        };
        if !self.qp.active.iter().all(is_as_it_was) {
            return false;
        }
        self.qp.forget_redundant();
        for _ in 0..2 + self.space.n() / 8 {
            self.space.copy(&self.program.gradient, &mut self.spare);
            for active in &self.qp.active {
                self.program.add_normal(active.id, self.multipliers[active.id], &mut self.spare);
            }
            self.qp.solve_on_active_set(&self.spare);
            self.correct_multipliers(true);
            for (multiplier, active) in self.qp.multipliers.iter_mut().zip(&self.qp.active) {
                *multiplier += self.multipliers[active.id];
            }
            if let Some(position) = self.qp.most_wrongly_signed() {
                if self.newton.convexifier.least_free_pivot == 0.0 {
                    return false;
                }
                self.qp.release(position);
            } else if let Some(violation) = self.qp.most_violated(&self.program.normals) {
                if self.is_box(violation.constraint)
                    || !self.qp.activate(&self.program.normals, violation.constraint)
                {
                    return false;
                }
                self.qp.active_set_changed = true;
            } else {
                return self.space.is_finite(&self.qp.step);
            }
            self.reuse.curvature = Knowledge::Outdated;
        }
        false
    }

    /// Whether the old null space is still nearly that of the constraints, and the new Hessian is nearly the old
    /// one on it, and so convex. A few rounds of the power method bring out the direction of the largest error.
    #[inline(always)]
    fn do_old_factors_hold(&mut self) -> bool {
        let (space, n, held) = (self.space, self.space.n(), self.qp.active.len());
        let (error, direction, product) = (&mut self.spare, &mut self.scratch, &mut self.secant.y);
        error.fill(0.0);
        error[held..n].fill_with(|| self.random.share() - 0.5);
        for _ in 0..3 {
            let before = space.dot(error, error);
            direction.fill(0.0);
            self.qp.factor.z.combine(held..n, 1.0, error, direction);
            let size = self.qp.limits.size_of(direction);
            let mut rows = self.qp.active.iter().filter_map(|active| active.id.checked_sub(n));
            if rows.any(|i| {
                self.program.normals.dot(i, direction).abs() > 0.1 * size * self.qp.limits.rows[i].slope
            }) {
                return false;
            }
            product.fill(0.0);
            self.newton.hessian.combine(0..n, 1.0, direction, product);
            self.qp.factor.coordinates(product, direction);
            (held..n).for_each(|j| error[j] -= direction[j]);
            let after = space.dot(error, error);
            let is_small = after <= 0.25 * before;
            if !is_small || after <= 1e-8 * before {
                return is_small;
            }
        }
        true
    }

    /// At a warm start the last run's factors get their chance, whatever their drift.
    pub(super) fn carry_over_factors(&mut self) {
        let drift = if self.reuse.drift.is_finite() && self.uses_hessian { 0.0 } else { f64::INFINITY };
        self.reuse = Reuse { drift, ..Reuse::NONE };
    }
}
