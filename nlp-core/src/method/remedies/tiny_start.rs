//! Finds the units as if a start's tiny entries were zeros, where their own sizes cannot be right.
//!
//! A start such as `1e-10` may be in small units, or stand in for zero. A row that ties only such variables is as tiny
//! as they are, and so bears out their sizes in either case. At zero only the model's own magnitudes are left.

use crate::error::Error;
use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::units::TINY;

/// A size is refuted if, around zero, the functions need this many times as long a step to notice the variable.
const REFUTED: f64 = 1e5;

/// The point stays as it is. One refuted size discredits all tiny ones, since a probe does not reach every variable.
#[cold]
pub(crate) fn resize<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> Result<(), Error> {
    for (rounded, &x) in at.trial.x.iter_mut().zip(at.start.iter()) {
        *rounded = if x.abs() < TINY { 0.0 } else { x };
    }
    at.program.move_into_bounds(&mut at.trial.x);
    at.spare.x.copy_from_slice(at.units.sizes().typical());
    if at.trial.x[..] == at.start[..] || !at.size_at_trial(run)? {
        return Ok(());
    }
    let sizes = at.units.sizes();
    let is_refuted = |j: usize| sizes.is_probed(j) && sizes.typical()[j] > REFUTED * at.spare.x[j];
    at.trial.x.copy_from_slice(&at.start);
    if (0..at.space().n()).any(is_refuted) {
        at.jump_to_trial(run);
    } else {
        at.size_at_trial(run)?;
    }
    Ok(())
}
