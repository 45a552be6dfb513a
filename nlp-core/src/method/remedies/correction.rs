//! Bends a rejected full step back onto curved constraints, which can otherwise turn down good steps however close
//! the solution is: the Maratos effect. The stepper solves for the correction; this says when it is worth that.

use crate::method::acceptance::{Merit, Tests};
use crate::method::direction::{Direction, Kind, Model};
use crate::method::run::Run;
use crate::method::stepper::{At, Stepper};

/// The constraints' curvature is to blame only if the step has left more than this share of the violation.
const LEFT_VIOLATION: f64 = 0.1;

/// Whether a corrected step has led to a point in `at.trial` that passes the tests. The rejected one had this merit.
#[inline(never)]
pub(crate) fn try_it<T: Stepper>(
    run: &mut Run<'_>,
    (stepper, at): (&mut T, &mut At<T>),
    direction: &Direction,
    (tests, rejected): (&Tests, Merit),
) -> bool {
    let share = direction.longest;
    let linear_rest = (1.0 - share + LEFT_VIOLATION * share) * direction.merit.h;
    // A correction brings the objective to about the Lagrangian, so that must be low enough.
    direction.kind == Kind::Regular
        && direction.model != Model::Chord
        && at.program.nonlinear() > 0
        && rejected.h > linear_rest + at.units.violation_noise()
        && rejected.f + stepper.trial_charge(at, share) <= tests.highest_objective()
        && stepper.correct(run, at, direction, tests)
}
