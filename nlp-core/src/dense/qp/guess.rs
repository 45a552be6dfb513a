//! Checks a solution that was found on a guessed active set without factors, and amends the guess.

use super::{Active, Normals, Qp, State};
use crate::linalg::{Lanes, Space, larger, rarely};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guess {
    /// It solves the whole QP.
    Right,
    /// A constraint has entered or left the list, at this position.
    Amended(usize),
    /// This constraint is violated, but the list is full.
    Crowded(Active),
    Hopeless,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Solved {
    AsExpected,
    OnAnotherSet,
}

impl Solved {
    #[inline(always)]
    pub(super) fn after(amendments: usize) -> Self {
        if amendments > 0 { Self::OnAnotherSet } else { Self::AsExpected }
    }
}

/// After this many amendments, or with more faults of one kind at once, the full method is the cheaper way: it updates
/// its factors.
pub(super) const MAX_AMENDMENTS: usize = 6;
const MAX_FAULTS: usize = 3;

impl<S: Space> Qp<S> {
    #[inline(always)]
    pub(super) fn check_guess(&mut self, normals: &Normals<S>) -> Guess {
        let (space, limits) = (self.space, &self.limits);
        let mut free_rows = limits.rows.len();
        for (active, multiplier) in self.active.iter().zip(self.multipliers.iter()) {
            if rarely(active.side * multiplier < 0.0) {
                return self.release_worst();
            }
            free_rows -= usize::from(active.id >= space.n());
        }
        // The step's limits are finite.
        if free_rows == 0 && space.is_between(&limits.lower, &self.step, &limits.upper) {
            Guess::Right
        } else if rarely(!space.is_finite(&self.step)) {
            Guess::Hopeless
        } else {
            space.lanes().enter_apart(
                #[inline(always)]
                move || match self.most_violated(normals) {
                    None => Guess::Right,
                    Some(violation) if violation.count > MAX_FAULTS => Guess::Hopeless,
                    Some(violation) => self.list(violation.constraint),
                },
            )
        }
    }

    #[inline(never)]
    fn release_worst(&mut self) -> Guess {
        let pairs = self.active.iter().zip(self.multipliers.iter());
        let faults = pairs.filter(|&(active, multiplier)| active.side * multiplier < 0.0).count();
        match self.most_wrongly_signed() {
            Some(position) if faults <= MAX_FAULTS => {
                self.unlist(position);
                Guess::Amended(position)
            }
            _ => Guess::Hopeless,
        }
    }

    #[inline(never)]
    pub(super) fn unlist(&mut self, position: usize) {
        self.states[self.active.remove(position).id] = State::Free;
    }

    #[inline(never)]
    fn list(&mut self, constraint: Active) -> Guess {
        if self.active.len() == self.space.n() {
            return Guess::Crowded(constraint);
        }
        let side = if self.limits.get(constraint.id).is_equality() { 0.0 } else { constraint.side };
        self.active.push(Active { side, ..constraint });
        self.states[constraint.id] = State::Active;
        Guess::Amended(self.active.len() - 1)
    }

    /// Puts a constraint in the place of the first whose multiplier would reach zero as its own rises. The
    /// multipliers were `heights`, and are now those that balance its normal.
    #[inline(never)]
    pub(super) fn exchange(&mut self, constraint: Active, heights: &[f64]) -> Guess {
        let (mut longest, mut blocking) = (f64::INFINITY, None);
        for (k, active) in self.active.iter().enumerate() {
            let fall = -active.side * constraint.side * self.multipliers[k];
            let height = larger(active.side * heights[k], 0.0);
            if fall > 0.0 && height < longest * fall {
                (longest, blocking) = (height / fall, Some(k));
            }
        }
        let Some(position) = blocking else { return Guess::Hopeless };
        self.unlist(position);
        self.list(constraint);
        Guess::Amended(position)
    }
}
