//! What the language's conveniences cost: array-valued functions, and keys.

use std::collections::HashMap;
use std::hint::black_box;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

use super::{print_header, print_row};
use crate::Outcome;
use crate::controllers::{
    Euler, EulerInScalars, Quadrotor, QuadrotorInScalars, RungeKutta, RungeKuttaInScalars,
};
use crate::timing::{growth, interleaved, shown};

const HORIZON: usize = 200;
const TERMS: [usize; 3] = [10_000, 100_000, 1_000_000];
/// About what the cart and pole come to for one step of RK4.
const TERMS_OF_A_STEP: usize = 100;

pub fn run() -> Outcome {
    print_header([
        "plant",
        "with a function",
        "in scalars",
        "ratio",
        "non-zeros of the Jacobian and Hessian",
    ]);
    compare("cart and pole, RK4", &RungeKutta::new(HORIZON), &RungeKuttaInScalars::new(HORIZON))?;
    compare("cart and pole, Euler", &Euler::new(HORIZON), &EulerInScalars::new(HORIZON))?;
    compare("quadrotor, Euler", &Quadrotor::new(HORIZON), &QuadrotorInScalars::new(HORIZON))?;
    println!();
    print_header(["model", "a term of 10,000", "of 100,000", "of 1,000,000", "time grows as"]);
    building("by indices", |terms| ByIndices::new(terms / 4))?;
    building("by keys", by_keys)?;
    building("with calls", |terms| RungeKutta::new(terms / TERMS_OF_A_STEP))
}

/// All that a solver asks of a model at one point.
struct Evaluation<'a> {
    problem: &'a dyn Problem,
    evaluator: Evaluator,
    x: Vec<f64>,
    rows: Vec<f64>,
    gradient: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Evaluation<'a> {
    fn new(problem: &'a dyn Problem) -> Result<Self, nlp_dsl::Error> {
        let evaluator = Evaluator::new(problem)?;
        let (n, m) = (evaluator.start().len(), evaluator.rows().len());
        let x = (0..n).map(|j| 0.5 * (j as f64).sin()).collect();
        Ok(Self { problem, evaluator, x, rows: vec![0.0; m], gradient: vec![0.0; n], weights: vec![1.0; m] })
    }

    /// Visits the entries of the Jacobian and of the Hessian.
    fn run(&mut self, mut visit: impl FnMut(bool, usize, usize, f64)) {
        let Self { problem, evaluator, x, rows, gradient, weights } = self;
        // Another point each time, so that nothing is left over from the last.
        x[0] += 1e-12;
        evaluator.values(*problem, x, rows);
        evaluator.gradients(*problem, x, gradient, |i, j, slope| visit(false, i, j, slope));
        for &(i, j, value) in evaluator.hessian(*problem, x, 1.0, weights).unwrap_or_default() {
            visit(true, i, j, value);
        }
    }

    fn entries(&mut self) -> HashMap<(bool, usize, usize), f64> {
        let mut entries = HashMap::new();
        self.run(|is_second, i, j, value| *entries.entry((is_second, i, j)).or_default() += value);
        entries
    }
}

fn compare(name: &str, function: &dyn Problem, scalars: &dyn Problem) -> Outcome {
    let mut evaluations = [Evaluation::new(function)?, Evaluation::new(scalars)?];
    let [found, expected] = evaluations.each_mut().map(Evaluation::entries);
    let differs = |place| {
        let [a, b] = [&found, &expected].map(|entries| entries.get(place).copied().unwrap_or(0.0));
        (a - b).is_nan() || (a - b).abs() > 1e-10
    };
    if found.keys().chain(expected.keys()).any(differs) {
        return Err(format!("the two forms of the {name} have different derivatives").into());
    }
    let mut tasks =
        evaluations.each_mut().map(|evaluation| || evaluation.run(|_, _, _, value| _ = black_box(value)));
    let times = interleaved(&mut tasks);
    print_row([
        name.to_owned(),
        shown(times[0]),
        shown(times[1]),
        format!("{:.2}x", times[0] / times[1]),
        format!("{} and {}", found.len(), expected.len()),
    ]);
    Ok(())
}

nlp! {
    struct ByIndices;
    param n: usize;
    var stock[n] in 0..;
    min sum((1 + k % 7)*stock[k]^2 + exp(-stock[k]) for k in 0..n);
    s.t. cover: stock[k] + stock[(k + 1) % n] >= 1 for k in 0..n;
}

nlp! {
    struct ByKeys;
    param depots: Vec<String>;
    param rent: HashMap<String, f64>;
    param roads: Vec<(String, String)>;
    var stock[depot in depots] in 0..;
    min sum(rent[depot]*stock[depot]^2 + exp(-stock[depot]) for depot in depots);
    s.t. cover: stock[from] + stock[to] >= 1 for (from, to) in roads;
}

fn by_keys(terms: usize) -> ByKeys {
    let depots: Vec<String> = (0..terms / 4).map(|k| format!("depot {k}")).collect();
    let rent = depots.iter().enumerate().map(|(k, depot)| (depot.clone(), (1 + k % 7) as f64)).collect();
    let roads = depots.iter().cloned().zip(depots.iter().cycle().skip(1).cloned()).collect();
    ByKeys::new(depots, rent, roads)
}

/// From the data to a model that is ready to be evaluated, in new memory.
fn building<P: Problem>(name: &str, model: impl Fn(usize) -> P) -> Outcome {
    let models = TERMS.map(model);
    for model in &models {
        Evaluator::new(model)?;
    }
    // Each sample builds as many terms, so that all sizes share the processor alike.
    let most = TERMS[2];
    let mut tasks = [0, 1, 2].map(|k| {
        let model = &models[k];
        move || (0..most / TERMS[k]).for_each(|_| drop(black_box(Evaluator::new(model))))
    });
    let times = interleaved(&mut tasks);
    let each = times.iter().map(|time| format!("{:.0} ns", 1e9 * time / most as f64));
    let power = 1.0 + growth((TERMS[0] as f64, times[0]), (most as f64, times[2]));
    print_row([name.to_owned()].into_iter().chain(each).chain([format!("n^{power:.2}")]));
    Ok(())
}
