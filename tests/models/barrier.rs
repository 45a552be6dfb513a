//! Models on which a plain interior method takes many times the steps, or never ends.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, Report};

fn solved_within(steps: usize, problem: &dyn Problem) -> Report {
    crate::solved_by(Algebra::Sparse, steps, problem)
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

#[test]
fn a_barrier_that_starts_again_keeps_the_point_that_the_steps_have_reached() {
    let n = 40;
    let model = nlp! {
        param n: usize;
        var x[n] in 1e-6..=100 start 1;
        min sum(1/x[k]^4 for k in 0..n);
        s.t. x[k] + x[(k + 1) % n] <= 0.02 for k in 0..n;
    };
    assert!(solved_within(30, &model).x().iter().all(|x| (x - 0.01).abs() < 1e-8));
}

#[test]
fn loose_bounds_do_not_push_the_start_up_a_steep_slope() {
    let n = 20;
    let model = nlp! {
        param n: usize;
        var x[n] in 0..=1000 start 1;
        min sum((x[k]^4 - 2)^2 for k in 0..n);
        s.t. x[k]*x[k + 1] <= 9 for k in 0..n - 1;
    };
    assert!(solved_within(15, &model).x().iter().all(|x| (x.powi(4) - 2.0).abs() < 1e-6));
}

#[test]
fn loose_bounds_do_not_push_the_start_onto_a_plateau() {
    let n = 50;
    let model = nlp! {
        param n: usize;
        var x[n] in 0..=1000;
        min sum((1 + k)*exp(-0.5*x[k]) for k in 0..n);
        s.t. x.sum() <= 10*n;
             x[k] + x[k + 1] >= 15 for k in 0..5;
    };
    assert!((solved_within(16, &model).objective() - 6.775_444_553_3).abs() < 1e-7);
}

/// Five kinds of effort are shared among `n` targets, each of which survives with an exponential chance.
fn efforts(n: usize) -> impl Problem {
    nlp! {
        param n: usize;
        var x[n][5] in 0..=1000;
        min sum((10 + k)*exp(-sum(0.05*(1 + sin(k*j + 1))*x[k][j] for j in 0..5)) for k in 0..n);
        s.t. sum(x[k][j] for k in 0..n) <= 10*n for j in 0..5;
             sum(x[k][j] for j in 0..5) >= 30 + k for k in 0..7;
    }
}

#[test]
fn no_step_is_bent_in_a_way_that_the_search_must_refuse() {
    let report = solved_within(30, &efforts(20));
    assert!(report.evaluations() <= 45, "{report}");
    assert!((report.objective() - 3.642_528_253_56).abs() < 1e-7);
}

#[test]
fn a_bent_step_promises_no_descent_that_it_buys_with_violation() {
    assert!((solved_within(50, &efforts(50)).objective() - 15.314_050_349_3).abs() < 1e-7);
}

#[test]
fn the_barrier_resumes_from_what_steps_on_an_active_set_have_gained() {
    let n = 150;
    let model = nlp! {
        param n: usize;
        var x[n], y, z in 0..;
        min 100*(y - 0.5)^2 + 99*(z + 1)^2 + sum((98 - 97*k/n)*(x[k] - 1)^2 for k in 0..n);
        s.t. 1 - y + 70*z^2 + sum((100 + 1e4*k/n)*(x[k] - 1)^2 for k in 0..n) == 0;
    };
    assert!((solved_within(44, &model).objective() - 124.0).abs() < 1e-6);
}

#[test]
fn the_prices_of_rows_that_a_straight_start_makes_dependent_are_dropped() {
    let n = 200;
    let rod = nlp! {
        param n: usize;
        var angle[n + 1] start 0.1;
        var x[n + 1], y[n + 1];
        min n*sum((angle[k + 1] - angle[k])^2 for k in 0..n);
        s.t. angle[0] == 0; x[0] == 0; y[0] == 0;
             x[k + 1] == x[k] + cos(angle[k + 1])/n for k in 0..n;
             y[k + 1] == y[k] + sin(angle[k + 1])/n for k in 0..n;
             x[n] == 0.6*0.99; y[n] == 0.8*0.99;
    };
    assert!((solved_within(20, &rod).objective() - 8.898_304_49).abs() < 1e-6);
}

/// The barrier draws the factors to the middle of their ranges, where the product has no slope left.
#[test]
fn a_product_of_many_factors_is_not_taken_for_infeasible() {
    let n = 1000;
    let system = nlp! {
        param n: usize;
        var reliability[n] in 0.5..=1 - 1e-12 start 0.9;
        min sum((-1/ln(reliability[k]))^0.5 for k in 0..n);
        s.t. prod(1 - (1 - reliability[k])^2 for k in 0..n) >= 0.5;
    };
    let each = 1.0 - (1.0 - 0.5f64.powf(1e-3)).sqrt();
    assert!(solved_within(150, &system).x().iter().all(|x| (x - each).abs() < 1e-8));
}

#[test]
fn a_barrier_that_has_led_to_a_plateau_does_not_lead_there_again() {
    let n = 1000;
    let shop = nlp! {
        param n: usize;
        var price[n] in 0..=100 start 1;
        max sum((price[k] - 1)*exp(3*k/n - price[k]) for k in 0..n)/(1 + sum(exp(3*k/n - price[k]) for k in 0..n));
    };
    // Each price is the cost, plus 1, plus the profit.
    let report = solved_within(400, &shop);
    assert!(report.x().iter().all(|price| (price - 2.0 - report.objective()).abs() < 1e-6));
}

#[test]
fn a_store_that_must_fill_from_an_empty_start_does_not_jam_the_steps() {
    let n = 600;
    let plan = nlp! {
        param n: usize;
        var made[n] in 0..=2;
        var store[n + 1] in 0..;
        min sum(made[k]^3 for k in 0..n);
        s.t. store[0] == 5; store[n] >= 0.45*n + 5;
             store[k + 1] == store[k] + made[k] - 1 - cos(2*std::f64::consts::PI*k/3) for k in 0..n;
    };
    assert!(solved_within(30, &plan).x()[..n].iter().all(|made| (made - 1.45).abs() < 1e-8));
}

/// The sizes that its blocked steps ask for would multiply each other.
#[test]
fn a_start_is_not_spread_where_the_rows_are_far_from_linear() {
    let traders = 40;
    let market = nlp! {
        param traders: usize;
        var price[3] in 1e-6.. start 1;
        var bought[traders][3] in 0.. start 1;
        min 0;
        s.t. price.sum() == 1;
             6*price[g]*bought[i][g] == (1 + (i + g)%3)*sum(price[h]*(500 + 490*sin(3*i + h)) for h in 0..3) for i in 0..traders, g in 0..3;
             sum(bought[i][g] - 500 - 490*sin(3*i + g) for i in 0..traders) == 0 for g in 0..2;
    };
    solved_within(20, &market);
}

#[test]
fn the_least_violation_of_a_long_chain_of_rows_is_found_within_the_bounds() {
    let (n, distance) = (1000, 1.2 * 500.0 * 500.0);
    let journey = nlp! {
        param n: usize;
        param distance: f64;
        var push[n] in -1..=1;
        var speed[n + 1], place[n + 1] in 0..;
        min sum(push[k]^2 for k in 0..n);
        s.t. speed[0] == 0; place[0] == 0; speed[n] == 0; place[n] == distance;
             speed[k + 1] == speed[k] + push[k] for k in 0..n;
             place[k + 1] == place[k] + speed[k] for k in 0..n;
    };
    let mut solver = Solver::new(&journey, Options::default().algebra(Algebra::Sparse)).unwrap();
    assert_eq!(solver.run(&journey).unwrap().status(), Status::Infeasible);
}
