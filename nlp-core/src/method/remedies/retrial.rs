//! Solves again from another point, or in other units, where an optimum is in doubt. If nothing better turns up, the
//! run goes back to that optimum, so a retrial that fails costs only steps.

use super::dormant::{Dormant, SMALL, Sign, Suspects};
use super::stale_sizes;
use crate::error::Error;
use crate::linalg::{Jacobian, Space};
use crate::method::direction::Active;
use crate::method::judge::Optimum;
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::units::NEARLY;

/// How many optima a run may doubt, and how many steps a retrial has to reach a better point.
const MAX_DOUBTS: u32 = 8;
const MAX_STEPS: usize = 100;
/// Where variables are dormant, nothing says which way leads to the best optimum. So a small problem
/// gets further retrials: this many while the doubt stands, and that many once it is borne out.
const RETRIALS_IN_DOUBT: u32 = 2;
const RETRIALS_AFTERWARDS: u32 = 8;
/// A point is better by this share of the objective's magnitude and, where that has vanished, by that share of what
/// it was at the start.
const CLEARLY_LOWER: f64 = 1e-7;
const VISIBLE: f64 = 1e-14;

pub(crate) struct Retrial {
    dormant: Dormant,
    doubts: u32,
    retrials_left: u32,
    doubt: Option<Doubt>,
    /// The optimum in doubt, with its multipliers.
    x: Vec<f64>,
    multipliers: Vec<f64>,
    active: Vec<Active>,
}

#[derive(Clone, Copy)]
struct Doubt {
    optimum: Optimum,
    objective: f64,
    /// The objective that would disprove it, and the iteration by which that must be reached.
    bar: f64,
    deadline: usize,
    has_dormant: bool,
    is_in_place: bool,
}

impl Retrial {
    pub fn new((n, padded): (usize, usize), rows: usize) -> Self {
        let (x, multipliers, active) = (vec![0.0; n], vec![0.0; n + rows], Vec::with_capacity(n + rows));
        Self {
            dormant: Dormant::new(n, padded),
            doubts: 0,
            retrials_left: 0,
            doubt: None,
            x,
            multipliers,
            active,
        }
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        (self.doubts, self.retrials_left, self.doubt) = (0, 0, None);
    }

    /// The optimum in doubt was proven in an earlier run, whose data may have been others.
    pub fn abandon(&mut self) {
        self.doubt = None;
    }

    #[inline(always)]
    pub fn is_pending(&self) -> bool {
        self.doubt.is_some()
    }

    /// Whether a retrial is pending that has left the point where it was.
    #[inline(always)]
    pub fn is_in_place(&self) -> bool {
        self.doubt.is_some_and(|doubt| doubt.is_in_place)
    }

    #[inline(always)]
    pub fn is_overdue(&self, iterations: usize) -> bool {
        self.doubt.is_some_and(|doubt| iterations >= doubt.deadline)
    }

    #[inline(always)]
    pub fn are_left(&self) -> bool {
        self.retrials_left > 0
    }

    /// Drops the optimum in doubt if the current point is better.
    #[inline(always)]
    pub fn compare<S: Space, J: Jacobian<S>>(&mut self, at: &State<S, J>) {
        let disproved = self.doubt.take_if(|doubt| at.current.f < doubt.bar && at.is_feasible(NEARLY));
        if disproved.is_some_and(|doubt| doubt.has_dormant) && self.x.len() <= SMALL {
            self.retrials_left = if self.dormant.is_on_plateau() { 0 } else { RETRIALS_AFTERWARDS };
        }
    }

    /// At the optimum that a retrial in place has ended at. Unless it is clearly worse, it is the one in doubt found
    /// more exactly, so the run does not go back.
    #[cold]
    pub fn settle(&mut self, objective: f64) {
        if !self.are_left() {
            self.doubt.take_if(|doubt| objective - doubt.objective <= doubt.objective - doubt.bar);
        }
    }

    /// At an optimum that is flat or singular: returns whether it has moved the variables that make it so.
    #[cold]
    pub fn wake_dormant<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        (optimum, suspects): (Optimum, Suspects),
    ) -> Result<bool, Error> {
        if self.doubts >= MAX_DOUBTS || self.are_left() {
            return Ok(false);
        }
        let deadline = match self.dormant.wake(run, at, suspects)? {
            Some(Sign::Lower) => Some(at.pace.iterations() + MAX_STEPS),
            Some(Sign::Untried) => spare_deadline(run, at),
            None => None,
        };
        let Some(deadline) = deadline else { return Ok(false) };
        self.doubts += 1;
        self.retrials_left = if self.x.len() <= SMALL { RETRIALS_IN_DOUBT } else { 0 };
        let doubt = Doubt { has_dormant: true, ..self.keep(at, optimum, deadline) };
        self.doubt = at.jump_to_trial(run).then_some(doubt);
        Ok(self.is_pending())
    }

    /// Returns whether the run goes on from this optimum with all units found anew.
    #[cold]
    pub fn in_present_units<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        optimum: Optimum,
    ) -> Result<bool, Error> {
        let Some(deadline) = spare_deadline(run, at).filter(|_| self.doubts < MAX_DOUBTS) else {
            return Ok(false);
        };
        self.doubts += 1;
        let mut doubt = Doubt { is_in_place: true, ..self.keep(at, optimum, deadline) };
        let has_come_down = stale_sizes::has_come_down(at);
        at.trial.x.copy_from_slice(&at.current.x);
        let has_started = at.start_at_trial(run)?;
        if has_come_down {
            doubt.bar = bar(at);
        }
        self.doubt = has_started.then_some(doubt);
        Ok(self.is_pending())
    }

    /// At the better optimum that a retrial has led to: returns whether it has moved the point for a further one.
    #[cold]
    pub fn challenge<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        optimum: Optimum,
    ) -> bool {
        self.doubt = Some(self.keep(at, optimum, 0));
        if !self.repeat(run, at) {
            self.doubt = None;
        }
        self.is_pending()
    }

    /// After a retrial that found nothing better: returns whether it has moved the point for a further one.
    #[cold]
    pub fn repeat<S: Space, J: Jacobian<S>>(&mut self, run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
        while let (Some(doubt), Some(deadline), true) = (self.doubt, spare_deadline(run, at), self.are_left())
        {
            self.retrials_left -= 1;
            self.dormant.stir_again(at);
            if at.jump_to_trial(run) {
                self.doubt = Some(Doubt { deadline, ..doubt });
                return true;
            }
        }
        false
    }

    /// Goes back to the optimum in doubt, if there is one.
    #[cold]
    pub fn withdraw<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Option<Optimum> {
        let doubt = self.doubt.take()?;
        at.trial.x[..self.x.len()].copy_from_slice(&self.x);
        at.estimate.multipliers.copy_from_slice(&self.multipliers);
        at.estimate.active.clone_from(&self.active);
        at.jump_to_trial(run).then_some(doubt.optimum)
    }

    fn keep<S: Space, J: Jacobian<S>>(
        &mut self,
        at: &State<S, J>,
        optimum: Optimum,
        deadline: usize,
    ) -> Doubt {
        self.x.copy_from_slice(&at.current.x[..at.space().n()]);
        self.multipliers.copy_from_slice(&at.estimate.multipliers);
        self.active.clone_from(&at.estimate.active);
        Doubt {
            optimum,
            objective: at.current.f,
            bar: bar(at),
            deadline,
            has_dormant: false,
            is_in_place: false,
        }
    }
}

/// The objective that would disprove an optimum at the current point.
fn bar<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> f64 {
    let magnitude = at.current.f.abs() + at.space().abs_dot(at.program.gradient(), &at.current.x);
    at.current.f - CLEARLY_LOWER * magnitude - VISIBLE * at.units.objective()
}

/// The deadline of a retrial that no lower point calls for. It must not cost the run its optimum at the iteration limit.
fn spare_deadline<S: Space, J: Jacobian<S>>(run: &Run<'_>, at: &State<S, J>) -> Option<usize> {
    let steps = run.max_iterations.saturating_sub(at.pace.in_this_run() + 1).min(MAX_STEPS);
    (steps > 1).then(|| at.pace.iterations() + steps)
}
