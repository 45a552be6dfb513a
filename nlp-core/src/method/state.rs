//! Where a run stands: what every part of the method may look at.

use super::acceptance::Merit;
use super::best::{AS_GOOD_AS_FEASIBLE, Best};
use super::direction::Estimate;
use super::pace::Pace;
use super::program::{Program, Sample};
use super::remedies::short_of_bounds;
use super::rules::Rules;
use super::run::Run;
use super::units::Units;
use crate::error::Error;
use crate::linalg::{Hessian, Jacobian, Space, rarely, vectorized, within};
use crate::random::Random;

/// A multiplier counts as unbounded once its force is this many times the objective's slope.
pub(super) const UNBOUNDED_FORCE: f64 = 1e5;
/// A row is at its limit within this share of its change over a typical step; an interior point is never on it.
const AT_LIMIT: f64 = 1e-6;

pub(crate) struct State<S: Space, J> {
    /// It holds the derivatives at `current`, or at `trial` once that is accepted.
    pub program: Program<S, J>,
    pub units: Units<S>,
    pub current: Sample<S>,
    pub trial: Sample<S>,
    /// A trial point that waits while a further one is tried.
    pub spare: Sample<S>,
    pub best: Best<S>,
    /// The first point of this attempt, and whether that is where the last run ended.
    pub start: S::Vector,
    pub is_warm: bool,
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
            spare: Sample::new(space, rows),
            best: Best::new(space, rows),
            start: space.zeros(),
            is_warm: false,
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
        if rarely(!self.space().is_finite(&self.trial.x)) {
            return None;
        }
        self.program.evaluate(run, &mut self.trial);
        self.trial.h = self.units.violation(&self.program, &self.trial);
        let Sample { f, h, .. } = self.trial;
        // Zero times an infinity is NaN, so one comparison tests both.
        let is_finite = 0.0 * f + h <= f64::MAX;
        if rarely(!is_finite) { None } else { Some(Merit { f, h }) }
    }

    /// As `evaluate_trial`, in one copy for all the remedies.
    #[inline(never)]
    pub fn probe_trial(&mut self, run: &mut Run<'_>) -> Option<Merit> {
        vectorized!(self.space(), self.evaluate_trial(run))
    }

    /// Evaluates `x + alpha * step` into `trial`. A step to a bound lands on it exactly, and rounding never passes one.
    #[inline(always)]
    pub fn evaluate_along_step(&mut self, run: &mut Run<'_>, alpha: f64) -> Option<Merit> {
        let (space, program, x, step) = (self.space(), &self.program, &self.current.x, &self.estimate.step);
        space.build(
            x,
            &mut self.trial.x,
            #[inline(always)]
            |trial| {
                space.axpy(alpha, step, trial);
                if program.keeps_bounds() {
                    let (lower, upper) = (program.lower(), program.upper());
                    for j in 0..space.padded() {
                        let (change, inside) = (alpha * step[j], within(trial[j], lower[j], upper[j]));
                        let or_lower = if change <= lower[j] - x[j] { lower[j] } else { inside };
                        trial[j] = if change >= upper[j] - x[j] { upper[j] } else { or_lower };
                    }
                }
            },
        );
        let merit = self.evaluate_trial(run);
        if merit.is_none() && self.program.keeps_bounds() {
            self.evaluate_short_of_bounds(run)
        } else {
            merit
        }
    }

    #[cold]
    fn evaluate_short_of_bounds(&mut self, run: &mut Run<'_>) -> Option<Merit> {
        let bounds = (self.program.lower(), self.program.upper());
        if short_of_bounds::hold_back(&self.current.x, &mut self.trial.x, bounds) {
            self.probe_trial(run)
        } else {
            None
        }
    }

    /// False, and the derivatives stay those of `current`, if one is not finite at `trial`.
    #[inline(always)]
    pub fn differentiate_trial(&mut self, run: &mut Run<'_>) -> bool {
        self.program.differentiate(run, &self.trial.x)
    }

    #[inline(always)]
    pub fn accept_trial(&mut self) {
        self.current.swap(&mut self.trial);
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

    /// As `jump_to_trial`, for a point that may be orders of magnitude away, where all units are found anew.
    #[cold]
    pub fn size_at_trial(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        let has_moved = self.jump_to_trial(run);
        if has_moved {
            self.find_units(run, false)?;
        }
        Ok(has_moved)
    }

    /// Finds the units of the rows and the objective at the current point, and the variables' unless it `keeps_sizes`.
    #[cold]
    pub fn find_units(&mut self, run: &mut Run<'_>, keeps_sizes: bool) -> Result<(), Error> {
        vectorized!(self.space(), self.units.start(run, (&self.program, &self.current), keeps_sizes))?;
        self.measure_anew();
        Ok(())
    }

    /// As `size_at_trial`, for a start that a remedy has found.
    #[cold]
    pub fn start_at_trial(&mut self, run: &mut Run<'_>) -> Result<bool, Error> {
        let has_moved = self.size_at_trial(run)?;
        if has_moved {
            self.units.disregard_start();
        }
        Ok(has_moved)
    }

    /// As `move_to_trial`, for a stepper that moves the point a little before it finds a direction.
    #[cfg(feature = "sparse")]
    pub fn relocate_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        let has_moved = self.move_to_trial(run);
        if has_moved {
            self.follow_units();
        }
        has_moved
    }

    /// After a stepper has moved the point.
    #[cfg(any(test, feature = "sparse"))]
    pub fn follow_units(&mut self) {
        if self.units.follow(&self.program, &self.current, &self.pace) {
            self.measure_anew();
        }
    }

    /// Offers the current point as the best. Where a row has been far steeper, its weight makes light of any violation,
    /// so a feasible point yields only to one whose rows hold against their present terms.
    #[inline(always)]
    pub fn consider_current(&mut self) {
        let is_contest = self.best.exists() && self.best.is_feasible() && self.current.h > 0.0;
        if !is_contest || (self.current.h <= AS_GOOD_AS_FEASIBLE && self.is_feasible(AT_LIMIT)) {
            self.best.consider(&self.current);
        }
    }

    /// A plain engine does this only when it must.
    #[inline(never)]
    pub fn measure_rounding(&mut self) {
        vectorized!(self.space(), self.units.measure_rounding(&self.program, &self.current));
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

    /// The slope of half the squared l2 violation by a row's value.
    pub fn violation_price(&self, i: usize) -> f64 {
        let weight = self.units.rows()[i].weight;
        weight * (weight * self.program.rows()[i].excess(self.current.c[i]))
    }

    /// How far variable `j` can move against this slope before it meets a bound.
    #[inline]
    pub fn room_downhill(&self, j: usize, slope: f64) -> f64 {
        let x = self.current.x[j];
        if slope > 0.0 { x - self.program.lower()[j] } else { self.program.upper()[j] - x }
    }

    /// Writes the upward curvature of half the squared l2 violation along each variable, as far as it is known.
    #[cold]
    pub fn write_violation_curvatures(
        &self,
        run: &mut Run<'_>,
        prices: &mut [f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        out.fill(0.0);
        if run.structure.has_hessian && self.program.nonlinear() > 0 {
            (0..self.program.nonlinear()).for_each(|i| prices[i] = self.violation_price(i));
            let diagonal = Hessian::diagonal(&mut out[..self.space().n()]);
            self.program.hessian(run, &self.current.x, (0.0, prices), diagonal)?;
            out.iter_mut()
                .filter(|entry| !(0.0..f64::INFINITY).contains(*entry))
                .for_each(|entry| *entry = 0.0);
        }
        Ok(())
    }

    /// How much the objective changes over a step of the variables' sizes.
    #[inline(always)]
    pub fn objective_slope(&self) -> f64 {
        self.space().abs_dot(self.program.gradient(), self.units.sizes().scale())
    }

    /// The magnitude of a row's multiplier, in the row's own unit.
    #[inline(always)]
    pub fn force(&self, row: usize) -> f64 {
        self.estimate.multipliers[self.space().n() + row].abs() / self.units.rows()[row].weight
    }

    /// The largest among the nonlinear rows.
    #[inline(always)]
    pub fn largest_force(&self) -> f64 {
        (0..self.program.nonlinear()).map(|i| self.force(i)).fold(0.0, f64::max)
    }

    /// The nonlinear rows whose multipliers are as good as unbounded.
    #[inline(always)]
    pub fn overpriced_rows(&self) -> impl Iterator<Item = usize> {
        let most = UNBOUNDED_FORCE * self.objective_slope();
        (0..self.program.nonlinear()).filter(move |&i| self.force(i) > most)
    }

    /// Whether the objective has no slope at all.
    #[inline(always)]
    pub fn is_flat(&self) -> bool {
        self.space().max_abs(self.program.gradient()) == 0.0
    }

    /// Whether each row is within this share of its magnitudes of its working limits.
    #[inline(always)]
    pub fn is_feasible(&self, share: f64) -> bool {
        let mut rows = self.program.rows().iter().zip(self.units.rows()).zip(&self.current.c);
        rows.all(|((row, units), &value)| units.tolerates(row.excess(value).abs(), share))
    }

    /// Whether this row is at one of its limits, or past it.
    pub fn is_at_limit(&self, i: usize) -> bool {
        let (row, value) = (self.program.rows()[i], self.current.c[i]);
        (value - row.lower).min(row.upper - value) <= AT_LIMIT * self.units.rows()[i].slope
    }

    /// What the multipliers would charge for the rows' violation at the trial point.
    pub fn trial_charge(&self) -> f64 {
        let multipliers = &self.estimate.multipliers[self.space().n()..];
        let rows = self.program.rows().iter().zip(&self.trial.c).zip(multipliers);
        rows.map(|((row, &value), multiplier)| multiplier * row.excess(value)).sum()
    }
}

#[cfg(test)]
mod tests {
    use crate::method::fixture::Toy;
    use crate::problem::Options;

    #[test]
    fn a_point_is_not_best_by_the_weight_of_a_row_that_was_steeper() {
        let toy = Toy { row: |x, y| [x * y - 1.0, y, x], objective: |x, _| [-x, -1.0, 0.0] };
        toy.start_at([1e-13, 1e12], &Options::default(), |run, at| {
            at.trial.x[..2].copy_from_slice(&[2e-12, 1e12]);
            assert!(at.move_to_trial(run));
            at.current.h = 1e-12;
            at.consider_current();
            assert_eq!(at.best.point().x[0], 1e-13);
        });
    }
}
