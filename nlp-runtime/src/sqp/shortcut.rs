//! Tries the last active set before the full QP method.

use super::{Engine, Run};
use crate::error::Error;
use crate::linalg::{Space, vectorized};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Attempt {
    /// The QP holds the step and its multipliers, but no factors.
    Solved,
    Failed,
    /// It failed after taking the Hessian at the current point.
    FailedWithHessian,
}

/// What the last QP says about the next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    /// There was none; `Engine::guess` is all that is known.
    Open,
    /// Its active set, which the QP still lists, is worth a try.
    Settled,
    /// The step box or a relaxation had a part in it, and likely will again.
    Poor,
}

/// In longer vectors the full method's use of zeros and triangles wins.
const MAX_LENGTH: usize = 8;

impl<S: Space> Engine<S> {
    #[inline(always)]
    pub(super) fn try_shortcut(&mut self, run: &mut Run<'_>) -> Result<Attempt, Error> {
        let is_promising = S::SMALL
            && self.space.padded() <= MAX_LENGTH
            && self.current.h <= self.trust.restore_until
            && match self.outlook {
                Outlook::Open => self.qp.expect(&self.guess),
                outlook => outlook == Outlook::Settled,
            };
        if !is_promising {
            return Ok(Attempt::Failed);
        }
        self.outlook = Outlook::Settled;
        if self.uses_hessian { self.newton_shortcut(run) } else { Ok(self.quasi_newton_shortcut()) }
    }

    #[inline(never)]
    fn quasi_newton_shortcut(&mut self) -> Attempt {
        vectorized!(self.space, {
            let is_solved =
                self.shortcut.solve_with_factor(&mut self.qp, &self.program.normals, &self.program.gradient);
            if is_solved { Attempt::Solved } else { Attempt::Failed }
        })
    }

    #[inline(never)]
    fn newton_shortcut(&mut self, run: &mut Run<'_>) -> Result<Attempt, Error> {
        vectorized!(self.space, {
            if self.recovery.is_damped || !self.shortcut.take_scaled_normals(&self.qp, &self.program.normals)
            {
                return Ok(Attempt::Failed);
            }
            let keeps_hessian = self.may_keep_hessian();
            if !keeps_hessian {
                if !self.newton.has_weights && self.program.nonlinear > 0 {
                    self.shortcut.balance(&mut self.qp, &self.program.gradient);
                    self.take_weights_from_qp();
                }
                // An entry that is not finite fails the shortcut, and the full method mends it.
                self.take_raw_hessian(run, 1.0)?;
            }
            let (program, newton) = (&self.program, &mut self.newton);
            let model = (&*program.gradient, &newton.hessian);
            if !self.shortcut.solve_with_hessian(
                &mut self.qp,
                &program.normals,
                model,
                &mut newton.convexifier,
                self.trust.reach,
            ) {
                return Ok(if keeps_hessian { Attempt::Failed } else { Attempt::FailedWithHessian });
            }
            self.reuse.note_shortcut(keeps_hessian, self.is_safeguarded && newton.convexifier.shift == 0.0);
            Ok(Attempt::Solved)
        })
    }
}
