//! Jumps to a random point around the best one, since a local method can be trapped where no solution is near.

use super::scatter::Scatter;
use crate::linalg::{Jacobian, Space, within};
use crate::method::run::Run;
use crate::method::state::State;

/// How far each restart moves, relative to the sizes of the variables. The first is enough to leave a saddle of the
/// violation, the later ones a shallow valley of it.
const DISTANCES: [f64; 6] = [0.1, 1.0, 1.0, 3.0, 3.0, 10.0];
/// How many points at one distance are tried for one where the functions are defined.
const TRIES: usize = 5;
/// A variable past this many times its size has run away, and comes back.
const RUNAWAY: f64 = 1e6;

/// How many restarts a run may have had in all. A crawl would use up the iterations anyway, so it gets more.
pub(crate) const ONCE: usize = 1;
pub(crate) const USUALLY: usize = DISTANCES.len();
pub(crate) const IN_A_CRAWL: usize = 4 * USUALLY;

pub(crate) struct Restarts(usize);

impl Restarts {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn are_left(&self, most: usize) -> bool {
        self.0 < most
    }

    pub fn is_used(&self) -> bool {
        self.0 > 0
    }

    /// False once this many restarts are used up.
    pub fn jump<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        most: usize,
    ) -> bool {
        while self.are_left(most) {
            let distance = DISTANCES[self.0 % DISTANCES.len()];
            self.0 += 1;
            for _ in 0..TRIES {
                scatter(Scatter::of(at), distance);
                if at.jump_to_trial(run) {
                    return true;
                }
            }
        }
        false
    }
}

#[inline]
pub(super) fn has_run_away(x: f64, typical: f64) -> bool {
    x.abs() > RUNAWAY * typical
}

#[inline(never)]
fn scatter(mut point: Scatter<'_>, distance: f64) {
    for j in 0..point.trial.len() {
        let (mut x, typical) = (point.best[j], point.typical[j]);
        if has_run_away(x, typical) {
            x = within(typical.copysign(x), point.lower[j], point.upper[j]);
        }
        let moved = x + distance * x.abs().max(typical) * (2.0 * point.random.share() - 1.0);
        point.place(j, x, moved);
    }
}
