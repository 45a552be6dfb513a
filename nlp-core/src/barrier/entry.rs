//! How the barrier starts from a point, which may lie on its bounds and violate its rows.

use std::f64::consts::GOLDEN_RATIO;

use super::parameter::HIGHEST_LEVEL;
use super::sweep::sum;
use super::{At, mean_violation};
use crate::linalg::{Jacobian, Space, larger, smaller, within};
use crate::method::Run;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Entry {
    Cold,
    /// From a point that a strong barrier has led astray from.
    Gentle,
    /// From a point that was just moved far inside its bounds.
    Spread,
    /// Near a solution, or near a saddle that it must not lead back to.
    Warm,
    /// After restoring steps or a failed search, with the parameter as it was.
    Again,
    /// The objective has outgrown the parameter, which starts again. A cold push would undo the steps that led there.
    Outgrown,
    /// From the last interior point.
    Resumed,
}

/// The share of its size by which a quantity is moved inside its limits, and the parameter's first level.
const COLD_PUSH: f64 = 0.05;
const WARM_PUSH: f64 = 1e-4;
const WARM_LEVEL: f64 = 1e-4;
const GENTLE_LEVEL: f64 = 1e-6;
/// After restoring steps the push may undo this share of the feasibility that they left to gain.
const UNDONE: f64 = 0.1;
const LEAST_PUSH: f64 = 1e-10;
/// Bounds that are closer than this many sizes say more about a variable than its size does,
const TELLING_RANGE: f64 = 1e4;
/// unless a push by them multiplies the violation by this, or changes the objective by this many of its units,
const SPOILING: f64 = 100.0;
/// or by less than this share of what its slope promises.
const PLATEAU: f64 = 0.1;
/// The pushes of variables without any slope differ by up to this share, since nothing else would tell them apart.
const UNEVENNESS: f64 = 0.01;
/// Where a function is undefined at the pushed point, the push shrinks by this factor, this many times.
const GENTLER: f64 = 0.01;
const ATTEMPTS: usize = 4;
/// No push passes this share of a range.
pub(super) const DEEPEST: f64 = 0.3;

impl Entry {
    /// The share of its size by which each quantity starts inside its limits.
    pub fn push(self, at: &At) -> f64 {
        match self {
            Self::Cold | Self::Resumed => COLD_PUSH,
            Self::Warm | Self::Gentle | Self::Outgrown => WARM_PUSH,
            Self::Spread => 1.0,
            Self::Again => within(UNDONE * mean_violation(at), LEAST_PUSH, COLD_PUSH),
        }
    }

    /// The parameter's level; `None` if it stays.
    pub fn level(self) -> Option<f64> {
        match self {
            Self::Cold | Self::Spread | Self::Outgrown | Self::Resumed => Some(HIGHEST_LEVEL),
            Self::Warm => Some(WARM_LEVEL),
            Self::Gentle => Some(GENTLE_LEVEL),
            Self::Again => None,
        }
    }
}

/// The value moved at least `margin`, or this share of the range, inside its limits.
pub(super) fn pushed(value: f64, [lower, upper]: [f64; 2], margin: f64, share: f64) -> f64 {
    let margin = smaller(margin, smaller(share, DEEPEST) * (upper - lower));
    within(value, lower + margin, upper - margin)
}

/// The finite ends of the bounds and the inequalities.
pub(super) fn count_sides(at: &At) -> usize {
    let limits = (0..at.space().n() + at.program.rows().len()).map(|id| at.program.limits(id));
    limits.filter(|[lower, upper]| lower < upper).flatten().filter(|limit| limit.is_finite()).count()
}

/// Moves the current point inside its bounds.
pub(super) fn push_point(run: &mut Run<'_>, at: &mut At, entry: Entry, share: f64) {
    // Any later point is the work of steps, which a share of a wide range would undo.
    let telling_range = if entry == Entry::Cold { TELLING_RANGE } else { 0.0 };
    for share in std::iter::successors(Some(share), |share| Some(GENTLER * share)).take(ATTEMPTS) {
        if write_pushed(at, share, telling_range) && spoils_start(run, at) {
            write_pushed(at, share, 0.0);
        }
        if at.trial.x == at.current.x || at.relocate_to_trial(run) {
            return;
        }
    }
}

/// Writes the pushed point as the trial point. A range of fewer than `telling_range` sizes takes the place of the size.
/// Returns whether any variable has moved by more than its size.
fn write_pushed(at: &mut At, share: f64, telling_range: f64) -> bool {
    // The trial point holds each variable's slopes at first.
    at.trial.x.fill(0.0);
    at.space().add_abs(1.0, at.program.gradient(), &mut at.trial.x);
    (0..at.program.rows().len()).for_each(|i| at.program.jacobian().add_abs_to(i, 1.0, &mut at.trial.x));
    let mut is_far = false;
    for j in 0..at.space().n() {
        let ([lower, upper], size) = (at.program.limits(j), at.units.sizes().scale()[j]);
        let span = if upper - lower < telling_range * size { upper - lower } else { size };
        let less = if at.trial.x[j] == 0.0 { UNEVENNESS * (j as f64 * GOLDEN_RATIO).fract() } else { 0.0 };
        let share = share * (1.0 - less);
        at.trial.x[j] = pushed(at.current.x[j], [lower, upper], share * span, share);
        is_far |= (at.trial.x[j] - at.current.x[j]).abs() > size;
    }
    is_far
}

/// Whether the trial point is a far worse start than the current one, as where bounds are only meant to be out of the way.
fn spoils_start(run: &mut Run<'_>, at: &mut At) -> bool {
    let Some(pushed) = at.evaluate_trial(run) else { return true };
    let lists = [&at.trial.x[..at.space().n()], &at.current.x, at.program.gradient()];
    let promised = sum(lists, |[to, from, slope]| (to - from) * slope).abs();
    let (change, unit) =
        ((pushed.f - at.current.f).abs(), larger(at.objective_slope(), at.units.objective()));
    let is_on_plateau = promised > unit && change < PLATEAU * promised;
    pushed.h > SPOILING * (at.current.h + 1.0) || change > SPOILING * unit || is_on_plateau
}

/// Where the slack of this row starts: for a violated one, as far inside as the row is outside.
pub(super) fn slack(at: &At, i: usize, share: f64) -> f64 {
    let (row, value) = (&at.program.rows()[i], at.current.c[i]);
    let excess = row.excess(value).abs();
    let margin = larger(share / at.units.rows()[i].weight, excess);
    pushed(value, [row.lower, row.upper], margin, if excess > 0.0 { DEEPEST } else { share })
}
