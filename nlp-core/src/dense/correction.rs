//! The second-order correction: the same QP, with the constraints' values at the trial point.

use super::At;
use super::qp::Limit;
use super::subproblem::Subproblem;
use crate::linalg::{Jacobian, Space};
use crate::method::{Run, Tests, Verdict};

const MAX_CORRECTIONS: usize = 2;

pub(super) struct Correction<S: Space> {
    uncorrected: S::Vector,
    change: S::Vector,
}

impl<S: Space> Correction<S> {
    pub fn new(space: S) -> Self {
        Self { uncorrected: space.zeros(), change: space.zeros() }
    }

    /// Replaces the step, which has this size, by one that passes the tests; false if it finds none.
    #[inline(always)]
    pub fn apply<const IS_PLAIN: bool>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        subproblem: &mut Subproblem<S, IS_PLAIN>,
        size: f64,
        tests: &Tests,
    ) -> bool {
        let space = at.space();
        space.copy(&at.estimate.step, &mut self.uncorrected);
        for _ in 0..MAX_CORRECTIONS {
            let violation = at.trial.h;
            if !subproblem.solve_again(run, at, linearise_at_trial) {
                break;
            }
            let qp = subproblem.qp();
            space.copy(&qp.step, &mut at.estimate.step);
            space.copy(&qp.step, &mut self.change);
            space.axpy(-1.0, &self.uncorrected, &mut self.change);
            if qp.limits.size_of(&self.change) > size {
                break;
            }
            let merit = at.evaluate_along_step(run, 1.0);
            match tests.verdict(at, merit, 1.0) {
                Verdict::Accepted => return true,
                verdict if verdict == Verdict::Undefined || at.trial.h > 0.5 * violation => break,
                _ => {}
            }
        }
        space.copy(&self.uncorrected, &mut at.estimate.step);
        false
    }
}

#[inline(always)]
fn linearise_at_trial<S: Space>(at: &At<S>, limits: &mut [Limit]) {
    let program = &at.program;
    for (i, (limit, row)) in limits.iter_mut().zip(&program.rows()[..program.nonlinear()]).enumerate() {
        let value = at.trial.c[i] - program.jacobian().dot(i, &at.estimate.step);
        (limit.lower, limit.upper) = (row.lower - value, row.upper - value);
    }
}
