//! A dense, strictly convex QP solver: the dual active-set method of Goldfarb and Idnani (1983).
//!
//! It minimises `g'd + d'Bd/2` subject to `lower <= d[j] <= upper` and `lower <= a'd <= upper`. At the solution
//! `g + Bd + sum(multiplier * a) = 0`, so a multiplier is positive at an upper limit and negative at a lower one.

mod convexify;
mod dual_steps;
mod elimination;
mod equalities;
mod factor;
mod guess;
mod limits;
mod normals;
mod order;
mod reduction;
mod shift;
mod shortcut;
mod shortlist;
mod substitution;
#[cfg(test)]
mod tests;

pub(crate) use convexify::{Convexifier, Gain};
pub(crate) use factor::Factor;
pub(crate) use guess::Solved;
pub(crate) use limits::{Limit, Limits};
pub(crate) use normals::Normals;
pub(crate) use reduction::Reduction;
pub(crate) use shortcut::Shortcut;

use self::shortlist::Shortlist;
use crate::linalg::{Jacobian, Space, each, larger, rarely, vectorized};
use crate::method::Active;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Free,
    Active,
    /// Dependent on the active constraints, and violated by no more than rounding.
    Redundant,
}

/// The constraints have no common point, or rounding kept the method from finding it.
#[derive(Debug, PartialEq)]
pub(crate) struct Inconsistent;

pub(crate) struct Qp<S: Space> {
    space: S,
    pub factor: Factor<S>,
    pub limits: Limits<S>,
    pub active: Vec<Active>,
    /// In the order of `active`.
    pub multipliers: S::Vector,
    pub step: S::Vector,
    /// `d'Bd`.
    pub curvature: f64,
    /// Whether a constraint has entered or left since `start`.
    pub active_set_changed: bool,
    states: Vec<State>,
    has_redundant: bool,
    shortlist: Option<Shortlist>,
    w: S::Vector,
    dual_step: S::Vector,
}

/// The rounding error of `a'd`, relative to the slope of `a` times the size of `d`.
const STEP_NOISE: f64 = 1e-14;
/// Each pass ends by solving afresh on its active set, which wipes out the rounding of long dual steps.
const MAX_PASSES: usize = 4;

pub(crate) struct Violation {
    pub constraint: Active,
    amount: f64,
    noise: f64,
    /// How many constraints are violated in all.
    count: usize,
}

impl<S: Space> Qp<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        Self {
            space,
            factor: Factor::new(space),
            limits: Limits::new(space, rows),
            active: Vec::with_capacity(space.n()),
            multipliers: space.zeros(),
            step: space.zeros(),
            curvature: 0.0,
            active_set_changed: false,
            states: vec![State::Free; space.n() + rows],
            has_redundant: false,
            shortlist: Shortlist::new(space, rows),
            w: space.zeros(),
            dual_step: space.zeros(),
        }
    }

    /// Makes the equalities active, then the guessed constraints, as far as they are independent.
    #[inline(never)]
    pub fn start(&mut self, normals: &Normals<S>, guess: &[Active]) {
        vectorized!(self.space, {
            self.factor.active = 0;
            self.unlist_all();
            let (n, count, mut has_fixed) = (self.space.n(), self.limits.count(), false);
            each!(self.space, j in 0..n, {
                has_fixed |= self.limits.bound(j).is_equality();
            });
            // One loop for both, so that `activate` is inlined once.
            for k in if has_fixed { 0 } else { n }..count + guess.len() {
                let constraint = if k < count { Active { id: k, side: 0.0 } } else { guess[k - count] };
                let limit = self.limits.get(constraint.id);
                let is_wanted = if k < count { limit.is_equality() } else { limit.has_side(constraint.side) };
                if is_wanted && !self.factor.is_late() {
                    self.activate(normals, constraint);
                }
            }
        });
    }

    /// Lists the same constraints as active, without any factors. False if they are too many to be independent.
    #[inline(never)]
    pub fn expect(&mut self, guess: &[Active]) -> bool {
        let (n, mut fits) = (self.space.n(), true);
        self.unlist_all();
        let mut add = |qp: &mut Self, constraint: Active| {
            fits &= qp.active.len() < n;
            if fits {
                qp.active.push(constraint);
                qp.states[constraint.id] = State::Active;
            }
        };
        each!(self.space, id in 0..n, {
            if rarely(self.limits.bound(id).is_equality()) {
                add(self, Active { id, side: 0.0 });
            }
        });
        for i in 0..self.limits.rows.len() {
            if self.limits.rows[i].is_equality() {
                add(self, Active { id: n + i, side: 0.0 });
            }
        }
        for &constraint in guess {
            if self.limits.get(constraint.id).has_side(constraint.side) {
                add(self, constraint);
            }
        }
        fits
    }

    #[inline(always)]
    fn unlist_all(&mut self) {
        self.active.iter().for_each(|active| self.states[active.id] = State::Free);
        self.active.clear();
        self.active_set_changed = false;
    }

    /// False if the constraint depends on the active ones.
    #[inline(always)]
    pub fn activate(&mut self, normals: &Normals<S>, constraint: Active) -> bool {
        self.factor.normal_coordinates(normals, constraint.id, &mut self.w);
        let Some(outside) = self.factor.independent_part(&self.w) else {
            return false;
        };
        self.push(constraint, outside);
        true
    }

    #[inline(always)]
    fn push(&mut self, constraint: Active, outside: f64) {
        self.factor.push(&mut self.w, outside);
        if constraint.id < self.space.n() {
            self.factor.fix_variable(constraint.id);
        }
        self.active.push(constraint);
        self.states[constraint.id] = State::Active;
    }

    #[inline(never)]
    pub fn release(&mut self, position: usize) {
        vectorized!(self.space, self.factor.remove(position, &mut self.w));
        self.multipliers.copy_within(position + 1..self.active.len(), position);
        self.unlist(position);
        self.active_set_changed = true;
    }

    /// Solves from the present active set. After a change of `limits` or `gradient` it may be called again.
    #[inline(never)]
    pub fn solve(&mut self, gradient: &[f64], normals: &Normals<S>) -> Result<(), Inconsistent> {
        vectorized!(self.space, {
            self.forget_redundant();
            let (mut budget, mut passes) = (20 + 5 * self.limits.count(), 0);
            loop {
                if self.factor.is_late() {
                    return Err(Inconsistent);
                }
                self.solve_on_active_set(gradient);
                if let Some(position) = self.most_wrongly_signed().filter(|_| passes == 0) {
                    self.release(position);
                    continue;
                }
                let Some(violation) = self.most_violated(normals) else { break };
                self.enforce_all(normals, violation, &mut budget)?;
                passes += 1;
                if passes == MAX_PASSES {
                    self.snap_to_bounds();
                    break;
                }
            }
            if passes > 0 {
                self.clip_multipliers();
            }
            if self.space.is_finite(&self.step) { Ok(()) } else { Err(Inconsistent) }
        })
    }

    #[inline(always)]
    pub fn forget_redundant(&mut self) {
        if rarely(std::mem::take(&mut self.has_redundant)) {
            self.states
                .iter_mut()
                .filter(|state| **state == State::Redundant)
                .for_each(|state| *state = State::Free);
        }
    }

    /// `d = Z1 R'^-1 b - Z2 Z2' g` and `multipliers = -R^-1 (R'^-1 b + Z1' g)`.
    #[inline(always)]
    pub fn solve_on_active_set(&mut self, gradient: &[f64]) {
        let (space, y) = (self.space, &mut self.dual_step);
        self.factor.coordinates(gradient, &mut self.w);
        each!(space, j in self.active.len()..space.n(), {
            y[j] = -self.w[j];
        });
        let mut has_bounds = false;
        for (y, active) in y.iter_mut().zip(&self.active) {
            *y = self.limits.get(active.id).target(active.side);
            has_bounds |= active.id < space.n();
        }
        self.factor.solve_r_transposed(y);
        self.step.fill(0.0);
        self.factor.z.combine(0..space.n(), 1.0, y, &mut self.step);
        self.curvature = 0.0;
        each!(space, j in 0..space.n(), {
            self.curvature += y[j] * y[j];
            self.multipliers[j] = -y[j] - self.w[j];
        });
        self.factor.solve_r(&mut self.multipliers);
        if has_bounds {
            self.snap_to_bounds();
        }
    }

    #[inline(always)]
    pub fn most_wrongly_signed(&self) -> Option<usize> {
        let (mut worst, mut position) = (0.0, None);
        for (k, (active, multiplier)) in self.active.iter().zip(self.multipliers.iter()).enumerate() {
            if active.side * multiplier < 0.0 {
                let force = multiplier.abs() * self.limits.get(active.id).slope;
                if force >= worst {
                    (worst, position) = (force, Some(k));
                }
            }
        }
        position
    }

    #[inline(always)]
    pub fn most_violated(&self, normals: &Normals<S>) -> Option<Violation> {
        let rows = self.limits.rows.iter().zip(&self.states[self.space.n()..]).enumerate();
        self.most_violated_among(normals, rows)
    }

    /// Among the bounds and these rows.
    #[inline(always)]
    fn most_violated_among<'a>(
        &self,
        normals: &Normals<S>,
        rows: impl Iterator<Item = (usize, (&'a Limit, &'a State))>,
    ) -> Option<Violation> {
        let (n, limits) = (self.space.n(), &self.limits);
        let (mut worst, mut found, mut count) = (0.0, None, 0);
        let step_noise = STEP_NOISE * limits.size_of(&self.step);
        let mut consider = |id: usize, limit: &Limit, activity: f64| {
            if limit.lower <= activity && activity <= limit.upper {
                return;
            }
            let (above, below) = (activity - limit.upper, limit.lower - activity);
            let (amount, noise) = (larger(above, below), limit.noise + step_noise * limit.slope);
            count += usize::from(amount > noise);
            if amount > noise && amount > worst * limit.slope {
                worst = (amount / limit.slope).min(f64::MAX);
                let side = if above > below { 1.0 } else { -1.0 };
                found = Some((Active { id, side }, amount, noise));
            }
        };
        if !self.space.is_between(&limits.lower, &self.step, &limits.upper) {
            for j in (0..n).filter(|&j| self.states[j] == State::Free) {
                consider(j, &limits.get(j), self.step[j]);
            }
        }
        for (i, (limit, &state)) in rows {
            if state == State::Free {
                consider(n + i, limit, normals.dot(i, &self.step));
            }
        }
        found.map(|(constraint, amount, noise)| Violation { constraint, amount, noise, count })
    }

    /// Removes rounding from the steps to active bounds.
    #[inline(always)]
    fn snap_to_bounds(&mut self) {
        for active in self.active.iter().filter(|active| active.id < self.space.n()) {
            self.step[active.id] = self.limits.get(active.id).target(active.side);
        }
    }

    /// Sets multipliers of the wrong sign to zero.
    #[inline(always)]
    pub fn clip_multipliers(&mut self) {
        for (active, multiplier) in self.active.iter().zip(self.multipliers.iter_mut()) {
            if active.side * *multiplier < 0.0 {
                *multiplier = 0.0;
            }
        }
    }

    /// One step of iterative refinement of the active constraints, for a badly conditioned `B`.
    #[inline(never)]
    pub fn refine(&mut self, normals: &Normals<S>) {
        vectorized!(self.space, {
            self.w.fill(0.0);
            for (w, active) in self.w.iter_mut().zip(&self.active) {
                if let Some(row) = active.id.checked_sub(self.space.n()) {
                    *w = self.limits.rows[row].target(active.side) - normals.dot(row, &self.step);
                }
            }
            self.factor.solve_r_transposed(&mut self.w);
            self.factor.z.combine(0..self.active.len(), 1.0, &self.w, &mut self.step);
            self.snap_to_bounds();
        });
    }

    /// Replaces the multipliers by those that best balance `force`.
    #[inline(always)]
    pub fn balance(&mut self, force: &[f64]) {
        self.factor.coordinates(force, &mut self.multipliers);
        self.space.scale(-1.0, &mut self.multipliers);
        self.factor.solve_r(&mut self.multipliers);
    }

    /// How many of the first active constraints are equalities.
    #[inline(always)]
    pub fn leading_equalities(&self) -> usize {
        self.active.iter().take_while(|active| active.side == 0.0).count()
    }
}
