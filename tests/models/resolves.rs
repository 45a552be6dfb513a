//! One solver, many runs: no allocation, no memory in cold runs, and warm runs that stay right.

use nlp_dsl::Curvature;
use nlp_dsl::prelude::*;

use crate::assert_close;
use crate::deceptions::both_algebras;

nlp! {
    struct Tracking;
    param n: usize;
    param goal = 1;
    param bend = 1;
    var x[n] in -2..=2 start 0.5;
    var y in -1..=1;
    let gap[i] = x[i] - goal*(i + 1)/n for i in 0..n;
    min sum(gap[i]^2 + gap[i]^4 for i in 0..n) + bend*y^2;
    s.t. sum(x[i]^2 for i in 0..n) <= n/2;
}

#[test]
fn re_solves_allocate_nothing() {
    for (n, options) in [(3, Options::default()), (30, Options::default()), (7, Options::table1())] {
        let (mut model, start) = (Tracking::new(n), vec![0.1; n + 1]);
        let mut solver = Solver::new(&model, options).unwrap();
        let first = solver.run(&model).unwrap().clone();
        let counted = allocation_counter::measure(|| {
            model.goal = 1.5;
            assert_eq!(solver.run_warm(&model).unwrap().status(), Status::Optimal);
            assert_eq!(solver.run_from(&model, &start).unwrap().status(), Status::Optimal);
            model.goal = 1.0;
            assert_eq!(solver.run(&model).unwrap(), &first);
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn a_solver_owes_nothing_to_the_one_before() {
    let models: [&(dyn Problem + Sync); 4] = [
        &nlp! { var x, y start 2; min x + y^4; s.t. x^2 + y^2 == 1 },
        &nlp! { var x, y in 0..; min (x - 1)^2 + (y - 1)^2; s.t. x*y == 0 },
        &nlp! { var x, y; max x*y; s.t. x^2 + y^2 <= -1 },
        &nlp! { var x, y in -1..=1; min -x*y; s.t. 2*x <= 1 },
    ];
    let methods = [
        Options::default(),
        Options::default().curvature(Curvature::Bfgs),
        Options::table1(),
        Options::table1().curvature(Curvature::Exact),
    ];
    let solve = |k: usize| {
        let model = models[k % 4];
        format!("{:?}", Solver::new(model, methods[k / 4].clone()).unwrap().run_warm(model).unwrap())
    };
    let alone: Vec<_> =
        (0..16).map(|k| std::thread::scope(|scope| scope.spawn(|| solve(k)).join().unwrap())).collect();
    for (before, k) in (0..256).map(|pair| (pair / 16, pair % 16)) {
        solve(before);
        assert_eq!(solve(k), alone[k], "{k} after {before}");
    }
}

#[test]
fn warm_runs_follow_large_changes_of_data_and_size() {
    let (mut random, mut model) = (fastrand::Rng::with_seed(5), Tracking::new(3));
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    for round in 0..80 {
        // A change of `bend` alone turns the last minimum into a saddle.
        model.bend = if round % 4 == 3 { -1.0 } else { 1.0 };
        if round % 4 != 3 {
            (model.n, model.goal) = (3 + 9 * (round / 20), 20.0 * random.f64_inclusive() - 10.0);
        }
        let report = solver.run_warm(&model).unwrap();
        assert_eq!(report.status(), Status::Optimal);
        assert_close(&[report.objective()], &[model.solve().unwrap().objective()], 1e-8);
    }
}

#[cfg(feature = "parallel")]
#[test]
fn batches_do_not_depend_on_the_threads() {
    let on_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let calls = std::sync::Mutex::new(Vec::new());
        let batch =
            nlp_dsl::Batch::new(Options::default()).on_progress(|done, _| calls.lock().unwrap().push(done));
        let solved = pool
            .install(|| batch.solve(&[1.0, 2.0, f64::NAN], |&goal| Tracking { goal, ..Tracking::new(4) }));
        assert!(solved[2].is_err() && *calls.lock().unwrap() == [1, 2, 3]);
        let wells = nlp! { var x in -2..=2; min (x^2 - 1)^2 + x/4 };
        let optima = pool.install(|| batch.multistart(&wells, 40, 7)).unwrap();
        assert!(optima.len() == 2 && optima[0].vars.x < 0.0 && optima[1].vars.x > 0.0);
        (solved[1].as_ref().unwrap().report().clone(), optima[1].report().clone())
    };
    assert_eq!(on_threads(1), on_threads(3));
}

#[test]
#[cfg(all(feature = "parallel", feature = "sparse"))]
fn a_large_solve_does_not_depend_on_the_threads() {
    let n = 30_000;
    let model = nlp! {
        param n: usize;
        var x[n + 2] in -2..=2 start 0.5;
        var u[n];
        min sum(hypot(sin(x[k]) - sin(k), exp(u[k]/4) + 2)^3 for k in 0..n);
        s.t. x[k + 2] == 1.2*x[k + 1] - 0.4*sin(x[k]) + u[k] for k in 0..n;
    };
    let solve = || {
        Solver::new(&model, Options::default().max_iterations(2)).unwrap().run(&model).unwrap().x().to_vec()
    };
    let [one, two, three] = [1, 2, 3]
        .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(solve));
    assert!(one == two && one == three && one == solve() && one[9] != 0.5);
}

#[test]
fn short_warm_runs_go_on_from_each_other_and_keep_the_best_point() {
    // The steps of the first leave the feasible set, so its best point stays the start for a while.
    let models: [(&dyn Problem, f64); 2] = [
        (&nlp! { var a, b, c start 0.5; min -a*b*c; s.t. a^2 + 4*b^2 + 9*c^2 <= 108 }, -36.0),
        (&nlp! { var a, b; min 1 + sum((a*exp(b*t) - exp(0.04*(t - 1990)))^2 for t in 1990..2010) }, 1.0),
    ];
    for ((model, optimum), options) in
        models.into_iter().flat_map(|model| both_algebras().map(move |o| (model, o)))
    {
        let (mut solver, mut least) = (Solver::new(model, options.max_iterations(2)).unwrap(), f64::INFINITY);
        let last = (0..60).map(|_| solver.run_warm(model).unwrap().clone()).find(|report| {
            assert!(report.iterations() <= 2 && report.objective() <= least + 1e-7, "{report}");
            least = report.objective();
            report.status() != Status::IterationLimit
        });
        assert_eq!(last.map(|report| report.status()), Some(Status::Optimal));
        assert_close(&[least], &[optimum], 1e-8);
    }
}

#[test]
fn an_interrupted_run_is_resumed_under_new_data_and_bounds() {
    let model =
        |goal: f64, top: f64| nlp! { param goal; param top; var x in ..=top start 9; min cosh(x - goal) };
    for (options, (goal, top)) in both_algebras().flat_map(|o| [(o.clone(), (4.0, 10.0)), (o, (2.0, 1.0))]) {
        let mut solver = Solver::new(&model(2.0, 10.0), options.max_iterations(2)).unwrap();
        assert_eq!(solver.run(&model(2.0, 10.0)).unwrap().status(), Status::IterationLimit);
        let mut runs = (0..30).map(|_| solver.run_warm(&model(goal, top)).unwrap().clone());
        let last = runs.find(|report| report.x()[0] > top || report.status() == Status::Optimal).unwrap();
        assert_close(last.x(), &[goal.min(top)], 1e-8);
    }
}

#[test]
fn surveys_and_retrials_allocate_nothing() {
    let models: [&dyn Problem; 2] = [
        &nlp! { var a, b start 1; min sum((a*exp(-b*t) - exp(-t/300))^2 for t in 800..806) },
        &nlp! { var x, y in 0..=1; var t; max t; s.t. t <= x^2; t <= y^2 },
    ];
    for model in models {
        let mut solver = Solver::new(model, Options::default()).unwrap();
        let first = solver.run(model).unwrap().clone();
        assert_eq!(
            allocation_counter::measure(|| assert_eq!(solver.run(model).unwrap(), &first)).count_total,
            0
        );
    }
}
