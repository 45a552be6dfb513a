use std::array::from_fn;

use nlp_dsl::Algebra;
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close};

#[test]
fn an_l1_fit_goes_through_its_points() {
    let model = nlp! {
        param y: [f64; 5] = [1.0, 3.0, 50.0, 7.0, 9.0];
        var a, b;
        let miss[i] = abs(a + b*i - y[i]) for i in 0..5;
        min miss.sum();
    };
    let solution = model.solved();
    assert_close(solution.report().x(), &[1.0, 2.0]);
    assert_close(&[solution.objective()], &[45.0]);
    assert!(solution.report().duals().is_empty() && solution.report().bound_duals().len() == 2);
    assert_close(&model.lets(solution.report()).unwrap().miss, &[0.0, 0.0, 45.0, 0.0, 0.0]);
}

#[test]
fn kinks_are_exact_wherever_the_model_pushes_them_their_way() {
    let cases: [(&dyn Problem, &[f64], f64); 7] = [
        (&nlp! { var a, b; min max(abs(a + b*t - t^2) for t in [0.0, 0.5, 1.0]) }, &[-0.125, 1.0], 0.125),
        (&nlp! { max min(x, 2 - x^2) }, &[1.0], 1.0),
        (&nlp! { param w = -3; min (x - 1)^2 - w*abs(x) }, &[0.0], 1.0),
        (&nlp! { min (x - 3)^2 + (y - 1)^2; s.t. abs(x) + abs(y) <= 1 }, &[1.0, 0.0], 5.0),
        (&nlp! { min x + y; s.t. 1 <= min(x, 2*y) }, &[1.0, 0.5], 1.5),
        (&nlp! { min max(0, abs(x - 2) - 1)*4 + x^2 - min(y, -y) }, &[1.0, 0.0], 1.0),
        // Here the second kink is pushed the other way, and stays as it is.
        (
            &nlp! { param w = -1; var x start 1; var y start 1; min abs(x) + x/2 + w*abs(y) + y^2 },
            &[0.0, 0.5],
            -0.25,
        ),
    ];
    for (model, x, objective) in cases {
        for algebra in [Algebra::Dense, Algebra::Sparse] {
            let mut solver = Solver::new(model, Options::default().algebra(algebra)).unwrap();
            for _ in 0..2 {
                let report = solver.run(model).unwrap();
                assert_eq!(report.status(), Status::Optimal);
                assert_close(&[report.x(), &[report.objective()]].concat(), &[x, &[objective]].concat());
            }
        }
    }
}

#[test]
fn a_kink_that_is_pushed_both_ways_is_not_relaxed() {
    let equal = nlp! { var x start 1; let size = abs(x); min x^2 + size; s.t. size == 2 };
    assert_close(equal.solved().report().x(), &[2.0]);
    let bent = nlp! { var x start 1; let size = abs(x); min size + (size - 3)^2 + x^2 };
    assert_close(bent.solved().report().x(), &[1.25]);
    let between = nlp! { param low = 2; var x start 1; min x^2; s.t. low <= abs(x) <= 3 };
    assert_close(between.solved().report().x(), &[2.0]);
}

#[test]
fn helpers_show_nowhere() {
    let mut model = nlp! {
        param budget = 1; param price = 1;
        var x, y;
        min (x - 3)^2 + (y - 0.25)^2 + price*abs(y);
        s.t. ball: abs(x) + abs(y) <= budget; loose: max(x, y) <= 5;
    };
    let solution = model.solved();
    assert_close(solution.report().duals(), &[-4.0, 0.0]);
    assert_close(solution.report().slacks(), &[0.0, 4.0]);
    assert_eq!(solution.to_string().lines().count(), 11);
    let rates = model.sensitivity(&solution, "budget").unwrap();
    assert_close(&[rates.vars.x, rates.vars.y, rates.objective()], &[1.0, 0.0, -4.0]);
    assert_eq!(model.solution(solution.report()).unwrap().vars, solution.vars);

    let mut solver = Solver::new(&model, Options::default()).unwrap();
    assert_close(solver.run_from(&model, &[-4.0, 7.0]).unwrap().x(), &[1.0, 0.0]);
    let observe = |iterate: &nlp_dsl::Iterate<'_>| {
        assert_eq!(iterate.x.len(), 2);
        std::ops::ControlFlow::Continue(())
    };
    solver.run_observed(&model, observe).unwrap();
    assert_eq!(allocation_counter::measure(|| _ = solver.run_warm(&model).unwrap()).count_total, 0);

    model.budget = -1.0;
    let message = model.solve().unwrap_err().to_string();
    assert!(
        message.starts_with("Infeasible") && message.contains("`ball`") && !message.contains("c["),
        "{message}"
    );
}

#[test]
fn a_parameter_that_weighs_a_kink_has_its_sensitivity() {
    let lasso = nlp! { param weight = 1; min (x - 3)^2 + (y - 0.25)^2 + weight*(abs(x) + abs(y)) };
    let rates = lasso.sensitivity(&lasso.solved(), "weight").unwrap();
    assert_close(&[rates.vars.x, rates.vars.y, rates.objective()], &[-0.5, 0.0, 2.5]);
}

#[test]
fn random_kinks_agree_with_their_own_variables_and_rows() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..25 {
        let mut number = || 4.0 * random.f64() - 2.0;
        let a: [[f64; 3]; 5] = from_fn(|_| from_fn(|_| number()));
        let (b, weight): ([f64; 5], f64) = (from_fn(|_| number()), number().abs());
        let kinked = nlp! {
            param a: [[f64; 3]; 5]; param b: [f64; 5]; param weight;
            var x[3];
            let r = a*x - b;
            min (x - [2, 1, -1]).norm_squared() + weight*sum(abs(r[i]) for i in 0..5) - min(r[0], -abs(r[1]));
            s.t. cap: max(abs(x[j]) for j in 0..3) + max(x[0], x[1]^2) <= 1;
        };
        let smooth = nlp! {
            param a: [[f64; 3]; 5]; param b: [f64; 5]; param weight;
            var x[3], size[5], least, widest, larger;
            let r = a*x - b;
            min (x - [2, 1, -1]).norm_squared() + weight*size.sum() - least;
            s.t. -size <= r <= size; least <= [r[0], r[1], -r[1]]; -widest <= x <= widest; larger >= [x[0], x[1]^2];
                 cap: widest + larger <= 1;
        };
        let (found, expected) = (kinked.solved(), smooth.solve().unwrap());
        assert_close(&found.vars.x, &expected.vars.x);
        assert_close(&[found.objective(), found.duals.cap], &[expected.objective(), expected.duals.cap]);
    }
}
