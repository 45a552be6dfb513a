//! The finite ends of the bounds and of the inequalities: how far the point is from each, and what each pushes with.

use super::parameter::{Parameter, WIDEST_MARGIN};
use crate::linalg::{larger, smaller, within};

#[derive(Clone, Copy)]
struct Side {
    /// The variable, or after those the row.
    id: u32,
    /// 1 for an upper limit, -1 for a lower one.
    sign: f32,
    /// The distance to the limit. It is kept apart from the point, in whose rounding it would be lost.
    gap: f64,
    multiplier: f64,
    /// For a side without an opposite one: the weight of its gap in the barrier, which keeps it from pushing for ever.
    tether: f64,
    /// Multiplier over gap, when the parameter last fell.
    marked: f64,
    /// The changes in a full step.
    gap_step: f64,
    multiplier_step: f64,
}

#[derive(Default)]
pub(super) struct Sides(Vec<Side>);

/// A multiplier stays within this factor of what the barrier alone would give it (Waechter and Biegler's kappa).
const MULTIPLIER_SPREAD: f64 = 1e10;
/// A gap that stops short in a bent step keeps this share, and so does a multiplier that would change its sign.
const KEPT_GAP: f64 = 0.2;
const KEPT_MULTIPLIER: f64 = 0.1;
/// The other multipliers then go this many times as far as they all could together.
const DUAL_BOLDNESS: f64 = 5.0;
/// A lone side stops pushing once its gap is the quantity's size divided by this.
const TETHER: f64 = 1e-4;
/// A slack follows its row's value as long as each gap keeps this share.
const FITTED_GAP: f64 = 0.1;
/// The product of this many ratios of gaps cannot overflow, and one logarithm serves for them all.
const RATIOS_PER_LOGARITHM: usize = 8;

impl Sides {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Adds the sides of a quantity of this size, whose value lies between its limits.
    pub fn push(&mut self, id: usize, value: f64, [lower, upper]: [f64; 2], size: f64) {
        let tether = if (upper - lower).is_finite() {
            0.0
        } else {
            TETHER / larger(size, smaller(value - lower, upper - value))
        };
        for (sign, gap) in [(-1.0, value - lower), (1.0, upper - value)] {
            if gap.is_finite() {
                let gap = larger(gap, f64::EPSILON * smaller(size, upper - lower));
                self.0.push(Side {
                    id: id as u32,
                    sign,
                    gap,
                    multiplier: 0.0,
                    tether,
                    marked: 0.0,
                    gap_step: 0.0,
                    multiplier_step: 0.0,
                });
            }
        }
    }

    /// Gives each side the multiplier that the barrier would.
    pub fn centre(&mut self, mu: f64) {
        self.0.iter_mut().for_each(|side| side.multiplier = mu / side.gap);
        self.mark();
    }

    /// The largest gap times its multiplier.
    pub fn largest_product(&self) -> f64 {
        self.0.iter().map(|side| side.gap * side.multiplier).fold(0.0, larger)
    }

    /// Adds each multiplier, after this share of its step and with its sign, to the entry of its quantity.
    pub fn add_forces(&self, share: f64, out: &mut [f64]) {
        for side in &self.0 {
            out[side.id as usize] += f64::from(side.sign) * (side.multiplier + share * side.multiplier_step);
        }
    }

    /// Adds the barrier's gradient, and its curvature as the multipliers estimate it.
    pub fn add_model(&self, mu: f64, gradient: &mut [f64], stiffness: &mut [f64]) {
        for side in &self.0 {
            let inverse = side.gap.recip();
            gradient[side.id as usize] += f64::from(side.sign) * mu * (inverse - side.tether);
            stiffness[side.id as usize] += side.multiplier * inverse;
        }
    }

    /// Follows a step of the quantities. Returns the shares of it that leave each gap, and each multiplier, the
    /// parameter's margin. The first may exceed 1.
    pub fn take_step(&mut self, parameter: Parameter, step: &[f64]) -> (f64, f64) {
        let (mu, left) = (parameter.value(), parameter.margin());
        let (mut gap_fall, mut multiplier_fall) = (f64::MIN_POSITIVE, f64::MIN_POSITIVE);
        for side in &mut self.0 {
            let inverse = side.gap.recip();
            side.gap_step = -f64::from(side.sign) * step[side.id as usize];
            side.multiplier_step = (mu - side.multiplier * side.gap_step) * inverse - side.multiplier;
            gap_fall = larger(gap_fall, -side.gap_step * inverse);
            multiplier_fall = larger(multiplier_fall, -side.multiplier_step / side.multiplier);
        }
        let share = |fall: f64| (1.0 - within(1.0 - fall.recip(), left, WIDEST_MARGIN)) / fall;
        (share(gap_fall), smaller(share(multiplier_fall), 1.0))
    }

    /// Shortens the steps of those quantities that this share of the step would carry too near a limit.
    pub fn stop_short(&self, alpha: f64, step: &mut [f64]) {
        let most = (1.0 - KEPT_GAP) / alpha;
        for side in self.0.iter().filter(|side| -side.gap_step > most * side.gap) {
            step[side.id as usize] = f64::from(side.sign) * most * side.gap;
        }
    }

    /// The multipliers keep their steps, which push harder where a quantity stops short.
    pub fn follow_bent_step(&mut self, step: &[f64]) {
        for side in &mut self.0 {
            side.gap_step = -f64::from(side.sign) * step[side.id as usize];
        }
    }

    pub fn mark(&mut self) {
        self.0.iter_mut().for_each(|side| side.marked = side.multiplier / side.gap);
    }

    /// A slope that the barrier, for a parameter of 1, keeps up over the step. The logarithm of a gap that grows
    /// many times over gains far less than its tangent promises.
    pub fn slope(&self) -> f64 {
        let slope =
            |side: &Side| side.gap_step * (side.tether - (side.gap + larger(side.gap_step, 0.0)).recip());
        self.0.iter().map(slope).sum()
    }

    /// How much the barrier, for a parameter of 1, rises over this share of the step.
    pub fn rise(&self, alpha: f64) -> f64 {
        let rise = |sides: &[Side]| {
            // The product less 1, so that a tiny rise keeps its digits.
            let (mut growth, mut product, mut tethers) = (0.0, 1.0, 0.0);
            for side in sides {
                let change = alpha * side.gap_step;
                let ratio = change / side.gap;
                (growth, product) = (growth + ratio + growth * ratio, product * (1.0 + ratio));
                tethers += side.tether * change;
            }
            tethers - if growth.abs() < 0.5 { growth.ln_1p() } else { product.ln() }
        };
        self.0.chunks(RATIOS_PER_LOGARITHM).map(rise).sum()
    }

    pub fn advance(&mut self, mu: f64, alpha: f64, dual_room: f64) {
        let dual_alpha = smaller(DUAL_BOLDNESS * dual_room, 1.0);
        for side in &mut self.0 {
            side.gap += alpha * side.gap_step;
            let least = smaller(
                KEPT_MULTIPLIER * side.multiplier,
                side.multiplier + dual_room * side.multiplier_step,
            );
            let (multiplier, central) =
                (larger(side.multiplier + dual_alpha * side.multiplier_step, least), mu / side.gap);
            side.multiplier =
                within(multiplier, central * MULTIPLIER_SPREAD.recip(), central * MULTIPLIER_SPREAD);
        }
    }

    /// For the rows' sides: takes each slack of a trial point to its row's value, unless that would cut a gap too
    /// short. Returns how much that raises the barrier.
    pub fn fit_slacks(&self, n: usize, alpha: f64, slacks: &mut [f64], values: &[f64]) -> f64 {
        let first = self.0.partition_point(|side| (side.id as usize) < n);
        let mut rise = 0.0;
        for sides in self.0[first..].chunk_by(|a, b| a.id == b.id) {
            let i = sides[0].id as usize - n;
            let (mut product, mut tethers, mut is_roomy) = (1.0, 0.0, true);
            for side in sides {
                let gain = f64::from(side.sign) * (slacks[i] - values[i]);
                let ratio = 1.0 + gain / (side.gap + alpha * side.gap_step);
                (product, tethers) = (product * ratio, tethers + side.tether * gain);
                is_roomy &= ratio >= FITTED_GAP;
            }
            if is_roomy {
                slacks[i] = values[i];
                rise += tethers - product.ln();
            }
        }
        rise
    }

    /// Follows the slacks, which have moved by this much more than their steps.
    pub fn shift(&mut self, n: usize, moves: impl Fn(usize) -> f64) {
        for side in self.0.iter_mut().rev().take_while(|side| side.id as usize >= n) {
            side.gap -= f64::from(side.sign) * moves(side.id as usize - n);
        }
    }

    /// The sides whose gaps shrink by more than their multipliers, from the mark to the end of the step, each with its
    /// sign: near the solution, the active ones, in any units (El-Bakry, Tapia and Zhang, 1994).
    pub fn closing(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let is_closing =
            |side: &&Side| side.multiplier + side.multiplier_step > side.marked * (side.gap + side.gap_step);
        self.0.iter().filter(is_closing).map(|side| (side.id as usize, f64::from(side.sign)))
    }
}
