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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{AnyLength, Portable};

    const SPACE: AnyLength<Portable> = AnyLength { lanes: Portable, n: 1 };

    fn sample(f: f64, h: f64) -> Sample<AnyLength<Portable>> {
        Sample { f, h, ..Sample::new(SPACE, 0) }
    }

    #[test]
    fn the_violation_counts_first_and_the_objective_among_feasible_points() {
        let mut best = Best::new(SPACE, 0);
        let points = [(1.0, 2.0), (9.0, 1.0), (0.0, 3.0), (7.0, 0.0), (5.0, 1e-12), (6.0, 0.0), (0.0, 1e-6)];
        let kept = points.map(|(f, h)| {
            best.consider(&sample(f, h));
            best.point().f
        });
        assert_eq!(kept, [1.0, 9.0, 9.0, 7.0, 5.0, 5.0, 5.0]);
    }

    #[test]
    fn a_minimum_of_the_violation_yields_only_to_a_clearly_better_point() {
        let mut best = Best::new(SPACE, 0);
        best.consider(&sample(0.0, 1.0));
        best.consider_infeasible_minimum(&sample(1.0, 5.0), false);
        assert!(!best.is_infeasible_minimum());
        best.consider_infeasible_minimum(&sample(2.0, 1.1), false);
        best.consider(&sample(3.0, 0.9));
        assert!(best.is_infeasible_minimum() && best.point().f == 2.0);
        best.consider(&sample(4.0, 0.5));
        assert!(!best.is_infeasible_minimum() && best.point().f == 4.0);
    }
}
