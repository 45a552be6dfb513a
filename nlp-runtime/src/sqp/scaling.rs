//! Finds the units of the variables, the rows and the objective.
//!
//! No number is ever rescaled. The sizes enter only where the method must compare unlike things: as the metric
//! of steps, and as the weights in h and Kt. So bounds hold exactly, and a size may change during a run.

use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, each, larger, smaller, vectorized};

pub(super) struct Scaling<S: Space> {
    /// Each variable's size at the start. Its scale is the larger of that and its present magnitude.
    pub typical: S::Vector,
    /// The same before it was shrunk; zero where it was not.
    unshrunk: S::Vector,
    /// What the tolerance is a share of: the variable's magnitude, plus `near_zero`.
    pub resolution: S::Vector,
    near_zero: S::Vector,
    /// How much the objective changes over a typical step from the start, and its reciprocal.
    pub objective: f64,
    pub objective_weight: f64,
    pub first_objective: f64,
    /// How often the rows may still be weighed anew. Algorithm A needs the weights to settle.
    renewals: u32,
}

impl<S: Space> Scaling<S> {
    #[inline(always)]
    pub fn new(space: S) -> Self {
        let (typical, resolution, near_zero) = (space.zeros(), space.zeros(), space.zeros());
        Self {
            typical,
            unshrunk: space.zeros(),
            resolution,
            near_zero,
            objective: 1.0,
            objective_weight: 1.0,
            first_objective: 0.0,
            renewals: 0,
        }
    }
}

/// A variable at zero is resolved as if it had this share of its typical size.
pub(super) const NEAR_ZERO: f64 = 1e-3;
/// A start below this may only stand in for zero, so its size is probed.
const SMALL_START: f64 = 1e-2;
/// A probe finds a huge distance where a function is flat at the start; it is believed up to this.
const LARGEST_PROBE: f64 = 1e4;
/// A variable that has come down from a huge start keeps a size of at most this many times its magnitude, or 1.
const LARGEST_EXCESS: f64 = 1e3;
/// A row whose weighted slope passes this has its variables' sizes checked; at the second, it is weighed anew.
const STEEP: f64 = 3.0;
const DRIFTED: f64 = 1e3;
const MAX_RENEWALS: u32 = 30;

impl<S: Space> Engine<S> {
    /// The paper's method works in the user's units.
    #[inline(always)]
    pub(super) fn use_given_units(&mut self) {
        each!(self.space, j in 0..self.space.n(), {
            (self.scaling.typical[j], self.qp.limits.scale[j], self.qp.limits.inverse_scale[j]) = (1.0, 1.0, 1.0);
        });
    }

    /// Sizes each variable by its start, where that says something.
    #[inline(always)]
    pub(super) fn size_variables(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        let mut is_doubtful = false;
        self.scaling.unshrunk.fill(0.0);
        each!(self.space, j in 0..self.space.n(), {
            let size = self.current.x[j].abs();
            (self.scaling.typical[j], self.scaling.near_zero[j]) = (size, NEAR_ZERO * size);
            is_doubtful |= size < SMALL_START;
        });
        if is_doubtful { self.probe_sizes(run) } else { Ok(()) }
    }

    /// At or near zero, a variable's size is the distance over which it changes some function by that function's
    /// own magnitude, and at most its range. Sizes that are found give magnitudes, and so further sizes.
    #[inline(never)]
    fn probe_sizes(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        vectorized!(self.space, {
            let (space, n) = (self.space, self.space.n());
            self.spare.fill(0.0);
            for round in 0..3 {
                let objective_weight = self.note_rates();
                if round == 0 && run.structure.has_hessian {
                    self.take_hessian(run, objective_weight)?;
                    each!(space, j in 0..n, {
                        self.spare[j] = larger(self.spare[j], self.newton.hessian[j][j].abs().sqrt());
                    });
                }
                if self.adopt_distances(round == 0) {
                    break;
                }
            }
            let Scaling { typical, near_zero, .. } = &mut self.scaling;
            each!(space, j in 0..n, {
                typical[j] = if typical[j] == 0.0 { 1.0 } else { typical[j] };
                // A start this small is a zero with rounding in it.
                if near_zero[j] < 1e-9 * typical[j] {
                    near_zero[j] = NEAR_ZERO * typical[j];
                }
            });
            Ok(())
        })
    }

    /// Notes in `spare` how fast each variable changes the functions, relative to their magnitudes. The reciprocals
    /// of those become the Hessian's weights; the objective's is returned.
    #[inline(always)]
    fn note_rates(&mut self) -> f64 {
        let (space, rates, typical) = (self.space, &mut self.spare, &self.scaling.typical);
        let mut objective_weight = 0.0;
        for i in 0..=self.program.rows.len() {
            let (slopes, distance, weight) = match self.program.rows.get(i) {
                Some(row) => (
                    &self.program.normals.dense[i],
                    row.distance_to_limit(self.current.c[i]),
                    &mut self.newton.weights[i],
                ),
                None => (&self.program.gradient, self.current.f.abs(), &mut objective_weight),
            };
            let magnitude = distance + space.abs_dot(slopes, typical);
            *weight = if magnitude.is_normal() { magnitude.recip() } else { 0.0 };
            for j in 0..space.padded() {
                rates[j] = larger(rates[j], *weight * slopes[j].abs());
            }
        }
        objective_weight
    }

    /// Returns whether every variable has a size now.
    #[inline(always)]
    fn adopt_distances(&mut self, raises_small_starts: bool) -> bool {
        let mut is_complete = true;
        each!(self.space, j in 0..self.space.n(), {
            let (size, range) = (&mut self.scaling.typical[j], self.program.upper[j] - self.program.lower[j]);
            let distance = smaller(self.spare[j].recip(), if range > 0.0 { range } else { f64::INFINITY });
            if *size > 0.0 {
                if raises_small_starts && *size < SMALL_START {
                    *size = larger(*size, smaller(0.1 * distance, 1.0));
                }
            } else if distance.is_finite() {
                *size = distance.clamp(1e-100, LARGEST_PROBE);
            } else {
                is_complete = false;
            }
        });
        is_complete
    }

    /// Sizes the objective and weighs the rows, given the sizes of the variables.
    #[inline(always)]
    pub(super) fn size_functions(&mut self) {
        self.update_scale();
        let slope = self.space.abs_dot(&self.program.gradient, &self.qp.limits.scale);
        let size = [slope, self.current.f.abs()].into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        (self.scaling.objective, self.scaling.objective_weight) = (size, size.recip());
        self.scaling.renewals = MAX_RENEWALS;
        self.weigh_rows();
        self.program.rows.iter_mut().for_each(|row| row.first_weight = row.weight);
    }

    /// Next to a pole, a row is so steep that any violation has a tiny backward error. So a row that has steepened
    /// far more than the growth of the variables explains is held to its size at the start.
    #[inline(always)]
    pub(super) fn is_violated_at_pole(&self) -> bool {
        self.program.rows.iter().zip(&self.qp.limits.rows).zip(&self.current.c).any(
            |((row, limit), &value)| {
                row.first_weight * row.excess(value).abs() > 1e-6 && {
                    let sizes = self.qp.limits.scale.iter().zip(self.scaling.typical.iter());
                    let growth = sizes.fold(1.0, |most, (scale, typical)| larger(scale / typical, most));
                    row.first_weight * limit.slope > 1e12 * growth.powi(3)
                }
            },
        )
    }

    #[inline(always)]
    pub(super) fn update_scale(&mut self) {
        let (Scaling { typical, resolution, near_zero, .. }, limits) =
            (&mut self.scaling, &mut self.qp.limits);
        for j in 0..self.space.padded() {
            let magnitude = self.current.x[j].abs();
            let most = LARGEST_EXCESS * larger(magnitude, 1.0);
            (typical[j], near_zero[j]) = (smaller(typical[j], most), smaller(near_zero[j], NEAR_ZERO * most));
            resolution[j] = magnitude + near_zero[j];
            limits.scale[j] = larger(typical[j], magnitude);
            // The padding has no size.
            limits.inverse_scale[j] = larger(limits.scale[j], 1e-150).recip();
        }
    }

    /// Makes each row change by about 1 over a typical step, or be violated by 1 if that is more.
    #[inline(always)]
    pub(super) fn weigh_rows(&mut self) {
        for (i, (row, &value)) in self.program.rows.iter_mut().zip(&self.current.c).enumerate() {
            let slope = self.program.normals.abs_dot(i, &self.qp.limits.scale);
            let size = if slope == 0.0 {
                row.distance_to_limit(value)
            } else {
                larger(slope, row.excess(value).abs())
            };
            row.weight = if size.is_normal() { size.recip() } else { 1.0 };
        }
        self.measure_violations_anew();
    }

    #[inline(always)]
    pub(super) fn measure_violations_anew(&mut self) {
        self.current.h = self.program.violation(&self.current);
        self.best.point.h = self.program.violation(&self.best.point);
    }

    /// Whether a row's weighted slope has passed `steepest`, or one that is slightly violated has gone flat.
    #[inline(always)]
    fn has_drifted_past(&self, steepest: f64) -> bool {
        self.program.rows.iter().zip(&self.qp.limits.rows).zip(&self.current.c).any(
            |((row, limit), &value)| {
                let (slope, least) = (row.weight * limit.slope, DRIFTED.recip());
                slope > steepest
                    || (slope < least
                        && (f64::MIN_POSITIVE..least).contains(&(row.weight * row.excess(value).abs())))
            },
        )
    }

    #[inline(always)]
    pub(super) fn has_scale_drifted(&self) -> bool {
        self.has_drifted_past(STEEP)
    }

    #[inline(never)]
    pub(super) fn rescale(&mut self) {
        vectorized!(self.space, {
            if self.shrink_sizes() {
                self.update_scale();
                self.set_limits();
            }
            if self.has_drifted_past(DRIFTED) && self.scaling.renewals > 0 {
                self.scaling.renewals -= 1;
                self.weigh_rows();
                self.set_limits();
                self.allowance.restart();
            }
        });
    }

    /// A variable that went on to zero was not tiny after all, and its shrunk size may hide its part of the
    /// KKT residual. Returns whether any size has changed.
    #[inline(always)]
    pub(super) fn restore_sizes(&mut self) -> bool {
        let (Scaling { typical, unshrunk, objective, .. }, mut has_grown) = (&mut self.scaling, false);
        each!(self.space, j in 0..self.space.n(), {
            let is_hidden = unshrunk[j] * self.residual[j].abs() > 1e-8 * *objective;
            if is_hidden && self.current.x[j].abs() < NEAR_ZERO * typical[j] {
                (typical[j], has_grown) = (std::mem::take(&mut unshrunk[j]), true);
            }
        });
        has_grown
    }

    /// A row that steepens as a variable nears zero, as `ln(x)` does, shows that the variable is smaller than it
    /// seemed. Returns whether any size has changed.
    #[inline(always)]
    fn shrink_sizes(&mut self) -> bool {
        let (Scaling { typical, unshrunk, near_zero, .. }, mut has_shrunk) = (&mut self.scaling, false);
        let rows = self.program.rows[..self.program.nonlinear]
            .iter()
            .zip(&self.qp.limits.rows)
            .zip(&self.program.normals.dense);
        for ((row, _), normal) in rows.filter(|((row, limit), _)| row.weight * limit.slope > STEEP) {
            each!(self.space, j in 0..self.space.n(), {
                let (magnitude, slope) = (self.current.x[j].abs(), row.weight * normal[j].abs());
                if 2.0 * magnitude < typical[j] && slope * typical[j] > 2.0 && magnitude > 0.0 {
                    unshrunk[j] = larger(unshrunk[j], typical[j]);
                    typical[j] = larger(magnitude, slope.recip());
                    near_zero[j] = smaller(near_zero[j], NEAR_ZERO * typical[j]);
                    has_shrunk = true;
                }
            });
        }
        has_shrunk
    }
}
