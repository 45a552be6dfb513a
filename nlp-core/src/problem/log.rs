//! What a run shows of each iterate, and the iteration table.

use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::Structure;
use crate::report::Report;

/// One iterate, as `Solver::run_observed` shows it.
///
/// The default solver measures `violation`, `ceiling` and `residual` in its own scaled units.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iterate<'a> {
    /// How many steps led here; 0 at the start.
    pub iteration: usize,
    /// The variables.
    pub x: &'a [f64],
    /// The objective, in the user's sense and units.
    pub objective: f64,
    /// The sum of the constraints' violations: the paper's h.
    pub violation: f64,
    /// The non-monotone ceiling that the next iterate's violation is held to: the paper's Reah.
    pub ceiling: f64,
    /// The size of the Lagrangian's gradient: the paper's Kt.
    pub residual: f64,
    /// The share of the last direction that was taken, the paper's α; 0 at the start and after a jump.
    pub step_length: f64,
    /// How many points have been evaluated.
    pub evaluations: usize,
}

/// What a long run spends its time on.
#[derive(Clone, Copy)]
pub(crate) enum Task {
    Description,
    Values,
    Derivatives,
    #[cfg(feature = "sparse")]
    Analysis,
    #[cfg(feature = "sparse")]
    Factors,
    #[cfg(feature = "sparse")]
    Solves,
}

const TASK_NAMES: [&str; 6] = ["reading the model", "values", "derivatives", "ordering", "factors", "solves"];

#[derive(Default)]
pub(crate) struct Times([Duration; TASK_NAMES.len()]);

impl Times {
    pub fn add(&mut self, task: Task, time: Duration) {
        self.0[task as usize] += time;
    }
}

#[derive(Clone)]
pub(crate) struct Log(Arc<Mutex<dyn Write + Send>>);

impl Log {
    pub fn new(writer: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(writer)))
    }

    /// Opens a large problem's table.
    pub fn sizes(&self, structure: &Structure, algebra: &str) {
        let (n, rows) = (structure.variables.len(), structure.rows.len());
        let equalities = structure.rows.iter().filter(|row| row.lower == row.upper).count();
        let non_zeros = structure.columns.len() + structure.linear_terms.len();
        self.line(format_args!(
            "{n} variables, {rows} constraints ({equalities} equalities), {non_zeros} non-zeros in the Jacobian; {algebra} algebra"
        ));
    }

    /// What each factorisation of the sparse method takes.
    #[cfg(feature = "sparse")]
    pub fn factors(&self, hessian: usize, non_zeros: usize, operations: f64) {
        self.line(format_args!(
            "{hessian} non-zeros below the Hessian's diagonal, {non_zeros} in the factors, {operations:.1e} multiplications"
        ));
    }

    pub fn second_opinion(&self) {
        self.line(format_args!("no solution with sparse algebra; starting again with dense algebra"));
    }

    fn line(&self, text: fmt::Arguments<'_>) {
        self.write(|out| writeln!(out, "{text}"));
    }

    /// Says what became of the whole time.
    pub fn times(&self, times: &Times, whole: Duration) {
        let rest = whole.saturating_sub(times.0.iter().sum());
        self.write(|out| {
            write!(out, "{whole:.2?}:")?;
            for (name, time) in TASK_NAMES.iter().zip(times.0).filter(|(_, time)| !time.is_zero()) {
                write!(out, " {name} {time:.2?},")?;
            }
            writeln!(out, " the rest {rest:.2?}").and_then(|()| out.flush())
        });
    }

    pub fn row(&self, iterate: &Iterate<'_>) {
        self.write(|out| write_row(out, iterate));
    }

    pub fn end(&self, report: &Report) {
        self.write(|out| writeln!(out, "{}", report.message()).and_then(|()| out.flush()));
    }

    fn write(&self, text: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        // A closed pipe or a full disk must not cost the user the solution.
        let _ = text(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Log")
    }
}

fn write_row(out: &mut dyn Write, iterate: &Iterate<'_>) -> io::Result<()> {
    let Iterate { iteration, objective, violation, ceiling, residual, step_length, evaluations, .. } =
        iterate;
    if *iteration == 0 {
        writeln!(out, "iter        objective  violation    ceiling   residual       step  evals")?;
    }
    writeln!(
        out,
        "{iteration:4} {objective:16.8e} {violation:10.2e} {ceiling:10.2e} {residual:10.2e} {step_length:10.2e} {evaluations:6}"
    )
}
