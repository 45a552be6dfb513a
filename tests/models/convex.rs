//! Random convex programs with a planted optimum, in random units and from far starts. Many are degenerate, and the
//! large ones often have no interior.

use fastrand::Rng;
use nlp_dsl::Algebra;
use nlp_dsl::prelude::*;

/// `weight` times a convex function of `a*x[p] + b*x[q] + c`. The kinds from 6 on need a positive argument.
#[derive(Clone, Copy)]
struct Term {
    kind: usize,
    weight: f64,
    variables: [usize; 2],
    coefficients: [f64; 3],
}

/// The last of the sums is the objective's.
#[derive(Default)]
struct Planted {
    terms: Vec<Term>,
    first_terms: Vec<usize>,
    slopes: Vec<f64>,
    limits: Vec<[f64; 2]>,
    bounds: Vec<[f64; 2]>,
    start: Vec<f64>,
    objective: f64,
    objective_size: f64,
}

fn value_and_slope(kind: usize, u: f64) -> (f64, f64) {
    match kind {
        0 => (u, 1.0),
        1 => (u * u, 2.0 * u),
        2 => (u.powi(4), 4.0 * u.powi(3)),
        3 => (u.exp(), u.exp()),
        4 => ((1.0 + u.exp()).ln(), 1.0 / (1.0 + (-u).exp())),
        5 => ((1.0 + u * u).sqrt(), u / (1.0 + u * u).sqrt()),
        6 => (-u.ln(), -1.0 / u),
        7 => (u * u.ln(), u.ln() + 1.0),
        _ => (-u.sqrt(), -0.5 / u.sqrt()),
    }
}

fn signed(random: &mut Rng) -> f64 {
    2.0 * random.f64() - 1.0
}

/// Draws the optimum and its multipliers, and gives the objective the slopes that balance them.
fn plant(seed: u64, n: usize) -> Planted {
    let random = &mut Rng::with_seed(seed);
    let (m, decades) = (random.usize(0..=n), [0.0, 0.0, 1.5, 3.0][random.usize(..4)]);
    let unit = |random: &mut Rng| 10f64.powf(decades * signed(random));
    let units: Vec<f64> = (0..n).map(|_| unit(random)).collect();
    let objective_unit = unit(random);
    let z: Vec<f64> =
        (0..n).map(|_| if random.usize(..5) == 0 { 0.0 } else { 2.0 * signed(random) }).collect();
    let is_positive: Vec<bool> = z.iter().map(|&z| z > 0.05 && random.bool()).collect();
    let is_degenerate = random.usize(..3) == 0;
    let kinds: Vec<usize> = (0..random.usize(1..4)).map(|_| random.usize(1..9)).collect();
    let mut planted = Planted { first_terms: vec![0], slopes: vec![0.0; n], ..Planted::default() };
    for i in 0..=m {
        let is_row = i < m;
        let is_equality = is_row && random.usize(..4) == 0;
        let row_unit = if is_row { unit(random) } else { objective_unit };
        let is_active = is_equality || random.bool();
        let multiplier = if !is_row {
            1.0
        } else if !is_active || (is_degenerate && random.usize(..3) == 0) {
            0.0
        } else {
            objective_unit / row_unit * if is_equality { signed(random) } else { 0.05 + random.f64() }
        };
        let mut sum = 0.0;
        for t in 0..if is_row { random.usize(1..=3) } else { n + random.usize(..n) } {
            let p = if is_row { (i * n / m + random.usize(..3)) % n } else { t % n };
            let q = (p + 1 + random.usize(..3)) % n;
            let is_linear = is_equality || (is_row && random.usize(..3) == 0);
            let kind = if is_linear { 0 } else { kinds[random.usize(..kinds.len())] };
            let kind = if kind >= 6 && !is_positive[p] { 1 } else { kind };
            let (q, a, b, c) = if kind >= 6 {
                (p, 0.5 + random.f64(), 0.0, 0.0)
            } else {
                let a = (0.3 + random.f64()) * if random.bool() { 1.0 } else { -1.0 };
                (q, a, if is_row || t >= n { signed(random) } else { 0.0 }, signed(random))
            };
            let weight = row_unit * (0.2 + random.f64());
            let (value, slope) = value_and_slope(kind, a * z[p] + b * z[q] + c);
            sum += weight * value;
            planted.slopes[p] -= multiplier * weight * slope * a / units[p];
            planted.slopes[q] -= multiplier * weight * slope * b / units[q];
            let coefficients = [a / units[p], b / units[q], c];
            planted.terms.push(Term { kind, weight, variables: [p, q], coefficients });
        }
        planted.first_terms.push(planted.terms.len());
        if is_row {
            let upper = if is_active { sum } else { sum + row_unit * random.f64() };
            planted.limits.push([if is_equality { sum } else { f64::NEG_INFINITY }, upper]);
        } else {
            planted.objective = sum;
        }
    }
    let distance = [0.0, 1.0, 3.0, 20.0][random.usize(..4)];
    for j in 0..n {
        let (x, side) = (z[j] * units[j], random.usize(..6));
        let is_weak = is_degenerate && random.bool();
        let force = if is_weak { 0.0 } else { objective_unit * (0.05 + random.f64()) / units[j] };
        let (lower, push) = match side {
            _ if is_positive[j] => (0.0, 0.0),
            0 => (x, force),
            1 => (x - units[j] * 3.0 * random.f64(), 0.0),
            _ => (f64::NEG_INFINITY, 0.0),
        };
        let (upper, pull) = match side {
            2 => (x, force),
            3 => (x + units[j] * 9.0 * random.f64(), 0.0),
            _ => (f64::INFINITY, 0.0),
        };
        planted.slopes[j] += push - pull;
        planted.objective += planted.slopes[j] * x;
        planted.bounds.push([lower, upper]);
        let start = distance * units[j] * signed(random);
        planted.start.push(if is_positive[j] { start.abs() } else { start });
    }
    Planted { objective_size: objective_unit * n as f64, ..planted }
}

fn pose(planted: &Planted) -> impl Problem {
    let (n, m) = (planted.start.len(), planted.limits.len());
    nlp! {
        param n: usize; param m: usize;
        param first: Vec<usize> = planted.first_terms.clone();
        param kind: Vec<usize> = planted.terms.iter().map(|term| term.kind).collect();
        param w: Vec<f64> = planted.terms.iter().map(|term| term.weight).collect();
        param read: Vec<[usize; 2]> = planted.terms.iter().map(|term| term.variables).collect();
        param a: Vec<[f64; 3]> = planted.terms.iter().map(|term| term.coefficients).collect();
        param slopes: Vec<f64> = planted.slopes.clone();
        param limits: Vec<[f64; 2]> = planted.limits.clone();
        param bounds: Vec<[f64; 2]> = planted.bounds.clone();
        param from: Vec<f64> = planted.start.clone();
        var x[j in 0..n] in bounds[j][0]..=bounds[j][1] start from[j];
        let u[k] = a[k][0]*x[read[k][0]] + a[k][1]*x[read[k][1]] + a[k][2] for k in 0..w.len();
        let t[k] = if kind[k] == 0 { w[k]*u[k] }
            else if kind[k] == 1 { w[k]*u[k]^2 }
            else if kind[k] == 2 { w[k]*u[k]^4 }
            else if kind[k] == 3 { w[k]*exp(u[k]) }
            else if kind[k] == 4 { w[k]*ln(1 + exp(u[k])) }
            else if kind[k] == 5 { w[k]*sqrt(1 + u[k]^2) }
            else if kind[k] == 6 { -w[k]*ln(u[k]) }
            else if kind[k] == 7 { w[k]*u[k]*ln(u[k]) }
            else { -w[k]*sqrt(u[k]) }
            for k in 0..w.len();
        min sum(t[k] for k in first[m]..first[m + 1]) + sum(slopes[j]*x[j] for j in 0..n);
        s.t. limits[i][0] <= sum(t[k] for k in first[i]..first[i + 1]) <= limits[i][1] for i in 0..m;
    }
}

fn assert_found(seed: u64, n: usize) {
    let planted = plant(seed, n);
    let model = pose(&planted);
    let mut solver = Solver::new(&model, Options::default().max_iterations(400)).unwrap();
    let report = solver.run(&model).unwrap();
    // Without an interior the rows are widened, which buys a slightly lower objective.
    let is_right =
        (-1e-4..1e-5).contains(&((report.objective() - planted.objective) / planted.objective_size));
    assert!(report.status() == Status::Optimal && is_right, "seed {seed}, n = {n}: {report}");
}

#[test]
fn the_planted_optimum_is_found() {
    for (n, count) in [(3, 300), (15, 50), (80, 10)] {
        (0..count).for_each(|seed| assert_found(seed, n));
    }
}

#[cfg(feature = "sparse")]
#[test]
fn unbounded_multipliers_of_a_few_rows_do_not_hold_back_the_other_variables() {
    assert_found(54, 600);
}

#[cfg(feature = "sparse")]
#[test]
fn steps_that_die_out_on_a_slope_prove_no_infeasibility() {
    let planted = plant(430, 600);
    let model = pose(&planted);
    let mut solver =
        Solver::new(&model, Options::default().algebra(Algebra::Sparse).max_iterations(300)).unwrap();
    assert_ne!(solver.run(&model).unwrap().status(), Status::Infeasible);
}

/// Lowers each inequality's limit by the weight of its first term, which leaves no feasible point.
fn assert_refuted(seed: u64, n: usize, algebra: Algebra) {
    let mut planted = plant(seed, n);
    for ([lower, upper], &first) in planted.limits.iter_mut().zip(&planted.first_terms) {
        *upper -= if lower < upper { planted.terms[first].weight } else { 0.0 };
    }
    let model = pose(&planted);
    let mut solver = Solver::new(&model, Options::default().algebra(algebra).max_iterations(500)).unwrap();
    assert_eq!(solver.run(&model).unwrap().status(), Status::Infeasible, "seed {seed}, n = {n}");
}

#[test]
fn the_least_violation_of_curved_rows_is_reached_without_a_crawl() {
    [1, 54].into_iter().for_each(|seed| assert_refuted(seed, 30, Algebra::Dense));
    if cfg!(feature = "sparse") {
        [15, 46].into_iter().for_each(|seed| assert_refuted(seed, 45, Algebra::Sparse));
    }
}
