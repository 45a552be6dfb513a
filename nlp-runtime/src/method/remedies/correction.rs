//! Bends a rejected full step back onto curved constraints, which can otherwise turn down good steps however close
//! the solution is: the Maratos effect. The stepper solves for the correction; this says when it is worth that.

use crate::linalg::{Jacobian, Space};
use crate::method::acceptance::Tests;
use crate::method::direction::{Direction, Kind, Model};
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::stepper::{At, Stepper};

/// The constraints' curvature is to blame only if the step has left more than this share of the violation.
const LEFT_VIOLATION: f64 = 0.1;

/// Whether a corrected step has led to a point in `at.trial` that passes the tests.
#[inline(never)]
pub(crate) fn try_it<T: Stepper>(
    run: &mut Run<'_>,
    stepper: &mut T,
    at: &mut At<T>,
    direction: &Direction,
    tests: &Tests,
) -> bool {
    may_help(at, direction, tests) && stepper.correct(run, at, direction, tests)
}

/// A correction brings the objective to about the Lagrangian, so that must be low enough.
fn may_help<S: Space, J: Jacobian<S>>(at: &State<S, J>, direction: &Direction, tests: &Tests) -> bool {
    direction.kind == Kind::Regular
        && direction.model != Model::Chord
        && at.program.nonlinear() > 0
        && at.trial.h > LEFT_VIOLATION * at.current.h + at.units.violation_noise()
        && at.trial_lagrangian() <= tests.highest_objective()
}
