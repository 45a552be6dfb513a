//! The engines for a problem of one size, and the second opinion that the dense one gives where the sparse one fails.

use super::choice::{Maker, Way, fits_dense};
use crate::error::Error;
use crate::method::{Run, Solve, Start};
use crate::problem::{Method, Options, Structure};
use crate::report::{Report, Status};

/// Up to this many variables a dense run takes seconds at most, so it follows any failure of the sparse one,
const QUICK: usize = 500;
/// and a sparse run that has taken this many steps for each variable counts as failed. The more variables, the more
/// sparse steps a dense one costs.
const PATIENCE: usize = 4;

pub(super) struct Engines {
    dense: Maker,
    /// Variables and rows.
    size: (usize, usize),
    /// By way.
    slots: [Option<Slot>; 2],
    /// The one whose last run a warm one can go on from.
    resumable: Option<Way>,
    sparse_report: Option<Report>,
}

struct Slot {
    engine: Box<dyn Solve>,
    /// Whether the structure was read since the engine last saw it.
    is_stale: bool,
}

impl Engines {
    pub fn new(dense: Maker) -> Self {
        Self { dense, size: (0, 0), slots: [None, None], resumable: None, sparse_report: None }
    }

    pub fn forget_runs(&mut self) {
        self.resumable = None;
    }

    /// Prepares for a structure that may be new.
    #[inline]
    pub fn fit(&mut self, structure: &Structure, options: &Options) {
        let size = (structure.variables.len(), structure.rows.len());
        if size != self.size {
            *self = Self { size, ..Self::new(self.dense) };
        }
        self.slots.iter_mut().flatten().for_each(|slot| slot.is_stale = true);
        self.slot(Way::of(structure, options), options);
    }

    #[inline]
    fn slot(&mut self, way: Way, options: &Options) -> &mut Slot {
        let (n, rows) = self.size;
        self.slots[way as usize]
            .get_or_insert_with(|| Slot { engine: way.maker(self.dense)(n, rows, options), is_stale: true })
    }

    /// The way that a run from this start takes first.
    #[inline]
    pub fn way(&self, structure: &Structure, options: &Options, start: Start<'_>) -> Way {
        self.resumable.filter(|_| matches!(start, Start::Warm)).unwrap_or_else(|| Way::of(structure, options))
    }

    #[inline]
    pub fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error> {
        let way = self.way(run.structure, run.options, start);
        let start =
            if matches!(start, Start::Warm) && self.resumable.is_none() { Start::Model } else { start };
        if way == Way::Sparse && run.options.method == Method::Safeguarded && fits_dense(run.structure) {
            return self.solve_with_second_opinion(run, start, report);
        }
        self.solve_by(way, run, start, report)
    }

    #[inline]
    fn solve_by(
        &mut self,
        way: Way,
        run: &mut Run<'_>,
        start: Start<'_>,
        report: &mut Report,
    ) -> Result<(), Error> {
        self.resumable = None;
        let slot = self.slot(way, run.options);
        run.is_new_structure = std::mem::take(&mut slot.is_stale);
        slot.engine.solve(run, start, report)?;
        let can_resume = matches!(
            report.status,
            Status::Optimal | Status::IterationLimit | Status::TimeLimit | Status::Stopped
        );
        self.resumable = can_resume.then_some(way);
        Ok(())
    }

    #[inline(never)]
    fn solve_with_second_opinion(
        &mut self,
        run: &mut Run<'_>,
        start: Start<'_>,
        report: &mut Report,
    ) -> Result<(), Error> {
        let (is_quick, allowed) = (self.size.0 <= QUICK, run.max_iterations);
        let patience = PATIENCE * self.size.0;
        let is_impatient = is_quick && patience < allowed;
        run.max_iterations = if is_impatient { patience } else { allowed };
        self.solve_by(Way::Sparse, run, start, report)?;
        run.max_iterations = allowed;
        let has_failed = match report.status {
            Status::Stalled => true,
            Status::Infeasible => is_quick,
            Status::IterationLimit => is_impatient,
            _ => false,
        };
        if !has_failed {
            return Ok(());
        }
        if let Some(log) = &run.options.log {
            log.second_opinion();
        }
        let mut first = self.sparse_report.take().unwrap_or_else(Report::empty);
        first.copy_numbers(report);
        self.solve_by(
            Way::Dense,
            run,
            if matches!(start, Start::Warm) { Start::Model } else { start },
            report,
        )?;
        let counts = (
            first.evaluations + report.evaluations,
            first.gradient_evaluations + report.gradient_evaluations,
        );
        let is_settled = matches!(report.status, Status::Optimal | Status::Unbounded);
        if !is_settled && is_better(&first, report, run) {
            // A limit that the user set has ended the run; any other verdict went with the other point.
            let status = match (self.resumable, first.status) {
                (Some(_), _) => report.status,
                (None, Status::IterationLimit) => Status::Stalled,
                (None, status) => status,
            };
            report.copy_numbers(&first);
            report.status = status;
        }
        (report.evaluations, report.gradient_evaluations) = counts;
        self.sparse_report = Some(first);
        Ok(())
    }
}

/// The two runs weigh the rows differently, so points are compared in the user's units.
fn is_better(first: &Report, second: &Report, run: &Run<'_>) -> bool {
    let violation =
        |report: &Report| report.slacks.iter().fold(run.options.tolerance, |most, slack| most.max(-slack));
    let cost = |report: &Report| if run.structure.maximizes { -report.objective } else { report.objective };
    (violation(first), cost(first)) < (violation(second), cost(second))
}
