//! Descends once from the best point to the minimum of the violation below it, so that `Infeasible` is true of the
//! point that is returned. Restarts weigh the rows anew, and the best point need be no such minimum.

use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::stepper::{At, Stepper};

/// Below this violation the slope along a curved valley is lost in rounding, so a standstill proves nothing.
const SLIGHT: f64 = 1e-6;
/// A minimum has no variable whose slope, over its size, promises this share of the l2 violation,
const SLOPING: f64 = 0.1;
/// plus this share of a row's unit, which is about what restoring steps resolve.
const UNRESOLVED: f64 = 1e-4;

pub(crate) struct LastDescent {
    has_begun: bool,
}

impl LastDescent {
    pub const NONE: Self = Self { has_begun: false };

    /// Restoring steps have died out at the current point, where a nonlinear row is violated if `is_curved`.
    pub fn note_minimum<T: Stepper>(&self, stepper: &T, at: &mut At<T>, is_curved: bool) {
        let distance = at.distance(&at.current.c);
        if stepper.trusts_restoration(distance) && (distance > SLIGHT || !is_curved) && is_level(at, distance)
        {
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

/// Steps also die out on a slope, as where the objective overflows or a solve fails. It spoils `at.trial.x`.
fn is_level<S: Space, J: Jacobian<S>>(at: &mut State<S, J>, distance: f64) -> bool {
    at.trial.x.fill(0.0);
    for i in 0..at.program.rows().len() {
        at.program.jacobian().add_to(i, at.violation_price(i) / distance, &mut at.trial.x);
    }
    (0..at.space().n()).all(|j| {
        let slope = at.trial.x[j];
        let reach = at.room_downhill(j, slope).min(at.units.sizes().scale()[j]);
        slope.abs() * reach <= SLOPING * distance + UNRESOLVED
    })
}
