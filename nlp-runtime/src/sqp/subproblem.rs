//! Step 2 of Algorithm B: the QP at the current point, and what its solution says.

use super::{Engine, Run};
use crate::Error;
use crate::linalg::{Space, larger, smaller, vectorized};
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

/// The rounding error of a function, relative to the magnitudes that go into it.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn find_direction(&mut self, run: &mut Run<'_>) -> Result<Direction, Error> {
        if self.is_safeguarded {
            self.update_scale();
        }
        self.set_limits(self.step_box());
        if self.is_safeguarded {
            self.renew_weights();
        }
        let has_model = if self.uses_hessian {
            self.load_newton_model(run)?
        } else {
            self.qp.start(&self.program.normals, &self.guess);
            true
        };
        let is_solved = has_model && !self.must_restore && self.qp.solve(&self.program.gradient, &self.program.normals).is_ok();
        let kind = if is_solved { Kind::Regular } else { self.relax(has_model) };
        Ok(match kind {
            Kind::Restoring { .. } => self.restoring_direction(kind),
            _ => self.read_direction(kind),
        })
    }

    /// The most that a step may change a variable, relative to its size. It stops the QP from following a
    /// direction without curvature, or nearly parallel constraints, out to infinity.
    #[inline(always)]
    pub(super) fn step_box(&self) -> f64 {
        if self.is_safeguarded { larger(crate::t(13, 10.0) * self.reach, crate::t(14, 0.1)) } else { f64::INFINITY }
    }

    /// Linearises the constraints at the current point.
    #[inline(always)]
    pub(super) fn set_limits(&mut self, step_box: f64) {
        let (n, program, x) = (self.space.n(), &self.program, &self.current.x);
        let (bounds, rows) = self.qp.limits.split_at_mut(n);
        for (j, limit) in bounds.iter_mut().enumerate() {
            let scale = self.scaling.scale[j];
            limit.lower = larger(program.lower[j] - x[j], -step_box * scale);
            limit.upper = smaller(program.upper[j] - x[j], step_box * scale);
            (limit.slope, limit.noise) = (scale, 0.0);
        }
        self.violation_noise = 0.0;
        for (i, ((limit, row), &value)) in rows.iter_mut().zip(&program.rows).zip(&self.current.c).enumerate() {
            (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
            limit.slope = program.normals.abs_dot(i, &self.scaling.scale);
            limit.noise = ROUNDING * (program.normals.abs_dot(i, x) + value.abs());
            self.violation_noise += row.weight * limit.noise;
        }
    }

    /// Whether an active constraint of the QP is only a side of the step box.
    #[inline(always)]
    fn is_box(&self, active: Active) -> bool {
        let j = active.id;
        j < self.space.n() && active.side != 0.0 && {
            let bound = if active.side > 0.0 { self.program.upper[j] } else { self.program.lower[j] };
            self.qp.limits[j].target(active.side) != bound - self.current.x[j]
        }
    }

    #[inline(always)]
    fn read_direction(&mut self, kind: Kind) -> Direction {
        let (space, n) = (self.space, self.space.n());
        if self.uses_hessian {
            if self.newton.convexifier.shift > 0.0 || self.qp.active_set_changed {
                vectorized!(space, self.qp.refine(&self.program.normals));
            }
            self.correct_multipliers();
        }
        space.copy(&self.qp.step, &mut self.step);
        space.copy(&self.program.gradient, &mut self.residual);
        self.multipliers.fill(0.0);
        self.guess.clear();
        let mut constraint_pull = 0.0;
        for k in 0..self.qp.active.len() {
            let (active, multiplier) = (self.qp.active[k], self.qp.multipliers[k]);
            if self.is_box(active) {
                continue;
            }
            self.guess.push(active);
            self.multipliers[active.id] = multiplier;
            match active.id.checked_sub(n) {
                Some(i) => {
                    self.program.normals.add_to(i, multiplier, &mut self.residual);
                    constraint_pull += (multiplier * self.program.rows[i].excess(self.current.c[i])).abs();
                }
                None => {}
            }
        }
        // A bound's multiplier is whatever is left of its entry, as far as the sign allows.
        for active in self.guess.iter().filter(|active| active.id < n) {
            let (multiplier, entry) = (&mut self.multipliers[active.id], &mut self.residual[active.id]);
            if self.uses_hessian {
                *multiplier = if active.side * *entry <= 0.0 { -*entry } else { 0.0 };
            }
            *entry += *multiplier;
        }
        let slope = space.dot(&self.program.gradient, &self.step);
        let mut is_objective_step = slope <= -0.5 * self.qp.curvature;
        if self.is_safeguarded {
            // A step whose gain the constraints would charge for is judged by the violation.
            is_objective_step &= slope < -crate::t(15, 1.0) * constraint_pull;
            is_objective_step |= self.current.h <= self.violation_noise && slope < 0.0;
            if let Kind::Relaxed { share } = kind {
                is_objective_step &= share >= 0.5 || self.is_feasible(super::stopping::NEARLY);
            }
        }
        Direction {
            kind,
            slope,
            is_objective_step,
            size: space.max_product(&self.step, &self.qp.inverse_scale),
            residual: space.abs_dot(&self.residual, &self.scaling.scale) / self.scaling.objective,
        }
    }

    fn restoring_direction(&mut self, kind: Kind) -> Direction {
        let space = self.space;
        self.multipliers.fill(0.0);
        space.copy(&self.program.gradient, &mut self.residual);
        Direction {
            kind,
            slope: space.dot(&self.program.gradient, &self.step),
            is_objective_step: false,
            size: space.max_product(&self.step, &self.qp.inverse_scale),
            residual: space.abs_dot(&self.residual, &self.scaling.scale) / self.scaling.objective,
        }
    }

    /// Before the first QP: expects the bounds that the start lies on and is pushed against, and the violated rows.
    #[inline(always)]
    pub(super) fn guess_active_set(&mut self) {
        let (n, program) = (self.space.n(), &self.program);
        self.guess.clear();
        for j in 0..n {
            let side = -program.gradient[j].signum();
            if self.current.x[j] == if side > 0.0 { program.upper[j] } else { program.lower[j] } {
                self.guess.push(Active { id: j, side });
            }
        }
        for (i, (row, &value)) in program.rows.iter().zip(&self.current.c).enumerate() {
            if row.lower != row.upper && (value >= row.upper || value <= row.lower) {
                self.guess.push(Active { id: n + i, side: if value >= row.upper { 1.0 } else { -1.0 } });
            }
        }
    }
}
