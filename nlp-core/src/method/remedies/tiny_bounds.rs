//! Starts again at ordinary sizes where variables are stuck next to tiny bounds. A bound such as `1e-8..` mostly
//! stands for "positive", but a start on it makes the variable seem that small, so no step or restart gets it anywhere.

use crate::error::Error;
use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;

/// A variable that started on a bound is stuck there while it is below this share of its range, or of 1.
const TINY: f64 = 1e-3;
/// It started on a bound if it was within this share of it, as `1e-30` is of zero.
const ON_BOUND: f64 = f64::EPSILON;
/// Each try keeps what the last has gained.
const MAX_TRIES: u32 = 3;

pub(crate) struct TinyBounds(u32);

impl TinyBounds {
    pub const NONE: Self = Self(0);

    /// Whether no feasible point is known, and there is a try left for a variable that is stuck.
    #[cold]
    pub fn may_be_to_blame<S: Space, J: Jacobian<S>>(&self, at: &State<S, J>) -> bool {
        self.0 < MAX_TRIES && !at.best.is_feasible() && (0..at.space().n()).any(|j| way_out(at, j).is_some())
    }

    /// Returns whether it has moved the point.
    pub fn leave<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<bool, Error> {
        if !self.may_be_to_blame(at) {
            return Ok(false);
        }
        self.0 += 1;
        for j in 0..at.space().n() {
            at.trial.x[j] = way_out(at, j).unwrap_or(at.best.point().x[j]);
        }
        at.start_at_trial(run)
    }
}

/// Where this variable should go, if it is stuck at the best point.
fn way_out<S: Space, J: Jacobian<S>>(at: &State<S, J>, j: usize) -> Option<f64> {
    let (start, lower, upper) = (at.start[j], at.program.lower()[j], at.program.upper()[j]);
    let (size, below, above) = ((upper - lower).min(1.0), start - lower, upper - start);
    let is_stuck =
        start != 0.0 && below.min(above) <= ON_BOUND * size && at.best.point().x[j].abs() < TINY * size;
    is_stuck.then(|| start + (0.5 * size).copysign(above - below))
}
