//! The tests that a trial point must pass: those of Algorithm B, under the ceiling of Algorithm A.

use super::allowance::Allowance;
use super::direction::{Direction, Kind};
use super::phase::Phase;
use super::rules::{ObjectiveSteps, Rules, Steps};
use super::state::State;
use crate::linalg::{Jacobian, Space, larger, rarely};
use crate::problem::Options;

/// The objective and the violation, as the stepper measures them.
#[derive(Clone, Copy)]
pub(crate) struct Merit {
    pub f: f64,
    pub h: f64,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Verdict {
    Accepted,
    ObjectiveTooHigh,
    ViolationTooHigh,
    Undefined,
}

#[derive(Clone, Copy)]
pub(crate) struct Tests {
    /// Equation (8): the violation must be at most `ceiling - alpha * fall`.
    ceiling: f64,
    fall: f64,
    /// Whether the violation is measured in l2, as a least-squares step does.
    by_distance: bool,
    /// Step 4: the objective must be at most `objective + alpha * objective_slope + objective_headroom`.
    objective: f64,
    objective_slope: f64,
    objective_headroom: f64,
    /// For a step that need not lower the objective: the ceiling that it is held to instead, if it does.
    ceiling_if_lower: f64,
}

impl Tests {
    /// The verdict on `at.trial`, which lies at this share of the step and has this merit if it is defined.
    #[inline(always)]
    pub fn verdict<S: Space, J: Jacobian<S>>(
        &self,
        at: &State<S, J>,
        merit: Option<Merit>,
        alpha: f64,
    ) -> Verdict {
        let Some(Merit { f, h }) = merit else { return Verdict::Undefined };
        let violation = if rarely(self.by_distance) { at.distance(&at.trial.c) } else { h };
        if h <= self.ceiling_if_lower && f - self.objective <= alpha * self.objective_slope {
            Verdict::Accepted
        } else if self.ceiling - violation < alpha * self.fall {
            Verdict::ViolationTooHigh
        } else if f - self.objective > alpha * self.objective_slope + self.objective_headroom {
            Verdict::ObjectiveTooHigh
        } else {
            Verdict::Accepted
        }
    }

    /// Rounding would otherwise fail both tests by chance next to the solution.
    #[inline(always)]
    pub fn with_rounding<S: Space, J: Jacobian<S>>(
        mut self,
        at: &State<S, J>,
        direction: &Direction,
    ) -> Self {
        self.ceiling += at.units.violation_noise();
        if direction.is_objective_step {
            self.objective_headroom += at.units.objective_noise();
        }
        self
    }

    /// The highest objective that a step could be accepted with.
    pub fn highest_objective(&self) -> f64 {
        self.objective + self.objective_headroom
    }
}

/// In its units a violation of this much is half of what a step of the variables' own sizes would cause.
const FIRST_LOOSE_CEILING: f64 = 0.5;
/// The loose ceiling sinks by this factor with every other step, so that the two kinds cannot undo each other for ever.
const SINKING: f64 = 0.9;
/// Newton's steps may raise the objective up to the highest of this many (Grippo, Lampariello and Lucidi, 1986).
const OBJECTIVE_MEMORY: usize = 4;

pub(super) struct Acceptance {
    allowance: Allowance,
    /// What the violation may rise to in an objective step, if Algorithm A grants less.
    loose_ceiling: f64,
    /// The objective before the latest objective steps in a row, as a ring.
    recent_objectives: [f64; OBJECTIVE_MEMORY],
    may_rise: bool,
    /// Zero under rules without one.
    first_loose_ceiling: f64,
}

impl Acceptance {
    readers!(loose_ceiling: f64);

    /// See `Stepper::looseness`.
    pub fn new(options: &Options, rules: Rules, looseness: f64) -> Self {
        let is_loose = rules.objective_steps == ObjectiveSteps::LooseCeiling;
        Self {
            first_loose_ceiling: if is_loose { FIRST_LOOSE_CEILING * looseness } else { 0.0 },
            allowance: Allowance::new(options),
            loose_ceiling: 0.0,
            recent_objectives: [f64::NEG_INFINITY; OBJECTIVE_MEMORY],
            may_rise: false,
        }
    }

    /// Forgets all earlier iterates.
    #[inline(always)]
    pub fn restart(&mut self, may_rise: bool) {
        self.allowance.restart();
        self.loose_ceiling = self.first_loose_ceiling;
        self.recent_objectives = [f64::NEG_INFINITY; OBJECTIVE_MEMORY];
        self.may_rise = may_rise && self.first_loose_ceiling > 0.0;
    }

    /// The violation has a new meaning.
    pub fn forget_violations(&mut self) {
        self.allowance.restart();
    }

    /// Algorithm A: the ceiling on the violation at the next iterate.
    #[inline(always)]
    pub fn ceiling(&mut self, options: &Options, direction: &Direction) -> f64 {
        if direction.has_new_merit {
            self.restart(self.may_rise);
        }
        self.allowance.ceiling(options, direction.merit.h, direction.residual, direction.is_objective_step)
    }

    #[inline(always)]
    pub fn loosened(&self, direction: &Direction, ceiling: f64) -> f64 {
        if direction.is_objective_step { larger(ceiling, self.loose_ceiling) } else { ceiling }
    }

    #[inline(always)]
    pub fn tests<S: Space, J: Jacobian<S>>(
        &self,
        (options, rules): (&Options, Rules),
        at: &State<S, J>,
        direction: &Direction,
        (ceiling, phase): (f64, Phase),
    ) -> Tests {
        let may_count_as_fall = direction.is_any_fall_welcome
            && !direction.is_objective_step
            && direction.kind == Kind::Regular
            && direction.slope < 0.0;
        let mut tests = Tests {
            ceiling: self.loosened(direction, ceiling),
            fall: options.violation_decrease * ceiling,
            by_distance: false,
            objective: direction.merit.f,
            objective_slope: options.objective_decrease * direction.slope,
            objective_headroom: direction.most_rise,
            ceiling_if_lower: if may_count_as_fall { self.loose_ceiling } else { f64::NEG_INFINITY },
        };
        if direction.is_objective_step {
            tests.objective_headroom = self.rise(direction);
            match rules.objective_steps {
                ObjectiveSteps::Nothing => tests.ceiling = f64::INFINITY,
                ObjectiveSteps::Ceiling => tests.fall *= direction.kind.share(),
                ObjectiveSteps::LooseCeiling => {}
            }
        } else if rarely(matches!(phase, Phase::Leaping { .. })) {
            tests.ceiling = f64::INFINITY;
        } else if rarely(rules.steps == Steps::Guarded && direction.kind != Kind::Regular) {
            (tests.by_distance, tests.ceiling) = (true, at.distance(&at.current.c));
            tests.fall = options.violation_decrease * direction.kind.share() * tests.ceiling;
        } else {
            tests.fall *= direction.kind.share();
        }
        tests
    }

    /// Newton's own steps cut the corners of a curved valley, if they may rise for a while.
    #[inline(always)]
    fn rise(&self, direction: &Direction) -> f64 {
        if !(self.may_rise && direction.is_convex) {
            return 0.0;
        }
        let f = direction.merit.f;
        self.recent_objectives.iter().fold(f, |most, &recent| larger(most, recent)) - f
    }

    #[inline(always)]
    pub fn note_step(&mut self, direction: &Direction) {
        self.allowance.note_step(direction.merit.h);
    }

    /// What only the default rules need to know of the step with this number.
    #[inline(always)]
    pub fn follow_objective(&mut self, direction: &Direction, number: usize) {
        if direction.is_objective_step {
            self.recent_objectives[number % OBJECTIVE_MEMORY] = direction.merit.f;
        } else {
            self.recent_objectives = [f64::NEG_INFINITY; OBJECTIVE_MEMORY];
            self.loose_ceiling *= SINKING;
        }
    }
}
