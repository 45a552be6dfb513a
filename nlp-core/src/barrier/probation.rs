//! Whether steps on an active set are worth going on with, and where the barrier takes over if they are not.

use super::At;
use super::entry::Entry;
use crate::method::Direction;

/// They end with one that is cut below this share, or after this many that hardly shrink.
const USELESS_STEP: f64 = 0.1;
const HARDLY_SHORTER: f64 = 0.9;
const MAX_SLOW_STEPS: u32 = 4;
/// A step that lowers the objective by this many rounding errors follows a valley, and need not shrink.
const CLEAR_GAIN: f64 = 1e6;
/// After this many of those, the last interior point is too far behind to return to.
const LASTING_GAINS: u32 = 4;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) struct Probation {
    back: Entry,
    slow_steps: u32,
    gains: u32,
    is_cut_short: bool,
}

impl Probation {
    /// With the barrier's entry, should the steps fail at once.
    pub fn new(back: Entry) -> Self {
        Self { back, slow_steps: 0, gains: 0, is_cut_short: false }
    }

    /// After this share of the direction.
    pub fn after(self, at: &At, direction: &Direction, alpha: f64) -> Self {
        let gains = direction.is_objective_step && -direction.slope > CLEAR_GAIN * at.units.objective_noise();
        let is_slow = direction.size > HARDLY_SHORTER * at.pace.last_size() && !gains;
        Self {
            slow_steps: self.slow_steps + u32::from(is_slow),
            gains: self.gains.saturating_add(gains.into()),
            is_cut_short: alpha < USELESS_STEP,
            ..self
        }
    }

    pub fn has_failed(self) -> bool {
        self.is_cut_short || self.slow_steps >= MAX_SLOW_STEPS
    }

    pub fn way_back(self) -> Entry {
        if self.back == Entry::Resumed && self.gains >= LASTING_GAINS { Entry::Again } else { self.back }
    }
}
