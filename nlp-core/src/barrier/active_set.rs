//! Newton's steps on a guessed active set, which put variables exactly on their bounds and give what is inactive a
//! multiplier of exactly zero.

use super::curvature::Curvature;
use super::held_step::{HeldStep, SOLVED};
use super::hessian::Lagrangian;
use super::holds::{Hold, Holds};
use super::rows::largest_force;
use super::shift::Shift;
use super::system::{ACCURACY, Equations, FINE_ACCURACY, System};
use super::{At, Halt};
use crate::linalg::{Space, within};
use crate::method::{Direction, Kind, Merit, Model, Run};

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
/// A start is near a solution if its step changes the variables by at most this share of their sizes, on average.
const NEAR_START: f64 = 0.1;
/// No step changes a row's force by this many times the largest one.
const EXPLOSION: f64 = 100.0;
/// Factors serve again up to this far from their point, if the step is at most this share of the last.
const CHORD_DRIFT: f64 = 1e-3;
const CHORD_CONTRACTION: f64 = 0.02;
/// That is not tried after a short step which has kept this share of the one before, as at a singular solution.
const CREEPING_SHARE: f64 = 0.25;
/// Faults wait for the next step if this one is so long, at most this share of the last, and leaves at most this share
/// of the violation.
const LONG_STEP: f64 = 1e-3;
const DEFERRING_SHRINKAGE: f64 = 0.5;
const LEFT_VIOLATION: f64 = 0.25;
/// Faults are mended one at a time only if there are at most this many for each round that was allowed, and each then
/// gets this many further rounds.
const FAULTS_PER_ROUND: usize = 2;
const ROUNDS_PER_FAULT: usize = 3;

pub(super) struct ActiveSet {
    n: usize,
    /// The last one that served.
    shift: f64,
    /// That of the solves for the present direction.
    accuracy: f64,
    /// Whether the last step only drifted along flat directions.
    is_idle: bool,
    /// While the system holds the factors for these holds: by what share their matrix may have changed since. Each step
    /// adds its size, and new data make it infinite until it is measured.
    drift: Option<f64>,
    holds: Holds,
    /// The rows' multipliers. Where several sets of them would do, the step keeps close to these.
    prices: Vec<f64>,
    step: HeldStep,
}

/// Where the expected active set comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Guess,
    /// The limits that a cold start lies on.
    Start,
    LastStep,
}

/// What one solve has shown.
struct Round {
    faults: usize,
    is_solved: bool,
    is_consistent: bool,
    /// That of the factors, unless they are new.
    drift: Option<f64>,
}

impl ActiveSet {
    pub fn new(n: usize, rows: usize) -> Self {
        let (holds, prices, step) = (Holds::new(n + rows), vec![0.0; rows], HeldStep::new(n, rows));
        Self { n, shift: 0.0, accuracy: FINE_ACCURACY, is_idle: false, drift: None, holds, prices, step }
    }

    /// Only before its first step.
    pub fn touch(&mut self) {
        self.holds.touch();
        self.step.touch();
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// Expects the equalities and these sides, each with its sign.
    pub fn expect(&mut self, at: &At, sides: impl Iterator<Item = (usize, f64)>, prices: &[f64]) {
        let (lower, upper) = (&at.program.lower()[..self.n], at.program.upper());
        let of_variables = lower.iter().zip(upper).map(|(lower, upper)| lower == upper);
        self.holds.restart(of_variables.chain(at.program.rows().iter().map(|row| row.lower == row.upper)));
        for (id, sign) in sides {
            let hold = if sign > 0.0 { Hold::Upper } else { Hold::Lower };
            if self.holds.get(id) == Hold::Free && hold.target(at.program.limits(id)).is_finite() {
                self.holds.set(id, hold);
            }
        }
        self.prices.copy_from_slice(prices);
        (self.shift, self.is_idle) = (0.0, false);
        self.forget_factors();
    }

    /// As `expect`, for a run that starts where the last one's steps on the active set have ended.
    pub fn carry_over(&mut self, at: &At, sides: impl Iterator<Item = (usize, f64)>, prices: &[f64]) {
        let has_factors = self.has_factors();
        self.holds.remember();
        self.expect(at, sides, prices);
        self.drift = (has_factors && self.holds.are_as_remembered()).then_some(f64::INFINITY);
    }

    /// Takes the prices that best balance the objective's gradient. False if none are found.
    pub fn estimate_prices(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        model: Curvature<'_>,
    ) -> Result<bool, Halt> {
        self.step.write(at, model.hessian, (&self.holds, &mut self.prices), run.options.tolerance);
        let is_found = system.balance_forces(run, at, model, self.step.equations_mut())? <= SOLVED;
        if is_found {
            self.prices
                .iter_mut()
                .zip(self.step.price_changes())
                .for_each(|(price, change)| *price += change);
        }
        Ok(is_found)
    }

    pub fn forget_factors(&mut self) {
        self.drift = None;
    }

    pub fn note_step(&mut self, length: f64) {
        self.drift = self.drift.map(|drift| drift + length);
    }

    pub fn has_factors(&self) -> bool {
        self.unshifted_drift().is_some()
    }

    /// While the system holds unshifted factors for the holds: how far the point has moved since.
    fn unshifted_drift(&self) -> Option<f64> {
        self.drift.filter(|_| self.shift == 0.0)
    }

    /// Its equations, which hold nothing between two directions; and with such factors, their holds and that drift.
    pub fn lend(&mut self) -> (&mut Equations, Option<(&[Hold], f64)>) {
        let factored = self.unshifted_drift().map(|drift| (self.holds.all(), drift));
        (self.step.equations_mut(), factored)
    }

    /// The step from the last factors and the Hessian that went into them, if it is nearly as good as Newton's.
    pub fn chord_direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        hessian: &Lagrangian,
    ) -> Option<Direction> {
        let drift = self.unshifted_drift().filter(|&drift| drift <= CHORD_DRIFT)?;
        // The next step should be about the last one squared, and the one after it must be resolved.
        let is_creeping = drift > 0.0 && at.pace.last_ratio() > CREEPING_SHARE;
        if is_creeping || at.pace.last_size().powi(2) * drift > run.options.tolerance {
            return None;
        }
        let model = Curvature::of(hessian, at);
        self.step.write(at, hessian, (&self.holds, &mut self.prices), run.options.tolerance);
        let is_good = self.step.solve(run, system, ACCURACY)
            && self.step.size(at) <= CHORD_CONTRACTION * at.pace.last_size()
            && self.step.check(at, model, (&mut self.holds, &self.prices)) == (0, true);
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
        let is_inherited = self.drift == Some(f64::INFINITY);
        let mut change =
            is_inherited.then(|| system.change(at, model)).filter(|&change| change <= CHORD_DRIFT);
        self.forget_factors();
        let (rounds, most_shift) = match source {
            Source::Guess | Source::Start => (GUESSING_ROUNDS, SLIGHT_SHIFT),
            Source::LastStep => (FOLLOWING_ROUNDS, FIRM_SHIFT),
        };
        let is_one_of_many = source == Source::LastStep && !run.structure.is_quadratic_program();
        self.accuracy = if is_one_of_many { ACCURACY } else { FINE_ACCURACY };
        self.shift = if self.is_idle {
            within(self.shift / EASING, FIRST_SHIFT, most_shift)
        } else if self.shift < NO_SHIFT {
            0.0
        } else {
            EASING * self.shift
        };
        if source == Source::LastStep {
            self.holds.adopt_pushes(1.0);
        }
        let (mut earlier, mut is_careful, mut rounds_left) = (usize::MAX, false, rounds);
        while rounds_left > 0 {
            let follows_last_step = source == Source::LastStep && earlier == usize::MAX;
            rounds_left -= 1;
            let old = change
                .take()
                .and_then(|change| self.solve_with_old_factors(run, at, system, (model, change)));
            let round = if old.is_some() { old } else { self.solve(run, at, system, (model, most_shift))? };
            let Some(Round { faults, is_solved, is_consistent, drift }) = round else { break };
            let is_crowded = earlier > FAULTS_PER_ROUND * rounds;
            if source == Source::Start && (self.step.mean_size(at) > NEAR_START || faults > earlier / 2) {
                break;
            } else if faults == 0 && !is_solved {
                self.raise_shift();
            } else if faults == 0 {
                self.drift =
                    (is_consistent && !self.have_prices_exploded(at)).then_some(drift.unwrap_or(0.0));
                let origin = if drift.is_some() { Model::Chord } else { Model::Newton };
                return Ok(self.drift.map(|_| self.describe(at, model, origin)));
            } else if follows_last_step && is_solved && is_consistent && self.may_defer_faults(run, at) {
                let direction = self.describe(at, model, Model::Chord);
                self.holds.mend_all();
                return Ok(Some(direction));
            } else if source != Source::LastStep && self.is_hopeless(faults) {
                break;
            } else if is_careful || (follows_last_step && !is_solved) {
                // Where the last step's limits have come to contradict each other, the weakest gives way.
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

    /// After a long step of a nonlinear problem the matrix is factored again in any case, and the mended set can wait
    /// for that. So this cuts the step off at the bounds, and returns whether it still removes most of the violation.
    fn may_defer_faults(&mut self, run: &Run<'_>, at: &At) -> bool {
        !run.structure.is_quadratic_program()
            && (LONG_STEP..DEFERRING_SHRINKAGE * at.pace.last_size()).contains(&self.step.size(at))
            && !self.have_prices_exploded(at)
            && self.step.cut_off(at) <= LEFT_VIOLATION * at.current.h
    }

    fn is_hopeless(&self, faults: usize) -> bool {
        let sides = self.holds.all().iter().filter(|hold| hold.is_side()).count();
        faults as f64 > FEW_FAULTS + HOPELESS_SHARE * sides as f64
    }

    /// With factors of a matrix that has changed by this share; `None` if the step is too inexact.
    fn solve_with_old_factors(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        (model, change): (Curvature<'_>, f64),
    ) -> Option<Round> {
        self.step.write(at, model.hessian, (&self.holds, &mut self.prices), run.options.tolerance);
        let is_solved = self.step.solve(run, system, self.accuracy);
        let (faults, is_consistent) =
            is_solved.then(|| self.step.check(at, model, (&mut self.holds, &self.prices)))?;
        let round = Round { faults, is_solved, is_consistent, drift: Some(change) };
        (is_consistent && !self.have_prices_exploded(at)).then_some(round)
    }

    fn solve(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        (model, most_shift): (Curvature<'_>, f64),
    ) -> Result<Option<Round>, Halt> {
        self.step.write(at, model.hessian, (&self.holds, &mut self.prices), run.options.tolerance);
        system.assemble(run, at, model, self.step.diagonal())?;
        if !self.factor(run, system, most_shift)? {
            return Ok(None);
        }
        let is_solved = self.step.solve(run, system, self.accuracy);
        if !is_solved {
            self.step.solve_roughly(run, system);
        }
        let (faults, is_consistent) = self.step.check(at, model, (&mut self.holds, &self.prices));
        Ok(Some(Round { faults, is_solved, is_consistent, drift: None }))
    }

    /// False unless the model is convex on the active set, or all but.
    fn factor(&mut self, run: &mut Run<'_>, system: &mut System, most_shift: f64) -> Result<bool, Halt> {
        let first = self.shift;
        while self.shift <= most_shift {
            if system.factor(run, Shift::even(self.shift))?
                || (self.shift == first && system.factor_otherwise(run, Shift::even(first))?)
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

    /// Dependent rows that the guess has made inconsistent are met only at absurd prices.
    fn have_prices_exploded(&self, at: &At) -> bool {
        let excess = largest_force(at, self.step.price_changes()) / EXPLOSION - at.objective_slope();
        excess > 0.0 && excess > largest_force(at, &self.prices)
    }

    fn describe(&mut self, at: &mut At, model: Curvature<'_>, source: Model) -> Direction {
        self.step.write_estimate(at, self.holds.all());
        self.prices.copy_from_slice(&at.estimate.multipliers[self.n..]);
        let (slope, merit) = (
            at.space().dot(at.program.gradient(), &at.estimate.step),
            Merit { f: at.current.f, h: at.current.h },
        );
        let is_steep = slope <= -0.5 * model.hessian.curvature_along(&at.estimate.step).abs()
            || merit.h <= at.units.violation_noise();
        let direction = Direction::of(at, Kind::Regular, source, merit, slope);
        self.is_idle = slope.abs() <= IDLE_GAIN * at.units.objective_noise()
            && (self.is_idle || direction.size > IDLE_SIZE * at.pace.last_size());
        Direction {
            is_objective_step: (slope < 0.0 && is_steep)
                || (self.step.is_on_rows() && slope.abs() <= at.units.objective_noise()),
            is_convex: self.shift <= SLIGHT_SHIFT || self.is_idle,
            curvature: model.largest,
            ..direction
        }
    }
}
