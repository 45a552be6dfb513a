//! Every form of the language, against closed-form answers.

use nlp_dsl::nalgebra::{DMatrix, DVector};
use nlp_dsl::prelude::*;

use crate::assert_close;

#[test]
fn implicit_variables_are_ordered_by_letter_and_number() {
    let solution =
        nlp! { min (z - 5)^2 + (x10 - 2)^2 + (y[1] - 4)^2 + (x2 - 1)^2 + (y[0] - 3)^2 }.solve().unwrap();
    assert_close(solution.report().x(), &[1.0, 2.0, 3.0, 4.0, 5.0], 1e-9);
}

#[test]
fn arithmetic_is_that_of_mathematics() {
    let solution = nlp! {
        param half = 1/2;
        var x[5] start 1;
        s.t. x[0] == -2^2; x[1] == 2^3^2; x[2]^-1 == 1/2 + half/2; x[3] == log(exp(pi)); x[4] == -1 % 3;
    };
    assert_close(
        &solution.solve().unwrap().vars.x,
        &[-4.0, 512.0, 4.0 / 3.0, std::f64::consts::PI, 2.0],
        1e-9,
    );
}

#[test]
fn arrays_families_conditions_and_data() {
    let (a, b) = (DMatrix::from_row_slice(2, 3, &[1, 2, 3, 4, 5, 6]), DVector::from_vec(vec![0.5, 9.0]));
    let solution = nlp! {
        param a: &DMatrix<i32> = &a;
        param b: DVector<f64>;
        param n: usize = 0;
        var flow[i in 0..a.nrows()][a.ncols()] in ..=b[i];
        var none[n];
        let gap[j][i] = flow[i][j] - a[(i, j)] for i in 0..2, j in 0..3;
        min sum(gap[(j - 1) % 3][i]^2 for i in 0..2, j in 0..=2) + sum(none[i] for i in 0..n - 1);
        s.t. cap: flow[1][j] <= if j > 0 { a[(1, j - 1)] } else { 99 } for j in 0..3 if j != 1;
    }
    .solve()
    .unwrap();
    assert_close(&solution.vars.flow.concat(), &[0.5, 0.5, 0.5, 4.0, 5.0, 5.0], 1e-9);
    assert_close(&solution.duals.cap, &[0.0, -2.0], 1e-9);
    assert_close(&solution.bound_duals.flow[0], &[-1.0, -3.0, -5.0], 1e-9);
    assert!(solution.vars.none.is_empty());
}

#[test]
fn products_constants_and_own_functions() {
    const SIDES: usize = 5;
    fn distance<T: Real>(a: T, b: T) -> T {
        (a - b).powi(2) * 2.0
    }
    let (one, guess) = (1.0, [1.0, 2.0, 3.0, 1.0, 2.0]);
    let solution = nlp! {
        param guess: [f64; 5];
        param total: &[f64] = &[one, 10.0 * one];
        var side[SIDES] in 0.. start guess;
        var e;
        max prod(side[i] for i in 0..SIDES) - distance(e, std::f64::consts::E);
        s.t. sum(side[i] for i in 0..SIDES) <= total[1];
    }
    .solve()
    .unwrap();
    assert_close(solution.report().x(), &[2.0, 2.0, 2.0, 2.0, 2.0, std::f64::consts::E], 1e-8);
}

macro_rules! check_prices {
    ($b:ident; $($sense:tt $sign:tt [$($constraint:tt)*])*) => {$(
        let solve = |$b: f64| nlp! { param $b; var x, y start 1; $sense $sign((x - 3)^2 + (y - 2)^2); s.t. c: $($constraint)*; }.solve().unwrap();
        let rate = (solve(1e-5).objective() - solve(-1e-5).objective()) / 2e-5;
        assert!(rate.abs() > 0.1);
        assert_close(&[solve(0.0).duals.c], &[rate], 1e-5);
    )*};
}

#[test]
fn duals_are_shadow_prices() {
    check_prices! { b;
        min + [x*y == 2 + b]  min + [x*y <= 2 + b]  min + [-x*y >= -2 + b]  min + [-2*x >= -1 + b]
        max - [x*y == 2 + b]  max - [x*y <= 2 + b]  max - [x + y >= 9 + b]  max - [4*y == 1 + b]
        min + [0 <= x*y <= 2 + b]  max - [20 >= x*y >= 9 + b]  min + [-9 <= x <= y + b]
    }
}

mod hygiene {
    #![deny(clippy::pedantic)]
    use nlp_dsl as renamed;
    use renamed::prelude::*;

    renamed::nlp! {
        /// Names that generated code might use.
        pub struct Clashes;
        param model = 1;
        var n, i, f, self_, T, x, r#type;
        min (n - model)^2 + (i - 2)^2 + (f - 3)^2 + (self_ - 4)^2 + (T - 5)^2 + (x - 6)^2 + (r#type - 7)^2;
    }

    #[test]
    fn any_name_serves() {
        let solution: Solution<Clashes> = Clashes::new().solve().unwrap();
        crate::assert_close(solution.report().x(), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 1e-9);
    }
}

#[test]
fn a_sum_of_5000_written_terms_compiles() {
    macro_rules! repeated {
        ([$($terms:tt)*]) => { nlp! { var x; min 0 $($terms)* } };
        ([$($terms:tt)*] 2 $($rest:tt)*) => { repeated!([$($terms)* $($terms)*] $($rest)*) };
        ([$($terms:tt)*] 5 $($rest:tt)*) => { repeated!([$($terms)* $($terms)* $($terms)* $($terms)* $($terms)*] $($rest)*) };
    }
    let solution = repeated!([+ (x - 1)^2 + (x - 3)^2] 2 2 5 5 5 5).solve().unwrap();
    assert_close(&[solution.objective(), solution.report().x()[0]], &[5000.0, 2.0], 1e-9);
}

#[test]
fn a_parameter_may_be_named_like_a_constant() {
    const N: usize = 2;
    const K: f64 = 5.0;
    nlp! {
        struct Item;
        param N: usize;
        param K = 2.0 * K;
        param goal = K + N as f64;
        let count: usize = N + 1;
        min (x - goal - count)^2;
    }
    assert_close(Item::new(N + 1).solve().unwrap().report().x(), &[17.0], 1e-9);
    let expression = nlp! { param N: usize; param K = K + N as f64; min (x - K)^2 };
    assert_close(expression.solve().unwrap().report().x(), &[7.0], 1e-9);
}
