//! Long sums in large models.

use nlp_dsl::ErrorKind;
use nlp_dsl::prelude::*;

use crate::assert_close;

#[test]
fn too_many_terms_are_refused_before_they_are_made() {
    let n = 30_000;
    let square = nlp! { param n: usize; var x, y; min sum((x*i + y - j)^2 for i in 0..n, j in 0..n) };
    let triangle = nlp! { param n: usize = 12_000; var x, y; s.t. sum((x*i + y - j)^2 for j in 0..i) <= 1 for i in 0..n };
    for model in [&square as &dyn Problem, &triangle] {
        let refuse =
            || assert_eq!(Solver::new(model, Options::default()).unwrap_err().kind(), ErrorKind::TooLarge);
        assert!(allocation_counter::measure(refuse).bytes_total < 100_000);
    }
}

#[test]
fn lets_of_a_long_recurrence_take_memory_in_proportion() {
    let model = nlp! {
        param n: usize = 1000;
        var u[n] start 1;
        let s[k] = if k == 0 { 0 } else { s[k - 1] + u[k - 1]^2 } for k in 0..=n;
        min s[n];
    };
    let report =
        model.solve_with(Options::default().max_iterations(0)).unwrap_err().report().unwrap().clone();
    let memory = allocation_counter::measure(|| {
        assert_close(&model.lets(&report).unwrap().s[999..], &[999.0, 1000.0])
    });
    assert!(memory.bytes_max < 2_000_000, "{memory:?}");
}

#[test]
fn functions_of_long_sums_and_many_kinks_stay_sparse() {
    let model = nlp! {
        param n: usize = 3000;
        var x[n];
        min sum((x[i] - if i % 2 == 0 { 3 } else { 0.5 })^2/2 + abs(x[i]) for i in 0..n) + (x.sum() - n)^2;
    };
    let memory = allocation_counter::measure(|| {
        let solution = model.solve().unwrap();
        assert_close(&solution.vars.x, &[2.0, 0.0].repeat(1500));
        assert!(solution.report().duals().is_empty());
    });
    assert!(memory.bytes_max < 20_000_000, "a full triangle would take 36 MB: {memory:?}");
}
