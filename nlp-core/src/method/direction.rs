//! What a stepper says about the step from the current point.

use super::acceptance::Merit;
use super::state::State;
use crate::linalg::{Jacobian, Space};

/// A step towards feasibility may raise the objective by this many times what its model says, and by this share of
/// the objective's slope.
const FORESEEN_RISE: f64 = 3.0;
const FREE_RISE: f64 = 0.1;

#[derive(Clone, Copy)]
pub(crate) struct Direction {
    pub kind: Kind,
    pub model: Model,
    /// The objective and the violation that the step is to lower, at the current point.
    pub merit: Merit,
    /// g'd.
    pub slope: f64,
    /// Whether g'd <= -d'Bd/2, so that the objective must fall.
    pub is_objective_step: bool,
    /// Whether even another step is held to the loose ceiling alone, if it does lower the objective.
    pub is_any_fall_welcome: bool,
    /// Its largest entry, relative to that variable's size.
    pub size: f64,
    /// The paper's Kt.
    pub residual: f64,
    /// The largest curvature in the model, over steps of the variables' sizes; zero without second derivatives.
    pub curvature: f64,
    /// Whether the model was convex as it stood.
    pub is_convex: bool,
    /// Whether that model is the problem itself, so that a full step ends at the solution but for rounding.
    pub is_exact: bool,
    /// Whether a second derivative was not finite, so that the slopes may say nothing of the points around.
    pub is_singular: bool,
    /// The share of it to try first: less than 1 where a barrier is in the way.
    pub longest: f64,
    /// The most that the objective may rise by, where it need not fall.
    pub most_rise: f64,
    /// Whether the merit has a new meaning, so that its earlier values say nothing.
    pub has_new_merit: bool,
    /// Whether the last steps were all cut so short that the run should turn to feasibility alone.
    pub is_jammed: bool,
    /// Whether it promises far less than the weakest barrier costs.
    pub is_spent: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Kind {
    /// It meets the linearised constraints.
    Regular,
    /// They have no solution; it removes this share of the linearised violation, and minds the objective.
    Relaxed { share: f64 },
    /// The same, without regard to the objective.
    Restoring { share: f64 },
}

/// Where the step's curvature comes from.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Model {
    QuasiNewton,
    /// The Hessian of an earlier iterate.
    Chord,
    Newton,
}

impl Kind {
    /// The share of the linearised violation that a full step removes.
    #[inline(always)]
    pub fn share(self) -> f64 {
        match self {
            Self::Regular => 1.0,
            Self::Relaxed { share } | Self::Restoring { share } => share,
        }
    }

    #[inline(always)]
    pub fn is_restoring(self) -> bool {
        matches!(self, Self::Restoring { .. })
    }
}

impl Direction {
    /// The direction of the estimate's step, which claims nothing of the objective or of its curvature.
    #[inline(always)]
    pub fn of<S: Space, J: Jacobian<S>>(
        at: &State<S, J>,
        kind: Kind,
        model: Model,
        merit: Merit,
        slope: f64,
    ) -> Self {
        let sizes = at.units.sizes();
        Self {
            kind,
            model,
            merit,
            slope,
            is_objective_step: false,
            is_any_fall_welcome: false,
            size: sizes.of_step(&at.estimate.step),
            residual: at.space().abs_dot(&at.estimate.residual, sizes.scale()) * at.units.objective_weight(),
            curvature: 0.0,
            is_convex: false,
            is_exact: false,
            is_singular: false,
            longest: 1.0,
            most_rise: f64::INFINITY,
            has_new_merit: false,
            is_jammed: false,
            is_spent: false,
        }
    }

    #[inline(always)]
    pub fn has_hessian(&self) -> bool {
        self.model != Model::QuasiNewton
    }
}

/// The most that the objective may rise by along a step with this slope and curvature. Far more shows a pole, such as
/// that of `ln(x)` at a tiny bound, from which Newton's steps come back only by doubling.
#[inline(always)]
pub(crate) fn foreseen_rise<S: Space, J: Jacobian<S>>(at: &State<S, J>, slope: f64, curvature: f64) -> f64 {
    FORESEEN_RISE * (slope.abs() + curvature.abs()) + FREE_RISE * at.objective_slope()
}

/// A constraint that is held at a limit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Active {
    pub id: usize,
    /// 1 at the upper limit, -1 at the lower one, 0 for an equality.
    pub side: f64,
}

/// The vectors that go with a [`Direction`].
pub(crate) struct Estimate<S: Space> {
    /// d.
    pub step: S::Vector,
    pub active: Vec<Active>,
    /// By constraint; zero for those that are not active.
    pub multipliers: Vec<f64>,
    /// g + A lambda.
    pub residual: S::Vector,
}

impl<S: Space> Estimate<S> {
    pub fn new(space: S, rows: usize) -> Self {
        let constraints = space.n() + rows;
        Self {
            step: space.zeros(),
            active: Vec::with_capacity(constraints),
            multipliers: vec![0.0; constraints],
            residual: space.zeros(),
        }
    }

    /// Forgets the constraints from this number on.
    pub fn keep_below(&mut self, count: usize) {
        self.active.retain(|active| active.id < count);
        self.multipliers[count..].fill(0.0);
    }

    /// At an interior point, each of this many constraints may have a multiplier.
    #[cfg(feature = "sparse")]
    pub fn hold_all(&mut self, count: usize) {
        let sides = self.active.iter().fold(0, |bits, active| bits | active.side.to_bits());
        if self.active.len() != count || sides != 0 {
            self.active.clear();
            self.active.extend((0..count).map(|id| Active { id, side: 0.0 }));
        }
    }

    /// Each active bound of the `n` variables takes what is left of its entry of the residual, if its sign allows.
    #[inline(always)]
    pub fn fit_bounds(&mut self, n: usize) {
        for active in self.active.iter().filter(|active| active.id < n) {
            let entry = &mut self.residual[active.id];
            self.multipliers[active.id] =
                if active.side * *entry <= 0.0 { -std::mem::take(entry) } else { 0.0 };
        }
    }

    #[inline(always)]
    pub fn release_all(&mut self) {
        self.active.iter().for_each(|active| self.multipliers[active.id] = 0.0);
        self.active.clear();
    }
}
