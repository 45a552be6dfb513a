//! Rounds an optimal interior point to its active set, where Newton's steps on that set have failed, as they do where
//! active constraints are dependent. It solves nothing, so the judge must pass the result anew.

use super::At;
use crate::linalg::Space;
use crate::method::{Active, Run};

/// Puts the variables among these sides, each with its sign, on their bounds, and takes the multipliers of all other
/// inequalities away. False, with nothing changed, if a function is undefined there.
pub(super) fn sharpen(
    run: &mut Run<'_>,
    at: &mut At,
    sides: impl Iterator<Item = (usize, f64)> + Clone,
) -> bool {
    let n = at.space().n();
    at.trial.x.copy_from_slice(&at.current.x);
    for (j, sign) in sides.clone().filter(|&(id, _)| id < n) {
        at.trial.x[j] = at.program.limits(j)[usize::from(sign > 0.0)];
    }
    if !at.relocate_to_trial(run) {
        return false;
    }
    let estimate = &mut at.estimate;
    let is_equality = |id: usize| at.program.limits(id)[0] == at.program.limits(id)[1];
    sides.for_each(|(id, sign)| estimate.active[id].side = sign);
    estimate.residual.copy_from_slice(at.program.gradient());
    // The rows come first, since each bound takes what they leave.
    for &Active { id, side } in estimate.active.iter().rev() {
        let multiplier = if id < n { -estimate.residual[id] } else { estimate.multipliers[id] };
        estimate.multipliers[id] = if side * multiplier > 0.0 || is_equality(id) { multiplier } else { 0.0 };
        at.program.add_normal(id, estimate.multipliers[id], &mut estimate.residual);
    }
    estimate.active.retain(|active| active.side != 0.0 || is_equality(active.id));
    true
}
