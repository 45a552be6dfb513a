//! The SQP method of Xue and Shen. [`Engine::iterate`] is their Algorithm B; each other module is one step of it,
//! or one safeguard of the default solver.
//!
//! The solver minimises `f(x)` subject to `lower <= x <= upper` and `lower <= c(x) <= upper`. The Lagrangian is
//! `f + lambda'c`, with a multiplier positive at an upper limit and negative at a lower one; users see shadow prices.

mod advance;
mod allowance;
mod confirmation;
mod correction;
mod degeneracy;
mod diagnosis;
mod engine;
mod line_search;
mod newton;
mod outcome;
mod program;
mod quasi_newton;
mod recovery;
mod relaxation;
mod reuse;
mod saddle;
mod scaling;
mod shortcut;
mod start;
mod stopping;
mod subproblem;
mod trust;

use std::ops::ControlFlow;
use std::time::Instant;

use self::engine::Engine;
pub(crate) use self::engine::{Solve, engine};
use self::subproblem::Direction;
use crate::error::Error;
use crate::linalg::Space;
use crate::problem::{Iterate, Options, Problem, Structure};
use crate::report::Status;

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iterate<'_>) -> ControlFlow<()>;

/// What one run works on.
pub(crate) struct Run<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a mut Structure,
    /// Whether the structure may differ from the last run's.
    pub is_new_structure: bool,
    pub options: &'a Options,
    pub observer: Option<Observer<'a>>,
    pub deadline: Option<Instant>,
}

#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Model,
    From(&'a [f64]),
    Warm,
}

impl<S: Space> Engine<S> {
    /// Algorithm B, with the paper's step numbers. A `None` from a safeguard means that it has changed the point
    /// or the model, and the loop goes on.
    #[inline(always)]
    fn iterate(&mut self, run: &mut Run<'_>) -> Result<Status, Error> {
        let mut alpha = 0.0;
        loop {
            self.best.consider(&self.current);
            // Step 2: solve the QP. Step 3: Algorithm A sets the ceiling on the violation.
            let direction = self.find_direction(run)?;
            let ceiling = self.allowance.ceiling(
                run.options,
                self.current.h,
                direction.residual,
                direction.is_objective_step,
            );
            let interruption = self.observe(run, &direction, ceiling, std::mem::take(&mut alpha));
            let end = if self.has_converged(run, &direction)? {
                self.confirm_optimum(run, &direction)?.or(interruption)
            } else if interruption.is_some() {
                interruption
            } else if let Some(trouble) = self.diagnose(&direction) {
                self.treat(run, &direction, trouble)?
            } else if let Some(accepted) = self.line_search(run, &direction, ceiling) {
                // Steps 3 to 6 found the step length. Step 7: move, and update the curvature.
                alpha = accepted;
                self.advance(run, &direction, alpha);
                None
            } else {
                self.recover(run, &direction)?
            };
            if let Some(status) = end {
                return Ok(status);
            }
        }
    }

    /// Shows a new iterate to whoever asked, and returns a reason to end the run early.
    #[inline(always)]
    fn observe(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        ceiling: f64,
        alpha: f64,
    ) -> Option<Status> {
        let is_watched = run.observer.is_some() || run.options.log.is_some();
        if is_watched && self.observed.replace(self.iterations) != Some(self.iterations) {
            let iterate = Iterate {
                iteration: self.iterations,
                x: &self.current.x[..self.space.n()],
                objective: self.program.sign * self.current.f,
                violation: self.current.h,
                ceiling: self.loosened(direction, ceiling),
                residual: direction.residual,
                step_length: alpha,
                evaluations: self.program.evaluations,
            };
            if let Some(log) = &run.options.log {
                log.row(&iterate);
            }
            if run.observer.as_mut().is_some_and(|observer| observer(&iterate).is_break()) {
                return Some(Status::Stopped);
            }
        }
        if self.iterations >= run.options.max_iterations {
            return Some(Status::IterationLimit);
        }
        run.deadline.is_some_and(|deadline| Instant::now() >= deadline).then_some(Status::TimeLimit)
    }
}
