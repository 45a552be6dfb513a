//! Doubts an optimum at which a variable has fallen far below its size. Over that size it looks so stiff that it
//! excuses any slope, its own and the others'. A retrial in the present units settles it.

use crate::linalg::{Jacobian, Space};
use crate::method::direction::Direction;
use crate::method::state::State;

/// Curvature of this many times the objective's magnitude leaves the other variables few digits.
const STIFF: f64 = 1e9;
/// A size falls this far below a huge start once the variable has fallen a thousand times further.
const FAR_DOWN: f64 = 2.0;
/// A steep row shrinks a size too. That counts only where the start is this many times the size, or 1.
const HUGE: f64 = 1e3;

#[inline(always)]
pub(crate) fn are_suspected<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.curvature > STIFF * (at.units.objective() + at.current.f.abs())
        && at.units.sizes().has_near_zero(&at.current.x)
}

/// Whether a variable has come down from a huge start. The objective's size is still that of the start, beside which
/// any curvature here looks flat.
pub(crate) fn has_come_down<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let mut variables = at.start.iter().zip(at.units.sizes().scale());
    variables.any(|(start, &scale)| start.abs() > (FAR_DOWN * scale).max(HUGE * scale.min(1.0)))
}
