//! Decides what follows when a run cannot simply take its next step: which remedy, or which end.

use super::best::AS_GOOD_AS_FEASIBLE;
use super::direction::{Direction, Model};
use super::judge::Optimum;
use super::phase::Phase;
use super::pole;
use super::remedies::backtrack::{self, Backtrack};
use super::remedies::dormant::Suspects;
use super::remedies::enlargement::Enlargements;
use super::remedies::exploration::{Effort, Explorations};
use super::remedies::last_descent::LastDescent;
use super::remedies::leap::Leaps;
use super::remedies::restart::{self, Restarts};
use super::remedies::retrace::Retrace;
use super::remedies::retreat::Retreats;
use super::remedies::retrial::Retrial;
use super::remedies::stale_sizes;
use super::remedies::tiny_bounds::TinyBounds;
use super::remedies::way_down::{self, Finding, WayDown};
use super::remedies::widening::Widening;
use super::run::Run;
use super::settling::{self, Ending};
use super::stepper::{At, Change, Stepper};
use super::survey::Aim;
use super::units::NEARLY;
use super::watch::{self, Treated, Trouble, Watch};
use super::window::Height;
use crate::error::Error;
use crate::linalg::rarely;
use crate::report::Status;

#[derive(Clone, Copy)]
pub(super) enum Event {
    /// The judge has passed the point.
    Optimum(Optimum, Ending),
    Trouble(Trouble),
}

#[derive(Clone, Copy)]
pub(super) enum Decision {
    /// A remedy has made this change.
    GoOn(Change),
    End(Status),
    /// The same at an earlier point, to which a remedy has gone back.
    EndElsewhere(Status),
}

pub(super) struct Supervisor {
    has_remedies: bool,
    retrial: Retrial,
    phase: Phase,
    watch: Watch,
    restarts: Restarts,
    retrace: Retrace,
    retreats: Retreats,
    leaps: Leaps,
    widening: Widening,
    way_down: WayDown,
    backtrack: Backtrack,
    last_descent: LastDescent,
    tiny_bounds: TinyBounds,
    enlargements: Enlargements,
    explorations: Explorations,
}

impl Supervisor {
    pub fn new(has_remedies: bool, (n, padded): (usize, usize), rows: usize) -> Self {
        Self {
            has_remedies,
            retrial: Retrial::new((n, padded), rows),
            phase: Phase::Normal,
            watch: Watch::START,
            restarts: Restarts::NONE,
            retrace: Retrace::NONE,
            retreats: Retreats::NONE,
            leaps: Leaps::NONE,
            widening: Widening::NONE,
            way_down: WayDown::NONE,
            backtrack: Backtrack::NONE,
            last_descent: LastDescent::NONE,
            tiny_bounds: TinyBounds::NONE,
            enlargements: Enlargements::NONE,
            explorations: Explorations::new(n, padded),
        }
    }

    #[inline(always)]
    pub fn has_remedies<T: Stepper>(&self) -> bool {
        T::IS_DEFAULT || (!T::IS_PLAIN && self.has_remedies)
    }

    #[inline(always)]
    pub fn phase<T: Stepper>(&self) -> Phase {
        if T::IS_PLAIN { Phase::Normal } else { self.phase }
    }

    /// Before a new attempt.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.retrial.forget();
        self.explorations.forget();
        (self.phase, self.watch, self.restarts) = (Phase::Normal, Watch::START, Restarts::NONE);
        (self.retreats, self.leaps, self.widening) = (Retreats::NONE, Leaps::NONE, Widening::NONE);
        (self.way_down, self.backtrack) = (WayDown::NONE, Backtrack::NONE);
        (self.last_descent, self.tiny_bounds) = (LastDescent::NONE, TinyBounds::NONE);
        (self.enlargements, self.retrace) = (Enlargements::NONE, Retrace::NONE);
    }

    /// Before a run that goes on from an interrupted one.
    pub fn resume(&mut self) {
        self.retrial.abandon();
    }

    /// Whether steps may raise the objective for a while.
    #[inline(always)]
    pub fn allows_rises(&self) -> bool {
        !self.backtrack.is_used()
    }

    /// After a step from `at.trial` to `at.current`.
    #[inline(always)]
    pub fn note_step<T: Stepper>(&mut self, at: &At<T>, direction: &Direction, alpha: f64) {
        if self.has_remedies::<T>() {
            self.phase.note_step(direction, alpha, at.current.h);
            if self.watch.note_step(at, alpha * direction.size) {
                self.retreats.note_gain(alpha * direction.size);
            }
        }
    }

    #[inline(always)]
    pub fn diagnose<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<T>,
        direction: &Direction,
    ) -> Option<Trouble> {
        if !self.has_remedies::<T>() {
            watch::has_diverged(at).then_some(Trouble::Diverged)
        } else if rarely(settling::has_quasi_newton_settled(at, direction, run.options.tolerance)) {
            Some(Trouble::Unproven)
        } else if watch::has_diverged(at) {
            Some(Trouble::Diverged)
        } else if rarely(self.retrial.is_overdue(at.pace.iterations())) {
            Some(Trouble::Overdue)
        } else if rarely(direction.is_jammed) && self.tiny_bounds.may_be_to_blame(at) {
            Some(Trouble::Crawling)
        } else {
            let may_leave_crawl = self.restarts.are_left(restart::IN_A_CRAWL);
            let treated = Treated {
                is_widened: self.widening.is_used(),
                may_widen: self.widening.has_rows_left(at),
                may_leave_crawl,
            };
            let trouble = self.watch.diagnose(at, direction, treated);
            trouble.filter(|trouble| {
                !matches!(trouble, Trouble::Winding { .. })
                    || way_down::is_beside_saddle(direction, &at.pace)
                    || self.explorations.is_possible(run, at)
            })
        }
    }

    /// Whether this trouble leaves no better model to try, so that the point should be judged as it is.
    pub fn is_stuck(&self, direction: &Direction, trouble: Trouble) -> bool {
        self.has_remedies
            && matches!(
                (trouble, direction.model),
                (Trouble::NoStep, Model::Newton) | (Trouble::Stagnating, _)
            )
    }

    #[inline(always)]
    pub fn decide<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        (stepper, at): (&mut T, &mut At<T>),
        direction: &Direction,
        event: Event,
    ) -> Result<Decision, Error> {
        if !self.has_remedies::<T>() {
            return Ok(Decision::End(status_without_remedies::<T>(at, event)));
        }
        self.retrial.compare(at);
        let mut decision = match event {
            Event::Optimum(..) if rarely(at.units.sizes().are_enlarged()) => {
                at.find_units(run, false)?;
                at.units.disregard_start();
                self.enter(Phase::Normal, Change::Descent)
            }
            Event::Optimum(..) if self.leaps.have_misled(at, run.options.tolerance) => {
                self.treat(run, (stepper, at), direction, Trouble::AtPole)?
            }
            Event::Optimum(optimum, ending) => {
                self.confirm(run, (stepper, at), direction, (optimum, ending))?
            }
            Event::Trouble(trouble) => self.treat(run, (stepper, at), direction, trouble)?,
        };
        match decision {
            Decision::End(status) if rarely(self.retrial.is_pending()) && status != Status::Unbounded => {
                if !self.retrial.repeat(run, at) {
                    let optimum = self.retrial.withdraw(run, at);
                    return Ok(Decision::EndElsewhere(optimum.map_or(Status::Stalled, Optimum::status)));
                }
                decision = self.enter(Phase::Normal, Change::Jump);
            }
            // Beside a pole the objective is all rounding, so a step may have crossed it and left it behind.
            Decision::End(Status::Stalled) if self.backtrack.return_to_best(run, at) => {
                let status = if pole::is_ahead(run, at) { Status::Unbounded } else { Status::Stalled };
                return Ok(Decision::EndElsewhere(status));
            }
            _ => {}
        }
        match decision {
            Decision::GoOn(change) if change.breaks_history() => {
                self.watch.restart();
                self.retreats = Retreats::NONE;
            }
            Decision::GoOn(Change::ExactModel | Change::Retreat { .. }) => self.watch.forgive_idleness(),
            _ => {}
        }
        Ok(decision)
    }

    /// Looks for a reason to go on from a point that the judge has passed.
    #[inline(always)]
    fn confirm<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        (stepper, at): (&mut T, &mut At<T>),
        direction: &Direction,
        (optimum, ending): (Optimum, Ending),
    ) -> Result<Decision, Error> {
        if rarely(self.retrial.is_pending()) && !self.retrial.is_in_place() {
            return Ok(Decision::End(optimum.status()));
        }
        let finding = self.way_down.take(run, (stepper, at), direction, ending)?;
        let change = if finding == Finding::WayDown {
            Change::Descent
        } else if self.retrial.is_pending() {
            self.retrial.settle(at.current.f);
            return Ok(Decision::End(optimum.status()));
        } else if self.backtrack.return_to_best(run, at) {
            return Ok(self.go_on_from_lower::<T>(run, at, Change::Return));
        } else if rarely(finding == Finding::Flat)
            && self.explorations.take(run, at, (Height::Objective, Aim::Check, Effort::Full))?
        {
            return Ok(self.go_on_from_lower::<T>(run, at, Change::Jump));
        } else if (rarely(finding == Finding::Flat)
            && (self.retrial.wake_dormant(run, at, (optimum, Suspects::Flat))?
                || (stale_sizes::has_come_down(at) && self.retrial.in_present_units(run, at, optimum)?)))
            || (rarely(direction.is_singular)
                && self.retrial.wake_dormant(run, at, (optimum, Suspects::Singular))?)
            || (rarely(self.is_held_by_sliver::<T>(at))
                && self.retrial.wake_dormant(run, at, (optimum, Suspects::Overpriced))?)
            || (rarely(stale_sizes::are_suspected(at, direction))
                && (self.explorations.sidestep(run, at)?
                    || self.retrial.in_present_units(run, at, optimum)?))
            || (self.retrial.are_left() && self.retrial.challenge(run, at, optimum))
        {
            Change::Jump
        } else if finding == Finding::Flat && run.is_late() {
            // The search for a better point may have been cut short.
            return Ok(Decision::End(Status::TimeLimit));
        } else if finding == Finding::Flat
            && (self.restarts.is_used() || self.explorations.have_moved())
            && backtrack::has_seen_better(at)
        {
            // A jump has only led to a plateau above the point that it was to improve on.
            return Ok(Decision::End(Status::Stalled));
        } else {
            return Ok(Decision::End(optimum.status()));
        };
        Ok(self.enter(Phase::Normal, change))
    }

    /// Whether the run has come straight to an optimum without sound multipliers. One with widened rows has come twice.
    #[inline(always)]
    fn is_held_by_sliver<T: Stepper>(&self, at: &At<T>) -> bool {
        at.program.nonlinear() > 0
            && at.overpriced_rows().next().is_some()
            && !self.widening.is_used()
            && !at.is_warm
    }

    /// Looks far afield where the objective is what the trouble is about, and else tries the remedies nearby.
    #[cold]
    fn treat<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        (stepper, at): (&mut T, &mut At<T>),
        direction: &Direction,
        trouble: Trouble,
    ) -> Result<Decision, Error> {
        let is_feasible = at.is_feasible(NEARLY);
        let is_stuck = is_feasible && self.is_stuck(direction, trouble);
        let has_diverged = is_feasible && trouble == Trouble::Diverged;
        if (has_diverged && watch::keeps_falling(at)) || (is_stuck && pole::is_ahead(run, at)) {
            return Ok(Decision::End(Status::Unbounded));
        }
        if is_stuck && at.units.confirm_shrunk(&at.current.x, &at.estimate.step) {
            return Ok(Decision::GoOn(Change::ExactModel));
        }
        if is_stuck && self.widening.adjust(at, run.options.tolerance) {
            return Ok(self.enter(Phase::Normal, Change::Afresh));
        }
        let is_winding = matches!(trouble, Trouble::Winding { .. });
        if is_winding
            && way_down::is_beside_saddle(direction, &at.pace)
            && way_down::leave_early(run, stepper, at)?
        {
            return Ok(self.enter(Phase::Normal, Change::Descent));
        }
        let survey = match trouble {
            Trouble::Winding { is_long: false } => Some((Aim::Shortcut, Effort::Proportionate)),
            Trouble::Winding { is_long: true } => Some((Aim::Search, Effort::Proportionate)),
            _ => (is_stuck || has_diverged).then_some((Aim::Search, Effort::Full)),
        };
        if let Some((aim, effort)) = survey {
            let has_moved =
                stale_sizes::are_suspected(at, direction) && self.explorations.sidestep(run, at)?;
            if self.explorations.take(run, at, (Height::Objective, aim, effort))? || has_moved {
                return Ok(self.go_on_from_lower::<T>(run, at, Change::Jump));
            }
        }
        self.treat_nearby(run, (stepper, at), direction, (trouble, is_feasible))
    }

    /// After a jump to a lower point. If that is beside a pole, its rounding would let the steps cross it.
    #[cold]
    fn go_on_from_lower<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<T>,
        change: Change,
    ) -> Decision {
        match at.is_feasible(NEARLY) && pole::is_ahead(run, at) {
            true => Decision::End(Status::Unbounded),
            false => self.enter(Phase::Normal, change),
        }
    }

    /// Tries the remedies for this trouble in turn.
    fn treat_nearby<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        (stepper, at): (&mut T, &mut At<T>),
        direction: &Direction,
        (trouble, is_feasible): (Trouble, bool),
    ) -> Result<Decision, Error> {
        let remedy = match trouble {
            Trouble::Crawling if self.tiny_bounds.leave(run, at)? => {
                Some(self.enter(Phase::Normal, Change::Jump))
            }
            Trouble::Crawling | Trouble::NoStep | Trouble::LocallyInfeasible
                if !is_feasible && self.enlargements.take(run, at)? =>
            {
                Some(self.enter(Phase::Normal, Change::Jump))
            }
            Trouble::Diverged if is_feasible => None,
            Trouble::Diverged => self.restart::<T>(run, at, restart::USUALLY),
            Trouble::AtPole => {
                Some(self.restart::<T>(run, at, restart::USUALLY).unwrap_or(Decision::End(Status::Stalled)))
            }
            Trouble::Overdue if self.retrial.is_pending() => None,
            Trouble::Overdue | Trouble::Winding { .. } => Some(Decision::GoOn(Change::StaleFactors)),
            Trouble::Unproven => Some(Decision::GoOn(Change::ExactModel)),
            // No test can tell whether such a point is a minimum, as the corner of `a*b == 0` often is not. So
            // the run must come back to it from elsewhere.
            Trouble::Degenerate => self.restart::<T>(run, at, restart::ONCE).or_else(|| {
                self.widening.give_slack(at, run.options.tolerance);
                Some(self.enter(Phase::Normal, Change::Afresh))
            }),
            Trouble::Crawling => self
                .ease::<T>(run, at)
                .or_else(|| self.restart::<T>(run, at, restart::IN_A_CRAWL))
                .or(Some(Decision::GoOn(Change::StaleFactors))),
            Trouble::Stagnating => self.restart::<T>(run, at, restart::USUALLY),
            Trouble::NoStep if !self.is_stuck(direction, trouble) => Some(Decision::GoOn(Change::ExactModel)),
            Trouble::NoStep if is_feasible || !direction.kind.is_restoring() => match self.retreats.take() {
                Some(change) if is_feasible => Some(self.enter(Phase::Normal, change)),
                Some(change) => Some(self.enter(Phase::restoring_from(at.current.h), change)),
                None => self.restart::<T>(run, at, restart::USUALLY),
            },
            Trouble::NoStep | Trouble::LocallyInfeasible => match self.ease::<T>(run, at) {
                None => self.leave_infeasible_point(run, stepper, at)?,
                eased => eased,
            },
        };
        let status = if at.best.is_infeasible_minimum() { Status::Infeasible } else { Status::Stalled };
        Ok(remedy.unwrap_or(Decision::End(status)))
    }

    fn enter(&mut self, phase: Phase, change: Change) -> Decision {
        self.phase = phase;
        Decision::GoOn(change)
    }

    fn restart<T: Stepper>(&mut self, run: &mut Run<'_>, at: &mut At<T>, most: usize) -> Option<Decision> {
        self.restarts.jump(run, at, most).then(|| self.enter(Phase::Normal, Change::Jump))
    }

    /// The two remedies for a small violation that will not fall.
    fn ease<T: Stepper>(&mut self, run: &Run<'_>, at: &mut At<T>) -> Option<Decision> {
        let phase = match self.widening.concede(at, run.options.tolerance) {
            true => Phase::Normal,
            false => self.leaps.take(at)?,
        };
        Some(self.enter(phase, Change::Afresh))
    }

    /// Starts again elsewhere, unless only linear constraints conflict: their least violation is global.
    fn leave_infeasible_point<T: Stepper>(
        &mut self,
        run: &mut Run<'_>,
        stepper: &T,
        at: &mut At<T>,
    ) -> Result<Option<Decision>, Error> {
        let mut rows = at.program.rows()[..at.program.nonlinear()].iter().zip(&at.current.c);
        let is_curved = rows.any(|(row, &value)| row.excess(value) != 0.0);
        self.last_descent.note_minimum(stepper, at, is_curved);
        if self.tiny_bounds.leave(run, at)? {
            return Ok(Some(self.enter(Phase::Normal, Change::Jump)));
        }
        if is_curved && let Some(decision) = self.restart::<T>(run, at, restart::USUALLY) {
            return Ok(Some(decision));
        }
        let phase = Phase::Restoring { until: AS_GOOD_AS_FEASIBLE };
        if is_curved && self.retrace.begin(run, at) {
            return Ok(Some(self.enter(phase, Change::Return)));
        }
        if is_curved
            && !at.best.is_feasible()
            && self.explorations.take(run, at, (Height::Violation, Aim::Search, Effort::Full))?
        {
            return Ok(Some(self.enter(Phase::Normal, Change::Jump)));
        }
        Ok(self.last_descent.begin(run, at).then(|| self.enter(phase, Change::Jump)))
    }
}

#[inline(always)]
fn status_without_remedies<T: Stepper>(at: &mut At<T>, event: Event) -> Status {
    match event {
        Event::Optimum(optimum, _) => optimum.status(),
        Event::Trouble(Trouble::Diverged) if watch::keeps_falling(at) => {
            at.measure_rounding();
            if at.current.h <= at.units.violation_noise() { Status::Unbounded } else { Status::Stalled }
        }
        Event::Trouble(_) => Status::Stalled,
    }
}

#[cfg(test)]
mod tests;
