//! Tells a minimum from a saddle or a maximum, and leaves the latter.

use super::reuse::{Knowledge, Reuse};
use super::shortcut::Outlook;
use super::stopping::ROUNDING;
use super::subproblem::Direction;
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, larger, vectorized};

/// Curvature below this share of the largest is as good as none.
const FLAT: f64 = 1e-7;
/// A multiplier whose force is below this share of the largest does not hold its constraint; and a limit within
/// this share of its constraint's slope is reached.
const WEAK: f64 = 1e-7;
/// How far to look along a direction, relative to the sizes of the variables.
const DOWNHILL_LENGTHS: &[f64] = &[0.5, 0.05, 5e-3, 5e-4];
const FLAT_LENGTHS: &[f64] = &[0.1, 0.9];
const INVERSE_ITERATIONS: usize = 8;
const MAX_CORRECTIONS: usize = 4;

impl<S: Space> Engine<S> {
    /// At a KKT point: whether the model that the QP just used shows it to be a minimum.
    #[inline(always)]
    pub(super) fn is_clear_minimum(&self) -> bool {
        let (convexifier, flat) = (&self.newton.convexifier, self.flat_curvature());
        if convexifier.size == 0.0 && self.iterations > 0 && self.current.f == self.scaling.first_objective {
            // With no objective to speak of, every feasible point is optimal.
            return self.space.max_abs(&self.program.gradient) == 0.0;
        }
        if convexifier.shift > 0.0 || self.reuse.curvature == Knowledge::Outdated {
            return false;
        }
        let is_convex = convexifier.least_free_pivot > flat;
        if is_convex && self.reuse.curvature == Knowledge::Current {
            return true;
        }
        let least_force = self.least_force();
        (is_convex || (convexifier.least_pivot > flat && !self.qp.active_set_changed))
            && self.are_all_held(least_force)
    }

    #[inline(always)]
    fn are_all_held(&self, least_force: f64) -> bool {
        self.guess.iter().all(|active| active.side == 0.0 || self.is_held(active.id, least_force))
    }

    #[inline(always)]
    fn is_held(&self, id: usize, least_force: f64) -> bool {
        (self.multipliers[id] * self.qp.limits.get(id).slope).abs() > least_force
    }

    #[inline(always)]
    fn flat_curvature(&self) -> f64 {
        FLAT * larger(self.newton.convexifier.size, 1e-3 * self.scaling.objective)
    }

    #[inline(always)]
    fn least_force(&self) -> f64 {
        WEAK * (self.space.abs_dot(&self.program.gradient, &self.qp.limits.scale)
            + self.newton.convexifier.size)
    }

    /// At a KKT point: looks both ways along the feasible direction of least curvature for a better point, and
    /// leaves it in `trial`. Where the curvature is zero, only the function's values can tell.
    #[inline(never)]
    pub(super) fn find_way_down(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        // As many firmly held constraints as variables leave no direction.
        let least_force = self.least_force();
        if self.guess.len() == self.space.n() && self.are_all_held(least_force) {
            return Ok(false);
        }
        (self.reuse, self.outlook) = (Reuse::NONE, Outlook::Open);
        if !vectorized!(self.space, self.model_critical_cone(run, least_force))? {
            return Ok(false);
        }
        // A start without any symmetry has a part of the direction that is sought.
        for j in 0..self.space.n() {
            self.spare[j] = (0.5 + self.random.share()) * self.qp.limits.scale[j];
        }
        if self.look_both_ways(run) {
            return Ok(true);
        }
        // Weakly active limits may have turned that start aside, so the best direction without them is tried too.
        if !self.qp.active_set_changed {
            return Ok(false);
        }
        self.qp.start(&self.program.normals, &[]);
        for _ in 0..INVERSE_ITERATIONS {
            self.space.copy(&self.spare, &mut self.step);
            self.pull_along_step();
            vectorized!(self.space, self.qp.solve_on_active_set(&self.scratch));
            let size = larger(self.qp.limits.size_of(&self.qp.step), f64::MIN_POSITIVE);
            self.spare.iter_mut().zip(self.qp.step.iter()).for_each(|(start, step)| *start = step / size);
        }
        Ok(self.look_both_ways(run))
    }

    /// Searches from the direction in `spare`, and from its opposite.
    #[inline(never)]
    fn look_both_ways(&mut self, run: &mut Run<'_>) -> bool {
        let flat = self.flat_curvature();
        [1.0, -1.0].into_iter().any(|sign| {
            let lengths = match vectorized!(self.space, self.bend_towards_least_curvature(sign)) {
                Some(curvature) if curvature < -flat => DOWNHILL_LENGTHS,
                Some(curvature) if curvature < flat => FLAT_LENGTHS,
                _ => &[],
            };
            lengths.iter().any(|&length| self.try_way_down(run, length))
        })
    }

    /// Leaves in `scratch` the gradient for one round of inverse iteration on `step`.
    #[inline(always)]
    fn pull_along_step(&mut self) {
        for j in 0..self.space.padded() {
            let weight = self.qp.limits.inverse_scale[j].powi(2) * self.newton.convexifier.shift;
            self.scratch[j] = if j < self.space.n() { -self.step[j] * weight } else { 0.0 };
        }
    }

    /// Next to a pole Newton's steps are tiny too, but they promise much of an objective that has not yet fallen.
    /// Then a longer step the same way finds a better point, and leaves it in `trial`.
    #[inline(always)]
    pub(super) fn find_way_off_pole(&mut self, run: &mut Run<'_>, direction: &Direction) -> bool {
        let f = self.current.f.abs();
        if -direction.slope <= 1e-6 * f
            || f <= 1e-6 * self.scaling.first_objective.abs()
            || direction.size == 0.0
        {
            return false;
        }
        self.try_way_down(run, 1e-4 / direction.size)
    }

    /// Factors the Hessian with only the firmly held constraints active. False if it is clearly convex there.
    #[inline(always)]
    fn model_critical_cone(&mut self, run: &mut Run<'_>, least_force: f64) -> Result<bool, Error> {
        self.adopt_multipliers();
        self.take_hessian(run, 1.0)?;
        self.set_limits();
        for id in 0..self.qp.limits.count() {
            // Directions only: a limit that is as good as reached is at zero, and the others are gone.
            let limit = self.qp.limits.get(id);
            let near = if limit.is_equality() || self.is_held(id, least_force) {
                f64::INFINITY
            } else {
                WEAK * limit.slope
            };
            let lower = if limit.lower >= -near { 0.0 } else { f64::NEG_INFINITY };
            self.qp.limits.set_range(id, lower, if limit.upper <= near { 0.0 } else { f64::INFINITY });
        }
        self.qp.factor.z.set_diagonal(1.0, &self.qp.limits.scale);
        self.qp.start(&self.program.normals, &[]);
        let held = self.qp.active.len();
        self.newton.convexifier.project(&self.newton.hessian, &self.qp.factor, held);
        let flat = self.flat_curvature();
        Ok(self.newton.convexifier.barely_convexify(&mut self.qp.factor, held, flat))
    }

    /// Inverse iteration, kept within the cone of feasible directions by the QP. Leaves a direction of size 1 in
    /// `step` and returns its curvature.
    #[inline(always)]
    fn bend_towards_least_curvature(&mut self, sign: f64) -> Option<f64> {
        let (space, n) = (self.space, self.space.n());
        space.copy(&self.spare, &mut self.step);
        space.scale(sign, &mut self.step);
        for _ in 0..INVERSE_ITERATIONS {
            self.pull_along_step();
            self.qp.solve(&self.scratch, &self.program.normals).ok()?;
            let size = self.qp.limits.size_of(&self.qp.step);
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
    #[inline(never)]
    fn try_way_down(&mut self, run: &mut Run<'_>, length: f64) -> bool {
        vectorized!(self.space, self.descend(run, length))
    }

    #[inline(always)]
    fn descend(&mut self, run: &mut Run<'_>, length: f64) -> bool {
        let (space, n) = (self.space, self.space.n());
        space.copy(&self.current.x, &mut self.trial.x);
        space.axpy(length, &self.step, &mut self.trial.x);
        let length = length * self.qp.limits.size_of(&self.step);
        let margin =
            100.0 * ROUNDING * self.current.f.abs() + 1e-13 * self.scaling.objective * length * length;
        for _ in 0..=MAX_CORRECTIONS {
            self.program.move_into_bounds(&mut self.trial.x);
            if !self.program.evaluate(run, &mut self.trial) {
                return false;
            }
            let (mut pull, mut doubt) = (0.0, 0.0);
            for (i, row) in self.program.rows.iter().enumerate() {
                let multiplier = self.multipliers[n + i];
                pull += multiplier * (self.trial.c[i] - self.current.c[i]);
                doubt += multiplier.abs()
                    * (row.excess(self.trial.c[i]).abs()
                        + row.excess(self.current.c[i]).abs()
                        + self.qp.limits.rows[i].noise);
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
    #[inline(always)]
    fn return_to_constraints(&mut self) -> bool {
        let (n, program, qp) = (self.space.n(), &self.program, &mut self.relaxation.qp);
        qp.limits.copy_from(&self.qp.limits, true);
        for id in 0..qp.limits.count() {
            let (value, held, lower, upper) = match id.checked_sub(n) {
                None => (self.trial.x[id], self.current.x[id], program.lower[id], program.upper[id]),
                Some(i) => (self.trial.c[i], self.current.c[i], program.rows[i].lower, program.rows[i].upper),
            };
            let (lower, upper) = if qp.limits.get(id).is_equality() { (held, held) } else { (lower, upper) };
            qp.limits.set_range(id, lower - value, upper - value);
        }
        qp.factor.z.set_diagonal(1.0, &self.qp.limits.scale);
        qp.start(&program.normals, &[]);
        self.scratch.fill(0.0);
        let is_solved = qp.solve(&self.scratch, &program.normals).is_ok();
        self.space.axpy(1.0, &qp.step, &mut self.trial.x);
        is_solved && self.space.max_abs(&qp.step) > 0.0
    }
}
