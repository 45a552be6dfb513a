//! Tells a minimum from a saddle or a maximum, and leaves the latter.

use super::subproblem::{Direction, ROUNDING};
use super::{Engine, Run};
use crate::Error;
use crate::linalg::{Space, larger, vectorized};

/// Curvature below this share of the largest is as good as none.
const FLAT: f64 = 1e-7;
/// A multiplier whose force is below this share of the largest does not hold its constraint.
const WEAK: f64 = 1e-7;
/// How far to look along a direction, relative to the sizes of the variables.
const DOWNHILL_LENGTHS: &[f64] = &[0.5, 0.05, 5e-3, 5e-4];
const FLAT_LENGTHS: &[f64] = &[0.1, 0.9];
const MAX_CORRECTIONS: usize = 4;

impl<S: Space> Engine<S> {
    /// At a KKT point: whether the model that the QP just used shows it to be a strict minimum.
    #[inline(always)]
    pub(super) fn is_clear_minimum(&self) -> bool {
        let (convexifier, least_force) = (&self.newton.convexifier, self.least_force());
        let is_held = |id: usize| (self.multipliers[id] * self.qp.limits[id].slope).abs() > least_force;
        // With no objective to speak of, every feasible point is optimal.
        (convexifier.size == 0.0 && self.space.max_abs(&self.program.gradient) == 0.0 && self.iterations > 0 && self.current.f == self.first_objective)
            || (convexifier.shift == 0.0
                && convexifier.least_pivot > self.flat_curvature()
                && !self.qp.active_set_changed
                && self.guess.iter().all(|active| active.side == 0.0 || is_held(active.id)))
    }

    #[inline(always)]
    fn flat_curvature(&self) -> f64 {
        FLAT * larger(self.newton.convexifier.size, 1e-3 * self.scaling.objective)
    }

    #[inline(always)]
    fn least_force(&self) -> f64 {
        WEAK * (self.space.abs_dot(&self.program.gradient, &self.scaling.scale) + self.newton.convexifier.size)
    }

    /// At a KKT point: looks along the feasible direction of least curvature for a better point, and leaves it in
    /// `trial`. Where the curvature is zero, only the function's values can tell.
    #[inline(never)]
    pub(super) fn find_way_down(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        if !self.model_critical_cone(run)? {
            return Ok(false);
        }
        let flat = self.flat_curvature();
        for attempt in 0..crate::t(28, 2.0) as usize {
            self.seed_direction(attempt);
            for sign in [1.0, -1.0] {
                let Some(curvature) = self.bend_towards_least_curvature(sign) else {
                    continue;
                };
                let lengths = if curvature < -flat { DOWNHILL_LENGTHS } else if curvature < flat { FLAT_LENGTHS } else { &[] };
                for &length in lengths {
                    if self.try_way_down(run, length) {
                        return Ok(true);
                    }
                }
            }
            if self.newton.convexifier.shift < 10.0 * flat {
                break;
            }
        }
        Ok(false)
    }

    /// Next to a pole Newton's steps are tiny too, but they promise much of an objective that has not yet fallen.
    /// Then a longer step the same way finds a better point, and leaves it in `trial`.
    #[inline(always)]
    pub(super) fn find_way_off_pole(&mut self, run: &mut Run<'_>, direction: &Direction) -> bool {
        let f = self.current.f.abs();
        if -direction.slope <= 1e-6 * f || f <= 1e-6 * self.first_objective.abs() || direction.size == 0.0 {
            return false;
        }
        self.try_way_down(run, 1e-4 / direction.size)
    }

    /// Factors the Hessian with only the firmly held constraints active. False if it is clearly convex there.
    fn model_critical_cone(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        let (n, least_force) = (self.space.n(), self.least_force());
        if self.program.nonlinear > 0 {
            self.adopt_multipliers(1.0);
            self.take_hessian(run, 1.0)?;
        }
        self.set_limits(f64::INFINITY);
        for (id, limit) in self.qp.limits.iter_mut().enumerate() {
            // Directions only: a limit that is as good as reached is at zero, and the others are gone.
            let near = 1e-7 * limit.slope;
            let is_held = limit.is_equality() || (self.multipliers[id] * limit.slope).abs() > least_force;
            limit.lower = if is_held || limit.lower >= -near { 0.0 } else { f64::NEG_INFINITY };
            limit.upper = if is_held || limit.upper <= near { 0.0 } else { f64::INFINITY };
            limit.noise = 0.0;
        }
        self.qp.factor.z.set_diagonal(1.0, &self.scaling.scale);
        self.qp.start(&self.program.normals, &[]);
        let held = self.qp.active.len();
        if held == n {
            return Ok(false);
        }
        vectorized!(self.space, self.newton.convexifier.project(&self.newton.hessian, &self.qp.factor));
        let flat = self.flat_curvature();
        let convexifier = &mut self.newton.convexifier;
        Ok(convexifier.barely_convexify(&mut self.qp.factor, held, flat) && convexifier.shift > 0.0)
    }

    /// Starts from a direction without any symmetry, so that it has a part of the one that is sought.
    fn seed_direction(&mut self, attempt: usize) {
        for j in 0..self.space.n() {
            let spread = if attempt == 0 { 0.5 + self.random.f64_inclusive() } else { 2.0 * self.random.f64_inclusive() - 1.0 };
            self.uncorrected[j] = spread * self.scaling.scale[j];
        }
    }

    /// Inverse iteration, kept within the cone of feasible directions by the QP. Leaves a direction of size 1 in
    /// `step` and returns its curvature.
    fn bend_towards_least_curvature(&mut self, sign: f64) -> Option<f64> {
        let (space, n) = (self.space, self.space.n());
        space.copy(&self.uncorrected, &mut self.step);
        space.scale(sign, &mut self.step);
        for _ in 0..8 {
            for j in 0..n {
                self.scratch[j] = -self.step[j] * self.qp.inverse_scale[j].powi(2) * self.newton.convexifier.shift;
            }
            self.qp.solve(&self.scratch, &self.program.normals).ok()?;
            let size = space.max_product(&self.qp.step, &self.qp.inverse_scale);
            if size < 1e-12 {
                return None;
            }
            space.copy(&self.qp.step, &mut self.step);
            space.scale(size.recip(), &mut self.step);
        }
        self.scratch.fill(0.0);
        self.newton.hessian.combine(0..n, 1.0, &self.step, &mut self.scratch);
        Some(space.dot(&self.scratch, &self.step))
    }

    /// Moves along `step` and back onto the constraints. Accepts if the objective has fallen by more than the
    /// remaining violation can explain.
    fn try_way_down(&mut self, run: &mut Run<'_>, length: f64) -> bool {
        let (space, n) = (self.space, self.space.n());
        space.copy(&self.current.x, &mut self.trial.x);
        space.axpy(length, &self.step, &mut self.trial.x);
        let length = length * space.max_product(&self.step, &self.qp.inverse_scale);
        let margin = 100.0 * ROUNDING * self.current.f.abs() + 1e-13 * self.scaling.objective * length * length;
        for _ in 0..=MAX_CORRECTIONS {
            self.program.move_into_bounds(&mut self.trial.x);
            if !self.program.evaluate(run, &mut self.trial) {
                return false;
            }
            let (mut pull, mut doubt) = (0.0, 0.0);
            for (i, row) in self.program.rows.iter().enumerate() {
                let multiplier = self.multipliers[n + i];
                pull += multiplier * (self.trial.c[i] - self.current.c[i]);
                doubt += multiplier.abs() * (row.excess(self.trial.c[i]).abs() + row.excess(self.current.c[i]).abs() + self.qp.limits[n + i].noise);
            }
            let gain = self.current.f - self.trial.f - margin;
            if gain > 2.0 * doubt && self.trial.h <= self.current.h + 1e-3 * length * length {
                return self.program.differentiate(run, &self.trial.x);
            }
            if (gain <= pull && gain <= 0.0) || !self.return_to_constraints() {
                return false;
            }
        }
        false
    }

    /// Corrects `trial.x` by the shortest step that the linearisation at the current point calls for.
    fn return_to_constraints(&mut self) -> bool {
        let (n, program, qp) = (self.space.n(), &self.program, &mut self.relaxation.qp);
        qp.limits.clear();
        qp.limits.extend_from_slice(&self.qp.limits);
        for (id, limit) in qp.limits.iter_mut().enumerate() {
            let (value, held, lower, upper) = match id.checked_sub(n) {
                None => (self.trial.x[id], self.current.x[id], program.lower[id], program.upper[id]),
                Some(i) => (self.trial.c[i], self.current.c[i], program.rows[i].lower, program.rows[i].upper),
            };
            (limit.lower, limit.upper) = if limit.is_equality() { (held - value, held - value) } else { (lower - value, upper - value) };
        }
        self.space.copy(&self.qp.inverse_scale, &mut qp.inverse_scale);
        qp.factor.z.set_diagonal(1.0, &self.scaling.scale);
        qp.start(&program.normals, &[]);
        self.scratch.fill(0.0);
        let is_solved = qp.solve(&self.scratch, &program.normals).is_ok();
        self.space.axpy(1.0, &qp.step, &mut self.trial.x);
        is_solved && self.space.max_abs(&qp.step) > 0.0
    }
}
