//! Whole models, through the public API.

mod bad_input;
#[cfg(feature = "sparse")]
mod barrier;
#[cfg(feature = "parallel")]
mod batches;
mod convex;
mod deceptions;
mod dense_data;
mod derivative_check;
mod derivatives;
mod functions;
mod hard_cases;
#[path = "../common/kkt.rs"]
mod kkt;
mod language;
#[cfg(feature = "plot")]
mod pictures;
mod presets;
mod properties;
mod remedies;
mod resolves;
mod revisions;
mod sensitivities;
mod singular;
mod sizes;
#[cfg(feature = "sparse")]
mod sparse;
mod tools;
#[cfg(feature = "sparse")]
mod warm_sparse;

use nlp_dsl::{Algebra, Options, Problem, Report, Solver, Status};

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

#[track_caller]
fn solved_by(algebra: Algebra, steps: usize, problem: &dyn Problem) -> Report {
    let options = Options::default().algebra(algebra);
    let report = Solver::new(problem, options).unwrap().run(problem).unwrap().clone();
    assert_eq!(report.status(), Status::Optimal, "{report}");
    assert!(report.iterations() <= steps, "{} steps", report.iterations());
    report
}
