//! The flat API: one solver, many runs.

use std::fmt;
use std::ops::ControlFlow;
use std::time::Instant;

use crate::report::Position;
use crate::sqp::{self, Observer, Run, Solve, Start};
use crate::{Coordinates, Error, ErrorKind, Iterate, Options, Problem, Report, Status, Structure};

/// The dense method holds seven square matrices; at this size they take 0.9 GB.
pub(crate) const MAX_VARIABLES: usize = 4000;
/// The most entries of the dense Jacobian, variables times constraints: 0.8 GB.
const MAX_JACOBIAN_ENTRIES: usize = 100_000_000;

/// Solves a problem again and again in the same memory. After the first run, runs allocate nothing unless the
/// problem grows.
///
/// It borrows nothing from the problem, and every run rereads the problem's data, bounds and structure. An `Err`
/// means that the input is bad; how a run ended is the report's [`status`](Report::status).
pub struct Solver {
    options: Options,
    structure: Structure,
    engine: Option<SizedEngine>,
    /// Whether the structure was read since the engine last saw it.
    is_new_structure: bool,
    can_resume: bool,
    report: Report,
}

struct SizedEngine {
    /// Variables and rows.
    size: (usize, usize),
    engine: Box<dyn Solve>,
}

impl Solver {
    /// Checks the options and the problem, and allocates for the problem's size.
    ///
    /// # Errors
    /// An option out of range, bad data or bounds, or a problem of more than 4,000 variables or with more than
    /// 10⁸ variables times constraints.
    pub fn new(problem: &(impl Problem + ?Sized), options: Options) -> Result<Self, Error> {
        let mut solver = Self::unsized_with(options)?;
        solver.read(&problem)?;
        Ok(solver)
    }

    pub(crate) fn unsized_with(options: Options) -> Result<Self, Error> {
        options.check()?;
        let (structure, report) = (Structure::new(MAX_VARIABLES), Report::empty());
        Ok(Self { options, structure, engine: None, is_new_structure: true, can_resume: false, report })
    }

    /// Solves from the problem's own start, with no memory of earlier runs.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run(&mut self, problem: &(impl Problem + ?Sized)) -> Result<&Report, Error> {
        self.solve(&problem, Start::Model, None)
    }

    /// Solves from this point, with no memory of earlier runs.
    ///
    /// # Errors
    /// As [`new`](Self::new), and a start that has the wrong length or is not finite.
    pub fn run_from(
        &mut self,
        problem: &(impl Problem + ?Sized),
        start: &(impl Coordinates + ?Sized),
    ) -> Result<&Report, Error> {
        self.solve(&problem, Start::From(start.coordinates()), None)
    }

    /// Solves from the last run's point, curvature and active set: the fast way after a small change of data.
    ///
    /// It runs cold if there is no last run, if that run failed or if the size has changed, and also after a warm
    /// attempt that fails.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run_warm(&mut self, problem: &(impl Problem + ?Sized)) -> Result<&Report, Error> {
        self.solve(&problem, Start::Warm, None)
    }

    /// As [`run`](Self::run), and shows each iterate to `observer`. If that returns `ControlFlow::Break(())`, the
    /// run ends with [`Status::Stopped`] and the best point so far.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run_observed(
        &mut self,
        problem: &(impl Problem + ?Sized),
        mut observer: impl FnMut(&Iterate<'_>) -> ControlFlow<()>,
    ) -> Result<&Report, Error> {
        self.solve(&problem, Start::Model, Some(&mut observer))
    }

    /// Changes the options, and keeps the memory if it still fits them.
    pub(crate) fn set_options(&mut self, options: Options) {
        if (options.method, options.violation_memory) != (self.options.method, self.options.violation_memory)
        {
            self.engine = None;
        }
        self.options = options;
    }

    pub(crate) fn close_log(&mut self) {
        self.options.log = None;
    }

    pub(crate) fn structure(&self) -> &Structure {
        &self.structure
    }

    pub(crate) fn read(&mut self, problem: &dyn Problem) -> Result<(), Error> {
        if !self.structure.read(problem)? && self.engine.is_some() {
            return Ok(());
        }
        self.is_new_structure = true;
        let (n, rows) = (self.structure.variables.len(), self.structure.rows.len());
        if n.saturating_mul(rows) > MAX_JACOBIAN_ENTRIES {
            self.structure.clear();
            let message = format!(
                "the problem has {n} variables and {rows} constraints; the limit on their product is {MAX_JACOBIAN_ENTRIES}"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        if self.engine.as_ref().is_none_or(|engine| engine.size != (n, rows)) {
            self.engine = None;
            self.engine = Some(SizedEngine { size: (n, rows), engine: sqp::engine(n, rows, &self.options) });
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

    pub(crate) fn solve(
        &mut self,
        problem: &dyn Problem,
        start: Start<'_>,
        observer: Option<Observer<'_>>,
    ) -> Result<&Report, Error> {
        let deadline = self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        self.read(problem)?;
        if let Start::From(x) = start {
            self.structure.check_point(x, "start")?;
        }
        let can_resume = std::mem::take(&mut self.can_resume);
        let start = if matches!(start, Start::Warm) && !can_resume { Start::Model } else { start };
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

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("options", &self.options).finish_non_exhaustive()
    }
}
