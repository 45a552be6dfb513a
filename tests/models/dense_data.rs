//! Models whose sums run over dense data: regressions, condensed controllers and crowded constraints.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, check_derivatives};

use crate::assert_close;

fn data(rows: usize, columns: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..rows).map(|_| (0..columns).map(|_| random.f64() - 0.5).collect()).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The optimum, and the most bytes that were in use on the way to it.
fn solved(problem: &dyn Problem, algebra: Algebra) -> (Vec<f64>, u64) {
    let mut x = Vec::new();
    let counted = allocation_counter::measure(|| {
        let mut solver = Solver::new(problem, Options::default().algebra(algebra)).unwrap();
        let report = solver.run(problem).unwrap();
        assert_eq!(report.status(), Status::Optimal);
        x = report.x().to_vec();
    });
    (x, counted.bytes_max)
}

#[test]
fn a_regression_needs_memory_in_proportion_to_its_data() {
    let (samples, n) = (300, 70);
    let a = data(samples, n, 1);
    let model = nlp! {
        param a: &[Vec<f64>] = &a; param n: usize;
        var w[n];
        min sum(ln(1 + exp(1 - sum(a[i][j]*w[j] for j in 0..n))) for i in 0..a.len()) + 0.5*w.dot(w);
    };
    for algebra in [Algebra::Automatic, Algebra::Dense] {
        let (w, bytes) = solved(&model, algebra);
        let slope = |j: usize| w[j] - a.iter().map(|a| a[j] / (1.0 + (dot(a, &w) - 1.0).exp())).sum::<f64>();
        assert!((0..n).all(|j| slope(j).abs() < 1e-8));
        assert!(bytes < 200 * (samples * n) as u64, "{bytes}");
    }
}

#[test]
fn blocks_of_sums_have_the_right_curvature_beside_sums_that_are_in_none() {
    let (a, n) = (data(70, 9, 2), 9);
    let model = nlp! {
        param a: &[Vec<f64>] = &a; param n: usize;
        var w[2][n] start 0.1;
        let score[i][c] = sum(a[i][j]*w[c][j] for j in 0..n) for i in 0..a.len(), c in 0..2;
        min sum(ln(exp(score[i][0]) + exp(score[i][1])) + score[i][0]*score[i][1] for i in 0..a.len());
        s.t. sum(a[i][j]*w[0][j] for j in i..n)^2 + sin(score[i][1]) <= 1 for i in 0..5;
    };
    assert_eq!(check_derivatives(&model, &data(1, 2 * n, 3)[0]).unwrap(), []);
}

#[test]
fn products_of_long_sums_do_not_fill_the_memory() {
    let (samples, n) = (300, 90);
    let (a, b) = (data(samples, n, 4), data(samples, n, 5));
    let model = nlp! {
        param a: &[Vec<f64>] = &a; param b: &[Vec<f64>] = &b; param n: usize;
        var w[n];
        min sum((sum(a[i][j]*w[j] for j in 0..n) - 1)*sum(b[i][j]*w[j] for j in 0..n) for i in 0..a.len())
            + 100*w.dot(w);
    };
    let (w, bytes) = solved(&model, Algebra::Automatic);
    let part = |j: usize, a: &[f64], b: &[f64]| a[j] * dot(b, &w) + b[j] * (dot(a, &w) - 1.0);
    let slope = |j: usize| 200.0 * w[j] + a.iter().zip(&b).map(|(a, b)| part(j, a, b)).sum::<f64>();
    assert!((0..n).all(|j| slope(j).abs() < 1e-8));
    // Entry by entry, the Hessian would take 100 MB.
    assert!(bytes < 45_000_000, "{bytes}");
}

#[test]
fn a_recurrence_over_a_few_dozen_variables_is_cut() {
    let n = 70;
    let model = nlp! {
        param n: usize;
        var u[n] in -1..=1;
        let x[k] = if k == 0 { 2 } else { x[k - 1] + 0.05*(sin(x[k - 1]) + u[k - 1]) } for k in 0..=n;
        min sum(x[k + 1]^2 + 0.1*u[k]^2 for k in 0..n);
    };
    let ((u, bytes), (expected, _)) = (solved(&model, Algebra::Automatic), solved(&model, Algebra::Dense));
    assert_close(&u, &expected, 1e-7);
    assert!(bytes < 1_000_000, "{bytes}");
}

#[test]
fn a_point_is_projected_on_hundreds_of_half_spaces() {
    let (a, n) = (data(400, 20, 6), 20);
    let model = nlp! {
        param a: &[Vec<f64>] = &a; param n: usize;
        var w[n];
        min sum((w[j] - 3)^2 for j in 0..n);
        s.t. sum(a[i][j]*w[j] for j in 0..n) <= 1 for i in 0..a.len();
    };
    let (w, _) = solved(&model, Algebra::Dense);
    assert!(a.iter().filter(|a| (dot(a, &w) - 1.0).abs() < 1e-12).count() >= n / 2);
    assert_close(&w, &solved(&model, Algebra::Sparse).0, 1e-8);
}

#[test]
fn a_root_or_a_logarithm_of_a_long_sum_takes_about_the_steps_of_the_model_as_written() {
    let (a, n) = (data(1, 130, 7).remove(0), 130);
    let softest = nlp! {
        param a: &[f64] = &a; param n: usize;
        var w[n];
        min ln(sum(exp(5*w[j] + 10*a[j]) for j in 0..n)) + w.dot(w)/n;
    };
    let penalised = nlp! {
        param n: usize;
        var w[j in 0..n] start j + 1;
        min 1e-5*sum((w[j] - 1)^2 for j in 0..n) + (w.dot(w) - 0.25)^2;
    };
    for model in [&softest as &dyn Problem, &penalised] {
        let [split, whole] = [Algebra::Automatic, Algebra::Dense].map(|algebra| {
            Solver::new(model, Options::default().algebra(algebra)).unwrap().run(model).unwrap().clone()
        });
        assert_eq!((split.status(), whole.status()), (Status::Optimal, Status::Optimal));
        assert_close(split.x(), whole.x(), 1e-7);
        assert!(
            split.iterations() <= 2 * whole.iterations(),
            "{} and {}",
            split.iterations(),
            whole.iterations()
        );
    }
}

#[test]
fn a_long_norm_does_not_trap_the_run_where_its_root_ends() {
    let (a, n) = (data(1, 600, 8).remove(0), 600);
    let mut model = nlp! {
        param a: &[f64] = &a; param n: usize; param least = 0;
        var w[n] in least.. start 0.01;
        max w.sum();
        s.t. sum((1 + a[j])*w[j] for j in 0..n) + 0.5*w.norm() <= 1;
    };
    let solution = model.solve().unwrap();
    let (w, price) = (&solution.vars.w, solution.objective());
    let slope = |j: usize| 1.0 - price * (1.0 + a[j] + 0.5 * w[j] / dot(w, w).sqrt());
    assert!((0..n).all(|j| slope(j) < 1e-8 && (slope(j) * w[j]).abs() < 1e-8));
    model.least = f64::NEG_INFINITY;
    assert_eq!(
        Solver::new(&model, Options::default()).unwrap().run(&model).unwrap().status(),
        Status::Unbounded
    );
}

#[test]
fn prices_rates_and_warm_runs_see_through_the_hidden_variables() {
    for n in [40, 120] {
        let model = |cap: f64| {
            nlp! {
                param n: usize; param cap: f64;
                var u[n] in -1..=1 start 0.1;
                let x[k] = if k == 0 { 1 } else { x[k - 1] + (sin(x[k - 1]) + u[k - 1])/n } for k in 0..=n;
                min sum(x[k + 1]^2 + 0.1*u[k]^2 for k in 0..n)/n;
                s.t. u.norm() <= cap*sqrt(n);
            }
        };
        let mut solver = Solver::new(&model(0.5), Options::default()).unwrap();
        let price = solver.run(&model(0.5)).unwrap().duals()[0];
        let [up, down] = [0.5001, 0.4999].map(|cap| {
            let report = solver.run_warm(&model(cap)).unwrap();
            assert!(report.status() == Status::Optimal && report.iterations() <= 3);
            [report.objective(), report.x()[n / 2]]
        });
        let expected = [0, 1].map(|k| (up[k] - down[k]) / 2e-4);
        let rates = model(0.5).sensitivity(&model(0.5).solve().unwrap(), "cap").unwrap();
        assert_close(&[rates.objective(), rates.vars.u[n / 2]], &expected, 1e-5);
        assert_close(&[price * (n as f64).sqrt()], &expected[..1], 1e-5);
    }
}
