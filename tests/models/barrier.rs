//! Models on which a plain interior method takes many times the steps, or never ends.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, Report};

fn solved_within(steps: usize, problem: &dyn Problem) -> Report {
    let options = Options::default().algebra(Algebra::Sparse);
    let report = Solver::new(problem, options).unwrap().run(problem).unwrap().clone();
    assert_eq!(report.status(), Status::Optimal, "{report}");
    assert!(report.iterations() <= steps, "{} steps", report.iterations());
    report
}

#[test]
fn directions_of_unlike_negative_curvature_advance_together() {
    let n = 2000;
    let model = nlp! { param n: usize; var x[n] in -1..=2 start 0.5; max sum((k + 1)*x[k]^2 for k in 0..n) };
    assert!(solved_within(30, &model).x().iter().all(|&x| x == 2.0));
}

#[test]
fn a_start_far_below_the_solution_does_not_cut_the_steps() {
    let n = 60;
    let reservoir = nlp! {
        param n: usize;
        var level[n + 1], outflow[n], area[n] start 1;
        min sum((level[k + 1] - 9000)^2 for k in 0..n);
        s.t. level[0] == 9000;
             level[k + 1] == level[k] + 400 + 200*sin(k) - outflow[k] for k in 0..n;
             outflow[k] == 1e-3*area[k]*sqrt(level[k]) for k in 0..n;
             area[k] == 0.5*level[k] for k in 0..n;
    };
    let mut level = 9000f64;
    for (k, found) in solved_within(15, &reservoir).x()[1..=n].iter().enumerate() {
        level += 400.0 + 200.0 * (k as f64).sin() - 5e-4 * level.powf(1.5);
        assert!((found - level).abs() < 1e-4, "{k}: {found} for {level}");
    }
}

#[test]
fn constraints_that_leave_no_interior_take_no_longer() {
    for n in [10, 20, 30] {
        let switched = nlp! {
            param n: usize;
            var a[n], b[n], c[n], on[n] in 0..=1 start 0.3;
            min sum((c[k] - 0.3*sin(k)^2)^2 + a[k]^2 + b[k] for k in 0..n);
            s.t. -10*(1 - on[k]) <= a[k]*b[k] - c[k] <= 10*(1 - on[k]) for k in 0..n;
                 on.sum() == n;
                 a.sum() == n/3;
        };
        let report = solved_within(35, &switched);
        assert!(report.x()[3 * n..].iter().all(|on| (on - 1.0).abs() < 1e-9), "{report}");
    }
}

#[test]
fn steps_that_jam_on_tiny_bounds_start_again_inside() {
    let n = 5;
    let model = nlp! {
        param n: usize;
        var cell[n][n] in 0..=1 start 1e-30;
        var pair[n][n] in 0.. start 1e-30;
        var total[n] in 1e-6.. start 1e-30;
        max exp(sum(ln(total[i]) for i in 0..n)) + sum(cell[i][i] - pair[i][j] for i in 0..n, j in 0..n);
        s.t. total[i] == sum(cell[i][j] for j in 0..n) for i in 0..n;
             pair[i][j] == cell[i][j]*(cell[j][i] + 2*cell[i][j]) for i in 0..n, j in 0..n;
             total.sum() == n;
    };
    // The diagonal is 13/15 and the rest 1/30.
    assert!((solved_within(150, &model).objective() - 34.0 / 3.0).abs() < 1e-8);
}

#[test]
fn points_that_start_together_in_a_corner_come_apart() {
    let n = 8;
    let model = nlp! {
        param n: usize;
        var x[n], y[n] in 0..=1;
        var gap;
        max gap;
        s.t. gap <= (x[i] - x[j])^2 + (y[i] - y[j])^2 for i in 0..n, j in 0..i;
    };
    assert!(solved_within(80, &model).objective() > 0.2);
}

#[test]
fn a_size_that_a_steep_row_has_shrunk_calls_for_no_retrial() {
    let n = 10;
    let model = nlp! {
        param n: usize;
        var x[n] start 3;
        min sum((x[k] - 0.3)^4 for k in 0..n);
        s.t. ln(x[k]^2) >= -10 + k/n for k in 0..n;
    };
    assert!(solved_within(12, &model).x().iter().all(|x| (x - 0.3).abs() < 1e-6));
}
