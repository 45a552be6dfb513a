//! Notices when a run is getting nowhere. `recovery` has the remedies.

use super::Engine;
use super::outcome::AS_GOOD_AS_FEASIBLE;
use super::stopping::NEARLY;
use super::subproblem::{Direction, Kind};
use crate::linalg::{Space, larger};

/// A reason not to search along the direction.
#[derive(Clone, Copy)]
pub(super) enum Trouble {
    /// A variable or the objective has left every sensible range.
    Diverged,
    /// The multipliers grow without bound.
    Degenerate,
    /// The violation falls too slowly to be worth following.
    Crawling,
    /// Feasible steps leave the objective as it is.
    Stagnating,
    /// The violation is at a local minimum.
    LocallyInfeasible,
}

/// Three counts of steps, each with a value from when it began.
pub(super) struct Watch {
    /// Since the violation last halved.
    crawl: (u32, f64),
    /// Restoring steps in a row, with the violation when their latest round began.
    restoring: (u32, f64),
    /// In the present round, with the objective; NaN if that point was not feasible.
    stagnation: (u32, f64),
}

impl Watch {
    pub const FRESH: Self =
        Self { crawl: (0, f64::INFINITY), restoring: (0, 0.0), stagnation: (0, f64::NAN) };
}

const CRAWL_STEPS: u32 = 50;
const RESTORING_ROUND: u32 = 30;
const STAGNATION_ROUND: u32 = 16;
const FAR: f64 = 1e30;

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn diagnose(&mut self, direction: &Direction) -> Option<Trouble> {
        if self.has_diverged() {
            Some(Trouble::Diverged)
        } else if !self.is_safeguarded {
            None
        } else if self.is_degenerate(direction) {
            Some(Trouble::Degenerate)
        } else if self.is_crawling(direction) {
            Some(Trouble::Crawling)
        } else if self.is_stagnating() {
            Some(Trouble::Stagnating)
        } else {
            self.is_locally_infeasible(direction).then_some(Trouble::LocallyInfeasible)
        }
    }

    #[inline(always)]
    fn has_diverged(&self) -> bool {
        let (x, f, scaling) = (&self.current.x, self.current.f, &self.scaling);
        let is_far = |j: usize| x[j].abs() > FAR * larger(scaling.typical[j], 1.0);
        (self.space.max_abs(x) > FAR && (0..self.space.n()).any(is_far))
            || (f < -FAR * FAR * FAR
                && f < -FAR * FAR * FAR * (scaling.objective + scaling.first_objective.abs()))
    }

    /// At a diverged point: whether it is feasible, and the objective falls about as fast as it did at the start.
    /// If the objective levels off instead, as `1/x` does, it is bounded.
    pub(super) fn is_unbounded(&self) -> bool {
        let slope = self.space.abs_dot(&self.program.gradient, &self.current.x);
        let fall = self.scaling.first_objective - self.current.f;
        let is_feasible = if self.is_safeguarded {
            self.is_feasible(NEARLY)
        } else {
            self.current.h <= self.violation_noise
        };
        is_feasible && slope >= 1e-3 * fall && fall > 10.0 * self.scaling.objective
    }

    #[inline(always)]
    fn is_crawling(&mut self, direction: &Direction) -> bool {
        let (h, (steps, earlier)) = (self.current.h, &mut self.watch.crawl);
        *steps += 1;
        if h < 0.5 * *earlier || h < AS_GOOD_AS_FEASIBLE || direction.is_objective_step {
            (*steps, *earlier) = (0, h);
        }
        *steps > CRAWL_STEPS && self.recovery.may_leave_crawl()
    }

    /// Whether a whole round of feasible steps has left the objective as it was.
    #[inline(always)]
    fn is_stagnating(&mut self) -> bool {
        self.watch.stagnation.0 += 1;
        if self.watch.stagnation.0 < STAGNATION_ROUND || !self.uses_hessian {
            return false;
        }
        let f = if self.current.h <= AS_GOOD_AS_FEASIBLE { self.current.f } else { f64::NAN };
        let (_, earlier) = std::mem::replace(&mut self.watch.stagnation, (0, f));
        // Between widened rows, huge multipliers magnify the constraints' rounding.
        let size = f.abs() + if self.recovery.widenings > 0 { self.scaling.objective } else { 0.0 };
        (f - earlier).abs() < if self.recovery.is_damped { 1e-10 } else { 1e-6 } * size
    }

    /// Whether even the linearisation promises nothing, or a whole round of restoring steps gave next to nothing.
    #[inline(always)]
    fn is_locally_infeasible(&mut self, direction: &Direction) -> bool {
        let (steps, earlier) = &mut self.watch.restoring;
        let Kind::Restoring { share } = direction.kind else {
            *steps = 0;
            return false;
        };
        let distance = self.program.distance(&self.current.c);
        *steps += 1;
        let is_stuck = *steps % RESTORING_ROUND == 0 && distance > 0.999 * *earlier;
        if *steps % RESTORING_ROUND == 1 {
            *earlier = distance;
        }
        (is_stuck || share * distance <= 1e-10 * distance + self.violation_noise) && !self.is_feasible(NEARLY)
    }
}
