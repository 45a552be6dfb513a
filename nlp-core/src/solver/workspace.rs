//! The memory of a `Solver`, and one run in it.

use std::cell::Cell;
use std::time::Instant;

use super::choice::{self, Maker, Way};
use super::engines::Engines;
use crate::dense;
use crate::error::Error;
use crate::method::{Observer, Run, Start};
use crate::problem::{Options, Problem, Structure, Task, Times, helpers};
use crate::report::{Position, Report};

/// A workspace is kept as a spare only up to this many matrix entries and terms, a few hundred kilobytes.
const MAX_SPARE_SIZE: usize = 4000;
/// Up to this many variables a run takes microseconds, and its log is the table alone.
const MAX_BRIEFLY_LOGGED: usize = 16;

thread_local! {
    /// For a small model, allocating costs as much as solving, so each thread keeps its last small workspace.
    static SPARE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

/// All that a solver owns.
pub struct Workspace {
    options: Options,
    structure: Structure,
    engines: Engines,
    /// Whether the engines and the report fit the structure.
    is_fitted: bool,
    /// Whether every problem so far was valid and small, so that the buffers are too.
    is_small: bool,
    /// A given start, with the values of the helper variables.
    start: Vec<f64>,
    report: Report,
}

impl Workspace {
    /// The thread's spare, which remembers nothing that could change a result, or else an empty one.
    ///
    /// The dense engines are compiled in the crate that calls this. Here, the linker would spread the sparse method
    /// among them, and its first run would fault on three times as many pages of code.
    #[inline]
    pub fn acquire(options: Options) -> Result<Box<Self>, Error> {
        Self::acquire_with(options, dense::engine)
    }

    fn acquire_with(options: Options, dense: Maker) -> Result<Box<Self>, Error> {
        options.check()?;
        let Some(mut spare) = SPARE.try_with(Cell::take).ok().flatten() else {
            let (structure, report) = (choice::structure(&options), Report::empty());
            return Ok(Box::new(Self {
                options,
                structure,
                engines: Engines::new(dense),
                is_fitted: false,
                is_small: true,
                start: Vec::new(),
                report,
            }));
        };
        if options.method != spare.options.method {
            spare.structure = choice::structure(&options);
        }
        spare.structure.allow_helpers(choice::helpers(&options));
        let engines_for = |options: &Options| (options.method, options.is_plain(), options.violation_memory);
        if engines_for(&options) != engines_for(&spare.options) {
            (spare.engines, spare.is_fitted) = (Engines::new(dense), false);
        }
        spare.options = options;
        spare.engines.forget_runs();
        spare.structure.graph.inliner.forget();
        Ok(spare)
    }

    /// Those of all its runs.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Leaves it as the thread's spare, if it is small.
    pub fn release(mut self: Box<Self>) {
        self.options.log = None;
        // A panic in the problem may have left a run half done.
        if self.is_small && !std::thread::panicking() {
            let _ = SPARE.try_with(|spare| spare.set(Some(self)));
        }
    }

    /// Checks the problem, and allocates for it.
    pub fn read(&mut self, problem: &dyn Problem) -> Result<(), Error> {
        let has_changed = self.structure.read(problem).inspect_err(|_| self.is_small = false)?;
        if !has_changed && self.is_fitted {
            if self.report.x.len() < self.structure.variables.len() {
                self.shape_report();
            }
            return Ok(());
        }
        let (n, rows) = (self.structure.variables.len(), self.structure.rows.len());
        self.is_small &= (n + 1).saturating_mul(n + rows) + self.structure.graph.size() <= MAX_SPARE_SIZE;
        self.engines.fit(&self.structure, &self.options);
        self.is_fitted = true;
        self.shape_report();
        Ok(())
    }

    fn shape_report(&mut self) {
        let (structure, report) = (&self.structure, &mut self.report);
        let (n, m) = (structure.variables.len(), structure.constraint_count);
        report.x.resize(n, 0.0);
        report.bound_duals.resize(n, 0.0);
        report.positions.resize(n, Position::Inside);
        report.duals.resize(m, 0.0);
        report.slacks.resize(m, 0.0);
        report.conflicts.clear();
        report.conflicts.reserve(m);
        report.variable_names.copy_from(&structure.variable_names);
        report.constraint_names.copy_from(&structure.constraint_names);
    }

    /// Reads the problem, and runs.
    pub fn solve(
        &mut self,
        problem: &dyn Problem,
        start: Start<'_>,
        observer: Option<Observer<'_>>,
    ) -> Result<&Report, Error> {
        let is_timed = self.options.time_limit.is_some() || self.options.log.is_some();
        let started = is_timed.then(Instant::now);
        self.read(problem)?;
        let mut times = started.and_then(|started| self.open_log(started, start));
        let start = match start {
            Start::From(x) => Start::From(complete_start(&mut self.structure, problem, x, &mut self.start)?),
            start => start,
        };
        let mut run = Run {
            problem,
            structure: &mut self.structure,
            is_new_structure: true,
            max_iterations: self.options.max_iterations,
            options: &self.options,
            observer: observer.map(|observer| observer as Observer<'_>),
            deadline: started
                .zip(self.options.time_limit)
                .and_then(|(started, limit)| started.checked_add(limit)),
            times: times.as_mut(),
        };
        self.engines.solve(&mut run, start, &mut self.report)?;
        helpers::hide(&mut self.structure, problem, &mut self.report);
        if let Some(log) = &self.options.log {
            log.end(&self.report);
            times.zip(started).inspect(|(times, started)| log.times(times, started.elapsed()));
        }
        Ok(&self.report)
    }

    /// For a problem that is not small, opens the log with its sizes and starts to keep the times.
    fn open_log(&self, started: Instant, start: Start<'_>) -> Option<Times> {
        let (log, way) =
            (self.options.log.as_ref()?, self.engines.way(&self.structure, &self.options, start));
        (self.structure.variables.len() > MAX_BRIEFLY_LOGGED || way != Way::Dense).then(|| {
            log.sizes(&self.structure, way.name());
            let mut times = Times::default();
            times.add(Task::Description, started.elapsed());
            times
        })
    }
}

/// The user's start, checked, and followed by the values of the helper variables if there are any.
fn complete_start<'a>(
    structure: &mut Structure,
    problem: &dyn Problem,
    x: &'a [f64],
    buffer: &'a mut Vec<f64>,
) -> Result<&'a [f64], Error> {
    structure.check_point(x, "start")?;
    if x.len() == structure.variables.len() {
        return Ok(x);
    }
    buffer.clear();
    buffer.extend_from_slice(x);
    helpers::complete(structure, problem, buffer);
    Ok(buffer)
}
