//! Damped BFGS and the Broyden family, as updates of the factor `Z` with `Z Z' = B^-1`.

use super::At;
use super::qp::{Factor, Qp};
use crate::linalg::Space;

/// Damping starts when s'y falls below this share of s'Bs, so that B stays positive definite (Powell, 1978).
const DAMPING_THRESHOLD: f64 = 0.2;

/// What one step has shown about the curvature.
pub(super) struct Secant<S: Space> {
    s: S::Vector,
    /// The change in the gradient of the Lagrangian.
    y: S::Vector,
    /// `B s`, which the QP's optimality condition gives without `B`.
    bs: S::Vector,
    z_y: S::Vector,
    z_bs: S::Vector,
}

impl<S: Space> Secant<S> {
    #[inline(always)]
    pub fn new(space: S) -> Self {
        Self {
            s: space.zeros(),
            y: space.zeros(),
            bs: space.zeros(),
            z_y: space.zeros(),
            z_bs: space.zeros(),
        }
    }

    /// Notes `-B d`, which the QP's optimality condition makes the residual of its solution.
    #[inline(always)]
    pub fn note_pull(&mut self, space: S, residual: &[f64]) {
        space.copy(residual, &mut self.bs);
    }

    /// The same from the QP as it was last solved.
    #[inline(always)]
    pub fn note_pull_of(&mut self, at: &At<S>, qp: &Qp<S>) {
        self.note_pull(at.space(), at.program.gradient());
        for (active, &multiplier) in qp.active.iter().zip(qp.multipliers.iter()) {
            at.program.add_normal(active.id, multiplier, &mut self.bs);
        }
    }

    /// Updates `factor` after this share of the step, with a Broyden weight from 0 (BFGS) to 1 (DFP).
    #[inline(always)]
    pub fn learn(&mut self, at: &At<S>, alpha: f64, factor: &mut Factor<S>, broyden_weight: f64) {
        let estimate = &at.estimate;
        for j in 0..at.space().padded() {
            self.s[j] = alpha * estimate.step[j];
            self.bs[j] *= -alpha;
        }
        at.space().build(
            at.program.gradient(),
            &mut self.y,
            #[inline(always)]
            |y| {
                at.space().axpy(-1.0, &estimate.residual, y);
                for active in &estimate.active {
                    at.program.add_normal(active.id, estimate.multipliers[active.id], y);
                }
            },
        );
        self.update(at.space(), factor, broyden_weight);
    }

    #[inline(always)]
    fn update(&mut self, space: S, factor: &mut Factor<S>, broyden_weight: f64) {
        let Self { s, y, bs, z_y, z_bs } = self;
        let (sbs, mut sy) = (space.dot(s, bs), space.dot(s, y));
        // The products with Z come first, so that they overlap with the square root below.
        factor.coordinates(y, z_y);
        factor.coordinates(bs, z_bs);
        if sy < DAMPING_THRESHOLD * sbs {
            let theta = (1.0 - DAMPING_THRESHOLD) * sbs / (sbs - sy);
            for (y, bs) in [(&mut *y, &*bs), (&mut *z_y, &*z_bs)] {
                space.scale(theta, y);
                space.axpy(1.0 - theta, bs, y);
            }
            sy = DAMPING_THRESHOLD * sbs;
        }
        // A step lost in rounding teaches nothing.
        let is_informative = sbs > 0.0 && (sy * sbs).is_normal();
        if !is_informative {
            return;
        }
        // BFGS in product form: Z = (I + s v') Z, with v = Bs / sqrt(s'y s'Bs) - y / s'y.
        let inverse = (sy * sbs).recip();
        space.scale(-sbs * inverse, z_y);
        space.axpy((sy * sbs).sqrt() * inverse, z_bs, z_y);
        factor.z.add_outer(0..space.n(), 1.0, s, z_y);
        if broyden_weight > 0.0 {
            // The rest of the family adds weight * s'Bs * u u', with u = y / s'y - Bs / s'Bs.
            space.scale(sy.recip(), y);
            space.axpy(-sbs.recip(), bs, y);
            factor.coordinates(y, z_y);
            factor.stiffen(broyden_weight * sbs, z_y);
        }
    }
}
