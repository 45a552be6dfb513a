//! Algorithm B: the loop that every run goes through, whatever finds its steps.

use super::acceptance::Acceptance;
use super::budget::Budget;
use super::direction::Direction;
use super::foresight::Foresight;
use super::judge::{Claim, Ruling, judge, judge_absolutely};
use super::outcome;
use super::pace::Pace;
use super::pause::{Pause, Resumption};
use super::program::Sample;
use super::remedies::{tiny_start, usable_start};
use super::rules::{Rules, Scaling, Stopping};
use super::run::{Run, Start};
use super::search::search;
use super::settling::{self, Ending};
use super::state::State;
use super::stepper::{At, Change, Stepper};
use super::supervisor::{Decision, Event, Supervisor};
use super::watch::Trouble;
use crate::error::Error;
use crate::linalg::{Space, rarely, vectorized};
use crate::problem::Options;
use crate::random::Random;
use crate::report::{Report, Status, Undefined};

/// An [`Engine`] for any stepper.
pub(crate) trait Solve: Send + Sync {
    fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error>;
}

/// The parts of the method, and all its memory for one size of problem.
pub(crate) struct Engine<T: Stepper> {
    at: At<T>,
    stepper: T,
    acceptance: Acceptance,
    rules: Rules,
    /// Only between a step and the next direction.
    foresight: Option<Foresight>,
    supervisor: Supervisor,
    budget: Budget,
    /// The judge's `objective_terms`, and its scratch.
    evidence: [<T::Space as Space>::Vector; 2],
    /// The best point of a warm attempt that failed.
    warm_best: Sample<T::Space>,
    pause: Pause,
}

impl<T: Stepper> Engine<T> {
    pub fn boxed(space: T::Space, rows: usize, options: &Options) -> Box<dyn Solve> {
        let rules = Rules::of(options.method);
        Box::new(Self {
            at: State::new(space, rows, rules),
            stepper: T::new(space, rows, rules),
            acceptance: Acceptance::new(options, rules, T::looseness(rows)),
            rules,
            foresight: None,
            supervisor: Supervisor::new(rules.has_remedies, (space.n(), space.padded()), rows),
            budget: Budget::START,
            evidence: [space.zeros(), space.zeros()],
            warm_best: Sample::new(space, rows),
            pause: Pause::new(space.n()),
        })
    }

    #[inline(always)]
    fn rules(&self) -> Rules {
        if T::IS_DEFAULT { Rules::DEFAULT } else { self.rules }
    }

    /// The numbers are those of the paper's steps.
    #[inline(always)]
    fn iterate(&mut self, run: &mut Run<'_>) -> Result<Status, Error> {
        loop {
            self.follow_point();
            // Step 2: the direction. Step 3: Algorithm A sets the ceiling on the violation.
            let foresight = if T::IS_PLAIN { None } else { self.foresight.take() };
            let is_foreseen = foresight.is_some();
            let found = match foresight {
                Some(foresight) => Some(foresight.direction(&mut self.at)),
                None => self.stepper.direction(run, &mut self.at, self.supervisor.phase::<T>())?,
            };
            let Some(direction) = found else { return Ok(Status::TimeLimit) };
            let ceiling = self.acceptance.ceiling(run.options, &direction);
            let shown = self.acceptance.loosened(&direction, ceiling);
            let interruption = self.budget.interruption(run, &self.at, &direction, shown);
            let event = if let Some(event) = self.examine(run, &direction)? {
                event
            } else if let Some(status) = interruption {
                return Ok(status);
            } else if is_foreseen {
                continue;
            } else if let Some(trouble) = self.supervisor.diagnose::<T>(run, &mut self.at, &direction) {
                self.examine_trouble(run, &direction, trouble)?
            } else if let Some(alpha) = self.search(run, &direction, ceiling) {
                // Steps 3 to 6 found the step length. Step 7: move, and update the curvature.
                self.advance(run, &direction, alpha);
                continue;
            } else if run.is_late() {
                return Ok(Status::TimeLimit);
            } else {
                self.examine_trouble(run, &direction, Trouble::NoStep)?
            };
            let decision =
                self.supervisor.decide(run, (&mut self.stepper, &mut self.at), &direction, event)?;
            match (decision, interruption) {
                (Decision::End(status), _) => return self.finish(run, &direction, status),
                (Decision::EndElsewhere(status), _) => {
                    // A warm run may follow, which must not take what was learnt elsewhere to hold here.
                    self.tell_parts_apart(run, Change::Descent);
                    return Ok(status);
                }
                (Decision::GoOn(change), None) => self.adapt(run, change),
                (Decision::GoOn(change), Some(status)) => {
                    // The move is no step of this run, but the next may go on from it.
                    self.tell_parts_apart(run, change);
                    return Ok(status);
                }
            }
        }
    }

    #[inline(always)]
    fn follow_point(&mut self) {
        let (scaling, at) = (self.rules().scaling, &mut self.at);
        if T::IS_PLAIN {
            // It measures the rounding only when it must.
        } else if scaling == Scaling::Given {
            at.measure_rounding();
        } else if rarely(at.units.follow(&at.program, &at.current, &at.pace)) {
            at.measure_anew();
            self.acceptance.forget_violations();
        }
        at.consider_current();
    }

    /// At its last iterate a run must have the best chance to be judged.
    #[inline(always)]
    fn may_foresee(&self, run: &Run<'_>) -> bool {
        self.rules().stopping == Stopping::BackwardErrors
            && self.stepper.knows_active_set()
            && self.at.pace.in_this_run() < run.max_iterations
    }

    /// An optimum is sharpened if the judge passes that too.
    #[inline(always)]
    fn finish(&mut self, run: &mut Run<'_>, direction: &Direction, status: Status) -> Result<Status, Error> {
        if !T::IS_PLAIN
            && status == Status::Optimal
            && self.stepper.sharpen(run, &mut self.at)
            && !matches!(self.ask_judge(run, direction, Ending::Stuck)?, Some(Event::Optimum(..)))
        {
            self.stepper.undo_sharpening(run, &mut self.at);
        }
        Ok(status)
    }

    /// Has the point judged if the steps have come to rest.
    #[inline(always)]
    fn examine(&mut self, run: &mut Run<'_>, direction: &Direction) -> Result<Option<Event>, Error> {
        let tolerance = run.options.tolerance;
        if T::IS_PLAIN || self.rules().stopping == Stopping::Absolute {
            return Ok(judge_absolutely(direction, tolerance).map(|it| Event::Optimum(it, Ending::Resolved)));
        }
        let Some(ending) = settling::ending(&self.at, direction, tolerance) else { return Ok(None) };
        self.ask_judge(run, direction, ending)
    }

    /// A point from which nothing helps may still be optimal as far as rounding lets one tell.
    #[inline(always)]
    fn examine_trouble(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        trouble: Trouble,
    ) -> Result<Event, Error> {
        if T::IS_PLAIN || !self.supervisor.is_stuck(direction, trouble) {
            return Ok(Event::Trouble(trouble));
        }
        Ok(self.examine_when_stuck(run, &{ *direction })?.unwrap_or(Event::Trouble(trouble)))
    }

    #[cold]
    fn examine_when_stuck(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
    ) -> Result<Option<Event>, Error> {
        let (knows_active_set, tolerance) = (self.stepper.knows_active_set(), run.options.tolerance);
        let ending = settling::ending_when_stuck(&self.at, direction, knows_active_set, tolerance);
        ending.map_or(Ok(None), |ending| self.ask_judge(run, direction, ending))
    }

    /// The objective's curvature is costly, so it is only added to the evidence if the slopes do not suffice.
    #[inline(never)]
    fn ask_judge(
        &mut self,
        run: &mut Run<'_>,
        direction: &Direction,
        ending: Ending,
    ) -> Result<Option<Event>, Error> {
        vectorized!(self.at.space(), {
            let (tolerance, [terms, scratch]) = (run.options.tolerance, &mut self.evidence);
            terms.fill(0.0);
            self.at.space().add_abs(1.0, self.at.program.gradient(), terms);
            for has_curvature in [false, true] {
                if has_curvature {
                    self.stepper.add_objective_curvature(run, &mut self.at, direction, terms)?;
                }
                match judge(&self.at, &Claim { tolerance, ending, objective_terms: terms }, scratch) {
                    Ruling::Optimal(optimum) => return Ok(Some(Event::Optimum(optimum, ending))),
                    Ruling::AtPole => return Ok(Some(Event::Trouble(Trouble::AtPole))),
                    Ruling::NotOptimal => break,
                    Ruling::Unbalanced => {}
                }
            }
            Ok(None)
        })
    }

    #[inline(always)]
    fn search(&mut self, run: &mut Run<'_>, direction: &Direction, ceiling: f64) -> Option<f64> {
        let (rules, phase) = (self.rules(), self.supervisor.phase::<T>());
        let tests = self.acceptance.tests((run.options, rules), &self.at, direction, (ceiling, phase));
        let tests = if T::IS_PLAIN { tests } else { tests.with_rounding(&self.at, direction) };
        search(run, rules.steps, (&mut self.stepper, &mut self.at), direction, (&self.acceptance, &tests))
    }

    #[inline(always)]
    fn advance(&mut self, run: &Run<'_>, direction: &Direction, alpha: f64) {
        self.stepper.advance(run, &self.at, direction, alpha);
        self.at.accept_trial();
        if T::IS_PLAIN {
            self.at.pace.count_step();
        } else {
            self.at.pace.note_step(direction.size, alpha);
            if rarely(alpha < direction.longest) && direction.is_objective_step {
                self.at.pace.note_cut(alpha / direction.longest);
            }
        }
        self.acceptance.note_step(direction);
        if !T::IS_PLAIN {
            self.acceptance.follow_objective(direction, self.at.pace.iterations());
        }
        self.supervisor.note_step::<T>(&self.at, direction, alpha);
        self.budget.note_iterate(alpha);
        if !T::IS_PLAIN
            && let Some(foresight) = Foresight::after(&self.at, (direction, alpha), run.options.tolerance)
            && self.may_foresee(run)
        {
            self.foresight = Some(foresight);
        }
    }

    /// Has each part forget what a remedy has made untrue.
    #[cold]
    fn adapt(&mut self, run: &Run<'_>, change: Change) {
        if matches!(change, Change::Jump | Change::Return | Change::Descent) {
            self.at.pace.count_step();
            self.budget.note_iterate(0.0);
        }
        self.tell_parts_apart(run, change);
    }

    #[cold]
    fn tell_parts_apart(&mut self, run: &Run<'_>, change: Change) {
        self.tell_parts(run, change);
    }

    #[inline(always)]
    fn tell_parts(&mut self, run: &Run<'_>, change: Change) {
        if change.breaks_history() {
            self.acceptance.restart(self.supervisor.allows_rises());
        }
        if change.breaks_history() || change == Change::ExactModel {
            self.at.pace.forget_sizes();
        }
        self.stepper.note(run, &mut self.at, change);
    }

    /// Goes on as if the last run had never stopped.
    #[cold]
    fn resume(&mut self, run: &Run<'_>) {
        self.at.pace.hand_over();
        self.budget = Budget::START;
        self.supervisor.resume();
        self.tell_parts_apart(run, Change::StaleFactors);
    }

    /// Forgets the last attempt, and evaluates the start. If no point is usable, it returns the function to blame.
    #[inline(always)]
    fn start(&mut self, run: &mut Run<'_>, start: Start<'_>) -> Result<Option<Undefined>, Error> {
        let (at, is_warm) = (&mut self.at, matches!(start, Start::Warm));
        let resumption =
            if is_warm && self.pause.exists() { self.pause.end(run, at) } else { Resumption::Nothing };
        self.pause.forget();
        if rarely(resumption == Resumption::Everything) {
            self.resume(run);
            return Ok(None);
        }
        (at.pace, at.random, self.budget) = (Pace::START, Random::with_seed(0), Budget::START);
        self.supervisor.forget();
        if resumption == Resumption::Nothing {
            at.best.forget();
        }
        at.units.clear_rows(at.program.rows().len());
        (0..at.program.rows().len()).for_each(|row| at.program.widen(row, 0.0));
        let is_ahead = is_warm && resumption == Resumption::Nothing && self.stepper.start_ahead(run, at);
        match start {
            Start::Model => {
                at.trial.x.iter_mut().zip(&run.structure.variables).for_each(|(x, v)| *x = v.start)
            }
            Start::From(x) => at.trial.x[..x.len()].copy_from_slice(x),
            Start::Warm if is_ahead => {}
            Start::Warm => at.accept_trial(),
        }
        if rarely(!is_ahead && !at.move_to_trial(run)) {
            at.accept_trial();
            let undefined = at.program.undefined(run.structure, &at.current);
            if !(self.supervisor.has_remedies::<T>() && usable_start::search(run, at)) {
                return Ok(Some(undefined));
            }
        }
        at.space().copy(&at.current.x, &mut at.start);
        at.is_warm = is_warm;
        at.units.start(run, (&at.program, &at.current), is_warm)?;
        if rarely(at.units.sizes().has_tiny()) && !is_warm && self.supervisor.has_remedies::<T>() {
            tiny_start::resize(run, at)?;
        }
        at.measure_anew();
        self.tell_parts(run, if is_warm { Change::WarmStart } else { Change::ColdStart });
        Ok(None)
    }

    #[inline(never)]
    fn attempt(&mut self, run: &mut Run<'_>, start: Start<'_>) -> Result<(Status, Option<Undefined>), Error> {
        vectorized!(self.at.space(), {
            if let Some(undefined) = self.start(run, start)? {
                return Ok((Status::EvaluationFailed, Some(undefined)));
            }
            let status = self.iterate(run)?;
            if rarely(matches!(status, Status::IterationLimit | Status::TimeLimit | Status::Stopped)) {
                self.pause.begin(&self.at);
            }
            if rarely(!matches!(status, Status::Optimal | Status::Unbounded)) {
                self.at.consider_current();
                self.at.current.copy_from(self.at.best.point());
            }
            Ok((status, None))
        })
    }

    /// What was learnt from other data may mislead, so a warm attempt that fails is followed by a cold one, which
    /// owes it nothing. Only if that fails too does the warm one's best point count.
    #[cold]
    fn attempt_cold_instead(&mut self, run: &mut Run<'_>) -> Result<(Status, Option<Undefined>), Error> {
        let had_point = self.at.best.exists();
        self.warm_best.copy_from(self.at.best.point());
        let (status, undefined) = self.attempt(run, Start::Model)?;
        if !had_point || matches!(status, Status::Optimal | Status::Unbounded) {
            return Ok((status, undefined));
        }
        let at = &mut self.at;
        self.warm_best.h = at.units.violation(&at.program, &self.warm_best);
        at.best.consider(&self.warm_best);
        at.current.copy_from(at.best.point());
        let is_disproved = status == Status::EvaluationFailed
            || (status == Status::Infeasible && !at.best.is_infeasible_minimum());
        Ok((if is_disproved { Status::Stalled } else { status }, None))
    }
}

impl<T: Stepper> Solve for Engine<T> {
    fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error> {
        if run.is_new_structure {
            self.at.program.load(run.structure);
            self.at.estimate.keep_below(self.at.space().n() + self.at.program.rows().len());
            self.stepper.load(&self.at);
        }
        self.at.program.reset_counts();
        let mut end = self.attempt(run, start)?;
        let has_failed = matches!(
            end.0,
            Status::Infeasible | Status::Stalled | Status::EvaluationFailed | Status::Unbounded
        );
        if has_failed && matches!(start, Start::Warm) {
            end = self.attempt_cold_instead(run)?;
        }
        outcome::write_report(&self.at, run.structure, end, report);
        Ok(())
    }
}
