//! Newton's step with some limits held and the others ignored: its equations, and what is wrong with its solution.

use super::curvature::Curvature;
use super::hessian::Lagrangian;
use super::holds::{Hold, Holds};
use super::rows::beyond_noise;
use super::sweep::{largest, touch, widest};
use super::system::{ACCURACY, Equations, System};
use super::{At, is_large};
use crate::linalg::{excess, larger, within};
use crate::method::{Active, Run};
use crate::threads;

/// The share of the right-hand side that a solve may leave, and by which the step may miss a held row.
const SOLVED: f64 = 1e-3;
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
    /// The gradient of the model's Lagrangian after the step.
    force: Vec<f64>,
}

impl HeldStep {
    pub fn new(n: usize, rows: usize) -> Self {
        Self {
            n,
            is_on_rows: false,
            equations: Equations::new(n + rows),
            step: vec![0.0; n],
            force: vec![0.0; n],
        }
    }

    /// It spoils the step.
    pub fn touch(&mut self) {
        self.equations.touch();
        touch([&mut self.step, &mut self.force]);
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
        let (step, x) = (&mut self.step[..n], &at.current.x[..n]);
        let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
        let mut is_moved = false;
        for j in 0..n {
            let (is_free, distance) = (holds[j] == Hold::Free, holds[j].target([lower[j], upper[j]]) - x[j]);
            (diagonal[j], step[j]) = if is_free { (0.0, 0.0) } else { (f64::INFINITY, distance) };
            is_moved |= step[j] != 0.0;
        }
        self.force.copy_from_slice(&at.program.gradient()[..n]);
        if is_moved {
            hessian.add_product(step, &mut self.force);
        }
        let (holds, compliances, right) =
            (&row_holds[..m], &mut compliances[..m], &mut self.equations.right[n..][..m]);
        let (prices, values, units) = (&mut prices[..m], &at.current.c[..m], &at.units.rows()[..m]);
        self.is_on_rows = true;
        for (i, row) in (0..m).zip(at.program.jacobian().iter()) {
            if holds[i] == Hold::Free {
                (compliances[i], right[i], prices[i]) = (f64::INFINITY, 0.0, 0.0);
            } else {
                let residual = holds[i].target([rows[i].lower, rows[i].upper]) - values[i];
                let residual = beyond_noise(residual, &units[i], tolerance);
                (compliances[i], right[i]) =
                    (0.0, if is_moved { residual - row.dot(step) } else { residual });
                row.add_to(prices[i], &mut self.force);
                self.is_on_rows &= residual == 0.0;
            }
        }
        self.equations.right.iter_mut().zip(&self.force).for_each(|(right, force)| *right = -force);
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
        let Self { equations, step, force, .. } = self;
        let finding = |hold: Hold, passed: f64, multiplier: f64, size: f64| match hold {
            Hold::Free => passed / size,
            _ => hold.side() * multiplier * size + FORCE_SLACK * unit,
        };
        let of_variables = |holds: &[Hold], findings: &mut [f64], force: &mut [f64]| {
            // Only a bound that is held needs its force.
            if holds.iter().any(|hold| hold.side() != 0.0) {
                hessian.add_product(&equations.solution, force);
                at.program.jacobian().add_transposed(&equations.solution[n..], force);
            }
            widest!({
                let (holds, findings, scale) =
                    (&holds[..n], &mut findings[..n], &at.units.sizes().scale()[..n]);
                let (x, step, force) = (&at.current.x[..n], &step[..n], &force[..n]);
                let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
                for j in 0..n {
                    let slack = VALUE_SLACK * scale[j];
                    let passed = excess(x[j] + step[j], lower[j] - slack, upper[j] + slack);
                    findings[j] = finding(holds[j], passed, -force[j], scale[j]);
                }
            });
        };
        let of_rows = |holds: &[Hold], findings: &mut [f64]| {
            let (holds, findings, units) = (&holds[..m], &mut findings[..m], &at.units.rows()[..m]);
            let (values, right) = (&at.current.c[..m], &equations.right[n..][..m]);
            let (prices, changes, mut is_consistent) = (&prices[..m], &equations.solution[n..][..m], true);
            for (i, row) in (0..m).zip(at.program.jacobian().iter()) {
                let ((change, terms), size) = (row.dot_and_terms(step), units[i].slope);
                let (value, slack) = (values[i] + change, VALUE_SLACK * size + VALUE_NOISE * units[i].noise);
                let passed = excess(value, rows[i].lower - slack, rows[i].upper + slack);
                findings[i] =
                    finding(holds[i], passed, prices[i] + changes[i], larger(size, f64::MIN_POSITIVE));
                if holds[i] != Hold::Free {
                    let miss = (value - holds[i].target([rows[i].lower, rows[i].upper])).abs();
                    is_consistent &= miss <= slack + SOLVED * (right[i].abs() + terms) + met * size;
                }
            }
            is_consistent
        };
        let mut is_consistent = true;
        let faults = holds.note(|holds, findings| {
            let (first, second) = findings.split_at_mut(n);
            ((), is_consistent) = threads::both_if(
                is_large(at),
                || of_variables(&holds[..n], first, force),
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
    pub fn write_estimate(&self, at: &mut At, holds: &[Hold], prices: &[f64]) {
        let (n, estimate) = (self.n, &mut at.estimate);
        estimate.release_all();
        estimate.step[..n].copy_from_slice(&self.step);
        estimate.residual.copy_from_slice(at.program.gradient());
        let mut hold = |id: usize, hold: Hold, multiplier: f64| {
            let side = hold.side();
            estimate.multipliers[id] = if side * multiplier < 0.0 { 0.0 } else { multiplier };
            estimate.active.push(Active { id, side });
            estimate.multipliers[id]
        };
        // The rows come first, since each bound takes what they leave.
        let residual = &mut estimate.residual;
        for (id, row) in (n..).zip(at.program.jacobian().iter()).filter(|&(id, _)| holds[id] != Hold::Free) {
            row.add_to(hold(id, holds[id], prices[id - n] + self.equations.solution[id]), residual);
        }
        for j in (0..n).filter(|&j| holds[j] != Hold::Free) {
            residual[j] += hold(j, holds[j], -residual[j]);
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
