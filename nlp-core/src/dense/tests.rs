use super::subproblem::Subproblem;
use crate::error::Error;
use crate::linalg::{Fixed, Hessian, Portable};
use crate::method::{Change, Model, Rules, Run, State};
use crate::problem::{Method, Options, Point, Problem, Structure};

/// Minimises `-x` on the unit circle: all the curvature is the constraint's.
struct Circle;

impl Problem for Circle {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        let variables = [0.96, 0.28].map(|start| structure.variable(f64::NEG_INFINITY, f64::INFINITY, start));
        structure.constraint(1.0, 1.0, variables);
        structure.provide_hessian();
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        constraints[0] = x[0] * x[0] + x[1] * x[1];
        -x[0]
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient[0] = -1.0;
        jacobian.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
    }

    fn hessian(&self, _: Point<'_>, _: f64, weights: &[f64], out: &mut Hessian<'_>) {
        (0..2).for_each(|j| out.add(j, j, 2.0 * weights[0]));
    }
}

/// A second-order correction solves the QP again, after the judge may have asked for the objective's own Hessian.
#[test]
fn a_correction_after_a_test_of_stationarity_has_the_lagrangian_s_curvature() {
    let (space, rules) = (Fixed::<_, 4>::new(Portable, 2), Rules::of(Method::Dense));
    let (mut structure, options) = (Structure::new(super::LIMITS), &Options::default());
    structure.read(&Circle).unwrap();
    let (at, mut subproblem) =
        (&mut State::new(space, 1, rules), Subproblem::<_, false>::new(space, 1, rules.steps));
    at.program.load(&structure);
    at.units.clear_rows(1);
    let run = &mut Run::plain(&Circle, &mut structure, options);
    at.trial.x[..2].copy_from_slice(&[0.96, 0.28]);
    assert!(at.start_at_trial(run).unwrap());
    at.units.follow(&at.program, &at.current, &at.pace);
    subproblem.note(run, at, Change::ColdStart);
    subproblem.linearise(at);
    assert_eq!(subproblem.solve_cheaply(run, at, true).unwrap(), Some(Model::Newton));
    let newton_step = subproblem.qp().step[1];

    subproblem.add_objective_curvature(run, at, Model::Newton, &mut [0.0; 4]).unwrap();
    assert!(subproblem.newton().hessian()[1][1] == 0.0 && !subproblem.newton().cache().has_factors());
    assert!(subproblem.solve_again(run, at, |_, _| {}));
    assert!((subproblem.qp().step[1] / newton_step - 1.0).abs() < 1e-12);
}

/// A small space adopts derivatives before it knows them to be finite.
#[test]
fn derivatives_that_are_not_finite_leave_the_old_ones_and_huge_ones_are_taken() {
    let mut structure = Structure::new(super::LIMITS);
    structure.read(&Circle).unwrap();
    let mut at: super::At<_> = State::new(Fixed::<_, 4>::new(Portable, 2), 1, Rules::of(Method::Dense));
    at.program.load(&structure);
    let options = Options::default();
    let run = &mut Run::plain(&Circle, &mut structure, &options);
    let mut normal_at = |x: f64| {
        let is_finite = at.program.differentiate(run, &[x, 3.0, 0.0, 0.0]);
        (is_finite, at.program.jacobian()[0][0])
    };
    let found = [1.0, f64::MAX, f64::NAN, 0.5 * f64::MAX, f64::INFINITY, 2.0].map(&mut normal_at);
    let expected =
        [(true, 2.0), (false, 2.0), (false, 2.0), (true, f64::MAX), (false, f64::MAX), (true, 4.0)];
    assert_eq!(found, expected);
}
