//! The order of the remedies, with a stepper that is never asked for a step.

use super::*;
use crate::method::acceptance::{Merit, Tests};
use crate::method::direction::Kind;
use crate::method::fixture::{self, BOWL, Table, Toy, Vectors, direction};
use crate::method::rules::Rules;
use crate::problem::Options;

struct Idle;

impl Stepper for Idle {
    type Space = Vectors;
    type Jacobian = Table;

    fn new(_: Vectors, _: usize, _: Rules) -> Self {
        Self
    }

    fn load(&mut self, _: &At<Self>) {}

    fn note(&mut self, _: &Run<'_>, _: &mut At<Self>, _: Change) {}

    fn direction(&mut self, _: &mut Run<'_>, _: &mut At<Self>, _: Phase) -> Result<Option<Direction>, Error> {
        unreachable!()
    }

    fn try_step(&mut self, _: &mut Run<'_>, _: &mut At<Self>, _: f64) -> Option<Merit> {
        unreachable!()
    }

    fn trial_charge(&self, _: &At<Self>, _: f64) -> f64 {
        unreachable!()
    }

    fn correct(&mut self, _: &mut Run<'_>, _: &mut At<Self>, _: &Direction, _: &Tests) -> bool {
        unreachable!()
    }

    fn advance(&mut self, _: &Run<'_>, _: &At<Self>, _: &Direction, _: f64) {}

    fn add_objective_curvature(
        &mut self,
        _: &mut Run<'_>,
        _: &mut At<Self>,
        _: &Direction,
        _: &mut [f64],
    ) -> Result<(), Error> {
        unreachable!()
    }

    fn is_clear_minimum(&self, _: &At<Self>) -> bool {
        unreachable!()
    }

    fn leave_saddle(&mut self, _: &mut Run<'_>, _: &mut At<Self>, _: bool) -> Result<Finding, Error> {
        unreachable!()
    }

    fn return_to_constraints(&mut self, _: &mut At<Self>) -> bool {
        unreachable!()
    }

    fn trusts_restoration(&self, _: f64) -> bool {
        true
    }
}

/// What is decided, up to the end, if the same trouble comes back at the same point whatever is done.
fn decisions(
    toy: &Toy,
    x: [f64; 2],
    has_remedies: bool,
    (kind, trouble): (Kind, Trouble),
) -> (Vec<Change>, Status) {
    let mut outcome = (Vec::new(), Status::Stopped);
    toy.start_at(x, &Options::default(), |run, at| {
        let mut supervisor = Supervisor::new(has_remedies, (2, 4), 1);
        while outcome.0.len() < 100 {
            fixture::move_to(run, at, x);
            let direction = Direction { kind, ..direction(at, [0.1; 2], 0.0) };
            match supervisor.decide(run, (&mut Idle, at), &direction, Event::Trouble(trouble)).unwrap() {
                Decision::GoOn(change) => outcome.0.push(change),
                Decision::End(status) | Decision::EndElsewhere(status) => return outcome.1 = status,
            }
        }
    });
    outcome
}

#[test]
fn a_failed_search_is_met_by_two_retreats_before_each_of_six_restarts() {
    let (changes, status) = decisions(&BOWL, [1.0; 2], true, (Kind::Regular, Trouble::NoStep));
    let round = [Change::Retreat { is_repeated: false }, Change::Retreat { is_repeated: true }, Change::Jump];
    assert_eq!((changes, status), (round.repeat(7)[..20].to_vec(), Status::Stalled));
}

#[test]
fn a_minimum_of_the_violation_is_believed_after_restarts_and_a_return_to_the_start() {
    let toy = Toy { row: |x, y| [1.0 + x * x + y * y, 2.0 * x, 2.0 * y], ..BOWL };
    let found = decisions(&toy, [0.0; 2], true, (Kind::Restoring { share: 0.0 }, Trouble::LocallyInfeasible));
    assert_eq!(found, ([&[Change::Jump; 6][..], &[Change::Return]].concat(), Status::Infeasible));
}

#[test]
fn the_presets_get_no_remedies() {
    assert_eq!(
        decisions(&BOWL, [1.0; 2], false, (Kind::Regular, Trouble::NoStep)),
        (Vec::new(), Status::Stalled)
    );
}
