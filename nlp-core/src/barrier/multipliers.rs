//! Writes an interior step and its multipliers into the estimate.

use super::sides::Sides;
use super::sweep::widest;
use super::{At, is_large};
use crate::linalg::Space;
use crate::threads;

pub(super) struct Multipliers<'a> {
    pub sides: &'a Sides,
    /// The rows' multipliers, and their changes in a full step.
    pub prices: &'a [f64],
    pub changes: &'a [f64],
    pub step: &'a [f64],
}

impl Multipliers<'_> {
    /// A step along a nearly flat direction has multipliers that suit its end, and not the point. Those from the last
    /// step may balance the gradient better.
    pub fn prefer_better(&self, at: &mut At) {
        let imbalance = |at: &At| at.space().abs_dot(&at.estimate.residual, at.units.sizes().scale());
        let after_step = imbalance(at);
        self.write(at, 0.0);
        if imbalance(at) > after_step {
            self.write(at, 1.0);
        }
    }

    /// With the multipliers after this share of their step. One that pushes against a limit which does not exist
    /// counts as zero.
    pub fn write(&self, at: &mut At, share: f64) {
        let (n, is_large, estimate) = (at.space().n, is_large(at), &mut at.estimate);
        let possible = |multiplier: f64, lower: f64, upper: f64| {
            if (if multiplier > 0.0 { upper } else { -lower }) < f64::INFINITY { multiplier } else { 0.0 }
        };
        estimate.hold_all(n + at.program.rows().len());
        let (multipliers, prices) = estimate.multipliers.split_at_mut(n);
        let of_rows = || {
            let news = self.prices.iter().zip(self.changes).map(|(price, change)| price + share * change);
            for ((price, new), row) in prices.iter_mut().zip(news).zip(at.program.rows()) {
                *price = possible(new, row.lower, row.upper);
            }
            estimate.residual.copy_from_slice(at.program.gradient());
            at.program.jacobian().add_transposed(prices, &mut estimate.residual);
        };
        let of_variables = || {
            estimate.step[..n].copy_from_slice(&self.step[..n]);
            multipliers.fill(0.0);
            self.sides.add_bound_forces(share, multipliers);
        };
        threads::both_if(is_large, of_rows, of_variables);
        widest!({
            let (residual, multipliers) = (&mut estimate.residual[..n], &mut multipliers[..n]);
            let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
            for j in 0..n {
                let multiplier = possible(multipliers[j], lower[j], upper[j]);
                multipliers[j] = if lower[j] == upper[j] { -residual[j] } else { multiplier };
                residual[j] += multipliers[j];
            }
        });
    }
}
