//! What the last QP has left behind, and what that is still good for.

use crate::linalg::Space;
use crate::method::{Direction, Kind, Pace};

pub(super) struct Cache {
    kept: Kept,
    /// How far the point has moved since; infinite if what is kept cannot serve another iterate.
    drift: f64,
    knowledge: Knowledge,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kept {
    Nothing,
    /// The shortcut found the step, without factors.
    Hessian,
    Factors,
}

/// What the model tells of the curvature at the current point, for the test of a minimum.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Knowledge {
    /// It is as good as new.
    Current,
    /// It was found to hold on the null space of the active constraints.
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
/// Each step from an old model must be at most this share of the last,
const CONTRACTION: f64 = 0.1;
/// and this share after a long step, which shows that the problem is a QP.
const EXACT_CONTRACTION: f64 = 1e-6;

impl Cache {
    pub const EMPTY: Self =
        Self { kept: Kept::Nothing, drift: f64::INFINITY, knowledge: Knowledge::Outdated };

    /// A new model. It serves again only if it is faithful: not altered where the active set needs it.
    #[inline(always)]
    pub fn new(kept: Kept, is_faithful: bool, knowledge: Knowledge) -> Self {
        Self { kept, drift: if is_faithful { 0.0 } else { f64::INFINITY }, knowledge }
    }

    #[inline(always)]
    pub fn has_factors(&self) -> bool {
        self.kept == Kept::Factors
    }

    #[inline(always)]
    pub fn knowledge(&self) -> Knowledge {
        self.knowledge
    }

    #[inline(always)]
    pub fn set_knowledge(&mut self, knowledge: Knowledge) {
        self.knowledge = knowledge;
    }

    /// Returns whether the drift is still negligible.
    #[inline(always)]
    pub fn note_step(&mut self, direction: &Direction, alpha: f64) -> bool {
        self.drift +=
            if direction.kind == Kind::Regular && alpha == 1.0 { direction.size } else { f64::INFINITY };
        let is_near = self.drift <= NEGLIGIBLE_DRIFT;
        if !is_near && !direction.is_exact {
            self.knowledge = Knowledge::Outdated;
        }
        is_near
    }

    /// The Hessian that goes with the model is gone.
    pub fn forbid_reuse(&mut self) {
        self.drift = f64::INFINITY;
    }

    /// At a warm start the last run's factors get their chance, whatever their drift.
    pub fn carry_over(&mut self) {
        *self = Self::new(self.kept, self.drift.is_finite(), Knowledge::Outdated);
    }

    #[inline(always)]
    pub fn may_reuse_factors<S: Space>(&self, pace: &Pace, has_linear_rows_only: bool) -> bool {
        let is_near = self.drift <= if S::SMALL { NEGLIGIBLE_DRIFT } else { LARGE_DRIFT };
        // With linear constraints alone, a long step may have left the Hessian as it was.
        let is_worth_a_try = has_linear_rows_only && pace.iterations() == 1 && self.drift.is_finite();
        self.has_factors() && ((is_near && pace.last_ratio() <= 2.0 * CONTRACTION) || is_worth_a_try)
    }

    #[inline(always)]
    pub fn may_reuse_hessian(&self, pace: &Pace) -> bool {
        self.kept == Kept::Hessian
            && self.drift <= HESSIAN_DRIFT
            && self.knowledge == Knowledge::Current
            && pace.last_ratio() <= 2.0 * CONTRACTION
    }

    /// The longest step that the old factors are believed for.
    #[inline(always)]
    pub fn longest_step(&self, pace: &Pace) -> f64 {
        let share = if self.drift > LARGE_DRIFT { EXACT_CONTRACTION } else { CONTRACTION };
        (share * pace.last_size()).min(2.0 * LARGE_DRIFT)
    }
}
