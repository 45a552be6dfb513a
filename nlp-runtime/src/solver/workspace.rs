//! The memory of a `Solver`, and one run in it.

use std::cell::Cell;
use std::time::Instant;

use crate::dense;
use crate::error::Error;
use crate::graph::Helpers;
use crate::method::{Observer, Run, Solve, Start};
use crate::problem::{Method, Options, Problem, Structure, helpers};
use crate::report::{Position, Report, Status};

/// A workspace is kept as a spare only up to this many matrix entries and terms, a few hundred kilobytes.
const MAX_SPARE_SIZE: usize = 4000;

thread_local! {
    /// For a small model, allocating costs as much as solving, so each thread keeps its last small workspace.
    static SPARE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

pub(crate) struct Workspace {
    pub options: Options,
    pub structure: Structure,
    engine: Option<SizedEngine>,
    /// Whether the structure was read since the engine last saw it.
    is_new_structure: bool,
    can_resume: bool,
    /// Whether every problem so far was valid and small, so that the buffers are too.
    is_small: bool,
    /// A given start, with the values of the helper variables.
    start: Vec<f64>,
    report: Report,
}

struct SizedEngine {
    /// Variables and rows.
    size: (usize, usize),
    engine: Box<dyn Solve>,
}

impl Workspace {
    /// The thread's spare, which remembers nothing that could change a result, or else an empty one.
    pub fn acquire(options: Options) -> Box<Self> {
        let Some(mut spare) = SPARE.try_with(Cell::take).ok().flatten() else {
            let (structure, report) = (Structure::new(dense::LIMITS), Report::empty());
            return Box::new(Self {
                options,
                structure,
                engine: None,
                is_new_structure: true,
                can_resume: false,
                is_small: true,
                start: Vec::new(),
                report,
            });
        };
        if (options.method, options.violation_memory)
            != (spare.options.method, spare.options.violation_memory)
        {
            spare.engine = None;
        }
        (spare.options, spare.can_resume) = (options, false);
        spare
    }

    pub fn release(mut self: Box<Self>) {
        self.options.log = None;
        // A panic in the problem may have left a run half done.
        if self.is_small && !std::thread::panicking() {
            let _ = SPARE.try_with(|spare| spare.set(Some(self)));
        }
    }

    pub fn read(&mut self, problem: &dyn Problem) -> Result<(), Error> {
        let is_preset = matches!(self.options.method, Method::Paper | Method::Table1);
        self.structure.allow_helpers(Helpers { kinks: !is_preset, long_sums: false });
        let has_changed = self.structure.read(problem).inspect_err(|_| self.is_small = false)?;
        if !has_changed && self.engine.is_some() {
            if self.report.x.len() < self.structure.variables.len() {
                self.shape_report();
            }
            return Ok(());
        }
        self.is_new_structure = true;
        let (n, rows) = (self.structure.variables.len(), self.structure.rows.len());
        self.is_small &= (n + 1).saturating_mul(n + rows) + self.structure.graph.size() <= MAX_SPARE_SIZE;
        if self.engine.as_ref().is_none_or(|engine| engine.size != (n, rows)) {
            self.engine = None;
            self.engine =
                Some(SizedEngine { size: (n, rows), engine: dense::engine(n, rows, &self.options) });
            self.can_resume = false;
        }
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

    pub fn solve(
        &mut self,
        problem: &dyn Problem,
        start: Start<'_>,
        observer: Option<Observer<'_>>,
    ) -> Result<&Report, Error> {
        let deadline = self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        self.read(problem)?;
        let start = match start {
            Start::From(x) => Start::From(complete_start(&mut self.structure, problem, x, &mut self.start)?),
            Start::Warm if self.can_resume => Start::Warm,
            _ => Start::Model,
        };
        self.can_resume = false;
        let mut run = Run {
            problem,
            structure: &mut self.structure,
            is_new_structure: std::mem::take(&mut self.is_new_structure),
            options: &self.options,
            observer: observer.map(|observer| observer as Observer<'_>),
            deadline,
        };
        if let Some(SizedEngine { engine, .. }) = &mut self.engine {
            engine.solve(&mut run, start, &mut self.report)?;
        }
        helpers::hide(&mut self.structure, problem, &mut self.report);
        self.can_resume = matches!(
            self.report.status,
            Status::Optimal | Status::IterationLimit | Status::TimeLimit | Status::Stopped
        );
        if let Some(log) = &self.options.log {
            log.end(&self.report);
        }
        Ok(&self.report)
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
