//! What the steps of a run aim at.

use super::direction::Direction;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Phase {
    Normal,
    /// While the violation is above this, steps ignore the objective.
    Restoring {
        until: f64,
    },
    /// This many more steps towards feasibility are taken in full, whatever they do to the violation.
    Leaping {
        steps: u32,
    },
}

/// A step towards feasibility that is cut below this share shows that the regular direction is of no use for it.
const SLIVER: f64 = 1e-3;
/// Below this violation, rounding may be what cuts a step.
const SLIGHT: f64 = 1e-8;

impl Phase {
    /// Restores until this violation is halved.
    pub fn restoring_from(h: f64) -> Self {
        Self::Restoring { until: 0.5 * h }
    }

    #[inline(always)]
    pub fn ignores_objective_at(self, h: f64) -> bool {
        matches!(self, Self::Restoring { until } if h > until)
    }

    /// This share of the direction has led to the violation `h`.
    #[inline(always)]
    pub fn note_step(&mut self, direction: &Direction, alpha: f64, h: f64) {
        if *self != Self::Normal || is_sliver(direction, alpha) {
            std::hint::cold_path();
            *self = self.after_step(direction, alpha, h);
        }
    }

    #[inline(always)]
    fn after_step(self, direction: &Direction, alpha: f64, h: f64) -> Self {
        match self {
            _ if self.ignores_objective_at(h) && direction.kind.is_restoring() => self,
            _ if direction.is_objective_step => Self::Normal,
            _ if is_sliver(direction, alpha) && h > SLIGHT => Self::restoring_from(h),
            Self::Leaping { steps: steps @ 2.. } => Self::Leaping { steps: steps - 1 },
            _ => Self::Normal,
        }
    }
}

#[inline(always)]
fn is_sliver(direction: &Direction, alpha: f64) -> bool {
    alpha < SLIVER * direction.longest || direction.is_jammed
}
