//! Leaves a KKT point that is no minimum: a saddle, a maximum, or the flank of a pole. First derivatives cannot tell
//! these from a minimum, so it looks for a better point nearby.

use crate::error::Error;
use crate::linalg::{Jacobian, Space, larger, rarely, vectorized};
use crate::method::direction::{Direction, Model};
use crate::method::pace::Pace;
use crate::method::run::Run;
use crate::method::settling::Ending;
use crate::method::state::State;
use crate::method::stepper::{At, Stepper};
use crate::method::units::ROUNDING;

/// Curvature below this share of the largest is as good as none.
const FLAT: f64 = 1e-7;
/// A multiplier whose force is below this share of the largest does not hold its constraint; and a limit within
/// this share of its constraint's slope is reached.
pub(crate) const WEAK: f64 = 1e-7;
/// Where the model has next to no curvature, this share of the objective's size stands in for the largest.
const LEAST_CURVATURE: f64 = 1e-3;
/// How far to look along a direction, relative to the sizes of the variables.
const DOWNHILL_LENGTHS: &[f64] = &[0.5, 0.05, 5e-3, 5e-4];
const FLAT_LENGTHS: &[f64] = &[0.1, 0.9];
/// The fall past an inflection is slight, so the walls of a curved valley soon hide it.
const INFLECTION_LENGTHS: &[f64] = &[0.1, 0.9, 0.01];
const POLE_LENGTH: f64 = 1e-4;
/// A tiny step that promises more than this share of an objective that has not vanished stands next to a pole.
const POLE_PROMISE: f64 = 1e-6;
/// A point is better by this many rounding errors, and by this share of the objective's size for each squared length.
const CLEAR_FALL: f64 = 100.0;
const CLEAR_CURVATURE: f64 = 1e-13;
/// It may add this much violation for each squared length.
const SLIGHT_CURVATURE: f64 = 1e-3;
/// Steps creep if they are below this size, which changes by less than that share.
const CREEPING: f64 = 1e-2;
const STEADY: f64 = 0.2;
const MAX_CORRECTIONS: usize = 4;
/// Coming back to a KKT point that is not lower than the last by this share shows that the way down was an illusion.
const NEW_LOW: f64 = 1e-12;

/// What a look around a KKT point has shown, from the least alarming to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) enum Finding {
    Minimum,
    /// Some direction does not curve upwards, yet no better point lies along it.
    Flat,
    /// There is a better point.
    WayDown,
}

pub(crate) struct WayDown {
    lowest_objective: f64,
}

impl WayDown {
    pub const NONE: Self = Self { lowest_objective: f64::INFINITY };

    /// Moves to a better point if it finds one. Only where steps have come to rest fast is their model's word taken for
    /// a minimum.
    #[inline(always)]
    pub(in crate::method) fn take<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        (stepper, at): (&mut T, &mut At<T>),
        direction: &Direction,
        ending: Ending,
    ) -> Result<Finding, Error> {
        let f = at.current.f;
        // Steps that creep towards an inflection stop short of it, where the curvature is still upward.
        let may_inflect =
            (ending != Ending::Resolved || at.pace.has_crept()) && !run.structure.is_quadratic_program();
        let is_trusted = ending != Ending::Stuck && !may_inflect;
        let finding = if f >= self.lowest_objective - NEW_LOW * f.abs() {
            Finding::Flat
        } else if rarely(is_beside_pole(at, direction)) && leave_pole(run, stepper, at, direction) {
            Finding::WayDown
        } else if has_no_objective(at, direction) || (is_trusted && stepper.is_clear_minimum(at)) {
            Finding::Minimum
        } else {
            stepper.leave_saddle(run, at, may_inflect)?
        };
        if finding == Finding::WayDown {
            self.lowest_objective = f;
            at.accept_trial();
        }
        Ok(finding)
    }
}

/// Whether steps may be creeping beside a saddle, which holds them back and gives them no slope to leave it by.
#[inline(always)]
pub(crate) fn is_beside_saddle(direction: &Direction, pace: &Pace) -> bool {
    let is_steady = (direction.size / pace.last_size() - 1.0).abs() < STEADY;
    direction.model == Model::Newton && !direction.is_convex && direction.size < CREEPING && is_steady
}

/// Returns whether it has moved to a better point from there.
#[cold]
pub(crate) fn leave_early<T: Stepper>(
    run: &mut Run<'_>,
    stepper: &mut T,
    at: &mut At<T>,
) -> Result<bool, Error> {
    let is_found = stepper.leave_saddle(run, at, false)? == Finding::WayDown;
    if is_found {
        at.accept_trial();
    }
    Ok(is_found)
}

/// Then every feasible point is optimal.
#[inline(always)]
fn has_no_objective<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    direction.curvature == 0.0
        && at.pace.iterations() > 0
        && !at.program.rows().is_empty()
        && at.current.f == at.units.first_objective()
        && at.is_flat()
}

#[inline(always)]
fn is_beside_pole<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction) -> bool {
    let f = at.current.f.abs();
    -direction.slope > POLE_PROMISE * f
        && f > POLE_PROMISE * at.units.first_objective().abs()
        && direction.size > 0.0
        && direction.size < POLE_LENGTH
}

/// Next to a pole Newton's steps are tiny too, but a longer step the same way finds a better point.
#[cold]
fn leave_pole<T: Stepper>(run: &mut Run<'_>, stepper: &mut T, at: &mut At<T>, direction: &Direction) -> bool {
    let (space, share) = (at.space(), POLE_LENGTH / direction.size);
    space.copy(&at.current.x, &mut at.trial.x);
    space.axpy(share, &at.estimate.step, &mut at.trial.x);
    is_better(run, at, share * direction.size, &mut |_, at| stepper.return_to_constraints(at))
}

/// The curvature that counts as none, in a model whose largest is this. It is positive, since shifts start from it.
#[inline(always)]
pub(crate) fn flat_curvature<S: Space, J: Jacobian<S>>(at: &State<S, J>, largest: f64) -> f64 {
    let objective = if largest > 0.0 { at.units.known_objective() } else { at.units.objective() };
    FLAT * larger(largest, LEAST_CURVATURE * larger(objective, at.current.f.abs()))
}

/// Moves `at.trial.x` back towards the constraints; false if it cannot.
pub(crate) type Return<'a, S, J> = &'a mut dyn FnMut(&mut Run<'_>, &mut State<S, J>) -> bool;

/// Looks for a better point along a direction with this curvature, and leaves it in `at.trial`. Where the curvature
/// is `flat` or less, or `may_inflect`, only the function's values can tell.
#[inline(never)]
pub(crate) fn look_along<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    (direction, curvature): (&[f64], f64),
    (flat, may_inflect): (f64, bool),
    return_to_constraints: Return<'_, S, J>,
) -> Finding {
    let lengths = if curvature < -flat {
        DOWNHILL_LENGTHS
    } else if may_inflect {
        INFLECTION_LENGTHS
    } else if curvature < flat {
        FLAT_LENGTHS
    } else {
        return Finding::Minimum;
    };
    let (space, size) = (at.space(), at.units.sizes().of_step(direction));
    let is_found = lengths.iter().any(|&length| {
        space.copy(&at.current.x, &mut at.trial.x);
        space.axpy(length, direction, &mut at.trial.x);
        is_better(run, at, length * size, return_to_constraints)
    });
    match is_found {
        true => Finding::WayDown,
        false if curvature < flat => Finding::Flat,
        false => Finding::Minimum,
    }
}

/// Brings `at.trial.x`, which lies this far away, back onto the constraints. It is better if the objective has fallen
/// by more than the remaining violation can explain.
#[inline(never)]
fn is_better<S: Space, J: Jacobian<S>>(
    run: &mut Run<'_>,
    at: &mut State<S, J>,
    length: f64,
    return_to_constraints: Return<'_, S, J>,
) -> bool {
    let margin = CLEAR_FALL * ROUNDING * at.current.f.abs()
        + CLEAR_CURVATURE * at.units.known_objective() * length * length;
    vectorized!(at.space(), {
        for _ in 0..=MAX_CORRECTIONS {
            at.program.move_into_bounds(&mut at.trial.x);
            let Some(merit) = at.evaluate_trial(run) else { return false };
            let ((pull, doubt), gain) = (charges(at), at.current.f - merit.f - margin);
            if gain > 2.0 * doubt && merit.h <= at.current.h + SLIGHT_CURVATURE * length * length {
                return at.differentiate_trial(run);
            }
            if (gain <= pull && gain <= 0.0) || !return_to_constraints(run, at) {
                return false;
            }
        }
        false
    })
}

/// What the rows' change from the current point to the trial point is worth, and what their violations are.
#[inline(always)]
fn charges<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> (f64, f64) {
    let (mut pull, mut doubt) = (0.0, 0.0);
    for (i, (row, units)) in at.program.rows().iter().zip(at.units.rows()).enumerate() {
        let (multiplier, new, old) =
            (at.estimate.multipliers[at.space().n() + i], at.trial.c[i], at.current.c[i]);
        pull += multiplier * (new - old);
        doubt += multiplier.abs() * (row.excess(new).abs() + row.excess(old).abs() + units.noise);
    }
    (pull, doubt)
}
