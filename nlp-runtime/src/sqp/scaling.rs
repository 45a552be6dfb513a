//! Finds the units of the variables, the rows and the objective.
//!
//! No number is ever rescaled. The sizes enter only where the method must compare unlike things: as the metric
//! of steps, and as the weights in h and Kt. So bounds hold exactly, and a size may change during a run.

use super::{Engine, Run};
use crate::Error;
use crate::linalg::{Space, larger, smaller};

pub(super) struct Scaling<S: Space> {
    /// Each variable's size at the start.
    pub typical: S::Vector,
    /// The larger of that and the variable's present magnitude.
    pub scale: S::Vector,
    /// What the tolerance is a share of: the variable's magnitude, and a little more near zero.
    pub resolution: S::Vector,
    near_zero: S::Vector,
    /// How much the objective changes over a typical step from the start.
    pub objective: f64,
    /// How often the weights may still be renewed. Algorithm A needs them to settle.
    renewals: u32,
}

impl<S: Space> Scaling<S> {
    pub fn new(space: S) -> Self {
        Self { typical: space.zeros(), scale: space.zeros(), resolution: space.zeros(), near_zero: space.zeros(), objective: 1.0, renewals: 0 }
    }
}

/// A variable at zero is resolved as if it had this share of its typical size.
pub(super) const NEAR_ZERO: f64 = 1e-3;
const MAX_RENEWALS: u32 = 30;

impl<S: Space> Engine<S> {
    /// The paper's method works in the user's units.
    pub(super) fn use_given_units(&mut self) {
        for vector in [&mut self.scaling.typical, &mut self.scaling.scale, &mut self.qp.inverse_scale] {
            vector[..self.space.n()].fill(1.0);
        }
        self.scaling.objective = 1.0;
    }

    /// Sizes each variable by its start. A start at or near zero says little; there the size is the distance
    /// over which the variable changes some function by that function's own magnitude.
    #[inline(always)]
    pub(super) fn size_variables(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        let mut is_doubtful = false;
        for (j, variable) in run.structure.variables.iter().enumerate() {
            let size = self.current.x[j].abs();
            self.scaling.typical[j] = size;
            is_doubtful |= size < crate::t(7, 1e-2);
            let _ = variable;
            self.scaling.near_zero[j] = NEAR_ZERO * size;
        }
        if is_doubtful { self.probe_sizes(run) } else { Ok(()) }
    }

    #[inline(never)]
    fn probe_sizes(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        let (space, n) = (self.space, self.space.n());
        // `secant.s` collects how fast each variable changes the functions, relative to their magnitudes.
        self.secant.s.fill(0.0);
        let mut objective_weight = 0.0;
        let mut unknown = true;
        for round in 0..3 {
            let (rate, typical) = (&mut self.secant.s, &self.scaling.typical);
            let mut note = |magnitude: f64, slopes: &[f64]| {
                let weight = if magnitude.is_normal() { magnitude.recip() } else { 0.0 };
                for j in 0..space.padded() {
                    rate[j] = larger(rate[j], weight * slopes[j].abs());
                }
                weight
            };
            let gradient = &self.program.gradient;
            objective_weight = note(self.current.f.abs() + space.abs_dot(gradient, typical), gradient);
            for (i, row) in self.program.rows.iter().enumerate() {
                let (normal, value) = (&self.program.normals.dense[i], self.current.c[i]);
                let distance = smaller((value - row.lower).abs(), (value - row.upper).abs());
                self.newton.weights[i] = note(distance + space.abs_dot(normal, typical), normal);
            }
            if round == 0 && run.structure.has_hessian {
                self.space.copy(&self.scaling.typical, &mut self.scaling.scale);
                self.take_hessian(run, objective_weight)?;
                for j in 0..n {
                    let bend = self.newton.hessian[j][j].abs();
                    let rate = &mut self.secant.s[j];
                    *rate = larger(*rate, bend.sqrt());
                    if objective_weight == 0.0 && *rate == 0.0 {}
                }
            }
            unknown = false;
            for j in 0..n {
                let (size, distance) = (self.scaling.typical[j], self.secant.s[j].recip());
                let range = self.program.upper[j] - self.program.lower[j];
                let distance = if range > 0.0 { smaller(distance, range) } else { distance };
                if size > 0.0 {
                    if round == 0 && size < crate::t(7, 1e-2) {
                        self.scaling.typical[j] = larger(size, smaller(crate::t(8, 0.1) * distance, 1.0));
                    }
                } else if distance.is_finite() {
                    self.scaling.typical[j] = distance.clamp(crate::t(9, 1e-100), crate::t(10, 1e4));
                } else {
                    unknown = true;
                }
            }
            if !unknown {
                break;
            }
        }
        let _ = objective_weight;
        if unknown {
            self.scaling.typical[..n].iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = 1.0);
        }
        for j in 0..n {
            if self.scaling.near_zero[j] < 1e-9 * self.scaling.typical[j] {
                self.scaling.near_zero[j] = NEAR_ZERO * self.scaling.typical[j];
            }
        }
        Ok(())
    }

    /// Sizes the objective and weighs the rows, given the sizes of the variables.
    #[inline(always)]
    pub(super) fn size_functions(&mut self) {
        self.update_scale();
        let slope = self.space.abs_dot(&self.program.gradient, &self.scaling.scale);
        let candidates = [slope, self.current.f.abs(), 1.0];
        self.scaling.objective = candidates.into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        self.scaling.renewals = MAX_RENEWALS;
        self.weigh_rows();
    }

    #[inline(always)]
    pub(super) fn update_scale(&mut self) {
        let n = self.space.n();
        for j in 0..self.space.padded() {
            // A variable that has come down from a huge start is no longer huge.
            let most = 1e3 * larger(self.current.x[j].abs(), 1.0);
            self.scaling.typical[j] = smaller(self.scaling.typical[j], most);
            self.scaling.near_zero[j] = smaller(self.scaling.near_zero[j], NEAR_ZERO * most);
            let scale = larger(self.scaling.typical[j], self.current.x[j].abs());
            self.scaling.scale[j] = scale;
            self.scaling.resolution[j] = self.current.x[j].abs() + self.scaling.near_zero[j];
            self.qp.inverse_scale[j] = if j < n { scale.recip() } else { 0.0 };
        }
    }

    /// Makes each row change by about 1 over a typical step, or be violated by 1 if that is more.
    pub(super) fn weigh_rows(&mut self) {
        for (i, row) in self.program.rows.iter_mut().enumerate() {
            let (slope, value) = (self.program.normals.abs_dot(i, &self.scaling.scale), self.current.c[i]);
            let mut size = larger(slope, crate::t(11, 1.0) * row.excess(value).abs());
            if slope == 0.0 {
                size = smaller((value - row.lower).abs(), (value - row.upper).abs());
            }
            row.weight = if size.is_normal() { size.recip() } else { 1.0 };
        }
        self.current.h = self.program.violation(&self.current);
        self.best.h = self.program.violation(&self.best);
        self.allowance.restart();
    }

    /// Weighs the rows anew if one that matters has drifted far from its size.
    #[inline(always)]
    pub(super) fn renew_weights(&mut self) {
        let n = self.space.n();
        let mut has_shrunk = false;
        for (i, row) in self.program.rows[..self.program.nonlinear].iter().enumerate() {
            if row.weight * self.qp.limits[n + i].slope > crate::t(51, 3.0) {
                for j in 0..n {
                    let size = larger(self.current.x[j].abs(), (row.weight * self.program.normals.dense[i][j].abs()).recip());
                    if size * crate::t(54, 2.0) < self.scaling.typical[j] && self.current.x[j] != 0.0 {
                        self.scaling.typical[j] = size;
                        self.scaling.near_zero[j] = smaller(self.scaling.near_zero[j], NEAR_ZERO * size);
                        has_shrunk = true;
                    }
                }
            }
        }
        if has_shrunk {
            self.update_scale();
            self.set_limits(self.step_box());
        }
        let limits = &self.qp.limits[self.space.n()..];
        let drift = crate::t(12, 1e3);
        let has_drifted = self.program.rows.iter().zip(limits).zip(&self.current.c).any(|((row, limit), &value)| {
            let violation = row.excess(value).abs();
            let size = row.weight * larger(limit.slope, violation);
            row.weight * limit.slope > drift || (violation > 0.0 && size * drift < 1.0)
        });
        if has_drifted && self.scaling.renewals > 0 {
            self.scaling.renewals -= 1;
            self.weigh_rows();
        }
    }
}
