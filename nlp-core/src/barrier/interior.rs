//! Newton's steps on the barrier problem: the objective less the logarithms of all gaps, with each row equal to its
//! slack.

use super::bend::{Bend, Straight};
use super::curvature::Curvature;
use super::entry::{self, Entry};
use super::least_squares::LeastSquares;
use super::merit::{BarrierMerit, Distance, Line};
use super::multipliers::Multipliers;
use super::parameter::Parameter;
use super::progress::{Progress, SETTLED_SIZE};
use super::rows::{beyond_noise, largest_force};
use super::sharpening;
use super::shift::Cure;
use super::sides::Sides;
use super::sweep::{largest, sum, touch, widest};
use super::system::{ACCURACY, Equations, System};
use super::{At, Halt, is_large};
use crate::linalg::{Jacobian, Space, larger, smaller, within};
use crate::method::{Direction, Kind, Merit, Model, Run, Tests, Verdict, foreseen_rise};
use crate::threads;

/// The objective's range counts this share of its curvature, which is all there is where the slope vanishes.
const CURVED_RANGE: f64 = 0.03;
/// Estimated prices are believed up to a force of this many times the objective's slope.
const BELIEVED_FORCE: f64 = 1e3;
/// Where the rows' forces pass this many times the objective's range, the gradient's error counts relative to them.
const LARGE_FORCE: f64 = 100.0;
/// The share with which the largest gap times multiplier counts as an error. Just below 1, so that a point at the
/// centre lets the parameter fall by a whole factor of its tolerance.
const COMPLEMENTARITY_SHARE: f64 = 0.9;
/// Below this level of the parameter, the run is about to be judged.
const LATE_LEVEL: f64 = 1e-10;
/// The share of the right-hand side that a solve may leave while the parameter is high.
const EARLY_ACCURACY: f64 = 1e-5;
/// No trial point lies further away than this many times the variables' sizes.
const FURTHEST: f64 = 1e6;
/// A step of this many times the variables' sizes shows those to be wrong.
const BELYING_SIZE: f64 = 10.0;
/// A size that a start has given takes one this many times longer, among the first few. Later ones are mostly long
/// because rows are nearly dependent.
const START_EVIDENCE: f64 = 10.0;
const FIRST_STEPS: usize = 3;
/// Beyond this violation the prices are guesses, and so is where the Hessian is negative.
const FAR_VIOLATION: f64 = 1.0;
/// A step whose cautious slope is not negative, though its tangent is, must keep this share of the tangent's promise.
const LEAST_PROMISE: f64 = 1e-8;
/// A step that promises less than this share of the weakest barrier's weight only wanders among equally good points.
const SPENT: f64 = 0.01;

pub(super) struct Interior {
    n: usize,
    sides: Sides,
    parameter: Parameter,
    /// Whether it can fall no further.
    is_weakest: bool,
    progress: Progress,
    /// The variables, then a slack for each row.
    point: Vec<f64>,
    /// The rows' multipliers.
    prices: Vec<f64>,
    /// The barrier's gradient, by variable and by slack.
    gradient: Vec<f64>,
    /// Their diagonal is the barrier's curvature, and their solution the changes of the variables and the prices.
    equations: Equations,
    /// For a bent step or a corrected solution.
    spare: Vec<f64>,
    /// The changes of the variables and the slacks.
    step: Vec<f64>,
    /// The shares of the step that the gaps and the multipliers allow.
    room: f64,
    dual_room: f64,
    bend: Option<Bend>,
    /// The even shifts that would equal the added curvature along the step, and the whole.
    shifts: (f64, f64),
    merit: BarrierMerit,
}

/// What has become of the barrier at a new point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Unchanged,
    Lowered,
    /// There are no sides. The point's largest error is this share of a row's unit, or of a variable's part in the
    /// objective's range.
    Unbarred {
        error: f64,
    },
}

impl Interior {
    pub fn new(n: usize, rows: usize) -> Self {
        let [point, gradient, spare, step] = [(); 4].map(|()| vec![0.0; n + rows]);
        Self {
            n,
            sides: Sides::default(),
            parameter: Parameter::new(1.0, 1, 1.0),
            is_weakest: false,
            progress: Progress::Unsolved,
            point,
            prices: vec![0.0; rows],
            gradient,
            equations: Equations::new(n + rows),
            spare,
            step,
            room: 1.0,
            dual_room: 1.0,
            bend: None,
            shifts: (0.0, 0.0),
            merit: BarrierMerit::new(rows),
        }
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    pub fn sides(&self) -> &Sides {
        &self.sides
    }

    pub fn parameter(&self) -> Parameter {
        self.parameter
    }

    /// The share of the step that both the gaps and the multipliers allow.
    pub fn room(&self) -> f64 {
        smaller(self.room, self.dual_room)
    }

    /// The parameter times the number of sides: about what the barrier costs of the objective.
    pub fn barrier_weight(&self) -> f64 {
        self.parameter.value() * self.sides.count() as f64
    }

    pub fn shifts(&self) -> (f64, f64) {
        self.shifts
    }

    /// Starts the barrier from the current point, which was pushed by this share, for an objective whose second
    /// derivatives add up to this.
    pub fn enter(&mut self, at: &At, entry: Entry, share: f64, curvature: f64) {
        let (n, program) = (self.n, &at.program);
        self.sides.restart(entry::count_sides(at));
        self.point[..n].copy_from_slice(&at.current.x[..n]);
        for j in (0..n).filter(|&j| program.lower()[j] < program.upper()[j]) {
            self.sides.push(j, self.point[j], program.limits(j), at.units.sizes().scale()[j]);
        }
        self.sides.end_variables();
        for (i, (row, units)) in program.rows().iter().zip(at.units.rows()).enumerate() {
            self.point[n + i] = row.lower;
            if row.lower < row.upper {
                self.point[n + i] = entry::slack(at, i, share);
                self.sides.push(n + i, self.point[n + i], [row.lower, row.upper], units.weight.recip());
            }
        }
        let slope = at.objective_slope();
        if entry.level().is_some() || slope > self.parameter.range() {
            let slope = slope + CURVED_RANGE * curvature;
            let range = if slope.is_normal() { slope } else { at.units.objective() };
            self.parameter =
                Parameter::new(range, self.sides.count(), entry.level().unwrap_or(self.parameter.level()));
        }
        self.sides.centre(self.parameter.value());
        self.forget_prices();
        self.merit.restart();
        self.progress = Progress::Unsolved;
    }

    /// It spoils the step.
    pub fn touch(&mut self) {
        self.equations.touch();
        touch([&mut self.spare, &mut self.step]);
    }

    /// Its memory for another purpose, after which it must be entered anew.
    pub fn lend(&mut self) -> LeastSquares<'_> {
        LeastSquares::new(&mut self.sides, [&mut self.point, &mut self.step, &mut self.gradient])
    }

    pub fn adopt_prices(&mut self, prices: &[f64]) {
        self.prices.copy_from_slice(prices);
    }

    pub fn raise_parameter(&mut self, factor: f64) {
        self.parameter.raise(factor);
        self.merit.restart();
        self.progress = Progress::Unsolved;
    }

    /// Leaves only the prices that the slacks' own limits call for.
    pub fn forget_prices(&mut self) {
        self.gradient.fill(0.0);
        self.sides.add_forces(&mut self.gradient);
        self.prices.copy_from_slice(&self.gradient[self.n..]);
    }

    /// Goes back to the last interior point; false if it is no longer usable.
    pub fn resume(&self, run: &mut Run<'_>, at: &mut At) -> bool {
        at.trial.x[..self.n].copy_from_slice(&self.point[..self.n]);
        at.trial.x == at.current.x || at.relocate_to_trial(run)
    }

    /// Rounds the point to the sides that are closing; false if there is nothing to round.
    pub fn sharpen(&mut self, run: &mut Run<'_>, at: &mut At) -> bool {
        self.spare.copy_from_slice(&at.estimate.multipliers);
        self.sides.count() > 0 && sharpening::sharpen(run, at, self.sides.closing())
    }

    pub fn undo_sharpening(&self, run: &mut Run<'_>, at: &mut At) {
        self.resume(run, at);
        at.estimate.hold_all(self.n + at.program.rows().len());
        at.estimate.multipliers.copy_from_slice(&self.spare);
    }

    /// Gives the equalities the prices that best balance the objective's gradient.
    pub fn estimate_prices(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        system: &mut System,
        curvature: Curvature<'_>,
    ) -> Result<(), Halt> {
        self.add_prices(at);
        self.write_system(at, run.options.tolerance);
        if system.balance_forces(run, at, curvature, &mut self.equations)?.is_nan() {
            return Ok(());
        }
        let changes = &self.equations.solution[self.n..];
        if largest_force(at, changes) <= BELIEVED_FORCE * at.objective_slope() {
            for ((price, change), row) in self.prices.iter_mut().zip(changes).zip(at.program.rows()) {
                *price += if row.lower == row.upper { *change } else { 0.0 };
            }
        }
        Ok(())
    }

    /// The largest force of a row, in slopes of the objective.
    pub fn inflation(&self, at: &At) -> f64 {
        largest_force(at, &self.prices) / at.objective_slope()
    }

    /// Leaves `g + A'prices` in the first part of `right`, and `-prices` in the second.
    fn add_prices(&mut self, at: &At) {
        let (variables, slacks) = self.equations.right.split_at_mut(self.n);
        variables.copy_from_slice(&at.program.gradient()[..self.n]);
        at.program.jacobian().add_transposed(&self.prices, variables);
        slacks
            .iter_mut()
            .zip(&self.prices[..at.program.rows().len()])
            .for_each(|(slack, price)| *slack = -price);
    }

    /// Does all for the next step that needs no Hessian. The parameter does not fall below `least`.
    pub fn prepare(&mut self, at: &At, least: f64, tolerance: f64) -> Standing {
        self.add_prices(at);
        let standing = if self.sides.count() == 0 {
            let (objective_error, row_error) = self.errors(at);
            Standing::Unbarred {
                error: larger(objective_error * self.n as f64 / self.parameter.range(), row_error),
            }
        } else if self.progress != Progress::Unsolved && self.lower_parameter(at, least) {
            Standing::Lowered
        } else {
            Standing::Unchanged
        };
        self.is_weakest = self.sides.count() > 0 && !self.parameter.is_above(least);
        self.write_system(at, tolerance);
        standing
    }

    /// Lowers it for as long as the point solves its problem, after `add_prices`. Returns whether it fell.
    fn lower_parameter(&mut self, at: &At, least: f64) -> bool {
        let (objective_error, row_error) = self.errors(at);
        let mut has_fallen = false;
        while (self.progress == Progress::Solved || self.parameter.is_met_by(objective_error, row_error))
            && self.parameter.lower(least)
        {
            (has_fallen, self.progress) = (true, Progress::Possible);
        }
        if has_fallen {
            self.merit.restart();
            self.sides.mark();
        }
        has_fallen
    }

    /// The largest errors in the objective's units and in the rows', after `add_prices`.
    fn errors(&mut self, at: &At) -> (f64, f64) {
        self.step.copy_from_slice(&self.equations.right);
        self.sides.add_forces(&mut self.step);
        let lists = [&self.step[..self.n], at.units.sizes().scale(), at.program.lower(), at.program.upper()];
        let mut imbalance =
            largest(lists, |[force, scale, lower, upper]| force.abs() * smaller(scale, upper - lower));
        let force: f64 =
            self.prices.iter().zip(at.units.rows()).map(|(price, row)| price.abs() * row.slope).sum();
        imbalance /= larger(1.0, force / (LARGE_FORCE * self.parameter.range()));
        let rows = at.units.rows().iter().zip(&at.current.c).zip(&self.point[self.n..]);
        let row_error =
            rows.map(|((units, value), slack)| units.weight * (value - slack).abs()).fold(0.0, larger);
        (larger(COMPLEMENTARITY_SHARE * self.sides.largest_product(), imbalance), row_error)
    }

    /// Completes the diagonal and the right-hand side after `add_prices`. The slacks are eliminated.
    fn write_system(&mut self, at: &At, tolerance: f64) {
        let n = self.n;
        self.gradient.fill(0.0);
        self.equations.diagonal.fill(0.0);
        self.sides.add_model(self.parameter.value(), &mut self.gradient, &mut self.equations.diagonal);
        let ((right, row_right), (diagonal, compliances)) =
            (self.equations.right.split_at_mut(n), self.equations.diagonal.split_at_mut(n));
        widest!({
            let (right, diagonal, gradient) = (&mut right[..n], &mut diagonal[..n], &self.gradient[..n]);
            let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
            for j in 0..n {
                right[j] = -right[j] - gradient[j];
                diagonal[j] += if lower[j] == upper[j] { f64::INFINITY } else { 0.0 };
            }
        });
        let (rows, m) = (at.program.rows(), at.program.rows().len());
        let (right, compliances, units) = (&mut row_right[..m], &mut compliances[..m], &at.units.rows()[..m]);
        let (gradient, slacks, values) =
            (&self.gradient[n..][..m], &self.point[n..][..m], &at.current.c[..m]);
        for i in 0..m {
            let compliance = if rows[i].lower == rows[i].upper { 0.0 } else { compliances[i].recip() };
            let residual = beyond_noise(slacks[i] - values[i], &units[i], tolerance);
            (compliances[i], right[i]) = (compliance, residual - compliance * (right[i] + gradient[i]));
        }
    }

    /// The step, after `prepare`; `None` if no shift makes the system solvable.
    pub fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        (curvature, least_shift): (Curvature<'_>, f64),
    ) -> Result<Option<Direction>, Halt> {
        system.assemble(run, at, curvature, &self.equations.diagonal)?;
        let is_far = at.program.nonlinear() > 0 && at.current.h > FAR_VIOLATION;
        let (cure, accuracy) = (if is_far { Cure::Even } else { Cure::Mending }, self.accuracy());
        if !system.factor_and_solve(run, (least_shift, cure), &mut self.equations, accuracy)? {
            return Ok(None);
        }
        self.follow_solution(at);
        let changes = &self.equations.solution[self.n..];
        let multipliers = Multipliers { sides: &self.sides, prices: &self.prices, changes, step: &self.step };
        multipliers.write(at, 1.0);
        let is_near = if self.sides.count() == 0 {
            at.pace.last_size() < SETTLED_SIZE
        } else {
            self.parameter.level() < LATE_LEVEL
        };
        if is_near {
            multipliers.prefer_better(at);
        }
        self.bend(at, run.options.violation_decrease);
        weigh_rows_by_step(at);
        Ok(Some(self.describe(at, curvature, system)))
    }

    /// A step need be no more exact than the barrier's problem is near the user's.
    fn accuracy(&self) -> f64 {
        if self.sides.count() == 0 {
            ACCURACY
        } else {
            within(self.parameter.level(), ACCURACY, EARLY_ACCURACY)
        }
    }

    fn bend(&mut self, at: &mut At, least_fall: f64) {
        let straight = Straight {
            point: &self.point,
            step: &self.step,
            barrier_gradient: &self.gradient,
            room: self.room,
            least_fall,
        };
        self.bend = straight.bend(at, &self.sides, &mut self.spare);
        if let Some(Bend { room, .. }) = self.bend {
            std::mem::swap(&mut self.step, &mut self.spare);
            self.sides.follow_bent_step(&self.step);
            at.estimate.step[..self.n].copy_from_slice(&self.step[..self.n]);
            self.room = room;
        }
    }

    /// Finds the steps of the slacks and the sides that go with the solution.
    fn follow_solution(&mut self, at: &At) {
        let n = self.n;
        self.step[..n].copy_from_slice(&self.equations.solution[..n]);
        let (units, m, mu) = (at.units.rows(), at.units.rows().len(), self.parameter.value());
        let (compliances, changes, prices) =
            (&self.equations.diagonal[n..][..m], &self.equations.solution[n..][..m], &self.prices[..m]);
        let (gradient, right, step) =
            (&self.gradient[n..][..m], &self.equations.right[n..][..m], &mut self.step[n..][..m]);
        for i in 0..m {
            let compliance = compliances[i];
            // More than its row's unit from its limits, a slack's force is lost in rounding, and it follows its row.
            step[i] = if compliance * mu * units[i].weight.powi(2) > 1.0 {
                let residual = compliance * (prices[i] - gradient[i]) - right[i];
                at.program.jacobian().dot(i, &self.equations.solution)
                    + if compliance.is_finite() { residual } else { 0.0 }
            } else {
                compliance * (prices[i] + changes[i] - gradient[i])
            };
        }
        (self.room, self.dual_room) = self.sides.take_step(self.parameter, &self.step);
    }

    /// What the barrier adds along the step: a cautious slope, the tangent's, and the curvature.
    fn barrier_along_step(&self, rows: usize) -> [f64; 3] {
        let (n, whole) = (self.n, &self.step[..self.n + rows]);
        let of_variables =
            sum(
                [&whole[..n], &self.equations.diagonal],
                |[step, entry]| if step == 0.0 { 0.0 } else { entry * step * step },
            );
        let of_slacks = sum([&whole[n..], &self.equations.diagonal[n..]], |[step, compliance]| {
            if compliance > 0.0 { step * step / compliance } else { 0.0 }
        });
        let tangent = sum([whole, &self.gradient], |[step, slope]| step * slope);
        [self.parameter.value() * self.sides.slope(), tangent, of_variables + of_slacks]
    }

    fn describe(&mut self, at: &At, model: Curvature<'_>, system: &System) -> Direction {
        let (step, slacks) = (&self.step[..self.n], &self.point[self.n..]);
        let of_problem = || {
            let ([length, added], slope) =
                (system.added_curvatures(step), at.space().dot(at.program.gradient(), &at.estimate.step));
            let curvature = model.hessian.curvature_along(step) + added;
            (
                slope,
                curvature,
                (added / length, curvature.abs() / length),
                Distance::of(at, &at.current.c, slacks),
            )
        };
        let ((objective_slope, curvature, shifts, distance), barrier) =
            threads::both_if(is_large(at), of_problem, || self.barrier_along_step(at.program.rows().len()));
        let (mut slope, tangent, curvature) =
            (objective_slope + barrier[0], objective_slope + barrier[1], curvature + barrier[2]);
        // Where only the tangent falls, the step may as well count for its gain in feasibility.
        let is_steep = slope < 0.0 && tangent <= -0.5 * curvature.abs();
        slope += self.bend.map_or(0.0, |bend| bend.bought_slope);
        if slope >= 0.0 && tangent < 0.0 {
            slope = LEAST_PROMISE * tangent;
        }
        self.shifts = shifts;
        let start = self.merit.at_point(at, distance);
        let direction = Direction::of(at, Kind::Regular, Model::Newton, start, slope);
        Direction {
            most_rise: foreseen_rise(at, slope, curvature),
            longest: smaller(smaller(self.room, 1.0), FURTHEST / direction.size),
            is_objective_step: is_steep || (slope < 0.0 && start.h <= at.units.violation_noise()),
            is_spent: self.is_weakest && slope.abs() <= SPENT * self.barrier_weight(),
            is_convex: system.shift().largest() == 0.0,
            ..direction
        }
    }

    pub fn try_step(&mut self, run: &mut Run<'_>, at: &mut At, alpha: f64) -> Option<Merit> {
        if alpha > self.room {
            return None;
        }
        let line =
            Line { point: &self.point, step: &self.step, sides: &self.sides, mu: self.parameter.value() };
        self.merit.try_step(run, at, line, alpha)
    }

    pub fn trial_charge(&self, at: &At) -> f64 {
        self.merit.trial_charge(at)
    }

    /// The second-order correction of the rejected trial point, with the same factors.
    pub fn correct(&mut self, run: &mut Run<'_>, at: &mut At, system: &mut System, tests: &Tests) -> bool {
        if self.bend.is_some() {
            return false;
        }
        // The rows' residual becomes `alpha` times what it was, plus that at the trial point.
        let alpha = self.merit.trial_share();
        for id in self.n..self.n + at.program.rows().len() {
            let (i, slack) = (id - self.n, self.point[id] + alpha * self.step[id]);
            let pull = self.equations.diagonal[id] * (self.prices[i] - self.gradient[id]);
            self.equations.right[id] =
                pull - (alpha * (pull - self.equations.right[id]) + at.trial.c[i] - slack);
        }
        std::mem::swap(&mut self.equations.solution, &mut self.spare);
        let accuracy = self.accuracy();
        let is_accepted = !system.solve(run, &mut self.equations, accuracy).is_nan() && {
            self.follow_solution(at);
            let merit = self.try_step(run, at, smaller(self.room, 1.0));
            tests.verdict(at, merit, alpha) == Verdict::Accepted
        };
        if !is_accepted {
            std::mem::swap(&mut self.equations.solution, &mut self.spare);
            self.add_prices(at);
            self.write_system(at, run.options.tolerance);
            self.follow_solution(at);
        }
        is_accepted
    }

    /// Moves to the trial point.
    pub fn advance(&mut self, at: &At, direction: &Direction) {
        let (n, mu, alpha) = (self.n, self.parameter.value(), self.merit.trial_share());
        let slacks = self.merit.accept_trial();
        self.point[..n].copy_from_slice(&at.trial.x[..n]);
        self.sides.shift(|id| slacks[id - n] - (self.point[id] + alpha * self.step[id]));
        self.point[n..].copy_from_slice(slacks);
        let (share, changes) =
            (smaller(alpha, 1.0), &self.equations.solution[n..][..at.program.rows().len()]);
        self.prices.iter_mut().zip(changes).for_each(|(price, change)| *price += share * change);
        self.sides.advance(mu, alpha, self.dual_room);
        self.progress = Progress::after(at, direction, (alpha, self.dual_room), self.parameter);
    }
}

/// A start may be far smaller than the solution, as one at zero is along a trajectory. By its units the rows' curvature
/// would cut every step to a sliver, so a step that dwarfs the sizes sets the units instead.
fn weigh_rows_by_step(at: &mut At) {
    let share = if at.pace.iterations() < FIRST_STEPS { START_EVIDENCE.recip() } else { 0.0 };
    let lists = [&at.start, &at.estimate.step, at.units.sizes().inverse_scale()];
    let size =
        largest(lists, |[start, step, weight]| step.abs() * weight * if start == 0.0 { 1.0 } else { share });
    if size > BELYING_SIZE {
        at.units.weigh_rows_by(&at.program, &at.estimate.step);
        at.measure_anew();
    }
}
