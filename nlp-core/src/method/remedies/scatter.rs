//! Random moves of the trial point that keep off the bounds. Nothing here depends on the kind of vector, so it is
//! compiled once.

use crate::linalg::{Jacobian, Space};
use crate::method::state::State;
use crate::random::Random;

/// A move past a bound goes this far towards it instead, as shares of the way.
const SHORT_OF_BOUND: (f64, f64) = (0.3, 0.6);

/// What a move needs of a run. Each list has one entry for each variable.
pub(super) struct Scatter<'a> {
    pub trial: &'a mut [f64],
    pub random: &'a mut Random,
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub scale: &'a [f64],
    pub typical: &'a [f64],
    pub current: &'a [f64],
    pub best: &'a [f64],
}

impl<'a> Scatter<'a> {
    pub fn of<S: Space, J: Jacobian<S>>(at: &'a mut State<S, J>) -> Self {
        let (n, sizes) = (at.space().n(), at.units.sizes());
        Self {
            trial: &mut at.trial.x[..n],
            random: &mut at.random,
            lower: &at.program.lower()[..n],
            upper: &at.program.upper()[..n],
            scale: &sizes.scale()[..n],
            typical: &sizes.typical()[..n],
            current: &at.current.x[..n],
            best: &at.best.point().x[..n],
        }
    }

    /// Moves variable `j`, but stops short of its bounds, where domains tend to end, or turns back from one.
    pub fn place(&mut self, j: usize, from: f64, to: f64) {
        let (lower, upper) = (self.lower[j], self.upper[j]);
        let to =
            if (from == lower && to < lower) || (from == upper && to > upper) { 2.0 * from - to } else { to };
        let (bound, (least, spread)) = (to.max(lower).min(upper), SHORT_OF_BOUND);
        self.trial[j] =
            if bound == to { to } else { from + (least + spread * self.random.share()) * (bound - from) };
    }
}
