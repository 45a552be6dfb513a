//! When a point counts as feasible, and as a KKT point.
//!
//! The default solver's tests are backward errors: they ask by what share the variables, or the terms of an
//! equation, would have to change to make it exact. No choice of units changes such a share.

use super::scaling::NEAR_ZERO;
use super::subproblem::{Direction, Kind};
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, each, larger, smaller};

/// The rounding error of a function, relative to the magnitudes that go into it.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A backward error of the constraints that only rounding, or a last step, stands between and zero.
pub(super) const NEARLY: f64 = 1e-10;
/// A violation above this in the user's own units passes only as rounding, however large the row's terms are.
const VISIBLE: f64 = 1e-4;

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn has_converged(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<bool, Error> {
        let tolerance = run.options.tolerance;
        let has_multipliers = !matches!(direction.kind, Kind::Restoring { .. });
        if !self.is_safeguarded {
            return Ok(has_multipliers && self.current.h <= tolerance && direction.residual <= tolerance);
        }
        if !has_multipliers && self.current.h > 0.0 {
            return Ok(false);
        }
        let is_resolved = self.is_resolved(&self.step, tolerance);
        if !self.uses_hessian {
            return Ok(is_resolved || direction.slope.abs() <= self.objective_noise());
        }
        // At a singular solution the steps shrink slowly, and in a flat direction not at all.
        let is_slow = direction.size > 0.25 * self.trust.last_size;
        let (feasibility, stationarity) = match (is_resolved, is_slow) {
            (true, false) if self.iterations > 0 && self.looks_rough(tolerance) => return Ok(false),
            (true, _) => (0.01 * tolerance, 10.0 * tolerance),
            (false, true) if self.is_gain_negligible(direction.slope.abs(), tolerance) => {
                (0.1 * tolerance, tolerance)
            }
            (false, _) => return Ok(false),
        };
        Ok(self.is_feasible(larger(feasibility, ROUNDING)) && self.is_stationary(run, stationarity)?)
    }

    /// Whether the step changes no variable by more than this share of it.
    #[inline(always)]
    pub(super) fn is_resolved(&self, step: &[f64], tolerance: f64) -> bool {
        let mut is_resolved = true;
        for (j, change) in step[..self.space.padded()].iter().enumerate() {
            is_resolved &= change.abs() <= tolerance * self.scaling.resolution[j];
        }
        is_resolved
    }

    #[inline(always)]
    pub(super) fn objective_noise(&self) -> f64 {
        ROUNDING * (self.current.f.abs() + self.space.abs_dot(&self.program.gradient, &self.current.x))
    }

    /// Whether the residuals look large in the user's own units, which is worth another step while steps
    /// still shrink fast.
    #[inline(always)]
    fn looks_rough(&self, tolerance: f64) -> bool {
        let slope = larger(self.space.max_abs(&self.program.gradient), 1.0);
        let mut rows = self.program.rows.iter().zip(&self.current.c);
        self.space.max_abs(&self.residual) > 100.0 * tolerance * slope
            || rows.any(|(row, &value)| row.excess(value).abs() > 100.0 * tolerance)
    }

    /// Whether a fall in the objective is lost in rounding, or is a tiny share of both its value and its fall so far.
    #[inline(always)]
    fn is_gain_negligible(&self, gain: f64, tolerance: f64) -> bool {
        let curvature = smaller(self.newton.convexifier.size, self.scaling.objective);
        let value = smaller(self.current.f.abs(), (self.scaling.first_objective - self.current.f).abs());
        gain <= self.objective_noise()
            || (gain <= 1e-4 * tolerance * tolerance * curvature && !self.looks_rough(100.0 * tolerance))
            || (gain <= 10.0 * tolerance * value && !self.looks_rough(tolerance))
    }

    /// Whether a point from which no step helps is a solution as far as rounding lets one tell.
    #[inline(always)]
    pub(super) fn is_optimal_within_rounding(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
    ) -> Result<bool, Error> {
        let tolerance = run.options.tolerance;
        // In a sliver between widened rows, the multipliers are only known to the rounding over its width.
        let sliver_noise =
            if self.recovery.widenings > 0 { smaller(ROUNDING / tolerance, 1e-6) } else { 0.0 };
        Ok(!matches!(direction.kind, Kind::Restoring { .. })
            && self.is_feasible(larger(tolerance, ROUNDING))
            && self.is_stationary(run, larger(10.0 * tolerance, sliver_noise))?)
    }

    /// Whether each row's violation is at most this share of the magnitudes in it.
    #[inline(always)]
    pub(super) fn is_feasible(&self, share: f64) -> bool {
        // Leaps can carry the point out to where rounding would excuse anything.
        let rounding = if self.recovery.leaps == 0 { 3.0 } else { 0.0 };
        self.program.rows.iter().zip(&self.qp.limits.rows).zip(&self.current.c).all(
            |((row, limit), &value)| {
                let unit = row.weight.recip();
                let magnitude = limit.noise / ROUNDING + NEAR_ZERO * smaller(limit.slope, unit) + 1e-8 * unit;
                let visible = larger(larger(1e5 * share, VISIBLE), rounding * limit.noise);
                row.excess(value).abs() <= smaller(share * magnitude, visible)
            },
        )
    }

    /// Whether complementarity and each entry of the Lagrangian's gradient vanish to this share of their terms.
    ///
    /// Where the objective's gradient itself vanishes, its curvature gives the measure. The constraints' curvature
    /// never does: multipliers that grow without bound would make any point look stationary.
    #[inline(always)]
    fn is_stationary(&mut self, run: &mut Run<'_>, share: f64) -> Result<bool, Error> {
        // Damped steps are small by force, so steep curvature must not excuse a residual that the user can see.
        if self.recovery.is_damped && self.looks_rough(100.0 * run.options.tolerance) {
            return Ok(false);
        }
        // Where the objective falls into a pole, as `ln(x)` does, even the tiniest step promises much.
        let promise = -self.space.dot(&self.program.gradient, &self.step);
        if promise
            > larger(share, 1e-5)
                * (self.current.f.abs() + self.scaling.first_objective.abs() + self.scaling.objective)
        {
            return Ok(false);
        }
        let share = larger(share, 10.0 * ROUNDING);
        self.spare.fill(0.0);
        self.space.add_abs(1.0, &self.program.gradient, &mut self.spare);
        if self.is_balanced(share) {
            return Ok(true);
        }
        if self.reuse.is_in_use && self.program.nonlinear > 0
            || self.newton.weights[..self.program.nonlinear].iter().any(|&weight| weight != 0.0)
        {
            self.take_objective_hessian(run)?;
            self.reuse.forbid();
        }
        each!(self.space, j in 0..self.space.n(), {
            self.space.add_abs(self.scaling.resolution[j], &self.newton.hessian[j], &mut self.spare);
        });
        Ok(self.is_balanced(share))
    }

    /// The test of `is_stationary`, given the objective's part of each entry in `spare`.
    #[inline(always)]
    fn is_balanced(&mut self, share: f64) -> bool {
        let (space, n, forces) = (self.space, self.space.n(), &mut self.scratch);
        let whole = space.abs_dot(&self.spare, &self.qp.limits.scale);
        let mut gap = 0.0;
        forces.fill(0.0);
        for active in &self.guess {
            let (multiplier, limit) = (self.multipliers[active.id], self.qp.limits.get(active.id));
            gap += multiplier.abs() * larger(limit.target(active.side).abs() - 10.0 * limit.noise, 0.0);
            if let Some(i) = active.id.checked_sub(n) {
                space.add_abs(multiplier, &self.program.normals.dense[i], forces);
            }
        }
        let mut is_balanced = gap <= share * whole;
        for j in 0..space.padded() {
            // Huge forces that cancel prove nothing; and rounding in the QP spreads from the largest entry to all.
            let most = whole * self.qp.limits.inverse_scale[j];
            let terms = self.spare[j] + smaller(forces[j], 100.0 * most) + 1e-6 * most;
            is_balanced &= self.residual[j].abs() <= share * terms;
        }
        is_balanced
    }
}
