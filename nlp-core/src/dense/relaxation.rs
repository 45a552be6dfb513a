//! What to do when the linearised constraints have no solution, a case that the paper leaves open.
//!
//! A damped least-squares (Levenberg-Marquardt) step lowers the linearised violation within the bounds. Then the
//! QP is solved with each constraint relaxed to what that step reaches.

use super::At;
use super::qp::{Limit, Limits, Qp};
use crate::error::Error;
use crate::linalg::{Jacobian, Space, vectorized, within};
use crate::method::{Damping, Deadline, ROUNDING, Run, Steps};

pub(super) struct Relaxation<S: Space> {
    /// A second QP, for steps that only seek feasibility.
    qp: Qp<S>,
    steps: Steps,
    damping: Damping,
    /// The best step so far, and a candidate for it; and the linearised rows at each.
    step: S::Vector,
    candidate: S::Vector,
    reached: Vec<f64>,
    candidate_reached: Vec<f64>,
    gradient: S::Vector,
    /// For each variable, the factor by which the rows' curvature shortens its damped step.
    stiffening: S::Vector,
}

/// The damping of the two presets, which is absolute and fixed.
const PRESET_DAMPING: f64 = 1e-4;
const MAX_ROUNDS: usize = 12;
/// A move towards a piece's minimum is shortened by this factor, up to this many times.
const SHORTENING: f64 = 0.3;
const MAX_SHORTENINGS: usize = 12;
/// A round that gains less than this share is the last.
const LEAST_GAIN: f64 = 1e-12;

impl<S: Space> Relaxation<S> {
    pub fn new(space: S, rows: usize, steps: Steps) -> Self {
        let [step, candidate, gradient, stiffening] = [(); 4].map(|()| space.zeros());
        let (qp, reached, candidate_reached) = (Qp::new(space, rows), vec![0.0; rows], vec![0.0; rows]);
        Self {
            qp,
            steps,
            damping: Damping::FIRST,
            step,
            candidate,
            reached,
            candidate_reached,
            gradient,
            stiffening,
        }
    }

    #[inline(always)]
    pub fn damping(&self) -> Damping {
        self.damping
    }

    #[inline(always)]
    pub fn damping_mut(&mut self) -> &mut Damping {
        &mut self.damping
    }

    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.qp.factor.deadline = deadline;
    }

    /// Leaves the step in the estimate, and returns the share of the linearised violation that it removes.
    #[inline(never)]
    pub fn restoring_step(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        limits: &Limits<S>,
    ) -> Result<f64, Error> {
        let (space, distance) = (at.space(), at.distance(&at.current.c));
        let damping =
            if self.steps == Steps::Guarded { self.damping.weight(distance) } else { PRESET_DAMPING };
        self.stiffening.fill(1.0);
        if self.steps == Steps::Guarded && self.damping.calls_for_curvature(distance) {
            at.write_violation_curvatures(run, &mut self.reached, &mut self.stiffening)?;
            for (factor, size) in self.stiffening.iter_mut().zip(at.units.sizes().scale()) {
                *factor = (1.0 + *factor * size * size / damping).sqrt().min(f64::MAX);
            }
        }
        self.qp.limits.copy_from(limits, false);
        vectorized!(space, self.least_squares_step(at, damping));
        space.copy(&self.step, &mut at.estimate.step);
        let left = if self.steps == Steps::Guarded {
            at.distance(&self.reached) / distance
        } else {
            // The bounds all hold after the step.
            let rows = at.program.rows().iter().zip(&self.reached);
            rows.map(|(row, &value)| row.excess(value).abs()).sum::<f64>() / at.current.h
        };
        Ok((1.0 - left).max(0.0))
    }

    /// Relaxes each row of a QP to what the restoring step reaches.
    #[inline(always)]
    pub fn relax(&self, at: &At<S>, rows: &mut [Limit]) {
        for (i, limit) in rows.iter_mut().enumerate() {
            let reached = at.program.jacobian().dot(i, &self.step);
            (limit.lower, limit.upper) = match limit.is_equality() {
                true => (reached, reached),
                false => (limit.lower.min(reached), limit.upper.max(reached)),
            };
            limit.noise += ROUNDING * at.program.jacobian().abs_dot(i, &self.step);
        }
    }

    /// Minimises the squared linearised violation plus `damping` times the squared step. The function is
    /// piecewise quadratic; each round solves for the piece at hand and moves as far as that helps.
    #[inline(always)]
    fn least_squares_step(&mut self, at: &At<S>, damping: f64) {
        for j in 0..at.space().n() {
            self.candidate[j] = within(0.0, self.qp.limits.lower[j], self.qp.limits.upper[j]);
        }
        let mut least = self.try_candidate(at, damping);
        self.adopt_candidate(at.space());
        for _ in 0..MAX_ROUNDS {
            if !self.solve_piece(at, damping) {
                return;
            }
            let Some((length, value)) = self.move_towards_solution(at, damping, least) else { return };
            self.adopt_candidate(at.space());
            let mut rows = at.program.rows().iter().zip(self.reached.iter().zip(&self.candidate_reached));
            let is_same_piece = rows.all(|(row, (&new, &old))| {
                row.lower == row.upper
                    || (new > row.upper, new < row.lower) == (old > row.upper, old < row.lower)
            });
            if (length == 1.0 && is_same_piece) || value > (1.0 - LEAST_GAIN) * least {
                return;
            }
            least = value;
        }
    }

    /// The share of the way to the QP's solution at which the function is below `least`, and its value there.
    fn move_towards_solution(&mut self, at: &At<S>, damping: f64, least: f64) -> Option<(f64, f64)> {
        let lengths =
            std::iter::successors(Some(1.0), |length| Some(SHORTENING * length)).take(MAX_SHORTENINGS);
        let mut values = lengths.map(|length| {
            for j in 0..at.space().n() {
                self.candidate[j] = self.step[j] + length * (self.qp.step[j] - self.step[j]);
            }
            (length, self.try_candidate(at, damping))
        });
        values.find(|&(_, value)| value < least)
    }

    #[inline(always)]
    fn adopt_candidate(&mut self, space: S) {
        space.copy(&self.candidate, &mut self.step);
        std::mem::swap(&mut self.reached, &mut self.candidate_reached);
    }

    /// The least-squares function at the candidate.
    fn try_candidate(&mut self, at: &At<S>, damping: f64) -> f64 {
        vectorized!(at.space(), {
            for i in 0..at.program.rows().len() {
                self.candidate_reached[i] = at.current.c[i] + at.program.jacobian().dot(i, &self.candidate);
            }
        });
        let changes = self.candidate.iter().zip(at.units.sizes().inverse_scale());
        let scaled = changes.zip(self.stiffening.iter()).map(|((d, w), factor)| (d * w * factor).powi(2));
        at.distance(&self.candidate_reached).powi(2) + damping * scaled.sum::<f64>()
    }

    /// Solves the least-squares problem of the rows that are equalities or violated at `reached`.
    #[inline(always)]
    fn solve_piece(&mut self, at: &At<S>, damping: f64) -> bool {
        let (space, normals, qp, coordinates) =
            (at.space(), at.program.jacobian(), &mut self.qp, &mut self.candidate);
        let sizes = at.units.sizes().scale().iter().zip(self.stiffening.iter());
        coordinates.iter_mut().zip(sizes).for_each(|(length, (size, factor))| *length = size / factor);
        qp.factor.z.set_diagonal(damping.sqrt().recip(), coordinates);
        self.gradient.fill(0.0);
        for (i, (row, units)) in at.program.rows().iter().zip(at.units.rows()).enumerate() {
            let target = within(self.reached[i], row.lower, row.upper);
            if qp.factor.is_late() {
                return false;
            } else if row.lower == row.upper || target != self.reached[i] {
                qp.factor.normal_coordinates(normals, space.n() + i, coordinates);
                space.scale(units.weight, coordinates);
                qp.factor.stiffen(1.0, coordinates);
                normals.add_to(
                    i,
                    units.weight * (units.weight * (at.current.c[i] - target)),
                    &mut self.gradient,
                );
            }
        }
        qp.start(normals, &[]);
        qp.solve(&self.gradient, normals).is_ok()
    }

    /// Corrects `at.trial.x` by the shortest step that the linearisation at the current point calls for. What is an
    /// equality in `limits` keeps its value at the current point. `has_factors` tells whether the last call, at the same
    /// point and with the same limits, has left its factors.
    #[inline(never)]
    pub fn return_to_constraints(
        &mut self,
        at: &mut At<S>,
        limits: &Limits<S>,
        has_factors: &mut bool,
    ) -> bool {
        let (space, program, qp) = (at.space(), &at.program, &mut self.qp);
        qp.limits.copy_from(limits, true);
        for id in 0..qp.limits.count() {
            let (value, held, lower, upper) = match id.checked_sub(space.n()) {
                None => (at.trial.x[id], at.current.x[id], program.lower()[id], program.upper()[id]),
                Some(i) => (at.trial.c[i], at.current.c[i], program.rows()[i].lower, program.rows()[i].upper),
            };
            let (lower, upper) = if qp.limits.get(id).is_equality() { (held, held) } else { (lower, upper) };
            qp.limits.set_range(id, lower - value, upper - value);
        }
        vectorized!(space, {
            if !*has_factors {
                qp.factor.z.set_diagonal(1.0, &limits.scale);
                qp.start(program.jacobian(), &[]);
            }
            self.gradient.fill(0.0);
            let is_solved = qp.solve(&self.gradient, program.jacobian()).is_ok();
            *has_factors = is_solved;
            space.axpy(1.0, &qp.step, &mut at.trial.x);
            is_solved && space.max_abs(&qp.step) > 0.0
        })
    }
}
