//! Starts again at ordinary sizes where variables are stuck next to tiny bounds. A bound such as `1e-8..` mostly
//! stands for "positive", but a start on it makes the variable seem that small, so no step or restart gets it anywhere.

use crate::error::Error;
use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;

/// A variable that started on a bound is stuck there while it is below this share of its range, or of 1.
const TINY: f64 = 1e-3;
/// Each try keeps what the last has gained.
const MAX_TRIES: u32 = 3;

pub(crate) struct TinyBounds(u32);

impl TinyBounds {
    pub const NONE: Self = Self(0);

    /// Returns whether it has moved the point.
    pub fn leave<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<bool, Error> {
        self.0 += 1;
        if self.0 > MAX_TRIES {
            return Ok(false);
        }
        at.trial.x.copy_from_slice(&at.best.point().x);
        for j in 0..at.space().n() {
            let (start, lower, upper) = (at.start[j], at.program.lower()[j], at.program.upper()[j]);
            let size = (upper - lower).min(1.0);
            if start != 0.0 && (start == lower || start == upper) && at.trial.x[j].abs() < TINY * size {
                at.trial.x[j] = start + 0.5 * size * if start == lower { 1.0 } else { -1.0 };
            }
        }
        Ok(at.trial.x[..] != at.best.point().x[..] && at.start_at_trial(run)?)
    }
}
