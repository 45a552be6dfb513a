//! Lets full steps raise the violation for a while, so that they cut across a narrow curved valley along which
//! shortened ones only crawl: the watchdog technique of Chamberlain and others (1982).

use crate::linalg::{Jacobian, Space};
use crate::method::phase::Phase;
use crate::method::state::State;

/// Below this violation the point is on the floor of a valley.
const VALLEY_FLOOR: f64 = 1e-4;
const MAX_LEAPS: u32 = 6;
const STEPS: u32 = 40;

pub(crate) struct Leaps(u32);

impl Leaps {
    pub const NONE: Self = Self(0);

    pub fn take<S: Space, J: Jacobian<S>>(&mut self, at: &State<S, J>) -> Option<Phase> {
        let is_promising = at.current.h < VALLEY_FLOOR && at.program.nonlinear() > 0 && self.0 < MAX_LEAPS;
        self.0 += u32::from(is_promising);
        is_promising.then_some(Phase::Leaping { steps: STEPS })
    }
}
