//! Where a run stands: what every part of the method may look at.

use super::acceptance::Merit;
use super::best::Best;
use super::direction::Estimate;
use super::pace::Pace;
use super::program::{Program, Sample};
use super::rules::Rules;
use super::run::Run;
use super::units::{ROUNDING, Units};
use crate::linalg::{Jacobian, Space, vectorized, within};
use crate::random::Random;

pub(crate) struct State<S: Space, J> {
    /// It holds the derivatives at `current`, or at `trial` once that is accepted.
    pub program: Program<S, J>,
    pub units: Units<S>,
    pub current: Sample<S>,
    pub trial: Sample<S>,
    pub best: Best<S>,
    pub estimate: Estimate<S>,
    pub pace: Pace,
    pub random: Random,
}

impl<S: Space, J: Jacobian<S>> State<S, J> {
    pub fn new(space: S, rows: usize, rules: Rules) -> Self {
        Self {
            program: Program::new(space, rows, rules.bounds),
            units: Units::new(space, rows, rules.scaling),
            current: Sample::new(space, rows),
            trial: Sample::new(space, rows),
            best: Best::new(space, rows),
            estimate: Estimate::new(space, rows),
            pace: Pace::START,
            random: Random::with_seed(0),
        }
    }

    #[inline(always)]
    pub fn space(&self) -> S {
        self.program.space()
    }

    /// Fills in the values at `trial.x`; `None` if one is not finite.
    #[inline(always)]
    pub fn evaluate_trial(&mut self, run: &mut Run<'_>) -> Option<Merit> {
        if !self.space().is_finite(&self.trial.x) {
            return None;
        }
        self.program.evaluate(run, &mut self.trial);
        self.trial.h = self.units.violation(&self.program, &self.trial);
        let Sample { f, h, .. } = self.trial;
        (f.is_finite() && h.is_finite()).then_some(Merit { f, h })
    }

    /// Evaluates `x + alpha * step` into `trial`. A step to a bound lands on it exactly, and rounding never passes one.
    #[inline(always)]
    pub fn evaluate_along_step(&mut self, run: &mut Run<'_>, alpha: f64) -> Option<Merit> {
        let (space, x, step, trial) = (self.space(), &self.current.x, &self.estimate.step, &mut self.trial.x);
        space.copy(x, trial);
        space.axpy(alpha, step, trial);
        if self.program.keeps_bounds() {
            let (lower, upper) = (self.program.lower(), self.program.upper());
            for j in 0..space.padded() {
                let (change, inside) = (alpha * step[j], within(trial[j], lower[j], upper[j]));
                let or_lower = if change <= lower[j] - x[j] { lower[j] } else { inside };
                trial[j] = if change >= upper[j] - x[j] { upper[j] } else { or_lower };
            }
        }
        self.evaluate_trial(run)
    }

    /// False, and the derivatives stay those of `current`, if one is not finite at `trial`.
    #[inline(always)]
    pub fn differentiate_trial(&mut self, run: &mut Run<'_>) -> bool {
        self.program.differentiate(run, &self.trial.x)
    }

    #[inline(always)]
    pub fn accept_trial(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
    }

    /// Makes `trial.x` the current point if the functions and their derivatives are finite there.
    #[inline(always)]
    pub fn move_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        self.program.move_into_bounds(&mut self.trial.x);
        let is_usable = self.evaluate_trial(run).is_some() && self.differentiate_trial(run);
        if is_usable {
            self.accept_trial();
        }
        is_usable
    }

    /// As `move_to_trial`, for a point far away, where the rows need new weights.
    #[cold]
    pub fn jump_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        vectorized!(self.space(), {
            let has_moved = self.move_to_trial(run);
            if has_moved {
                self.units.weigh_rows(&self.program, &self.current);
                self.measure_anew();
            }
            has_moved
        })
    }

    /// As `move_to_trial`, for a stepper that moves the point a little before it finds a direction.
    #[cfg(feature = "sparse")]
    pub fn relocate_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        let has_moved = self.move_to_trial(run);
        if has_moved && self.units.follow(&self.program, &self.current) {
            self.measure_anew();
        }
        has_moved
    }

    /// After a change of the rows' weights or limits.
    #[inline(always)]
    pub fn measure_anew(&mut self) {
        self.current.h = self.units.violation(&self.program, &self.current);
        self.best.measure_anew(|point| self.units.violation(&self.program, point));
    }

    /// The weighted l2 violation of these row values.
    pub fn distance(&self, values: &[f64]) -> f64 {
        self.units.distance(&self.program, values)
    }

    #[inline(always)]
    pub fn objective_noise(&self) -> f64 {
        ROUNDING * (self.current.f.abs() + self.space().abs_dot(self.program.gradient(), &self.current.x))
    }

    /// How much the objective changes over a step of the variables' sizes.
    #[inline(always)]
    pub fn objective_slope(&self) -> f64 {
        self.space().abs_dot(self.program.gradient(), self.units.sizes().scale())
    }

    /// Whether each row is within this share of its magnitudes of its working limits.
    #[inline(always)]
    pub fn is_feasible(&self, share: f64) -> bool {
        let mut rows = self.program.rows().iter().zip(self.units.rows()).zip(&self.current.c);
        rows.all(|((row, units), &value)| row.excess(value).abs() <= units.tolerated(share))
    }

    /// What the multipliers would charge for the rows' violation at the trial point.
    pub fn trial_charge(&self) -> f64 {
        let multipliers = &self.estimate.multipliers[self.space().n()..];
        let rows = self.program.rows().iter().zip(&self.trial.c).zip(multipliers);
        rows.map(|((row, &value), multiplier)| multiplier * row.excess(value)).sum()
    }
}
