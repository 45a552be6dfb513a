//! A solver keeps its description of a model while the data allow it. No run may show that.

use std::cell::Cell;
use std::sync::atomic::{AtomicU8, Ordering};

use fastrand::Rng;
use nlp_dsl::nalgebra::DVector;
use nlp_dsl::prelude::*;
use nlp_dsl::{Error, Report};

/// On a thread of its own, which has no memory of an earlier solver.
fn fresh(model: &(impl Problem + Sync)) -> Result<Report, Error> {
    let solve = || Solver::new(model, Options::default())?.run(model).cloned();
    std::thread::scope(|scope| scope.spawn(solve).join().unwrap())
}

#[track_caller]
fn assert_as_fresh(solver: &mut Solver, model: &(impl Problem + Sync)) {
    let text = |result: Result<Report, Error>| result.map_err(|error| error.to_string());
    assert_eq!(text(solver.run(model).cloned()), text(fresh(model)));
}

nlp! {
    struct Steering;
    param n: usize;
    param from: Vec<f64> = vec![0.5, -0.2];
    param goal: DVector<f64> = DVector::from_element(n + 1, 0.3);
    param wind: Vec<[f64; 2]> = vec![[0.0; 2]; n];
    param most = 2;
    param guess = 0.1;
    param lowest = -5;
    param gap = 4;
    param gain = 0.3;
    param skipped: usize = 1;
    param offset = 0;
    var x[n + 1][2] start guess;
    var u[n] in -most..=most;
    let shifted = x[n][1] + offset;
    min sum((x[k][0] - goal[k])^2 + x[k][1]^2 for k in 0..=n) + u.dot(u) + shifted^2;
    s.t. x[0] == from;
         u[0] - gap <= u[1] <= u[2] + 2*gap;
         for k in 0..n {
             x[k + 1][0] == x[k][0] + gain*sin(x[k][1] + wind[k][1]) + wind[k][0];
             x[k + 1][1] == x[k][1] + gain*(u[k] + wind[k][1]);
         }
         lowest <= x[k][0] + sum(0.1*(u[j] - lowest) for j in 0..2) <= 9 for k in 1..n if k != skipped;
}

#[test]
fn any_change_of_data_gives_the_run_of_a_new_solver() {
    let mut random = Rng::with_seed(1);
    for n in [4, 30] {
        let mut model = Steering::new(n);
        let mut solver = Solver::new(&model, Options::default()).unwrap();
        for round in 0..48 {
            let (value, k) = (random.f64(), random.usize(0..n));
            match round % 12 {
                0 => model.from[k % 2] = value,
                1 => model.goal[k] = value,
                2 => model.wind[k][0] = 0.1 * value,
                3 => model.wind[k][1] = 0.1 * value,
                4 => model.most = 0.2 * value,
                5 => model.guess = value,
                6 => model.lowest = 0.1 * value - 0.2,
                7 => model.gap = 0.01 * value,
                8 => model.gain = value,
                9 => model.skipped = k,
                10 => model.offset = value,
                _ => {}
            }
            assert_as_fresh(&mut solver, &model);
        }
    }
}

#[test]
fn bad_data_are_named_as_in_a_new_solver_and_then_forgotten() {
    let faults: [fn(&mut Steering); 6] = [
        |model| model.from[1] = f64::NAN,
        |model| model.from.push(0.0),
        |model| model.most = -1.0,
        |model| model.guess = f64::INFINITY,
        |model| model.lowest = 99.0,
        |model| model.wind.truncate(2),
    ];
    let good = Steering::new(5);
    let mut solver = Solver::new(&good, Options::default()).unwrap();
    for spoil in faults {
        let mut bad = Steering::new(5);
        spoil(&mut bad);
        assert!(fresh(&bad).is_err());
        assert_as_fresh(&mut solver, &bad);
        assert_as_fresh(&mut solver, &good);
    }
}

nlp! {
    struct Budget;
    param n: usize;
    param total = 1;
    param guess = 0.5;
    var x[n] in 0.. start guess;
    min sum((x[i] - 1)^2 for i in 0..n) + exp(sum(x[i] for i in 0..n)/n);
    s.t. x[0] + x[1] <= total;
}

nlp! {
    struct Diamond;
    param n: usize;
    param lower = -1;
    var x[n] start 0.1;
    min sum((x[i] - 0.2)^2 for i in 0..n);
    s.t. lower <= abs(x[0]) + abs(x[1]) <= 1;
}

#[test]
fn hidden_variables_follow_the_data() {
    let mut budget = Budget::new(150);
    let mut solver = Solver::new(&budget, Options::default()).unwrap();
    (budget.total, budget.guess) = (0.5, 2.0);
    assert_as_fresh(&mut solver, &budget);
    let mut diamond = Diamond::new(2);
    for lower in [f64::NEG_INFINITY, 0.8, f64::NEG_INFINITY] {
        diamond.lower = lower;
        assert_as_fresh(&mut solver, &diamond);
    }
}

#[test]
fn data_that_change_outside_the_parameters_are_read_again() {
    static LEVEL: AtomicU8 = AtomicU8::new(0);
    fn level() -> f64 {
        LEVEL.load(Ordering::Relaxed).into()
    }
    struct Dial(Cell<usize>);
    impl Dial {
        fn len(&self) -> usize {
            self.0.get()
        }
    }
    let (n, dial) = (2, &Dial(Cell::new(0)));
    let called = nlp! { param n: usize; var x[n]; min x.dot(x); s.t. x[0] == level() };
    let measured =
        nlp! { param n: usize; param dial: &Dial; var x[n]; min x.dot(x); s.t. x[0] == dial.len() };
    for model in [&called as &dyn Problem, &measured] {
        let mut solver = Solver::new(model, Options::default()).unwrap();
        for value in [1, 2] {
            LEVEL.store(value, Ordering::Relaxed);
            dial.0.set(value.into());
            assert_eq!(solver.run(model).unwrap().x()[0], f64::from(value));
        }
    }
}

#[derive(Clone)]
struct Pendulum {
    gravity: f64,
    friction: f64,
    most: f64,
    weight: f64,
    now: [f64; 2],
    /// It keeps the struct from being plain data.
    _name: &'static str,
}

impl Pendulum {
    fn swing<T: Real>(&self, [angle, rate]: [T; 2], torque: T) -> [T; 2] {
        [rate, torque - angle.sin() * self.gravity]
    }
}

/// It asks for a value, and so stays a call.
fn drag<T: Real>([_, rate]: [T; 2], pendulum: &Pendulum, slip: f64) -> [T; 2] {
    [rate * slip, rate * rate * if rate > T::from(0.0) { -pendulum.friction } else { pendulum.friction }]
}

nlp! {
    struct Swing;
    param n: usize;
    param plant: Pendulum;
    param slip: Vec<f64> = vec![0.0; n];
    param goal = 0.2;
    param push = 0;
    var x[n + 1][2];
    var u[n] in -plant.most..=plant.most;
    min sum((x[k][0] - goal)^2 for k in 0..=n) + u.dot(u);
    s.t. x[0] == plant.now;
         x[k + 1] == x[k] + 0.1*(plant.swing(x[k], u[k]) + drag(x[k], &plant, slip[k])) + [0, push] for k in 0..n;
}

nlp! {
    struct Weighed;
    param n: usize;
    param plant: &Pendulum;
    var x[n] in ..=plant.most;
    min sum((x[k] - plant.gravity)^2 + plant.weight*x[k] for k in 0..n);
    s.t. x[0] + x[1] == plant.now[1];
}

#[test]
fn a_change_of_a_struct_or_of_a_call_gives_the_run_of_a_new_solver() {
    let mut random = Rng::with_seed(1);
    let plant = Pendulum { gravity: 1.0, friction: 0.1, most: 1.0, weight: 1.0, now: [0.5, 0.0], _name: "" };
    for n in [4, 40] {
        let mut model = Swing::new(n, plant.clone());
        let mut solver = Solver::new(&model, Options::default()).unwrap();
        let mut other = Solver::new(&Weighed::new(n, &plant), Options::default()).unwrap();
        for round in 0..27 {
            let value = random.f64();
            match round % 9 {
                0 => model.plant.now[1] = value,
                1 => model.plant.gravity = value,
                2 => model.plant.friction = value,
                3 => model.plant.most = 0.2 * value,
                4 => model.plant.weight = value,
                5 => model.slip[random.usize(0..n)] = value,
                6 => model.goal = value,
                7 => model.push = 0.01 * value,
                _ => {}
            }
            assert_as_fresh(&mut solver, &model);
            assert_as_fresh(&mut other, &Weighed::new(n, &model.plant));
        }
    }
}

#[test]
fn a_revision_with_calls_allocates_nothing() {
    let plant = Pendulum { gravity: 1.0, friction: 0.1, most: 1.0, weight: 1.0, now: [0.5, 0.0], _name: "" };
    let mut model = Swing::new(40, plant);
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    solver.run(&model).unwrap();
    model.goal = 0.3;
    let run = || assert_eq!(solver.run_warm(&model).unwrap().status(), Status::Optimal);
    assert_eq!(allocation_counter::measure(run).count_total, 0);
}

#[test]
fn a_function_that_has_changed_is_read_again() {
    static KIND: AtomicU8 = AtomicU8::new(0);
    fn pair<T: Real>([a, b]: [T; 2]) -> [T; 2] {
        match KIND.load(Ordering::Relaxed) {
            0 => [a.sin(), b],
            1 => [a.tanh(), b],
            2 => [b.tanh(), a],
            3 => [b.tanh() * 2.0, a],
            4 => [(b + 0.1).tanh() * 2.0, a],
            5 => [(b + 0.2).tanh() * 2.0, a],
            _ => [if a > b { a } else { a * 0.5 + b * 0.5 }, b],
        }
    }
    let n = 3;
    let sized = nlp! { param n: usize; var x[n][2]; min 0; s.t. pair(x[k]) == 0.3 + 0.1*k for k in 0..n };
    let constant = nlp! { var x[2]; min 0; s.t. pair(x) == 0.3 };
    for model in [&sized as &(dyn Problem + Sync), &constant] {
        KIND.store(0, Ordering::Relaxed);
        let mut solver = Solver::new(model, Options::default()).unwrap();
        for kind in 0..7 {
            KIND.store(kind, Ordering::Relaxed);
            assert_as_fresh(&mut solver, &model);
        }
    }
}
