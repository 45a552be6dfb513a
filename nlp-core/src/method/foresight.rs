//! Spares the last direction of a run, which would only confirm that its steps have died out.
//!
//! Where Newton's steps shrink fast, the next is known well enough from the last two. If that resolves the point, the
//! judge is asked at once, with the multipliers that the last step led to. If it refuses, a direction is found as usual.

use super::acceptance::Merit;
use super::direction::{Direction, Kind, Model};
use super::state::State;
use crate::linalg::{Jacobian, Space, larger};

/// The next step is taken to be this many times as long as its rate of convergence says.
const MARGIN: f64 = 10.0;
/// Even so it must be below this share of the last.
const FAST: f64 = 0.1;
/// What is left of a step whose model was exact.
const LEFT_BY_ROUNDING: f64 = 1e-14;

/// The share of the last direction that the next one will be, and what it inherits.
#[derive(Clone, Copy)]
pub(super) struct Foresight {
    share: f64,
    is_objective_step: bool,
    curvature: f64,
    is_singular: bool,
}

impl Foresight {
    /// After this share of a direction, if it was full and the next would be within the tolerance.
    #[inline(always)]
    pub fn after<S: Space, J: Jacobian<S>>(
        at: &State<S, J>,
        (last, alpha): (&Direction, f64),
        tolerance: f64,
    ) -> Option<Self> {
        let is_far = MARGIN * last.size * last.size > tolerance;
        if is_far && !last.is_exact {
            return None;
        }
        let ratio = at.pace.last_ratio();
        let rate = if last.model == Model::Newton { ratio * ratio } else { ratio };
        let is_exact = last.is_exact && alpha == 1.0;
        let share = if is_exact { LEFT_BY_ROUNDING } else { MARGIN * larger(rate, last.size) };
        let is_in_sight = share * last.size <= tolerance && (is_exact || ratio > 0.0) && share < FAST;
        let Direction { is_objective_step, curvature, is_singular, .. } = *last;
        let is_resolved = || at.units.sizes().is_resolved(&at.estimate.step, tolerance / share);
        (is_in_sight && last.is_convex && last.kind == Kind::Regular && is_resolved()).then_some(Self {
            share,
            is_objective_step,
            curvature,
            is_singular,
        })
    }

    /// Brings the estimate up to the current point.
    #[inline(always)]
    pub fn direction<S: Space, J: Jacobian<S>>(self, at: &mut State<S, J>) -> Direction {
        let (space, program, estimate) = (at.space(), &at.program, &mut at.estimate);
        space.scale(self.share, &mut estimate.step);
        space.copy(program.gradient(), &mut estimate.residual);
        for active in estimate.active.iter().filter(|active| active.id >= space.n()) {
            program.add_normal(active.id, estimate.multipliers[active.id], &mut estimate.residual);
        }
        estimate.fit_bounds(space.n());
        let (merit, slope) =
            (Merit { f: at.current.f, h: at.current.h }, space.dot(program.gradient(), &estimate.step));
        Direction {
            is_convex: true,
            is_objective_step: self.is_objective_step,
            curvature: self.curvature,
            is_singular: self.is_singular,
            ..Direction::of(at, Kind::Regular, Model::Chord, merit, slope)
        }
    }
}
