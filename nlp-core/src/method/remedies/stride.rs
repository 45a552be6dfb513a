//! Goes further than a full step that has fallen short, as Newton's do on a function that is flatter towards its zero or
//! its minimum than a parabola. An evaluation costs less than a further direction.

use std::ops::Range;

use crate::linalg::{Jacobian, Space, smaller, vectorized};
use crate::method::acceptance::Merit;
use crate::method::direction::{Direction, Kind};
use crate::method::run::Run;
use crate::method::state::State;

/// A full step gains half of its slope on a parabola, 0.58 on a cubic, 0.60 on a quartic and 0.63 on an exponential.
const FLATTER: Range<f64> = 0.57..0.66;
const QUARTIC: f64 = 0.595;
/// Away from a pole it gains 0.67 on `1/x` and 0.69 on a logarithm, and adds half of `x` or all of it.
const LEAVING_POLE: Range<f64> = FLATTER.end..0.7;
const POLE_GROWTH: f64 = 0.45;
/// It leaves at most a quarter of the violation of a parabola that has a root, and half of that of `1/x`. Below this
/// range, the next steps remove the rest as fast.
const LEFT_VIOLATION: Range<f64> = 0.003..0.6;
/// Twice the step leads to a parabola's vertex, where the row has no slope to tell its two roots apart.
const SHORT_OF_VERTEX: f64 = 1.9;
/// A longer step must leave at most this share of what the full one did.
const CLEARLY_LESS: f64 = 0.7;
/// What a step gains or leaves says nothing below this many rounding errors.
const TELLING: f64 = 1e3;
/// An objective step is lengthened up to this many times.
const MAX_LENGTHENINGS: usize = 4;
/// It is not worth an evaluation below this multiple.
const LEAST_LENGTHENING: f64 = 1.01;
/// Its violation grows with its square. This many times more shows that it has run into a further constraint.
const FURTHER_VIOLATION: f64 = 2.0;
/// After an attempt that gained nothing, this many steps go without.
const REST: usize = 2;

/// Whether the full step, which has this merit, may have fallen short.
#[inline(always)]
pub(crate) fn is_promising<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    full: Merit,
) -> bool {
    let start = direction.merit;
    let is_short = match direction.is_objective_step {
        true => full.f - start.f <= FLATTER.start * direction.slope,
        false => LEFT_VIOLATION.start * start.h < full.h && full.h < LEFT_VIOLATION.end * start.h,
    };
    is_short && direction.has_hessian() && direction.kind == Kind::Regular && !at.pace.is_resting()
}

/// The best multiple of the step, whose point it leaves in `at.trial`.
#[inline(never)]
pub(crate) fn lengthen<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    direction: &Direction,
    ceiling: f64,
) -> f64 {
    let best = vectorized!(
        at.space(),
        match direction.is_objective_step {
            true => lower_objective(run, at, direction, ceiling),
            false => lower_violation(run, at, direction),
        }
    );
    if best == Some(1.0) {
        at.pace.rest(REST);
    }
    best.unwrap_or(1.0)
}

/// `None` if nothing was worth a try.
#[inline(always)]
fn lower_objective<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    direction: &Direction,
    ceiling: f64,
) -> Option<f64> {
    let (mut level, h) = (at.trial.f + at.trial_charge(), at.trial.h);
    let (mut best, mut alpha) = (1.0, towards_minimum(at, direction, Merit { f: level, h })?);
    let longest = within_linear_rows(at);
    if longest < LEAST_LENGTHENING {
        return None;
    }
    for _ in 0..MAX_LENGTHENINGS {
        alpha = smaller(alpha, longest);
        let merit = try_further(run, at, alpha);
        let new = at.trial.f + at.trial_charge();
        let foreseen =
            FURTHER_VIOLATION * alpha * alpha * (direction.merit.h + h + at.units.violation_noise());
        if !merit.is_some_and(|merit| new < level && merit.h <= foreseen.min(ceiling)) {
            at.spare.swap(&mut at.trial);
            break;
        }
        (best, level, alpha) = (alpha, new, 2.0 * alpha - 1.0);
        if best == longest {
            break;
        }
    }
    Some(best)
}

/// The longest multiple of the full step that passes no linear row.
#[inline(always)]
fn within_linear_rows<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> f64 {
    let mut longest = f64::INFINITY;
    for i in at.program.nonlinear()..at.program.rows().len() {
        let (row, value) = (at.program.rows()[i], at.current.c[i]);
        let change = at.trial.c[i] - value;
        if change.abs() > TELLING * at.units.rows()[i].noise {
            longest = smaller(longest, (if change > 0.0 { row.upper } else { row.lower } - value) / change);
        }
    }
    longest
}

#[inline(always)]
fn lower_violation<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    direction: &Direction,
) -> Option<f64> {
    let h = at.trial.h;
    let alpha = towards_root(at, direction, h)?;
    let is_better = try_further(run, at, alpha).is_some_and(|merit| {
        merit.h < CLEARLY_LESS * h && merit.f - direction.merit.f <= direction.most_rise
    });
    if !is_better {
        at.spare.swap(&mut at.trial);
    }
    Some(if is_better { alpha } else { 1.0 })
}

/// The last trial point waits in `at.spare`.
#[inline(never)]
fn try_further<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    alpha: f64,
) -> Option<Merit> {
    at.spare.swap(&mut at.trial);
    vectorized!(at.space(), at.evaluate_along_step(run, alpha))
}

/// The minimum of `|x|^p` lies at `p - 1` steps. A model that had to be made convex says nothing of how far it is, and
/// its step is lengthened only where no violation buys the gain.
#[inline(always)]
fn towards_minimum<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    full: Merit,
) -> Option<f64> {
    let gain = (full.f - direction.merit.f) / direction.slope;
    let is_short = match direction.is_convex {
        true => FLATTER.contains(&gain) || (LEAVING_POLE.contains(&gain) && leaves_pole(at)),
        false => gain >= FLATTER.start && full.h <= TELLING * at.units.violation_noise(),
    };
    (is_short && -direction.slope > TELLING * at.units.objective_noise())
        .then_some(if direction.is_convex && gain > QUARTIC { 3.0 } else { 2.0 })
}

/// Whether the step takes a variable away from zero, or from a bound, as it would from a pole there.
#[inline(always)]
fn leaves_pole<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    (0..at.space().n()).any(|j| {
        let step = at.estimate.step[j];
        step / at.current.x[j] >= POLE_GROWTH || step.abs() > POLE_GROWTH * at.room_downhill(j, step)
    })
}

/// The root of the parabola through the violation, if it has one.
#[inline(always)]
fn towards_root<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction, h: f64) -> Option<f64> {
    let left = h / direction.merit.h;
    (h > TELLING * at.units.violation_noise())
        .then(|| (2.0 / (1.0 + (1.0 - 4.0 * left).max(0.0).sqrt())).min(SHORT_OF_VERTEX))
}
