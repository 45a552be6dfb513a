//! Finds the feasible direction of least curvature at a KKT point, by inverse iteration that the QP keeps within the
//! cone of feasible directions.

use super::At;
use super::newton::Newton;
use super::qp::{Limits, Qp};
use super::relaxation::Relaxation;
use crate::error::Error;
use crate::linalg::{Space, larger, vectorized};
use crate::method::{Finding, Run, WEAK, way_down};

const INVERSE_ITERATIONS: usize = 8;
/// A round that changes the direction by less than this is the last.
const SETTLED: f64 = 1e-6;
/// A round that leaves a direction shorter than this has run into the cone's tip.
const NO_DIRECTION: f64 = 1e-12;

pub(super) struct Saddle<S: Space> {
    start: S::Vector,
    direction: S::Vector,
    pull: S::Vector,
}

/// The force below which a multiplier holds nothing, in a model with this largest curvature.
#[inline(always)]
pub(super) fn least_force<S: Space>(at: &At<S>, curvature: f64) -> f64 {
    WEAK * (at.objective_slope() + curvature)
}

#[inline(always)]
pub(super) fn are_all_held<S: Space>(at: &At<S>, limits: &Limits<S>, least_force: f64) -> bool {
    at.estimate.active.iter().all(|active| active.side == 0.0 || is_held(at, limits, active.id, least_force))
}

#[inline(always)]
fn is_held<S: Space>(at: &At<S>, limits: &Limits<S>, id: usize, least_force: f64) -> bool {
    (at.estimate.multipliers[id] * limits.get(id).slope).abs() > least_force
}

/// Keeps directions only: a firmly held constraint is an equality, a limit that is as good as reached is at zero,
/// and the others are gone.
fn restrict_to_cone<S: Space>(at: &At<S>, limits: &mut Limits<S>, least_force: f64) {
    for id in 0..limits.count() {
        let limit = limits.get(id);
        let is_fixed = limit.is_equality() || is_held(at, limits, id, least_force);
        let near = if is_fixed { f64::INFINITY } else { WEAK * limit.slope };
        let lower = if limit.lower >= -near { 0.0 } else { f64::NEG_INFINITY };
        limits.set_range(id, lower, if limit.upper <= near { 0.0 } else { f64::INFINITY });
    }
}

impl<S: Space> Saddle<S> {
    pub fn new(space: S) -> Self {
        Self { start: space.zeros(), direction: space.zeros(), pull: space.zeros() }
    }

    /// Leaves a better point in `at.trial`, if it finds one. The QP's limits must be those of the current point.
    #[inline(never)]
    pub fn leave(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        (qp, newton, relaxation): (&mut Qp<S>, &mut Newton<S>, &mut Relaxation<S>),
        (least_force, may_inflect): (f64, bool),
    ) -> Result<Finding, Error> {
        restrict_to_cone(at, &mut qp.limits, least_force);
        let Some(flat) = vectorized!(at.space(), newton.factor_least_curvature(run, at, qp, may_inflect))?
        else {
            return Ok(Finding::Minimum);
        };
        // A start without any symmetry has a part of the direction that is sought.
        for j in 0..at.space().n() {
            self.start[j] = (0.5 + at.random.share()) * qp.limits.scale[j];
        }
        let (mut finding, mut has_factors) = (Finding::Minimum, false);
        for ignores_cone in [false, true] {
            // Weakly active limits may have turned that start aside, so the best one without them is tried too.
            if ignores_cone && !qp.active_set_changed {
                break;
            } else if ignores_cone {
                self.bend_start(at, qp, newton.convexifier().shift);
            }
            for sign in [1.0, -1.0] {
                let Some(curvature) = vectorized!(at.space(), self.bend_in_cone(at, qp, newton, sign)) else {
                    continue;
                };
                let back = &mut |_: &mut Run<'_>, at: &mut At<S>| {
                    relaxation.return_to_constraints(at, &qp.limits, &mut has_factors)
                };
                finding = finding.max(way_down::look_along(
                    run,
                    at,
                    (&self.direction, curvature),
                    (flat, may_inflect),
                    back,
                ));
                if finding == Finding::WayDown {
                    return Ok(finding);
                }
            }
        }
        Ok(finding)
    }

    /// Inverse iteration on `start`, under the equalities alone.
    fn bend_start(&mut self, at: &At<S>, qp: &mut Qp<S>, shift: f64) {
        qp.start(at.program.jacobian(), &[]);
        for _ in 0..INVERSE_ITERATIONS {
            pull_along(at, &self.start, shift, &mut self.pull);
            vectorized!(at.space(), qp.solve_on_active_set(&self.pull));
            let size = larger(qp.limits.size_of(&qp.step), f64::MIN_POSITIVE);
            self.start.iter_mut().zip(qp.step.iter()).for_each(|(start, step)| *start = step / size);
        }
    }

    /// Leaves a direction of size 1, and returns its curvature.
    #[inline(always)]
    fn bend_in_cone(&mut self, at: &At<S>, qp: &mut Qp<S>, newton: &Newton<S>, sign: f64) -> Option<f64> {
        let space = at.space();
        space.copy(&self.start, &mut self.direction);
        space.scale(sign, &mut self.direction);
        for _ in 0..INVERSE_ITERATIONS {
            pull_along(at, &self.direction, newton.convexifier().shift, &mut self.pull);
            qp.solve(&self.pull, at.program.jacobian()).ok()?;
            let size = qp.limits.size_of(&qp.step);
            if size < NO_DIRECTION {
                return None;
            }
            space.axpy(-size.recip(), &qp.step, &mut self.direction);
            let has_settled = qp.limits.size_of(&self.direction) < SETTLED;
            space.copy(&qp.step, &mut self.direction);
            space.scale(size.recip(), &mut self.direction);
            if has_settled {
                break;
            }
        }
        self.pull.fill(0.0);
        newton.hessian().combine(0..space.n(), 1.0, &self.direction, &mut self.pull);
        Some(space.dot(&self.pull, &self.direction))
    }
}

/// The gradient for one round of inverse iteration.
#[inline(always)]
fn pull_along<S: Space>(at: &At<S>, direction: &[f64], shift: f64, pull: &mut [f64]) {
    for (j, inverse_scale) in at.units.sizes().inverse_scale().iter().enumerate() {
        pull[j] = if j < at.space().n() { -direction[j] * (inverse_scale.powi(2) * shift) } else { 0.0 };
    }
}
