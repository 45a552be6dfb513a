//! The test of optimality, and the only source of `Status::Optimal`.
//!
//! It is a pure function of a point, its multipliers and the problem as the user stated it. It knows nothing of how
//! the run got there, so no remedy can change it. The default solver's tests are backward errors: they ask by what
//! share the terms of an equation would have to change to make it exact.

use super::direction::Direction;
use super::settling::Ending;
use super::state::State;
use super::units::{ROUNDING, RowUnits};
use crate::linalg::{Jacobian, Space, larger, smaller, within};
use crate::report::Status;

/// Proof that a point has passed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Optimum(());

impl Optimum {
    pub fn status(self) -> Status {
        Status::Optimal
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ruling {
    Optimal(Optimum),
    /// The Lagrangian's gradient does not vanish against the objective's terms that were given.
    Unbalanced,
    /// A row is violated, and only seems to hold because it is so steep.
    AtPole,
    NotOptimal,
}

/// Stationarity is held to this many tolerances; where steps are not resolved either, to one.
const STATIONARITY: f64 = 10.0;
/// No share below this can be told from rounding.
const LEAST_SHARE: f64 = 10.0 * ROUNDING;
/// A violation is slight up to this many tolerances of its row's magnitude,
const SLIGHT_SHARE: f64 = 100.0;
/// or this many of its row's change over a typical step,
const SLIGHT_SLOPE: f64 = 1.0;
/// if it is also within this many in the user's own units.
const SLIGHT_ABSOLUTE: f64 = 500.0;
/// The next step may promise this share of the objective. Where that falls into a pole, even a tiny step promises more.
const MOST_PROMISE: f64 = 1e-5;
/// Slight violations may buy this share of the objective's change over a typical step. A row that holds only at
/// infinity sells more: `exp(-x) == 0` a share of 1/x, and x is at most 745 before it underflows.
const MOST_BOUGHT: f64 = 1e-3;
/// An active constraint may be this many rounding errors from its limit.
const GAP_NOISE: f64 = 10.0;
/// Forces count up to this many times the objective's, since huge ones that cancel prove nothing.
const MOST_FORCE: f64 = 100.0;
/// Rounding in a step spreads this share of the largest entry to all.
const SPREAD: f64 = 1e-6;
/// Beyond this many variables the share grows with their square, as rounding does, up to that of the largest entry.
const SPREAD_SIZE: f64 = 32.0;
/// The error that a solve leaves in each entry grows with their number too, up to this many times.
const MOST_CONDITIONING: f64 = 100.0;
/// Neither excuses more than this many tolerances of the objective's steepest slope, or of 1, in the user's own units.
const VISIBLE: f64 = 1e3;
/// Next to a pole, a row is so steep that any violation has a tiny backward error. So a row that has steepened this
/// much more than the cube of the variables' growth
const POLE_STEEPENING: f64 = 1e12;
/// must hold to this share of its size at the start.
const POLE_VIOLATION: f64 = 1e-6;

/// What is claimed about the current point.
pub(super) struct Claim<'a> {
    pub tolerance: f64,
    pub ending: Ending,
    /// For each variable, the magnitude of the objective's terms in its entry of the Lagrangian's gradient: the slope
    /// and, where that vanishes, its change over the variables' resolutions. The constraints' curvature never counts:
    /// multipliers that grow without bound would make any point look stationary.
    pub objective_terms: &'a [f64],
}

/// The paper's test, in the user's own units.
#[inline(always)]
pub(super) fn judge_absolutely(direction: &Direction, tolerance: f64) -> Option<Optimum> {
    let holds =
        direction.residual <= tolerance && direction.merit.h <= tolerance && !direction.kind.is_restoring();
    holds.then_some(Optimum(()))
}

/// `scratch` is a vector whose contents do not matter.
#[inline(always)]
pub(super) fn judge<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    claim: &Claim<'_>,
    scratch: &mut [f64],
) -> Ruling {
    let tolerance = claim.tolerance;
    let share = if claim.ending == Ending::Flat { tolerance } else { STATIONARITY * tolerance };
    if is_too_violated(at, tolerance) || promises_more(at, share) {
        Ruling::NotOptimal
    } else if !is_balanced(at, claim.objective_terms, (larger(share, LEAST_SHARE), tolerance), scratch) {
        Ruling::Unbalanced
    } else if is_violated_at_pole(at) {
        Ruling::AtPole
    } else {
        Ruling::Optimal(Optimum(()))
    }
}

/// How many times less accurate than a small problem's the gradient of one in this space can be made.
#[inline(always)]
pub(super) fn conditioning<S: Space>(space: S) -> f64 {
    if S::SMALL { 1.0 } else { within(space.n() as f64 / SPREAD_SIZE, 1.0, MOST_CONDITIONING) }
}

/// The most by which a row of an optimum may pass its stated limits, if that is more than the tolerance.
#[inline(always)]
pub(super) fn slight_violation(row: &RowUnits, tolerance: f64) -> f64 {
    let by_slope = SLIGHT_SLOPE * tolerance * larger(row.slope, row.weight.recip());
    smaller(larger(row.tolerated(SLIGHT_SHARE * tolerance), by_slope), SLIGHT_ABSOLUTE * tolerance)
}

/// Whether the rows pass their stated limits by more than an optimum's may.
#[inline(always)]
pub(super) fn is_too_violated<S: Space, J: Jacobian<S>>(at: &State<S, J>, tolerance: f64) -> bool {
    !holds_stated_rows(at, tolerance) || is_bought(at, tolerance)
}

#[inline(always)]
fn holds_stated_rows<S: Space, J: Jacobian<S>>(at: &State<S, J>, tolerance: f64) -> bool {
    at.program.rows().iter().zip(at.units.rows()).zip(&at.current.c).all(|((row, units), &value)| {
        let excess = row.stated_excess(value).abs();
        units.tolerates(excess, larger(tolerance, ROUNDING)) || excess <= slight_violation(units, tolerance)
    })
}

#[inline(always)]
fn promises_more<S: Space, J: Jacobian<S>>(at: &State<S, J>, share: f64) -> bool {
    let promise = -at.space().dot(at.program.gradient(), &at.estimate.step);
    let size = at.current.f.abs() + at.units.first_objective().abs() + at.units.objective();
    promise > larger(share, MOST_PROMISE) * size
}

/// Whether the objective owes too much to the rows' violations, at their multipliers' prices.
#[inline(always)]
fn is_bought<S: Space, J: Jacobian<S>>(at: &State<S, J>, tolerance: f64) -> bool {
    let rows = at.program.rows().iter().zip(&at.current.c).zip(&at.estimate.multipliers[at.space().n()..]);
    let bought: f64 = rows.map(|((row, &value), multiplier)| multiplier * row.stated_excess(value)).sum();
    bought
        > larger(STATIONARITY * tolerance, MOST_BOUGHT) * larger(at.objective_slope(), at.units.objective())
}

/// Whether complementarity and each entry of the Lagrangian's gradient vanish to this share of their terms.
#[inline(always)]
fn is_balanced<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    objective_terms: &[f64],
    (share, tolerance): (f64, f64),
    forces: &mut [f64],
) -> bool {
    let (space, program, sizes) = (at.space(), &at.program, at.units.sizes());
    let whole = space.abs_dot(objective_terms, sizes.scale());
    let mut gap = 0.0;
    forces.fill(0.0);
    for active in &at.estimate.active {
        let multiplier = at.estimate.multipliers[active.id];
        let (value, [lower, upper], noise) = match active.id.checked_sub(space.n()) {
            Some(i) => {
                program.jacobian().add_abs_to(i, multiplier, forces);
                (at.current.c[i], program.rows()[i].stated, at.units.rows()[i].noise)
            }
            None => (at.current.x[active.id], [program.lower()[active.id], program.upper()[active.id]], 0.0),
        };
        // What the objective would gain if the constraint moved to the limit that its multiplier pushes it against.
        let room = if multiplier > 0.0 { upper - value } else { value - lower };
        gap += if multiplier == 0.0 { 0.0 } else { multiplier.abs() * larger(room - GAP_NOISE * noise, 0.0) };
    }
    let conditioning = conditioning(space);
    let (spread, visible) = match conditioning > 1.0 {
        true => (
            within(
                space.max_product(objective_terms, sizes.scale()) / whole,
                SPREAD,
                SPREAD * (space.n() as f64 / SPREAD_SIZE).powi(2),
            ),
            VISIBLE * tolerance / share * larger(space.max_abs(program.gradient()), 1.0),
        ),
        false => (0.0, 0.0),
    };
    let mut is_balanced = gap <= share * whole && whole.is_finite();
    let [terms, forces, residual] =
        [objective_terms, forces, &at.estimate.residual].map(|list| &list[..space.padded()]);
    // A variable that was taken for tiny may only be on its way to zero, so that earns it no room.
    for (j, inverse_size) in (0..space.padded()).zip(sizes.inverses_unshrunk()) {
        let most = whole * inverse_size;
        let own = terms[j] + smaller(forces[j], MOST_FORCE * most);
        let for_size = smaller(conditioning * (own + spread * most), visible);
        is_balanced &= residual[j].abs() <= share * larger(own + SPREAD * most, for_size);
    }
    is_balanced
}

#[inline(always)]
fn is_violated_at_pole<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let rows = at.program.rows().iter().zip(at.units.rows()).zip(&at.current.c);
    let violated = rows.filter(|((row, units), value)| {
        units.first_weight * row.stated_excess(**value).abs() > POLE_VIOLATION
    });
    let steepening =
        violated.fold(0.0, |most, ((_, units), _)| larger(most, units.first_weight * units.slope));
    steepening > POLE_STEEPENING && {
        let sizes = at.units.sizes().scale().iter().zip(at.units.sizes().typical());
        let growth = sizes.fold(1.0, |most, (scale, typical)| larger(scale / typical, most));
        steepening > POLE_STEEPENING * growth.powi(3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::fixture::{BOWL, Toy, direction, move_to};
    use crate::problem::Options;

    const PASSED: Ruling = Ruling::Optimal(Optimum(()));

    fn ruling(toy: &Toy, path: [[f64; 2]; 2], step: [f64; 2], multiplier: f64) -> Ruling {
        let mut ruling = Ruling::NotOptimal;
        toy.start_at(path[0], &Options::default(), |run, at| {
            move_to(run, at, path[1]);
            direction(at, step, multiplier);
            let objective_terms: &Vec<f64> = &at.program.gradient().iter().map(|slope| slope.abs()).collect();
            ruling = judge(
                at,
                &Claim { tolerance: 1e-9, ending: Ending::Resolved, objective_terms },
                &mut [0.0; 4],
            );
        });
        ruling
    }

    #[test]
    fn each_condition_of_optimality_can_fail_a_point() {
        let at =
            |x: f64, step: f64, multiplier: f64| ruling(&BOWL, [[3.0; 2], [x; 2]], [step; 2], multiplier);
        assert_eq!(at(1.0, 0.0, 2.0), PASSED);
        assert_eq!(at(1.0, 0.0, 2.0 + 1e-6), Ruling::Unbalanced, "not stationary");
        assert_eq!(at(0.5, 0.0, 3.0), Ruling::Unbalanced, "a multiplier on a row with room");
        assert_eq!(at(1.001, 0.0, 1.998), Ruling::NotOptimal, "not feasible");
        assert_eq!(at(1.0, 0.01, 2.0), Ruling::NotOptimal, "the step promises more");
    }

    #[test]
    fn the_objective_s_units_change_no_ruling() {
        let tiny = Toy { objective: |x, y| (BOWL.objective)(x, y).map(|value| 1e-30 * value), ..BOWL };
        assert_eq!(ruling(&tiny, [[3.0; 2], [1.0; 2]], [0.0; 2], 2e-30), PASSED);
        assert_eq!(ruling(&tiny, [[3.0; 2], [1.0; 2]], [0.0; 2], 0.0), Ruling::Unbalanced);
    }

    #[test]
    fn a_row_that_is_steep_at_its_pole_does_not_hold_by_that() {
        let row = |x: f64, y: f64| [1.0 - (x - 1.0) / y, -1.0 / y, (x - 1.0) / (y * y)];
        let toy = Toy { objective: |_, _| [0.0; 3], row };
        assert_eq!(ruling(&toy, [[3.0, 1.0], [1.0, 1e-20]], [0.0; 2], 0.0), Ruling::AtPole);
    }
}
