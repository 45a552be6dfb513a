//! What only data can reveal is an error that names its cause.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, Curvature, ErrorKind};

#[track_caller]
fn assert_refused(problem: &dyn Problem, kind: ErrorKind, words: &str) {
    let error = Solver::new(problem, Options::default()).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
}

#[test]
fn bad_data_is_named() {
    let model = |a: Vec<f64>, shift: i32, n: i64| {
        nlp! {
            param a: Vec<f64>; param shift: i32; param n: i64;
            var w[i in 0..3] in 0..=a[i];
            var v[n] start [1, 2];
            min v[0]^2;
            s.t. pairs: w[i + shift] >= 0 for i in 0..3;
        }
    };
    for (model, words) in [
        (model(vec![1.0; 2], 0, 2), "variable `w[2]`: the index 2 is out of range for `a`"),
        (model(vec![1.0; 3], 1, 2), "constraint `pairs[2]`: the index 3 is out of range for `w`"),
        (model(vec![1.0; 3], -1, 2), "constraint `pairs[0]`: the index -1"),
        (model(vec![1.0, -1.0, 1.0], 0, 2), "`w[1]` has crossed bounds"),
        (model(vec![1.0, f64::NAN, 1.0], 0, 2), "`a[1]` is NaN"),
        (model(vec![1.0; 3], 0, 3), "`v`: the start has 2 entries"),
    ] {
        assert_refused(&model, ErrorKind::InvalidInput, words);
    }
    let limit =
        if cfg!(feature = "sparse") { "the limit is 10000000" } else { "4000 without the feature `sparse`" };
    assert_refused(&model(vec![1.0; 3], 0, 1 << 40), ErrorKind::TooLarge, limit);
    assert_refused(&nlp! { min sum(x for i in 0..2^40) }, ErrorKind::TooLarge, "rounds");
    let crowded = nlp! { var x[4000]; s.t. x[i]*x[j] <= 1 for i in 0..4000, j in 0..4000 };
    let error = Solver::new(&crowded, Options::default().algebra(Algebra::Dense)).unwrap_err();
    assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains("25001 constraints or more"));
    let good = model(vec![1.0; 3], 0, 2);
    let error = Solver::new(&good, Options::default()).unwrap().run_from(&good, &[0.0]).unwrap_err();
    assert_eq!(error.to_string(), "the start has 1 entries, but there are 5 variables");
}

#[test]
fn a_line_search_that_barely_shortens_its_steps_ends() {
    let options = Options::paper().backtracking(1.0 - f64::EPSILON);
    let error = nlp! { var x start 1; min 100*x^2 }.solve_with(options).unwrap_err();
    assert_eq!(
        error.report().map(|report| (report.status(), report.x())),
        Some((Status::Stalled, &[1.0][..]))
    );
}

#[test]
fn nonsense_options_are_refused() {
    let options = Options::default;
    for options in [
        options().tolerance(f64::NAN),
        options().backtracking(1.0),
        options().violation_memory(0),
        options().curvature(Curvature::Broyden(2.0)),
    ] {
        assert_eq!(nlp! { min x^2 }.solve_with(options).unwrap_err().kind(), ErrorKind::InvalidOptions);
    }
}
