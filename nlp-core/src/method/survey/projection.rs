//! Finds the variables in which the height is a convex quadratic, and moves them to its minimum.

use std::array::from_fn;

use super::quadratic::{Elimination, Quadratic};
use super::{MAX_VARIABLES, Region, Terrain, Vector};

/// Curvature that changes by less than this share over a long move is constant.
const CONSTANT: f64 = 1e-8;
/// That move, relative to the variable's size. It is no round number, at which a period might end.
const MOVE: f64 = 0.37;
/// Fewer variables than this are not worth a model of their own.
const LEAST_GROUP: usize = 3;
/// A pivot below this share of its diagonal entry is rounding.
const CANCELLED: f64 = 1e-13;
/// A solve that keeps less than this share of a diagonal entry has lost digits, and is refined.
const DELICATE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Role {
    /// It has had no curvature so far, as on a plateau.
    Unknown,
    Linear,
    Nonlinear,
}

pub(super) struct Projection {
    roles: [Role; MAX_VARIABLES],
}

impl Projection {
    pub const UNKNOWN: Self = Self { roles: [Role::Unknown; _] };

    pub fn is_linear(&self, j: usize) -> bool {
        self.roles[j] == Role::Linear
    }

    /// Whether there are variables of both kinds.
    pub fn is_of_use(&self, region: &Region) -> bool {
        region.variables().any(|j| self.is_linear(j)) && !region.variables().all(|j| self.is_linear(j))
    }

    /// The point with the linear variables at their best; `None` if there are none.
    pub fn apply(&mut self, terrain: &mut dyn Terrain, region: &Region, mut x: Vector) -> Option<Vector> {
        if region.variables().all(|j| self.roles[j] == Role::Nonlinear) {
            return None;
        }
        if !self.roles.contains(&Role::Linear) {
            let model = Quadratic::of(terrain, &x)?;
            self.classify(terrain, region, &x, &model);
        }
        let linear =
            |roles: [Role; MAX_VARIABLES]| region.variables().filter(move |&j| roles[j] == Role::Linear);
        linear(self.roles).next()?;
        // A step from their old values would lose a minimum that is many orders of magnitude smaller.
        linear(self.roles).for_each(|j| x[j] = region.clamp(j, 0.0));
        let (mut is_refined, mut solved_for) = (false, None);
        for _ in 0..=linear(self.roles).count() {
            let model = Quadratic::of(terrain, &x)?;
            self.classify(terrain, region, &x, &model);
            let mut is_free = [false; MAX_VARIABLES];
            linear(self.roles).for_each(|j| is_free[j] = !region.holds(j, &x, model.gradient[j]));
            if solved_for == Some(is_free) {
                break;
            }
            let (mut system, mut is_delicate) = (Elimination::of(&model, region.n), false);
            for j in linear(self.roles).filter(|&j| is_free[j]) {
                is_delicate |= system.along(j).1 < DELICATE * model.hessian[j][j];
                system.eliminate(j, 0.0, CANCELLED * model.hessian[j][j]);
            }
            let (step, mut meets_bound) = (system.step(), false);
            let is_cut = linear(self.roles).any(|j| region.clamp(j, x[j] + step[j]) != x[j] + step[j]);
            for j in linear(self.roles) {
                x[j] = region.clamp(j, x[j] + step[j]);
                meets_bound |= x[j] == region.lower[j] || x[j] == region.upper[j];
            }
            let is_accurate = !is_delicate || std::mem::replace(&mut is_refined, true);
            if is_accurate && !meets_bound {
                break;
            }
            // The bounds that hold may have changed. If they have not, another solve would repeat this one.
            solved_for = (is_accurate && !is_cut).then_some(is_free);
        }
        Some(x)
    }

    /// Gives a role to each variable that shows curvature for the first time. It is linear if moving it, together
    /// with those that are, changes no curvature among them: of `a*b*x`, only `a` is.
    fn classify(&mut self, terrain: &mut dyn Terrain, region: &Region, x: &Vector, model: &Quadratic) {
        self.rule_out(terrain, region, x, model);
        for j in region.variables() {
            if self.roles[j] != Role::Unknown || !model.hessian[j][j].is_normal() {
                continue;
            }
            let (group, mut moved) = (|| region.variables().filter(|&k| k == j || self.is_linear(k)), *x);
            group().for_each(|k| moved[k] = far_from(region, x, k));
            let is_same = |other: Quadratic| {
                let root = |k: usize| model.hessian[k][k].abs().sqrt();
                let change = |i: usize, k: usize| (other.hessian[i][k] - model.hessian[i][k]).abs();
                group().all(|i| group().all(|k| change(i, k) <= CONSTANT * root(i) * root(k)))
            };
            let is_linear = model.hessian[j][j] > 0.0 && Quadratic::of(terrain, &moved).is_some_and(is_same);
            self.roles[j] = if is_linear { Role::Linear } else { Role::Nonlinear };
        }
    }

    /// Variables that are not coupled can be moved together, so that one model shows which of them are nonlinear.
    fn rule_out(&mut self, terrain: &mut dyn Terrain, region: &Region, x: &Vector, model: &Quadratic) {
        let mut is_waiting: [bool; MAX_VARIABLES] =
            from_fn(|j| j < region.n && self.roles[j] == Role::Unknown && model.hessian[j][j].is_normal());
        loop {
            let (mut is_moved, mut moved) = ([false; MAX_VARIABLES], *x);
            for j in region.variables() {
                if is_waiting[j] && (0..j).all(|k| !is_moved[k] || model.hessian[j][k] == 0.0) {
                    (is_waiting[j], is_moved[j], moved[j]) = (false, true, far_from(region, x, j));
                }
            }
            let group = || region.variables().filter(|&j| is_moved[j]);
            let other = (group().count() >= LEAST_GROUP).then(|| Quadratic::of(terrain, &moved));
            let Some(other) = other.flatten() else { return };
            // A coupling may have vanished only at this point.
            for j in group().filter(|&j| group().all(|k| k == j || other.hessian[j][k] == 0.0)) {
                if (other.hessian[j][j] - model.hessian[j][j]).abs() > CONSTANT * model.hessian[j][j].abs() {
                    self.roles[j] = Role::Nonlinear;
                }
            }
        }
    }
}

/// This variable's value after a long move, to the side that has more room.
fn far_from(region: &Region, x: &Vector, j: usize) -> f64 {
    let length = MOVE * region.span(j, x);
    let has_room_above = region.upper[j] - x[j] >= x[j] - region.lower[j];
    region.clamp(j, x[j] + if has_room_above { length } else { -length })
}
