//! What the default solver tries before it gives up.

use super::stopping::NEARLY;
use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::linalg::Space;
use crate::{Error, Status};

/// How far each restart moves from the best point, relative to the sizes of the variables. The first is enough
/// to leave a saddle of the violation, the later ones a shallow valley of it.
const RESTART_DISTANCES: [f64; 6] = [0.1, 1.0, 1.0, 3.0, 3.0, 10.0];
/// How many line searches in a row may fail.
const MAX_FAILURES: u32 = 2;

impl<S: Space> Engine<S> {
    /// At a point that passes the first-order tests: the final status, or `None` to go on.
    #[inline(always)]
    pub(super) fn confirm_optimum(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<Option<Status>, Error> {
        if !self.is_safeguarded {
            return Ok(Some(Status::Optimal));
        }
        if !self.uses_hessian {
            // A quasi-Newton matrix proves nothing: Newton's method has the last word.
            self.switch_to_newton();
            return Ok(None);
        }
        // Coming back to a KKT point no lower than the last shows that the way down was an illusion.
        let is_new = self.current.f < self.lowest_kkt_objective - 1e-12 * self.current.f.abs();
        if !is_new || !(self.find_way_off_pole(run, direction) || !self.is_clear_minimum() && self.find_way_down(run)?) {
            return Ok(Some(Status::Optimal));
        }
        self.lowest_kkt_objective = self.current.f;
        std::mem::swap(&mut self.current, &mut self.trial);
        self.iterations += 1;
        self.reset_search(run);
        self.uses_hessian = true;
        self.adopt_multipliers(1.0);
        Ok(None)
    }

    fn switch_to_newton(&mut self) {
        self.uses_hessian = true;
        self.progress.last_size = f64::INFINITY;
        self.progress.idle = 0;
        self.adopt_multipliers(1.0);
    }

    #[inline(always)]
    pub(super) fn is_crawling(&mut self, direction: &Direction) -> bool {
        self.window.0 += 1;
        if self.current.h < crate::t(45, 0.5) * self.window.1 || self.current.h < 1e-10 || direction.is_objective_step {
            self.window = (0, self.current.h);
        }
        self.window.0 > crate::t(46, 50.0) as usize && self.is_safeguarded
    }

    /// Whether the violation is at a local minimum: even the linearisation promises nothing, or many steps gave
    /// next to nothing.
    #[inline(always)]
    pub(super) fn is_locally_infeasible(&mut self, direction: &Direction) -> bool {
        let Kind::Restoring { share } = direction.kind else {
            self.progress.restoring.0 = 0;
            return false;
        };
        let distance = self.program.distance(&self.current.c);
        let (steps, earlier) = &mut self.progress.restoring;
        *steps += 1;
        let is_crawling = *steps % 30 == 0 && distance > (1.0 - 1e-3) * *earlier;
        if *steps % 30 == 1 {
            *earlier = distance;
        }
        let is_stationary = share * distance <= 1e-10 * distance + self.violation_noise;
        self.is_safeguarded && (is_stationary || is_crawling) && !self.is_feasible(NEARLY)
    }

    /// At a local minimum of the violation: starts again elsewhere, or returns the final status.
    #[cold]
    pub(super) fn leave_infeasible_point(&mut self, run: &mut Run<'_>) -> Option<Status> {
        if self.concede(run) {
            return None;
        }
        // Damping that no curvature explains comes from a kink or a wrong derivative, and proves nothing.
        let distance = self.program.distance(&self.current.c);
        if self.relaxation.damping < 1e6 * (1.0 + distance.recip()) && self.current.h <= 1.5 * self.best.h {
            self.best.copy_from(&self.current);
            self.best_is_infeasible_minimum = true;
        }
        let rows = self.program.rows.iter().zip(&self.current.c).take(self.program.nonlinear);
        let is_linear_conflict = rows.into_iter().all(|(row, &value)| row.excess(value) == 0.0);
        if !is_linear_conflict && self.restart(run, RESTART_DISTANCES.len()) {
            return None;
        }
        Some(self.status_of_failure())
    }

    pub(super) fn concede(&mut self, run: &Run<'_>) -> bool {
        if self.widenings < 2 && self.is_feasible(crate::t(42, 30.0) * run.options.tolerance) {
            self.widen_rows(run, 0.1);
            for (row, &value) in self.program.rows.iter_mut().zip(&self.current.c) {
                let more = 1.1 * row.excess(value).abs();
                (row.lower, row.upper) = (row.lower - more, row.upper + more);
            }
            self.current.h = 0.0;
            return true;
        }
        false
    }

    /// Whether the multipliers grow without bound as the violation vanishes: the solution has none.
    #[inline(always)]
    pub(super) fn is_degenerate(&mut self, direction: &Direction) -> bool {
        if !self.is_safeguarded || self.widenings > 0 || self.current.h > crate::t(43, 1e-8) || self.iterations < 10 || direction.size < 0.1 * self.progress.last_size {
            return false;
        }
        let multipliers = &self.multipliers[self.space.n()..];
        let force = self.program.rows.iter().zip(multipliers).take(self.program.nonlinear).fold(0.0, |most: f64, (row, multiplier)| most.max(multiplier.abs() / row.weight));
        force.max(if force > 0.0 { crate::t(52, 1e-3) * self.newton.convexifier.size } else { 0.0 }) > crate::t(44, 1e5) * self.space.abs_dot(&self.program.gradient, &self.scaling.scale)
    }

    /// Gives the nonlinear rows the slack of this share of the tolerance.
    #[cold]
    pub(super) fn widen_rows(&mut self, run: &Run<'_>, share: f64) {
        let limits = &self.qp.limits[self.space.n()..];
        for (row, limit) in self.program.rows[..self.program.nonlinear].iter_mut().zip(limits) {
            let slack = (share * run.options.tolerance * limit.slope.max(row.weight.recip())).max(100.0 * limit.noise).min(100.0 * run.options.tolerance);
            (row.lower, row.upper) = (row.lower - slack, row.upper + slack);
        }
        self.widenings += 1;
        self.current.h = self.program.violation(&self.current);
        self.best.h = self.program.violation(&self.best);
        self.best_is_infeasible_minimum = false;
        let uses_hessian = self.uses_hessian;
        self.reset_search(run);
        self.uses_hessian = uses_hessian;
        self.forget_model(run);
    }

    fn status_of_failure(&self) -> Status {
        if self.best_is_infeasible_minimum { Status::Infeasible } else { Status::Stalled }
    }

    /// After a line search without an acceptable point: changes the model, or returns the final status.
    #[cold]
    pub(super) fn recover(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<Option<Status>, Error> {
        if !self.is_safeguarded {
            return Ok(Some(Status::Stalled));
        }
        if !self.uses_hessian {
            self.switch_to_newton();
            return Ok(None);
        }
        if self.is_optimal_within_rounding(run, direction)? {
            return self.confirm_optimum(run, direction);
        }
        if matches!(direction.kind, Kind::Restoring { .. }) && !self.is_feasible(NEARLY) {
            return Ok(self.leave_infeasible_point(run));
        }
        self.failures += 1;
        self.progress.idle = 0;
        if self.failures <= MAX_FAILURES {
            (self.must_restore, self.restoring_from) = (!self.is_feasible(NEARLY), self.current.h);
            self.reach = if self.failures == 1 { 1.0 } else { 1e-3 };
            self.forget_model(run);
            return Ok(None);
        }
        Ok((!self.restart(run, RESTART_DISTANCES.len())).then(|| self.status_of_failure()))
    }

    /// At a point beyond every sensible range: the final status, or `None` after a restart.
    #[cold]
    pub(super) fn end_divergence(&mut self, run: &mut Run<'_>) -> Option<Status> {
        if self.is_unbounded() {
            return Some(Status::Unbounded);
        }
        (!self.is_safeguarded || self.is_feasible(NEARLY) || !self.restart(run, RESTART_DISTANCES.len())).then(|| self.status_of_failure())
    }

    /// Jumps to a random point around the best one. False once all restarts are used up.
    pub(super) fn restart(&mut self, run: &mut Run<'_>, most: usize) -> bool {
        while self.restarts < most {
            let distance = RESTART_DISTANCES[self.restarts % RESTART_DISTANCES.len()];
            self.restarts += 1;
            for _ in 0..5 {
                for j in 0..self.space.n() {
                    let (x, typical) = (self.best.x[j], self.scaling.typical[j]);
                    // A variable that ran away comes back.
                    let x = if x.abs() > 1e6 * typical { typical.copysign(x).max(self.program.lower[j]).min(self.program.upper[j]) } else { x };
                    let moved = x + distance * x.abs().max(typical) * (2.0 * self.random.f64_inclusive() - 1.0);
                    self.trial.x[j] = self.keep_off_bounds(j, x, moved);
                }
                if self.move_to_trial(run) {
                    self.iterations += 1;
                    self.update_scale();
                    self.weigh_rows();
                    self.reset_search(run);
                    self.reach = 0.1;
                    self.forget_model(run);
                    return true;
                }
            }
        }
        false
    }
}
