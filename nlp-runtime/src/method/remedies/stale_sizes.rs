//! Doubts an optimum at which a variable has fallen far below its size. Over that size it looks so stiff that it
//! excuses any slope, its own and the others'. A retrial in the present units settles it.

use crate::linalg::{Jacobian, Space};
use crate::method::direction::Direction;
use crate::method::state::State;

/// Curvature of this many times the objective's magnitude leaves the other variables few digits.
const STIFF: f64 = 1e9;

#[inline(always)]
pub(crate) fn are_suspected<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.curvature > STIFF * (at.units.objective() + at.current.f.abs())
        && at.units.sizes().has_near_zero(&at.current.x)
}
