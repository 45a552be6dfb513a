//! Newton's step with some limits held and the others ignored: its equations, and what is wrong with its solution.

use super::curvature::Curvature;
use super::hessian::Lagrangian;
use super::holds::{Hold, Holds};
use super::rows::beyond_noise;
use super::sweep::{largest, sum, touch, widest};
use super::system::{ACCURACY, Equations, System};
use super::{At, is_large};
use crate::linalg::{Jacobian, excess, larger, within};
use crate::method::{Active, Estimate, Run};
use crate::threads;

/// The share of the right-hand side that a solve may leave, and by which the step may miss a held row.
pub(super) const SOLVED: f64 = 1e-3;
/// A held row is met in any case within this share of its size, and the error that a solve spreads over all rows.
const MET: f64 = 1e-11;
/// Rounding: the share of its size and the number of rounding errors by which a value may pass a limit, and the share
/// of the unit by which a multiplier may pull.
const VALUE_SLACK: f64 = 1e-14;
const VALUE_NOISE: f64 = 10.0;
const FORCE_SLACK: f64 = 1e-13;

pub(super) struct HeldStep {
    n: usize,
    /// Whether all held rows were at their limits, as far as rounding lets one tell.
    is_on_rows: bool,
    equations: Equations,
    step: Vec<f64>,
    /// The rows' multipliers after the step, and the gradient of the Lagrangian with those, before it.
    prices: Vec<f64>,
    residual: Vec<f64>,
}

impl HeldStep {
    pub fn new(n: usize, rows: usize) -> Self {
        Self {
            n,
            is_on_rows: false,
            equations: Equations::new(n + rows),
            step: vec![0.0; n],
            prices: vec![0.0; rows],
            residual: vec![0.0; n],
        }
    }

    /// It spoils the step.
    pub fn touch(&mut self) {
        self.equations.touch();
        touch([&mut self.step, &mut self.prices, &mut self.residual]);
    }

    pub fn equations_mut(&mut self) -> &mut Equations {
        &mut self.equations
    }

    pub fn is_on_rows(&self) -> bool {
        self.is_on_rows
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.equations.diagonal
    }

    pub fn price_changes(&self) -> &[f64] {
        &self.equations.solution[self.n..]
    }

    /// The largest change of a free variable, relative to its size.
    pub fn size(&self, at: &At) -> f64 {
        let lists = [&self.equations.solution[..self.n], at.units.sizes().inverse_scale()];
        largest(lists, |[step, weight]| (step * weight).abs())
    }

    /// The mean of those changes.
    pub fn mean_size(&self, at: &At) -> f64 {
        let lists = [&self.equations.solution[..self.n], at.units.sizes().inverse_scale()];
        sum(lists, |[step, weight]| (step * weight).abs()) / self.n as f64
    }

    /// Writes the equations. The rows that are not held lose their prices.
    pub fn write(
        &mut self,
        at: &At,
        hessian: &Lagrangian,
        (holds, prices): (&Holds, &mut [f64]),
        tolerance: f64,
    ) {
        let (n, rows, m) = (self.n, at.program.rows(), at.program.rows().len());
        let ((holds, row_holds), (diagonal, compliances)) =
            (holds.all().split_at(n), self.equations.diagonal.split_at_mut(n));
        let (step, (forces, right)) = (&mut self.step[..n], self.equations.right.split_at_mut(n));
        let is_moved = widest!({
            let (holds, diagonal, step, x) =
                (&holds[..n], &mut diagonal[..n], &mut step[..n], &at.current.x[..n]);
            let (lower, upper, mut is_moved) = (&at.program.lower()[..n], &at.program.upper()[..n], false);
            for j in 0..n {
                let (is_free, distance) =
                    (holds[j] == Hold::Free, holds[j].target([lower[j], upper[j]]) - x[j]);
                (diagonal[j], step[j]) = if is_free { (0.0, 0.0) } else { (f64::INFINITY, distance) };
                is_moved |= step[j] != 0.0;
            }
            is_moved
        });
        forces.copy_from_slice(&at.program.gradient()[..n]);
        if is_moved {
            hessian.add_product(step, forces);
        }
        let (holds, compliances, right) = (&row_holds[..m], &mut compliances[..m], &mut right[..m]);
        let (prices, values, units) = (&mut prices[..m], &at.current.c[..m], &at.units.rows()[..m]);
        let mut is_on_rows = true;
        for i in 0..m {
            if holds[i] == Hold::Free {
                (compliances[i], right[i], prices[i]) = (f64::INFINITY, 0.0, 0.0);
            } else {
                let residual = holds[i].target([rows[i].lower, rows[i].upper]) - values[i];
                (compliances[i], right[i]) = (0.0, beyond_noise(residual, &units[i], tolerance));
                is_on_rows &= right[i] == 0.0;
            }
        }
        if is_moved {
            let rows = at.program.jacobian().iter().zip(right).zip(holds);
            rows.filter(|(_, hold)| **hold != Hold::Free)
                .for_each(|((row, right), _)| *right -= row.dot(step));
        }
        at.program.jacobian().add_transposed(prices, forces);
        forces.iter_mut().for_each(|force| *force = -*force);
        self.is_on_rows = is_on_rows;
    }

    /// False if the solution is useless, as it is where the held rows contradict each other.
    pub fn solve(&mut self, run: &mut Run<'_>, system: &mut System, accuracy: f64) -> bool {
        system.solve(run, &mut self.equations, accuracy) <= SOLVED
    }

    /// The regularised prices then still show which limits to let go.
    pub fn solve_roughly(&mut self, run: &mut Run<'_>, system: &mut System) {
        system.solve_roughly(run, &mut self.equations);
    }

    /// Completes the step. Returns how many limits it passes or pulls at, and whether it meets the rows that are held.
    pub fn check(
        &mut self,
        at: &At,
        Curvature { hessian, unit, .. }: Curvature<'_>,
        (holds, prices): (&mut Holds, &[f64]),
    ) -> (usize, bool) {
        let (n, rows, m) = (self.n, at.program.rows(), at.program.rows().len());
        self.step.iter_mut().zip(&self.equations.solution).for_each(|(step, change)| *step += change);
        let met = MET + ACCURACY * self.size(at);
        let Self { equations, step, prices: new_prices, residual, .. } = self;
        for ((new, price), change) in new_prices.iter_mut().zip(prices).zip(&equations.solution[n..]) {
            *new = price + change;
        }
        let prices = &new_prices[..m];
        let finding = |hold: Hold, passed: f64, multiplier: f64, size: f64| match hold {
            Hold::Free => passed / size,
            _ => hold.side() * multiplier * size + FORCE_SLACK * unit,
        };
        let mut of_variables = |holds: &[Hold], findings: &mut [f64]| {
            residual.copy_from_slice(&at.program.gradient()[..n]);
            at.program.jacobian().add_transposed(prices, residual);
            // The findings hold the forces after the step at first. Only a bound that is held needs its own.
            if holds.iter().fold(false, |is_any, hold| is_any | hold.is_side()) {
                findings.copy_from_slice(residual);
                hessian.add_product(step, findings);
            }
            widest!({
                let (holds, findings, scale) =
                    (&holds[..n], &mut findings[..n], &at.units.sizes().scale()[..n]);
                let (x, step) = (&at.current.x[..n], &step[..n]);
                let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
                for j in 0..n {
                    let slack = VALUE_SLACK * scale[j];
                    let passed = excess(x[j] + step[j], lower[j] - slack, upper[j] + slack);
                    findings[j] = finding(holds[j], passed, -findings[j], scale[j]);
                }
            });
        };
        let of_rows = |holds: &[Hold], findings: &mut [f64]| {
            let (holds, findings, units) = (&holds[..m], &mut findings[..m], &at.units.rows()[..m]);
            let (values, right, mut is_consistent) = (&at.current.c[..m], &equations.right[n..][..m], true);
            for (i, row) in (0..m).zip(at.program.jacobian().iter()) {
                let (value, size) = (values[i] + row.dot(step), units[i].slope);
                let slack = VALUE_SLACK * size + VALUE_NOISE * units[i].noise;
                findings[i] = if holds[i] == Hold::Equality {
                    0.0
                } else {
                    let passed = excess(value, rows[i].lower - slack, rows[i].upper + slack);
                    finding(holds[i], passed, prices[i], larger(size, f64::MIN_POSITIVE))
                };
                if holds[i] != Hold::Free {
                    let miss =
                        (value - holds[i].target([rows[i].lower, rows[i].upper])).abs() - slack - met * size;
                    is_consistent = is_consistent
                        && (miss <= 0.0
                            || miss <= SOLVED * (right[i].abs() + at.program.jacobian().abs_dot(i, step)));
                }
            }
            is_consistent
        };
        let mut is_consistent = true;
        let faults = holds.note(|holds, findings| {
            let (first, second) = findings.split_at_mut(n);
            ((), is_consistent) = threads::both_if(
                is_large(at),
                || of_variables(&holds[..n], first),
                || of_rows(&holds[n..], second),
            );
            if !is_consistent {
                blame_bounds(at, step, (holds, first), unit);
            }
        });
        (faults, is_consistent)
    }

    /// Stops each variable at its bounds. Returns the violation that the linearised rows are then left with.
    pub fn cut_off(&mut self, at: &At) -> f64 {
        let (n, program) = (self.n, &at.program);
        let (x, lower, upper) = (&at.current.x[..n], &program.lower()[..n], &program.upper()[..n]);
        (0..n).for_each(|j| self.step[j] = within(self.step[j], lower[j] - x[j], upper[j] - x[j]));
        let rows = program.jacobian().iter().zip(program.rows()).zip(at.units.rows()).zip(&at.current.c);
        rows.map(|(((slopes, row), units), value)| {
            units.weight * row.excess(value + slopes.dot(&self.step)).abs()
        })
        .sum()
    }

    /// Makes the step and its multipliers the estimate.
    pub fn write_estimate(&self, at: &mut At, holds: &[Hold]) {
        let (n, m, Estimate { step, active, multipliers, residual }) =
            (self.n, at.program.rows().len(), &mut at.estimate);
        step[..n].copy_from_slice(&self.step);
        residual[..n].copy_from_slice(&self.residual);
        multipliers[..n].fill(0.0);
        multipliers[n..][..m].copy_from_slice(&self.prices[..m]);
        active.clear();
        // The rows come first, since each bound takes what they leave.
        for (id, &hold) in (n..).zip(&holds[n..][..m]).filter(|&(_, &hold)| hold != Hold::Free) {
            active.push(Active { id, side: hold.side() });
            if hold.side() * multipliers[id] < 0.0 {
                at.program.add_normal(id, -std::mem::take(&mut multipliers[id]), residual);
            }
        }
        for (j, &hold) in (0..).zip(&holds[..n]).filter(|&(_, &hold)| hold != Hold::Free) {
            active.push(Active { id: j, side: hold.side() });
            if hold.side() * residual[j] <= 0.0 {
                multipliers[j] = -std::mem::take(&mut residual[j]);
            }
        }
    }
}

/// A row whose variables are all held has no price that could free one. So if the step misses its limit, the bounds
/// that keep it away count as pulling.
#[cold]
fn blame_bounds(at: &At, step: &[f64], (holds, findings): (&[Hold], &mut [f64]), unit: f64) {
    let rows = at.program.jacobian().iter().zip(at.program.rows()).zip(at.units.rows()).zip(&at.current.c);
    for ((((slopes, row), units), value), &hold) in rows.zip(&holds[findings.len()..]) {
        if hold == Hold::Free || slopes.entries().any(|(j, slope)| holds[j] == Hold::Free && slope != 0.0) {
            continue;
        }
        let miss = value + slopes.dot(step) - hold.target([row.lower, row.upper]);
        if miss.abs() > MET * units.slope + VALUE_NOISE * units.noise {
            let blamed = slopes.entries().filter(|&(j, slope)| holds[j].side() * slope * miss > 0.0);
            blamed.for_each(|(j, _)| findings[j] = -unit);
        }
    }
}
