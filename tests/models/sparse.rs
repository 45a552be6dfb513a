//! The sparse method gives all that the dense one does, at sizes that the dense one refuses.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nlp_dsl::prelude::*;
use nlp_dsl::{Algebra, ErrorKind, Hessian, Point, Report, Structure};

use crate::assert_close;

fn solved_by(algebra: Algebra, problem: &dyn Problem) -> Report {
    Solver::new(problem, Options::default().algebra(algebra)).unwrap().run(problem).unwrap().clone()
}

nlp! {
    /// A pendulum that a weak motor brings to rest.
    struct Pendulum;
    param n: usize;
    param first = 1;
    param unit = 1;
    var angle[n + 1];
    var speed[n + 1];
    var torque[n] in -0.3*unit..=0.3*unit;
    let dt = 8/n;
    min dt*sum(angle[k + 1]^2 + 0.1*(torque[k]/unit)^2 for k in 0..n);
    s.t. angle[0] == first;
         speed[0] == 0;
         angle[k + 1] == angle[k] + dt*speed[k + 1] for k in 0..n;
         unit*speed[k + 1] == unit*(speed[k] - dt*sin(angle[k])) + dt*torque[k] for k in 0..n;
         calm: speed[k]^2 <= 0.5 for k in 0..=n;
}

#[test]
fn it_agrees_with_the_dense_method_and_its_bounds_and_zeros_are_exact() {
    let model = Pendulum::new(40);
    let (sparse, dense) = (solved_by(Algebra::Sparse, &model), solved_by(Algebra::Dense, &model));
    assert_eq!((sparse.status(), dense.status()), (Status::Optimal, Status::Optimal));
    assert_close(sparse.x(), dense.x(), 1e-7);
    assert_close(sparse.duals(), dense.duals(), 1e-6);
    assert_close(sparse.bound_duals(), dense.bound_duals(), 1e-6);
    let zeros = |values: &[f64]| values.iter().map(|&value| value == 0.0).collect::<Vec<_>>();
    assert_eq!(zeros(&sparse.duals()[82..]), zeros(&dense.duals()[82..]));
    assert_eq!(zeros(sparse.bound_duals()), zeros(dense.bound_duals()));
    let held: Vec<_> =
        sparse.x().iter().zip(sparse.bound_duals()).filter(|(_, dual)| **dual != 0.0).collect();
    assert!(held.len() > 5 && held.iter().all(|(x, _)| x.abs() == 0.3));
    assert!(sparse.duals()[82..].iter().any(|&dual| dual != 0.0));
}

#[test]
fn the_default_solves_past_the_dense_limit_in_any_units() {
    let [coarse, fine] = [70, 140].map(|n| Pendulum::new(n).solve().unwrap().objective());
    let objectives =
        [1.0, 1e-5, 1e5].map(|unit| Pendulum { unit, ..Pendulum::new(1400) }.solve().unwrap().objective());
    assert_close(&objectives, &[objectives[0]; 3], 1e-7);
    // The error of the integration falls in proportion to its step.
    assert_close(&[objectives[0]], &[fine + 0.9 * (fine - coarse)], 0.01);
    let error = Pendulum::new(1400).solve_with(Options::paper().algebra(Algebra::Sparse)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
}

#[test]
fn a_warm_run_takes_half_the_iterations_and_no_run_allocates() {
    let mut model = Pendulum::new(200);
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    let first = solver.run(&model).unwrap().clone();
    let expected = Pendulum { first: 1.01, ..Pendulum::new(200) }.solve().unwrap().objective();
    let counted = allocation_counter::measure(|| {
        model.first = 1.01;
        let warm = solver.run_warm(&model).unwrap();
        assert_eq!(warm.status(), Status::Optimal);
        assert!(
            2 * warm.iterations() <= first.iterations(),
            "{} and {}",
            warm.iterations(),
            first.iterations()
        );
        assert_close(&[warm.objective()], &[expected], 1e-9);
        assert_eq!(solver.run_from(&model, first.x()).unwrap().status(), Status::Optimal);
        model.first = 1.0;
        assert_eq!(solver.run(&model).unwrap(), &first);
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_long_trajectory_from_a_zero_start_takes_few_steps() {
    for (position, speed) in [(1.5, 0.5), (1.52, 0.3), (1.5, -0.3)] {
        let controller = nlp! {
            param position: f64;
            param speed: f64;
            var p[401];
            var v[401] in -0.9..;
            var u[400] in -1..=1;
            min 0.01*sum(p[k + 1]^2 + v[k + 1]^2 + 0.1*u[k]^2 for k in 0..400);
            s.t. p[0] == position;
                 v[0] == speed;
                 p[k + 1] == p[k] + 0.01*v[k + 1] for k in 0..400;
                 v[k + 1] == v[k] + 0.01*((1 - p[k]^2)*v[k] - p[k] + u[k]) for k in 0..400;
        };
        let report = solved_by(Algebra::Sparse, &controller);
        assert_eq!(report.status(), Status::Optimal);
        assert!(report.iterations() <= 15, "{} steps", report.iterations());
    }
}

#[test]
fn the_rows_of_a_fine_mesh_are_met_though_the_barrier_dwarfs_them() {
    let n = 3000;
    let reactor = nlp! {
        param n: usize;
        var y[n + 1] in 0.. start 1;
        s.t. y[0] - n*(y[1] - y[0]) == 1;
             y[n] == y[n - 1];
             n^2*(y[k + 1] - 2*y[k] + y[k - 1]) - n*(y[k] - y[k - 1]) == y[k]^2 for k in 1..n;
    };
    let report = solved_by(Algebra::Sparse, &reactor);
    assert_eq!(report.status(), Status::Optimal);
    assert!(report.iterations() <= 5, "{} steps", report.iterations());
}

#[test]
fn rows_of_fourth_differences_are_solved_though_their_condition_passes_1e10() {
    let n = 1000;
    // A clamped beam under an even load takes the shape of a quartic.
    let quartic = |k: f64, n: f64| 16.0 * k * (k - 1.0) * (n - k) * (n - k - 1.0) / n.powi(4);
    for least in [384.0, 0.0] {
        let beam = nlp! {
            param n: usize;
            param least: f64;
            var y[n + 1];
            var load[k in 2..n - 1] in least..=384;
            max (384 - least)*y[500];
            s.t. y[0] == 0; y[1] == 0; y[n - 1] == 0; y[n] == 0;
                 y[k + 2] - 4*y[k + 1] + 6*y[k] - 4*y[k - 1] + y[k - 2] == load[k]/n^4 for k in 2..n - 1;
        };
        let report = solved_by(Algebra::Sparse, &beam);
        assert_eq!(report.status(), Status::Optimal);
        assert_close(
            &[report.x()[200], report.x()[500]],
            &[200.0, 500.0].map(|k| quartic(k, n as f64)),
            1e-4,
        );
    }
}

#[test]
fn equations_that_all_but_hold_are_solved_on_while_the_steps_shrink() {
    let n = 3000;
    let bratu = nlp! {
        param n: usize;
        var y[n + 1];
        s.t. y[0] == 0; y[n] == 0;
             y[k + 1] - 2*y[k] + y[k - 1] + 3*exp(y[k])/n^2 == 0 for k in 1..n;
    };
    // The middle is at 2 ln(cosh(t)), where 4t = sqrt(6) cosh(t).
    let t = (0..200).fold(0.0, |t: f64, _| 6f64.sqrt() * t.cosh() / 4.0);
    assert_close(&[bratu.solve().unwrap().vars.y[n / 2]], &[2.0 * t.cosh().ln()], 3e-7);
}

#[test]
fn a_least_time_is_found_from_rest_and_a_guess_that_is_far_too_short() {
    for (guess, n) in [(0.1, 200), (1.0, 200), (1.0, 1000)] {
        let dash = nlp! {
            param n: usize;
            param guess: f64;
            var x[n + 1], v[n + 1];
            var u[n] in -1..=1;
            var t in 0.. start guess;
            min t;
            s.t. x[0] == 0; v[0] == 0; x[n] == 100; v[n] == 0;
                 x[k + 1] == x[k] + t/n*v[k] for k in 0..n;
                 v[k + 1] == v[k] + t/n*u[k] for k in 0..n;
        };
        let report = solved_by(Algebra::Sparse, &dash);
        assert_eq!(report.status(), Status::Optimal);
        assert_close(&[report.objective()], &[20.0], 1e-7);
        assert!(report.iterations() < 150, "{} steps", report.iterations());
    }
}

#[test]
fn a_conflict_is_named_and_a_free_fall_is_unbounded() {
    let torn = nlp! {
        var x[600];
        min sum(x[i]^2 for i in 0..600);
        s.t. x[i] + x[i + 1] <= 5 for i in 0..599;
             near: x[7]^2 + x[8]^2 <= 1;
             far: x[7] + x[8] >= 3;
    };
    let report = solved_by(Algebra::Sparse, &torn);
    let message = report.message().to_string();
    assert!(
        report.status() == Status::Infeasible && message.contains("near") && message.contains("far"),
        "{message}"
    );
    let open = nlp! { var x[600] in 0..; max x[0]; s.t. x[i] <= x[i + 1] for i in 0..599 };
    assert_eq!(solved_by(Algebra::Sparse, &open).status(), Status::Unbounded);
}

#[test]
fn it_leaves_a_start_that_is_a_maximum_or_a_saddle() {
    let wells = nlp! { var x[100]; min sum((x[i]^2 - 1)^2 for i in 0..100) };
    let report = solved_by(Algebra::Sparse, &wells);
    assert!(report.status() == Status::Optimal && report.objective() < 1e-12, "{report}");
    let circle = nlp! { var x start 1; var y; min x; s.t. x^2 + y^2 == 1 };
    assert_close(solved_by(Algebra::Sparse, &circle).x(), &[-1.0, 0.0], 1e-7);
}

#[test]
fn redundant_rows_and_functions_of_long_sums_are_no_obstacle() {
    let n = 5000;
    let model = nlp! {
        param n: usize;
        var x[n] in 0.. start 1;
        min sum((x[i] - 2)^2 for i in 0..n) + sum(x[i] for i in 0..n)^2/n;
        s.t. x[i] == x[(i + 1) % 10] for i in 0..10;
             2*x[0] == 2*x[1];
    };
    let solution = model.solve().unwrap();
    assert_close(&solution.vars.x, &vec![1.0; n], 1e-8);
    assert_eq!(solution.report().duals().len(), 11);
}

#[test]
fn only_a_quadratic_model_keeps_its_second_derivatives() {
    let n = 300;
    let all_end_at_two = |model: &dyn Problem| {
        let report = solved_by(Algebra::Sparse, model);
        assert!(report.status() == Status::Optimal && report.iterations() < 25, "{report}");
        assert_close(report.x(), &vec![2.0; n], 1e-9);
    };
    all_end_at_two(&nlp! { param n: usize; var x[n] start 30; min sum((x[i] - 2)^2/3 for i in 0..n) });
    all_end_at_two(&nlp! { param n: usize; var x[n] start 30; min sum((x[i]*x[i] - 4)^2 for i in 0..n) });
    all_end_at_two(&nlp! { param n: usize; var x[n] start 3; min sum((x[i] - 2)^2/x[i] for i in 0..n) });
    all_end_at_two(&nlp! { param n: usize; var x[n] start 3; min sum(x[i] + 4*x[i]^-1 for i in 0..n) });
    all_end_at_two(&nlp! {
        param n: usize;
        var x[n] start 30;
        let square[i] = x[i]^2 for i in 0..n;
        min sum((square[i] - 4)^2 for i in 0..n)
    });
}

#[test]
fn steps_close_in_on_a_steep_exponential() {
    let diode = nlp! {
        param n: usize = 150;
        var u[n + 1] in -5..=105 start 0;
        s.t. u[0] == 0;
             u[n] == 100;
             u[i - 1] - 2*u[i] + u[i + 1]
                 == 0.5*exp(8*(u[i] - 100)) - 0.05*exp(-8*u[i]) + if i < 135 { 0.05 } else { -0.5 } for i in 1..n;
    };
    let report = solved_by(Algebra::Sparse, &diode);
    assert!(report.status() == Status::Optimal && report.iterations() < 25, "{report}");
}

#[test]
fn a_solution_that_decays_to_nothing_and_a_few_full_columns_end_promptly() {
    let decay = nlp! {
        param n: usize = 3000;
        var u[n] in -1..=1;
        let s[k] = if k == 0 { 1 } else { 0.9*s[k - 1] + 0.1*u[k - 1] } for k in 0..=n;
        min u.dot(u) + s.norm_squared();
    };
    // The cost to go solves Riccati's equation, 0.01 p^2 + 0.18 p = 1.
    let solution = decay.solve().unwrap();
    assert_close(&[solution.objective()], &[181f64.sqrt() - 9.0], 1e-8);
    assert!(solution.report().iterations() < 12, "{}", solution.report());
    let minimax = nlp! {
        param n: usize = 400;
        var c[4];
        min max(abs(sum(c[j]*(2*i/n - 1)^j for j in 0..4) - (2*i/n - 1)^4) for i in 0..=n);
    };
    // Chebyshev's polynomial leaves 1/8, and the grid nearly hits its extremes.
    let solution = minimax.solve().unwrap();
    assert_close(&[solution.objective()], &[0.125], 1e-5);
    assert!(solution.report().iterations() < 40, "{}", solution.report());
}

#[test]
fn models_with_next_to_nothing_in_them_end_as_in_the_dense_method() {
    let models: [&dyn Problem; 9] = [
        &nlp! { var x[0]; min x.sum() },
        &nlp! { var x[0]; s.t. x.sum() >= 1 },
        &nlp! { var x[3] in 2..=2; min x.norm_squared(); s.t. x[0]*x[1] <= 4 },
        &nlp! { var x[3] in 2..=2; s.t. x[0]*x[1] <= 3 },
        &nlp! { var x, y; min 0*x + 0*y },
        &nlp! { min x },
        &nlp! { min sqrt(-1 - x^2) },
        &nlp! { min x^2 + y^2; s.t. 2*x >= 1; 4*x <= 2; 0*y == 0; x*y <= f64::INFINITY },
        &nlp! { var x in 0..=1e-100; var y in -1e300..=1e300; min (y - 1)^2 - x },
    ];
    for (k, model) in models.into_iter().enumerate() {
        let [sparse, dense] = [Algebra::Sparse, Algebra::Dense].map(|algebra| solved_by(algebra, model));
        assert_eq!(sparse.status(), dense.status(), "model {k}: {sparse}");
        if dense.status() == Status::Optimal {
            assert_close(&[sparse.objective()], &[dense.objective()], 1e-9);
        }
    }
}

#[test]
fn a_last_step_onto_the_bounds_is_taken_though_it_gains_only_rounding() {
    let lift = nlp! {
        param n: usize = 2000;
        var height[n + 1];
        var speed[n] in -1..=1;
        min sum((height[k] - 1)^2 for k in 0..=n);
        s.t. height[0] == 0;
             height[k + 1] == height[k] + 2*speed[k]/n for k in 0..n;
    };
    assert_eq!(lift.solve().unwrap().vars.speed[..900], [1.0; 900]);
}

#[test]
fn equations_with_bounds_and_no_objective_are_solved_without_a_restart() {
    let rod = nlp! {
        param n: usize = 600;
        var u[n + 1] in 0.. start 40;
        s.t. u[0] == 0;
             u[n] == 1;
             n^2*(u[i - 1] - 2*u[i] + u[i + 1]) == 1e4*u[i]^4 for i in 1..n;
    };
    let (mut solver, mut jumps) = (Solver::new(&rod, Options::default()).unwrap(), 0);
    let count = |iterate: &nlp_dsl::Iterate<'_>| {
        jumps += usize::from(iterate.iteration > 0 && iterate.step_length == 0.0);
        ControlFlow::Continue(())
    };
    let report = solver.run_observed(&rod, count).unwrap();
    assert!(report.status() == Status::Optimal && jumps == 0, "{jumps} jumps: {report}");
    assert!(report.duals().iter().all(|&dual| dual == 0.0));
}

/// The sum of `x ln x`, with neighbours drawn together and towards the last variable, on a simplex.
struct Entropy {
    n: usize,
    has_hessian: bool,
}

impl Entropy {
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.n - 2).flat_map(|i| [(i, i + 1), (i, self.n - 1)])
    }
}

impl Problem for Entropy {
    fn describe(&self, structure: &mut Structure) -> Result<(), nlp_dsl::Error> {
        (0..self.n).for_each(|i| _ = structure.variable(0.0, 3.0, 0.1 + (i % 7) as f64 / 3.0));
        structure.constraint(self.n as f64 * 4.0, f64::INFINITY, 0..self.n);
        if self.has_hessian {
            structure.provide_hessian();
        }
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        assert!(x.iter().all(|x| (0.0..=3.0).contains(x)), "outside the bounds");
        constraints[0] = x.iter().map(|x| 6.0 * x - x * x - 1.0).sum();
        x.iter().map(|x| x * x.ln()).sum::<f64>()
            + self.pairs().map(|(i, j)| (x[i] - x[j]).powi(2)).sum::<f64>()
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        assert!(x.iter().all(|x| (0.0..=3.0).contains(x)), "outside the bounds");
        (0..self.n).for_each(|i| (gradient[i], jacobian[i]) = (1.0 + x[i].ln(), 6.0 - 2.0 * x[i]));
        for (i, j) in self.pairs() {
            gradient[i] += 2.0 * (x[i] - x[j]);
            gradient[j] -= 2.0 * (x[i] - x[j]);
        }
    }

    fn hessian(&self, x: Point<'_>, objective: f64, weights: &[f64], out: &mut Hessian<'_>) {
        // Zeros are left out, so the pattern changes from call to call.
        (0..self.n).filter(|_| weights[0] != 0.0).for_each(|i| out.add(i, i, -2.0 * weights[0]));
        (0..self.n).for_each(|i| out.add(i, i, objective / x[i]));
        for (i, j) in self.pairs() {
            [(i, i, 2.0), (j, j, 2.0), (i, j, -2.0)]
                .into_iter()
                .for_each(|(i, j, value)| out.add(i, j, objective * value));
        }
    }
}

#[test]
fn hand_written_problems_need_no_second_derivatives_and_stay_within_their_bounds() {
    let [given, differenced] =
        [true, false].map(|has_hessian| solved_by(Algebra::Automatic, &Entropy { n: 4100, has_hessian }));
    for report in [&given, &differenced] {
        assert_eq!(report.status(), Status::Optimal);
        assert_close(report.x(), &[1.0; 4100], 1e-8);
    }
    assert!(differenced.iterations() <= given.iterations() + 2 && differenced.gradient_evaluations() < 400);
}

#[test]
fn a_hessian_too_dense_for_differences_is_refused() {
    struct Square;
    impl Problem for Square {
        fn describe(&self, structure: &mut Structure) -> Result<(), nlp_dsl::Error> {
            (0..4001).for_each(|_| _ = structure.variable(f64::NEG_INFINITY, f64::INFINITY, 1.0));
            Ok(())
        }
        fn values(&self, x: Point<'_>, _: &mut [f64]) -> f64 {
            x.iter().sum::<f64>().powi(2)
        }
        fn gradients(&self, x: Point<'_>, gradient: &mut [f64], _: &mut [f64]) {
            gradient.fill(2.0 * x.iter().sum::<f64>());
        }
    }
    let error = Solver::new(&Square, Options::default()).unwrap().run(&Square).unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.to_string().contains("a variable and a constraint"),
        "{error}"
    );
}

#[test]
fn a_stopped_run_keeps_its_best_point_and_can_go_on() {
    let model = Pendulum::new(100);
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    let mut seen = Vec::new();
    let stop = |iterate: &nlp_dsl::Iterate<'_>| {
        seen.push((iterate.violation.max(1e-10), iterate.objective));
        if iterate.iteration == 6 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let report = solver.run_observed(&model, stop).unwrap();
    let best = seen.iter().min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap();
    assert_eq!((report.status(), report.objective()), (Status::Stopped, best.1));
    assert_close(
        &[solver.run_warm(&model).unwrap().objective()],
        &[model.solve().unwrap().objective()],
        1e-8,
    );
    let late = model.solve_with(Options::default().time_limit(Duration::ZERO)).unwrap_err();
    assert_eq!(late.report().map(Report::status), Some(Status::TimeLimit));
}

#[derive(Clone, Default)]
struct Text(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Text {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }
    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn log_of(problem: &dyn Problem) -> (String, Report) {
    let text = Text::default();
    let report =
        Solver::new(problem, Options::default().log_to(text.clone())).unwrap().run(problem).unwrap().clone();
    (String::from_utf8(text.0.lock().unwrap().clone()).unwrap(), report)
}

#[test]
fn the_log_opens_with_the_sizes_and_closes_with_the_times_and_the_summary_stays_short() {
    let (log, report) = log_of(&Pendulum::new(300));
    assert!(
        log.starts_with(
            "902 variables, 903 constraints (602 equalities), 2403 non-zeros in the Jacobian; sparse"
        ),
        "{log}"
    );
    assert!(
        ["derivatives", "factors", "the rest"].iter().all(|task| log.lines().last().unwrap().contains(task))
    );
    assert!(report.to_string().lines().count() < 80, "{report}");
    assert!(log_of(&Pendulum::new(10)).0.lines().next().unwrap().ends_with("dense algebra"));
}

#[test]
fn the_dense_method_gives_a_second_opinion_on_a_medium_model() {
    let torn = nlp! { var x[51] in 1..=2; min x[0]; s.t. x[i] + x[i + 1] <= 1 for i in 0..50 };
    let (log, report) = log_of(&torn);
    assert!(
        log.contains("starting again with dense algebra") && report.status() == Status::Infeasible,
        "{log}"
    );
    assert_close(report.slacks(), &[-1.0; 50], 1e-6);
}

#[test]
fn a_saddle_is_left_however_small_an_objective_that_starts_without_value_or_slope() {
    for algebra in [Algebra::Dense, Algebra::Sparse] {
        let model = nlp! { var x in -1..=1; var y in -1..=1; min 1e-20*x*y };
        assert_close(&[1e20 * solved_by(algebra, &model).objective()], &[-1.0], 1e-9);
        // These have no curvature either.
        for size in [1.0, 1e-20] {
            let model = nlp! { param size: f64; min -size*x*y*z; s.t. x^2 + y^2 + z^2 <= 3 };
            assert_close(&[solved_by(algebra, &model).objective() / size], &[-1.0], 1e-7);
        }
    }
}

#[test]
fn a_membrane_at_rest_is_sized_by_its_curvature_in_any_units() {
    let n = 40;
    let solved = |spread: f64| {
        let mut random = fastrand::Rng::with_seed(1);
        let unit: Vec<Vec<f64>> =
            (0..n).map(|_| (0..n).map(|_| spread.powf(2.0 * random.f64() - 1.0)).collect()).collect();
        let membrane = nlp! {
            param n: usize;
            param unit: Vec<Vec<f64>>;
            var z[n][n];
            let height[i][j] = unit[i][j]*z[i][j] for i in 0..n, j in 0..n;
            let energy[i][j] = (height[i][j] - height[i - 1][j])^2 + (height[i][j] - height[i][j - 1])^2
                for i in 1..n, j in 1..n;
            min sum(energy[i][j] + 100*energy[i][j]^2 for i in 1..n, j in 1..n) - height[n - 1][n - 1];
            s.t. z[0][j] == 0 for j in 0..n;
        };
        solved_by(Algebra::Sparse, &membrane)
    };
    let (plain, mixed) = (solved(1.0), solved(1e4));
    assert!(mixed.status() == Status::Optimal && mixed.iterations() <= plain.iterations() + 3, "{mixed}");
    assert_close(&[mixed.objective()], &[plain.objective()], 1e-9);
}

#[test]
fn steps_stay_on_the_active_set_along_a_valley() {
    // After problem 5.1 of Luksan and Vlcek (1999), as inequalities.
    let valley = nlp! {
        param n: usize = 100;
        var x[i in 0..n] start if i % 2 == 0 { -1.2 } else { 1 };
        min sum(100*(x[i]^2 - x[i + 1])^2 + (x[i] - 1)^2 for i in 0..n - 1);
        s.t. 3*x[k + 1]^3 + 2*x[k + 2] + sin(x[k + 1] - x[k + 2])*sin(x[k + 1] + x[k + 2]) + 4*x[k + 1]
                 - x[k]*exp(x[k] - x[k + 1]) <= 8 for k in 0..n - 2;
    };
    let report = solved_by(Algebra::Sparse, &valley);
    assert!(report.status() == Status::Optimal && report.iterations() < 250, "{report}");
}

#[test]
fn wild_steps_across_nearly_dependent_rows_give_way_to_restoring_ones() {
    // After problem 5.16 of Luksan and Vlcek (1999).
    let model = nlp! {
        param blocks: usize = 37;
        var x[i in 0..4*blocks + 1] start if i % 4 == 0 { 2.5 } else if i % 4 == 1 { 0.5 } else if i % 4 == 2 { 2 } else { -1 };
        min sum((x[4*k] - x[4*k + 1])^4 + (x[4*k + 1] + x[4*k + 2] - 2)^2 + (x[4*k + 3] - 1)^2 + (x[4*k + 4] - 1)^2
            for k in 0..blocks);
        s.t. for k in 0..blocks {
            x[3*k]^2 + 3*x[3*k + 1] == 4;
            x[3*k + 2]^2 + x[3*k + 3] - 2*x[3*k + 4] == 0;
            x[3*k + 1]^2 - x[3*k + 4] == 0;
        }
    };
    let report = solved_by(Algebra::Sparse, &model);
    assert!(report.status() == Status::Optimal && report.iterations() < 55, "{report}");
}

#[test]
fn sums_get_no_hidden_variables_if_they_outnumber_the_variables_that_they_share() {
    for (sums, sizes) in [(101, "601 variables, 101 constraints"), (102, "500 variables, 0 constraints")] {
        let (log, report) = log_of(&nlp! {
            param sums: usize;
            var w[500] start 2;
            min sum((sum((1 + sin(i*j))*(w[j] - 1) for j in 0..101))^2 for i in 0..sums)
                + sum((w[j] - 1)^2 for j in 0..500);
        });
        assert!(log.starts_with(sizes), "{log}");
        assert_close(report.x(), &[1.0; 500], 1e-9);
    }
}
