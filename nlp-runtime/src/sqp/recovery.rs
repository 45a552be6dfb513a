//! What the default solver tries before it ends a run.

use super::diagnosis::{Trouble, Watch};
use super::outcome::AS_GOOD_AS_FEASIBLE;
use super::reuse::Reuse;
use super::stopping::NEARLY;
use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, vectorized};
use crate::report::Status;

/// The remedies that a run has used so far.
pub(super) struct Recovery {
    restarts: usize,
    pub leaps: u32,
    pub widenings: u32,
    /// Whether the run has gone back to its best point for a last descent.
    is_finishing: bool,
    /// False once a rise of the objective has led to a worse optimum than a point seen before.
    pub may_rise: bool,
    /// Whether Newton's steps are damped, since they were seen to wander along a valley of minima.
    pub is_damped: bool,
    /// How often the variables got their sizes back.
    pub restorations: u32,
    pub least_curvature: f64,
    pub lowest_kkt_objective: f64,
}

impl Recovery {
    pub const FRESH: Self = Self {
        restarts: 0,
        leaps: 0,
        widenings: 0,
        is_finishing: false,
        may_rise: true,
        is_damped: false,
        restorations: 0,
        least_curvature: f64::INFINITY,
        lowest_kkt_objective: f64::INFINITY,
    };

    #[inline(always)]
    pub fn may_leave_crawl(&self) -> bool {
        self.restarts < MAX_CRAWL_RESTARTS
    }
}

/// How far each restart moves from the best point, relative to the sizes of the variables. The first is enough
/// to leave a saddle of the violation, the later ones a shallow valley of it.
const RESTART_DISTANCES: [f64; 6] = [0.1, 1.0, 1.0, 3.0, 3.0, 10.0];
pub(super) const MAX_RESTARTS: usize = RESTART_DISTANCES.len();
/// A crawl would use up the iterations anyway, so it gets more restarts.
const MAX_CRAWL_RESTARTS: usize = 24;
/// How many line searches in a row may fail.
const MAX_FAILURES: u32 = 2;
/// A crawl below this violation runs along a narrow valley, which Newton's full steps can cut across.
const VALLEY_FLOOR: f64 = 1e-4;
const MAX_LEAPS: u32 = 3;
const LEAP_STEPS: u32 = 40;

impl<S: Space> Engine<S> {
    pub(super) fn switch_to_newton(&mut self) {
        self.uses_hessian = true;
        (self.trust.last_size, self.trust.last_ratio, self.trust.idle_steps) = (f64::INFINITY, 0.0, 0);
        self.adopt_multipliers();
    }

    /// The final status, or `None` to go on.
    #[cold]
    pub(super) fn treat(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        trouble: Trouble,
    ) -> Result<Option<Status>, Error> {
        let goes_on = match trouble {
            Trouble::Diverged if self.is_unbounded() => return Ok(Some(Status::Unbounded)),
            Trouble::Diverged => {
                self.is_safeguarded && !self.is_feasible(NEARLY) && self.restart(run, MAX_RESTARTS)
            }
            // No test can tell whether such a point is a minimum, as the corner of `a*b == 0` often is not. So
            // the run must come back to it from elsewhere.
            Trouble::Degenerate => {
                if !self.restart(run, 1) {
                    self.widen_rows(run, false);
                }
                true
            }
            Trouble::Crawling => {
                self.watch = Watch::FRESH;
                let _ = self.concede(run) || self.leap(run) || self.restart(run, MAX_CRAWL_RESTARTS);
                true
            }
            Trouble::Stagnating if !self.recovery.is_damped => {
                (self.recovery.is_damped, self.reuse) = (true, Reuse::NONE);
                true
            }
            Trouble::Stagnating if self.is_optimal_within_rounding(run, direction)? => {
                return self.confirm_optimum(run, direction);
            }
            Trouble::Stagnating => self.restart(run, MAX_RESTARTS),
            Trouble::LocallyInfeasible => {
                self.concede(run) || self.leap(run) || self.leave_infeasible_point(run)
            }
        };
        Ok((!goes_on).then(|| self.status_of_failure()))
    }

    /// Lets the next steps raise the violation at will: the watchdog technique of Chamberlain and others (1982).
    fn leap(&mut self, run: &Run<'_>) -> bool {
        let is_promising =
            self.current.h < VALLEY_FLOOR && self.program.nonlinear > 0 && self.recovery.leaps < MAX_LEAPS;
        if is_promising {
            self.recovery.leaps += 1;
            self.reset_search();
            self.trust.leaps = LEAP_STEPS;
            self.forget_model(run);
        }
        is_promising
    }

    /// Starts again elsewhere, unless only linear constraints conflict: their least violation is global.
    fn leave_infeasible_point(&mut self, run: &mut Run<'_>) -> bool {
        let distance = self.program.distance(&self.current.c);
        let mut rows = self.program.rows[..self.program.nonlinear].iter().zip(&self.current.c);
        let is_curved = rows.any(|(row, &value)| row.excess(value) != 0.0);
        // Damping that no curvature explains comes from a kink or a wrong derivative, and proves nothing.
        // Nor does a violation so slight that a curved valley's slope is lost in rounding.
        if self.relaxation.damping < 1e6 * (1.0 + distance.recip()) && (distance > 1e-6 || !is_curved) {
            self.best.consider_infeasible_minimum(&self.current, self.recovery.is_finishing);
        }
        (is_curved && self.restart(run, MAX_RESTARTS)) || self.descend_from_best(run)
    }

    /// Restarts weigh the rows anew, so the best point need be no minimum of the violation. This finds the one
    /// below it, once.
    fn descend_from_best(&mut self, run: &mut Run<'_>) -> bool {
        let is_settled = self.best.is_infeasible_minimum || self.best.point.h <= AS_GOOD_AS_FEASIBLE;
        if is_settled || std::mem::replace(&mut self.recovery.is_finishing, true) {
            return false;
        }
        self.space.copy(&self.best.point.x, &mut self.trial.x);
        let has_moved = self.jump_to_trial(run);
        self.trust.restore_until = AS_GOOD_AS_FEASIBLE;
        has_moved
    }

    fn status_of_failure(&self) -> Status {
        if self.best.is_infeasible_minimum { Status::Infeasible } else { Status::Stalled }
    }

    /// After a line search without an acceptable point: changes the model, or returns the final status.
    #[cold]
    pub(super) fn recover(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
    ) -> Result<Option<Status>, Error> {
        if !self.is_safeguarded {
            return Ok(Some(Status::Stalled));
        }
        // The line search may have moved the QP's limits.
        self.set_limits();
        let is_feasible = self.is_feasible(NEARLY);
        if std::mem::replace(&mut self.reuse, Reuse::NONE).is_in_use || !self.uses_hessian {
            self.switch_to_newton();
        } else if self.is_optimal_within_rounding(run, direction)? {
            return self.confirm_optimum(run, direction);
        } else if matches!(direction.kind, Kind::Restoring { .. }) && !is_feasible {
            return self.treat(run, direction, Trouble::LocallyInfeasible);
        } else if self.trust.failures < MAX_FAILURES {
            self.trust.restore_until = if is_feasible { f64::INFINITY } else { 0.5 * self.current.h };
            self.trust.reach = if self.trust.failures == 0 { 1.0 } else { 1e-3 };
            (self.trust.failures, self.trust.idle_steps) = (self.trust.failures + 1, 0);
            self.forget_model(run);
        } else if !self.restart(run, MAX_RESTARTS) {
            return Ok(Some(self.status_of_failure()));
        }
        Ok(None)
    }

    /// Jumps to a random point around the best one. False once this many restarts are used up.
    pub(super) fn restart(&mut self, run: &mut Run<'_>, most: usize) -> bool {
        while self.recovery.restarts < most {
            let distance = RESTART_DISTANCES[self.recovery.restarts % RESTART_DISTANCES.len()];
            self.recovery.restarts += 1;
            for _ in 0..5 {
                for j in 0..self.space.n() {
                    let (x, typical) = (self.best.point.x[j], self.scaling.typical[j]);
                    // A variable that ran away comes back.
                    let x = if x.abs() > 1e6 * typical {
                        typical.copysign(x).max(self.program.lower[j]).min(self.program.upper[j])
                    } else {
                        x
                    };
                    let moved = x + distance * x.abs().max(typical) * (2.0 * self.random.share() - 1.0);
                    self.trial.x[j] = self.keep_off_bounds(j, x, moved);
                }
                if self.jump_to_trial(run) {
                    return true;
                }
            }
        }
        false
    }

    /// Goes on from `trial.x` with a new model and short steps; false if the point is not usable.
    pub(super) fn jump_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        if !self.move_to_trial(run) {
            return false;
        }
        self.iterations += 1;
        self.update_scale();
        vectorized!(self.space, self.weigh_rows());
        self.choose_curvature(run);
        self.reset_search();
        self.trust.reach = 0.1;
        self.forget_model(run);
        true
    }
}
