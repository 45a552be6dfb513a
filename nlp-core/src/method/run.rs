//! What one run works on.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::problem::{Iterate, Options, Problem, Structure, Task, Times};

/// Sees each iterate, and may stop the run.
pub type Observer<'a> = &'a mut dyn FnMut(&Iterate<'_>) -> ControlFlow<()>;

pub(crate) struct Run<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a mut Structure,
    /// Whether the structure may differ from the last run's.
    pub is_new_structure: bool,
    pub options: &'a Options,
    /// That of the options, or less where another attempt is to follow.
    pub max_iterations: usize,
    pub observer: Option<Observer<'a>>,
    pub deadline: Option<Instant>,
    /// Where the time goes, if the log is to say so.
    pub times: Option<&'a mut Times>,
}

/// Where a run starts.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// At the problem's own start.
    Model,
    /// At this point.
    From(&'a [f64]),
    /// From the last run.
    Warm,
}

#[cfg(test)]
impl<'a> Run<'a> {
    /// Without an observer or a clock.
    pub fn plain(problem: &'a dyn Problem, structure: &'a mut Structure, options: &'a Options) -> Self {
        let max_iterations = options.max_iterations;
        Self {
            problem,
            structure,
            is_new_structure: false,
            options,
            max_iterations,
            observer: None,
            deadline: None,
            times: None,
        }
    }
}

impl Run<'_> {
    /// Does the work, and counts its time towards the task.
    #[inline(always)]
    pub fn timed<R>(&mut self, task: Task, work: impl FnOnce(&mut Self) -> R) -> R {
        let started = self.times.is_some().then(Instant::now);
        let result = work(self);
        if let (Some(times), Some(started)) = (&mut self.times, started) {
            times.add(task, started.elapsed());
        }
        result
    }

    #[inline(always)]
    pub fn is_late(&self) -> bool {
        Deadline(self.deadline).has_passed()
    }
}

/// A run's deadline, for work so long that it must look at the clock as it goes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    #[inline(always)]
    pub fn of(run: &Run<'_>) -> Self {
        Self(run.deadline)
    }

    #[inline(always)]
    pub fn has_passed(self) -> bool {
        let Some(deadline) = self.0 else { return false };
        std::hint::cold_path();
        Instant::now() >= deadline
    }
}
