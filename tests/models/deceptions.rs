//! Points that look like minima and are none, and starts that lead nowhere: each kind under both algebras.

use nlp_dsl::Algebra;
use nlp_dsl::prelude::*;

pub fn both_algebras() -> impl Iterator<Item = Options> {
    let algebras =
        [Algebra::Dense, Algebra::Sparse].into_iter().take(if cfg!(feature = "sparse") { 2 } else { 1 });
    algebras.map(|algebra| Options::default().algebra(algebra))
}

pub fn reports(problem: &dyn Problem) -> impl Iterator<Item = Report> {
    both_algebras().map(move |options| Solver::new(problem, options).unwrap().run(problem).unwrap().clone())
}

/// The first variables are these, each to five digits.
#[track_caller]
fn assert_found(problem: &dyn Problem, expected: &[f64]) {
    for report in reports(problem) {
        let is_right =
            report.x().iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 1e-5);
        assert!(report.status() == Status::Optimal && is_right, "{report}");
    }
}

#[track_caller]
fn assert_reaches(problem: &dyn Problem, objective: f64) {
    for report in reports(problem) {
        assert!(
            report.status() == Status::Optimal && (report.objective() / objective - 1.0).abs() < 1e-6,
            "{report}"
        );
    }
}

/// Fits `a*exp(b*t) + c` to nine exact values, beside this many variables that have nothing to do with it.
fn exponential([a0, b0, c0]: [f64; 3], [first, spacing]: [f64; 2], from: f64, others: usize) -> impl Problem {
    nlp! {
        param a0; param b0; param c0; param first; param spacing; param from; param others: usize;
        var a, b, c start from;
        var z[others] start 3;
        let t[i] = first + spacing*i for i in 0..9;
        min sum((a*exp(b*t[i]) + c - a0*exp(b0*t[i]) - c0)^2 for i in 0..9) + sum((z[k] - 1)^2 for k in 0..others) + 1;
    }
}

#[test]
fn a_prefactor_falls_by_forty_decades() {
    let truth = [2e-38, 0.045, 30.0];
    assert_found(&exponential(truth, [1980.0, 5.0], 0.0, 0), &truth);
}

#[test]
fn a_fit_leaves_the_plateau_where_its_exponential_vanishes() {
    let truth = [900.0, 0.02, 4.0];
    assert_found(&exponential(truth, [-300.0, 20.0], 1.0, 0), &truth);
}

#[test]
fn a_fit_crosses_the_limit_where_its_curve_is_straight() {
    let model = nlp! {
        var a start 80; var b start 0.2; var c;
        min sum((a*exp(-b*t) + c - (75 - 3*exp(0.4*t)))^2 for t in 0..8);
    };
    assert_found(&model, &[-3.0, -0.4, 75.0]);
}

#[test]
fn such_fits_are_found_among_many_other_variables() {
    let (tiny, far) = ([2e-38, 0.045, 30.0], [900.0, 0.02, 4.0]);
    assert_found(&exponential(tiny, [1980.0, 5.0], 0.0, 40), &tiny);
    assert_found(&exponential(far, [-300.0, 20.0], 1.0, 40), &far);
}

#[test]
fn a_peak_is_found_far_from_its_start() {
    let model = nlp! {
        var height, centre start 1; var width in 0.1.. start 1;
        min sum((height*exp(-((620 + 5*i - centre)/width)^2) - 8*exp(-((5*i - 36)/14)^2))^2 for i in 0..14);
    };
    assert_found(&model, &[8.0, 656.0, 14.0]);
}

#[test]
fn a_plateau_is_left_where_the_residuals_are_variables() {
    let model = nlp! {
        var a, b start 1; var r[6];
        min sum(r[i]^2 for i in 0..6) + 1;
        s.t. r[i] == a*exp(-b*(100 + 60*i)) - 3*exp(-0.5 - 0.3*i) for i in 0..6;
    };
    assert_found(&model, &[3.0, 0.005]);
}

#[test]
fn a_variable_that_is_tiny_in_truth_is_judged_by_its_own_size() {
    let direct = nlp! { min sum((y/(i + 0.7) - sin(i + 1))^2 for i in 0..3) }.solve().unwrap();
    // At these few the last step is too short to be taken.
    let exact = [29.445, 37.715, 39.39, 41.07, 42.445, 49.405, 52.29];
    for depth in (30..60).map(f64::from).chain(exact) {
        let model = nlp! {
            param depth; var x in 0.. start 1; var r[3];
            min sum(r[i]^2 for i in 0..3);
            s.t. r[i] == (ln(x) + depth)/(i + 0.7) - sin(i + 1) for i in 0..3;
        };
        crate::assert_close(&[model.solve().unwrap().vars.x.ln() + depth], &[direct.vars.y], 1e-7);
    }
}

#[test]
fn a_way_down_that_bends_is_found() {
    assert_reaches(&nlp! { min (y - x^2)*(y - 3*x^2) + x^6 }, -4.0 / 27.0);
}

#[test]
fn a_way_down_that_needs_several_variables_at_once_is_found() {
    assert_reaches(&nlp! { var x[3] in 0..=2; var t; max t; s.t. t <= (i + 1)*x[i]^2 for i in 0..3 }, 4.0);
    assert_reaches(&nlp! { var a, b, c, d in 0..; max a*b*c*d; s.t. a + b + c + d <= 8 }, 16.0);
    let many = nlp! { var x[80] in 0..=1; var t; max t; s.t. t <= x[i]*x[i + 1] for i in 0..79 };
    assert_reaches(&many, 1.0);
}

#[test]
fn a_slope_that_is_zero_times_infinity_proves_nothing() {
    assert_reaches(&nlp! { var x, y in 0..; max 8*x^0.25*y^0.25 - 2*x - 2*y }, 4.0);
    assert_reaches(&nlp! { var x, y, z in 0..=4; max sqrt(x*y) - x/5 - y/5 - 50*z }, 2.4);
    assert_reaches(&nlp! { var x, y in 0..=3; var t; max t - x/9 - y/9; s.t. t <= sqrt(x*y) }, 7.0 / 3.0);
    assert_reaches(&nlp! { var x, y in 0..=1; max 1 + sqrt(x*y) - x - y }, 1.0);
}

#[test]
fn a_retrial_in_vain_gives_back_the_same_optimum_within_any_limit() {
    let model = nlp! { var x, y; var z in 1..; min 1 + x^4 + x^2*y^2 + 2*z };
    for limit in [1, 2, 7, 3000] {
        let solution = model.solve_with(Options::default().max_iterations(limit)).unwrap();
        assert_eq!(
            (solution.report().x(), solution.report().bound_duals()),
            (&[0.0, 0.0, 1.0][..], &[0.0, 0.0, 2.0][..])
        );
    }
}

#[test]
fn a_flat_minimum_stays_one_though_the_objective_is_unbounded_elsewhere() {
    assert_reaches(&nlp! { var x start 0.3; min 1 + x^4 - x^5/50 }, 1.0);
}

#[test]
fn a_stiff_variable_excuses_no_slope_of_the_others() {
    // The minimum lies on the kink at the origin, where the curvature grows without bound.
    let model = nlp! {
        var x; var y start 4; var z[34] start 0.5;
        min 2*sqrt(x^2 + y^2) + sqrt(x^2 + (y - 10)^2) + 12*sum((z[i] - 1 - i % 3)^2 for i in 0..34);
    };
    let mut solver =
        Solver::new(&model, Options::default().algebra(Algebra::Dense).max_iterations(150)).unwrap();
    let report = solver.run(&model).unwrap();
    assert!(report.objective() < 10.0 + 1e-6, "{report}");
}

#[test]
fn equations_that_overflow_at_the_start_are_solved() {
    assert_found(&nlp! { var x start 1; s.t. exp(3000/x) == 20 }, &[3000.0 / 20f64.ln()]);
    let diode =
        nlp! { var leak, n start 1; s.t. leak*(exp(v/n) - 1) == 1e-8*(exp(v/70) - 1) for v in [1100, 1400] };
    assert_found(&diode, &[1e-8, 70.0]);
}

#[test]
fn a_domain_is_found_far_from_the_start() {
    let ordered = nlp! { var x[7]; max ln(x[0]) + sum(ln(x[i + 1] - x[i]) for i in 0..6) + ln(16 - x[6]) };
    assert_found(&ordered, &[2.0, 4.0, 6.0]);
    let apart = nlp! { var x[8]; s.t. sqrt((if i % 2 == 0 { 1 } else { -1 })*x[i] - 3^i) == 1 for i in 0..8 };
    assert_found(&apart, &[2.0, -4.0, 10.0, -28.0]);
    let fenced = nlp! { max sqrt(4 - (x - 700)^2 - (y + 90)^2); s.t. (x - 700)^2 + (y + 90)^2 <= 3 };
    assert_found(&fenced, &[700.0, -90.0]);
}

#[test]
fn a_bound_with_a_pole_holds_back_no_other_variable() {
    let model = nlp! {
        param room: [f64; 5] = [0.002, 0.002, 9.0, 30.0, 41.0];
        var x in 0..=1 start 0.5; var y[5] in 0.. start 0.01;
        max 200*x + 0.1*(ln(y[0]) + ln(y[1])) + 1e-9*sum(ln(y[i]) for i in 2..5);
        s.t. x + y[i] == room[i] for i in 0..5;
    };
    assert_found(&model, &[0.001]);
}

#[test]
fn a_fall_into_a_pole_is_unbounded() {
    let falls: [&dyn Problem; 5] = [
        &nlp! { var x start -1e-100; min 1/x },
        &nlp! { var x in 0.. start 1; min ln(x) },
        &nlp! { var x start 5; min ln(x - 1) + x },
        &nlp! { var x start 0.5; max 1/(1 - x) },
        &nlp! { var mean start 1; var spread in 0.. start 1; min ln(spread) + (mean - 2)^2/(2*spread^2) },
    ];
    for report in falls.into_iter().flat_map(reports) {
        assert!(report.status() == Status::Unbounded && report.message().contains("pole"), "{report}");
    }
    assert_reaches(&nlp! { var x in 0.. start 1; min ln(x + 1e-20) }, 1e-20f64.ln());
}

#[test]
fn a_pole_inside_the_domain_is_found_wherever_the_steps_come_to_rest() {
    for (k, pole) in [1.0, 3.0, 0.7, 1e3].into_iter().cycle().take(16).enumerate() {
        let first = 0.5 - 0.0371 * k as f64;
        let falls: [&dyn Problem; 3] = [
            &nlp! { param first: f64; param pole: f64; var x start first; max 1/(pole - x) },
            &nlp! { param first: f64; param pole: f64; var x start first; max 1/(pole - x)^2 },
            &nlp! { param first: f64; param pole: f64; var x start first; min ln((pole - x)^2) },
        ];
        for report in falls.into_iter().flat_map(reports) {
            assert_eq!(report.status(), Status::Unbounded, "{first} {pole}: {report}");
        }
    }
    // As steep, but bounded.
    for report in reports(&nlp! { var x start 0.5; max 1/((1 - x)^2 + 1e-28) }) {
        assert_ne!(report.status(), Status::Unbounded);
    }
}

#[test]
fn a_survey_that_comes_down_beside_a_pole_finds_the_pole() {
    for (k, pole) in [1.0, 3.0, 0.7].into_iter().cycle().take(9).enumerate() {
        let first = 0.5 - 0.0371 * k as f64;
        let falls: [&dyn Problem; 4] = [
            &nlp! { param first: f64; param pole: f64; var x, y start first; max 1/(pole - x) - cosh(y - x) },
            &nlp! { param first: f64; param pole: f64; var x, y start first; max 1/(pole - x) - (y - x)^2 },
            &nlp! { param first: f64; param pole: f64; var x, y start first; min ln((pole - x)^2) + cosh(y - 2) },
            &nlp! { param first: f64; param pole: f64; var x, y in 0.. start first; min ln(x) + cosh(y - pole) },
        ];
        for report in falls.into_iter().flat_map(reports) {
            assert_eq!(report.status(), Status::Unbounded, "{first} {pole}: {report}");
        }
    }
}

#[test]
fn a_plateau_far_above_the_best_point_is_no_optimum() {
    for k in 0..12 {
        let first = 1.0 + 0.01 * k as f64;
        // A rational bound on exp(t), which levels off as its coefficients grow.
        let model = nlp! {
            param first: f64;
            var p0, p1 start first; var p2 start 6; var q1, q2;
            let above[i] = (p0 + p1*i/2 + p2*(i/2)^2)/exp(i/2) for i in 0..11;
            let below[i] = 1 + q1*(i/2 - 5) + q2*(i/2 - 5)^2 for i in 0..11;
            min sum((above[i]/below[i] - 1)^2 for i in 0..11);
            s.t. for i in 0..11 { exp(i/2)*(above[i] - below[i]) >= 0; below[i] >= 1e-5; }
        };
        for report in reports(&model) {
            assert!(report.objective() < 2.0, "{first}: {report}");
        }
    }
}

#[test]
fn a_flat_optimum_stands_though_a_rounding_of_the_rows_once_bought_a_lower_point() {
    let n = 20;
    let model = nlp! {
        param n: usize;
        var x[k in 0..n] start if k < n/2 { k + 1 } else { -k - 1 };
        var top;
        min top;
        s.t. x[k]^2 <= top for k in 0..n;
    };
    assert!(model.solve().unwrap().vars.top.abs() < 1e-12);
}

#[test]
fn a_loose_tolerance_ends_at_the_minimum_and_no_later() {
    let model = nlp! { var x start -1.5; var y start 2; min (1 - x)^2 + 50*(y - x^2)^2 };
    for options in both_algebras() {
        let tight = model.solve_with(options.clone()).unwrap();
        for tolerance in [0.9, 0.1, 1e-3] {
            let loose = model.solve_with(options.clone().tolerance(tolerance)).unwrap();
            assert!(
                loose.objective() < 1e-6 && loose.report().iterations() <= tight.report().iterations(),
                "{loose}"
            );
        }
    }
}

#[test]
fn a_constraint_that_holds_only_at_infinity_gives_no_optimum() {
    let models: [&dyn Problem; 4] = [
        &nlp! { var x start 1; min x; s.t. exp(-x) == 0 },
        &nlp! { var x in 0.1.. start 1; min x; s.t. 1/x == 0 },
        &nlp! { var x start 1; min x^2; s.t. 1/x^2 <= 0 },
        &nlp! { var x start 1; var y start 2; min x^2 + y^2; s.t. exp(-x^2 - y^2) == 0 },
    ];
    for report in models.into_iter().flat_map(reports) {
        assert_eq!(report.status(), Status::Stalled, "{report}");
    }
}
