//! The last checks before the default solver calls a KKT point optimal.

use super::outcome::AS_GOOD_AS_FEASIBLE;
use super::recovery::MAX_RESTARTS;
use super::reuse::Reuse;
use super::subproblem::Direction;
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::Space;
use crate::report::Status;

/// Sizes that shrink again each time belong to a pole, where the residual never vanishes.
const MAX_RESTORATIONS: u32 = 3;

impl<S: Space> Engine<S> {
    /// At a point that passes the first-order tests: the final status, or `None` to go on.
    #[inline(always)]
    pub(super) fn confirm_optimum(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
    ) -> Result<Option<Status>, Error> {
        if !self.is_safeguarded {
            return Ok(Some(Status::Optimal));
        }
        if !self.uses_hessian {
            // A quasi-Newton matrix proves nothing: Newton's method has the last word.
            self.switch_to_newton();
            return Ok(None);
        }
        let had_hidden_residual = self.restore_sizes();
        if had_hidden_residual && self.recovery.restorations < MAX_RESTORATIONS {
            (self.recovery.restorations, self.reuse) = (self.recovery.restorations + 1, Reuse::NONE);
            return Ok(None);
        }
        if had_hidden_residual || self.is_violated_at_pole() {
            return Ok((!self.restart(run, MAX_RESTARTS)).then_some(Status::Stalled));
        }
        // Coming back to a KKT point no lower than the last shows that the way down was an illusion.
        let is_new = self.current.f < self.recovery.lowest_kkt_objective - 1e-12 * self.current.f.abs();
        if is_new
            && (self.find_way_off_pole(run, direction)
                || !self.is_clear_minimum() && self.find_way_down(run)?)
        {
            self.recovery.lowest_kkt_objective = self.current.f;
            std::mem::swap(&mut self.current, &mut self.trial);
            self.iterations += 1;
            self.reuse = Reuse::NONE;
            self.reset_search();
            self.adopt_multipliers();
            return Ok(None);
        }
        Ok((!self.has_seen_better() || !self.return_to_best(run)).then_some(Status::Optimal))
    }

    #[inline(always)]
    fn has_seen_better(&self) -> bool {
        let (best, f) = (&self.best.point, self.current.f);
        let margin = 1e-3 * (f.abs() + (f - self.scaling.first_objective).abs());
        self.recovery.may_rise && best.h <= AS_GOOD_AS_FEASIBLE && best.f < f - margin
    }

    #[cold]
    fn return_to_best(&mut self, run: &mut Run<'_>) -> bool {
        self.recovery.may_rise = false;
        self.space.copy(&self.best.point.x, &mut self.trial.x);
        self.jump_to_trial(run)
    }
}
