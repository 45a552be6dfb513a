//! Goes back to the start to seek feasibility alone. The objective or a barrier may have drawn the run to a minimum or a
//! plateau of the violation, and among many variables no random jump finds the way back.

use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;

pub(crate) struct Retrace {
    is_used: bool,
}

impl Retrace {
    pub const NONE: Self = Self { is_used: false };

    /// Returns whether it has moved the point, which it does once at most.
    pub fn begin<S: Space, J: Jacobian<S>>(&mut self, run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
        if at.best.is_feasible() || at.is_flat() || std::mem::replace(&mut self.is_used, true) {
            return false;
        }
        at.trial.x.copy_from_slice(&at.start);
        at.jump_to_trial(run)
    }
}
