//! A way to find a step: all that the method needs of one.

use super::acceptance::{Merit, Tests};
use super::direction::Direction;
use super::phase::Phase;
use super::remedies::way_down::Finding;
use super::rules::Rules;
use super::run::Run;
use super::state::State;
use crate::error::Error;
use crate::linalg::{Jacobian, Space};

/// The state that a stepper works on.
pub(crate) type At<T> = State<<T as Stepper>::Space, <T as Stepper>::Jacobian>;

/// What has happened to a run other than by a step.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Change {
    ColdStart,
    /// A run starts where the last one ended.
    WarmStart,
    /// The point has moved far, and steps should be short at first.
    Jump,
    /// The same back to an earlier point, from which bold steps have led astray.
    Return,
    /// The point has left a saddle or a pole; its multipliers still serve.
    Descent,
    /// The point stays, but what was learnt on the way to it misleads.
    Afresh,
    /// No step along the last direction was acceptable, for the first time or again.
    Retreat {
        is_repeated: bool,
    },
    /// The next step must come from the Hessian at the current point.
    ExactModel,
    /// Only what was kept of earlier factorisations must go.
    StaleFactors,
}

impl Change {
    /// Whether earlier steps say nothing about the next ones.
    #[inline(always)]
    pub fn breaks_history(self) -> bool {
        matches!(
            self,
            Self::ColdStart | Self::WarmStart | Self::Jump | Self::Return | Self::Descent | Self::Afresh
        )
    }
}

pub(crate) trait Stepper: Send + Sync + 'static {
    type Space: Space;
    type Jacobian: Jacobian<Self::Space>;

    /// Whether it serves only the paper's presets, with quasi-Newton steps. The compiler then leaves all else out of its
    /// engine.
    const IS_PLAIN: bool = false;
    /// Whether it serves only the default rules, to the same end.
    const IS_DEFAULT: bool = false;

    fn new(space: Self::Space, rows: usize, rules: Rules) -> Self;

    /// For a stepper whose first steps cannot meet the rows: how many times the usual loose ceiling on the violation it
    /// needs for this many rows.
    fn looseness(_: usize) -> f64 {
        1.0
    }

    /// Prepares for a program whose structure may be new.
    fn load(&mut self, at: &At<Self>);

    /// Before a warm run from a solution: whether it has moved to where it expects the next.
    fn start_ahead(&mut self, _: &mut Run<'_>, _: &mut At<Self>) -> bool {
        false
    }

    /// Forgets what the change has made untrue.
    fn note(&mut self, run: &Run<'_>, at: &mut At<Self>, change: Change);

    /// Finds the step and the multipliers at the current point, and leaves them in `at.estimate`; `None` if the time
    /// ran out first.
    fn direction(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<Self>,
        phase: Phase,
    ) -> Result<Option<Direction>, Error>;

    /// Evaluates this share of the step into `at.trial`; `None` if a function is undefined there.
    fn try_step(&mut self, run: &mut Run<'_>, at: &mut At<Self>, alpha: f64) -> Option<Merit>;

    /// What the multipliers would charge for the violation at `at.trial`, which lies at this share of the step.
    fn trial_charge(&self, at: &At<Self>, alpha: f64) -> f64;

    /// Bends a rejected full step back onto the constraints. True if `at.trial` then passes the tests.
    fn correct(&mut self, run: &mut Run<'_>, at: &mut At<Self>, direction: &Direction, tests: &Tests)
    -> bool;

    /// Learns from the step to `at.trial`, whose derivatives the program already holds.
    fn advance(&mut self, run: &Run<'_>, at: &At<Self>, direction: &Direction, alpha: f64);

    /// Whether the last direction was Newton's on the constraints that the estimate holds active, with the problem's
    /// own objective and violation for its merit.
    fn knows_active_set(&self) -> bool {
        true
    }

    /// Adds to `out` how much each slope of the objective changes over the variables' resolutions.
    fn add_objective_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<Self>,
        direction: &Direction,
        out: &mut [f64],
    ) -> Result<(), Error>;

    /// At a KKT point: whether the model of the last direction shows it to be a minimum.
    fn is_clear_minimum(&self, at: &At<Self>) -> bool;

    /// At a KKT point: looks along the feasible direction of least curvature, and leaves a better point in `at.trial`.
    /// If the point `may_inflect`, it looks even where that curvature is upward.
    fn leave_saddle(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<Self>,
        may_inflect: bool,
    ) -> Result<Finding, Error>;

    /// At an optimum whose bounds and zero multipliers are not exact: makes them so, and returns true.
    fn sharpen(&mut self, _: &mut Run<'_>, _: &mut At<Self>) -> bool {
        false
    }

    /// Goes back to the optimum as it was.
    fn undo_sharpening(&mut self, _: &mut Run<'_>, _: &mut At<Self>) {}

    /// Moves `at.trial.x` by a short step that the constraints, as linearised at the current point, call for.
    fn return_to_constraints(&mut self, at: &mut At<Self>) -> bool;

    /// Whether restoring steps have died out at this violation for want of a slope, not from a poor model.
    fn trusts_restoration(&self, distance: f64) -> bool;
}
