//! Whether the last step lets the barrier's parameter fall.

use super::At;
use super::parameter::Parameter;
use crate::linalg::larger;
use crate::method::Direction;

/// The parameter falls only after a step of at least this share,
pub(super) const FAIR_STEP: f64 = 0.5;
/// and, where the model is not convex, only if that gained less than this many parameters, or rounding errors.
const SMALL_GAIN: f64 = 100.0;
const GAIN_NOISE: f64 = 100.0;
/// It falls whatever the errors after a full step that gained less than this share of it, and was shorter than this.
const SETTLED_GAIN: f64 = 0.1;
pub(super) const SETTLED_SIZE: f64 = 1e-2;

/// What the last step says about the barrier's problem.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Unsolved,
    /// The errors must tell.
    Possible,
    Solved,
}

impl Progress {
    /// After these shares of the direction and of the multipliers' step, for this parameter.
    pub fn after(
        at: &At,
        direction: &Direction,
        (alpha, dual_alpha): (f64, f64),
        parameter: Parameter,
    ) -> Self {
        let mu = parameter.value();
        let (gain, noise) = (direction.slope.abs(), at.units.objective_noise());
        let is_full = alpha >= 1.0 && dual_alpha == 1.0;
        let is_settled = is_full && gain <= larger(SETTLED_GAIN * mu, noise);
        // Where the constraints leave no interior, the last of the violation is dearer than the barrier, and no step is
        // full. The multipliers would grow as that parameter over the violation, so both must fall together.
        let is_squeezed = alpha < 1.0 && direction.slope > mu && direction.merit.h < parameter.level();
        if alpha < FAIR_STEP || (!direction.is_convex && gain > larger(SMALL_GAIN * mu, GAIN_NOISE * noise)) {
            Self::Unsolved
        } else if (is_settled || is_squeezed) && direction.size < SETTLED_SIZE {
            Self::Solved
        } else {
            Self::Possible
        }
    }
}
