//! How the barrier starts from a point, which may lie on its bounds and violate its rows.

use std::f64::consts::GOLDEN_RATIO;

use super::parameter::HIGHEST_LEVEL;
use super::{At, mean_violation};
use crate::linalg::{Jacobian, Space, larger, smaller, within};
use crate::method::Run;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Entry {
    Cold,
    /// Near a solution, or near a saddle that it must not lead back to.
    Warm,
    /// After restoring steps or a failed search, with the parameter as it was.
    Again,
    /// From the last interior point.
    Resumed,
}

/// The share of its size by which a quantity is moved inside its limits, and the parameter's first level.
const COLD_PUSH: f64 = 0.05;
const WARM_PUSH: f64 = 1e-4;
const WARM_LEVEL: f64 = 1e-4;
/// After restoring steps the push may undo this share of the feasibility that they left to gain.
const UNDONE: f64 = 0.1;
const LEAST_PUSH: f64 = 1e-10;
/// Bounds that are closer than this many sizes say more about a variable than its size does.
const TELLING_RANGE: f64 = 1e4;
/// The pushes of variables without any slope differ by up to this share, since nothing else would tell them apart.
const UNEVENNESS: f64 = 0.01;
/// Where a function is undefined at the pushed point, the push shrinks by this factor, this many times.
const GENTLER: f64 = 0.01;
const ATTEMPTS: usize = 4;
/// The slack of a violated row starts as far inside as the row is outside, but within this share of its range.
const MIRROR_SHARE: f64 = 0.3;

impl Entry {
    /// The share of its size by which each quantity starts inside its limits.
    pub fn push(self, at: &At) -> f64 {
        match self {
            Self::Cold | Self::Resumed => COLD_PUSH,
            Self::Warm => WARM_PUSH,
            Self::Again => within(UNDONE * mean_violation(at), LEAST_PUSH, COLD_PUSH),
        }
    }

    /// The parameter's level; `None` if it stays.
    pub fn level(self) -> Option<f64> {
        match self {
            Self::Cold | Self::Resumed => Some(HIGHEST_LEVEL),
            Self::Warm => Some(WARM_LEVEL),
            Self::Again => None,
        }
    }
}

/// The value moved at least `margin`, or this share of the range, inside its limits.
fn pushed(value: f64, [lower, upper]: [f64; 2], margin: f64, share: f64) -> f64 {
    let margin = smaller(margin, share * (upper - lower));
    within(value, lower + margin, upper - margin)
}

/// Moves the current point inside its bounds.
pub(super) fn push_point(run: &mut Run<'_>, at: &mut At, share: f64) {
    for share in std::iter::successors(Some(share), |share| Some(GENTLER * share)).take(ATTEMPTS) {
        // The trial point holds each variable's slopes at first.
        at.trial.x.fill(0.0);
        at.space().add_abs(1.0, at.program.gradient(), &mut at.trial.x);
        (0..at.program.rows().len()).for_each(|i| at.program.jacobian().add_abs_to(i, 1.0, &mut at.trial.x));
        for j in 0..at.space().n() {
            let ([lower, upper], size) = (at.program.limits(j), at.units.sizes().scale()[j]);
            let size = if upper - lower < TELLING_RANGE * size { upper - lower } else { size };
            let less =
                if at.trial.x[j] == 0.0 { UNEVENNESS * (j as f64 * GOLDEN_RATIO).fract() } else { 0.0 };
            let share = share * (1.0 - less);
            at.trial.x[j] = pushed(at.current.x[j], [lower, upper], share * size, share);
        }
        if at.trial.x == at.current.x || at.relocate_to_trial(run) {
            return;
        }
    }
}

/// Where the slack of this row starts.
pub(super) fn slack(at: &At, i: usize, share: f64) -> f64 {
    let (row, value) = (&at.program.rows()[i], at.current.c[i]);
    let excess = row.excess(value).abs();
    let margin = larger(share / at.units.rows()[i].weight, excess);
    pushed(value, [row.lower, row.upper], margin, if excess > 0.0 { MIRROR_SHARE } else { share })
}
