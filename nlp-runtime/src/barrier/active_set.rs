//! Newton's steps on a guessed active set, which put variables exactly on their bounds and give what is inactive a
//! multiplier of exactly zero.

use super::curvature::Curvature;
use super::hessian::Lagrangian;
use super::holds::{Hold, Holds};
use super::rows::{beyond_noise, largest_force};
use super::sweep::{largest, widest};
use super::system::{ACCURACY, Equations, FINE_ACCURACY, System};
use super::{At, Halt};
use crate::linalg::{Space, excess, larger, within};
use crate::method::{Active, Direction, Kind, Merit, Model, Run};

/// Where the solution is not unique the matrix is singular, and a slight shift picks the nearest one. It is sought
/// from the first in these steps, and each direction starts from this share of the last one, until it is none.
const FIRST_SHIFT: f64 = 1e-8;
const SHIFT_GROWTH: f64 = 1e3;
const EASING: f64 = 0.03;
const NO_SHIFT: f64 = 1e-12;
/// A guess that needs more than a slight shift is premature. Steps that are under way are worth a firm one.
pub(super) const SLIGHT_SHIFT: f64 = 2e-5;
const FIRM_SHIFT: f64 = 2e-2;
/// After a step that gains less than this many rounding errors and is longer than this share of the one before, the
/// shift rises instead. Drifting steps have multipliers that balance the gradient badly.
const IDLE_GAIN: f64 = 1e3;
const IDLE_SIZE: f64 = 0.25;
/// The rounds in which a fresh guess must be mended, and the active set of the last step.
const GUESSING_ROUNDS: usize = 6;
const FOLLOWING_ROUNDS: usize = 8;
/// A guess is given up if its faults pass this share of the sides that it holds, and a few.
const HOPELESS_SHARE: f64 = 0.5;
const FEW_FAULTS: f64 = 4.0;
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
    /// Whether all held rows were at their limits, as far as rounding lets one tell.
    is_on_rows: bool,
    /// While the system holds the factors for these holds: how far the point has moved since, relative to its size.
    drift: Option<f64>,
    holds: Holds,
    /// The rows' multipliers. Where several sets of them would do, the step keeps close to these.
    prices: Vec<f64>,
    equations: Equations,
    step: Vec<f64>,
    /// The gradient of the model's Lagrangian after the step.
    force: Vec<f64>,
}

/// Where the expected active set comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Guess,
    LastStep,
}

/// What one solve has shown.
struct Round {
    faults: usize,
    is_solved: bool,
    is_consistent: bool,
}

impl ActiveSet {
    pub fn new(n: usize, rows: usize) -> Self {
        let (holds, prices) = (Holds::new(n + rows), vec![0.0; rows]);
        Self {
            n,
            shift: 0.0,
            is_idle: false,
            is_on_rows: false,
            drift: None,
            holds,
            prices,
            equations: Equations::new(n + rows),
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

    /// While the system holds unshifted factors: the holds that they are for, and how far the point has moved since.
    pub fn factored(&self) -> Option<(&[Hold], f64)> {
        self.drift.filter(|_| self.shift == 0.0).map(|drift| (self.holds.all(), drift))
    }

    /// The step from the last factors and the Hessian that went into them, if it is nearly as good as Newton's.
    pub fn chord_direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        hessian: &Lagrangian,
    ) -> Option<Direction> {
        let drift = self.factored().map(|(_, drift)| drift).filter(|&drift| drift <= CHORD_DRIFT)?;
        // The next step should be about the last one squared, and the one after it must be resolved.
        if at.pace.last_size().powi(2) * drift > run.options.tolerance {
            return None;
        }
        let model = Curvature::of(hessian, at);
        self.write_system(at, hessian, run.options.tolerance);
        let is_solved = system.solve(run, &mut self.equations, ACCURACY) <= SOLVED;
        let is_good = is_solved
            && largest(
                [&self.equations.solution[..self.n], at.units.sizes().inverse_scale()],
                |[step, weight]| (step * weight).abs(),
            ) <= CHORD_CONTRACTION * at.pace.last_size()
            && self.check(at, model) == (0, true);
        is_good.then(|| self.describe(at, model, Model::Chord))
    }

    /// The step that solves the QP at the current point, if that is found in a few rounds.
    pub fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        (model, source): (Curvature<'_>, Source),
    ) -> Result<Option<Direction>, Halt> {
        self.forget_factors();
        let (rounds, most_shift) = match source {
            Source::Guess => (GUESSING_ROUNDS, SLIGHT_SHIFT),
            Source::LastStep => (FOLLOWING_ROUNDS, FIRM_SHIFT),
        };
        self.shift = if self.is_idle {
            within(self.shift / EASING, FIRST_SHIFT, most_shift)
        } else if self.shift < NO_SHIFT {
            0.0
        } else {
            EASING * self.shift
        };
        let (mut earlier, mut is_careful, mut rounds_left) = (usize::MAX, false, rounds);
        while rounds_left > 0 {
            rounds_left -= 1;
            let round = self.solve(run, at, system, (model, most_shift))?;
            let Some(Round { faults, is_solved, is_consistent }) = round else { break };
            let is_crowded = earlier > FAULTS_PER_ROUND * rounds;
            if faults == 0 && !is_solved {
                self.raise_shift();
            } else if faults == 0 {
                self.drift = (is_consistent && !self.have_prices_exploded(at)).then_some(0.0);
                return Ok(self.drift.map(|_| self.describe(at, model, Model::Newton)));
            } else if source == Source::Guess && self.is_hopeless(faults) {
                break;
            } else if is_careful {
                if !self.holds.mend_one() {
                    break;
                }
            } else if is_crowded && faults >= earlier && (!is_solved || rounds - rounds_left > 2) {
                break;
            } else if is_crowded || (is_solved && faults < earlier) {
                self.holds.mend_all();
                earlier = faults;
            } else {
                self.holds.undo_mending();
                (is_careful, rounds_left) = (true, rounds_left + ROUNDS_PER_FAULT * earlier);
            }
        }
        Ok(None)
    }

    fn is_hopeless(&self, faults: usize) -> bool {
        let sides = self.holds.all().iter().filter(|hold| hold.side() != 0.0).count();
        faults as f64 > FEW_FAULTS + HOPELESS_SHARE * sides as f64
    }

    fn solve(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        (model, most_shift): (Curvature<'_>, f64),
    ) -> Result<Option<Round>, Halt> {
        self.write_system(at, model.hessian, run.options.tolerance);
        system.assemble(run, at, model, &self.equations.diagonal)?;
        if !self.factor(run, system, most_shift)? {
            return Ok(None);
        }
        // Where the held rows contradict each other, the regularised prices still show which to let go.
        let is_solved = system.solve(run, &mut self.equations, FINE_ACCURACY) <= SOLVED;
        if !is_solved {
            system.solve_roughly(run, &mut self.equations);
        }
        let (faults, is_consistent) = self.check(at, model);
        Ok(Some(Round { faults, is_solved, is_consistent }))
    }

    /// False unless the model is convex on the active set, or all but.
    fn factor(&mut self, run: &mut Run<'_>, system: &mut System, most_shift: f64) -> Result<bool, Halt> {
        let first = self.shift;
        while self.shift <= most_shift {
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
        let (n, rows, m) = (self.n, at.program.rows(), at.program.rows().len());
        let ((holds, row_holds), (diagonal, compliances)) =
            (self.holds.all().split_at(n), self.equations.diagonal.split_at_mut(n));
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
        let (prices, values, units) = (&mut self.prices[..m], &at.current.c[..m], &at.units.rows()[..m]);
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

    /// Completes the step. Returns how many limits it passes or pulls at, and whether it meets the rows that are held.
    fn check(&mut self, at: &At, Curvature { hessian, unit, .. }: Curvature<'_>) -> (usize, bool) {
        let (n, rows, m) = (self.n, at.program.rows(), at.program.rows().len());
        self.step.iter_mut().zip(&self.equations.solution).for_each(|(step, change)| *step += change);
        // Only a bound that is held needs its force.
        if self.holds.all()[..n].iter().any(|hold| hold.side() != 0.0) {
            hessian.add_product(&self.equations.solution, &mut self.force);
            at.program.jacobian().add_transposed(&self.equations.solution[n..], &mut self.force);
        }
        let finding = |hold: Hold, passed: f64, multiplier: f64, size: f64| match hold {
            Hold::Free => passed / size,
            _ => hold.side() * multiplier * size + FORCE_SLACK * unit,
        };
        let mut is_consistent = true;
        let faults = self.holds.note(|holds, findings| {
            widest!({
                let (holds, findings, scale) =
                    (&holds[..n], &mut findings[..n], &at.units.sizes().scale()[..n]);
                let (x, step, force) = (&at.current.x[..n], &self.step[..n], &self.force[..n]);
                let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
                for j in 0..n {
                    let slack = VALUE_SLACK * scale[j];
                    let passed = excess(x[j] + step[j], lower[j] - slack, upper[j] + slack);
                    findings[j] = finding(holds[j], passed, -force[j], scale[j]);
                }
            });
            let (holds, findings, units) = (&holds[n..][..m], &mut findings[n..][..m], &at.units.rows()[..m]);
            let (values, right) = (&at.current.c[..m], &self.equations.right[n..][..m]);
            let (prices, changes) = (&self.prices[..m], &self.equations.solution[n..][..m]);
            for (i, row) in (0..m).zip(at.program.jacobian().iter()) {
                let ((change, terms), size) = (row.dot_and_terms(&self.step), units[i].slope);
                let (value, slack) = (values[i] + change, VALUE_SLACK * size + VALUE_NOISE * units[i].noise);
                let passed = excess(value, rows[i].lower - slack, rows[i].upper + slack);
                findings[i] =
                    finding(holds[i], passed, prices[i] + changes[i], larger(size, f64::MIN_POSITIVE));
                if holds[i] != Hold::Free {
                    let miss = (value - holds[i].target([rows[i].lower, rows[i].upper])).abs();
                    is_consistent &= miss <= slack + SOLVED * (right[i].abs() + terms) + MET * size;
                }
            }
        });
        (faults, is_consistent)
    }

    /// Dependent rows that the guess has made inconsistent are met only at absurd prices.
    fn have_prices_exploded(&self, at: &At) -> bool {
        largest_force(at, &self.equations.solution[self.n..])
            > EXPLOSION * (largest_force(at, &self.prices) + at.objective_slope())
    }

    fn describe(&mut self, at: &mut At, model: Curvature<'_>, source: Model) -> Direction {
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
        let (holds, residual) = (self.holds.all(), &mut estimate.residual);
        for (id, row) in (n..).zip(at.program.jacobian().iter()).filter(|&(id, _)| holds[id] != Hold::Free) {
            row.add_to(hold(id, holds[id], self.prices[id - n] + self.equations.solution[id]), residual);
        }
        for j in (0..n).filter(|&j| holds[j] != Hold::Free) {
            residual[j] += hold(j, holds[j], -residual[j]);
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
            is_objective_step: (slope < 0.0 && is_steep)
                || (self.is_on_rows && slope.abs() <= at.objective_noise()),
            is_convex: self.shift <= SLIGHT_SHIFT || self.is_idle,
            curvature: model.largest,
            ..direction
        }
    }
}
