//! Numbers that say nothing of the variables' sizes, and sizes that no number of the start shows.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, Report};

use crate::assert_close;

fn solved_within(steps: usize, problem: &dyn Problem) -> Report {
    crate::solved_by(Algebra::Dense, steps, problem)
}

nlp! {
    /// A mass comes to rest at the origin in unit time, with the least effort. Lengths are in this `unit`.
    struct Docking;
    param unit = 1;
    param seed = 0;
    param band = 0;
    let n: usize = 30;
    var x[n + 1], v[n + 1], u[n] start seed;
    min sum((u[k]/unit)^2 for k in 0..n)/n;
    s.t. x[0] == unit; v[0] == 0; x[n] == 0; v[n] == 0;
         -band <= (x[k + 1] - x[k] - (v[k] + v[k + 1])/(2*n))/unit <= band for k in 0..n;
         -band <= (v[k + 1] - v[k] - u[k]/n)/unit <= band for k in 0..n;
}

/// The best push is linear in time, and costs 12 n²/(n² - 1).
#[track_caller]
fn assert_docks(model: Docking, accuracy: f64) {
    for algebra in [Algebra::Automatic, Algebra::Dense] {
        let mut solver = Solver::new(&model, Options::default().algebra(algebra).max_iterations(30)).unwrap();
        let report = solver.run(&model).unwrap();
        assert_eq!(report.status(), Status::Optimal, "{algebra:?}: {report}");
        assert_close(&[report.objective()], &[12.0 * 900.0 / 899.0], accuracy);
    }
}

#[test]
fn a_tiny_start_may_stand_in_for_zero() {
    for seed in [1e-8, -1e-12, 1e-30] {
        assert_docks(Docking { seed, ..Docking::new() }, 1e-9);
    }
}

#[test]
fn a_tiny_start_may_be_in_tiny_units() {
    assert_docks(Docking { unit: 1e-12, seed: 1e-12, ..Docking::new() }, 1e-9);
}

#[test]
fn a_narrow_range_may_stand_in_for_an_equality() {
    assert_docks(Docking { band: 1e-9, ..Docking::new() }, 1e-6);
}

#[test]
fn tiny_units_hold_along_a_chain_of_variables_without_a_start() {
    for unit in [1e-9, 1e-15] {
        assert_docks(Docking { unit, ..Docking::new() }, 1e-9);
    }
}

/// The first optimum is found in sizes that are far off, and has nine digits at best.
#[test]
fn a_retrial_in_better_units_keeps_the_digits_that_it_gains() {
    for quarters in 36..44 {
        assert_docks(Docking { unit: 0.1f64.powf(0.25 * f64::from(quarters)), ..Docking::new() }, 1e-10);
    }
}

/// Three plants whose costs grow with the square share each of two demands as 6 : 3 : 2, and pay 6/11 of its square.
fn supply(unit: f64, least: f64, seed: f64, most: f64) -> impl Problem {
    nlp! {
        param unit; param least; param seed; param most;
        var flow[3][2] in least.. start seed;
        var output[3] in least.. start seed;
        min sum((i + 1)*(flow[i][j]/unit)^2 for i in 0..3, j in 0..2);
        s.t. flow[i][0] + flow[i][1] == output[i] for i in 0..3;
             sum(flow[i][j] for i in 0..3) >= (j + 1)*unit for j in 0..2;
             sum(output[i] for i in 0..3) <= most*unit;
    }
}

#[test]
fn a_huge_demand_on_small_variables_is_infeasible_only_if_it_is() {
    for algebra in [
        Algebra::Dense,
        #[cfg(feature = "sparse")]
        Algebra::Sparse,
    ] {
        for (unit, least, seed) in [(1e10, 0.0, 0.0), (1e13, 0.0, 1.0), (1e8, 1e-8, 0.0)] {
            let [met, unmet] = [4.0, 2.0].map(|most| {
                let model = supply(unit, least, seed, most);
                Solver::new(&model, Options::default().algebra(algebra)).unwrap().run(&model).unwrap().clone()
            });
            assert_eq!([met.status(), unmet.status()], [Status::Optimal, Status::Infeasible], "{met}{unmet}");
            assert_close(&[met.objective(), met.x()[0] / unit], &[30.0 / 11.0, 6.0 / 11.0], 1e-8);
        }
    }
}

#[test]
fn rows_that_have_grown_steep_do_not_hold_back_the_steps() {
    let n = 6;
    let main = nlp! {
        param n: usize;
        var diameter[n] in 0.01..=20 start 0.5;
        var head[n + 1] in 0..;
        min sum(500*diameter[k]^1.5 for k in 0..n);
        s.t. head[0] == 30;
             head[k] - head[k + 1] == 0.6*(0.005*(n - k))^1.85/diameter[k]^4.87 for k in 0..n;
    };
    let report = solved_within(55, &main);
    // Each pipe's loss of head is in proportion to its cost.
    let parts = (0..n).map(|k| (0.6 * (0.005 * (n - k) as f64).powf(1.85)).powf(1.5 / 6.37)).sum::<f64>();
    assert_close(&[report.objective()], &[500.0 * parts * (parts / 30.0).powf(1.5 / 4.87)], 1e-7);
}

#[test]
fn variables_at_the_pole_of_a_logarithm_do_not_freeze_the_others() {
    let n = 10;
    // Each player has won half of the games against each of three others.
    let ratings = nlp! {
        param n: usize;
        var p[k in 0..n] in 1e-9.. start max(0, 4*sin(k*k));
        max sum(0.5*ln(p[k]) + 0.5*ln(p[(k + j) % n]) - ln(p[k] + p[(k + j) % n]) for k in 0..n, j in 1..=3);
        s.t. p.sum() == n;
    };
    assert_close(solved_within(40, &ratings).x(), &[1.0; 10], 1e-7);
}

#[test]
fn a_step_towards_feasibility_stops_short_of_the_pole_of_a_logarithm() {
    let shares = nlp! {
        var p[6] in 1e-12..=1 start 0.5;
        max sum((k + 1)*ln(p[k]) for k in 0..6);
        s.t. p.sum() == 1;
    };
    assert_close(solved_within(10, &shares).x(), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(|a| a / 21.0), 1e-8);
}

#[test]
fn steps_away_from_the_pole_of_a_logarithm_do_more_than_double() {
    let rates = nlp! { var p[3] in 1e-12.. start 1e-9; min sum(p[k] - (k + 1)*ln(p[k]) for k in 0..3) };
    assert_close(solved_within(20, &rates).x(), &[1.0, 2.0, 3.0], 1e-8);
}
