//! When a point counts as feasible, optimal or lost at infinity.
//!
//! The default solver's tests are backward errors: they ask by what share the variables, or the terms of an
//! equation, would have to change to make it exact. No choice of units changes such a share.

use super::scaling::NEAR_ZERO;
use super::subproblem::{Direction, Kind, ROUNDING};
use super::{Engine, Run};
use crate::Error;
use crate::linalg::{Space, larger, smaller};

/// A backward error of the constraints that only rounding, or a last step, stands between and zero.
pub(super) const NEARLY: f64 = 1e-10;

/// Counts the steps that got nowhere.
#[derive(Default)]
pub(super) struct Progress {
    /// The size of the last direction.
    pub last_size: f64,
    /// The smallest step that was taken on trust, and how many were.
    trusted: Option<(f64, u32)>,
    /// Steps in a row that changed neither the objective nor the violation beyond rounding.
    pub idle: u32,
    /// Restoring steps in a row, and the violation when the count began.
    pub restoring: (u32, f64),
}

impl Progress {
    /// Steps are taken without a visible gain for as long as they shrink, and a few times more.
    pub fn may_trust_step(&mut self, size: f64) -> bool {
        let (smallest, failures) = self.trusted.unwrap_or((f64::INFINITY, 0));
        let failures = failures + u32::from(size > 0.9 * smallest);
        self.trusted = Some((smallest.min(size), failures));
        failures <= 3
    }
}

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn has_converged(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<bool, Error> {
        let tolerance = run.options.tolerance;
        if matches!(direction.kind, Kind::Restoring { .. }) && (self.current.h > 0.0 || !self.is_safeguarded) {
            return Ok(false);
        }
        if !self.is_safeguarded {
            return Ok(self.current.h <= tolerance && direction.residual <= tolerance);
        }
        let mut is_resolved = true;
        for j in 0..self.space.padded() {
            is_resolved &= self.step[j].abs() <= tolerance * self.scaling.resolution[j];
        }
        if !self.uses_hessian {
            return Ok(is_resolved || direction.slope.abs() <= self.objective_noise());
        }
        // At a singular solution the steps shrink slowly, and in a flat direction not at all.
        let is_slow = direction.size > 0.25 * self.progress.last_size;
        if is_resolved {
            if !is_slow && self.iterations > 0 && self.looks_rough(tolerance) {
                return Ok(false);
            }
            let share = larger(crate::t(24, 1e-2) * tolerance, ROUNDING);
            return Ok(self.is_feasible(share) && self.is_stationary(run, 10.0 * tolerance)?);
        }
        Ok(is_slow
            && direction.slope.abs() <= self.negligible_gain(tolerance)
            && self.is_feasible(larger(0.1 * tolerance, ROUNDING))
            && self.is_stationary(run, crate::t(26, 1.0) * tolerance)?)
    }

    /// Whether the residuals look large in the user's own units, which is worth another step while steps
    /// still shrink fast.
    #[inline(always)]
    fn looks_rough(&self, tolerance: f64) -> bool {
        let slope = larger(self.space.max_abs(&self.program.gradient), 1.0);
        let mut rows = self.program.rows.iter().zip(&self.current.c);
        self.space.max_abs(&self.residual) > 100.0 * tolerance * slope || rows.any(|(row, &value)| row.excess(value).abs() > 100.0 * tolerance)
    }

    /// A fall in the objective that is lost in rounding, or is a tiny share of both its value and its fall so far.
    #[inline(always)]
    fn negligible_gain(&self, tolerance: f64) -> f64 {
        let value = smaller(self.current.f.abs(), (self.first_objective - self.current.f).abs());
        let value = if self.looks_rough(tolerance) { 0.0 } else { value };
        let curvature = smaller(self.newton.convexifier.size, self.scaling.objective);
        self.objective_noise() + crate::t(38, 10.0) * tolerance * value + crate::t(25, 1e-4) * tolerance * tolerance * curvature
    }

    /// Whether a point from which no step helps is a solution as far as rounding lets one tell.
    pub(super) fn is_optimal_within_rounding(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<bool, Error> {
        let tolerance = run.options.tolerance;
        Ok(!matches!(direction.kind, Kind::Restoring { .. }) && self.is_feasible(tolerance) && self.is_stationary(run, 10.0 * tolerance)?)
    }

    /// Whether each row's violation is at most this share of the magnitudes in it.
    #[inline(always)]
    pub(super) fn is_feasible(&self, share: f64) -> bool {
        let limits = &self.qp.limits[self.space.n()..];
        self.program.rows.iter().zip(limits).zip(&self.current.c).all(|((row, limit), &value)| {
            let unit = row.weight.recip();
            let magnitude = limit.noise / ROUNDING + NEAR_ZERO * smaller(limit.slope, unit) + 1e-8 * unit;
            row.excess(value).abs() <= share * magnitude
        })
    }

    /// Whether complementarity and each entry of the Lagrangian's gradient vanish to this share of their terms.
    ///
    /// Where the objective's gradient itself vanishes, its curvature gives the measure. The constraints' curvature
    /// never does: multipliers that grow without bound would make any point look stationary.
    #[inline(always)]
    fn is_stationary(&mut self, run: &mut Run<'_>, share: f64) -> Result<bool, Error> {
        self.magnitudes.fill(0.0);
        self.space.add_abs(1.0, &self.program.gradient, &mut self.magnitudes);
        if self.is_balanced(share) {
            return Ok(true);
        }
        if self.newton.weights[..self.program.nonlinear].iter().any(|&weight| weight != 0.0) {
            self.take_objective_hessian(run)?;
        }
        for j in 0..self.space.n() {
            self.space.add_abs(self.scaling.resolution[j], &self.newton.hessian[j], &mut self.magnitudes);
        }
        Ok(self.is_balanced(share))
    }

    /// The test of `is_stationary`, given the objective's part of each entry in `magnitudes`.
    #[inline(always)]
    fn is_balanced(&mut self, share: f64) -> bool {
        let (space, n, forces) = (self.space, self.space.n(), &mut self.scratch);
        let whole = space.abs_dot(&self.magnitudes, &self.scaling.scale);
        let mut gap = 0.0;
        forces.fill(0.0);
        for active in &self.guess {
            let (multiplier, limit) = (self.multipliers[active.id], &self.qp.limits[active.id]);
            gap += multiplier.abs() * larger(limit.target(active.side).abs() - 10.0 * limit.noise, 0.0);
            if let Some(i) = active.id.checked_sub(n) {
                space.add_abs(multiplier, &self.program.normals.dense[i], forces);
            }
        }
        let mut is_balanced = gap <= share * whole;
        for j in 0..space.padded() {
            // Rounding in the QP spreads from the largest entry to all.
            let most = whole * self.qp.inverse_scale[j];
            let terms = self.magnitudes[j] + smaller(forces[j], crate::t(39, 100.0) * most) + crate::t(27, 1e-6) * most;
            is_balanced &= self.residual[j].abs() <= share * terms;
        }
        is_balanced
    }

    /// Whether a variable or the objective has left every sensible range.
    #[inline(always)]
    pub(super) fn has_diverged(&self) -> bool {
        const FAR: f64 = 1e30;
        let is_far = |j: usize| self.current.x[j].abs() > FAR * larger(self.scaling.typical[j], 1.0);
        let objective = self.scaling.objective;
        (self.space.max_abs(&self.current.x) > FAR && (0..self.space.n()).any(is_far))
            || self.current.f < -FAR * FAR * FAR * larger(objective + self.first_objective.abs(), 1.0)
    }

    /// At a diverged point: whether it is feasible, and the objective falls about as fast as it did at the start.
    /// If the objective levels off instead, as `1/x` does, it is bounded.
    pub(super) fn is_unbounded(&self) -> bool {
        let slope = self.space.abs_dot(&self.program.gradient, &self.current.x);
        let fall = self.first_objective - self.current.f;
        self.is_feasible(NEARLY) && fall > 0.0 && slope >= 1e-3 * fall && fall > 10.0 * self.scaling.objective
    }
}
