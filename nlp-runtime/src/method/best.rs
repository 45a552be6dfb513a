//! The best point of a run.

use super::program::Sample;
use crate::linalg::{Space, larger};

/// Below this violation, points are compared by their objective.
pub(super) const AS_GOOD_AS_FEASIBLE: f64 = 1e-10;
/// A minimum of the l2 violation is none of h, so it yields only to a point that is better by this factor.
const CLEARLY_BETTER: f64 = 1.5;

/// The feasible point with the least objective or, while there is none, the least infeasible one.
pub(crate) struct Best<S: Space> {
    point: Sample<S>,
    standing: Standing,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Missing,
    Seen,
    InfeasibleMinimum,
}

impl<S: Space> Best<S> {
    readers!(&point: Sample<S>);

    pub fn new(space: S, rows: usize) -> Self {
        Self { point: Sample::new(space, rows), standing: Standing::Missing }
    }

    pub fn exists(&self) -> bool {
        self.standing != Standing::Missing
    }

    pub fn is_infeasible_minimum(&self) -> bool {
        self.standing == Standing::InfeasibleMinimum
    }

    #[inline(always)]
    pub fn is_feasible(&self) -> bool {
        self.point.h <= AS_GOOD_AS_FEASIBLE
    }

    pub fn forget(&mut self) {
        self.standing = Standing::Missing;
    }

    #[inline(always)]
    pub fn consider(&mut self, point: &Sample<S>) {
        let (new, old) = (larger(point.h, AS_GOOD_AS_FEASIBLE), larger(self.point.h, AS_GOOD_AS_FEASIBLE));
        let old = if self.standing == Standing::InfeasibleMinimum { old / CLEARLY_BETTER } else { old };
        if self.standing == Standing::Missing || new < old || (new == old && point.f <= self.point.f) {
            self.point.copy_from(point);
            self.standing = Standing::Seen;
        }
    }

    /// Considers a local minimum of the violation, which `is_below_best` if a descent from there led to it.
    pub fn consider_infeasible_minimum(&mut self, point: &Sample<S>, is_below_best: bool) {
        if is_below_best || point.h <= CLEARLY_BETTER * self.point.h {
            self.point.copy_from(point);
            self.standing = Standing::InfeasibleMinimum;
        }
    }

    /// The rows have new limits, so the point need be no minimum of their violation.
    pub fn doubt(&mut self) {
        if self.exists() {
            self.standing = Standing::Seen;
        }
    }

    #[inline(always)]
    pub fn measure_anew(&mut self, violation: impl FnOnce(&Sample<S>) -> f64) {
        if self.exists() {
            self.point.h = violation(&self.point);
        }
    }
}
