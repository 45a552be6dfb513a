//! Newton's steps on a guessed active set, which put variables exactly on their bounds and give what is inactive a
//! multiplier of exactly zero.

use super::hessian::Lagrangian;
use super::holds::{Hold, Holds};
use super::rows::beyond_noise;
use super::system::{Curvature, System};
use super::{At, Halt};
use crate::linalg::{Jacobian, Space, excess, larger, smaller, within};
use crate::method::{Active, Direction, Kind, Merit, Model, Run};

/// Where the solution is not unique the matrix is singular, and a slight shift picks the nearest one. It is
/// sought from the first in these steps up to the most, and each direction starts from this share of the last one.
const FIRST_SHIFT: f64 = 1e-8;
const SHIFT_GROWTH: f64 = 1e3;
const MOST_SHIFT: f64 = 2e-5;
const EASING: f64 = 0.03;
/// After a step that gains less than this many rounding errors and is longer than this share of the one before, the
/// shift rises instead, up to this. Drifting steps have multipliers that balance the gradient badly.
const IDLE_GAIN: f64 = 1e3;
const IDLE_SIZE: f64 = 0.25;
const IDLE_SHIFT: f64 = 1e-2;
/// No step changes a row's force by this many times the largest one.
const EXPLOSION: f64 = 100.0;
/// Factors serve again up to this far from their point, if the step is at most this share of the last.
const CHORD_DRIFT: f64 = 1e-3;
const CHORD_CONTRACTION: f64 = 0.02;
/// Faults are mended one at a time only if there are at most this many for each round that was allowed, and each then
/// gets this many further rounds.
const FAULTS_PER_ROUND: usize = 2;
const ROUNDS_PER_FAULT: usize = 3;
/// The share of the right-hand side that a solve may leave, and by which the step may miss a held row.
const SOLVED: f64 = 1e-3;
/// A held row is met in any case within this share of its size.
const MET: f64 = 1e-11;
/// Rounding: the share of its size and the number of rounding errors by which a value may pass a limit, and the share
/// of the unit by which a multiplier may pull.
const VALUE_SLACK: f64 = 1e-14;
const VALUE_NOISE: f64 = 10.0;
const FORCE_SLACK: f64 = 1e-13;

pub(super) struct ActiveSet {
    n: usize,
    /// The last one that served.
    shift: f64,
    /// Whether the last step only drifted along flat directions.
    is_idle: bool,
    /// While the system holds the factors for these holds: how far the point has moved since, relative to its size.
    drift: Option<f64>,
    holds: Holds,
    /// The rows' multipliers. Where several sets of them would do, the step keeps close to these.
    prices: Vec<f64>,
    diagonal: Vec<f64>,
    right: Vec<f64>,
    solution: Vec<f64>,
    step: Vec<f64>,
    /// The gradient of the model's Lagrangian after the step.
    force: Vec<f64>,
}

/// What one solve has shown.
struct Round {
    faults: usize,
    is_solved: bool,
    is_consistent: bool,
}

impl ActiveSet {
    pub fn new(n: usize, rows: usize) -> Self {
        let [diagonal, right, solution] = [(); 3].map(|()| vec![0.0; n + rows]);
        let (holds, prices) = (Holds::new(n + rows), vec![0.0; rows]);
        Self {
            n,
            shift: 0.0,
            is_idle: false,
            drift: None,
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
            self.holds.set(id, if lower == upper { Hold::Equality } else { Hold::Free });
        }
        for (id, sign) in sides {
            let hold = if sign > 0.0 { Hold::Upper } else { Hold::Lower };
            if self.holds.get(id) == Hold::Free && hold.target(at.program.limits(id)).is_finite() {
                self.holds.set(id, hold);
            }
        }
        self.prices.copy_from_slice(prices);
        (self.shift, self.is_idle, self.drift) = (0.0, false, None);
    }

    pub fn forget_factors(&mut self) {
        self.drift = None;
    }

    pub fn note_step(&mut self, length: f64) {
        self.drift = self.drift.map(|drift| drift + length);
    }

    /// While the system holds unshifted factors: the diagonal that they have, and how far the point has moved since.
    pub fn factored(&self) -> Option<(&[f64], f64)> {
        self.drift.filter(|_| self.shift == 0.0).map(|drift| (&self.diagonal[..], drift))
    }

    /// The step from the last factors and the Hessian that went into them, if it is nearly as good as Newton's.
    pub fn chord_direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        model: Curvature<'_>,
    ) -> Option<Direction> {
        let drift = self.factored().map(|(_, drift)| drift).filter(|&drift| drift <= CHORD_DRIFT)?;
        // The next step should be about the last one squared, and the one after it must be resolved.
        if at.pace.last_size().powi(2) * drift > run.options.tolerance {
            return None;
        }
        self.write_system(at, model.hessian, run.options.tolerance);
        let is_solved = system.solve(run, &self.right, &mut self.solution) <= SOLVED;
        let is_good = is_solved
            && self
                .solution
                .iter()
                .zip(at.units.sizes().inverse_scale())
                .take(self.n)
                .map(|(step, weight)| (step * weight).abs())
                .fold(0.0, larger)
                <= CHORD_CONTRACTION * at.pace.last_size()
            && self.check(at, model) == (0, true);
        is_good.then(|| self.describe(at, model, Model::Chord))
    }

    /// The step that solves the QP at the current point, if that is found in this many rounds.
    pub fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        (model, rounds): (Curvature<'_>, usize),
    ) -> Result<Option<Direction>, Halt> {
        self.forget_factors();
        self.shift = if self.is_idle {
            within(self.shift / EASING, FIRST_SHIFT, IDLE_SHIFT)
        } else {
            smaller(EASING * self.shift, MOST_SHIFT)
        };
        let (mut earlier, mut is_careful, mut rounds_left) = (usize::MAX, false, rounds);
        while rounds_left > 0 {
            rounds_left -= 1;
            let Some(Round { faults, is_solved, is_consistent }) = self.solve(run, at, system, model)? else {
                break;
            };
            if faults == 0 && !is_solved {
                self.raise_shift();
            } else if faults == 0 {
                self.drift = (is_consistent && !self.have_prices_exploded(at)).then_some(0.0);
                return Ok(self.drift.map(|_| self.describe(at, model, Model::Newton)));
            } else if is_careful {
                self.holds.mend_one();
            } else if earlier > FAULTS_PER_ROUND * rounds && faults >= earlier && rounds - rounds_left > 2 {
                break;
            } else if earlier > FAULTS_PER_ROUND * rounds || (is_solved && faults < earlier) {
                self.holds.mend_all();
                earlier = faults;
            } else {
                self.holds.undo_mending();
                (is_careful, rounds_left) = (true, rounds_left + ROUNDS_PER_FAULT * earlier);
            }
        }
        Ok(None)
    }

    fn solve(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        model: Curvature<'_>,
    ) -> Result<Option<Round>, Halt> {
        self.write_system(at, model.hessian, run.options.tolerance);
        system.assemble(run, at, model, &self.diagonal)?;
        if !self.factor(run, system)? {
            return Ok(None);
        }
        // Where the held rows contradict each other, the regularised prices still show which to let go.
        let is_solved = system.solve(run, &self.right, &mut self.solution) <= SOLVED;
        if !is_solved {
            system.solve_roughly(run, &self.right, &mut self.solution);
        }
        let (faults, is_consistent) = self.check(at, model);
        Ok(Some(Round { faults, is_solved, is_consistent }))
    }

    /// False unless the model is convex on the active set, or all but.
    fn factor(&mut self, run: &mut Run<'_>, system: &mut System) -> Result<bool, Halt> {
        let first = self.shift;
        while self.shift <= if self.is_idle { IDLE_SHIFT } else { MOST_SHIFT } {
            if system.factor(run, self.shift)?
                || (self.shift == first && system.factor_otherwise(run, first)?)
            {
                return Ok(true);
            }
            self.raise_shift();
        }
        Ok(false)
    }

    fn raise_shift(&mut self) {
        self.shift = if self.shift == 0.0 { FIRST_SHIFT } else { SHIFT_GROWTH * self.shift };
    }

    fn write_system(&mut self, at: &At, hessian: &Lagrangian, tolerance: f64) {
        let (n, jacobian) = (self.n, at.program.jacobian());
        for j in 0..n {
            let is_free = self.holds.get(j) == Hold::Free;
            self.diagonal[j] = if is_free { 0.0 } else { f64::INFINITY };
            self.step[j] =
                if is_free { 0.0 } else { self.holds.get(j).target(at.program.limits(j)) - at.current.x[j] };
        }
        self.force.copy_from_slice(&at.program.gradient()[..n]);
        hessian.add_product(&self.step, &mut self.force);
        for (i, row) in at.program.rows().iter().enumerate() {
            let hold = self.holds.get(n + i);
            if hold == Hold::Free {
                (self.diagonal[n + i], self.right[n + i], self.prices[i]) = (f64::INFINITY, 0.0, 0.0);
            } else {
                self.diagonal[n + i] = 0.0;
                let residual = hold.target([row.lower, row.upper]) - at.current.c[i];
                self.right[n + i] =
                    beyond_noise(residual, &at.units.rows()[i], tolerance) - jacobian.dot(i, &self.step);
                jacobian.add_to(i, self.prices[i], &mut self.force);
            }
        }
        self.right.iter_mut().zip(&self.force).for_each(|(right, force)| *right = -force);
    }

    /// Completes the step. Returns how many limits it passes or pulls at, and whether it meets the rows that are held.
    fn check(&mut self, at: &At, Curvature { hessian, unit, .. }: Curvature<'_>) -> (usize, bool) {
        let (n, jacobian, sizes) = (self.n, at.program.jacobian(), at.units.sizes());
        self.step.iter_mut().zip(&self.solution).for_each(|(step, change)| *step += change);
        hessian.add_product(&self.solution, &mut self.force);
        (0..at.program.rows().len()).for_each(|i| jacobian.add_to(i, self.solution[n + i], &mut self.force));
        let (mut faults, mut is_consistent) = (0, true);
        for id in 0..n + at.program.rows().len() {
            let (value, multiplier, size, noise) = match id.checked_sub(n) {
                None => (at.current.x[id] + self.step[id], -self.force[id], sizes.scale()[id], 0.0),
                Some(i) => {
                    let (units, change) = (at.units.rows()[i], jacobian.dot(i, &self.step));
                    (at.current.c[i] + change, self.prices[i] + self.solution[id], units.slope, units.noise)
                }
            };
            let ([lower, upper], hold, slack) =
                (at.program.limits(id), self.holds.get(id), VALUE_SLACK * size + VALUE_NOISE * noise);
            let finding = match hold {
                Hold::Free => excess(value, lower - slack, upper + slack),
                _ => hold.side() * multiplier * size + FORCE_SLACK * unit,
            };
            faults += usize::from(
                self.holds
                    .note(id, if hold == Hold::Free && finding != 0.0 { finding / size } else { finding }),
            );
            if hold != Hold::Free && id >= n {
                let miss = (value - hold.target([lower, upper])).abs();
                let terms = self.right[id].abs() + jacobian.abs_dot(id - n, &self.step);
                is_consistent &= miss <= slack + SOLVED * terms + MET * size;
            }
        }
        (faults, is_consistent)
    }

    /// Dependent rows that the guess has made inconsistent are met only at absurd prices.
    fn have_prices_exploded(&self, at: &At) -> bool {
        let force = |prices: &[f64]| {
            prices.iter().zip(at.units.rows()).map(|(price, row)| price.abs() * row.slope).fold(0.0, larger)
        };
        force(&self.solution[self.n..]) > EXPLOSION * (force(&self.prices) + at.objective_slope())
    }

    fn describe(&mut self, at: &mut At, model: Curvature<'_>, source: Model) -> Direction {
        let (n, estimate) = (self.n, &mut at.estimate);
        estimate.release_all();
        estimate.step[..n].copy_from_slice(&self.step);
        estimate.residual.copy_from_slice(at.program.gradient());
        // The rows come first, since each bound takes what they leave.
        for id in (n..n + at.program.rows().len()).chain(0..n).filter(|&id| self.holds.get(id) != Hold::Free)
        {
            let side = self.holds.get(id).side();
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
        let direction = Direction::of(at, Kind::Regular, source, merit, slope);
        self.is_idle = slope.abs() <= IDLE_GAIN * at.objective_noise()
            && (self.is_idle || direction.size > IDLE_SIZE * at.pace.last_size());
        Direction {
            is_objective_step: slope < 0.0 && is_steep,
            is_convex: true,
            curvature: model.largest,
            ..direction
        }
    }
}
