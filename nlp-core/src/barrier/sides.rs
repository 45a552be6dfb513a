//! The finite ends of the bounds and of the inequalities: how far the point is from each, and what each pushes with.

use std::array::from_fn;

use super::LEAST_SHARED;
use super::parameter::{Parameter, WIDEST_MARGIN};
use super::sweep::widest;
use crate::linalg::{larger, smaller, within};
use crate::threads;

const LANES: usize = 4;
type Quad = [f64; LANES];

/// Four sides, so that each of their numbers fills a vector.
#[derive(Clone, Copy)]
struct Group {
    /// The variable, or after those the row.
    id: [u32; LANES],
    /// 1 for an upper limit, -1 for a lower one.
    sign: [f32; LANES],
    /// The distance to the limit. It is kept apart from the point, in whose rounding it would be lost.
    gap: Quad,
    multiplier: Quad,
    /// For a side without an opposite one: the weight of its gap in the barrier, which keeps it from pushing for ever.
    tether: Quad,
    /// Multiplier over gap, when the parameter last fell.
    marked: Quad,
    /// The changes in a full step.
    gap_step: Quad,
    multiplier_step: Quad,
}

#[derive(Default)]
pub(super) struct Sides {
    groups: Vec<Group>,
    count: usize,
    /// How many belong to variables. Those come first.
    of_variables: usize,
}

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
/// A product of ratios that is still below this, and above its reciprocal, can take one more.
const SAFE_PRODUCT: f64 = 1e50;

impl Group {
    /// Sides that are infinitely far away, and so add nothing to any sum.
    const ABSENT: Self = Self {
        id: [0; LANES],
        sign: [0.0; LANES],
        gap: [f64::INFINITY; LANES],
        multiplier: [0.0; LANES],
        tether: [0.0; LANES],
        marked: [0.0; LANES],
        gap_step: [0.0; LANES],
        multiplier_step: [0.0; LANES],
    };

    #[inline(always)]
    fn sign(&self, k: usize) -> f64 {
        self.sign[k].into()
    }

    #[inline(always)]
    fn scatter(&self, values: Quad, out: &mut [f64]) {
        (0..LANES).for_each(|k| out[self.id[k] as usize] += values[k]);
    }

    #[inline(always)]
    fn follow(&mut self, step: &[f64]) {
        let steps: Quad = from_fn(|k| step[self.id[k] as usize]);
        self.gap_step = from_fn(|k| -self.sign(k) * steps[k]);
    }
}

/// Lane by lane, passing over a NaN among the candidates.
#[inline(always)]
fn raise(most: &mut Quad, candidates: Quad) {
    *most = from_fn(|k| larger(candidates[k], most[k]));
}

impl Sides {
    /// Forgets all sides, and makes room for this many.
    pub fn restart(&mut self, most: usize) {
        self.groups.clear();
        self.groups.reserve(most.div_ceil(LANES));
        (self.count, self.of_variables) = (0, 0);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Those that follow are the rows'.
    pub fn end_variables(&mut self) {
        self.of_variables = self.count;
    }

    /// Adds the sides of a quantity of this size, whose value lies between its limits.
    pub fn push(&mut self, id: usize, value: f64, [lower, upper]: [f64; 2], size: f64) {
        for (sign, gap) in [(-1.0, value - lower), (1.0, upper - value)] {
            if !gap.is_finite() {
                continue;
            }
            if self.count.is_multiple_of(LANES) {
                self.groups.push(Group::ABSENT);
            }
            let (group, k) = (&mut self.groups[self.count / LANES], self.count % LANES);
            (group.id[k], group.sign[k]) = (id as u32, sign);
            group.gap[k] = larger(gap, f64::EPSILON * smaller(size, upper - lower));
            group.tether[k] = if (upper - lower).is_finite() { 0.0 } else { TETHER / larger(size, gap) };
            self.count += 1;
        }
    }

    /// The group and the lane of the side with this number.
    #[inline(always)]
    fn side(&self, number: usize) -> (&Group, usize) {
        (&self.groups[number / LANES], number % LANES)
    }

    /// Gives each side the multiplier that the barrier would.
    pub fn centre(&mut self, mu: f64) {
        self.groups.iter_mut().for_each(|group| group.multiplier = from_fn(|k| mu / group.gap[k]));
        self.mark();
    }

    /// The largest gap times its multiplier.
    pub fn largest_product(&self) -> f64 {
        let mut most = [0.0; LANES];
        self.groups
            .iter()
            .for_each(|group| raise(&mut most, from_fn(|k| group.gap[k] * group.multiplier[k])));
        most.into_iter().fold(0.0, larger)
    }

    /// Adds each multiplier, with its sign, to the entry of its quantity.
    pub fn add_forces(&self, out: &mut [f64]) {
        for group in &self.groups {
            group.scatter(from_fn(|k| group.sign(k) * group.multiplier[k]), out);
        }
    }

    /// The same for the variables alone, after this share of the multipliers' step.
    pub fn add_bound_forces(&self, share: f64, out: &mut [f64]) {
        let force = |group: &Group, k: usize| {
            group.sign(k) * (group.multiplier[k] + share * group.multiplier_step[k])
        };
        let whole = self.of_variables / LANES;
        self.groups[..whole].iter().for_each(|group| group.scatter(from_fn(|k| force(group, k)), out));
        for (group, k) in (whole * LANES..self.of_variables).map(|number| self.side(number)) {
            out[group.id[k] as usize] += force(group, k);
        }
    }

    /// Adds the barrier's gradient, and its curvature as the multipliers estimate it.
    pub fn add_model(&self, mu: f64, gradient: &mut [f64], stiffness: &mut [f64]) {
        let stiffness = &mut stiffness[..gradient.len()];
        widest!(for group in &self.groups {
            let inverse: Quad = from_fn(|k| group.gap[k].recip());
            let slopes: Quad = from_fn(|k| group.sign(k) * mu * (inverse[k] - group.tether[k]));
            let curvatures: Quad = from_fn(|k| group.multiplier[k] * inverse[k]);
            group.scatter(slopes, gradient);
            group.scatter(curvatures, stiffness);
        });
    }

    /// Follows a step of the quantities. Returns the shares of it that leave each gap, and each multiplier, the
    /// parameter's margin. The first may exceed 1.
    pub fn take_step(&mut self, parameter: Parameter, step: &[f64]) -> (f64, f64) {
        let (mu, left) = (parameter.value(), parameter.margin());
        let (first, second) = threads::in_halves(&mut self.groups, LEAST_SHARED / LANES, |groups| {
            widest!({
                let mut falls = [[0.0; LANES]; 2];
                for group in groups {
                    group.follow(step);
                    let (inverse, multiplier): (Quad, _) =
                        (from_fn(|k| group.gap[k].recip()), group.multiplier);
                    group.multiplier_step =
                        from_fn(|k| (mu - multiplier[k] * group.gap_step[k]) * inverse[k] - multiplier[k]);
                    raise(&mut falls[0], from_fn(|k| -group.gap_step[k] * inverse[k]));
                    raise(&mut falls[1], from_fn(|k| -group.multiplier_step[k] / multiplier[k]));
                }
                falls
            })
        });
        let share = |kind: usize| {
            let fall = first[kind].into_iter().chain(second[kind]).fold(f64::MIN_POSITIVE, larger);
            (1.0 - within(1.0 - fall.recip(), left, WIDEST_MARGIN)) / fall
        };
        (share(0), smaller(share(1), 1.0))
    }

    /// Shortens the steps of those quantities that this share of the step would carry too near a limit.
    pub fn stop_short(&self, alpha: f64, step: &mut [f64]) {
        let most = (1.0 - KEPT_GAP) / alpha;
        for group in &self.groups {
            for k in (0..LANES).filter(|&k| -group.gap_step[k] > most * group.gap[k]) {
                step[group.id[k] as usize] = group.sign(k) * most * group.gap[k];
            }
        }
    }

    /// The multipliers keep their steps, which push harder where a quantity stops short.
    pub fn follow_bent_step(&mut self, step: &[f64]) {
        threads::in_halves(&mut self.groups, LEAST_SHARED / LANES, |groups| {
            groups.iter_mut().for_each(|group| group.follow(step));
        });
    }

    pub fn mark(&mut self) {
        for group in &mut self.groups {
            group.marked = from_fn(|k| group.multiplier[k] / group.gap[k]);
        }
    }

    /// A slope that the barrier, for a parameter of 1, keeps up over the step. The logarithm of a gap that grows
    /// many times over gains far less than its tangent promises.
    pub fn slope(&self) -> f64 {
        let slopes: Quad = widest!(self.groups.iter().fold([0.0; LANES], |sums, group| {
            let Group { gap, gap_step, tether, .. } = group;
            from_fn(|k| sums[k] + gap_step[k] * (tether[k] - (gap[k] + larger(gap_step[k], 0.0)).recip()))
        }));
        slopes.iter().sum()
    }

    /// How much the barrier, for a parameter of 1, rises over this share of the step.
    pub fn rise(&self, alpha: f64) -> f64 {
        let mut rise = 0.0;
        for groups in self.groups.chunks(RATIOS_PER_LOGARITHM) {
            // The product less 1, so that a tiny rise keeps its digits.
            let [mut growth, mut product, mut tethers] = [0.0, 1.0, 0.0].map(|start| [start; LANES]);
            for group in groups {
                let change: Quad = from_fn(|k| alpha * group.gap_step[k]);
                let ratio: Quad = from_fn(|k| change[k] / group.gap[k]);
                growth = from_fn(|k| growth[k] + ratio[k] + growth[k] * ratio[k]);
                product = from_fn(|k| product[k] * (1.0 + ratio[k]));
                tethers = from_fn(|k| tethers[k] + group.tether[k] * change[k]);
            }
            for k in 0..LANES {
                rise += tethers[k]
                    - if growth[k].abs() < 0.5 { libm::log1p(growth[k]) } else { libm::log(product[k]) };
            }
        }
        rise
    }

    pub fn advance(&mut self, mu: f64, alpha: f64, dual_room: f64) {
        let dual_alpha = smaller(DUAL_BOLDNESS * dual_room, 1.0);
        threads::in_halves(&mut self.groups, LEAST_SHARED / LANES, |groups| {
            widest!(for group in groups {
                group.gap = from_fn(|k| group.gap[k] + alpha * group.gap_step[k]);
                group.multiplier = from_fn(|k| {
                    let (old, step, central) =
                        (group.multiplier[k], group.multiplier_step[k], mu / group.gap[k]);
                    let least = smaller(KEPT_MULTIPLIER * old, old + dual_room * step);
                    let new = larger(old + dual_alpha * step, least);
                    within(new, central * MULTIPLIER_SPREAD.recip(), central * MULTIPLIER_SPREAD)
                });
            })
        });
    }

    /// For the rows' sides: takes each slack of a trial point to its row's value, unless that would cut a gap too
    /// short. Returns how much that raises the barrier.
    pub fn fit_slacks(&self, n: usize, alpha: f64, slacks: &mut [f64], values: &[f64]) -> f64 {
        // The ratio by which a side's gap would change, and its tether's rise.
        let fit = |(group, k): (&Group, usize), excess: f64| {
            let gain = group.sign(k) * excess;
            (1.0 + gain / (group.gap[k] + alpha * group.gap_step[k]), group.tether[k] * gain)
        };
        let id = |(group, k): (&Group, usize)| group.id[k] as usize;
        let (mut number, mut rise, mut product) = (self.of_variables, 0.0, 1.0);
        while number < self.count {
            let (side, i) = (self.side(number), id(self.side(number)) - n);
            let (first, mut second) = (fit(side, slacks[i] - values[i]), (1.0, 0.0));
            number += 1;
            if number < self.count && id(self.side(number)) == n + i {
                second = fit(self.side(number), slacks[i] - values[i]);
                number += 1;
            }
            if first.0 >= FITTED_GAP && second.0 >= FITTED_GAP {
                slacks[i] = values[i];
                (rise, product) = (rise + first.1 + second.1, product * first.0 * second.0);
            }
            if !(SAFE_PRODUCT.recip()..SAFE_PRODUCT).contains(&product) {
                rise -= libm::log(std::mem::replace(&mut product, 1.0));
            }
        }
        rise - libm::log(product)
    }

    /// Follows the slacks, which have moved by this much more than their steps.
    pub fn shift(&mut self, moves: impl Fn(usize) -> f64) {
        for number in self.of_variables..self.count {
            let (group, k) = (&mut self.groups[number / LANES], number % LANES);
            group.gap[k] -= group.sign(k) * moves(group.id[k] as usize);
        }
    }

    /// The sides whose gaps shrink by more than their multipliers, from the mark to the end of the step, each with its
    /// sign: near the solution, the active ones, in any units (El-Bakry, Tapia and Zhang, 1994).
    pub fn closing(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let is_closing = |&(group, k): &(&Group, usize)| {
            group.multiplier[k] + group.multiplier_step[k]
                > group.marked[k] * (group.gap[k] + group.gap_step[k])
        };
        let sides = (0..self.count).map(|number| self.side(number));
        sides.filter(is_closing).map(|(group, k)| (group.id[k] as usize, group.sign(k)))
    }
}
