//! Tries Newton's steps on the limits that a cold start lies on. A barrier would push a good start far away, as it does
//! the solution of an earlier problem.

use super::active_set::{ActiveSet, Source};
use super::curvature::Curvature;
use super::hessian::Lagrangian;
use super::system::System;
use super::{At, Halt, mean_violation};
use crate::linalg::{Space, larger};
use crate::method::{Direction, Run, WEAK};

/// The rows of a good start are violated by at most this share of their units, on average. A new initial state may
/// violate a few by much more.
const NEARLY_FEASIBLE: f64 = 0.02;
/// It lies on a limit if it is within this share of its size.
const ON_LIMIT: f64 = 1e-6;

/// The first step, if the model is smooth there, and the step is short and needs few changes of the active set.
pub(super) fn direction(
    run: &mut Run<'_>,
    at: &mut At,
    (active_set, system): (&mut ActiveSet, &mut System),
    (hessian, no_prices): (&mut Lagrangian, &[f64]),
) -> Result<Option<Direction>, Halt> {
    let violation = mean_violation(at);
    if violation > NEARLY_FEASIBLE || !has_sides(at) || !looks_computed(at) {
        return Ok(None);
    }
    hessian.take(run, at, no_prices)?;
    active_set.expect(at, reached_sides(at, violation), no_prices);
    if at.program.nonlinear() > 0 {
        if !active_set.estimate_prices(run, at, system, Curvature::of(hessian, at))? {
            return Ok(None);
        }
        hessian.take(run, at, active_set.prices())?;
    }
    if hessian.was_mended() {
        return Ok(None);
    }
    let model = Curvature::of(hessian, at);
    let direction = active_set.direction(run, at, system, (model, Source::Start))?;
    Ok(direction.filter(|_| are_held_firmly(at, model.unit)))
}

/// A limit without a force may hide a way down that no derivative shows, and that the barrier's push would find.
fn are_held_firmly(at: &At, unit: f64) -> bool {
    let size = |id: usize| match id.checked_sub(at.space().n()) {
        Some(i) => at.units.rows()[i].slope,
        None => at.units.sizes().scale()[id],
    };
    let mut sides = at.estimate.active.iter().filter(|active| active.side != 0.0);
    sides.all(|active| at.estimate.multipliers[active.id].abs() * size(active.id) > WEAK * unit)
}

/// Without any, the barrier's steps are Newton's anyway.
fn has_sides(at: &At) -> bool {
    let mut limits = (0..at.space().n() + at.program.rows().len()).map(|id| at.program.limits(id));
    limits.any(|[lower, upper]| lower < upper && (lower.is_finite() || upper.is_finite()))
}

/// Whether the entries that are inside their bounds mostly differ from the one before. A start of zeros, bounds and a
/// few values is a mere guess, and doing nothing is often a poor local optimum.
fn looks_computed(at: &At) -> bool {
    let pairs = (1..).zip(at.current.x[..at.space().n()].array_windows());
    let inside = pairs.filter(|&(j, [_, x])| !at.program.limits(j).contains(x));
    inside.map(|(_, [before, x])| if before == x || *x == 0.0 { -1 } else { 1 }).sum::<i64>() > 0
}

/// The limits that the point has reached or passed, each with its sign. Its error may leave a row as far inside as
/// the others are outside.
fn reached_sides(at: &At, violation: f64) -> impl Iterator<Item = (usize, f64)> {
    let of_variables = at.units.sizes().scale().iter().map(|size| ON_LIMIT * size);
    let of_rows = at.units.rows().iter().map(move |units| larger(ON_LIMIT, violation) * units.slope);
    let quantities =
        at.current.x[..at.space().n()].iter().zip(of_variables).chain(at.current.c.iter().zip(of_rows));
    quantities.enumerate().filter_map(|(id, (value, reach))| {
        let [lower, upper] = at.program.limits(id);
        let (room, sign) =
            if value - lower < upper - value { (value - lower, -1.0) } else { (upper - value, 1.0) };
        (room <= reach).then_some((id, sign))
    })
}
