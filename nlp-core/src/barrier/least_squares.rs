//! Solves a restoring step's least-squares problem with all its bounds, by an interior method of its own.
//!
//! It costs tens of factorisations. But along a chain of rows, a step that is merely cut off at the bounds may gain
//! nothing however far the violation is from its minimum.

use super::curvature::Curvature;
use super::entry::{DEEPEST, count_sides, pushed};
use super::parameter::{HIGHEST_LEVEL, Parameter};
use super::progress::FAIR_STEP;
use super::shift::Cure;
use super::sides::Sides;
use super::system::{ACCURACY, Equations, System};
use super::{At, Halt};
use crate::linalg::{Jacobian, Space, larger, smaller};
use crate::method::Run;

/// The barrier weakens until its weight is this share of the function's value, or that value is this share of the
/// present one.
const LEAST_WEIGHT: f64 = 1e-4;
const ENOUGH: f64 = 1e-6;
const MAX_STEPS: usize = 100;

pub(super) struct LeastSquares<'a> {
    sides: &'a mut Sides,
    /// The variables' changes, then a slack for each row; and a step from there.
    point: &'a mut [f64],
    step: &'a mut [f64],
    /// The barrier's gradient.
    gradient: &'a mut [f64],
}

impl<'a> LeastSquares<'a> {
    /// In this memory, whose vectors have an entry for each variable and each row.
    pub fn new(sides: &'a mut Sides, [point, step, gradient]: [&'a mut [f64]; 3]) -> Self {
        Self { sides, point, step, gradient }
    }

    /// The changes of the variables that minimise the squared linearised violation, plus their squares times `dampings`.
    pub fn solve(
        mut self,
        run: &mut Run<'_>,
        at: &At,
        (system, equations): (&mut System, &mut Equations),
        (model, dampings): (Curvature<'_>, &[f64]),
    ) -> Result<&'a [f64], Halt> {
        self.start(at);
        let (present, sides) = (at.distance(&at.current.c).powi(2), self.sides.count());
        let mut parameter = Parameter::new(larger(self.value(at, dampings), present), sides, HIGHEST_LEVEL);
        self.sides.centre(parameter.value());
        for _ in 0..MAX_STEPS {
            self.write(at, dampings, parameter.value(), equations);
            system.assemble(run, at, model, &equations.diagonal)?;
            if !system.factor_and_solve(run, (0.0, Cure::Even), equations, ACCURACY)? {
                break;
            }
            self.follow_solution(at, &equations.solution);
            let (room, dual_room) = self.sides.take_step(parameter, self.step);
            let alpha = smaller(room, 1.0);
            self.point.iter_mut().zip(&*self.step).for_each(|(value, change)| *value += alpha * change);
            self.sides.advance(parameter.value(), alpha, dual_room);
            let (value, is_fair) = (self.value(at, dampings), smaller(alpha, dual_room) >= FAIR_STEP);
            if value <= ENOUGH * present || (is_fair && !parameter.lower(LEAST_WEIGHT * value / sides as f64))
            {
                break;
            }
        }
        Ok(&self.point[..dampings.len()])
    }

    /// Each quantity starts its size inside its limits.
    fn start(&mut self, at: &At) {
        let n = at.space().n();
        self.sides.restart(count_sides(at));
        for id in 0..n + at.program.rows().len() {
            let (value, size) = match id.checked_sub(n) {
                None => (at.current.x[id], at.units.sizes().scale()[id]),
                Some(i) => (at.current.c[i], at.units.rows()[i].weight.recip()),
            };
            let limits = at.program.limits(id);
            let inside = pushed(value, limits, size, DEEPEST);
            self.point[id] = if id < n { inside - value } else { inside };
            if limits[0] < limits[1] {
                self.sides.push(id, inside, limits, size);
            }
        }
    }

    /// How far the linearised row is from its slack. A row without limits has none to be far from.
    fn residual(&self, at: &At, i: usize) -> f64 {
        let (row, slack) = (at.program.rows()[i], self.point[at.space().n() + i]);
        match row.lower.is_finite() || row.upper.is_finite() {
            true => at.current.c[i] + at.program.jacobian().dot(i, self.point) - slack,
            false => 0.0,
        }
    }

    /// Twice what is minimised, without the barrier.
    fn value(&self, at: &At, dampings: &[f64]) -> f64 {
        let changes = dampings.iter().zip(&*self.point).map(|(damping, change)| damping * change * change);
        let rows = at
            .units
            .rows()
            .iter()
            .enumerate()
            .map(|(i, units)| (units.weight * self.residual(at, i)).powi(2));
        changes.chain(rows).sum()
    }

    /// Writes Newton's equations, without the slacks. Their compliances wait in the step.
    fn write(
        &mut self,
        at: &At,
        dampings: &[f64],
        mu: f64,
        Equations { diagonal, right, .. }: &mut Equations,
    ) {
        let (n, program) = (dampings.len(), &at.program);
        self.gradient.fill(0.0);
        diagonal.fill(0.0);
        self.sides.add_model(mu, self.gradient, diagonal);
        for (j, &damping) in dampings.iter().enumerate() {
            diagonal[j] += if program.lower()[j] < program.upper()[j] { damping } else { f64::INFINITY };
            right[j] = -self.gradient[j] - damping * self.point[j];
        }
        for (i, (row, units)) in program.rows().iter().zip(at.units.rows()).enumerate() {
            let compliance = if row.lower < row.upper { diagonal[n + i].recip() } else { 0.0 };
            (diagonal[n + i], self.step[n + i]) = (units.weight.powi(-2) + compliance, compliance);
            right[n + i] = -self.residual(at, i) - compliance * self.gradient[n + i];
        }
    }

    /// Each slack moves until the barrier balances its row's price.
    fn follow_solution(&mut self, at: &At, solution: &[f64]) {
        let n = at.space().n();
        self.step[..n].copy_from_slice(&solution[..n]);
        let rows = self.step[n..][..at.program.rows().len()].iter_mut();
        for ((step, price), slope) in rows.zip(&solution[n..]).zip(&self.gradient[n..]) {
            *step = if step.is_finite() { *step * (price - slope) } else { 0.0 };
        }
    }
}
