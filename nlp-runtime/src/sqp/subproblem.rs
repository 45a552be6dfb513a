//! Step 2 of Algorithm B: the QP at the current point, and what its solution says.

use super::shortcut::{Attempt, Outlook};
use super::stopping::{NEARLY, ROUNDING};
use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, each, larger, smaller, vectorized};
use crate::qp::Active;

/// What is known of the search direction `Engine::step`.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    pub kind: Kind,
    /// g'd.
    pub slope: f64,
    /// Whether g'd <= -d'Bd/2, so that the objective must fall.
    pub is_objective_step: bool,
    /// Its largest entry, relative to that variable's size.
    pub size: f64,
    /// The paper's Kt.
    pub residual: f64,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Kind {
    /// It meets the linearised constraints.
    Regular,
    /// They have no solution; it removes this share of the linearised violation, and minds the objective.
    Relaxed { share: f64 },
    /// The same, without regard to the objective.
    Restoring { share: f64 },
}

impl Kind {
    /// The share of the linearised violation that a full step removes.
    #[inline(always)]
    pub fn share(self) -> f64 {
        match self {
            Self::Regular => 1.0,
            Self::Relaxed { share } | Self::Restoring { share } => share,
        }
    }
}

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn find_direction(&mut self, run: &mut Run<'_>) -> Result<Direction, Error> {
        if self.is_safeguarded {
            self.update_scale();
        }
        self.set_limits();
        if self.is_safeguarded && self.has_scale_drifted() {
            self.rescale();
        }
        let mut kind = Kind::Regular;
        if !(self.may_reuse_model() && self.step_with_old_model(run)?) {
            let attempt = self.try_shortcut(run)?;
            self.has_factors = attempt != Attempt::Solved;
            if self.has_factors {
                kind = self.solve_qp(run, attempt == Attempt::FailedWithHessian)?;
            }
        }
        Ok(self.read_direction(kind))
    }

    #[inline(never)]
    fn solve_qp(&mut self, run: &mut Run<'_>, has_hessian: bool) -> Result<Kind, Error> {
        let has_model = self.load_model(run, has_hessian)?;
        let is_wanted = has_model && self.current.h <= self.trust.restore_until;
        let is_solved = is_wanted && self.qp.solve(&self.program.gradient, &self.program.normals).is_ok();
        let kind = if is_solved { Kind::Regular } else { self.relax(has_model) };
        if self.uses_hessian && !matches!(kind, Kind::Restoring { .. }) {
            vectorized!(self.space, self.finish_newton_step());
        }
        let is_typical = is_solved && !self.qp.active.iter().any(|&active| self.is_box(active));
        self.outlook = if is_typical { Outlook::Settled } else { Outlook::Poor };
        Ok(kind)
    }

    /// Makes the guessed constraints active in the QP's factors. False if the Hessian overflows.
    #[inline(never)]
    pub(super) fn load_model(&mut self, run: &mut Run<'_>, has_hessian: bool) -> Result<bool, Error> {
        if self.uses_hessian {
            return vectorized!(self.space, self.load_newton_model(run, has_hessian));
        }
        self.qp.start(&self.program.normals, &self.guess);
        Ok(true)
    }

    /// Linearises the constraints at the current point.
    #[inline(always)]
    pub(super) fn set_limits(&mut self) {
        let (program, x, limits) = (&self.program, &self.current.x, &mut self.qp.limits);
        let step_box = if self.is_safeguarded { self.trust.step_box() } else { f64::MAX };
        for j in 0..self.space.padded() {
            limits.lower[j] = larger(program.lower[j] - x[j], -step_box * limits.scale[j]);
            limits.upper[j] = smaller(program.upper[j] - x[j], step_box * limits.scale[j]);
        }
        let mut violation_noise = 0.0;
        for (i, ((limit, row), &value)) in
            limits.rows.iter_mut().zip(&program.rows).zip(&self.current.c).enumerate()
        {
            (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
            limit.slope = program.normals.abs_dot(i, &limits.scale);
            limit.noise = ROUNDING * (program.normals.abs_dot(i, x) + value.abs());
            violation_noise += row.weight * limit.noise;
        }
        self.violation_noise = violation_noise;
    }

    /// Whether an active constraint of the QP is only a side of the step box.
    #[inline(always)]
    pub(super) fn is_box(&self, Active { id: j, side }: Active) -> bool {
        j < self.space.n() && side != 0.0 && {
            let bound = if side > 0.0 { self.program.upper[j] } else { self.program.lower[j] };
            self.qp.limits.get(j).target(side) != bound - self.current.x[j]
        }
    }

    #[inline(always)]
    fn read_direction(&mut self, kind: Kind) -> Direction {
        let space = self.space;
        self.guess.iter().for_each(|active| self.multipliers[active.id] = 0.0);
        space.copy(&self.program.gradient, &mut self.residual);
        let has_qp = !matches!(kind, Kind::Restoring { .. });
        if has_qp {
            space.copy(&self.qp.step, &mut self.step);
            self.read_multipliers();
        }
        let slope = space.dot(&self.program.gradient, &self.step);
        let mut is_objective_step = has_qp && slope <= -0.5 * self.qp.curvature;
        if self.is_safeguarded && has_qp {
            is_objective_step = slope < 0.0 && (is_objective_step || self.current.h <= self.violation_noise);
            // Far from any feasible point the objective must wait.
            is_objective_step &= kind.share() >= 0.5 || self.is_feasible(NEARLY);
        }
        let residual = space.abs_dot(&self.residual, &self.qp.limits.scale) * self.scaling.objective_weight;
        Direction { kind, slope, is_objective_step, size: self.qp.limits.size_of(&self.step), residual }
    }

    /// Takes the QP's multipliers, but not the step box's, and adds their forces to `residual`.
    #[inline(always)]
    fn read_multipliers(&mut self) {
        let (n, mut has_bounds) = (self.space.n(), false);
        self.guess.clear();
        for (&active, &multiplier) in self.qp.active.iter().zip(self.qp.multipliers.iter()) {
            has_bounds |= active.id < n;
            if let Some(i) = active.id.checked_sub(n) {
                self.program.normals.add_to(i, multiplier, &mut self.residual);
            } else if self.is_box(active) {
                continue;
            }
            self.guess.push(active);
            self.multipliers[active.id] = multiplier;
        }
        if has_bounds {
            for active in self.guess.iter().filter(|active| active.id < n) {
                let (multiplier, entry) = (&mut self.multipliers[active.id], &mut self.residual[active.id]);
                // With Newton's method a bound takes whatever is left of its entry, as far as its sign allows.
                if self.uses_hessian {
                    *multiplier = if active.side * *entry <= 0.0 { -*entry } else { 0.0 };
                }
                *entry += *multiplier;
            }
        }
        if !self.uses_hessian {
            if self.guess.len() == self.qp.active.len() {
                self.space.copy(&self.residual, &mut self.secant.bs);
            } else {
                self.note_model_pull();
            }
        }
    }

    /// Notes `-B d` for the quasi-Newton update, from the optimality condition of the QP as it was last solved.
    #[inline(always)]
    pub(super) fn note_model_pull(&mut self) {
        self.space.copy(&self.program.gradient, &mut self.secant.bs);
        for (active, &multiplier) in self.qp.active.iter().zip(self.qp.multipliers.iter()) {
            self.program.add_normal(active.id, multiplier, &mut self.secant.bs);
        }
    }

    /// Before the first QP: expects the bounds that the start lies on and is pushed against, and the violated rows.
    #[inline(always)]
    pub(super) fn guess_active_set(&mut self) {
        let (n, program) = (self.space.n(), &self.program);
        each!(self.space, j in 0..n, {
            let (side, bound) = if program.gradient[j] < 0.0 { (1.0, program.upper[j]) } else { (-1.0, program.lower[j]) };
            if self.current.x[j] == bound {
                self.guess.push(Active { id: j, side });
            }
        });
        for (i, (row, &value)) in program.rows.iter().zip(&self.current.c).enumerate() {
            if row.lower != row.upper && (value >= row.upper || value <= row.lower) {
                self.guess.push(Active { id: n + i, side: if value >= row.upper { 1.0 } else { -1.0 } });
            }
        }
    }
}
