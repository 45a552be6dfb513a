//! Bends a step that a few limits would cut short: those quantities stop near their limits, and the rest go further.
//!
//! The rows are then no longer met as linearised, so a bent step is taken only if its model promises clearly more than
//! the straight one's. It costs no further solve.

use std::ops::Range;

use super::sides::Sides;
use super::sweep::sum;
use super::{At, is_large};
use crate::linalg::{Space, larger, smaller};
use crate::threads;

/// A step is bent if the limits leave a share of it between these. Below, the point is too far off centre.
const LEAST_ROOM: f64 = 0.01;
const AMPLE_ROOM: f64 = 0.95;
/// The first share that is tried is this many times the room; the second is this share of the first.
const FURTHER: f64 = 10.0;
const LESS_FAR: f64 = 0.3;
/// The bent step must promise this many times what the straight one does.
const CLEARLY_MORE: f64 = 1.1;
/// If that is feasibility, it must also remove this share of what a straight step of its length would.
const EFFICIENT: f64 = 0.3;
/// If it is objective, it may add this much violation for each row,
const SPARE_VIOLATION: f64 = 1e-3;
/// unless each already has this much. The search may then accept no share of a step that removes too little.
const LARGE_VIOLATION: f64 = 0.05;

/// Newton's step, and its model. Each vector has the variables, then the slacks.
pub(super) struct Straight<'a> {
    pub point: &'a [f64],
    pub step: &'a [f64],
    pub barrier_gradient: &'a [f64],
    /// The share of the step that the limits leave.
    pub room: f64,
    /// The share of the violation that the search may ask a step to remove.
    pub least_fall: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Bend {
    /// The share of the bent step to take.
    pub room: f64,
    /// The part of its descent that is bought with violation, and that the merit will not count.
    pub bought_slope: f64,
}

impl Straight<'_> {
    /// Writes a bent step; `None` if the straight one is as good.
    pub fn bend(&self, at: &At, sides: &Sides, bent: &mut [f64]) -> Option<Bend> {
        if !(LEAST_ROOM..AMPLE_ROOM).contains(&self.room) {
            return None;
        }
        let (first, gain) = (smaller(FURTHER * self.room, 1.0), -self.room * self.slope(at, self.step));
        [first, LESS_FAR * first].into_iter().filter(|&alpha| alpha > CLEARLY_MORE * self.room).find_map(
            |alpha| {
                bent.copy_from_slice(self.step);
                sides.stop_short(alpha, bent);
                let (before, after, charge) = self.violation(at, alpha, bent);
                let is_better = after < before * (1.0 - larger(CLEARLY_MORE * self.room, EFFICIENT * alpha))
                    || (gain > 0.0
                        && after <= self.tolerated_violation(at, before, alpha)
                        && -alpha * self.slope(at, bent) - larger(charge, 0.0) > CLEARLY_MORE * gain);
                let bought_slope = if after > before { larger(charge, 0.0) / alpha } else { 0.0 };
                is_better.then_some(Bend { room: alpha, bought_slope })
            },
        )
    }

    fn tolerated_violation(&self, at: &At, before: f64, alpha: f64) -> f64 {
        let rows = at.program.rows().len() as f64;
        match before > LARGE_VIOLATION * rows {
            true => before * (1.0 - alpha * self.least_fall),
            false => before + SPARE_VIOLATION * rows,
        }
    }

    fn slope(&self, at: &At, step: &[f64]) -> f64 {
        let dot = |gradient: &[f64]| sum([gradient, step], |[slope, step]| slope * step);
        let of_objective = || dot(&at.program.gradient()[..at.space().n()]);
        let (of_barrier, of_objective) =
            threads::both_if(is_large(at), || dot(self.barrier_gradient), of_objective);
        of_objective + of_barrier
    }

    /// The violation now and, as linearised, at this share of the step; and what the prices charge for the bend.
    fn violation(&self, at: &At, alpha: f64, step: &[f64]) -> (f64, f64, f64) {
        let count = at.program.rows().len();
        let middle = if is_large(at) { count / 2 } else { count };
        let part = |rows: Range<usize>| self.violation_of(at, rows, alpha, step);
        let (a, b) = threads::both_if(middle < count, || part(0..middle), || part(middle..count));
        (a.0 + b.0, a.1 + b.1, a.2 + b.2)
    }

    #[inline(never)]
    fn violation_of(&self, at: &At, rows: Range<usize>, alpha: f64, step: &[f64]) -> (f64, f64, f64) {
        let (first, mut before, mut after, mut charge) = (at.space().n() + rows.start, 0.0, 0.0, 0.0);
        let slacks = self.point[first..].iter().zip(&step[first..]).zip(&at.current.c[rows.clone()]);
        let slopes = at.program.jacobian().iter_from(rows.start);
        let rows = slopes.zip(&at.units.rows()[rows]).zip(&at.estimate.multipliers[first..]);
        for (((row, units), price), ((slack, slack_step), value)) in rows.zip(slacks) {
            let (residual, change) = (value - slack, row.dot(step) - slack_step);
            before += units.weight * residual.abs();
            after += units.weight * (residual + alpha * change).abs();
            charge += alpha * price * (residual + change);
        }
        (before, after, charge)
    }
}
