//! After a failed line search, tries again with a fresh model and then with far shorter steps, since the multipliers
//! or a direction without curvature may have been to blame.

use crate::method::stepper::Change;

const MAX_RETREATS: u32 = 2;
/// A gainful step longer than this shows that the run is under way again.
const REAL_STEP: f64 = 1e-6;

/// How many there were since the last real step.
pub(crate) struct Retreats(u32);

impl Retreats {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn note_gain(&mut self, length: f64) {
        if length > REAL_STEP {
            self.0 = 0;
        }
    }

    pub fn take(&mut self) -> Option<Change> {
        self.0 += 1;
        (self.0 <= MAX_RETREATS).then_some(Change::Retreat { is_repeated: self.0 > 1 })
    }
}
