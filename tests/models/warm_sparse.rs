//! Warm runs of the sparse method, whose active set and factors come from other data.

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, Report};

use crate::assert_close;

fn sparse_solver(problem: &dyn Problem) -> Solver {
    Solver::new(problem, Options::default().algebra(Algebra::Sparse)).unwrap()
}

/// Runs a closed loop, checks each warm answer against a cold one, and returns the most steps that a warm run took.
fn most_warm_steps<M: Problem>(mut model: M, samples: usize, advance: impl Fn(&mut M, &Report)) -> usize {
    let (mut warm, mut cold) = (sparse_solver(&model), sparse_solver(&model));
    let first = warm.run(&model).unwrap();
    advance(&mut model, first);
    let steps = (0..samples).map(|_| {
        let (warm, cold) = (warm.run_warm(&model).unwrap(), cold.run(&model).unwrap());
        assert_eq!((warm.status(), cold.status()), (Status::Optimal, Status::Optimal));
        assert_close(warm.x(), cold.x(), 1e-6);
        advance(&mut model, warm);
        warm.iterations()
    });
    steps.max().unwrap()
}

nlp! {
    struct Cart;
    param n: usize; param position: f64; param speed = 0; param limit: f64;
    var p[n + 1]; var v[n + 1] in -limit..=limit; var u[n] in -1..=1;
    min sum(p[k + 1]^2 + 0.1*v[k + 1]^2 + 0.1*u[k]^2 for k in 0..n);
    s.t. p[0] == position; v[0] == speed;
         p[k + 1] == p[k] + 0.05*v[k] for k in 0..n;
         v[k + 1] == v[k] + 0.05*u[k] for k in 0..n;
}

#[test]
fn a_speed_limit_that_comes_to_contradict_the_full_thrust_before_it_takes_one_step() {
    let n = 120;
    for limit in [0.52, 0.7, 1.0] {
        let steps = most_warm_steps(Cart::new(n, 5.0, limit), 6, |model, report| {
            (model.position, model.speed) = (report.x()[1], report.x()[n + 2]);
        });
        assert_eq!(steps, 1, "{limit}");
    }
}

#[test]
fn a_row_whose_variables_all_pass_their_bounds_frees_one() {
    let mut model = nlp! {
        param goal = 0.2;
        var push in -0.4..=0.4; var before, after in -1..=1;
        min (after - goal)^2 + push^2;
        s.t. before == 0; after == 0.9*before + push;
    };
    let mut solver = sparse_solver(&model);
    solver.run(&model).unwrap();
    model.goal = 3.0;
    let report = solver.run_warm(&model).unwrap();
    assert_close(report.x(), &[0.4, 0.0, 0.4], 1e-12);
    assert_eq!(report.iterations(), 1);
}

nlp! {
    struct Car;
    param n: usize; param from: [f64; 3] = [0.0; 3]; param time = 0;
    var x[n + 1]; var y[n + 1] in -0.9..=0.9; var heading[n + 1];
    var speed[n] in 0..=1.3 start 1; var turn[n] in -0.6..=0.6;
    let ahead[k] = time + 0.05*(k + 1) for k in 0..n;
    min sum((x[k + 1] - ahead[k])^2 + (y[k + 1] - sin(0.7*ahead[k]))^2 + 0.1*(speed[k] - 1)^2 + 0.1*turn[k]^2 for k in 0..n);
    s.t. x[0] == from[0]; y[0] == from[1]; heading[0] == from[2];
         x[k + 1] == x[k] + 0.05*speed[k]*cos(heading[k]) for k in 0..n;
         y[k + 1] == y[k] + 0.05*speed[k]*sin(heading[k]) for k in 0..n;
         heading[k + 1] == heading[k] + 0.05*turn[k] for k in 0..n;
}

fn drive(car: &mut Car, report: &Report) {
    car.from = [0, 1, 2].map(|state| report.x()[state * (car.n + 1) + 1]);
    car.time += 0.05;
}

#[test]
fn a_car_whose_limits_move_along_its_horizon_stays_on_the_active_set() {
    let steps = most_warm_steps(Car::new(150), 12, drive);
    assert!(steps <= 6, "{steps}");
}

#[test]
fn runs_that_follow_a_trend_take_fewer_steps_and_no_memory() {
    let mut car = Car::new(150);
    let (mut solver, mut forgetful) = (sparse_solver(&car), sparse_solver(&car));
    forgetful.run(&car).unwrap();
    let first = solver.run(&car).unwrap();
    drive(&mut car, first);
    let mut steps = [0, 0];
    for _ in 0..20 {
        steps[1] += forgetful.run_warm(&car).unwrap().iterations();
        forgetful.run(&car).unwrap();
        let counted = allocation_counter::measure(|| {
            let report = solver.run_warm(&car).unwrap();
            assert_eq!(report.status(), Status::Optimal);
            steps[0] += report.iterations();
            drive(&mut car, report);
        });
        assert_eq!(counted.count_total, 0);
    }
    assert!(5 * steps[0] <= 4 * steps[1], "{steps:?}");
}

#[test]
fn a_trend_may_end_or_lead_out_of_the_domain() {
    let mut model = nlp! {
        param goal = 1;
        var x[3] start 1;
        min sum(x[i] - goal*ln(x[i]) for i in 0..3);
    };
    let mut solver = sparse_solver(&model);
    for goal in [10.0, 7.0, 4.0, 1.0, 0.9, 0.8, 0.7, 0.7, 0.7] {
        model.goal = goal;
        let report = solver.run_warm(&model).unwrap();
        assert_eq!(report.status(), Status::Optimal);
        assert_close(report.x(), &[goal; 3], 1e-9);
    }
    assert_eq!(solver.run_warm(&model).unwrap().iterations(), 0);
}

#[test]
fn a_cold_run_forgets_the_trend() {
    let answers = [0, 6].map(|earlier_samples| {
        let mut car = Car::new(150);
        let mut solver = sparse_solver(&car);
        for _ in 0..earlier_samples {
            let report = solver.run_warm(&car).unwrap();
            drive(&mut car, report);
        }
        let mut car = Car { time: 0.05 * 6.0, from: [0.3, 0.02, 0.17], ..car };
        let first = solver.run(&car).unwrap();
        drive(&mut car, first);
        solver.run_warm(&car).unwrap().clone()
    });
    assert_eq!(answers[0], answers[1]);
}

#[test]
fn old_factors_do_not_hide_that_the_minimum_has_become_a_saddle() {
    // The diagonal dominates only while the coupling is weak, and stays positive throughout.
    for (before, after) in [(0.1, 3.0), (1.999, 2.001)] {
        let mut model = nlp! {
            param coupling: f64 = before;
            var x in -1..=1; var y in -1..=1; var z start 5;
            min x^2 + y^2 + coupling*x*y + (z - 1)^2;
        };
        let mut solver = sparse_solver(&model);
        assert_close(solver.run(&model).unwrap().x(), &[0.0, 0.0, 1.0], 1e-9);
        model.coupling = after;
        let report = solver.run_warm(&model).unwrap();
        assert_eq!(report.status(), Status::Optimal);
        assert_close(&[report.objective()], &[2.0 - after], 1e-9);
    }
}

#[test]
fn second_derivatives_follow_data_that_rewire_the_terms_or_name_a_variable_twice() {
    let (n, partner) = (4, vec![1, 2, 3, 0]);
    let mut model = nlp! {
        param n: usize; param partner: Vec<usize>;
        var x[n] start 0.3;
        min sum(exp(x[i] + 2*x[partner[i]]) + (x[i]*x[partner[i]] - 0.1)^2 + (x[i] - 0.2*i)^2 for i in 0..n);
    };
    let mut solver = sparse_solver(&model);
    for partner in [[1, 2, 3, 0], [0, 1, 2, 3], [2, 1, 0, 0], [3, 3, 3, 3]] {
        model.partner = partner.to_vec();
        let mut dense = Solver::new(&model, Options::default().algebra(Algebra::Dense)).unwrap();
        let (expected, report) = (dense.run(&model).unwrap(), solver.run_warm(&model).unwrap());
        assert_eq!(report.status(), Status::Optimal);
        assert_close(report.x(), expected.x(), 1e-7);
        // With a wrong Hessian the steps would converge linearly at best.
        assert!(report.iterations() <= 7, "{partner:?}: {}", report.iterations());
    }
}

#[test]
fn a_cart_that_reaches_its_top_speed_exactly_under_full_thrust_starts_no_cycle() {
    let n = 400;
    let push = 0.002 * (fastrand::Rng::with_seed(2).f64() - 0.5);
    let steps = most_warm_steps(Cart::new(n, 10.0, 1.5), 3, |model, report| {
        (model.position, model.speed) = (report.x()[1] + push, report.x()[n + 2]);
    });
    assert!(steps <= 2, "{steps}");
}

#[test]
fn a_cold_start_at_the_solution_of_other_data_takes_a_few_steps() {
    let mut car = Car::new(60);
    let earlier = sparse_solver(&car).run(&car).unwrap().clone();
    assert!(sparse_solver(&car).run_from(&car, earlier.x()).unwrap().iterations() <= 1);
    car.from[1] = 0.002;
    let (mut near, mut far) = (sparse_solver(&car), sparse_solver(&car));
    let (near, far) = (near.run_from(&car, earlier.x()).unwrap(), far.run(&car).unwrap());
    assert_eq!((near.status(), far.status()), (Status::Optimal, Status::Optimal));
    assert_close(near.x(), far.x(), 1e-7);
    assert!(near.iterations() <= 4 && far.iterations() > 8, "{} {}", near.iterations(), far.iterations());
}

#[test]
fn a_start_that_only_looks_optimal_is_left() {
    let singular = nlp! { var x, y in 0..=1; var z start 2; max sqrt(x*y) - x/10 - y/10 - (z - 2)^2 };
    let weak = nlp! {
        var x[2] in 1..=2 start 1; var y[2] in 1..=2 start 2; var z[i in 0..80] start 1 + i;
        max prod((x[i] - 1)*(2 - y[i]) for i in 0..2) - sum((z[i] - 1 - i)^2 for i in 0..80);
    };
    let default = nlp! { var x in 0..=100; max x^2 - x };
    for (model, best) in [(&singular as &dyn Problem, 0.8), (&weak, 1.0), (&default, 9900.0)] {
        assert_close(&[sparse_solver(model).run(model).unwrap().objective()], &[best], 1e-9);
    }
}
