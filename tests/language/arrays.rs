use nlp_dsl::__private::Evaluator;
use nlp_dsl::nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close, assert_fault};

#[test]
fn arrays_add_scale_and_compare() {
    let model = nlp! {
        param goal: [f64; 2] = [3.0, -4.0];
        param n: usize = 2;
        var x[n], y[i in 1..=2], z[2][2], t;
        let gap = x - goal;
        let twice[i] = 2*y[i] for i in 1..=2;
        min gap.norm_squared();
        s.t. cap: x <= 1;
             -y == x/2 - [t, 1]*t;
             t == 2;
             rows: z[k] == k*twice + gap for k in 0..2;
    };
    let solution = model.solved();
    assert_close(solution.report().x(), &[1.0, -4.0, 3.5, 4.0, -2.0, 0.0, 5.0, 8.0, 2.0]);
    assert_close(&solution.duals.cap, &[-4.0, 0.0]);
    assert_eq!(solution.duals.rows.len(), 4);
    assert!(solution.to_string().contains("rows[1, 0]"));
}

#[test]
fn duals_are_in_the_order_of_the_for_and_then_of_the_entries() {
    let model = nlp! { var x[2][3]; min sum(x[k].norm_squared() for k in 0..2)/2; s.t. floor: [1, 2, 3]*(k + 1) <= x[k] <= 99 for k in 0..2 };
    assert_close(&model.solved().duals.floor, &[1.0, 2.0, 3.0, 2.0, 4.0, 6.0]);
}

#[test]
fn reductions() {
    let model = nlp! {
        param w: Vec<f64> = vec![3.0, 4.0];
        param v: DVector<f64> = DVector::from_vec(vec![1.0, -1.0]);
        var x[2] start 1; var r[6];
        s.t. x == w;
             r == [x.sum(), x.dot(v), w.dot(x - v), x.norm(), (2*x).norm_squared() + v.norm_squared(), x.len() + (x + v)[1]];
    };
    assert_close(&model.solved().vars.r, &[7.0, -1.0, 26.0, 5.0, 102.0, 5.0]);
}

struct Linear {
    a: Matrix2<f64>,
    b: Vector2<f64>,
    gain: f64,
    start: [f64; 2],
}

#[test]
fn matrices_multiply_arrays() {
    let plant = Linear {
        a: Matrix2::new(1.0, 2.0, 0.0, 3.0),
        b: Vector2::new(1.0, -1.0),
        gain: 2.0,
        start: [1.0, 1.0],
    };
    let model = nlp! {
        param plant: Linear;
        param wide: DMatrix<f64> = DMatrix::from_row_slice(1, 2, &[1.0, 10.0]);
        param nested: Vec<Vec<f64>> = vec![vec![0.0, 1.0], vec![1.0, 0.0]];
        param fixed: [[i32; 2]; 2] = [[2, 0], [0, 2]];
        var x[2] start plant.start; var u, y[6][2], z[1], q;
        let pushed = plant.b*u;
        s.t. x == plant.start; u == 2;
             y[0] == plant.a*x + plant.b*u;
             y[1] == 2*nested*(fixed*y[0]);
             y[2] == -plant.a.transpose()*x/2;
             y[3] == plant.gain*plant.a*x - plant.gain*plant.b*u;
             y[4] == x + pushed;
             y[5] == plant.a*plant.start;
             z == wide*y[0];
             q == x.dot(plant.a*x);
    };
    let vars = model.solved().vars;
    assert_close(&vars.y.concat(), &[5.0, 1.0, 4.0, 20.0, -0.5, -2.5, 2.0, 10.0, 3.0, -1.0, 3.0, 3.0]);
    assert_close(&[vars.z[0], vars.q], &[15.0, 6.0]);
}

#[test]
fn the_zeros_of_a_matrix_stay_out_of_the_jacobian() {
    let model = nlp! { param a: DMatrix<f64> = DMatrix::identity(50, 50); var x[50]; s.t. a*x == 1 };
    assert!(Evaluator::new(&model).unwrap().rows().iter().all(|row| row.is_linear && row.columns.len() == 1));
}

#[test]
fn an_if_chooses_between_arrays() {
    let model = nlp! {
        param first: [f64; 2] = [1.0, 2.0];
        var x[3][2], y[2];
        s.t. x[k] == if k == 0 { first } else { 2*x[k - 1] } for k in 0..3;
             y == if x[0][0] > -5 { x[2] } else { -x[2] };
    };
    assert_close(&model.solved().vars.y, &[4.0, 8.0]);
}

#[test]
fn unequal_lengths_are_named() {
    let w = vec![1.0; 3];
    assert_fault(
        &nlp! { param w: &[f64] = &w; var x[2]; s.t. same: x == w },
        "constraint `same`: arrays of 2 and of 3 entries",
    );
    assert_fault(
        &nlp! { param w: &[f64] = &w; var x[2]; min x.dot(w) },
        "the objective: arrays of 2 and of 3 entries",
    );
    assert_fault(
        &nlp! { param w: &[f64] = &w; var x[w.len()]; let d = x - w; min d[3]^2 },
        "the index 3 is out of range",
    );
    assert_fault(
        &nlp! { param a: DMatrix<f64> = DMatrix::zeros(2, 3); var x[2]; s.t. a*x == 0 },
        "`a` has 3 columns",
    );
    assert_fault(
        &nlp! { param a: Vec<Vec<f64>> = vec![vec![1.0; 2], w.clone()]; var x[2]; s.t. a*x == 0 },
        "`a` is no matrix",
    );
    assert_fault(
        &nlp! { param p: (f64, f64) = (1.0, 2.0); var x[2]; s.t. x + p.0 == 0 },
        "one number stands where an array",
    );
    assert_fault(
        &nlp! { param w: Vec<f64> = vec![1.0, f64::NAN]; var x[2]; s.t. same: x == w },
        "`same[1]`: `w[1]` is NaN",
    );
    assert_fault(
        &nlp! { param n: usize = 0; var x[n], y; min max(x[i] for i in 0..n) + y^2 },
        "`max` has no terms",
    );
}
