//! Newton's steps on a guessed active set, which put variables exactly on their bounds and give what is inactive a
//! multiplier of exactly zero. A wrong guess is mended by the primal-dual active-set method (Hintermueller, Ito and
//! Kunisch, 2002), which changes many constraints at once and may fail.

use super::hessian::Lagrangian;
use super::system::{Curvature, System};
use super::{At, Halt};
use crate::linalg::{Jacobian, Space};
use crate::method::{Active, Direction, Kind, Merit, Model, Run};

/// Where the solution is not unique the matrix is singular, and a slight shift picks the nearest one.
const SHIFTS: [f64; 3] = [0.0, 1e-8, 1e-5];
/// The share of the right-hand side that a solve may leave, and by which the step may miss a held row.
const SOLVED: f64 = 1e-3;
/// A held row is met in any case within this share of its size.
const MET: f64 = 1e-11;
/// Rounding: the share of its size and the number of rounding errors by which a value may pass a limit, and the share
/// of the unit by which a multiplier may pull.
const VALUE_SLACK: f64 = 1e-14;
const VALUE_NOISE: f64 = 10.0;
const FORCE_SLACK: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq)]
enum Hold {
    Free,
    Lower,
    Upper,
    Equality,
}

pub(super) struct ActiveSet {
    n: usize,
    /// The last one that served.
    shift: f64,
    /// By variable, then by row.
    holds: Vec<Hold>,
    /// The rows' multipliers. Where several sets of them would do, the step keeps close to these.
    prices: Vec<f64>,
    diagonal: Vec<f64>,
    right: Vec<f64>,
    solution: Vec<f64>,
    step: Vec<f64>,
    /// The gradient of the model's Lagrangian after the step.
    force: Vec<f64>,
}

impl Hold {
    fn side(self) -> f64 {
        match self {
            Self::Lower => -1.0,
            Self::Upper => 1.0,
            Self::Free | Self::Equality => 0.0,
        }
    }

    fn target(self, [lower, upper]: [f64; 2]) -> f64 {
        if self == Self::Upper { upper } else { lower }
    }
}

impl ActiveSet {
    pub fn new(n: usize, rows: usize) -> Self {
        let [diagonal, right, solution] = [(); 3].map(|()| vec![0.0; n + rows]);
        let (holds, prices) = (vec![Hold::Free; n + rows], vec![0.0; rows]);
        Self {
            n,
            shift: 0.0,
            holds,
            prices,
            diagonal,
            right,
            solution,
            step: vec![0.0; n],
            force: vec![0.0; n],
        }
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// Expects the equalities and these sides, each with its sign.
    pub fn expect(&mut self, at: &At, sides: impl Iterator<Item = (usize, f64)>, prices: &[f64]) {
        for id in 0..self.n + at.program.rows().len() {
            let [lower, upper] = at.program.limits(id);
            self.holds[id] = if lower == upper { Hold::Equality } else { Hold::Free };
        }
        for (id, sign) in sides {
            let hold = if sign > 0.0 { Hold::Upper } else { Hold::Lower };
            if self.holds[id] == Hold::Free && hold.target(at.program.limits(id)).is_finite() {
                self.holds[id] = hold;
            }
        }
        self.prices.copy_from_slice(prices);
        self.shift = 0.0;
    }

    /// The step that solves the QP at the current point, if that is found in this many rounds.
    pub fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        (model, rounds): (Curvature<'_>, usize),
    ) -> Result<Option<Direction>, Halt> {
        let mut earlier = usize::MAX;
        for round in 0..rounds {
            self.write_system(at, model.hessian);
            system.assemble(run, at, model, &self.diagonal)?;
            if !self.solve(run, system)? {
                break;
            }
            let (changes, is_consistent) = self.revise(at, model.hessian, model.unit);
            if changes == 0 && is_consistent {
                return Ok(Some(self.describe(at, model)));
            } else if changes == 0 || (changes >= earlier && round > 1) {
                break;
            }
            earlier = changes;
        }
        Ok(None)
    }

    /// False unless the model is convex on the active set, or all but.
    fn solve(&mut self, run: &mut Run<'_>, system: &mut System) -> Result<bool, Halt> {
        for shift in SHIFTS {
            if shift >= self.shift
                && system.factor(run, shift)?
                && system.solve(run, &self.right, &mut self.solution) <= SOLVED
            {
                self.shift = shift;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn write_system(&mut self, at: &At, hessian: &Lagrangian) {
        let (n, jacobian) = (self.n, at.program.jacobian());
        for j in 0..n {
            let is_free = self.holds[j] == Hold::Free;
            self.diagonal[j] = if is_free { 0.0 } else { f64::INFINITY };
            self.step[j] =
                if is_free { 0.0 } else { self.holds[j].target(at.program.limits(j)) - at.current.x[j] };
        }
        self.force.copy_from_slice(&at.program.gradient()[..n]);
        hessian.add_product(&self.step, &mut self.force);
        for (i, row) in at.program.rows().iter().enumerate() {
            let hold = self.holds[n + i];
            if hold == Hold::Free {
                (self.diagonal[n + i], self.right[n + i], self.prices[i]) = (f64::INFINITY, 0.0, 0.0);
            } else {
                self.diagonal[n + i] = 0.0;
                self.right[n + i] =
                    hold.target([row.lower, row.upper]) - at.current.c[i] - jacobian.dot(i, &self.step);
                jacobian.add_to(i, self.prices[i], &mut self.force);
            }
        }
        self.right.iter_mut().zip(&self.force).for_each(|(right, force)| *right = -force);
    }

    /// Completes the step, holds what it carries past a limit, and frees what would have to be pulled. Returns how many
    /// constraints have changed, and whether the step meets those that are held.
    fn revise(&mut self, at: &At, hessian: &Lagrangian, unit: f64) -> (usize, bool) {
        let (n, jacobian, sizes) = (self.n, at.program.jacobian(), at.units.sizes());
        self.step.iter_mut().zip(&self.solution).for_each(|(step, change)| *step += change);
        hessian.add_product(&self.solution, &mut self.force);
        (0..at.program.rows().len()).for_each(|i| jacobian.add_to(i, self.solution[n + i], &mut self.force));
        let (mut changes, mut is_consistent) = (0, true);
        for id in 0..n + at.program.rows().len() {
            let (value, multiplier, size, noise) = match id.checked_sub(n) {
                None => (at.current.x[id] + self.step[id], -self.force[id], sizes.scale()[id], 0.0),
                Some(i) => {
                    let (units, change) = (at.units.rows()[i], jacobian.dot(i, &self.step));
                    (at.current.c[i] + change, self.prices[i] + self.solution[id], units.slope, units.noise)
                }
            };
            let ([lower, upper], hold, slack) =
                (at.program.limits(id), self.holds[id], VALUE_SLACK * size + VALUE_NOISE * noise);
            self.holds[id] = match hold {
                Hold::Free if value < lower - slack => Hold::Lower,
                Hold::Free if value > upper + slack => Hold::Upper,
                Hold::Lower | Hold::Upper if hold.side() * multiplier * size < -FORCE_SLACK * unit => {
                    Hold::Free
                }
                _ => hold,
            };
            if hold != Hold::Free && id >= n {
                let miss = (value - hold.target([lower, upper])).abs();
                let terms = self.right[id].abs() + jacobian.abs_dot(id - n, &self.step);
                is_consistent &= miss <= slack + SOLVED * terms + MET * size;
            }
            changes += usize::from(self.holds[id] != hold);
        }
        (changes, is_consistent)
    }

    fn describe(&mut self, at: &mut At, model: Curvature<'_>) -> Direction {
        let (n, estimate) = (self.n, &mut at.estimate);
        estimate.release_all();
        estimate.step[..n].copy_from_slice(&self.step);
        estimate.residual.copy_from_slice(at.program.gradient());
        // The rows come first, since each bound takes what they leave.
        for id in (n..n + at.program.rows().len()).chain(0..n).filter(|&id| self.holds[id] != Hold::Free) {
            let side = self.holds[id].side();
            let multiplier =
                if id < n { -estimate.residual[id] } else { self.prices[id - n] + self.solution[id] };
            estimate.multipliers[id] = if side * multiplier < 0.0 { 0.0 } else { multiplier };
            estimate.active.push(Active { id, side });
            at.program.add_normal(id, estimate.multipliers[id], &mut estimate.residual);
        }
        self.prices.copy_from_slice(&estimate.multipliers[n..]);
        let (slope, merit) = (
            at.space().dot(at.program.gradient(), &at.estimate.step),
            Merit { f: at.current.f, h: at.current.h },
        );
        let is_steep = slope <= -0.5 * model.hessian.curvature_along(&self.step).abs()
            || merit.h <= at.units.violation_noise();
        Direction {
            is_objective_step: slope < 0.0 && is_steep,
            is_convex: true,
            curvature: model.largest,
            ..Direction::of(at, Kind::Regular, Model::Newton, merit, slope)
        }
    }
}
