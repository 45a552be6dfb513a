//! Points where the curvature or a row's slope vanishes, some of them minima and some not.

use super::deceptions::{both_algebras, reports};
use nlp_dsl::prelude::*;

const STARTS: [f64; 8] = [-0.1, -0.37, -0.5, -1.0, -1.3, -2.0, -3.7, -10.0];

#[track_caller]
fn assert_optimal(problem: &dyn Problem, options: Options, objective: f64) {
    let mut solver = Solver::new(problem, options).unwrap();
    let report = solver.run(problem).unwrap();
    assert!(report.status() == Status::Optimal && (report.objective() - objective).abs() < 1e-6, "{report}");
}

#[test]
fn an_inflection_is_no_minimum() {
    let n = 3;
    for (a, b) in STARTS.into_iter().flat_map(|a| [(a, 0.0), (a, -0.7)]) {
        let free = nlp! {
            param n: usize; param a; param b;
            var x start a; var y[n] start b;
            min 1.5*x^4 - 4*x^3 + sum((y[i] - x)^2 for i in 0..n);
        };
        let on_rows = nlp! {
            param n: usize; param a; param b;
            var x start a; var y[n] start b;
            min 1.5*y[0]^2 - 4*x^3;
            s.t. y[i] == x^2 for i in 0..n;
        };
        let as_a_row =
            nlp! { param a; param b; var x start a; var y start b; min y; s.t. y >= 1.5*x^4 - 4*x^3 };
        for options in both_algebras() {
            for model in [&free as &dyn Problem, &on_rows, &as_a_row] {
                assert_optimal(model, options.clone(), -8.0);
            }
        }
    }
}

#[test]
fn an_inflection_in_a_curved_valley_is_no_minimum() {
    let model = nlp! {
        var x start -2; var y[100];
        min x^6/6 - 0.4*x^5 + sum((y[i] - sin(x))^2 for i in 0..100);
    };
    assert_optimal(&model, Options::default(), 64.0 / 6.0 - 12.8);
}

#[test]
fn a_minimum_on_a_row_without_curvature_is_recognised() {
    for (a, power) in STARTS.into_iter().flat_map(|a| [(a, 1.5), (a, 2.0), (a, 3.0)]) {
        let model =
            nlp! { param a; param power; var x start a; var y start -0.7; min y; s.t. y >= (x^2)^power };
        for options in both_algebras() {
            assert_optimal(&model, options.max_iterations(100), 0.0);
        }
    }
}

#[test]
fn a_row_whose_slope_vanishes_at_zero_is_met() {
    for a in STARTS.into_iter().flat_map(|a| [a, -a]) {
        let point = nlp! { param a; var x start a; var y start 2; min x + y; s.t. x^2 + y^2 == 0 };
        let line = nlp! { param a; var x start a; var y start 2; min x + (y - 1)^2; s.t. x^2 <= 0 };
        for model in [&point as &dyn Problem, &line] {
            assert_optimal(model, Options::default(), 0.0);
        }
    }
}

#[test]
fn the_tip_of_a_cusp_is_found() {
    let model = nlp! { var x start 3; var y start 2; min x; s.t. y^2 == x^3 };
    assert_optimal(&model, Options::default(), 0.0);
}

#[test]
fn a_valley_that_falls_gently_for_ever_has_no_optimum() {
    let model = nlp! { var x, y start 1; min (y - x^2)^2 - 1e-3*x };
    for report in reports(&model) {
        assert_ne!(report.status(), Status::Optimal);
    }
}

#[test]
fn a_long_step_that_hits_a_maximum_on_the_rows_does_not_end_there() {
    for a in STARTS {
        let model = nlp! { param a; var x start a; var y; min x^4 + y^4; s.t. x^2 + y^2 == 1 };
        for options in both_algebras() {
            assert_optimal(&model, options, 0.5);
        }
    }
}

#[test]
fn a_model_that_is_singular_but_for_rounding_does_not_lead_uphill() {
    let model = nlp! {
        var x[301] start -37000;
        min sum(sqrt(1 + (x[i + 1] - x[i] - 1)^2) for i in 0..300);
        s.t. x[0] == 0;
    };
    assert_optimal(&model, Options::default(), 300.0);
}

#[test]
fn rows_that_are_flat_where_a_step_ends_are_not_infeasible() {
    for n in [4, 25] {
        let model = nlp! {
            param n: usize;
            var x[i in 0..n] start -3.7 - 0.7*sin(i);
            min sum(x[i]^2 for i in 0..n);
            s.t. x[i]^3 >= 1 for i in 0..n;
        };
        assert_optimal(&model, Options::default(), n as f64);
    }
}

#[test]
fn a_sliver_beside_the_corner_of_a_product_holds_no_optimum() {
    let model = nlp! {
        var x in 0.. start 0.5566899371374827; var y in 0.. start 1.708127223063392; var z start 2.613388979952332;
        min 2*x*y*z - 3*z - x*z + (x^6 + y^6 + z^6)/8;
        s.t. x*y == 0;
    };
    let optimum = model.solve().unwrap().vars;
    // With y at zero, the slopes by x and z vanish.
    assert!(optimum.y.abs() < 1e-6 && (0.75 * optimum.x.powi(5) - optimum.z).abs() < 1e-6, "{optimum:?}");
}

#[test]
fn a_saddle_in_some_variables_does_not_hold_back_the_others() {
    let blocked = nlp! {
        var a, b in 0..=2; var c; var d in 0.. start 1; var e start 3;
        min d + 2*e - 2*a*b*c^2 - 3*c^2 - c^2*d + 0.01*(a^6 + b^6 + c^6 + d^6 + e^6);
        s.t. 2*a*d*e - b*e == 0.5; 2*c^2 - 2*b + b*e >= 0; 3*a*d^2 == 0.75;
    };
    let level = nlp! { var a in 0..=2; var b, c; min 3*a*b^2 + 2*b*c + (a^6 + b^6 + c^6)/8 };
    for options in both_algebras() {
        for model in [&blocked as &dyn Problem, &level] {
            let mut solver = Solver::new(model, options.clone().max_iterations(200)).unwrap();
            let report = solver.run(model).unwrap();
            assert!(report.status() == Status::Optimal && report.objective() < 0.0, "{report}");
        }
    }
}

#[test]
fn a_valley_that_is_too_narrow_for_the_arithmetic_has_no_optimum_on_its_walls() {
    // The squared gradient of Nesterov's chain.
    let model = nlp! {
        var x[10];
        let link[i] = 1000*(x[i + 1] - 2*x[i]^2 + 1) for i in 0..9;
        min (0.5*x[0] - 0.5 - 2*link[0]*x[0])^2 + sum((link[i - 1] - 2*link[i]*x[i])^2 for i in 1..9) + link[8]^2;
    };
    let (mut random, mut optima) = (fastrand::Rng::with_seed(1), 0);
    let mut solver = Solver::new(&model, Options::default().max_iterations(100)).unwrap();
    for _ in 0..40 {
        let start: Vec<f64> = (0..10).map(|_| 2.0 * random.f64() - 1.0).collect();
        let report = solver.run_from(&model, &start).unwrap();
        if report.status() == Status::Optimal {
            let x = report.x();
            let link = |i: usize| 1000.0 * (x[i + 1] - 2.0 * x[i] * x[i] + 1.0);
            // By the last variable, which only two terms read.
            let slope = 2000.0 * link(8) - 4000.0 * x[8] * (link(7) - 2.0 * link(8) * x[8]);
            assert!(slope.abs() < 1e-4, "{slope}: {report}");
            optima += 1;
        }
    }
    assert!(optima >= 10);
}
