//! Descends once from the best point to the minimum of the violation below it, so that `Infeasible` is true of the
//! point that is returned. Restarts weigh the rows anew, and the best point need be no such minimum.

use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::stepper::{At, Stepper};

/// Below this violation the slope along a curved valley is lost in rounding, so a standstill proves nothing.
const SLIGHT: f64 = 1e-6;

pub(crate) struct LastDescent {
    has_begun: bool,
}

impl LastDescent {
    pub const NONE: Self = Self { has_begun: false };

    /// Restoring steps have died out at the current point, where a nonlinear row is violated if `is_curved`.
    pub fn note_minimum<T: Stepper>(&self, stepper: &T, at: &mut At<T>, is_curved: bool) {
        let distance = at.distance(&at.current.c);
        if stepper.trusts_restoration(distance) && (distance > SLIGHT || !is_curved) {
            at.best.consider_infeasible_minimum(&at.current, self.has_begun);
        }
    }

    /// Returns whether it has moved to the best point.
    pub fn begin<S: Space, J: Jacobian<S>>(&mut self, run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
        if at.best.is_infeasible_minimum() || at.best.is_feasible() || self.has_begun {
            return false;
        }
        self.has_begun = true;
        at.trial.x.copy_from_slice(&at.best.point().x);
        at.jump_to_trial(run)
    }
}
