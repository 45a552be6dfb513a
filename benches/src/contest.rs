//! Runs several solvers on one problem and checks their answers.

use std::hint::black_box;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

use crate::{peers, timing};

/// One cold solve. It leaves its answer, and returns whether the solver claims success.
pub type Solve<'a> = Box<dyn FnMut(&mut Answer) -> bool + 'a>;

#[derive(Clone, Default)]
pub struct Answer {
    pub x: Vec<f64>,
    /// Zero if the solver does not tell.
    pub iterations: usize,
}

#[derive(Clone, Copy)]
pub struct Entrant {
    pub name: &'static str,
    pub prepare: for<'a> fn(&'a dyn Problem) -> Solve<'a>,
}

pub const DEFAULT: Entrant =
    Entrant { name: "default", prepare: |problem| reusing(problem, Options::default()) };
pub const TABLE1: Entrant =
    Entrant { name: "table1", prepare: |problem| reusing(problem, Options::table1()) };
pub const DEFAULT_NEW: Entrant =
    Entrant { name: "default+new", prepare: |problem| afresh(problem, Options::default()) };
pub const TABLE1_NEW: Entrant =
    Entrant { name: "table1+new", prepare: |problem| afresh(problem, Options::table1()) };
pub const NLOPT: Entrant = Entrant { name: "NLopt", prepare: peers::nlopt::prepare };
pub const BASIN: Entrant = Entrant { name: "basin", prepare: peers::basin::prepare };
pub const IPOPT: Entrant =
    Entrant { name: "Ipopt", prepare: |problem| peers::ipopt::prepare(problem, c"monotone") };
pub const IPOPT_ADAPTIVE: Entrant =
    Entrant { name: "Ipopt+adaptive", prepare: |problem| peers::ipopt::prepare(problem, c"adaptive") };
pub const ALL: [Entrant; 8] = [DEFAULT, TABLE1, DEFAULT_NEW, TABLE1_NEW, NLOPT, BASIN, IPOPT, IPOPT_ADAPTIVE];

/// A constraint may be violated by this much, relative to its steepest slope if that is above 1.
const FEASIBLE: f64 = 1e-6;

fn run(solver: &mut Solver, problem: &dyn Problem, answer: &mut Answer) -> bool {
    let report = solver.run(problem).expect("the benchmark's problems are valid");
    report.x().clone_into(&mut answer.x);
    answer.iterations = report.iterations();
    report.status() == Status::Optimal
}

fn new_solver(problem: &dyn Problem, options: &Options) -> Solver {
    Solver::new(problem, options.clone()).expect("the benchmark's problems are valid")
}

fn reusing(problem: &dyn Problem, options: Options) -> Solve<'_> {
    let mut solver = new_solver(problem, &options);
    Box::new(move |answer| run(&mut solver, problem, answer))
}

/// Also times `Solver::new` and the drop.
fn afresh(problem: &dyn Problem, options: Options) -> Solve<'_> {
    Box::new(move |answer| run(&mut new_solver(problem, &options), problem, answer))
}

pub struct Entry {
    pub seconds: f64,
    /// To be minimised; `None` unless success was claimed at a feasible point.
    pub objective: Option<f64>,
}

impl Entry {
    /// By what share of `best`, or of 1 if that is larger, the objective is above it.
    pub fn gap(&self, best: f64) -> f64 {
        self.objective.map_or(f64::INFINITY, |objective| (objective - best) / best.abs().max(1.0))
    }
}

pub fn contest(problem: &dyn Problem, entrants: &[Entrant]) -> Vec<Entry> {
    let mut answers = vec![(Answer::default(), false); entrants.len()];
    let tasks = entrants.iter().zip(&mut answers).map(|(entrant, (answer, claims))| {
        let mut solve = (entrant.prepare)(problem);
        move || *claims = black_box(solve(answer))
    });
    let times = timing::interleaved(&mut tasks.collect::<Vec<_>>());
    let entries = times.into_iter().zip(answers);
    entries
        .map(|(seconds, (answer, claims))| Entry {
            seconds,
            objective: claims.then(|| checked(problem, &answer.x)).flatten(),
        })
        .collect()
}

/// The objective to be minimised, if the point is feasible.
pub fn checked(problem: &dyn Problem, x: &[f64]) -> Option<f64> {
    let mut evaluator = Evaluator::new(problem).ok()?;
    let rows = evaluator.rows();
    let (mut values, mut slopes) = (vec![0.0; rows.len()], vec![1f64; rows.len()]);
    let objective = evaluator.values(problem, x, &mut values);
    evaluator
        .gradients(problem, x, &mut vec![0.0; x.len()], |i, _, slope| slopes[i] = slopes[i].max(slope.abs()));
    let rows =
        rows.into_iter().zip(values).zip(slopes).map(|((row, value), slope)| (row.limits, value, slope));
    let bounds = evaluator.bounds().into_iter().zip(x).map(|(bounds, &x)| (bounds, x, 1.0));
    let is_feasible = rows.chain(bounds).all(|(limits, value, slope)| {
        (limits.start() - FEASIBLE * slope..=limits.end() + FEASIBLE * slope).contains(&value)
    });
    is_feasible.then_some(if evaluator.maximizes() { -objective } else { objective })
}
