//! Tiny numbers that say nothing of the variables' sizes, and tiny sizes that no number of the start shows.

use nlp_dsl::Algebra;
use nlp_dsl::prelude::*;

use crate::assert_close;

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
