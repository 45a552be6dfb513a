//! Many solves on all cores.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, ErrorKind};
use crate::model::{Model, Solution, if_optimal};
use crate::problem::{Options, Problem, Variable};
use crate::report::Report;
use crate::solver::{Solver, Start};

/// Solves many cases, or one model from many starts, on rayon's threads.
///
/// Each solve is cold and independent, so the results do not depend on the number of threads. To limit that
/// number, set `RAYON_NUM_THREADS` or call from within a rayon pool.
#[must_use]
pub struct Batch<'a> {
    options: Options,
    progress: Option<Box<dyn Fn(usize, usize) + Send + Sync + 'a>>,
}

const MAX_STARTS: usize = 1_000_000;
/// A variable without two bounds is sampled within this many times its start's size, or 1, around the start.
const SAMPLING_RADIUS: f64 = 10.0;
/// Bounds further apart than this many sampling radii stand for no bounds.
const WIDEST_BOX: f64 = 1e6;
/// Two optima are the same if no variable differs by more than this share of its magnitude and its box.
const SAME_OPTIMUM: f64 = 1e-5;

impl<'a> Batch<'a> {
    /// A batch in which every solve has these options.
    pub fn new(options: Options) -> Self {
        Self { options, progress: None }
    }

    /// Calls `report(done, total)` after each solve: from any thread, but one call at a time and in order.
    pub fn on_progress(self, report: impl Fn(usize, usize) + Send + Sync + 'a) -> Self {
        Self { progress: Some(Box::new(report)), ..self }
    }

    /// Solves `model(case)` for each case. The results are in the order of the cases, and are what
    /// [`Model::solve_with`] would return.
    pub fn solve<'c, C: Sync, M: Model>(
        &self,
        cases: &'c [C],
        model: impl Fn(&'c C) -> M + Sync,
    ) -> Vec<Result<Solution<M::Owned>, Error>> {
        self.each(cases.len(), |solver, case| {
            if_optimal(solver.run(&model(&cases[case]))?).map(Solution::new)
        })
    }

    /// Solves from the model's own start and from `starts - 1` random ones, and returns the distinct local
    /// optima, best first. The same `seed` gives the same starts.
    ///
    /// A variable is sampled uniformly between its bounds. Where one is missing, it is sampled up to ten times
    /// the size of its start, and at least 10, away from that start.
    ///
    /// # Errors
    /// Bad input; no starts, or more than a million; or, if no start leads to an optimum, the first one's error.
    pub fn multistart<M: Model + Sync>(
        &self,
        model: &M,
        starts: usize,
        seed: u64,
    ) -> Result<Vec<Solution<M::Owned>>, Error> {
        Ok(self.distinct_optima(model, starts, seed)?.into_iter().map(Solution::new).collect())
    }

    fn each<T: Send>(
        &self,
        total: usize,
        solve: impl Fn(&mut Solver, usize) -> Result<T, Error> + Sync,
    ) -> Vec<Result<T, Error>> {
        let done = Mutex::new(0);
        let one = |solver: &mut Result<Solver, Error>, index: usize| {
            let result =
                solver.as_mut().map_err(|error| error.clone()).and_then(|solver| solve(solver, index));
            if let Some(report) = &self.progress {
                let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
                *done += 1;
                report(*done, total);
            }
            result
        };
        (0..total).into_par_iter().map_init(|| Solver::unsized_with(self.options.clone()), one).collect()
    }

    fn distinct_optima(
        &self,
        problem: &(dyn Problem + Sync),
        starts: usize,
        seed: u64,
    ) -> Result<Vec<Report>, Error> {
        if !(1..=MAX_STARTS).contains(&starts) {
            let kind = if starts == 0 { ErrorKind::InvalidInput } else { ErrorKind::TooLarge };
            return Err(Error::new(
                kind,
                format!("multistart takes from 1 to {MAX_STARTS} starts, not {starts}"),
            ));
        }
        let mut solver = Solver::new(problem, self.options.clone())?;
        let boxes: Vec<(f64, f64)> = solver.structure().variables.iter().map(sampling_box).collect();
        let sign = if solver.structure().maximizes { -1.0 } else { 1.0 };
        drop(solver);
        let mut seeds = fastrand::Rng::with_seed(seed);
        let seeds: Vec<u64> = (0..starts).map(|_| seeds.u64(..)).collect();
        let results = self.each(starts, |solver, index| {
            let mut random = fastrand::Rng::with_seed(seeds[index]);
            let x: Vec<f64> =
                boxes.iter().map(|(lower, upper)| lower + random.f64_inclusive() * (upper - lower)).collect();
            if_optimal(solver.solve(
                problem,
                if index == 0 { Start::Model } else { Start::From(&x) },
                None,
            )?)
        });
        if let (Err(first), true) = (&results[0], results.iter().all(Result::is_err)) {
            return Err(first.clone());
        }
        let mut optima: Vec<Report> = results.into_iter().flatten().collect();
        optima.sort_by(|a, b| (sign * a.objective).total_cmp(&(sign * b.objective)));
        let mut distinct: Vec<Report> = Vec::new();
        for optimum in optima {
            if !distinct.iter().rev().any(|known| is_same_point(&known.x, &optimum.x, &boxes)) {
                distinct.push(optimum);
            }
        }
        Ok(distinct)
    }
}

fn sampling_box(&Variable { lower, upper, start }: &Variable) -> (f64, f64) {
    let start = start.max(lower).min(upper);
    let radius = SAMPLING_RADIUS * start.abs().max(1.0);
    if upper - lower <= WIDEST_BOX * radius {
        (lower, upper)
    } else {
        (lower.max(start - radius), upper.min(start + radius))
    }
}

fn is_same_point(a: &[f64], b: &[f64], boxes: &[(f64, f64)]) -> bool {
    a.iter()
        .zip(b)
        .zip(boxes)
        .all(|((a, b), (lower, upper))| (a - b).abs() <= SAME_OPTIMUM * (a.abs() + (upper - lower)))
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("options", &self.options).finish_non_exhaustive()
    }
}
