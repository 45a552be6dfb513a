//! Looks around a start at which a function or a derivative is not finite, as the default start of zero often is.

use super::restart::keep_off_bounds;
use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;

/// How far to look, relative to the start's size, in the order tried.
const DISTANCES: [f64; 8] = [0.1, 1.0, 3.0, 1e-3, 30.0, 1e-6, 1e3, 1e6];
const POINTS_PER_DISTANCE: usize = 10;

/// Tries points upwards, since most domains are positive, then downwards, nearer to zero, and at random. On failure
/// the start stays the current point.
#[cold]
pub(crate) fn search<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
    DISTANCES.into_iter().any(|distance| {
        (0..POINTS_PER_DISTANCE).any(|pattern| {
            scatter(at, distance, pattern);
            at.move_to_trial(run)
        })
    })
}

fn scatter<S: Space, J: Jacobian<S>>(at: &mut State<S, J>, distance: f64, pattern: usize) {
    for j in 0..at.space().n() {
        let (x, range) = (at.current.x[j], at.program.upper()[j] - at.program.lower()[j]);
        let size = if x == 0.0 { range.min(1.0) } else { x.abs() };
        let length = distance * size * (0.5 + at.random.share());
        let moved = match pattern {
            0 => x + length,
            1 => x - length,
            2 => x / (1.0 + distance),
            _ => x + if at.random.coin() { length } else { -length },
        };
        at.trial.x[j] = keep_off_bounds(at, j, x, moved);
    }
}
