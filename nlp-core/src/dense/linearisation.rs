//! Between the current point and the QP: writes its limits, and reads its solution.

use super::At;
use super::qp::{Limit, Limits, Qp};
use crate::linalg::{Jacobian, Space, each, larger, smaller};
use crate::method::{Active, Estimate};

/// It excuses no violation, and ranks all rows alike.
const UNKNOWN_SLOPE: f64 = 1e-100;

/// Gives the QP the variables' sizes.
#[inline(always)]
pub(super) fn set_scale<S: Space>(at: &At<S>, limits: &mut Limits<S>) {
    at.space().copy(at.units.sizes().scale(), &mut limits.scale);
    at.space().copy(at.units.sizes().inverse_scale(), &mut limits.inverse_scale);
}

/// Linearises the constraints. A `step_box` lets no variable change by more than that many times its size, which stops
/// the QP from following a direction without curvature, or nearly parallel constraints, out to infinity.
#[inline(always)]
pub(super) fn set_limits<S: Space>(at: &At<S>, step_box: Option<f64>, limits: &mut Limits<S>) {
    set_bounds(at, step_box, limits);
    let rows = at.program.rows().iter().zip(at.units.rows()).zip(&at.current.c);
    for (limit, ((row, units), &value)) in limits.rows.iter_mut().zip(rows) {
        (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
        (limit.slope, limit.noise) = (units.slope, units.noise);
    }
}

/// The same without a box, for rows that have not been measured. They get no allowance for rounding.
#[inline(always)]
pub(super) fn set_strict_limits<S: Space>(at: &At<S>, limits: &mut Limits<S>) {
    set_bounds(at, None, limits);
    for (limit, (row, &value)) in limits.rows.iter_mut().zip(at.program.rows().iter().zip(&at.current.c)) {
        *limit =
            Limit { lower: row.lower - value, upper: row.upper - value, slope: UNKNOWN_SLOPE, noise: 0.0 };
    }
}

#[inline(always)]
fn set_bounds<S: Space>(at: &At<S>, step_box: Option<f64>, limits: &mut Limits<S>) {
    let (space, program, x) = (at.space(), &at.program, &at.current.x);
    for j in 0..space.padded() {
        let most = step_box.map_or(f64::MAX, |length| length * at.units.sizes().scale()[j]);
        limits.lower[j] = larger(program.lower()[j] - x[j], -most);
        limits.upper[j] = smaller(program.upper()[j] - x[j], most);
    }
}

/// Whether an active constraint of the QP is only a side of the step box.
#[inline(always)]
pub(super) fn is_box<S: Space>(at: &At<S>, limits: &Limits<S>, active: Active) -> bool {
    active.id < at.space().n()
        && is_short_of_bound((at.program.lower(), &at.current.x, at.program.upper()), limits, active)
}

#[inline(always)]
fn is_short_of_bound<S: Space>(
    (lower, x, upper): (&[f64], &[f64], &[f64]),
    limits: &Limits<S>,
    Active { id: j, side }: Active,
) -> bool {
    (side > 0.0 && limits.upper[j] != upper[j] - x[j]) || (side < 0.0 && limits.lower[j] != lower[j] - x[j])
}

/// Takes the QP's step and its multipliers, but not the step box's. With `fits_bounds`, as suits Newton's method, a
/// bound takes whatever is left of its entry of the residual, as far as its sign allows.
#[inline(always)]
pub(super) fn read_solution<S: Space>(qp: &Qp<S>, at: &mut At<S>, fits_bounds: bool) {
    let (space, mut has_bounds) = (at.space(), false);
    at.estimate.release_all();
    space.copy(&qp.step, &mut at.estimate.step);
    let (program, x, Estimate { active: held, multipliers, residual, .. }) =
        (&at.program, &at.current.x, &mut at.estimate);
    let multipliers = &mut multipliers[..];
    space.build(
        program.gradient(),
        residual,
        #[inline(always)]
        |residual| {
            for (&active, &multiplier) in qp.active.iter().zip(qp.multipliers.iter()) {
                if let Some(i) = active.id.checked_sub(space.n()) {
                    program.jacobian().add_to(i, multiplier, residual);
                } else if is_short_of_bound((program.lower(), x, program.upper()), &qp.limits, active) {
                    continue;
                } else {
                    has_bounds = true;
                }
                held.push(active);
                multipliers[active.id] = multiplier;
            }
        },
    );
    if has_bounds {
        add_bounds(at, fits_bounds);
    }
}

/// As `read_solution` for a QP whose active set is the estimate's. False, with nothing lost, if a bound in it has
/// given way to the step box.
#[inline(always)]
pub(super) fn read_solution_on_same_set<S: Space>(qp: &Qp<S>, at: &mut At<S>, fits_bounds: bool) -> bool {
    let (space, mut has_bounds, mut residual) = (at.space(), false, at.space().zeros());
    let (program, x, multipliers) = (&at.program, &at.current.x, &mut at.estimate.multipliers[..]);
    space.copy(program.gradient(), &mut residual);
    for (&active, &multiplier) in qp.active.iter().zip(qp.multipliers.iter()) {
        match active.id.checked_sub(space.n()) {
            Some(i) => program.jacobian().add_to(i, multiplier, &mut residual),
            None if is_short_of_bound((program.lower(), x, program.upper()), &qp.limits, active) => {
                return false;
            }
            None => has_bounds = true,
        }
        multipliers[active.id] = multiplier;
    }
    space.copy(&qp.step, &mut at.estimate.step);
    space.copy(&residual, &mut at.estimate.residual);
    if has_bounds {
        add_bounds(at, fits_bounds);
    }
    true
}

#[inline(always)]
fn add_bounds<S: Space>(at: &mut At<S>, fits_bounds: bool) {
    let (n, estimate) = (at.space().n(), &mut at.estimate);
    if fits_bounds {
        return estimate.fit_bounds(n);
    }
    let bounds = estimate.active.iter().filter(|active| active.id < n);
    bounds.for_each(|active| estimate.residual[active.id] += estimate.multipliers[active.id]);
}

/// Before the first QP: expects the bounds that the point lies on and is pushed against, and the violated rows.
/// If not all of them can hold, it expects the bounds alone, which the point does meet.
#[inline(always)]
pub(super) fn guess_active_set<S: Space>(at: &mut At<S>) {
    let (n, program, guess) = (at.space().n(), &at.program, &mut at.estimate.active);
    each!(program.space(), j in 0..n, {
        let (side, bounds) = if program.gradient()[j] < 0.0 { (1.0, program.upper()) } else { (-1.0, program.lower()) };
        if at.current.x[j] == bounds[j] {
            guess.push(Active { id: j, side });
        }
    });
    let (bounds, mut equalities) = (guess.len(), 0);
    for (i, (row, &value)) in program.rows().iter().zip(&at.current.c).enumerate() {
        if row.lower == row.upper {
            equalities += 1;
        } else if value >= row.upper || value <= row.lower {
            guess.push(Active { id: n + i, side: if value >= row.upper { 1.0 } else { -1.0 } });
        }
    }
    if guess.len() + equalities > n {
        guess.truncate(bounds);
    }
}
