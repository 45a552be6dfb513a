//! Steps that only seek feasibility: damped least squares (Levenberg-Marquardt) on the violated rows.
//!
//! A variable that is pushed against a bound is slowed in proportion to its nearness (Coleman and Li, 1996), so the
//! point stays inside and the barrier can take over again. Where bounds still spoil a step, the variables that
//! they stop are held there, and the others follow. If that gains next to nothing, the step is solved for exactly.

use super::curvature::Curvature;
use super::entry::count_sides;
use super::hessian::Lagrangian;
use super::least_squares::LeastSquares;
use super::scaling::LINEAR_METRIC;
use super::shift::Cure;
use super::system::{ACCURACY, Equations, System};
use super::{At, Halt};
use crate::linalg::{Jacobian, Space, smaller, within};
use crate::method::{Damping, Direction, Kind, Merit, Model, Run};

/// A step goes at most this share of the way to a bound.
const TOWARDS_BOUND: f64 = 0.9;
/// Rounds in which rows that the step would violate join those that are violated now, and variables are held.
const MAX_ROUNDS: usize = 4;
/// A step that gains nothing is shortened by this factor, up to this many times.
const SHORTENING: f64 = 0.3;
const MAX_SHORTENINGS: usize = 12;
/// A step that leaves this share of the violation has gained next to nothing.
const NO_GAIN: f64 = 0.99;
/// After an exact one of that kind, the violation must have changed by more, or the damping fallen by this factor.
const RELIEVED: f64 = 0.01;

pub(super) struct Restoration {
    damping: Damping,
    /// What it comes to for each variable, with the rows' curvature.
    dampings: Vec<f64>,
    /// The l2 violation and the damping's weight at the last exact step, if that was in vain.
    futile: Option<(f64, f64)>,
    candidate: Vec<f64>,
    /// The linearised rows at the candidate.
    reached: Vec<f64>,
    /// The steps of the variables that are held, and zero for the others.
    held: Vec<f64>,
}

impl Restoration {
    pub fn new(n: usize, rows: usize) -> Self {
        Self {
            damping: Damping::FIRST,
            dampings: vec![0.0; n],
            futile: None,
            candidate: vec![0.0; n],
            reached: vec![0.0; rows],
            held: vec![0.0; n],
        }
    }

    pub fn forget_steps(&mut self) {
        (self.damping, self.futile) = (Damping::FIRST, None);
    }

    pub fn damping(&self) -> Damping {
        self.damping
    }

    pub fn damping_mut(&mut self) -> &mut Damping {
        &mut self.damping
    }

    pub fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        (system, equations, exact): (&mut System, &mut Equations, LeastSquares<'_>),
        hessian: &Lagrangian,
    ) -> Result<Direction, Halt> {
        let (n, distance) = (at.space().n(), at.distance(&at.current.c));
        let unit = self.damping.weight(distance / (at.program.rows().len().max(1) as f64).sqrt());
        let model = Curvature::none(hessian, unit);
        at.estimate.release_all();
        at.estimate.step.fill(0.0);
        at.estimate.residual.copy_from_slice(at.program.gradient());
        self.write_dampings(run, at, model, distance)?;
        let mut least = self.take_cut_step(run, at, (system, equations), (model, distance))?;
        if least > NO_GAIN * distance && !self.is_futile(distance, unit) && count_sides(at) > 0 {
            let step = exact.solve(run, at, (system, equations), (model, &self.dampings))?;
            self.candidate.copy_from_slice(step);
            let left = self.reach(at);
            if left < least {
                least = left;
                at.estimate.step[..n].copy_from_slice(step);
            }
            self.futile = (least > NO_GAIN * distance).then_some((distance, unit));
        }
        let kind = Kind::Restoring { share: if distance > 0.0 { 1.0 - least / distance } else { 0.0 } };
        let slope = at.space().dot(at.program.gradient(), &at.estimate.step);
        Ok(Direction::of(at, kind, Model::Newton, Merit { f: at.current.f, h: at.current.h }, slope))
    }

    fn is_futile(&self, distance: f64, weight: f64) -> bool {
        self.futile.is_some_and(|(earlier, heavier)| {
            (NO_GAIN * earlier..=earlier).contains(&distance) && weight > RELIEVED * heavier
        })
    }

    fn write_dampings(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        model: Curvature<'_>,
        distance: f64,
    ) -> Result<(), Halt> {
        self.dampings.fill(0.0);
        if self.damping.calls_for_curvature(distance) {
            at.write_violation_curvatures(run, &mut self.reached, &mut self.dampings)?;
        }
        let variables = model.hessian.is_curved().iter().zip(at.units.sizes().inverse_scale());
        for (damping, (&is_curved, inverse_scale)) in self.dampings.iter_mut().zip(variables) {
            *damping += if is_curved { 1.0 } else { LINEAR_METRIC } * model.unit * inverse_scale.powi(2);
        }
        Ok(())
    }

    /// Leaves a step that is cut off at the bounds in the estimate. Returns the linearised l2 violation that it leaves of
    /// this one.
    fn take_cut_step(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        (system, equations): (&mut System, &mut Equations),
        (model, mut least): (Curvature<'_>, f64),
    ) -> Result<f64, Halt> {
        let n = at.space().n();
        self.write_variables(at, equations);
        equations.diagonal[n..].fill(f64::INFINITY);
        self.reached.copy_from_slice(&at.current.c);
        self.held.fill(0.0);
        let mut holds_more = false;
        for _ in 0..MAX_ROUNDS {
            if !self.add_violated_rows(at, equations) && !holds_more {
                break;
            }
            system.assemble(run, at, model, &equations.diagonal)?;
            if !system.factor_and_solve(run, (0.0, Cure::Even), equations, ACCURACY)? {
                break;
            }
            equations.solution.iter_mut().zip(&self.held).for_each(|(change, held)| *change += held);
            for length in
                std::iter::successors(Some(1.0), |length| Some(SHORTENING * length)).take(MAX_SHORTENINGS)
            {
                let left = self.try_candidate(at, &equations.solution, length);
                if left < least {
                    least = left;
                    at.estimate.step[..n].copy_from_slice(&self.candidate);
                    break;
                }
            }
            holds_more =
                self.try_candidate(at, &equations.solution, 1.0) > least && self.hold_stopped(at, equations);
        }
        Ok(least)
    }

    fn write_variables(&mut self, at: &At, equations: &mut Equations) {
        let (program, gradient) = (&at.program, &mut self.candidate);
        gradient.fill(0.0);
        (0..program.rows().len()).for_each(|i| program.jacobian().add_to(i, at.violation_price(i), gradient));
        for (j, &slope) in gradient.iter().enumerate() {
            let (is_free, room) = (program.lower()[j] < program.upper()[j], at.room_downhill(j, slope));
            let slowing =
                if slope == 0.0 && is_free { 0.0 } else { smaller(slope.abs() / room, f64::INFINITY) };
            equations.diagonal[j] = self.dampings[j] + slowing;
            equations.right[j] = 0.0;
        }
    }

    /// Takes in the equalities and the rows that are violated at `reached`. Returns whether any is new.
    fn add_violated_rows(&self, at: &At, equations: &mut Equations) -> bool {
        let mut has_new = false;
        for (i, (row, units)) in at.program.rows().iter().zip(at.units.rows()).enumerate() {
            let (id, target) = (at.space().n() + i, within(self.reached[i], row.lower, row.upper));
            if equations.diagonal[id].is_infinite() && (row.lower == row.upper || target != self.reached[i]) {
                (equations.diagonal[id], equations.right[id]) = (
                    units.weight.powi(-2),
                    target - at.current.c[i] - at.program.jacobian().dot(i, &self.held),
                );
                has_new = true;
            }
        }
        has_new
    }

    /// Holds the variables whose candidate stops short of the solution, and spoils the candidate. Returns whether any is new.
    fn hold_stopped(&mut self, at: &At, equations: &mut Equations) -> bool {
        let (n, mut has_new) = (self.held.len(), false);
        for (j, change) in self.candidate.iter_mut().enumerate() {
            if *change != equations.solution[j] && equations.diagonal[j].is_finite() {
                (equations.diagonal[j], self.held[j], has_new) = (f64::INFINITY, *change, true);
            } else {
                *change = 0.0;
            }
        }
        for (row, right) in at.program.jacobian().iter().zip(&mut equations.right[n..]) {
            *right -= row.dot(&self.candidate);
        }
        has_new
    }

    /// The linearised l2 violation at this share of the solution, with each variable kept off its bounds.
    fn try_candidate(&mut self, at: &At, solution: &[f64], length: f64) -> f64 {
        for (j, (change, x)) in self.candidate.iter_mut().zip(at.current.x.iter()).enumerate() {
            let (down, up) = (at.program.lower()[j] - x, at.program.upper()[j] - x);
            *change = within(length * solution[j], TOWARDS_BOUND * down, TOWARDS_BOUND * up);
        }
        self.reach(at)
    }

    /// The linearised l2 violation at the candidate.
    fn reach(&mut self, at: &At) -> f64 {
        for i in 0..at.program.rows().len() {
            self.reached[i] = at.current.c[i] + at.program.jacobian().dot(i, &self.candidate);
        }
        at.distance(&self.reached)
    }
}
