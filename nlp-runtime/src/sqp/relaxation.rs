//! What to do when the linearised constraints have no solution, a case that the paper leaves open.
//!
//! A damped least-squares (Levenberg-Marquardt) step lowers the linearised violation within the bounds. Then the
//! QP is solved with each constraint relaxed to what that step reaches.

use super::subproblem::Kind;
use super::{Engine, stopping};
use crate::linalg::{Space, vectorized, within};
use crate::qp::Qp;

pub(super) struct Relaxation<S: Space> {
    /// A second QP, for steps that only seek feasibility.
    pub qp: Qp<S>,
    /// The linearised rows at `Engine::step`, and at a candidate for it.
    reached: Vec<f64>,
    candidate: Vec<f64>,
    /// The weight of the step's squared length, relative to the squared violation.
    pub damping: f64,
}

/// The damping of the two presets, which is absolute and fixed.
const PRESET_DAMPING: f64 = 1e-4;
pub(super) const FIRST_DAMPING: f64 = 1e-2;
/// Below this the least-squares step drowns in rounding.
const LEAST_DAMPING: f64 = 1e-14;
const MAX_ROUNDS: usize = 12;

impl<S: Space> Relaxation<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        Self {
            qp: Qp::new(space, rows),
            reached: vec![0.0; rows],
            candidate: vec![0.0; rows],
            damping: FIRST_DAMPING,
        }
    }

    /// Damps more after a step that had to be shortened, the more the shorter it came out; and less after a full one.
    pub fn adapt(&mut self, alpha: f64, size: f64) {
        self.damping = if alpha < 1.0 {
            (2.0 * self.damping / alpha).max(1e-5 / (alpha * size).powi(2))
        } else {
            (0.1 * self.damping).max(1e-12)
        };
    }
}

impl<S: Space> Engine<S> {
    /// Leaves the direction in the QP if it is `Relaxed`, and in `step` if it is `Restoring`.
    #[inline(never)]
    pub(super) fn relax(&mut self, has_model: bool) -> Kind {
        vectorized!(self.space, self.relaxed_direction(has_model))
    }

    #[inline(always)]
    fn relaxed_direction(&mut self, has_model: bool) -> Kind {
        let distance = self.program.distance(&self.current.c);
        let damping = match self.is_safeguarded {
            true => (self.relaxation.damping * distance * distance).max(LEAST_DAMPING),
            false => PRESET_DAMPING,
        };
        self.least_squares_step(damping);
        let share = if self.is_safeguarded {
            1.0 - self.program.distance(&self.relaxation.reached) / distance
        } else {
            // The bounds all hold after the step.
            let rows = self.program.rows.iter().zip(&self.relaxation.reached);
            1.0 - rows.map(|(row, &value)| row.excess(value).abs()).sum::<f64>() / self.current.h
        };
        let share = share.max(0.0);
        let ignores_objective = self.is_safeguarded
            && (self.current.h > self.trust.restore_until || share < 0.1)
            && !self.is_feasible(stopping::NEARLY);
        if has_model && !ignores_objective && self.solve_relaxed_qp() {
            Kind::Relaxed { share }
        } else {
            Kind::Restoring { share }
        }
    }

    #[inline(always)]
    fn solve_relaxed_qp(&mut self) -> bool {
        let normals = &self.program.normals;
        for (i, limit) in self.qp.limits.rows.iter_mut().enumerate() {
            let reached = normals.dot(i, &self.step);
            (limit.lower, limit.upper) = match limit.is_equality() {
                true => (reached, reached),
                false => (limit.lower.min(reached), limit.upper.max(reached)),
            };
            limit.noise += stopping::ROUNDING * normals.abs_dot(i, &self.step);
        }
        self.qp.start(&self.program.normals, &self.guess);
        self.qp.active_set_changed = true;
        self.qp.solve(&self.program.gradient, &self.program.normals).is_ok()
    }

    /// Minimises the squared linearised violation plus `damping` times the squared step. The function is
    /// piecewise quadratic; each round solves for the piece at hand and moves as far as that helps.
    #[inline(always)]
    fn least_squares_step(&mut self, damping: f64) {
        let (space, n) = (self.space, self.space.n());
        self.relaxation.qp.limits.copy_from(&self.qp.limits, false);
        for j in 0..n {
            self.step[j] = within(0.0, self.qp.limits.lower[j], self.qp.limits.upper[j]);
        }
        space.copy(&self.step, &mut self.scratch);
        let mut least = self.try_candidate(damping);
        std::mem::swap(&mut self.relaxation.reached, &mut self.relaxation.candidate);
        for _ in 0..MAX_ROUNDS {
            if !self.solve_piece(damping) {
                return;
            }
            let lengths = std::iter::successors(Some(1.0), |length| Some(0.3 * length)).take(12);
            let Some((length, value)) = lengths
                .map(|length| {
                    for j in 0..n {
                        self.scratch[j] = self.step[j] + length * (self.relaxation.qp.step[j] - self.step[j]);
                    }
                    (length, self.try_candidate(damping))
                })
                .find(|&(_, value)| value < least)
            else {
                return;
            };
            space.copy(&self.scratch, &mut self.step);
            let Relaxation { reached, candidate, .. } = &mut self.relaxation;
            std::mem::swap(reached, candidate);
            let mut rows = self.program.rows.iter().zip(reached.iter().zip(candidate.iter()));
            let same_piece = rows.all(|(row, (&new, &old))| {
                row.lower == row.upper
                    || ((new > row.upper, new < row.lower) == (old > row.upper, old < row.lower))
            });
            if (length == 1.0 && same_piece) || value > (1.0 - 1e-12) * least {
                return;
            }
            least = value;
        }
    }

    /// The least-squares function at the step in `scratch`.
    fn try_candidate(&mut self, damping: f64) -> f64 {
        vectorized!(self.space, {
            for i in 0..self.program.rows.len() {
                self.relaxation.candidate[i] = self.current.c[i] + self.program.normals.dot(i, &self.scratch);
            }
        });
        let length: f64 =
            self.scratch.iter().zip(self.qp.limits.inverse_scale.iter()).map(|(d, w)| (d * w).powi(2)).sum();
        self.program.distance(&self.relaxation.candidate).powi(2) + damping * length
    }

    /// Solves the least-squares problem of the rows that are equalities or violated at `reached`.
    #[inline(always)]
    fn solve_piece(&mut self, damping: f64) -> bool {
        let (space, program, Relaxation { qp, reached, .. }) =
            (self.space, &self.program, &mut self.relaxation);
        let (gradient, coordinates) = (&mut self.spare, &mut self.scratch);
        qp.factor.z.set_diagonal(damping.sqrt().recip(), &self.qp.limits.scale);
        gradient.fill(0.0);
        for (i, row) in program.rows.iter().enumerate() {
            let target = within(reached[i], row.lower, row.upper);
            if row.lower == row.upper || target != reached[i] {
                qp.factor.normal_coordinates(&program.normals, space.n() + i, coordinates);
                space.scale(row.weight, coordinates);
                qp.factor.stiffen(1.0, coordinates);
                program.normals.add_to(i, row.weight * (row.weight * (self.current.c[i] - target)), gradient);
            }
        }
        qp.start(&program.normals, &[]);
        qp.solve(gradient, &program.normals).is_ok()
    }
}
