//! Gives the nonlinear constraints a sliver of slack, where exact ones leave no multipliers or no feasible point.
//!
//! At a cusp, such as HS13's, the multipliers grow without bound and the KKT conditions never hold. With the
//! constraints widened within the tolerance, they do.

use super::subproblem::Direction;
use super::{Engine, Run};
use crate::linalg::{Space, larger, smaller};

/// Multipliers count as unbounded once their force is this many times the objective's slope.
const UNBOUNDED_FORCE: f64 = 1e5;
/// A violation that cannot be lowered is accepted up to this many times the tolerance: relative to the row's
/// magnitude, and in the user's own units, since that magnitude may shrink later.
const CONCESSION: f64 = 100.0;
const ABSOLUTE_CONCESSION: f64 = 500.0;
const MAX_WIDENINGS: u32 = 2;

impl<S: Space> Engine<S> {
    /// Whether the steps shrink slowly at a nearly feasible point, while the multipliers or their curvature explode.
    #[inline(always)]
    pub(super) fn is_degenerate(&mut self, direction: &Direction) -> bool {
        let curvature = if self.uses_hessian { self.newton.convexifier.size } else { 0.0 };
        self.recovery.least_curvature = smaller(self.recovery.least_curvature, curvature);
        if self.iterations < 10
            || self.current.h > 1e-8
            || self.recovery.widenings > 0
            || direction.size < 0.1 * self.trust.last_size
        {
            return false;
        }
        let rows =
            self.program.rows[..self.program.nonlinear].iter().zip(&self.multipliers[self.space.n()..]);
        let force = rows.fold(0.0, |most, (row, multiplier)| larger(most, multiplier.abs() / row.weight));
        let slope = self.space.abs_dot(&self.program.gradient, &self.qp.limits.scale);
        let has_exploded = curvature > UNBOUNDED_FORCE * larger(1e3 * slope, self.recovery.least_curvature);
        force > UNBOUNDED_FORCE * slope || (force > 0.0 && has_exploded)
    }

    /// Widens the nonlinear rows by a tenth of the tolerance, and with `to_reach` all rows to hold the current point.
    pub(super) fn widen_rows(&mut self, run: &Run<'_>, to_reach: bool) {
        let (tolerance, nonlinear) = (run.options.tolerance, self.program.nonlinear);
        for (i, (row, limit)) in self.program.rows.iter_mut().zip(&self.qp.limits.rows).enumerate() {
            let share = (0.1 * tolerance * limit.slope.max(row.weight.recip())).max(100.0 * limit.noise);
            // The slack stays small in the user's own units too.
            let mut slack = if i < nonlinear { share.min(100.0 * tolerance) } else { 0.0 };
            if to_reach {
                slack = slack.max(1.1 * row.excess(self.current.c[i]).abs());
            }
            (row.lower, row.upper) = (row.lower - slack, row.upper + slack);
        }
        self.recovery.widenings += 1;
        self.measure_violations_anew();
        self.best.is_infeasible_minimum = false;
        self.reset_search();
        self.forget_model(run);
    }

    /// Accepts a violation that no step lowers, if it is within a small multiple of the tolerance.
    pub(super) fn concede(&mut self, run: &Run<'_>) -> bool {
        let (tolerance, mut rows) = (run.options.tolerance, self.program.rows.iter().zip(&self.current.c));
        let is_slight = self.recovery.widenings < MAX_WIDENINGS
            && self.is_feasible(CONCESSION * tolerance)
            && rows.all(|(row, &value)| row.excess(value).abs() <= ABSOLUTE_CONCESSION * tolerance);
        if is_slight {
            self.widen_rows(run, true);
        }
        is_slight
    }
}
