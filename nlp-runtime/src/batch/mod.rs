//! Many solves on all cores.

mod optima;
mod progress;
mod sampling;

use std::fmt;
use std::ops::Range;

use nlp_core::support::{Evaluator, Random, alone, if_optimal, too_large};
use nlp_core::{Error, Options, Problem, Report};
use rayon::prelude::*;

use self::optima::Optima;
use self::progress::{Callback, Progress};
use self::sampling::Sampler;
use crate::model::{Model, Solution};
use crate::solver::Solver;

/// Solves many cases, or one model from many starts, on rayon's threads.
///
/// Each solve is cold and independent, so the results do not depend on the number of threads. To limit that
/// number, set `RAYON_NUM_THREADS` or call from within a rayon pool.
#[must_use]
pub struct Batch<'a> {
    options: Options,
    progress: Option<Box<Callback<'a>>>,
}

const MAX_STARTS: usize = 1_000_000;
/// Starts are solved in rounds whose reports together have about this many variables and constraints.
const ENTRIES_IN_A_ROUND: usize = 1_000_000;
/// What the rest of a report weighs, in such entries.
const ENTRIES_OF_ANY_REPORT: usize = 50;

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
        let progress = Progress::new(self.progress.as_deref(), cases.len());
        self.each(0..cases.len(), &progress, |solver, case| {
            if_optimal(solver.run(&model(&cases[case]))?).map(Solution::new)
        })
    }

    /// Solves from the model's own start and from `starts - 1` random ones, and returns the distinct local
    /// optima, best first. The same `seed` gives the same starts.
    ///
    /// A variable is sampled uniformly between its bounds. Where one is missing, it is sampled up to ten times
    /// the size of its start, and at least 10, away from that start. Where the bounds are over a hundred times
    /// further apart than that, a third of the starts lie that near, a third anywhere, and a third at scales between.
    ///
    /// Two optima count as one if they agree to five digits, or are close for their bounds and nothing worse lies
    /// between them.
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
        indices: Range<usize>,
        progress: &Progress<'_>,
        solve: impl Fn(&mut Solver, usize) -> Result<T, Error> + Sync,
    ) -> Vec<Result<T, Error>> {
        let one = |solver: &mut Result<Solver, Error>, index: usize| {
            let solver = solver.as_mut().map_err(|error| error.clone());
            let result = solver.and_then(|solver| alone(|| solve(solver, index)));
            progress.count_one();
            result
        };
        indices.into_par_iter().map_init(|| Solver::unsized_with(self.options.clone()), one).collect()
    }

    fn distinct_optima(
        &self,
        problem: &(dyn Problem + Sync),
        starts: usize,
        seed: u64,
    ) -> Result<Vec<Report>, Error> {
        if !(1..=MAX_STARTS).contains(&starts) {
            let message = format!("multistart takes from 1 to {MAX_STARTS} starts, not {starts}");
            return Err(if starts == 0 { Error::invalid_input(message) } else { too_large(message) });
        }
        // Bad input is refused once, not by every start.
        drop(Solver::new(problem, self.options.clone())?);
        let evaluator = Evaluator::new(problem)?;
        let (variables, rows) = (evaluator.variables(), evaluator.limits().len());
        let round = ENTRIES_IN_A_ROUND / (variables.len() + rows + ENTRIES_OF_ANY_REPORT);
        let round = round.max(2 * rayon::current_num_threads());
        let (sampler, mut random) = (Sampler::new(variables), Random::with_seed(seed));
        let (mut optima, progress) =
            (Optima::new(problem, evaluator, &sampler), Progress::new(self.progress.as_deref(), starts));
        for first in (0..starts).step_by(round) {
            let indices = first..starts.min(first + round);
            let seeds: Vec<u64> = indices.clone().map(|_| random.bits()).collect();
            let results = self.each(indices, &progress, |solver, index| match index {
                0 => if_optimal(solver.run(problem)?),
                _ => if_optimal(solver.run_from(problem, &sampler.start(index, seeds[index - first]))?),
            });
            results.into_iter().for_each(|result| optima.add(result));
        }
        optima.best_first()
    }
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("options", &self.options).finish_non_exhaustive()
    }
}
