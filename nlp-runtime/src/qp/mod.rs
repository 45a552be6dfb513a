//! A dense, strictly convex QP solver: the dual active-set method of Goldfarb and Idnani (1983).
//!
//! It minimises `g'd + d'Bd/2` subject to `lower <= d[j] <= upper` and `lower <= a'd <= upper`. Constraints are
//! numbered with the `n` bounds first. At the solution `g + Bd + sum(multiplier * a) = 0`, so a multiplier is
//! positive at an upper limit and negative at a lower one.

mod convexify;
mod factor;
mod normals;
#[cfg(test)]
mod tests;

pub(crate) use convexify::Convexifier;
pub(crate) use factor::Factor;
pub(crate) use normals::Normals;

use crate::linalg::{Space, larger, vectorized};

/// The range of one constraint.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub lower: f64,
    pub upper: f64,
    /// How much the constraint changes over a step of typical size; violations are ranked relative to it.
    pub slope: f64,
    /// The rounding error of `lower` and `upper`.
    pub noise: f64,
    state: State,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Free,
    Active,
    /// Dependent on the active constraints, and violated by no more than rounding.
    Redundant,
}

/// A constraint that holds with equality.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Active {
    pub id: usize,
    /// 1 at the upper limit, -1 at the lower one, 0 for an equality.
    pub side: f64,
}

impl Limit {
    #[inline(always)]
    pub fn target(&self, side: f64) -> f64 {
        if side > 0.0 { self.upper } else { self.lower }
    }

    #[inline(always)]
    pub fn is_equality(&self) -> bool {
        self.lower == self.upper
    }
}

/// The constraints have no common point, or rounding kept the method from finding it.
#[derive(Debug, PartialEq)]
pub(crate) struct Inconsistent;

pub(crate) struct Qp<S: Space> {
    space: S,
    pub factor: Factor<S>,
    pub limits: Vec<Limit>,
    /// The reciprocal of each variable's typical size.
    pub inverse_scale: S::Vector,
    pub active: Vec<Active>,
    /// In the order of `active`.
    pub multipliers: S::Vector,
    pub step: S::Vector,
    /// `d'Bd`.
    pub curvature: f64,
    /// Whether the last solve ended with other active constraints than it began with.
    pub active_set_changed: bool,
    has_redundant: bool,
    w: S::Vector,
    dual_step: S::Vector,
}

/// The rounding error of `a'd`, relative to the slope of `a` times the size of `d`.
const STEP_NOISE: f64 = 1e-14;
/// A dependent constraint is redundant, not inconsistent, within this many times its rounding error.
const REDUNDANT_NOISE: f64 = 1e3;

struct Violation {
    constraint: Active,
    amount: f64,
    noise: f64,
}

impl<S: Space> Qp<S> {
    pub fn new(space: S, rows: usize) -> Self {
        Self {
            space,
            factor: Factor::new(space),
            limits: vec![Limit::default(); space.n() + rows],
            inverse_scale: space.zeros(),
            active: Vec::with_capacity(space.n()),
            multipliers: space.zeros(),
            step: space.zeros(),
            curvature: 0.0,
            active_set_changed: false,
            has_redundant: false,
            w: space.zeros(),
            dual_step: space.zeros(),
        }
    }

    /// Makes the equalities active, then the guessed constraints, as far as they are independent.
    #[inline(always)]
    pub fn start(&mut self, normals: &Normals<S>, guess: &[Active]) {
        vectorized!(self.space, {
            self.active.clear();
            self.factor.active = 0;
            for id in 0..self.limits.len() {
                self.limits[id].state = State::Free;
                if self.limits[id].is_equality() {
                    self.activate(normals, Active { id, side: 0.0 });
                }
            }
            for &constraint in guess {
                let limit = &self.limits[constraint.id];
                if constraint.side != 0.0 && !limit.is_equality() && limit.target(constraint.side).is_finite() {
                    self.activate(normals, constraint);
                }
            }
        });
    }

    #[inline(always)]
    fn activate(&mut self, normals: &Normals<S>, constraint: Active) {
        self.factor.normal_coordinates(normals, constraint.id, &mut self.w);
        if let Some(outside) = self.factor.independent_part(&self.w) {
            self.push(constraint, outside);
        }
    }

    #[inline(always)]
    fn push(&mut self, constraint: Active, outside: f64) {
        self.factor.push(&mut self.w, outside);
        self.active.push(constraint);
        self.limits[constraint.id].state = State::Active;
    }

    #[inline(always)]
    fn release(&mut self, position: usize) {
        self.factor.remove(position, &mut self.w);
        self.multipliers.copy_within(position + 1..self.active.len(), position);
        self.limits[self.active.remove(position).id].state = State::Free;
        self.active_set_changed = true;
    }

    /// Solves from the present active set. After a change of `limits` or `gradient` it may be called again.
    #[inline(always)]
    pub fn solve(&mut self, gradient: &[f64], normals: &Normals<S>) -> Result<(), Inconsistent> {
        vectorized!(self.space, {
            self.active_set_changed = false;
            if std::mem::take(&mut self.has_redundant) {
                let redundant = self.limits.iter_mut().filter(|limit| limit.state == State::Redundant);
                redundant.for_each(|limit| limit.state = State::Free);
            }
            // Each pass solves afresh on the active set, which wipes out the rounding of long dual steps.
            let mut budget = 20 + 5 * self.limits.len();
            for pass in 0.. {
                self.solve_on_active_set(gradient);
                while let Some(position) = self.most_wrongly_signed().filter(|_| pass == 0) {
                    self.release(position);
                    self.solve_on_active_set(gradient);
                }
                let mut added = false;
                while let Some(violation) = self.most_violated(normals) {
                    budget = budget.checked_sub(1).ok_or(Inconsistent)?;
                    self.enforce(normals, &violation)?;
                    added = true;
                }
                if !added || pass == 3 {
                    break;
                }
            }
            self.tidy();
            if self.space.is_finite(&self.step) { Ok(()) } else { Err(Inconsistent) }
        })
    }

    /// `d = Z1 R'^-1 b - Z2 Z2' g` and `multipliers = -R^-1 (R'^-1 b + Z1' g)`.
    #[inline(always)]
    fn solve_on_active_set(&mut self, gradient: &[f64]) {
        let (n, y) = (self.space.n(), &mut self.dual_step);
        self.factor.coordinates(gradient, &mut self.w);
        for j in 0..self.space.padded() {
            y[j] = -self.w[j];
        }
        for (y, active) in y.iter_mut().zip(&self.active) {
            *y = self.limits[active.id].target(active.side);
        }
        self.factor.solve_r_transposed(y);
        self.step.fill(0.0);
        self.factor.z.combine(0..n, 1.0, y, &mut self.step);
        self.curvature = 0.0;
        for j in 0..n {
            self.curvature += y[j] * y[j];
            self.multipliers[j] = -y[j] - self.w[j];
        }
        self.factor.solve_r(&mut self.multipliers);
    }

    #[inline(always)]
    fn most_wrongly_signed(&self) -> Option<usize> {
        let (mut worst, mut position) = (0.0, None);
        for (k, (active, multiplier)) in self.active.iter().zip(self.multipliers.iter()).enumerate() {
            let force = active.side * multiplier * self.limits[active.id].slope;
            if force < worst {
                (worst, position) = (force, Some(k));
            }
        }
        position
    }

    #[inline(always)]
    fn activity(&self, normals: &Normals<S>, id: usize) -> f64 {
        let n = self.space.n();
        if id < n { self.step[id] } else { normals.dot(id - n, &self.step) }
    }

    #[inline(always)]
    fn most_violated(&self, normals: &Normals<S>) -> Option<Violation> {
        let step_noise = STEP_NOISE * self.space.max_product(&self.step, &self.inverse_scale);
        let (mut worst, mut found) = (0.0, None);
        for (id, limit) in self.limits.iter().enumerate() {
            if limit.state != State::Free {
                continue;
            }
            let activity = self.activity(normals, id);
            let (above, below) = (activity - limit.upper, limit.lower - activity);
            let (amount, noise) = (larger(above, below), limit.noise + step_noise * limit.slope);
            if amount > noise && amount / limit.slope > worst {
                worst = amount / limit.slope;
                let side = if above > below { 1.0 } else { -1.0 };
                found = Some(Violation { constraint: Active { id, side }, amount, noise });
            }
        }
        found
    }

    /// Raises the violated constraint's multiplier until it holds, releasing those whose multipliers reach zero.
    #[inline(always)]
    fn enforce(&mut self, normals: &Normals<S>, violation: &Violation) -> Result<(), Inconsistent> {
        let Violation { constraint: Active { id, side }, mut amount, noise } = *violation;
        let mut multiplier = 0.0;
        self.factor.normal_coordinates(normals, id, &mut self.w);
        loop {
            let (q, outside) = (self.active.len(), self.factor.independent_part(&self.w));
            if outside.is_none() && multiplier == 0.0 && amount <= REDUNDANT_NOISE * noise {
                self.limits[id].state = State::Redundant;
                self.has_redundant = true;
                return Ok(());
            }
            self.space.copy(&self.w, &mut self.dual_step);
            self.factor.solve_r(&mut self.dual_step);
            let (partial, blocking) = self.longest_dual_step(side);
            let full = outside.map_or(f64::INFINITY, |outside| amount / outside);
            let length = full.min(partial);
            if !length.is_finite() {
                return Err(Inconsistent);
            }
            multiplier += side * length;
            for (multiplier, change) in self.multipliers[..q].iter_mut().zip(self.dual_step.iter()) {
                *multiplier -= side * length * change;
            }
            if let Some(outside) = outside {
                self.factor.z.combine(q..self.space.n(), -side * length, &self.w, &mut self.step);
                amount -= length * outside;
                if full <= partial {
                    self.multipliers[q] = multiplier;
                    let side = if self.limits[id].is_equality() { 0.0 } else { side };
                    self.push(Active { id, side }, outside);
                    self.active_set_changed = true;
                    return Ok(());
                }
            }
            self.release(blocking);
        }
    }

    /// How far the new multiplier can rise before an active inequality's reaches zero, and whose does.
    #[inline(always)]
    fn longest_dual_step(&self, side: f64) -> (f64, usize) {
        let (mut longest, mut blocking) = (f64::INFINITY, 0);
        for (k, (active, change)) in self.active.iter().zip(self.dual_step.iter()).enumerate() {
            let fall = active.side * side * change;
            let height = larger(active.side * self.multipliers[k], 0.0);
            if fall > 0.0 && height < longest * fall {
                (longest, blocking) = (height / fall, k);
            }
        }
        (longest, blocking)
    }

    /// Removes rounding from the signs of multipliers and from the steps to active bounds.
    #[inline(always)]
    fn tidy(&mut self) {
        for (active, multiplier) in self.active.iter().zip(self.multipliers.iter_mut()) {
            if active.side * *multiplier < 0.0 {
                *multiplier = 0.0;
            }
            if active.id < self.space.n() {
                self.step[active.id] = self.limits[active.id].target(active.side);
            }
        }
    }

    /// One step of iterative refinement of the active constraints, for a badly conditioned `B`.
    pub fn refine(&mut self, normals: &Normals<S>) {
        self.w.fill(0.0);
        for (k, active) in self.active.iter().enumerate() {
            self.w[k] = self.limits[active.id].target(active.side) - self.activity(normals, active.id);
        }
        self.factor.solve_r_transposed(&mut self.w);
        self.factor.z.combine(0..self.active.len(), 1.0, &self.w, &mut self.step);
        self.tidy();
    }

    /// Replaces the multipliers by those that best balance `force`.
    #[inline(always)]
    pub fn balance(&mut self, force: &[f64]) {
        self.factor.coordinates(force, &mut self.multipliers);
        self.space.scale(-1.0, &mut self.multipliers);
        self.factor.solve_r(&mut self.multipliers);
        self.tidy();
    }

    /// How many of the first active constraints are equalities.
    #[inline(always)]
    pub fn leading_equalities(&self) -> usize {
        self.active.iter().take_while(|active| active.side == 0.0).count()
    }
}
