//! Moves the other variables while those that have fallen to zero stay. At a kink there, the search cuts every step
//! short and the model's shift leaves the others no digits, however much they could gain.

use crate::error::Error;
use crate::linalg::{Jacobian, Space, larger};
use crate::method::best::AS_GOOD_AS_FEASIBLE;
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::window::Chooser;

/// The step must gain this share of the objective's magnitude.
const CLEARLY_LOWER: f64 = 1e-8;
/// Each variable takes its own Newton step, which is too long where they are coupled. So these shares are tried.
const SHARES: [f64; 4] = [1.0, 0.25, 0.05, 0.01];

/// Returns whether it has moved to a lower point.
#[cold]
pub(super) fn take<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    chooser: &mut Chooser,
) -> Result<bool, Error> {
    if !run.structure.has_hessian {
        return Ok(false);
    }
    chooser.find_curvatures(run, at)?;
    let bar = at.current.f - CLEARLY_LOWER * at.current.f.abs() - at.units.objective_noise();
    let is_lower = |share: &f64| {
        at.trial.x.copy_from_slice(&at.current.x);
        for (j, curvature) in chooser.curvatures().filter(|&(_, curvature)| curvature > 0.0) {
            if !at.units.sizes().is_near_zero(j, at.current.x[j]) {
                at.trial.x[j] -= share * at.program.gradient()[j] / curvature;
            }
        }
        at.program.move_into_bounds(&mut at.trial.x);
        at.probe_trial(run)
            .is_some_and(|merit| merit.f < bar && merit.h <= larger(at.current.h, AS_GOOD_AS_FEASIBLE))
    };
    Ok(SHARES.iter().any(is_lower) && at.jump_to_trial(run))
}
