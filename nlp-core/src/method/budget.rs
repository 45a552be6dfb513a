//! Shows each iterate to whoever asked, and ends a run that is out of steps or time.

use super::direction::Direction;
use super::run::Run;
use super::state::State;
use crate::linalg::{Jacobian, Space, rarely};
use crate::problem::Iterate;
use crate::report::Status;

pub(super) struct Budget {
    /// The share of the last direction that led to the current point; `None` once that point was shown.
    unshown: Option<f64>,
}

impl Budget {
    pub const START: Self = Self { unshown: Some(0.0) };

    /// There is a new iterate, at this share of a direction or, after a jump, at none.
    #[inline(always)]
    pub fn note_iterate(&mut self, alpha: f64) {
        self.unshown = Some(alpha);
    }

    /// A reason to end the run at the current point, whose successor has this ceiling.
    #[inline(always)]
    pub fn interruption<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &State<S, J>,
        direction: &Direction,
        ceiling: f64,
    ) -> Option<Status> {
        let is_watched = run.observer.is_some() || run.options.log.is_some();
        if rarely(is_watched)
            && let Some(step_length) = self.unshown.take()
        {
            let iterate = Iterate {
                iteration: at.pace.in_this_run(),
                x: &at.current.x[..run.structure.written_variables()],
                objective: at.program.sign() * at.current.f,
                violation: at.current.h,
                ceiling,
                residual: direction.residual,
                step_length,
                evaluations: at.program.counts().evaluations,
            };
            if !show(run, &iterate) {
                return Some(Status::Stopped);
            }
        }
        if rarely(at.pace.in_this_run() >= run.max_iterations) {
            return Some(Status::IterationLimit);
        }
        run.is_late().then_some(Status::TimeLimit)
    }
}

/// Returns whether the run may go on.
fn show(run: &mut Run<'_>, iterate: &Iterate<'_>) -> bool {
    if let Some(log) = &run.options.log {
        log.row(iterate);
    }
    run.observer.as_mut().is_none_or(|observer| observer(iterate).is_continue())
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;
    use std::time::Instant;

    use super::*;
    use crate::method::fixture::{BOWL, direction};
    use crate::problem::Options;

    #[test]
    fn the_limits_are_those_of_the_present_run() {
        BOWL.start_at([0.0; 2], &Options::default().max_iterations(1), |run, at| {
            let (direction, mut budget) = (direction(at, [1.0; 2], 0.0), Budget::START);
            assert_eq!(budget.interruption(run, at, &direction, 0.0), None);
            at.pace.note_step(1.0, 1.0);
            assert_eq!(budget.interruption(run, at, &direction, 0.0), Some(Status::IterationLimit));
            at.pace.hand_over();
            assert_eq!(budget.interruption(run, at, &direction, 0.0), None);
            run.deadline = Some(Instant::now());
            assert_eq!(budget.interruption(run, at, &direction, 0.0), Some(Status::TimeLimit));
        });
    }

    #[test]
    fn each_iterate_is_shown_once_and_may_stop_the_run() {
        BOWL.start_at([0.0; 2], &Options::default(), |run, at| {
            let (direction, mut budget, mut shown) =
                (direction(at, [1.0; 2], 0.0), Budget::START, Vec::new());
            let mut observer = |iterate: &Iterate<'_>| {
                shown.push(iterate.step_length);
                if shown.len() == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let run =
                &mut Run { observer: Some(&mut observer), structure: run.structure, times: None, ..*run };
            assert_eq!([(); 2].map(|()| budget.interruption(run, at, &direction, 0.0)), [None; 2]);
            budget.note_iterate(0.5);
            assert_eq!(budget.interruption(run, at, &direction, 0.0), Some(Status::Stopped));
            assert_eq!(shown, [0.0, 0.5]);
        });
    }
}
