use std::cell::Cell;
use std::collections::HashMap;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::nalgebra::Vector3;
use nlp_dsl::prelude::*;
use nlp_dsl::special::Spline;
use nlp_dsl::{ErrorKind, check_derivatives};

use crate::{Solved, assert_close, assert_fault};

struct Plant {
    spring: f64,
    runs: Cell<usize>,
}

impl Plant {
    fn step<T: Real>(&self, [position, speed]: [T; 2], force: T) -> [T; 2] {
        self.runs.set(self.runs.get() + 1);
        [position + speed * 0.1, speed + (force - position.sin() * self.spring) * 0.1]
    }
}

fn step<T: Real>(x: [T; 2], force: T, dt: f64, plant: &Plant) -> [T; 2] {
    assert_eq!(dt, 0.1);
    plant.step(x, force)
}

nlp! {
    struct Controller;
    param plant: Plant = Plant { spring: 2.0, runs: Cell::new(0) };
    param now: [f64; 2] = [1.0, 0.0];
    param n: usize = 8;
    param dt = 0.1;
    param effort = 0.1;
    var x[n + 1][2];
    var u[n] in -3..=3;
    min sum(x[k].norm_squared() for k in 1..=n) + effort*u.dot(u);
    s.t. x[0] == now;
         motion: x[k + 1] == step(x[k], u[k], dt, &plant) for k in 0..n;
}

#[test]
fn a_function_of_arrays_is_the_model_written_out() {
    let model = Controller::new();
    let written_out = nlp! {
        var x[9][2]; var u[8] in -3..=3;
        min sum(x[k][0]^2 + x[k][1]^2 for k in 1..=8) + 0.1*sum(u[k]^2 for k in 0..8);
        s.t. x[0][0] == 1; x[0][1] == 0;
             motion: x[k + 1][i] == x[k][i] + 0.1*if i == 0 { x[k][1] } else { u[k] - 2*sin(x[k][0]) } for k in 0..8, i in 0..2;
    };
    let shooting = nlp! {
        param plant: &Plant = &model.plant;
        param now: [f64; 2] = model.now;
        var u[8] in -3..=3;
        let x[k] = if k == 0 { now } else { plant.step(x[k - 1], u[k - 1]) } for k in 0..=8;
        min sum(x[k].norm_squared() for k in 1..=8) + 0.1*u.dot(u);
    };
    let (found, expected, shot) = (model.solved(), written_out.solved(), shooting.solved());
    assert_close(found.report().x(), expected.report().x());
    assert_close(&found.duals.motion, &expected.duals.motion);
    assert_close(&shooting.lets(shot.report()).unwrap().x.concat(), &expected.vars.x.concat());
    assert_eq!(
        check_derivatives(&model, &(0..26).map(|j| 0.1 * f64::from(j)).collect::<Vec<_>>()).unwrap(),
        []
    );
    assert_eq!(check_derivatives(&shooting, &[0.3; 8]).unwrap(), []);
}

#[test]
fn it_runs_once_for_all_its_results_and_is_as_sparse_as_scalars() {
    let model = Controller::new();
    let mut evaluator = Evaluator::new(&model).unwrap();
    let rows = evaluator.rows();
    let shapes: Vec<_> = rows[2..].iter().map(|row| (row.is_linear, row.columns.len())).collect();
    assert_eq!(shapes, [(true, 3), (false, 4)].repeat(8));
    evaluator.values(&model, &[0.0; 26], &mut [0.0; 18]);
    assert!(evaluator.hessian(&model, &[0.0; 26], 1.0, &[1.0; 18]).unwrap().iter().all(|(i, j, _)| i == j));
    assert_eq!(model.plant.runs.get(), 8);
    assert_solves_again_without_allocating(&model);
}

fn assert_solves_again_without_allocating(model: &dyn Problem) {
    let mut solver = Solver::new(model, Options::default()).unwrap();
    assert_eq!(solver.run(model).unwrap().status(), Status::Optimal);
    assert_eq!(allocation_counter::measure(|| _ = solver.run_warm(model).unwrap()).count_total, 0);
}

/// It would never end, or panic, on numbers that answered its questions at random.
fn root_and_square<T: Real>(x: T, is_needed: bool, runs: &Cell<usize>) -> [T; 2] {
    runs.set(runs.get() + 1);
    let mut root = x;
    if is_needed {
        assert!(x > 0.0);
        while (root * root - x).abs() > 1e-14 {
            root = (root + x / root) / 2.0;
        }
    }
    [root, x * x]
}

#[test]
fn a_function_that_decides_runs_at_each_point() {
    let model = nlp! {
        param runs: Cell<usize> = Cell::new(0);
        param needs: [bool; 4] = [false, true, false, true];
        var x[4] in 1.. start 2; var y[4];
        s.t. [3, y[k]] == root_and_square(x[k], needs[k], &runs) for k in 0..4;
    };
    assert_close(&model.solved().vars.y, &[9.0, 81.0, 9.0, 81.0]);
    let mut evaluator = Evaluator::new(&model).unwrap();
    model.runs.set(0);
    evaluator.values(&model, &[2.0; 8], &mut [0.0; 8]);
    assert_eq!(model.runs.get(), 3, "once for each call from the first that decides");
    assert_solves_again_without_allocating(&model);
}

fn settle<T: Real>(x: [T; 2], steps: usize) -> [T; 2] {
    (0..steps).fold(x, |[a, b], _| [a + b.sin() / steps as f64, b])
}

fn energy<T: Real>(x: &[T]) -> T {
    x.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum()
}

#[test]
fn a_long_simulation_takes_no_memory_and_a_long_slice_fills_nothing() {
    let long = nlp! { var x[2]; s.t. settle(x, 400_000) == [1, 0.5] };
    assert!(
        allocation_counter::measure(|| drop(Evaluator::new(&long))).bytes_max < 4_000_000,
        "its terms would take 40 MB"
    );
    let (mut rows, mut evaluator) = ([0.0; 2], Evaluator::new(&long).unwrap());
    evaluator.values(&long, &[0.0, 0.5], &mut rows);
    assert_close(&[rows[0] - evaluator.rows()[0].limits.end()], &[0.5f64.sin() - 1.0]);

    let wide = nlp! { param n: usize = 2001; var x[n]; min energy(&x); s.t. x[0] == 0; x[n - 1] == 1 };
    let entries = Evaluator::new(&wide).unwrap().hessian(&wide, &[0.0; 2001], 1.0, &[]).unwrap().len();
    assert_eq!(entries, 3 * 2000);
    assert_close(&[wide.solve().unwrap().vars.x[500]], &[0.25]);
}

#[test]
fn a_parameter_that_goes_as_a_plain_number_has_no_sensitivity() {
    let mut model = Controller::new();
    let solution = model.solved();
    let error = model.sensitivity(&solution, "dt").unwrap_err();
    assert!(
        error.kind() == ErrorKind::NoSensitivity && error.to_string().contains("`step` takes it"),
        "{error}"
    );
    let rate = model.sensitivity(&solution, "effort").unwrap().vars.u[3];
    let mut at = |effort: f64| {
        model.effort = effort;
        model.solved().vars.u[3]
    };
    assert!((rate - (at(0.1 + 1e-5) - at(0.1 - 1e-5)) / 2e-5).abs() < 1e-4 * rate.abs());
}

fn polar<T: Real>(radius: T, angle: T) -> [T; 2] {
    [radius * angle.cos(), radius * angle.sin()]
}

fn area<T: Real>([a, b]: [T; 2]) -> T {
    a * b
}

#[test]
fn results_are_taken_apart_indexed_and_passed_on() {
    let model = nlp! {
        param reach = 2;
        var t start 0.5; var r[5];
        let [a, b] = polar(reach, t);
        let point = polar(1, t);
        let [_, height] = polar(reach, pi/6);
        max a*b;
        s.t. r == [point[0]^2, polar(3, t)[1]^2, area(polar(t/t, t)), area(2*point), height];
    };
    let solution = model.solved();
    assert_close(solution.report().x(), &[std::f64::consts::FRAC_PI_4, 0.5, 4.5, 0.5, 2.0, 1.0]);
    let lets = model.lets(solution.report()).unwrap();
    assert_close(
        &[lets.a, lets.b, lets.point[1], lets.height],
        &[2f64.sqrt(), 2f64.sqrt(), 0.5f64.sqrt(), 1.0],
    );
    let scaled = nlp! { param reach = 2; var t start 0.5; let [a, b] = polar(reach, t); max a*b };
    assert_close(&[scaled.sensitivity(&scaled.solved(), "reach").unwrap().objective()], &[2.0]);
}

#[derive(Clone, Copy)]
enum Law {
    Square,
    Cube,
}

fn shaped<T: Real>(x: T, law: Law, power: i32, scale: f64, offset: T, is_on: bool) -> T {
    x.powi(power + law as i32) * scale + if is_on { offset } else { T::from(0.0) }
}

fn log_sum_exp<T: Real>(x: &[T], weights: &[f64]) -> T {
    x.iter().zip(weights).map(|(&x, &weight)| x.exp() * weight).sum::<T>().ln()
}

fn loosely<A: Real, B: Into<A>>(a: A, b: B) -> A {
    a - b.into()
}

fn plain(height: f64, level: usize) -> f64 {
    height * level as f64
}

fn volume<T: Real>(a: [T; SIDES], b: [T; SIDES], c: [T; SIDES]) -> T {
    Vector3::from(a).cross(&Vector3::from(b)).dot(&Vector3::from(c))
}

const SIDES: usize = 3;

#[test]
fn arguments_go_as_the_function_takes_them() {
    let model = nlp! {
        param laws: [Law; 2] = [Law::Square, Law::Cube];
        param weights: Vec<f64> = vec![1.0, 3.0];
        param up: [f64; 3] = [0.0, 0.0, 2.0];
        param n: usize = 2;
        param p = 1.5;
        var x[n] start 1; var side[SIDES] start 1; var r[7];
        let half[i] = weights[i]/2 for i in 0..n;
        s.t. x == [2, 2]; side == [5, 0, 0];
             r[k] == shaped(x[0], law, n, k + 1, weights[k], k_is_odd(k)) for (k, law) in laws.iter().enumerate();
             r[2] == log_sum_exp(&x, &weights) - log_sum_exp(&(x - x), &half);
             r[3] == loosely(x[0], 0.5) + loosely(p, 1);
             r[4] == plain(p, n) + shaped(3, Law::Cube, 1, 1.0, 0, true);
             r[5] == volume(side, [0, x[0], 1], up);
             r[6] == shaped(x[1], Law::Square, 2, p, p, true);
    };
    fn k_is_odd(k: usize) -> bool {
        k % 2 == 1
    }
    assert_close(&model.solved().vars.r, &[4.0, 19.0, 2.0 + 2f64.ln(), 2.0, 12.0, 20.0, 7.5]);
    let model = nlp! { var x; s.t. bent: shaped(x, Law::Cube, k/2, 1, 0, true) == 1 for k in 2..4 };
    assert_fault(&model, "constraint `bent[3]`: `shaped` takes a `i32`, but is given 1.5");
}

#[test]
fn a_loose_signature_serves_on_the_side_of_a_constraint() {
    let model = nlp! {
        param p = 1;
        var x, y, z;
        let inner = loosely(y, p);
        s.t. twice: loosely(loosely(x, 1), p) == 3; inner == loosely(inner, x)/2;
             loosely(z, SIDES) == loosely(SIDES, 1);
    };
    let solution = model.solved();
    assert_close(&[solution.report().x(), &[solution.duals.twice]].concat(), &[5.0, -4.0, 5.0, 0.0]);
    assert_close(&[model.sensitivity(&solution, "p").unwrap().vars.x], &[1.0]);
}

#[test]
fn calls_borrow_items_and_typed_lets() {
    let line = |slope: f64| Spline::new(&[0.0, 1.0, 2.0], &[0.0, slope, 2.0 * slope]).unwrap();
    let model = |knots: Vec<f64>| {
        nlp! {
            param knots: Vec<f64>;
            param curves: HashMap<&str, Spline> = HashMap::from([("a", line(2.0)), ("b", line(4.0))]);
            let own: Spline = Spline::new(knots, &[0.0, 5.0, 10.0])?;
            let last: &Spline = &curves["b"];
            var x[name in ["a", "b"]], y, z, w;
            s.t. curve.at(x[name]) == 2 for (name, curve) in curves;
                 own.at(y) == own.at(2) - 5; last.at(z) == 1;
                 curves[name].at(w) == 3 for name in ["b", "a"] if name == "a";
        }
    };
    assert_close(model(vec![0.0, 1.0, 2.0]).solved().report().x(), &[1.0, 0.5, 1.0, 0.25, 1.5]);
    assert_fault(&model(vec![0.0, 2.0, 1.0]), "in `let own`: ");
}
