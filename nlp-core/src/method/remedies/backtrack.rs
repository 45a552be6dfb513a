//! Goes back to the best point, since a step that raised the objective may have led to a worse optimum than that.

use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;

/// The best point must be lower by this share of the objective and its fall.
const CLEARLY_LOWER: f64 = 1e-3;

#[inline(always)]
pub(crate) fn has_seen_better<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let f = at.current.f;
    let margin = CLEARLY_LOWER * (f.abs() + (f - at.units.first_objective()).abs());
    at.best.is_feasible() && at.best.point().f < f - margin
}

pub(crate) struct Backtrack {
    is_used: bool,
}

impl Backtrack {
    pub const NONE: Self = Self { is_used: false };

    readers!(is_used: bool);

    /// Where the run would end: returns whether it has moved the point, which it does once at most.
    #[inline(always)]
    pub fn return_to_best<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> bool {
        if self.is_used || !has_seen_better(at) {
            return false;
        }
        self.is_used = true;
        at.trial.x.copy_from_slice(&at.best.point().x);
        at.jump_to_trial(run)
    }
}
