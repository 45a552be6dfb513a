//! Lets full steps raise the violation for a while, so that they cut across a narrow curved valley along which
//! shortened ones only crawl: the watchdog technique of Chamberlain and others (1982).

use super::restart::has_run_away;
use crate::linalg::{Jacobian, Space};
use crate::method::phase::Phase;
use crate::method::state::State;
use crate::method::units::visible_violation;

/// Below this violation the point is on the floor of a valley.
const VALLEY_FLOOR: f64 = 1e-4;
const MAX_LEAPS: u32 = 6;
const STEPS: u32 = 40;

pub(crate) struct Leaps(u32);

impl Leaps {
    /// Whether they, and not the problem, have led to this optimum.
    #[inline(always)]
    pub fn have_misled<S: Space, J: Jacobian<S>>(&self, at: &State<S, J>, tolerance: f64) -> bool {
        self.0 > 0 && hides_violation(at, tolerance)
    }

    pub const NONE: Self = Self(0);

    pub fn take<S: Space, J: Jacobian<S>>(&mut self, at: &State<S, J>) -> Option<Phase> {
        let is_promising = at.current.h < VALLEY_FLOOR && at.program.nonlinear() > 0 && self.0 < MAX_LEAPS;
        self.0 += u32::from(is_promising);
        is_promising.then_some(Phase::Leaping { steps: STEPS })
    }
}

/// Whether leaps have thrown a variable so far that a visible violation passes as rounding.
#[cold]
fn hides_violation<S: Space, J: Jacobian<S>>(at: &State<S, J>, tolerance: f64) -> bool {
    let mut rows = at.program.rows().iter().zip(&at.current.c);
    rows.any(|(row, &value)| row.stated_excess(value).abs() > visible_violation(tolerance))
        && at.current.x.iter().zip(at.units.sizes().typical()).any(|(&x, &size)| has_run_away(x, size))
}
