//! What the default solver tries before it ends a run.

use super::outcome::AS_GOOD_AS_FEASIBLE;
use super::reuse::Reuse;
use super::stopping::NEARLY;
use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::linalg::{Space, larger, vectorized};
use crate::{Error, Status};

pub(super) struct Recovery {
    restarts: usize,
    pub leaps: u32,
    /// Whether the run has gone back to its best point for a last descent.
    is_finishing: bool,
    /// The objective when the latest round of steps began.
    round_objective: f64,
    pub widenings: u32,
    /// False once a rise of the objective has led to a worse optimum than a point seen before.
    pub may_rise: bool,
    /// Whether Newton's steps are damped, since they were seen to wander along a valley of minima.
    pub is_damped: bool,
    pub least_curvature: f64,
    lowest_kkt_objective: f64,
    /// Steps since the violation last halved, and what it was then.
    crawl: (u32, f64),
    /// Restoring steps in a row, and the violation when the latest round of them began.
    restoring: (u32, f64),
}

impl Recovery {
    pub const FRESH: Self = Self {
        restarts: 0,
        leaps: 0,
        is_finishing: false,
        round_objective: f64::INFINITY,
        widenings: 0,
        may_rise: true,
        is_damped: false,
        least_curvature: f64::INFINITY,
        lowest_kkt_objective: f64::INFINITY,
        crawl: (0, f64::INFINITY),
        restoring: (0, 0.0),
    };

    #[inline(always)]
    pub fn watch_anew(&mut self) {
        (self.crawl, self.restoring) = (Self::FRESH.crawl, Self::FRESH.restoring);
    }
}

/// A reason not to search along the direction.
#[derive(Clone, Copy)]
pub(super) enum Trouble {
    /// A variable or the objective has left every sensible range.
    Diverged,
    Degenerate,
    /// The violation falls too slowly to be worth following.
    Crawling,
    /// Feasible steps circle at the level of rounding.
    Stagnating,
    /// The violation is at a local minimum.
    LocallyInfeasible,
}

/// How far each restart moves from the best point, relative to the sizes of the variables. The first is enough
/// to leave a saddle of the violation, the later ones a shallow valley of it.
const RESTART_DISTANCES: [f64; 6] = [0.1, 1.0, 1.0, 3.0, 3.0, 10.0];
/// A crawl would use up the iterations anyway, so it gets more restarts.
const MAX_CRAWL_RESTARTS: usize = 24;
const CRAWL_STEPS: u32 = 50;
const RESTORING_ROUND: u32 = 30;
/// How many line searches in a row may fail.
const MAX_FAILURES: u32 = 2;
const STAGNATION_ROUND: usize = 16;
/// A crawl below this violation runs along a narrow valley, which Newton's full steps can cut across.
const VALLEY_FLOOR: f64 = 1e-4;
const MAX_LEAPS: u32 = 3;
const LEAP_STEPS: u32 = 40;
const FAR: f64 = 1e30;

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
        if self.is_violated_at_pole() {
            return Ok((!self.restart(run, RESTART_DISTANCES.len())).then_some(Status::Stalled));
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

    fn switch_to_newton(&mut self) {
        self.uses_hessian = true;
        (self.trust.last_size, self.trust.last_ratio, self.trust.idle_steps) = (f64::INFINITY, 0.0, 0);
        self.adopt_multipliers();
    }

    #[inline(always)]
    pub(super) fn diagnose(&mut self, direction: &Direction) -> Option<Trouble> {
        if self.has_diverged() {
            Some(Trouble::Diverged)
        } else if !self.is_safeguarded {
            None
        } else if self.is_degenerate(direction) {
            Some(Trouble::Degenerate)
        } else if self.is_crawling(direction) {
            Some(Trouble::Crawling)
        } else if self.is_stagnating() {
            Some(Trouble::Stagnating)
        } else {
            self.is_locally_infeasible(direction).then_some(Trouble::LocallyInfeasible)
        }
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
                self.is_safeguarded && !self.is_feasible(NEARLY) && self.restart(run, RESTART_DISTANCES.len())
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
                self.recovery.watch_anew();
                let _ = self.concede(run) || self.leap(run) || self.restart(run, MAX_CRAWL_RESTARTS);
                true
            }
            Trouble::Stagnating if !self.recovery.is_damped => {
                (self.recovery.is_damped, self.reuse) = (true, Reuse::NONE);
                self.recovery.round_objective = f64::NAN;
                true
            }
            Trouble::Stagnating if self.is_optimal_within_rounding(run, direction)? => {
                return self.confirm_optimum(run, direction);
            }
            Trouble::Stagnating => self.restart(run, RESTART_DISTANCES.len()),
            Trouble::LocallyInfeasible => {
                self.concede(run) || self.leap(run) || self.leave_infeasible_point(run)
            }
        };
        Ok((!goes_on).then(|| self.status_of_failure()))
    }

    #[inline(always)]
    fn has_diverged(&self) -> bool {
        let (x, f, scaling) = (&self.current.x, self.current.f, &self.scaling);
        let is_far = |j: usize| x[j].abs() > FAR * larger(scaling.typical[j], 1.0);
        (self.space.max_abs(x) > FAR && (0..self.space.n()).any(is_far))
            || (f < -FAR * FAR * FAR
                && f < -FAR * FAR * FAR * (scaling.objective + scaling.first_objective.abs()))
    }

    /// At a diverged point: whether it is feasible, and the objective falls about as fast as it did at the start.
    /// If the objective levels off instead, as `1/x` does, it is bounded.
    fn is_unbounded(&self) -> bool {
        let slope = self.space.abs_dot(&self.program.gradient, &self.current.x);
        let fall = self.scaling.first_objective - self.current.f;
        let is_feasible = if self.is_safeguarded {
            self.is_feasible(NEARLY)
        } else {
            self.current.h <= self.violation_noise
        };
        is_feasible && slope >= 1e-3 * fall && fall > 10.0 * self.scaling.objective
    }

    #[inline(always)]
    fn is_crawling(&mut self, direction: &Direction) -> bool {
        let (h, (steps, earlier)) = (self.current.h, &mut self.recovery.crawl);
        *steps += 1;
        if h < 0.5 * *earlier || h < AS_GOOD_AS_FEASIBLE || direction.is_objective_step {
            (*steps, *earlier) = (0, h);
        }
        *steps > CRAWL_STEPS && self.recovery.restarts < MAX_CRAWL_RESTARTS
    }

    /// Whether a whole round of feasible steps has left the objective as it was.
    #[inline(always)]
    fn is_stagnating(&mut self) -> bool {
        if !self.iterations.is_multiple_of(STAGNATION_ROUND) || self.iterations == 0 || !self.uses_hessian {
            return false;
        }
        let f = if self.current.h <= AS_GOOD_AS_FEASIBLE { self.current.f } else { f64::NAN };
        let earlier = std::mem::replace(&mut self.recovery.round_objective, f);
        // Between widened rows, huge multipliers magnify the constraints' rounding.
        let size = f.abs() + if self.recovery.widenings > 0 { self.scaling.objective } else { 0.0 };
        (f - earlier).abs() < if self.recovery.is_damped { 1e-10 } else { 1e-6 } * size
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

    /// Whether even the linearisation promises nothing, or a whole round of restoring steps gave next to nothing.
    #[inline(always)]
    fn is_locally_infeasible(&mut self, direction: &Direction) -> bool {
        let (steps, earlier) = &mut self.recovery.restoring;
        let Kind::Restoring { share } = direction.kind else {
            *steps = 0;
            return false;
        };
        let distance = self.program.distance(&self.current.c);
        *steps += 1;
        let is_stuck = *steps % RESTORING_ROUND == 0 && distance > 0.999 * *earlier;
        if *steps % RESTORING_ROUND == 1 {
            *earlier = distance;
        }
        (is_stuck || share * distance <= 1e-10 * distance + self.violation_noise) && !self.is_feasible(NEARLY)
    }

    /// Starts again elsewhere, unless only linear constraints conflict: their least violation is global.
    fn leave_infeasible_point(&mut self, run: &mut Run<'_>) -> bool {
        // Damping that no curvature explains comes from a kink or a wrong derivative, and proves nothing.
        // Nor does a violation so slight that a curved valley's slope is lost in rounding.
        let distance = self.program.distance(&self.current.c);
        let mut rows = self.program.rows[..self.program.nonlinear].iter().zip(&self.current.c);
        let is_curved = rows.any(|(row, &value)| row.excess(value) != 0.0);
        if self.relaxation.damping < 1e6 * (1.0 + distance.recip()) && (distance > 1e-6 || !is_curved) {
            self.best.consider_infeasible_minimum(&self.current, self.recovery.is_finishing);
        }
        (is_curved && self.restart(run, RESTART_DISTANCES.len())) || self.descend_from_best(run)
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
        } else if !self.restart(run, RESTART_DISTANCES.len()) {
            return Ok(Some(self.status_of_failure()));
        }
        Ok(None)
    }

    /// Jumps to a random point around the best one. False once this many restarts are used up.
    fn restart(&mut self, run: &mut Run<'_>, most: usize) -> bool {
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
                    let moved =
                        x + distance * x.abs().max(typical) * (2.0 * self.random.f64_inclusive() - 1.0);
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
    fn jump_to_trial(&mut self, run: &mut Run<'_>) -> bool {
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
