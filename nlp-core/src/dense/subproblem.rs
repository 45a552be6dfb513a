//! The QP at the current point, with its model of the curvature, solved by the cheapest way that works.

use super::cache::Knowledge;
use super::linearisation::{
    guess_active_set, is_box, read_solution, read_solution_on_same_set, set_limits, set_scale,
    set_strict_limits,
};
use super::newton::Newton;
use super::qp::{Limit, Qp, Reduction, Shortcut, Solved};
use super::quasi_newton::Secant;
use super::{At, MAX_PLAIN};
use crate::error::Error;
use crate::linalg::{Space, larger, vectorized};
use crate::method::{Change, Deadline, Direction, Model, Reach, Run, Steps};
use crate::problem::Curvature;

/// See `Stepper::IS_PLAIN`.
pub(super) struct Subproblem<S: Space, const IS_PLAIN: bool> {
    qp: Qp<S>,
    /// Only for short vectors; in longer ones the full method's use of zeros and triangles wins.
    shortcuts: Option<(Shortcut<S>, Reduction<S>)>,
    outlook: Outlook,
    source: Source,
    newton: Newton<S>,
    secant: Secant<S>,
    steps: Steps,
    reach: Reach,
}

/// What the last QP says about the next.
#[derive(Clone, Copy, PartialEq)]
enum Outlook {
    /// There was none, or the step box had a part in it; the estimate's active set is all that is known.
    Open,
    /// Its active set, which the QP still lists, is worth a try.
    Settled,
    /// The same, and that set was the estimate's before.
    Steady,
    /// A relaxation had a part in it, and likely will again.
    Poor,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Hessian,
    /// The QP's factor is the quasi-Newton matrix. `is_started` if the active constraints are in it too.
    Secants {
        is_started: bool,
    },
}

/// The step box is this many times the reach, and at least the second.
const BOX_PER_REACH: f64 = 10.0;
const LEAST_BOX: f64 = 0.1;

impl<S: Space, const IS_PLAIN: bool> Subproblem<S, IS_PLAIN> {
    /// See `Stepper::IS_DEFAULT`.
    pub const IS_DEFAULT: bool = !IS_PLAIN && S::LONGEST <= MAX_PLAIN;

    pub fn new(space: S, rows: usize, steps: Steps) -> Self {
        Self {
            qp: Qp::new(space, rows),
            shortcuts: S::SMALL.then(|| (Shortcut::new(space), Reduction::new(space))),
            outlook: Outlook::Open,
            source: Source::Hessian,
            newton: Newton::new(space, rows, steps),
            secant: Secant::new(space),
            steps,
            reach: Reach::FIRST,
        }
    }

    #[inline(always)]
    pub fn steps(&self) -> Steps {
        match (IS_PLAIN, Self::IS_DEFAULT) {
            (true, _) => Steps::Plain,
            (_, true) => Steps::Guarded,
            _ => self.steps,
        }
    }

    #[inline(always)]
    fn uses_hessian(&self) -> bool {
        !IS_PLAIN && self.source == Source::Hessian
    }

    #[inline(always)]
    pub fn qp(&self) -> &Qp<S> {
        &self.qp
    }

    #[inline(always)]
    pub fn newton(&self) -> &Newton<S> {
        &self.newton
    }

    /// Lends out the QP for another purpose, so that nothing in it serves the next iterate.
    #[inline(always)]
    pub fn borrow(&mut self) -> (&mut Qp<S>, &mut Newton<S>) {
        self.outlook = Outlook::Open;
        self.newton.discard_factors();
        (&mut self.qp, &mut self.newton)
    }

    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.qp.factor.deadline = deadline;
    }

    pub fn set_row_count(&mut self, rows: usize) {
        if rows != self.qp.limits.rows.len() {
            self.borrow().0.limits.rows.resize(rows, Limit::default());
        }
    }

    #[inline(always)]
    pub fn note(&mut self, run: &Run<'_>, at: &mut At<S>, change: Change) {
        if IS_PLAIN {
            set_scale(at, &mut self.qp.limits);
        } else {
            self.reach.note(change);
            self.newton.note(at, change);
        }
        match change {
            Change::ColdStart | Change::WarmStart | Change::Jump | Change::Return => self.choose_source(run),
            Change::ExactModel => self.source = Source::Hessian,
            _ => {}
        }
        match change {
            Change::ExactModel | Change::StaleFactors => return,
            Change::WarmStart | Change::Descent => {}
            _ => self.forget_model(run, at),
        }
        self.outlook = Outlook::Open;
    }

    #[inline(always)]
    fn choose_source(&mut self, run: &Run<'_>) {
        let is_exact = match run.options.curvature {
            Curvature::Automatic => run.structure.has_hessian,
            curvature => curvature == Curvature::Exact,
        };
        self.source = if is_exact { Source::Hessian } else { Source::Secants { is_started: false } };
    }

    /// Forgets the curvature, the multipliers and the active set.
    #[inline(always)]
    fn forget_model(&mut self, run: &Run<'_>, at: &mut At<S>) {
        at.estimate.release_all();
        if self.uses_hessian() {
            guess_active_set(at);
        } else {
            let curvature = run.options.initial_curvature * at.units.objective();
            self.qp.factor.z.set_diagonal(curvature.sqrt().recip(), at.units.sizes().scale());
        }
    }

    #[inline(always)]
    pub fn linearise(&mut self, at: &At<S>) {
        // A preset's sizes never change.
        if !IS_PLAIN {
            set_scale(at, &mut self.qp.limits);
        }
        let step_box =
            (self.steps() == Steps::Guarded).then(|| larger(BOX_PER_REACH * self.reach.length(), LEAST_BOX));
        set_limits(at, step_box, &mut self.qp.limits);
    }

    /// The same without the rows' rounding errors. A guess of the active set that passes so passes with them too.
    #[inline(always)]
    pub fn linearise_strictly(&mut self, at: &At<S>) {
        set_strict_limits(at, &mut self.qp.limits);
    }

    /// Solves with old factors, or on the last active set alone; `None` if it takes the full method.
    #[inline(always)]
    pub fn solve_cheaply(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        may_guess: bool,
    ) -> Result<Option<Model>, Error> {
        let uses_hessian = self.uses_hessian();
        if uses_hessian && self.newton.try_old_factors(run, at, &mut self.qp)? {
            if self.outlook == Outlook::Steady {
                self.outlook = Outlook::Settled;
            }
            return Ok(Some(Model::Chord));
        }
        // As a constant it keeps the shortcuts from being compiled for longer vectors.
        if !S::SMALL {
            return Ok(None);
        }
        let (Some((shortcut, reduction)), true) = (&mut self.shortcuts, may_guess) else {
            return Ok(None);
        };
        let is_promising = match self.outlook {
            Outlook::Open => {
                reduction.forget_active_set();
                self.qp.expect(&at.estimate.active)
            }
            outlook => outlook != Outlook::Poor,
        };
        if !is_promising {
            return Ok(None);
        }
        let found = if uses_hessian {
            self.newton.try_shortcut(run, at, (&mut self.qp, shortcut, reduction), self.reach.length())?
        } else {
            self.source = Source::Secants { is_started: false };
            let solved =
                shortcut.solve_with_factor(&mut self.qp, at.program.jacobian(), at.program.gradient());
            solved.map(|solved| (Model::QuasiNewton, solved))
        };
        let Some((model, solved)) = found else { return Ok(None) };
        self.outlook = match (solved, self.outlook) {
            (Solved::AsExpected, Outlook::Open) => Outlook::Settled,
            (Solved::AsExpected, _) if self.is_unboxed(at) => Outlook::Steady,
            (Solved::AsExpected, _) => Outlook::Settled,
            (Solved::OnAnotherSet, _) => self.outlook_by_box(at),
        };
        Ok(Some(model))
    }

    /// The step box is no guess for the next QP.
    #[inline(never)]
    fn outlook_by_box(&self, at: &At<S>) -> Outlook {
        let is_boxed = self.qp.active.iter().any(|&active| is_box(at, &self.qp.limits, active));
        if is_boxed { Outlook::Open } else { Outlook::Settled }
    }

    /// Factors the model with the last active constraints active. False if the Hessian overflows.
    #[inline(always)]
    pub fn factor(&mut self, run: &mut Run<'_>, at: &mut At<S>) -> Result<bool, Error> {
        if self.uses_hessian() {
            self.shortcuts.iter_mut().for_each(|(_, reduction)| reduction.forget_active_set());
            return self.newton.factor(run, at, &mut self.qp, self.reach.length());
        }
        self.source = Source::Secants { is_started: true };
        self.qp.start(at.program.jacobian(), &at.estimate.active);
        Ok(true)
    }

    /// Solves the last direction's QP again, after `relinearise` has moved the limits of its rows.
    #[inline(always)]
    pub fn solve_again(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        relinearise: impl FnOnce(&At<S>, &mut [Limit]),
    ) -> bool {
        relinearise(at, &mut self.qp.limits.rows);
        if S::SMALL
            && self.uses_hessian()
            && self.newton.has_hessian_alone()
            && let Some((_, reduction)) = &mut self.shortcuts
            && let Some(solved) = reduction.solve_again(
                &mut self.qp,
                at.program.jacobian(),
                (at.program.gradient(), self.newton.hessian()),
            )
        {
            if solved != Solved::AsExpected {
                self.outlook = Outlook::Open;
            }
            return true;
        }
        self.outlook = Outlook::Open;
        (self.has_factors() || matches!(self.factor(run, at), Ok(true))) && self.solve(at)
    }

    /// The step is no longer the model's own.
    #[inline(always)]
    pub fn end_corrections(&mut self) {
        self.newton.discard_factors();
    }

    fn has_factors(&self) -> bool {
        match self.source {
            Source::Hessian => self.newton.cache().has_factors(),
            Source::Secants { is_started } => is_started,
        }
    }

    /// Solves with the present factors by the full method; false if the constraints are inconsistent.
    #[inline(always)]
    pub fn solve(&mut self, at: &At<S>) -> bool {
        self.qp.solve(at.program.gradient(), at.program.jacobian()).is_ok()
    }

    /// Solves again after `relax` has changed the limits.
    #[inline(always)]
    pub fn solve_relaxed(&mut self, at: &At<S>, relax: impl FnOnce(&mut [Limit])) -> bool {
        relax(&mut self.qp.limits.rows);
        self.qp.start(at.program.jacobian(), &at.estimate.active);
        self.qp.active_set_changed = true;
        self.solve(at)
    }

    /// Ends a solve by the full method, which `has_step` unless it is left to a restoring step.
    #[inline(always)]
    pub fn finish(&mut self, at: &At<S>, has_step: bool, is_regular: bool) -> Model {
        if self.uses_hessian() && has_step {
            vectorized!(at.space(), self.newton.finish(at, &mut self.qp));
        }
        self.outlook = if is_regular { self.outlook_by_box(at) } else { Outlook::Poor };
        if self.uses_hessian() { Model::Newton } else { Model::QuasiNewton }
    }

    /// Makes the QP's solution the estimate.
    #[inline(always)]
    pub fn read(&mut self, at: &mut At<S>) {
        let (qp, fits_bounds) = (&self.qp, self.uses_hessian());
        let is_steady = S::SMALL && self.outlook == Outlook::Steady;
        if !(is_steady && read_solution_on_same_set(qp, at, fits_bounds)) {
            read_solution(qp, at, fits_bounds);
        }
        match fits_bounds {
            true => {}
            _ if !self.is_unboxed(at) => self.note_pull(at),
            _ => self.secant.note_pull(at.space(), &at.estimate.residual),
        }
    }

    /// Whether the step box had no part in the solution that was read last.
    #[inline(always)]
    pub fn is_unboxed(&self, at: &At<S>) -> bool {
        at.estimate.active.len() == self.qp.active.len()
    }

    /// The step is the QP's solution as it was last solved.
    #[inline(always)]
    pub fn note_pull(&mut self, at: &At<S>) {
        self.secant.note_pull_of(at, &self.qp);
    }

    #[inline(always)]
    pub fn advance(&mut self, run: &Run<'_>, at: &At<S>, direction: &Direction, alpha: f64) {
        if self.uses_hessian() {
            self.newton.advance(at, direction, alpha);
        } else if !direction.kind.is_restoring() {
            let broyden_weight =
                if let Curvature::Broyden(weight) = run.options.curvature { weight } else { 0.0 };
            self.secant.learn(at, alpha, &mut self.qp.factor, broyden_weight);
        }
        if self.steps() == Steps::Guarded {
            self.reach.adapt(alpha, direction.size);
            if !S::SMALL && !direction.is_convex {
                let changes = at.estimate.step.iter().zip(at.units.sizes().inverse_scale());
                self.reach
                    .adapt_to_spread(alpha, changes.map(|(change, inverse_scale)| change * inverse_scale));
            }
        }
    }

    #[inline(always)]
    pub fn add_objective_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        model: Model,
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.newton.add_objective_curvature(run, at, model, out)
    }

    /// Whether the last model is convex on the null space of the equalities, and on that of all active constraints.
    #[inline(always)]
    pub fn convexity(&self, flat: f64) -> Convexity {
        let (convexifier, knowledge) = (self.newton.convexifier(), self.newton.cache().knowledge());
        let is_convex = convexifier.least_free_pivot > flat;
        if convexifier.shift > 0.0 || knowledge == Knowledge::Outdated {
            Convexity::Unknown
        } else if is_convex && knowledge == Knowledge::Current {
            Convexity::AlongEqualities
        } else if is_convex || (convexifier.least_pivot > flat && !self.qp.active_set_changed) {
            Convexity::AlongActiveSet
        } else {
            Convexity::Unknown
        }
    }
}

/// Where the last model is known to be strictly convex.
pub(super) enum Convexity {
    AlongEqualities,
    AlongActiveSet,
    Unknown,
}
