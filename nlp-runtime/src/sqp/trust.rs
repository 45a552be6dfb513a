//! How far the default solver trusts its model, from how the last steps went.

use super::Engine;
use super::subproblem::{Direction, Kind};
use crate::linalg::{Space, larger, smaller};

pub(super) struct Trust {
    /// The length of a step along a direction without curvature, relative to the sizes of the variables.
    pub reach: f64,
    /// What the violation may rise to in an objective step. It sinks with every other step, so that the two kinds
    /// cannot undo each other for ever.
    pub loose_ceiling: f64,
    /// The objective before the latest objective steps in a row (Grippo, Lampariello and Lucidi, 1986).
    recent_objectives: [f64; 4],
    /// While the violation is above this, steps ignore the objective.
    pub restore_until: f64,
    /// The size of the last direction, and its ratio to the one before.
    pub last_size: f64,
    pub last_ratio: f64,
    /// The smallest step that was taken without a visible gain, and how many such steps were no smaller.
    blind_steps: (f64, u32),
    /// Steps in a row that changed neither the objective nor the violation beyond rounding.
    pub idle_steps: u32,
    /// Line searches that failed since the last real step.
    pub failures: u32,
    /// How many more steps towards feasibility are taken in full, whatever they do to the violation.
    pub leaps: u32,
}

const MAX_REACH: f64 = 10.0;
/// A step towards feasibility that is cut below this share shows that the QP's direction is of no use for it.
const SLIVER: f64 = 1e-3;

impl Trust {
    pub const FRESH: Self = Self {
        reach: 1.0,
        loose_ceiling: 0.5,
        recent_objectives: [f64::NEG_INFINITY; 4],
        restore_until: f64::INFINITY,
        last_size: f64::INFINITY,
        last_ratio: 0.0,
        blind_steps: (f64::INFINITY, 0),
        idle_steps: 0,
        failures: 0,
        leaps: 0,
    };

    /// The most that a step may change a variable, relative to its size. It stops the QP from following a
    /// direction without curvature, or nearly parallel constraints, out to infinity.
    #[inline(always)]
    pub fn step_box(&self) -> f64 {
        larger(10.0 * self.reach, 0.1)
    }

    /// How far above `f` the highest recent objective lies.
    #[inline(always)]
    pub fn objective_headroom(&self, f: f64) -> f64 {
        self.recent_objectives.iter().fold(f, |most, &recent| larger(most, recent)) - f
    }

    /// Steps are taken without a visible gain for as long as they shrink, and three times more.
    pub fn allows_blind_step(&mut self, size: f64) -> bool {
        let (smallest, failures) = &mut self.blind_steps;
        *failures += u32::from(size > 0.9 * *smallest);
        *smallest = smallest.min(size);
        *failures <= 3
    }
}

impl<S: Space> Engine<S> {
    /// After a step. Here `trial` is the point just left.
    #[inline(always)]
    pub(super) fn adapt_trust(&mut self, direction: &Direction, alpha: f64) {
        let (length, noise, trust) = (alpha * direction.size, self.objective_noise(), &mut self.trust);
        let (new, old) = (&self.current, &self.trial);
        trust.reach = match alpha >= 0.99 {
            true => smaller(larger(trust.reach, 3.0 * length), MAX_REACH),
            false => larger(2.0 * length, 0.1 * trust.reach),
        };
        trust.leaps = if direction.is_objective_step { 0 } else { trust.leaps.saturating_sub(1) };
        if direction.is_objective_step {
            trust.recent_objectives[self.iterations % 4] = old.f;
        } else {
            trust.recent_objectives = Trust::FRESH.recent_objectives;
            trust.loose_ceiling *= 0.9;
            if direction.kind != Kind::Regular {
                self.relaxation.adapt(alpha, direction.size);
            }
        }
        if new.h <= trust.restore_until || !matches!(direction.kind, Kind::Restoring { .. }) {
            let is_useless = !direction.is_objective_step && alpha < SLIVER && new.h > 1e-8;
            trust.restore_until = if is_useless { 0.5 * new.h } else { f64::INFINITY };
        }
        let has_gained =
            length > 1e-12 && (new.f < old.f - 10.0 * noise || new.h < old.h - self.violation_noise);
        trust.idle_steps = if has_gained { 0 } else { trust.idle_steps + 1 };
        if has_gained && length > 1e-6 {
            trust.failures = 0;
        }
        trust.last_ratio = if alpha == 1.0 { direction.size / trust.last_size } else { 0.0 };
        trust.last_size = direction.size;
    }
}
