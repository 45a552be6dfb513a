//! Data, keys, arrays, functions, blocks, kinks and results, each against a closed form and in both methods.
#![allow(confusable_idents, mixed_script_confusables, reason = "a model has Greek names")]

mod arrays;
mod data;
mod functions;
mod keys;
mod kinks;
mod large;
mod printing;
mod results;
mod rust;
mod statements;

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, ErrorKind, Model};

trait Solved: Model {
    /// The dense method's solution, after a check that the sparse one finds the same.
    #[track_caller]
    fn solved(&self) -> Solution<Self::Owned> {
        let [dense, sparse] = [Algebra::Dense, Algebra::Sparse]
            .map(|algebra| self.solve_with(Options::default().algebra(algebra)).unwrap());
        assert_close(sparse.report().x(), dense.report().x());
        assert_close(sparse.report().duals(), dense.report().duals());
        dense
    }
}

impl<M: Model> Solved for M {}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-7 * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

#[track_caller]
fn assert_fault(problem: &dyn Problem, words: &str) {
    let error = Solver::new(problem, Options::default()).unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains(words), "{error}");
}
