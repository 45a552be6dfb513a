//! When steps have nothing more to give, so that the point is worth judging. Nothing here makes a point optimal.

use super::direction::Direction;
use super::judge::conditioning;
use super::state::State;
use super::units::ROUNDING;
use crate::linalg::{Jacobian, Space, larger, rarely, smaller};

/// Why a run would end here.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Ending {
    /// The next step changes no variable beyond the tolerance.
    Resolved,
    /// Steps shrink slowly or not at all, as at a singular solution, and gain next to nothing.
    Flat,
    /// No step helps.
    Stuck,
}

/// Longer steps than this are under way, whatever the tolerance: so are most of those along a curved valley. Near a
/// solution, Newton's method gets from any share to this one in a step or two.
const LOOSEST: f64 = 1e-4;
/// Steps that shrink by less than this factor are not converging as Newton's do.
const SLOW: f64 = 0.25;
/// Residuals above this many tolerances in the user's own units are worth another step, while steps shrink fast.
const ROUGH: f64 = 100.0;
/// In a large problem that threshold grows, up to this many times.
const MOST_ROUGHNESS: f64 = 10.0;
/// Residuals above this many are worth one in any case.
const VERY_ROUGH: f64 = 1e4;
/// A step below this share of each variable is no more than the rounding in its equations.
const STEP_ROUNDING: f64 = 100.0 * ROUNDING;
/// The rows are driven this far below the tolerance: while steps shrink fast, and once they do not.
const RESOLVED_FEASIBILITY: f64 = 0.01;
const FLAT_FEASIBILITY: f64 = 0.1;
/// A gain is negligible if a step of this many tolerances would bring it at the model's curvature. That
/// adds up over the variables of a large problem.
const NEGLIGIBLE_STEP: f64 = 0.01;
/// Or if it is this many tolerances of both the objective and its fall so far.
const NEGLIGIBLE_GAIN: f64 = 10.0;
/// A residual is a wall if a step of the variables' sizes would change the objective by this share of it.
const STEEP_WALL: f64 = 0.5;
/// Up to this size, a step along curved rows may owe its slope to rounding.
const SHORT: f64 = 1e-3;

/// Whether a run of Newton steps has come to rest.
#[inline(always)]
pub(super) fn ending<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    tolerance: f64,
) -> Option<Ending> {
    if !direction.has_hessian() || rarely(lacks_multipliers(at, direction)) {
        return None;
    }
    let tolerance = smaller(tolerance, LOOSEST);
    let is_resolved = at.units.sizes().is_resolved(&at.estimate.step, tolerance);
    let is_slow = direction.size > SLOW * at.pace.last_size();
    let (ending, feasibility) = match (is_resolved, is_slow) {
        (true, false) if at.pace.iterations() > 0 && looks_rough(at, ROUGH * tolerance) => return None,
        (true, false) => (Ending::Resolved, RESOLVED_FEASIBILITY),
        (true, true) if is_held_back(at, direction, tolerance) => return None,
        (true, true) => (Ending::Resolved, FLAT_FEASIBILITY),
        (false, true) if is_gain_negligible(at, direction, tolerance) => (Ending::Flat, FLAT_FEASIBILITY),
        (false, _) => return None,
    };
    at.is_feasible(larger(feasibility * tolerance, ROUNDING)).then_some(ending)
}

/// Whether a point from which no step helps has come to rest as far as rounding lets it. Steep curvature must not
/// excuse a residual that the user can see, unless Newton's step is too short to be taken. That vouches for the point
/// only on a known active set, where neither a barrier nor a shift has shortened it.
pub(super) fn ending_when_stuck<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    knows_active_set: bool,
    tolerance: f64,
) -> Option<Ending> {
    let is_vouched_for = knows_active_set && is_only_rounding(at, direction);
    let is_at_rest = !direction.kind.is_restoring()
        && at.is_feasible(larger(tolerance, ROUNDING))
        && (is_vouched_for || !looks_rough(at, VERY_ROUGH * tolerance));
    is_at_rest.then_some(Ending::Stuck)
}

/// Whether a run of quasi-Newton steps has come to rest. Its matrix proves nothing, so Newton's steps must follow.
#[inline(always)]
pub(super) fn has_quasi_newton_settled<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    tolerance: f64,
) -> bool {
    !direction.has_hessian()
        && !lacks_multipliers(at, direction)
        && (at.units.sizes().is_resolved(&at.estimate.step, tolerance)
            || direction.slope.abs() <= at.units.objective_noise())
}

#[inline(always)]
fn lacks_multipliers<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.kind.is_restoring() && at.current.h > 0.0
}

/// Whether a residual passes `most` in the user's own units.
#[inline(always)]
fn looks_rough<S: Space, J: Jacobian<S>>(at: &State<S, J>, most: f64) -> bool {
    let mut rows = at.program.rows().iter().zip(&at.current.c);
    looks_unbalanced(at, most) || rows.any(|(row, &value)| row.excess(value).abs() > most)
}

#[inline(always)]
fn looks_unbalanced<S: Space, J: Jacobian<S>>(at: &State<S, J>, most: f64) -> bool {
    let slope = larger(at.space().max_abs(at.program.gradient()), 1.0);
    at.space().max_abs(&at.estimate.residual) > most * slope
}

/// Whether the point lies on a steep wall, where the steps are short only because of a shift, or because the valley is
/// too narrow for the arithmetic.
#[inline(always)]
fn is_held_back<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction, tolerance: f64) -> bool {
    rarely(looks_unbalanced(at, VERY_ROUGH * tolerance))
        && at.space().abs_dot(&at.estimate.residual, at.units.sizes().scale())
            > STEEP_WALL * at.current.f.abs()
        && !is_only_rounding(at, direction)
}

/// Whether the step is too short to be taken, though no shift has shortened it.
#[inline(always)]
fn is_only_rounding<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.is_convex && at.units.sizes().is_resolved(&at.estimate.step, STEP_ROUNDING)
}

#[inline(always)]
fn is_gain_negligible<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    direction: &Direction,
    tolerance: f64,
) -> bool {
    let (gain, f) = (direction.slope.abs(), at.current.f);
    let conditioning = conditioning(at.space());
    let curvature = conditioning * smaller(direction.curvature, at.units.objective());
    let value = smaller(f.abs(), (at.units.first_objective() - f).abs());
    let rough = ROUGH * smaller(conditioning, MOST_ROUGHNESS) * tolerance;
    let is_lost = direction.is_spent
        || is_level(at, direction)
        || gain <= larger(at.units.objective_noise(), (NEGLIGIBLE_STEP * tolerance).powi(2) * curvature);
    (is_lost && !looks_rough(at, VERY_ROUGH * tolerance))
        || (gain <= NEGLIGIBLE_GAIN * tolerance * value && !looks_rough(at, rough))
}

/// Whether a short step along curved rows is at right angles to the objective's gradient, as far as rounding can tell.
/// Where their curvature vanishes too, as that of `y >= x^4` does, the next steps would be rounding alone.
#[inline(always)]
fn is_level<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.size < SHORT
        && at.program.nonlinear() > 0
        && direction.slope.abs() <= ROUNDING * direction.size * at.objective_slope()
}
