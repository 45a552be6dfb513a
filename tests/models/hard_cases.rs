//! The kinds of problem on which other solvers are reported to fail, and every status.

use crate::assert_close;
use nlp_dsl::prelude::*;
use std::ops::ControlFlow;
use std::time::Duration;

fn run(problem: &dyn Problem, options: Options) -> Report {
    Solver::new(problem, options).unwrap().run(problem).unwrap().clone()
}

#[test]
fn hard_problems_reach_their_optimum() {
    let cases: &[(&str, &dyn Problem, f64)] = &[
        ("tiny objective", &nlp! { var x start 3; min 1e-20*(1 + (x - 1)^2) }, 1e-20),
        ("huge gradient", &nlp! { var x in -2..=3; max 1e12*x }, 3e12),
        ("huge constraint", &nlp! { var x, y start 1; max 1e7*x*y; s.t. 1e9*(x + y) <= 4e9 }, 4e7),
        ("tiny bounds", &nlp! { var x in 2e-13..=9e-13 start 5e-13; min 1e13*x }, 2.0),
        ("start beside a pole", &nlp! { var x in 1.. start 1.000000000001; min x - ln(x - 1) }, 2.0),
        ("surplus equalities", &nlp! { min x; s.t. x + y == 5; x - y == 1; x*y == 6 }, 3.0),
        (
            "no interior",
            &nlp! { var a in 0.5..=0.5; var b, c in 0..; min 1 + b^2; s.t. a + b + c == 0.5 },
            1.0,
        ),
        ("zero constraint gradient", &nlp! { min 3*x + 4*y; s.t. x^2 + y^2 == 4 }, -10.0),
        ("start at a saddle", &nlp! { min x*y; s.t. x^2 + y^2 <= 2 }, -1.0),
        ("converges to a maximum", &nlp! { var x, y in 0..; min 1 + x*y; s.t. x + y == 2 }, 1.0),
        ("infinite at the start", &nlp! { var x in 0..; min x; s.t. 1/x <= 4 }, 0.25),
        ("infinite Hessian", &nlp! { min x; s.t. x^1.5 == 8 }, 4.0),
        ("NaN outside the domain", &nlp! { var p start 5; min p*ln(p) }, -(-1f64).exp()),
        (
            "trace species",
            &nlp! { var a, b in 0.. start 1; min a; s.t. ln(a) + ln(b) == ln(1e-14); b == 0.1 },
            1e-13,
        ),
        ("complementarity", &nlp! { var a, b in 0..; min (a - 1)^2 + (b - 1)^2; s.t. a*b == 0 }, 1.0),
        (
            "start at a corner",
            &nlp! { var a in 0.. start 3; var b, c in 0..; max a*b*c; s.t. a + b + c <= 3 },
            1.0,
        ),
        ("tangent discs", &nlp! { min 1000 + x; s.t. x^2 + (y - 1)^2 <= 1; x^2 + (y + 1)^2 <= 1 }, 1000.0),
        ("far optimum", &nlp! { min x^2/4e13 - x }, -1e13),
        (
            "huge start",
            &nlp! { var x start -1.2; var y; var z start 1e12; min 1 + (1 - x)^2 + 100*(y - x^2)^2 + z^2 },
            1.0,
        ),
    ];
    for (kind, problem, optimum) in cases {
        let report = run(*problem, Options::default());
        assert!(
            report.status() == Status::Optimal && (report.objective() / optimum - 1.0).abs() < 1e-7,
            "{kind}: {report}"
        );
    }
}

#[test]
fn the_least_violation_is_found_from_any_start() {
    let mut random = fastrand::Rng::with_seed(2);
    let model = nlp! { min x*y; s.t. disc: x^2 + y^2 <= 1; line: x + y >= 3 };
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    for _ in 0..20 {
        let start = [(); 2].map(|()| 10f64.powi(random.i32(-2..=2)) * (random.f64_inclusive() - 0.5));
        let report = solver.run_from(&model, &start).unwrap();
        assert!(report.status() == Status::Infeasible && report.message().contains("`disc`"), "{report}");
    }
}

#[test]
fn a_point_without_multipliers_is_reached() {
    // Only (0, 1) is feasible, and a violation of v lets x reach the square root of v.
    let solution = nlp! { var x; var y in 1..; min (x - 3)^2 + y^4; s.t. x^2 + y^2 == 1 }.solve().unwrap();
    assert!(solution.vars.y == 1.0 && solution.vars.x.powi(2) < 1e-9, "{solution}");
}

#[test]
fn a_narrow_curved_valley_is_followed_to_a_small_residual() {
    // The stationary points of Nesterov's chain; shortened steps creep along x[i + 1] = 2 x[i]^2 - 1.
    let model = nlp! {
        var x[i in 0..9] start if i == 0 { -2 } else { 1 };
        let gap[i] = 800*(x[i + 1] - 2*x[i]^2 + 1) for i in 0..8;
        s.t. (x[0] - 1)/2 == 2*gap[0]*x[0];
             gap[i - 1] == 2*gap[i]*x[i] for i in 1..8;
             gap[7] == 0;
    };
    let solution = model.solve().unwrap();
    assert!(solution.report().slacks().iter().all(|slack| slack.abs() < 1e-4), "{solution}");
}

#[test]
fn a_flat_direction_coupled_to_a_bound_spoils_no_multiplier() {
    let model = |coupling: f64| {
        nlp! {
            param coupling;
            var a in 0.. start 0.3;
            var b start 0.3;
            var c in 0.1..=0.1;
            min 1.7*a + coupling*a*(a + b + c) + 0.1*b^4 - c;
        }
    };
    let mut solver = Solver::new(&model(0.0), Options::default()).unwrap();
    for coupling in (1..=20).map(|k| 0.1 * f64::from(k)) {
        assert!(solver.run(&model(0.0)).unwrap().x()[1].abs() < 1e-12);
        let report = solver.run_warm(&model(coupling)).unwrap();
        assert!(
            report.iterations() <= 1 && (report.bound_duals()[0] - 1.7 - 0.1 * coupling).abs() < 1e-9,
            "{report}"
        );
    }
}

#[test]
fn a_violation_at_a_pole_is_not_optimal() {
    // The objective falls towards z = 0, where a change of x by one rounding error would mend the constraint.
    let model = nlp! { var x start 1; var z in 1e-30.. start 1; min z; s.t. (x - 1)/z == 1 };
    let report = run(&model, Options::default());
    assert!(report.status() != Status::Optimal || report.slacks()[0].abs() < 1e-6, "{report}");
}

#[test]
fn failures_are_honest() {
    let cases: &[(&dyn Problem, Status, &str)] = &[
        (&nlp! { min x; s.t. low: x >= 1; high: x <= 0 }, Status::Infeasible, "`low`"),
        (
            &nlp! { var x, y in 0..=1; s.t. total: x + y == 2.000002 },
            Status::Infeasible,
            "`total` (violated by 2e-6)",
        ),
        (&nlp! { s.t. disc: x^2 + y^2 <= 1; x + y >= 3 }, Status::Infeasible, "`disc`"),
        (&nlp! { max x + y; s.t. x - y == 1 }, Status::Unbounded, "missing bound"),
        (&nlp! { min -x^2; s.t. x^2 >= 4 }, Status::Unbounded, "missing bound"),
        (&nlp! { var x start 1; min x^0.01 }, Status::Stalled, "edge of a function's domain"),
        (&nlp! { var x in 1..; min 1/x }, Status::Stalled, "at infinity"),
        (
            &nlp! { min x; s.t. root: sqrt(-1 - x^2) <= 1 },
            Status::EvaluationFailed,
            "the constraint `root` is NaN or infinite at the start (x = 0)",
        ),
    ];
    for (problem, status, words) in cases {
        let report = run(*problem, Options::default());
        assert!(report.status() == *status && report.message().contains(words), "{report}");
    }
}

#[test]
fn interrupted_runs_keep_their_best_point() {
    let model = nlp! { var x start -1.2; var y start 1; min (1 - x)^2 + 100*(y - x^2)^2 };
    assert_eq!(run(&model, Options::default().time_limit(Duration::ZERO)).status(), Status::TimeLimit);
    assert_eq!(run(&model, Options::default().max_iterations(3)).status(), Status::IterationLimit);
    let (mut solver, mut least) = (Solver::new(&model, Options::default()).unwrap(), f64::INFINITY);
    let report = solver.run_observed(&model, |iterate| {
        least = least.min(iterate.objective);
        if iterate.iteration == 4 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(report.map(|report| (report.status(), report.objective())).unwrap(), (Status::Stopped, least));
}

#[test]
fn a_saddle_at_the_iteration_limit_is_no_optimum() {
    let report = run(&nlp! { var x, y in -1..=1; min x*y }, Options::default().max_iterations(0));
    assert!(
        report.status() == Status::IterationLimit && report.iterations() == 0 && report.objective() < 0.0,
        "{report}"
    );
}

#[test]
fn the_maratos_example_takes_unit_steps_and_converges_superlinearly() {
    let model =
        nlp! { var x start cos(0.5); var y start sin(0.5); min 2*(x^2 + y^2 - 1) - x; s.t. x^2 + y^2 == 1 };
    let mut errors = Vec::new();
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    let report = solver.run_observed(&model, |iterate| {
        assert!(iterate.iteration == 0 || iterate.step_length == 1.0);
        errors.push((iterate.x[0] - 1.0).hypot(iterate.x[1]));
        ControlFlow::Continue(())
    });
    assert_eq!(report.unwrap().status(), Status::Optimal);
    assert!(
        errors.len() <= 7 && errors.windows(2).all(|pair| pair[1] <= pair[0].powf(1.3) + 1e-12),
        "{errors:?}"
    );
}

#[test]
fn no_evaluation_leaves_the_bounds() {
    fn guarded<T: Real>(x: T) -> T {
        assert!((T::from(1.0)..=T::from(2.0)).contains(&x));
        x.ln()
    }
    let solution =
        nlp! { var x in ..=2 start -5; var y; min guarded(x) + (y - x)^2; s.t. 2*x >= 2 }.solve().unwrap();
    assert_eq!(solution.vars.x, 1.0);
}

#[test]
fn a_quadratic_program_is_exact_from_any_start_and_its_saddle_is_left() {
    for start in [3.0, 1e4, -1e9] {
        let bowl = nlp! {
            param start: f64;
            var x, y, z start start;
            min (x - 1)^2 + 1e6*(y - x/3)^2 + (z + y)^2;
            s.t. x + y + z == 0.7;
        };
        assert_close(bowl.solve().unwrap().report().x(), &[0.85, 0.85 / 3.0, 0.7 - 3.4 / 3.0], 1e-9);
    }
    // The first step keeps y on its bound, which turns out to hold nothing.
    let saddle = nlp! { var x start 2; var y in 0..=1; min (x - 1)^2 - y^2 };
    assert_close(saddle.solve().unwrap().report().x(), &[1.0, 1.0], 1e-9);
}

/// The square vanishes on the constraint. Beside it, its curvature is cancelled only by a multiplier of the present point.
#[test]
fn a_square_of_a_constraint_in_the_objective_costs_few_steps() {
    let steps = [0.0, 0.5].map(|weight| {
        let model = nlp! {
            param weight: f64;
            var x[5] start [-2.0, 2.0, 2.0, -1.0, -1.0];
            let cubic = x[0]^3 + x[1]^3 + 1;
            min exp(prod(x[j] for j in 0..5)) - weight*cubic^2;
            s.t. sum(x[j]^2 for j in 0..5) == 10;
                 x[1]*x[2] == 5*x[3]*x[4];
                 cubic == 0;
        };
        let solution = model.solve().unwrap();
        assert_close(&[solution.report().objective()], &[0.0539498478], 1e-9);
        solution.report().iterations()
    });
    assert!(steps[1] <= steps[0] + 2, "{steps:?}");
}

#[test]
fn a_step_that_curves_down_goes_on_to_the_next_linear_row() {
    let model = nlp! { var x, y start 1; max x*y*(x + y); s.t. x == y; x + 2*y <= 7.5 };
    let solution = model.solve().unwrap();
    assert_close(solution.report().x(), &[2.5, 2.5], 1e-12);
    assert_eq!(solution.report().iterations(), 1);
}
