//! The sparse method as a [`Stepper`]: which kind of step to take, and when to change to another.

use std::ops::Range;

use super::active_set::{ActiveSet, SLIGHT_SHIFT, Source};
use super::caution::{Caution, Taken};
use super::curvature::Curvature;
use super::entry::{Entry, push_point};
use super::hessian::Lagrangian;
use super::interior::{Interior, Standing};
use super::near_start;
use super::parameter::HIGHEST_LEVEL;
use super::probation::Probation;
use super::restoration::Restoration;
use super::rows::Rows;
use super::saddle::Saddle;
use super::spread::Spread;
use super::system::System;
use super::travel::Travel;
use super::trend::Trend;
use super::{At, Halt, Vectors, is_large};
use crate::error::Error;
use crate::linalg::{Space, larger};
use crate::method::{Change, Direction, Finding, Kind, Merit, Model, Phase, Rules, Run, Stepper, Tests};
use crate::threads;

/// The violation is a sum over the rows, so the loose ceiling on it grows by this share with each.
const LOOSENESS_PER_ROW: f64 = 0.2;
/// The parameter stops falling where all sides together are worth this share of the tolerance.
const LEAST_BARRIER: f64 = 1e-3;
/// An objective whose slope vanishes counts with this share of its first size.
const LEAST_SLOPE: f64 = 1e-12;
/// From this level of the parameter on, each fall is followed by a guess of the active set.
const GUESSING_LEVEL: f64 = 1e-5;
/// Without sides, it is made at this error.
const NEAR_SOLUTION: f64 = 1e-3;
/// The guess waits for a nearly convex step of which the limits leave this share.
const GUESSING_ROOM: f64 = 0.7;
/// Without an objective, this shift makes the step the shortest that meets the rows.
const FLAT_SHIFT: f64 = 1.0;
/// Without an objective, a point whose rows hold to this share of the tolerance needs no further step.
const FLAT_FEASIBILITY: f64 = 0.01;
/// Unless its steps shrink by more than this factor, which they never do towards a singular solution.
const FAST_SHRINKAGE: f64 = 0.45;
/// A step that has no violation to remove may raise the objective by this share of its change over a typical step.
const IDLE_RISE: f64 = 1e-3;

pub(super) struct Barrier {
    mode: Mode,
    hessian: Lagrangian,
    system: System,
    interior: Interior,
    caution: Caution,
    spread: Spread,
    active_set: ActiveSet,
    restoration: Restoration,
    saddle: Saddle,
    trend: Trend,
    travel: Travel,
    no_prices: Vec<f64>,
    /// Whether the parameter has fallen since the last guess of the active set.
    may_guess: bool,
    /// Whether the barrier has changed since the last direction.
    has_new_merit: bool,
    /// Whether the point is the start of a cold run, and no direction has been sought from it.
    is_at_start: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Mode {
    /// The barrier has yet to start from the current point.
    Outside(Entry),
    /// With whether the system still holds the factors of the last direction.
    Interior {
        has_factors: bool,
    },
    ActiveSet(Probation),
}

impl Barrier {
    fn find(&mut self, run: &mut Run<'_>, at: &mut At, phase: Phase) -> Result<Direction, Halt> {
        if phase.ignores_objective_at(at.current.h) {
            return self.restoring_direction(run, at);
        }
        let is_flat = at.is_flat();
        if is_flat
            && self.mode != Mode::Outside(Entry::Cold)
            && !is_converging(at, run.options.tolerance)
            && at.is_feasible(FLAT_FEASIBILITY * run.options.tolerance)
        {
            return self.no_direction(run, at);
        }
        if std::mem::take(&mut self.is_at_start) && !is_flat {
            let (parts, hessian) =
                ((&mut self.active_set, &mut self.system), (&mut self.hessian, &self.no_prices[..]));
            if let Some(direction) = near_start::direction(run, at, parts, hessian)? {
                self.mode = Mode::ActiveSet(Probation::new(Entry::Cold));
                return Ok(direction);
            }
            self.system.forget_experience(true);
        }
        match self.mode {
            Mode::ActiveSet(probation) => {
                if let Some(direction) =
                    self.active_set.chord_direction(run, at, &mut self.system, &self.hessian)
                {
                    return Ok(direction);
                }
                self.hessian.take(run, at, self.active_set.prices())?;
                let model = Curvature::of(&self.hessian, at);
                if let Some(direction) =
                    self.active_set.direction(run, at, &mut self.system, (model, Source::LastStep))?
                {
                    return Ok(direction);
                }
                self.mode = Mode::Outside(probation.way_back());
            }
            Mode::Interior { .. } if self.spread.take(run, at) => {
                (self.mode, self.caution) = (Mode::Outside(Entry::Spread), Caution::default());
                self.system.forget_experience(true);
            }
            Mode::Interior { .. }
                if self.interior.sides().count() > 0
                    && self.interior.parameter().is_outgrown_by(at.objective_slope()) =>
            {
                self.mode = Mode::Outside(Entry::Outgrown);
            }
            Mode::Interior { .. }
                if !is_flat
                    && self.caution.doubts_prices(at.pace.iterations(), || self.interior.inflation(at)) =>
            {
                self.mode = Mode::Outside(Entry::Again);
                self.system.forget_experience(false);
            }
            _ => {}
        }
        self.interior_direction(run, at, is_flat)
    }

    fn interior_direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        is_flat: bool,
    ) -> Result<Direction, Halt> {
        let was_inside = matches!(self.mode, Mode::Interior { .. });
        if let Mode::Outside(entry) = self.mode {
            self.enter(run, at, entry)?;
        }
        self.mode = Mode::Interior { has_factors: true };
        let standing = self.prepare_interior(run, at, is_flat)?;
        let (model, has_fallen) = (Curvature::of(&self.hessian, at), standing == Standing::Lowered);
        // Without inequalities the active set is known, and near a solution its steps can reuse their factors.
        let is_near = matches!(standing, Standing::Unbarred { error } if error < NEAR_SOLUTION);
        if is_near && was_inside && !is_flat && std::mem::take(&mut self.may_guess) {
            self.active_set.expect(at, std::iter::empty(), self.interior.prices());
            if let Some(direction) =
                self.active_set.direction(run, at, &mut self.system, (model, Source::Guess))?
            {
                self.mode = Mode::ActiveSet(Probation::new(Entry::Warm));
                return Ok(direction);
            }
        }
        let has_no_objective = is_flat && model.largest == 0.0;
        let shift = if has_no_objective { FLAT_SHIFT } else { self.caution.shift() };
        let Some(direction) = self.interior.direction(run, at, &mut self.system, (model, shift))? else {
            return self.restoring_direction(run, at);
        };
        if has_no_objective {
            // Multipliers that only balance the shift and the barrier would look unbounded.
            at.estimate.multipliers.fill(0.0);
            at.estimate.residual.fill(0.0);
        }
        let direction = Direction {
            has_new_merit: std::mem::take(&mut self.has_new_merit) || has_fallen,
            curvature: model.largest,
            is_jammed: self.caution.is_jammed(),
            is_objective_step: direction.is_objective_step && !is_flat,
            slope: if is_flat { 0.0 } else { direction.slope },
            ..direction
        };
        self.may_guess |= has_fallen;
        if self.may_guess
            && self.interior.sides().count() > 0
            && self.interior.parameter().level() <= GUESSING_LEVEL
            && self.interior.room() >= GUESSING_ROOM
            && self.system.shift().largest() <= SLIGHT_SHIFT
        {
            self.may_guess = false;
            self.active_set.expect(at, self.interior.sides().closing(), self.interior.prices());
            if let Some(direction) =
                self.active_set.direction(run, at, &mut self.system, (model, Source::Guess))?
            {
                self.mode = Mode::ActiveSet(Probation::new(Entry::Resumed));
                return Ok(Direction { has_new_merit: true, ..direction });
            }
            self.mode = Mode::Interior { has_factors: false };
        }
        Ok(direction)
    }

    /// Takes the Hessian, and meanwhile brings the barrier up to the current point.
    fn prepare_interior(&mut self, run: &mut Run<'_>, at: &mut At, is_flat: bool) -> Result<Standing, Halt> {
        if is_flat {
            self.interior.forget_prices();
        }
        self.hessian.aim(run, at, if is_flat { &self.no_prices } else { self.interior.prices() });
        let (tolerance, mut standing) = (run.options.tolerance, Standing::Unchanged);
        let slope = larger(at.objective_slope(), LEAST_SLOPE * at.units.objective());
        let least = LEAST_BARRIER * tolerance * slope / self.interior.sides().count() as f64;
        self.hessian.take_beside(
            run,
            at,
            Some(&mut |at| standing = self.interior.prepare(at, least, tolerance)),
        )?;
        Ok(standing)
    }

    /// For a feasible point at which the objective has no slope.
    fn no_direction(&mut self, run: &mut Run<'_>, at: &mut At) -> Result<Direction, Halt> {
        self.hessian.take(run, at, &self.no_prices)?;
        at.estimate.release_all();
        at.estimate.step.fill(0.0);
        at.estimate.residual.fill(0.0);
        self.mode = Mode::Outside(Entry::Again);
        let direction =
            Direction::of(at, Kind::Regular, Model::Newton, Merit { f: at.current.f, h: at.current.h }, 0.0);
        let curvature = Curvature::of(&self.hessian, at).largest;
        Ok(Direction { curvature, is_singular: self.hessian.was_mended(), ..direction })
    }

    fn restoring_direction(&mut self, run: &mut Run<'_>, at: &mut At) -> Result<Direction, Halt> {
        if matches!(self.mode, Mode::Outside(Entry::Cold | Entry::Gentle)) {
            // The system needs the Hessian's pattern.
            self.hessian.take(run, at, &self.no_prices)?;
        } else {
            self.mode = Mode::Outside(Entry::Again);
        }
        let memory = (&mut self.system, self.active_set.lend().0, self.interior.lend());
        self.restoration.direction(run, at, memory, &self.hessian)
    }

    fn enter(&mut self, run: &mut Run<'_>, at: &mut At, entry: Entry) -> Result<(), Halt> {
        self.caution.forget_steps();
        (self.may_guess, self.has_new_merit) = (false, true);
        if entry == Entry::Resumed && self.interior.resume(run, at) {
            return Ok(());
        }
        let share = entry.push(at);
        if entry != Entry::Spread {
            push_point(run, at, entry, share);
        }
        self.hessian.take(run, at, &self.no_prices)?;
        let Self { hessian, system, interior, active_set, .. } = self;
        // The first analysis is long and serial, which leaves a second thread the time to fetch fresh memory.
        let is_shared = is_large(at) && system.is_new() && threads::are_available();
        let enter_interior = || {
            interior.enter(at, entry, share, hessian.magnitudes(at.units.sizes().scale()).1);
            if is_shared {
                interior.touch();
                active_set.touch();
            }
        };
        threads::both_if(is_shared, || system.follow_pattern(run, at, hessian), enter_interior).0?;
        self.may_guess = self.interior.sides().count() == 0 && entry != Entry::Warm;
        if entry == Entry::Warm {
            self.interior.adopt_prices(self.active_set.prices());
        } else if has_nonlinear_equality(at) && !at.is_flat() {
            self.interior.estimate_prices(run, at, &mut self.system, Curvature::of(&self.hessian, at))?;
        }
        Ok(())
    }
}

/// The sides that the estimate holds, each with its sign.
fn held_sides(at: &At) -> impl Iterator<Item = (usize, f64)> {
    at.estimate.active.iter().filter(|active| active.side != 0.0).map(|active| (active.id, active.side))
}

/// The ids of each array of variables, of the nonlinear rows and of the linear ones.
fn arrays(run: &Run<'_>, at: &At) -> impl Iterator<Item = Range<usize>> {
    let (n, named) = (at.space().n(), &run.structure.variable_names.groups);
    let (unnamed, linear) = (named.last().map_or(0, |group| group.entries.end), n + at.program.nonlinear());
    let others = [unnamed..n, n..linear, linear..n + at.program.rows().len()];
    named.iter().map(|group| group.entries.clone()).chain(others)
}

/// Whether Newton's steps shrink fast, and the next is not yet within the tolerance. Rows of a fine mesh all but hold
/// long before their solution is reached.
fn is_converging(at: &At, tolerance: f64) -> bool {
    (f64::MIN_POSITIVE..FAST_SHRINKAGE).contains(&at.pace.last_ratio())
        && at.pace.last_size().powi(2) > tolerance
        && at.current.h > at.units.violation_noise()
}

/// A model that is singular but for rounding may lead uphill from a feasible point, where a rise buys nothing.
fn most_rise(at: &At, direction: &Direction) -> f64 {
    match direction.slope > 0.0 && direction.merit.h <= at.units.violation_noise() {
        true => IDLE_RISE * at.objective_slope() + at.units.objective_noise(),
        false => direction.most_rise,
    }
}

/// Only then does the first step depend on an estimate of the prices.
fn has_nonlinear_equality(at: &At) -> bool {
    at.program.rows()[..at.program.nonlinear()].iter().any(|row| row.lower == row.upper)
}

impl Stepper for Barrier {
    type Space = Vectors;
    type Jacobian = Rows;

    const IS_DEFAULT: bool = true;

    fn new(space: Vectors, rows: usize, _: Rules) -> Self {
        Self {
            mode: Mode::Outside(Entry::Cold),
            hessian: Lagrangian::default(),
            system: System::new(space.n()),
            interior: Interior::new(space.n(), rows),
            caution: Caution::default(),
            spread: Spread::default(),
            active_set: ActiveSet::new(space.n(), rows),
            restoration: Restoration::new(space.n(), rows),
            saddle: Saddle::new(space),
            trend: Trend::new(space.n() + rows),
            travel: Travel::new(space.n() + rows),
            may_guess: false,
            has_new_merit: false,
            is_at_start: false,
            no_prices: vec![0.0; rows],
        }
    }

    fn looseness(rows: usize) -> f64 {
        1.0 + LOOSENESS_PER_ROW * rows as f64
    }

    fn load(&mut self, _: &At) {
        self.system.doubt_pattern();
    }

    fn start_ahead(&mut self, run: &mut Run<'_>, at: &mut At) -> bool {
        // One step solves a quadratic program from any point.
        !run.structure.is_quadratic_program() && self.trend.move_ahead(run, at)
    }

    fn note(&mut self, run: &Run<'_>, at: &mut At, change: Change) {
        if change != Change::WarmStart || !self.knows_active_set() {
            self.active_set.forget_factors();
        }
        self.hessian.forget_values();
        self.is_at_start = change == Change::ColdStart;
        if matches!(change, Change::ColdStart | Change::WarmStart) {
            self.spread = Spread::default();
        }
        match change {
            Change::ColdStart => {
                self.hessian.begin_cold_run();
                self.trend.forget();
                self.travel.forget();
            }
            Change::Retreat { .. } => self.hessian.doubt_pattern(),
            _ => {}
        }
        if change.breaks_history() {
            self.restoration.forget_steps();
            self.caution = Caution::default();
            self.system
                .forget_experience(matches!(change, Change::ColdStart | Change::Jump | Change::Return));
        }
        let prices = &at.estimate.multipliers[at.space().n()..];
        self.mode = match (change, self.mode) {
            (Change::ColdStart | Change::Jump, _) => Mode::Outside(Entry::Cold),
            (Change::Return, _) => Mode::Outside(Entry::Gentle),
            (Change::WarmStart, _) => {
                let expected = self.travel.follow(held_sides(at), arrays(run, at));
                self.active_set.carry_over(at, expected, prices);
                Mode::ActiveSet(Probation::new(Entry::Warm))
            }
            (Change::Descent, mode) => {
                self.active_set.expect(at, held_sides(at), prices);
                // A barrier may push the point back to the saddle, so it is only the way back.
                match mode {
                    Mode::ActiveSet(_) => Mode::ActiveSet(Probation::new(Entry::Warm)),
                    _ => Mode::Outside(Entry::Warm),
                }
            }
            (Change::Retreat { .. }, Mode::ActiveSet(probation)) => Mode::Outside(probation.way_back()),
            (Change::Retreat { is_repeated }, _) => {
                self.caution = Caution::after_failure(is_repeated);
                Mode::Outside(Entry::Again)
            }
            (Change::Afresh, _) => Mode::Outside(Entry::Again),
            (Change::ExactModel | Change::StaleFactors, mode) => mode,
        };
    }

    fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        phase: Phase,
    ) -> Result<Option<Direction>, Error> {
        let found = Halt::unless_late(self.find(run, at, phase))?;
        Ok(found.map(|found| Direction {
            is_any_fall_welcome: true,
            most_rise: most_rise(at, &found),
            ..found
        }))
    }

    fn try_step(&mut self, run: &mut Run<'_>, at: &mut At, alpha: f64) -> Option<Merit> {
        match self.mode {
            Mode::Interior { .. } => self.interior.try_step(run, at, alpha),
            _ => at.evaluate_along_step(run, alpha),
        }
    }

    fn trial_charge(&self, at: &At, _: f64) -> f64 {
        match self.mode {
            Mode::Interior { .. } => self.interior.trial_charge(at),
            _ => at.trial_charge(),
        }
    }

    fn correct(&mut self, run: &mut Run<'_>, at: &mut At, _: &Direction, tests: &Tests) -> bool {
        self.mode == Mode::Interior { has_factors: true }
            && self.interior.correct(run, at, &mut self.system, tests)
    }

    fn advance(&mut self, run: &Run<'_>, at: &At, direction: &Direction, alpha: f64) {
        match self.mode {
            Mode::Interior { .. } => {
                self.interior.advance(at, direction);
                self.spread.note_step(direction);
                let barrier_weight = self.interior.barrier_weight();
                let (shift, own_shift) = self.interior.shifts();
                let step = Taken { alpha, shift, own_shift, barrier_weight };
                self.caution.note_step(direction, step);
                if self.interior.parameter().level() < HIGHEST_LEVEL
                    && let Some(factor) = self.caution.rise(direction, step)
                {
                    self.interior.raise_parameter(factor);
                    self.has_new_merit = true;
                }
            }
            Mode::ActiveSet(probation) => {
                // The factors of a quadratic program hold at any point.
                if !run.structure.is_quadratic_program() {
                    self.active_set.note_step(alpha * direction.size);
                }
                let probation = probation.after(at, direction, alpha);
                self.mode = if probation.has_failed() {
                    Mode::Outside(probation.way_back())
                } else {
                    Mode::ActiveSet(probation)
                };
            }
            Mode::Outside(_) => self.restoration.damping_mut().adapt(alpha, direction.size),
        }
    }

    fn knows_active_set(&self) -> bool {
        matches!(self.mode, Mode::ActiveSet(_)) && self.active_set.has_factors()
    }

    fn add_objective_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        _: &Direction,
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.active_set.forget_factors();
        if Halt::unless_late(self.hessian.take(run, at, &self.no_prices))?.is_some() {
            self.hessian.add_abs_product(at.units.sizes().resolution(), out);
        }
        Ok(())
    }

    /// The signs of the pivots cannot tell a flat direction from a convex one.
    fn is_clear_minimum(&self, _: &At) -> bool {
        false
    }

    fn leave_saddle(&mut self, run: &mut Run<'_>, at: &mut At, may_inflect: bool) -> Result<Finding, Error> {
        if let (Mode::ActiveSet(_), (equations, Some(factored))) = (self.mode, self.active_set.lend())
            && !may_inflect
            && self.saddle.is_clearly_convex(
                run,
                at,
                (&mut self.system, equations),
                (Curvature::of(&self.hessian, at), factored),
            )
        {
            return Ok(Finding::Minimum);
        }
        self.active_set.forget_factors();
        let prices = std::mem::take(&mut at.estimate.multipliers);
        let taken = self.hessian.take(run, at, &prices[at.space().n()..]);
        at.estimate.multipliers = prices;
        let left = taken.and_then(|()| {
            let model = Curvature::of(&self.hessian, at);
            self.saddle.leave(run, at, (&mut self.system, self.active_set.lend().0), (model, may_inflect))
        });
        Ok(Halt::unless_late(left)?.unwrap_or(Finding::Flat))
    }

    fn sharpen(&mut self, run: &mut Run<'_>, at: &mut At) -> bool {
        matches!(self.mode, Mode::Interior { .. }) && self.interior.sharpen(run, at)
    }

    fn undo_sharpening(&mut self, run: &mut Run<'_>, at: &mut At) {
        self.interior.undo_sharpening(run, at);
    }

    fn return_to_constraints(&mut self, _: &mut At) -> bool {
        false
    }

    fn trusts_restoration(&self, distance: f64) -> bool {
        self.restoration.damping().is_explained(distance)
    }
}
