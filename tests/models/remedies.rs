//! For each remedy of the default solver, a model that goes wrong without it. `hard_cases` and `deceptions` have
//! the others.

use nlp_dsl::prelude::*;

use crate::assert_close;
use crate::deceptions::both_algebras;

#[track_caller]
fn assert_solved(problem: &dyn Problem, objective: f64, most_iterations: usize) {
    let mut solver = Solver::new(problem, Options::default().max_iterations(most_iterations)).unwrap();
    let report = solver.run(problem).unwrap();
    let is_right = (report.objective() - objective).abs() <= 1e-8 * objective.abs().max(1.0);
    assert!(report.status() == Status::Optimal && is_right, "{report}");
}

/// The stationary points of Nesterov's chain, which lie at the end of a narrow valley.
fn chain(n: usize) -> impl Problem {
    nlp! {
        param n: usize;
        var x[i in 0..n] start if i == 0 { -2 } else { 1 };
        let gap[i] = 800*(x[i + 1] - 2*x[i]^2 + 1) for i in 0..n - 1;
        s.t. (x[0] - 1)/2 == 2*gap[0]*x[0];
             gap[i - 1] == 2*gap[i]*x[i] for i in 1..n - 1;
             gap[n - 2] == 0;
    }
}

#[test]
fn leaps_end_at_no_far_point_where_rounding_hides_the_violation() {
    let model = chain(10);
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    for first in [-2.0, -2.05, -1.95, -2.3] {
        let start: Vec<f64> = (0..10).map(|i| if i == 0 { first } else { 1.0 }).collect();
        let report = solver.run_from(&model, &start).unwrap();
        let holds = report.slacks().iter().all(|slack| slack.abs() < 1e-3);
        assert!(holds || report.status() != Status::Optimal, "{report}");
    }
}

#[test]
fn the_probe_sizes_variables_that_start_at_zero() {
    assert_solved(&nlp! { var x, y; min (1e7*x - 1)^2 + (1e7*y - 2)^4 + 1e14*x*y }, 63.0 / 64.0, 15);
}

#[test]
fn a_huge_start_is_forgotten_as_a_size() {
    assert_solved(&nlp! { var x start 1e14; var y start 2; min 1 + x^4 - x^2 + (y - x)^2 }, 0.75, 200);
}

#[test]
fn a_huge_start_hides_no_way_down() {
    // Symmetry leads to (1, -1), the worst point, whose curvature is nothing beside the objective at the start.
    for far in [1e5, 1e9, 1e12, 1e20] {
        let circle = nlp! { param far; var x start far; var y start -far; max x*y; s.t. x^2 + y^2 == 2 };
        assert_solved(&circle, 1.0, 200);
    }
}

#[test]
fn rows_that_flatten_are_weighed_anew() {
    let model = nlp! { var x, y start 1e6; min x + 2*y; s.t. x^6 + y^6 <= 1; x*y^3 >= -0.1 };
    assert_solved(&model, -(1.0 + 2f64.powf(1.2)).powf(5.0 / 6.0), 120);
}

#[test]
fn the_loose_ceiling_lets_steps_leave_a_curved_constraint() {
    assert_solved(&nlp! { var x start 10; var y start sin(10); min x^2; s.t. y == sin(x) }, 0.0, 4);
}

#[test]
fn rises_cut_the_corners_of_a_steep_valley() {
    assert_solved(&nlp! { var x start -1.2; var y start 1; min (1 - x)^2 + 1e6*(y - x^2)^2 }, 0.0, 150);
}

#[test]
fn a_survey_follows_a_valley_through_dozens_of_bends() {
    // Nesterov's chain, along which Newton's steps number many thousands.
    for first in [-0.9, -0.4, 0.0] {
        let model = nlp! {
            param first;
            var x[9] start first;
            min (x[0] - 1)^2 + 1000*sum((x[i + 1] - 2*x[i]^2 + 1)^2 for i in 0..8);
        };
        assert_solved(&model, 0.0, 200);
    }
}

#[test]
fn extrapolation_sums_the_steps_towards_a_singular_minimum() {
    assert_solved(&nlp! { var x start 1; var y start 3; min x^4 + (y - 1)^6 }, 0.0, 30);
}

#[test]
fn strides_go_on_where_full_steps_fall_short() {
    // Newton's steps alone would halve x ten times, and lower the exponent by 1 thirty times.
    assert_solved(&nlp! { var x start 1000; s.t. x^2 == 1 }, 0.0, 8);
    assert_solved(&nlp! { var x start 30; min exp(x) - x }, 1.0, 15);
}

#[test]
fn a_foreseen_last_direction_takes_no_hessian_and_loses_no_accuracy() {
    struct Counted(std::cell::Cell<usize>);
    impl Problem for Counted {
        fn describe(&self, structure: &mut nlp_dsl::Structure) -> Result<(), nlp_dsl::Error> {
            structure.variable(f64::NEG_INFINITY, f64::INFINITY, 1.0);
            structure.provide_hessian();
            Ok(())
        }
        fn values(&self, x: nlp_dsl::Point<'_>, _: &mut [f64]) -> f64 {
            x[0].exp() - 3.0 * x[0]
        }
        fn gradients(&self, x: nlp_dsl::Point<'_>, gradient: &mut [f64], _: &mut [f64]) {
            gradient[0] = x[0].exp() - 3.0;
        }
        fn hessian(&self, x: nlp_dsl::Point<'_>, weight: f64, _: &[f64], out: &mut nlp_dsl::Hessian<'_>) {
            self.0.set(self.0.get() + 1);
            out.add(0, 0, weight * x[0].exp());
        }
    }
    // The steps are 1e-1, 5e-3 and 1e-5, and the next would be 1e-10.
    let problem = Counted(0.into());
    let mut solver = Solver::new(&problem, Options::default().tolerance(1e-8)).unwrap();
    let report = solver.run(&problem).unwrap();
    assert_eq!((report.status(), report.iterations(), problem.0.get()), (Status::Optimal, 3, 3));
    assert!((report.x()[0] - 3f64.ln()).abs() < 1e-9);
}

#[test]
fn a_rising_shift_ends_steps_that_are_only_rounding() {
    // After SCW1 of CUTEst: a sum of chords, with a whole manifold of maxima at which neighbours coincide.
    for first in [0.5, 0.8, 1.0, 1.3, 2.0] {
        let model = nlp! {
            param first;
            var t[k in 0..7] in 0..=2*pi start if k == 0 { first } else { 0 };
            let across = 1 + sum((if k % 2 == 0 { -1 } else { 1 })*cos(t[k]) for k in 0..7);
            let along = sum((if k % 2 == 0 { 1 } else { -1 })*sin(t[k]) for k in 0..7);
            max 4*across^2 + 4*along^2;
            s.t. t[k] <= t[k + 1] for k in 0..6;
        };
        assert_solved(&model, 16.0, 40);
    }
}

#[test]
fn backtracking_returns_from_a_worse_optimum() {
    assert_solved(
        &nlp! { var a, b, c in 0..=15; max a*b*c; s.t. a + 2*b + 2*c <= 60 },
        15.0 * 11.25 * 11.25,
        50,
    );
}

#[test]
fn slack_gives_a_cusp_its_multipliers() {
    let cusp = nlp! { var x, y in 0.. start -2; min (x - 2)^2 + y^2; s.t. y <= (1 - x)^3 }.solve().unwrap();
    assert!((cusp.vars.x - 1.0).abs() < 1e-3 && cusp.report().slacks()[0] > -1e-9, "{cusp}");
}

#[test]
fn the_slack_shrinks_at_a_cusp_of_high_order() {
    let model = nlp! { var x, y in 0..; min (x - 2)^2 + y^2; s.t. y <= (1 - x)^5 };
    for options in both_algebras() {
        let cusp = model.solve_with(options).unwrap();
        assert!((cusp.vars.x - 1.0).abs() < 2e-3, "{cusp}");
    }
}

#[test]
fn a_double_root_at_zero_gets_slack_though_lengthened_steps_shrink_fast() {
    let line = nlp! { var x start 1; min x; s.t. x^2 == 0 }.solve().unwrap();
    let plane = nlp! { var x start 3; var y start 2; min x + (y - 1)^2; s.t. x^2 <= 0 }.solve().unwrap();
    assert_close(&[line.vars.x, plane.vars.x, plane.vars.y], &[0.0, 0.0, 1.0], 1e-8);
}

#[test]
fn a_row_that_has_no_part_in_a_cusp_gets_no_slack() {
    let model = nlp! {
        var x, y in 0.. start -2;
        var a, b start -2;
        min (x - 2)^2 + y^2 + a + b;
        s.t. y <= (1 - x)^3; a^2 + b^2 == 2;
    };
    for options in both_algebras() {
        let report = Solver::new(&model, options).unwrap().run(&model).unwrap().clone();
        assert_eq!(report.status(), Status::Optimal);
        assert!(report.slacks()[0] < 0.0 && report.slacks()[1] > -1e-14, "{report}");
    }
}

#[test]
fn the_slack_grows_until_the_multipliers_are_known() {
    // Only (0, 1) is feasible, and rounding lets the row take no value but multiples of 2e-16.
    for pull in [0.3, 1.0, 4.0, 17.0] {
        let model = nlp! { param pull; var x start 0.25; var y in 1..; min (x + pull)^2 + y; s.t. ln(x^2 + y^2) == 0 };
        let solution = model.solve().unwrap();
        assert!(solution.vars.x.abs() < 1e-3 && solution.report().slacks()[0] > -5e-7, "{solution}");
    }
}

#[test]
fn a_slight_violation_is_conceded_and_no_more() {
    let model =
        |product: f64| nlp! { param product; var x, y start 1; s.t. x + y == 2; x == y; x*y == product };
    assert!(model(1.0 + 2e-8).solve().unwrap().report().slacks().iter().all(|&slack| slack > -5e-7));
    assert!(model(1.0 + 1e-5).solve().is_err());
}

#[test]
fn leaps_cut_across_a_narrow_valley() {
    assert_solved(&chain(7), 0.0, 300);
}

#[test]
fn a_start_on_tiny_bounds_is_no_proof_of_infeasibility() {
    let model = nlp! {
        var fuel, shell, thrust in 1e-12..=1e4;
        min fuel + shell;
        s.t. 3*shell <= fuel; fuel <= 9*shell; thrust == 2*fuel; thrust >= 30 + shell; thrust*shell <= 80*fuel;
    };
    assert_solved(&model, 300.0 / 17.0, 200);
}

#[test]
fn a_crawl_is_left_for_another_start() {
    assert_solved(&chain(8), 0.0, 1000);
}

#[test]
fn a_variable_that_ran_away_comes_back_in_a_restart() {
    assert_solved(&nlp! { var x start 3; s.t. x/(1 + x^2) == -0.3 }, 0.0, 100);
}

#[test]
fn idle_steps_at_a_kink_are_ended_by_a_retreat() {
    assert_solved(&nlp! { var x start 3; var y start 1; min abs(x - 1) + (y - 2)^2 }, 0.0, 3000);
}

#[test]
fn stagnation_ends_a_run_towards_infinity() {
    let error = nlp! { var x start 1; min 1 + exp(-x) }
        .solve_with(Options::default().max_iterations(700))
        .unwrap_err();
    assert_eq!(error.report().map(Report::status), Some(Status::Stalled));
}

#[test]
fn the_cold_run_after_a_failed_warm_one_owes_it_nothing() {
    // From the last solution, 6, the objective is unbounded; from the model's start it has a minimum nearby.
    let model = |pull: f64| nlp! { param pull; var x start 1; min pull*(x - 6)^2 + (1 - pull)*(3*x^2 - x^3) };
    let (first, second) = (model(1.0), model(0.0));
    let mut solver = Solver::new(&first, Options::default()).unwrap();
    solver.run(&first).unwrap();
    let (warm, cold) = (solver.run_warm(&second).unwrap(), second.solve().unwrap());
    assert_eq!(
        (warm.status(), warm.x(), warm.iterations()),
        (Status::Optimal, cold.report().x(), cold.report().iterations())
    );
}
