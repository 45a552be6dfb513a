//! The dense method as a [`Stepper`].

use super::At;
use super::correction::Correction;
use super::qp::Normals;
use super::relaxation::Relaxation;
use super::saddle::{self, Saddle};
use super::subproblem::{Convexity, Subproblem};
use crate::error::Error;
use crate::linalg::{Space, rarely, vectorized};
use crate::method::{
    Change, Damping, Deadline, Direction, Finding, Kind, Merit, Model, NEARLY, Phase, Rules, Run, Stepper,
    Steps, Tests, foreseen_rise, way_down,
};

/// A relaxed step minds the objective only if it removes this share of the violation,
const LEAST_RELAXED_SHARE: f64 = 0.1;
/// and must lower it only from this share on: far from any feasible point the objective must wait.
const LEAST_OBJECTIVE_SHARE: f64 = 0.5;

pub(super) struct Dense<S: Space, const IS_PLAIN: bool> {
    subproblem: Subproblem<S, IS_PLAIN>,
    relaxation: Relaxation<S>,
    correction: Correction<S>,
    saddle: Saddle<S>,
}

impl<S: Space, const IS_PLAIN: bool> Dense<S, IS_PLAIN> {
    /// Solves by the full method, and relaxes the constraints if they are inconsistent.
    #[inline(never)]
    fn solve_fully(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        is_restoring: bool,
    ) -> Result<(Kind, Model), Error> {
        if IS_PLAIN {
            at.measure_rounding();
            vectorized!(at.space(), self.subproblem.linearise(at));
        }
        let has_model = self.subproblem.factor(run, at)?;
        let kind = if has_model && !is_restoring && self.subproblem.solve(at) {
            Kind::Regular
        } else {
            let share = self.relaxation.restoring_step(run, at, &self.subproblem.qp().limits)?;
            let ignores_objective = self.subproblem.steps() == Steps::Guarded
                && (is_restoring || share < LEAST_RELAXED_SHARE)
                && !at.is_feasible(NEARLY);
            let is_solved = has_model
                && !ignores_objective
                && vectorized!(
                    at.space(),
                    self.subproblem.solve_relaxed(at, |rows| self.relaxation.relax(at, rows))
                );
            if is_solved { Kind::Relaxed { share } } else { Kind::Restoring { share } }
        };
        Ok((kind, self.subproblem.finish(at, !kind.is_restoring(), kind == Kind::Regular)))
    }

    #[inline(always)]
    fn is_objective_step(&self, at: &At<S>, kind: Kind, slope: f64) -> bool {
        let is_steep = slope <= -0.5 * self.subproblem.qp().curvature;
        match self.subproblem.steps() {
            _ if kind.is_restoring() => false,
            Steps::Plain => is_steep,
            Steps::Guarded => {
                slope < 0.0
                    && (is_steep || at.current.h <= at.units.violation_noise())
                    && (kind.share() >= LEAST_OBJECTIVE_SHARE || at.is_feasible(NEARLY))
            }
        }
    }

    /// Whether the time limit may have cut the factors or the differences of gradients short.
    #[inline(always)]
    fn may_be_unfinished(&self, run: &Run<'_>) -> bool {
        self.subproblem.qp().factor.is_late()
            || (!IS_PLAIN && rarely(!run.structure.has_hessian) && run.is_late())
    }

    #[inline(always)]
    fn least_force(&self, at: &At<S>) -> f64 {
        saddle::least_force(at, self.subproblem.newton().convexifier().size)
    }
}

impl<S: Space, const IS_PLAIN: bool> Stepper for Dense<S, IS_PLAIN> {
    type Space = S;
    type Jacobian = Normals<S>;

    const IS_PLAIN: bool = IS_PLAIN;
    const IS_DEFAULT: bool = Subproblem::<S, IS_PLAIN>::IS_DEFAULT;

    fn new(space: S, rows: usize, rules: Rules) -> Self {
        Self {
            subproblem: Subproblem::new(space, rows, rules.steps),
            relaxation: Relaxation::new(space, rows, rules.steps),
            correction: Correction::new(space),
            saddle: Saddle::new(space),
        }
    }

    fn load(&mut self, at: &At<S>) {
        self.subproblem.set_row_count(at.program.rows().len());
    }

    #[inline(always)]
    fn note(&mut self, run: &Run<'_>, at: &mut At<S>, change: Change) {
        self.subproblem.note(run, at, change);
        if change.breaks_history() {
            *self.relaxation.damping_mut() = Damping::FIRST;
        }
    }

    #[inline(always)]
    fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        phase: Phase,
    ) -> Result<Option<Direction>, Error> {
        let (space, is_restoring) = (at.space(), phase.ignores_objective_at(at.current.h));
        if !S::SMALL {
            self.subproblem.set_deadline(Deadline::of(run));
            self.relaxation.set_deadline(Deadline::of(run));
        }
        if IS_PLAIN {
            self.subproblem.linearise_strictly(at)
        } else {
            self.subproblem.linearise(at)
        }
        let (kind, model) = match self.subproblem.solve_cheaply(run, at, !is_restoring)? {
            Some(model) => (Kind::Regular, model),
            None => {
                std::hint::cold_path();
                self.solve_fully(run, at, is_restoring)?
            }
        };
        if rarely(self.may_be_unfinished(run)) {
            self.subproblem.borrow();
            return Ok(None);
        }
        if rarely(kind.is_restoring()) {
            // The active set stays, as a guess for the next QP.
            at.estimate.active.iter().for_each(|active| at.estimate.multipliers[active.id] = 0.0);
            space.copy(at.program.gradient(), &mut at.estimate.residual);
        } else {
            self.subproblem.read(at);
        }
        let slope = space.dot(at.program.gradient(), &at.estimate.step);
        let (convexifier, has_hessian) =
            (self.subproblem.newton().convexifier(), !IS_PLAIN && model != Model::QuasiNewton);
        let is_objective_step = self.is_objective_step(at, kind, slope);
        Ok(Some(Direction {
            is_objective_step,
            curvature: if has_hessian { convexifier.size } else { 0.0 },
            is_convex: has_hessian && convexifier.shift == 0.0,
            is_exact: !IS_PLAIN
                && model == Model::Newton
                && run.structure.is_quadratic_program()
                && self.subproblem.is_unboxed(at),
            most_rise: match has_hessian && !is_objective_step && kind == Kind::Regular {
                true => foreseen_rise(at, slope, self.subproblem.qp().curvature),
                false => f64::INFINITY,
            },
            is_singular: has_hessian && self.subproblem.newton().was_mended(),
            ..Direction::of(at, kind, model, Merit { f: at.current.f, h: at.current.h }, slope)
        }))
    }

    fn trial_charge(&self, at: &At<S>, _: f64) -> f64 {
        at.trial_charge()
    }

    #[inline(always)]
    fn try_step(&mut self, run: &mut Run<'_>, at: &mut At<S>, alpha: f64) -> Option<Merit> {
        at.evaluate_along_step(run, alpha)
    }

    fn correct(&mut self, run: &mut Run<'_>, at: &mut At<S>, direction: &Direction, tests: &Tests) -> bool {
        !IS_PLAIN
            && vectorized!(at.space(), {
                let is_accepted = self.correction.apply(run, at, &mut self.subproblem, direction.size, tests);
                self.subproblem.end_corrections();
                if is_accepted {
                    self.subproblem.note_pull(at);
                }
                is_accepted
            })
    }

    #[inline(always)]
    fn advance(&mut self, run: &Run<'_>, at: &At<S>, direction: &Direction, alpha: f64) {
        self.subproblem.advance(run, at, direction, alpha);
        if !IS_PLAIN && rarely(!direction.is_objective_step && direction.kind != Kind::Regular) {
            self.relaxation.damping_mut().adapt(alpha, direction.size);
        }
    }

    #[inline(always)]
    fn add_objective_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        direction: &Direction,
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.subproblem.add_objective_curvature(run, at, direction.model, out)
    }

    #[inline(always)]
    fn is_clear_minimum(&self, at: &At<S>) -> bool {
        let flat = way_down::flat_curvature(at, self.subproblem.newton().convexifier().size);
        match self.subproblem.convexity(flat) {
            _ if self.subproblem.newton().has_wrong_weights(at) => false,
            Convexity::AlongEqualities => true,
            Convexity::AlongActiveSet => {
                saddle::are_all_held(at, &self.subproblem.qp().limits, self.least_force(at))
            }
            Convexity::Unknown => false,
        }
    }

    #[inline(never)]
    fn leave_saddle(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        may_inflect: bool,
    ) -> Result<Finding, Error> {
        let least_force = vectorized!(at.space(), self.least_force(at));
        // As many firmly held constraints as variables leave no direction.
        let is_vertex = at.estimate.active.len() == at.space().n();
        if is_vertex && saddle::are_all_held(at, &self.subproblem.qp().limits, least_force) {
            return Ok(Finding::Minimum);
        }
        self.subproblem.linearise(at);
        let (qp, newton) = self.subproblem.borrow();
        let finding =
            self.saddle.leave(run, at, (qp, newton, &mut self.relaxation), (least_force, may_inflect))?;
        Ok(if self.may_be_unfinished(run) { finding.max(Finding::Flat) } else { finding })
    }

    fn return_to_constraints(&mut self, at: &mut At<S>) -> bool {
        self.relaxation.return_to_constraints(at, &self.subproblem.qp().limits, &mut false)
    }

    fn trusts_restoration(&self, distance: f64) -> bool {
        self.relaxation.damping().is_explained(distance)
    }
}
