//! A model means what was written, and takes what Rust takes.
#![forbid(non_snake_case)]

use nlp_dsl::__private::Evaluator;
use nlp_dsl::nalgebra::{DMatrix, DVector, DVectorView};
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close};

#[test]
fn fragments_keep_their_grouping() {
    macro_rules! model {
        ($sum:expr, $range:expr, $bounds:expr, $function:path, $ty:ty) => {
            nlp! {
                param p = 10.0 - $sum;
                let a: $ty = <$ty>::from(2u8) * $sum.powi(1);
                var x[i in $range] in $bounds;
                min sum((x[i] - $function(x[i] - x[i], a*i + p - 2*$sum))^2 for i in $range);
            }
        };
    }
    assert_close(&model!(3.0f64 + 4.0, 1..=2, 0.0..=10.0, self::added, f64).solved().vars.x, &[3.0, 10.0]);
}

fn added<T: Real>(a: T, b: T) -> T {
    a + b
}

#[test]
fn formulas_that_print_alike_stay_apart() {
    let model = nlp! {
        param k: i64 = 1;
        var x[i in -1..=6];
        min (x[-(k % 3)] - x[-k % 3] - 1)^2 + (x[2*(3*k/2)] - x[2*3*k/2] - 1)^2 + x[2]^2 + sum(x[i]^2 for i in [0, 1, 4, 5, 6]);
    };
    assert_close(&model.solved().vars.x[..5], &[1.0, 0.0, 0.0, 0.0, -1.0]);
}

#[test]
fn data_in_a_condition_guards_what_follows() {
    let model = nlp! {
        param n: usize = 3;
        param step: Vec<f64> = vec![1.0; 2];
        var x[n];
        min sum((x[i] - 2)^2 + if i < n - 1 && x[i] > x[i + 1] { (x[i] - x[i + 1])^2 } else { 0 } for i in 0..n)
            + sum(if i == 0 || x[i - 1] < 9 { 0 } else { x[i - 1] } for i in 0..n)
            + sum(if x[i] > 9 && !(i == n - 1 || step[i] < 0) { step[i] } else { 0 } for i in 0..n);
    };
    assert_close(&model.solved().vars.x, &[2.0; 3]);
}

#[test]
fn a_slope_that_is_not_a_number_is_never_taken_for_zero() {
    macro_rules! slopes {
        ($($model:tt)*) => {
            [&nlp! { var x[1]; $($model)* } as &dyn Problem, &nlp! { param n: usize = 1; var x[n]; $($model)* }].map(|model| {
                let mut slope = [0.0];
                Evaluator::new(model).unwrap().gradients(model, &[0.0], &mut slope, |_, _, _| ());
                slope[0].to_string()
            })
        };
    }
    assert_eq!(slopes!(let r = sqrt(x[0]); min r*r), ["NaN"; 2]);
    assert_eq!(slopes!(let s = x[0]^2; min sqrt(s)), ["NaN"; 2]);
    assert_eq!(slopes!(min x[0] + if x[0] > 0 { x[0]*ln(x[0]) } else { 0 }), ["NaN"; 2]);
    assert_eq!(slopes!(min x[0] + if x[0] > 0 { x[0]^2 } else { 0 }), ["1"; 2]);
    assert_eq!(slopes!(let r = sqrt(x[0]); min if x[0] > 1 { r } else { x[0] }), ["1"; 2]);
    assert_eq!(slopes!(param dose = 0; let s = dose*x[0]^2; min x[0] + sqrt(s)), ["1"; 2]);
    assert_eq!(slopes!(let s = max(x[0], -1)*max(x[0] - 1, 0); min x[0] + sqrt(s)), ["1"; 2]);
    assert_eq!(slopes!(param dose = 0; let s = exp(x[0])/dose; min x[0] + 1/(1 + s)), ["1"; 2]);
}

#[test]
fn plain_rust_may_hold_the_words_of_the_language() {
    let (option, min, max) = (Some(2.0), 1.0, 4.0);
    let total = |numbers: &Vec<f64>| numbers.iter().sum::<f64>();
    fn first(numbers: &[f64]) -> &f64 {
        &numbers[0]
    }
    let model = nlp! {
        param a = if let Some(v) = option { 2.0*v - 2.0 } else { 1.0 };
        param b = if max > min { max - min } else { total(&vec![min]) };
        let c: f64 = *first(&vec![1.0]) + a;
        min (x - a - b - c)^2;
    };
    assert_close(model.solved().report().x(), &[8.0]);
}

#[test]
fn nalgebra_serves_as_views_starts_and_bounds() {
    let (vector, floor) =
        (DVector::from_vec(vec![1.0, 2.0]), DMatrix::from_row_slice(2, 3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
    let model = nlp! {
        param view: DVectorView<f64> = vector.as_view();
        param floor: DMatrix<f64>;
        var x[2][3] in floor.. start floor; var y[2] in ..=view;
        min sum(x[i].sum() - y[i]*view[i] for i in 0..2);
    };
    assert_close(model.solved().report().x(), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 1.0, 2.0]);
    let model =
        nlp! { param floor: DMatrix<f64> = DMatrix::zeros(3, 2); var x[2][3] start floor; min x[0][0]^2 };
    crate::assert_fault(&model, "the start has 3 by 2 entries, but the variable has 2 by 3");
}

nlp! {
    struct Switched;
    #[cfg(test)]
    param goal = 1;
    /// Not there.
    #[cfg(not(test))]
    param goal: Missing;
    min (x - goal)^2;
    s.t. #[cfg(not(test))] x >= 5;
}

#[test]
fn cfg_takes_statements_away() {
    assert_close(Switched::new().solved().report().x(), &[1.0]);
    let model =
        nlp! { #[cfg(not(test))] param a = missing; #[cfg(test)] param a: &[f64] = &[2.0]; min (x - a[0])^2 };
    assert_close(model.solved().report().x(), &[2.0]);
}
