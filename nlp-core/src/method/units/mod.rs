//! Finds the units of the variables, the rows and the objective.
//!
//! No number is ever rescaled. The sizes enter only where the method must compare unlike things: as the metric
//! of steps, and as the weights in h and Kt. So bounds hold exactly, and a size may change during a run.

mod probe;
mod sizes;

pub(super) use self::sizes::TINY;
use self::sizes::{NEAR_ZERO, Sizes};
use super::pace::Pace;
use super::program::{Program, Sample};
use super::rules::Scaling;
use super::run::Run;
use crate::error::Error;
use crate::linalg::{Jacobian, Space, larger, rarely, smaller, vectorized};
use crate::threads;

/// The rounding error of a function, relative to the magnitudes that go into it.
pub(crate) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A backward error of the constraints that only rounding, or a last step, stands between and zero.
pub(crate) const NEARLY: f64 = 1e-10;

/// A row whose weighted slope passes this has its variables' sizes checked.
const STEEP: f64 = 3.0;
/// Once a weighted slope is this far from 1, the rows are weighed anew.
const DRIFTED: f64 = 1e3;
/// While the search keeps cutting the steps, this slope suffices: the ceiling may be as many times too low.
const DRIFTED_IF_CUT: f64 = 10.0;
/// The sizes are checked once the objective's slope over them is this many times its first, and that over the magnitudes.
const STEEP_OBJECTIVE: f64 = 30.0;
/// A variable is to blame if it changes the objective by more than this many average parts over its size, and by less
/// over its magnitude.
const STEEP_PART: f64 = 100.0;
/// A row's unit is at least this share of its room. One that is flat far from its limit, as `x² <= 1` is near zero,
/// would otherwise seem ever steeper, and shrink its variables to nothing.
const NOTICED_ROOM: f64 = 1e-3;
/// Algorithm A needs the weights to settle.
const MAX_RENEWALS: u32 = 30;
/// A row whose terms and slopes all vanish still has this share of its unit for a magnitude.
const LEAST_MAGNITUDE: f64 = 1e-8;
/// A violation above this in the user's own units is no small share of its row, however large the row's terms are.
const VISIBLE: f64 = 1e-4;
/// The same as a multiple of the share, for a user who asks for little accuracy.
const VISIBLE_PER_SHARE: f64 = 1e5;
/// A visible violation still passes if it is within this many rounding errors.
const ROUNDING_ERRORS: f64 = 3.0;
/// This many rows are measured on two threads.
const LEAST_SHARED: usize = 40_000;

pub(crate) struct Units<S: Space> {
    space: S,
    scaling: Scaling,
    sizes: Sizes<S>,
    rows: Vec<RowUnits>,
    /// How much the objective changes over a typical step from the start, and its reciprocal.
    objective: f64,
    objective_weight: f64,
    /// False if the start has shown neither a value nor a slope, so that 1 stands in for that change.
    is_objective_sized: bool,
    first_objective: f64,
    /// The rounding errors of f and h.
    objective_noise: f64,
    violation_noise: f64,
    renewals_left: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct RowUnits {
    /// Its factor in the violation.
    pub weight: f64,
    /// How much it changes over a step of the variables' sizes.
    pub slope: f64,
    /// The weight at the start of the run. It keeps its neighbours apart, since one wide load of both would stall.
    pub first_weight: f64,
    /// The rounding error of its value.
    pub noise: f64,
}

/// The violation, in the user's own units, that is more than this share of any row.
#[inline(always)]
pub(super) fn visible_violation(share: f64) -> f64 {
    larger(VISIBLE_PER_SHARE * share, VISIBLE)
}

impl RowUnits {
    const GIVEN: Self = Self { weight: 1.0, first_weight: 1.0, slope: 0.0, noise: 0.0 };

    /// The violation that a change of the row's terms by this share would mend.
    #[inline(always)]
    pub fn tolerated(&self, share: f64) -> f64 {
        let unit = self.weight.recip();
        let magnitude =
            self.noise / ROUNDING + NEAR_ZERO * smaller(self.slope, unit) + LEAST_MAGNITUDE * unit;
        let visible = larger(visible_violation(share), ROUNDING_ERRORS * self.noise);
        smaller(share * magnitude, visible)
    }

    /// Whether that covers this violation.
    #[inline(always)]
    pub fn tolerates(&self, violation: f64, share: f64) -> bool {
        // Most rows pass by their terms alone, which needs no division.
        violation <= smaller(share * (self.noise / ROUNDING), VISIBLE) || violation <= self.tolerated(share)
    }
}

impl<S: Space> Units<S> {
    readers!(objective: f64, objective_weight: f64, first_objective: f64);
    readers!(objective_noise: f64, violation_noise: f64);
    readers!(&sizes: Sizes<S>, &rows: [RowUnits]);

    pub fn new(space: S, rows: usize, scaling: Scaling) -> Self {
        Self {
            space,
            scaling,
            sizes: Sizes::new(space, rows),
            rows: Vec::with_capacity(rows),
            objective: 1.0,
            objective_weight: 1.0,
            is_objective_sized: true,
            first_objective: 0.0,
            objective_noise: 0.0,
            violation_noise: 0.0,
            renewals_left: 0,
        }
    }

    /// Weighs this many rows by 1, until a start is found.
    #[inline(always)]
    pub fn clear_rows(&mut self, rows: usize) {
        self.rows.clear();
        self.rows.resize(rows, RowUnits::GIVEN);
    }

    /// Finds all units at the start. A warm run keeps the sizes of the variables.
    #[inline(always)]
    pub fn start<J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        (program, point): (&Program<S, J>, &Sample<S>),
        is_warm: bool,
    ) -> Result<(), Error> {
        self.first_objective = point.f;
        if self.scaling == Scaling::Given {
            self.sizes.set_to_one();
            return Ok(());
        }
        if !is_warm {
            self.sizes.start(run, program, point)?;
        }
        self.weigh_rows(program, point);
        self.rows.iter_mut().for_each(|row| row.first_weight = row.weight);
        let slope = self.space.abs_dot(program.gradient(), self.sizes.scale());
        let size = [slope, point.f.abs()].into_iter().find(|size| size.is_normal());
        (self.objective, self.is_objective_sized) = (size.unwrap_or(1.0), size.is_some());
        (self.objective_weight, self.renewals_left) = (self.objective.recip(), MAX_RENEWALS);
        Ok(())
    }

    /// The objective's size where that is known, and else zero: a guess must not make a fall look negligible.
    #[inline(always)]
    pub fn known_objective(&self) -> f64 {
        if self.is_objective_sized { self.objective } else { 0.0 }
    }

    /// Makes each row change by about 1 over a typical step, or be violated by 1 if that is more.
    #[inline(always)]
    pub fn weigh_rows<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>) {
        self.sizes.follow(&point.x);
        for (i, ((units, row), &value)) in self.rows.iter_mut().zip(program.rows()).zip(&point.c).enumerate()
        {
            let slope = program.jacobian().abs_dot(i, self.sizes.scale());
            let room = row.distance_to_limit(value);
            let size = if slope == 0.0 {
                room
            } else {
                larger(larger(slope, row.excess(value).abs()), NOTICED_ROOM * smaller(room, f64::MAX))
            };
            units.weight = if size.is_normal() { size.recip() } else { 1.0 };
        }
    }

    /// Weighs the nonlinear rows as if each variable were at least as large as its step, short of making them drift.
    #[cfg(feature = "sparse")]
    pub fn weigh_rows_by<J: Jacobian<S>>(&mut self, program: &Program<S, J>, step: &[f64]) {
        const SHORT_OF_DRIFTED: f64 = 0.5 * DRIFTED;
        let scale = self.sizes.scale();
        for (i, row) in self.rows[..program.nonlinear()].iter_mut().enumerate() {
            let mut change = 0.0;
            program
                .jacobian()
                .for_each(i, |j, slope| change += slope.abs() * larger(scale[j], step[j].abs()));
            let change = smaller(change, SHORT_OF_DRIFTED * row.slope);
            if change.is_normal() {
                row.weight = smaller(row.weight, change.recip());
            }
        }
        self.violation_noise = self.rows.iter().map(|row| row.weight * row.noise).sum();
    }

    /// Moves units that were found on to a new iterate. Returns whether the rows were weighed anew, so that h has a new
    /// meaning.
    #[inline(always)]
    pub fn follow<J: Jacobian<S>>(
        &mut self,
        program: &Program<S, J>,
        point: &Sample<S>,
        pace: &Pace,
    ) -> bool {
        let terms = self.measure_objective(program, point);
        self.sizes.follow(&point.x);
        let slope = self.space.abs_dot(program.gradient(), self.sizes.scale());
        let unit = larger(self.objective, terms);
        if rarely(slope > STEEP_OBJECTIVE * unit) && self.shrink_by_objective(program, point, unit) {
            return true;
        }
        let [steepest, flattest] = self.measure_rows(program, point);
        let is_flat = flattest < DRIFTED.recip();
        if !rarely(steepest > STEEP || is_flat) {
            return false;
        }
        let too_steep = if pace.is_held_back() { DRIFTED_IF_CUT } else { DRIFTED };
        (steepest > too_steep
            || (steepest > STEEP && self.sizes.may_shrink(&point.x))
            || (is_flat && self.has_drifted_past(program, point, too_steep)))
            && self.renew(program, point, too_steep)
    }

    /// Over a stale size, a variable that nears the pole of `ln(x)` looks so stiff that no shift lets the others move.
    /// Returns whether the rows were weighed anew for the smaller sizes, without which their prices would look huge.
    #[inline(never)]
    fn shrink_by_objective<J: Jacobian<S>>(
        &mut self,
        program: &Program<S, J>,
        point: &Sample<S>,
        unit: f64,
    ) -> bool {
        vectorized!(self.space, {
            let (n, gradient, mut has_shrunk) = (self.space.n(), program.gradient(), false);
            let part = unit / n as f64;
            for (j, (slope, x)) in gradient[..n].iter().zip(point.x.iter()).enumerate() {
                let (slope, magnitude) = (slope.abs() / part, x.abs());
                if (slope * magnitude..slope * self.sizes.typical()[j]).contains(&STEEP_PART) {
                    has_shrunk |= self.sizes.shrink(j, magnitude, slope);
                }
            }
            if !has_shrunk {
                return false;
            }
            self.sizes.follow(&point.x);
            let [_, flattest] = self.measure_rows(program, point);
            flattest < DRIFTED.recip() && self.weigh_anew(program, point)
        })
    }

    /// Takes the place of `follow` in the user's own units.
    #[inline(always)]
    pub fn measure_rounding<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>) {
        self.measure_objective(program, point);
        self.measure_rows(program, point);
    }

    /// Returns how much the objective changes over the variables' magnitudes.
    #[inline(always)]
    fn measure_objective<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>) -> f64 {
        let terms = self.space.abs_dot(program.gradient(), &point.x);
        self.objective_noise = ROUNDING * (point.f.abs() + terms);
        terms
    }

    /// Returns the largest and the least of the weighted slopes and 1.
    #[inline(always)]
    fn measure_rows<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>) -> [f64; 2] {
        let ((jacobian, scale), rows) = ((program.jacobian(), self.sizes.scale()), &mut self.rows[..]);
        let [violation_noise, steepest, flattest] = if !S::SMALL && rows.len() >= LEAST_SHARED {
            measure_halves((jacobian, scale), point, rows)
        } else {
            measure((jacobian, scale), point, (0, rows))
        };
        self.violation_noise = violation_noise;
        [steepest, flattest]
    }

    /// Whether a row's weighted slope has passed `steepest`, or one that is slightly violated has gone flat.
    #[inline(always)]
    fn has_drifted_past<J: Jacobian<S>>(
        &self,
        program: &Program<S, J>,
        point: &Sample<S>,
        steepest: f64,
    ) -> bool {
        self.rows.iter().zip(program.rows()).zip(&point.c).any(|((units, row), &value)| {
            let (slope, least) = (units.weight * units.slope, DRIFTED.recip());
            let is_slight = || (f64::MIN_POSITIVE..least).contains(&(units.weight * row.excess(value).abs()));
            slope > steepest || (slope < least && is_slight())
        })
    }

    #[inline(never)]
    fn renew<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>, steepest: f64) -> bool {
        vectorized!(self.space, {
            let mut has_shrunk = false;
            for (i, row) in self.rows[..program.nonlinear()].iter().enumerate() {
                if row.weight * row.slope > STEEP {
                    program.jacobian().for_each(i, |j, slope| {
                        has_shrunk |= self.sizes.shrink(j, point.x[j].abs(), row.weight * slope.abs());
                    });
                }
            }
            if has_shrunk {
                self.sizes.follow(&point.x);
                self.measure_rows(program, point);
            }
            self.has_drifted_past(program, point, steepest) && self.weigh_anew(program, point)
        })
    }

    /// False if the weights must stay.
    #[inline(never)]
    fn weigh_anew<J: Jacobian<S>>(&mut self, program: &Program<S, J>, point: &Sample<S>) -> bool {
        let Some(left) = self.renewals_left.checked_sub(1) else { return false };
        self.renewals_left = left;
        vectorized!(self.space, {
            self.weigh_rows(program, point);
            self.measure_rows(program, point);
        });
        true
    }

    /// For a start that a remedy has found. It is nearly stationary, so its slope says nothing of the objective's size.
    pub fn disregard_start(&mut self) {
        self.objective = larger(self.objective, self.first_objective.abs());
        self.objective_weight = self.objective.recip();
        self.sizes.disregard_start();
    }

    /// See [`Sizes::enlarge`].
    pub fn enlarge(&mut self, factor: f64, most: f64) {
        self.sizes.enlarge(factor, most);
    }

    /// See [`Sizes::confirm_shrunk`].
    pub fn confirm_shrunk(&mut self, x: &[f64], step: &[f64]) -> bool {
        self.sizes.confirm_shrunk(x, step)
    }

    /// The paper's h; NaN or infinite if a row's value is.
    #[inline(always)]
    pub fn violation<J: Jacobian<S>>(&self, program: &Program<S, J>, point: &Sample<S>) -> f64 {
        let mut h = 0.0;
        for ((units, row), &value) in self.rows.iter().zip(program.rows()).zip(&point.c) {
            h += units.weight * row.excess(value).abs();
        }
        program.add_bound_violation(&point.x, &mut h);
        h
    }

    /// The weighted l2 violation of these row values.
    pub fn distance<J: Jacobian<S>>(&self, program: &Program<S, J>, values: &[f64]) -> f64 {
        let rows = self.rows.iter().zip(program.rows()).zip(values);
        rows.map(|((units, row), &value)| (units.weight * row.excess(value)).powi(2)).sum::<f64>().sqrt()
    }
}

/// Gives the rows from this one on their slopes and rounding errors. Returns the sum of the weighted errors, and the
/// largest and the least of the weighted slopes and 1.
#[inline(always)]
fn measure<S: Space, J: Jacobian<S>>(
    (jacobian, scale): (&J, &[f64]),
    point: &Sample<S>,
    (first, rows): (usize, &mut [RowUnits]),
) -> [f64; 3] {
    let (mut violation_noise, mut steepest, mut flattest) = (0.0, 1.0, 1.0);
    for (i, (row, &value)) in rows.iter_mut().zip(&point.c[first..]).enumerate() {
        let [slope, terms] = jacobian.abs_dots(first + i, scale, &point.x);
        let noise = ROUNDING * (terms + value.abs());
        (row.slope, row.noise) = (slope, noise);
        violation_noise += row.weight * noise;
        (steepest, flattest) = (larger(row.weight * slope, steepest), smaller(row.weight * slope, flattest));
    }
    [violation_noise, steepest, flattest]
}

#[inline(never)]
fn measure_halves<S: Space, J: Jacobian<S>>(
    slopes: (&J, &[f64]),
    point: &Sample<S>,
    rows: &mut [RowUnits],
) -> [f64; 3] {
    let middle = rows.len() / 2;
    let (earlier, later) = rows.split_at_mut(middle);
    let (a, b) =
        threads::both(|| measure(slopes, point, (0, earlier)), || measure(slopes, point, (middle, later)));
    [a[0] + b[0], larger(a[1], b[1]), smaller(a[2], b[2])]
}

#[cfg(test)]
mod tests {
    use crate::method::fixture::{BOWL, Toy, move_to};
    use crate::problem::Options;

    #[test]
    fn a_variable_is_sized_by_its_start_or_else_by_its_effect() {
        let toy = Toy { row: |x, y| [x + 1e8 * y - 7.0, 1.0, 1e8], ..BOWL };
        toy.start_at([3.0, 0.0], &Options::default(), |_, at| {
            let scale = at.units.sizes().scale();
            assert!(scale[0] == 3.0 && (scale[1] / 7e-8 - 1.0).abs() < 1e-12, "{scale:?}");
        });
    }

    #[test]
    fn a_row_that_holds_but_for_rounding_gives_no_size() {
        let toy = Toy { row: |_, y| [y + (0.1 + 0.2), 0.0, 1.0], ..BOWL };
        toy.start_at([3.0, 0.0], &Options::default(), |run, at| {
            at.program.widen(0, 0.3);
            at.trial.x.copy_from_slice(&at.current.x);
            assert!(at.start_at_trial(run).unwrap() && at.units.sizes().scale()[1] > 0.1);
        });
    }

    #[test]
    fn the_violation_does_not_depend_on_a_row_s_units() {
        let huge = Toy { row: |x, y| (BOWL.row)(x, y).map(|value| 1e20 * value), ..BOWL };
        for toy in [BOWL, huge] {
            toy.start_at([3.0, 1.0], &Options::default(), |_, at| {
                assert!((at.current.h - 0.5).abs() < 1e-15)
            });
        }
    }

    #[test]
    fn a_flat_row_with_much_room_shrinks_no_variable() {
        let toy = Toy { row: |x, _| [x * x - 1.0, 2.0 * x, 0.0], ..BOWL };
        toy.start_at([1.0; 2], &Options::default(), |run, at| {
            move_to(run, at, [1e-12, 1.0]);
            at.units.weigh_rows(&at.program, &at.current);
            move_to(run, at, [1e-6, 1.0]);
            assert_eq!(at.units.sizes().scale()[0], 1.0);
        });
    }

    #[test]
    fn sizes_follow_a_variable_up_and_down_from_a_huge_start() {
        BOWL.start_at([1.0, 1e12], &Options::default(), |run, at| {
            move_to(run, at, [50.0, 2.0]);
            assert_eq!(at.units.sizes().scale()[..2], [50.0, 2e3]);
        });
    }

    #[test]
    fn a_row_that_steepens_shrinks_its_variable_until_that_comes_to_rest() {
        let toy = Toy { row: |x, _| [x.ln() + 30.0, 1.0 / x, 0.0], ..BOWL };
        toy.start_at([1.0; 2], &Options::default(), |run, at| {
            move_to(run, at, [1e-9, 1.0]);
            assert!(
                at.units.sizes().scale()[0] < 1e-7
                    && at.units.sizes().inverses_unshrunk().next() == Some(1.0)
            );
            assert!(!at.units.confirm_shrunk(&at.current.x, &[-5e-10, 0.0]));
            assert!(at.units.confirm_shrunk(&at.current.x, &[1e-20, 0.0]));
            assert!(at.units.sizes().inverses_unshrunk().next() > Some(1e7));
        });
    }
}
