//! Moves a point far inside its limits where those keep blocking long steps towards feasibility.
//!
//! An interior method jams if its start is far smaller than the solution, as an empty store is for a year's plan. From a
//! start that is too large it comes down in a few steps (Mehrotra, 1992).

use super::At;
use super::entry::{DEEPEST, pushed};
use crate::linalg::{Jacobian, Space};
use crate::method::{Direction, Run};

/// The point is spread once the limits have, in a row, cut steps below this share by so many decades,
const BLOCKED_STEP: f64 = 0.1;
const BLOCKED_DECADES: f64 = 3.0;
/// if the last one was this many times the variables' sizes.
const LONG_STEP: f64 = 10.0;
/// The move must change the rows as their slopes say, but for this share.
const NONLINEARITY: f64 = 0.1;
/// Rows that cannot be met block any step.
const MAX_SPREADS: u32 = 3;

#[derive(Default)]
pub(super) struct Spread {
    blocked_decades: f64,
    count: u32,
}

impl Spread {
    pub fn note_step(&mut self, direction: &Direction) {
        let is_blocked = direction.longest < BLOCKED_STEP && !direction.is_objective_step;
        self.blocked_decades = if is_blocked {
            self.blocked_decades + libm::log10(BLOCKED_STEP / direction.longest)
        } else {
            0.0
        };
    }

    /// If that is called for, gives each variable as much room as the last step asked of any. Returns whether it has.
    pub fn take(&mut self, run: &mut Run<'_>, at: &mut At) -> bool {
        let sizes = at.pace.last_size();
        if self.blocked_decades <= BLOCKED_DECADES
            || !(LONG_STEP..f64::INFINITY).contains(&sizes)
            || self.count == MAX_SPREADS
        {
            return false;
        }
        self.blocked_decades = 0.0;
        let mut is_far = false;
        for j in 0..at.space().n() {
            let (x, size) = (at.current.x[j], at.units.sizes().scale()[j]);
            at.trial.x[j] = pushed(x, at.program.limits(j), sizes * size, DEEPEST);
            is_far |= (at.trial.x[j] - x).abs() >= size;
        }
        let has_moved =
            is_far && at.probe_trial(run).is_some() && is_as_linearised(at) && at.jump_to_trial(run);
        if has_moved {
            self.count += 1;
            at.follow_units();
        }
        has_moved
    }
}

/// Then one step can undo what the move to the trial point does to the rows.
fn is_as_linearised(at: &At) -> bool {
    let (mut error, mut changes) = (0.0, 0.0);
    for (i, units) in at.units.rows().iter().enumerate() {
        let mut unexplained = at.trial.c[i] - at.current.c[i];
        at.program.jacobian().for_each(i, |j, slope| {
            let change = slope * (at.trial.x[j] - at.current.x[j]);
            unexplained -= change;
            changes += units.weight * change.abs();
        });
        error += units.weight * unexplained.abs();
    }
    error <= NONLINEARITY * changes
}
