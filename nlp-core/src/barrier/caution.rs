//! What the last interior steps say about the next: whether it needs a shift of the Hessian that keeps it short, as in
//! a trust region, whether it needs a stronger barrier, and whether the run is jammed.

use crate::linalg::{larger, smaller};
use crate::method::{DEEP_CUT, Direction};

/// The shifts after one failed search, and after more.
const AFTER_FAILURE: f64 = 1.0;
const AFTER_FAILURES: f64 = 1e3;
/// A step that is cut deeply makes the next one as much shorter, but at most this many times.
const MOST_SHORTENING: f64 = 10.0;
/// No shift shortens the part of a step that the rows ask for; it only inflates their prices. So it is dropped if such
/// a step is cut again, and still has this share of the last one's size.
const UNSHORTENED: f64 = 0.9;
/// After a step that was not cut, the shift falls by this factor, until it is lost in rounding.
const EASING: f64 = 0.1;
/// A step wanders if it gains less than this share of the barrier's weight, though it is longer than this, is not
/// much hindered by the bounds, and starts from a nearly feasible point.
const IDLE_GAIN: f64 = 0.1;
const WANDERING_SIZE: f64 = 1e-3;
const UNHINDERED: f64 = 0.3;
const NEARLY_FEASIBLE: f64 = 1e-3;
/// After this many such steps in a row, each is given this many times its own curvature as a shift.
const WANDERING_STEPS: u32 = 5;
const WANDERING_SHIFT: f64 = 3.0;
/// The run is jammed once steps towards feasibility have, in a row, fallen short of this share by so many decades.
const SHORT_STEP: f64 = 0.1;
const JAMMED_DECADES: f64 = 8.0;
/// So it is once the search has cut such steps by this many decades, though they were longer than the variables' sizes,
/// as they are where the rows are nearly dependent. Any other step leaves this share of that count.
const WILD_DECADES: f64 = 3.0;
const WILD_MEMORY: f64 = 0.8;
/// The barrier has fallen too soon if the limits have cut steps below this share by so many decades. Each step that
/// they leave alone halves that count.
const BLOCKED_STEP: f64 = 0.2;
const BLOCKED_DECADES: f64 = 2.0;
/// It then rises until its weight is this share of what the step promised, but at least by this factor.
const RAISED_WEIGHT: f64 = 0.3;
const LEAST_RISE: f64 = 10.0;
/// The parameter must fall in the end.
const MAX_RAISES: u32 = 5;
/// Prices that balance a shift raise the curvature, and so the next shift. Past this force they feed on that.
const INFLATED: f64 = 1e5;
/// After that, they must pass this many times the force that was doubted.
const FURTHER_INFLATED: f64 = 10.0;
/// A symmetric start may make rows dependent. Within so many steps of it, prices past this force come from that.
const STEPS_FROM_START: usize = 2;
const SINGULAR: f64 = 1e10;

#[derive(Clone, Copy, Default)]
pub(super) struct Caution {
    shift: f64,
    /// The size of the last step, if that was cut deeply.
    cut_size: Option<f64>,
    wandering_steps: u32,
    short_decades: f64,
    wild_decades: f64,
    blocked_decades: f64,
    raises: u32,
    doubted_inflation: f64,
}

/// A step that was taken.
#[derive(Clone, Copy)]
pub(super) struct Taken {
    pub alpha: f64,
    /// The shift that it was found with, and the one that would equal its curvature.
    pub shift: f64,
    pub own_shift: f64,
    /// The parameter times the number of sides.
    pub barrier_weight: f64,
}

impl Caution {
    pub fn after_failure(is_repeated: bool) -> Self {
        Self { shift: if is_repeated { AFTER_FAILURES } else { AFTER_FAILURE }, ..Self::default() }
    }

    /// The least shift of the next step.
    pub fn shift(self) -> f64 {
        self.shift
    }

    /// After so many steps, whether the prices, whose force is this many slopes of the objective, should be found anew.
    /// If so, the shift goes too. Prices that come back are real, as at a cusp, and are not doubted again.
    pub fn doubts_prices(&mut self, steps: usize, inflation: impl FnOnce() -> f64) -> bool {
        let believed = match steps {
            _ if self.shift > 1.0 => INFLATED,
            ..=STEPS_FROM_START => SINGULAR,
            _ => return false,
        };
        let inflation = inflation();
        let is_doubted = inflation > larger(believed, FURTHER_INFLATED * self.doubted_inflation);
        if is_doubted {
            *self = Self { doubted_inflation: inflation, ..Self::default() };
        }
        is_doubted
    }

    pub fn is_jammed(self) -> bool {
        self.short_decades >= JAMMED_DECADES || self.wild_decades > WILD_DECADES
    }

    pub fn forget_steps(&mut self) {
        *self = Self {
            shift: self.shift,
            raises: self.raises,
            doubted_inflation: self.doubted_inflation,
            ..Self::default()
        };
    }

    /// The factor by which the parameter should rise after this step, to move the point away from the limits.
    pub fn rise(&mut self, direction: &Direction, step: Taken) -> Option<f64> {
        let blocked = BLOCKED_STEP / direction.longest;
        self.blocked_decades = if blocked > 1.0 {
            self.blocked_decades + libm::log10(blocked)
        } else {
            0.5 * self.blocked_decades
        };
        (self.blocked_decades > BLOCKED_DECADES && self.raises < MAX_RAISES).then(|| {
            (self.blocked_decades, self.raises) = (0.0, self.raises + 1);
            larger(RAISED_WEIGHT * direction.slope.abs() / step.barrier_weight, LEAST_RISE)
        })
    }

    pub fn note_step(&mut self, direction: &Direction, step: Taken) {
        let is_short = step.alpha < SHORT_STEP && !direction.is_objective_step;
        self.short_decades =
            if is_short { self.short_decades + libm::log10(SHORT_STEP / step.alpha) } else { 0.0 };
        let wanders = direction.slope.abs() <= IDLE_GAIN * step.barrier_weight
            && direction.size > WANDERING_SIZE
            && direction.longest > UNHINDERED
            && direction.merit.h < NEARLY_FEASIBLE
            && !direction.has_new_merit;
        self.wandering_steps = if wanders { self.wandering_steps + 1 } else { 0 };
        let cut = step.alpha / direction.longest;
        let is_wild = !direction.is_objective_step && cut < DEEP_CUT && direction.size > 1.0;
        self.wild_decades =
            if is_wild { self.wild_decades - libm::log10(cut) } else { WILD_MEMORY * self.wild_decades };
        let earlier = std::mem::replace(&mut self.cut_size, (cut < DEEP_CUT).then_some(direction.size));
        let is_futile = self.shift > 0.0
            && !direction.is_objective_step
            && earlier.zip(self.cut_size).is_some_and(|(earlier, size)| size > UNSHORTENED * earlier);
        self.shift = if self.wandering_steps >= WANDERING_STEPS {
            WANDERING_SHIFT * step.own_shift
        } else if is_futile {
            0.0
        } else if cut < DEEP_CUT {
            larger(step.shift, step.own_shift) * smaller(cut.recip(), MOST_SHORTENING)
        } else if self.shift < f64::EPSILON {
            0.0
        } else if cut < 1.0 {
            self.shift
        } else {
            EASING * self.shift
        };
    }
}

#[cfg(test)]
mod tests {
    use super::Caution;

    #[test]
    fn inflated_prices_are_doubted_under_a_large_shift_and_only_once() {
        let mut caution = Caution::default();
        assert!(!caution.doubts_prices(9, || 1e7));
        let answers = [1e2, 1e7, 2e7, 1e9].map(|inflation| {
            caution.shift = 20.0;
            caution.doubts_prices(9, || inflation)
        });
        assert_eq!(answers, [false, true, false, true]);
    }
}
