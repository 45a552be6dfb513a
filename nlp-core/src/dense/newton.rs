//! The QP's model from the Hessian: made convex, factored, and kept for as long as it serves.

use super::At;
use super::cache::{Cache, Kept, Knowledge};
use super::chord::Chord;
use super::lagrangian::Lagrangian;
use super::qp::{Convexifier, Gain, Qp, Reduction, Shortcut, Solved};
use crate::error::Error;
use crate::linalg::{Matrix, Space, each, rarely, vectorized};
use crate::method::{Change, Direction, Model, ROUNDING, Run, Steps, way_down};

pub(super) struct Newton<S: Space> {
    lagrangian: Lagrangian<S>,
    convexifier: Convexifier<S>,
    cache: Cache,
    chord: Chord<S>,
    /// The paper's presets take a new model at every iterate.
    may_reuse: bool,
    force: S::Vector,
}

/// The multipliers may lag after a step of this size. A shorter one under a shift creeps.
const LONG_STEP: f64 = 0.03;
/// Over a step of the variables' sizes, a row's slope is taken to change by at most this many times itself.
const ROW_CURVATURE: f64 = 30.0;

impl<S: Space> Newton<S> {
    pub fn new(space: S, rows: usize, steps: Steps) -> Self {
        Self {
            lagrangian: Lagrangian::new(space, rows),
            convexifier: Convexifier::new(space),
            cache: Cache::EMPTY,
            chord: Chord::new(space),
            may_reuse: steps == Steps::Guarded,
            force: space.zeros(),
        }
    }

    /// What the last factorisation found.
    #[inline(always)]
    pub fn convexifier(&self) -> &Convexifier<S> {
        &self.convexifier
    }

    #[inline(always)]
    pub fn hessian(&self) -> &Matrix<S> {
        self.lagrangian.matrix()
    }

    #[inline(always)]
    pub fn was_mended(&self) -> bool {
        self.lagrangian.was_mended()
    }

    #[inline(always)]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Whether the Hessian at the current point is at hand, and no factors are.
    #[inline(always)]
    pub fn has_hessian_alone(&self) -> bool {
        self.lagrangian.is_current() && !self.cache.has_factors()
    }

    #[inline(always)]
    pub fn discard_factors(&mut self) {
        self.cache = Cache::EMPTY;
    }

    #[inline(always)]
    pub fn note(&mut self, at: &At<S>, change: Change) {
        self.convexifier.note_step(Gain::Ordinary);
        match change {
            Change::WarmStart => self.cache.carry_over(),
            _ => self.discard_factors(),
        }
        match change {
            Change::WarmStart | Change::Descent | Change::ExactModel => self.lagrangian.adopt_multipliers(at),
            Change::StaleFactors => {}
            _ => self.lagrangian.forget_weights(),
        }
    }

    #[inline(always)]
    pub fn advance(&mut self, at: &At<S>, direction: &Direction, alpha: f64) {
        if self.cache.note_step(direction, alpha) && self.has_wrong_weights(at) {
            self.cache.set_knowledge(Knowledge::Outdated);
        }
        match rarely(direction.kind.is_restoring()) {
            true => self.lagrangian.forget_weights(),
            false => self.lagrangian.adopt_multipliers(at),
        }
        let is_shifted = rarely(!direction.is_convex) && self.may_reuse;
        self.convexifier.note_step(if is_shifted { self.gain(at, direction, alpha) } else { Gain::Ordinary });
    }

    #[inline(always)]
    fn gain(&self, at: &At<S>, direction: &Direction, alpha: f64) -> Gain {
        if direction.size * self.convexifier.shift <= ROUNDING * self.convexifier.size
            && direction.slope.abs() <= at.units.objective_noise()
            && at.current.h <= at.units.violation_noise()
        {
            Gain::Idle
        } else if alpha >= 1.0 && direction.size < LONG_STEP && direction.is_objective_step {
            Gain::Creeping
        } else {
            Gain::Ordinary
        }
    }

    /// Whether the last direction's multipliers might bend the Lagrangian the other way than those it was taken with.
    /// They lag behind the point where a long step has hit a stationary one.
    #[inline(always)]
    pub fn has_wrong_weights(&self, at: &At<S>) -> bool {
        rarely(at.pace.last_size() > LONG_STEP)
            && ROW_CURVATURE * self.lagrangian.error_of_weights(at) > self.convexifier.least_pivot
    }

    /// Leaves a step and its multipliers in the QP, if the old factors still serve.
    #[inline(always)]
    pub fn try_old_factors(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        qp: &mut Qp<S>,
    ) -> Result<bool, Error> {
        if !self.cache.may_reuse_factors::<S>(&at.pace, at.program.nonlinear() == 0) {
            return Ok(false);
        }
        std::hint::cold_path();
        self.chord.step(run, at, qp, (&mut self.lagrangian, &self.convexifier, &mut self.cache))
    }

    /// Solves without factors, starting from the QP's active set; `None` if it takes the full method.
    #[inline(always)]
    pub fn try_shortcut(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        (qp, shortcut, reduction): (&mut Qp<S>, &mut Shortcut<S>, &mut Reduction<S>),
        reach: f64,
    ) -> Result<Option<(Model, Solved)>, Error> {
        let is_old = self.cache.may_reuse_hessian(&at.pace);
        if !is_old && !self.lagrangian.is_current() {
            if rarely(self.lagrangian.lacks_weights(at)) && !self.guess_weights(at, qp, shortcut) {
                return Ok(None);
            }
            // An entry that is not finite fails the shortcut, and the full method mends it.
            self.lagrangian.take(run, at)?;
        }
        let mut least_pivot =
            reduction.begin(qp, at.program.jacobian(), (at.program.gradient(), self.hessian()));
        if rarely(least_pivot.is_some_and(|pivot| pivot <= 0.0)) && !is_old && self.may_blame_weights(at, qp)
        {
            least_pivot = self.begin_with_guessed_weights(run, at, (qp, shortcut, reduction))?;
        }
        let Some(least_pivot) = least_pivot else { return Ok(None) };
        let (normals, model) = (at.program.jacobian(), (at.program.gradient(), self.lagrangian.matrix()));
        let reach = (!is_old).then_some(reach);
        let Some(solved) = reduction.finish(qp, normals, model, &mut self.convexifier, (least_pivot, reach))
        else {
            return Ok(None);
        };
        if !is_old {
            let is_faithful = self.may_reuse && self.convexifier.shift == 0.0;
            self.cache =
                Cache::new(Kept::Hessian, is_faithful, knowledge(at, solved == Solved::OnAnotherSet));
        }
        Ok(Some((if is_old { Model::Chord } else { Model::Newton }, solved)))
    }

    /// Whether a model may have turned from convex only because its multipliers come from the last point. Those of
    /// inequalities are left alone, since least squares know nothing of their signs.
    #[inline(always)]
    fn may_blame_weights(&self, at: &At<S>, qp: &Qp<S>) -> bool {
        at.program.nonlinear() > 0
            && at.pace.last_size().is_finite()
            && self.convexifier.shift == 0.0
            && !qp.active.is_empty()
            && qp.leading_equalities() == qp.active.len()
    }

    #[cold]
    fn begin_with_guessed_weights(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        (qp, shortcut, reduction): (&mut Qp<S>, &mut Shortcut<S>, &mut Reduction<S>),
    ) -> Result<Option<f64>, Error> {
        if self.guess_weights(at, qp, shortcut) {
            self.lagrangian.take(run, at)?;
        }
        Ok(reduction.begin(qp, at.program.jacobian(), (at.program.gradient(), self.hessian())))
    }

    /// False if the active constraints are nearly dependent.
    #[inline(never)]
    fn guess_weights(&mut self, at: &At<S>, qp: &mut Qp<S>, shortcut: &mut Shortcut<S>) -> bool {
        vectorized!(at.space(), {
            let is_independent = shortcut.balance(qp, at.program.jacobian(), at.program.gradient());
            if is_independent {
                self.lagrangian.guess_weights(qp, at.space().n());
            }
            is_independent
        })
    }

    /// Gives the QP the convexified Hessian, with the last active constraints active. False on an overflow.
    #[inline(never)]
    pub fn factor(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        qp: &mut Qp<S>,
        reach: f64,
    ) -> Result<bool, Error> {
        vectorized!(at.space(), {
            self.cache = Cache::new(Kept::Factors, false, Knowledge::Outdated);
            qp.factor.z.set_diagonal(1.0, &qp.limits.scale);
            qp.start(at.program.jacobian(), &at.estimate.active);
            if !self.lagrangian.is_current() {
                if self.lagrangian.lacks_weights(at) {
                    qp.balance(at.program.gradient());
                    self.lagrangian.guess_weights(qp, at.space().n());
                }
                self.lagrangian.take(run, at)?;
            }
            self.lagrangian.mend(at.space());
            let equalities = qp.leading_equalities();
            self.convexifier.project(self.lagrangian.matrix(), &qp.factor, equalities);
            Ok(self.convexifier.convexify(&mut qp.factor, equalities, at.program.gradient(), reach))
        })
    }

    /// After the QP with new factors.
    #[inline(always)]
    pub fn finish(&mut self, at: &At<S>, qp: &mut Qp<S>) {
        let (convexifier, has_changed) = (&self.convexifier, qp.active_set_changed);
        let is_faithful = convexifier.shift == 0.0 && (!has_changed || convexifier.least_free_pivot > 0.0);
        self.cache = Cache::new(Kept::Factors, self.may_reuse && is_faithful, knowledge(at, has_changed));
        if !is_faithful || (has_changed && !S::SMALL) {
            qp.refine(at.program.jacobian());
        }
        convexifier.correct_multipliers(
            qp,
            (at.program.gradient(), self.lagrangian.matrix()),
            &mut self.force,
        );
        qp.clip_multipliers();
    }

    #[inline(always)]
    pub fn add_objective_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        model: Model,
        out: &mut [f64],
    ) -> Result<(), Error> {
        if model == Model::Chord && at.program.nonlinear() > 0 || self.lagrangian.is_weighted(at) {
            self.lagrangian.take_objective(run, at)?;
            self.cache.forbid_reuse();
            if !run.structure.has_hessian && run.is_late() {
                return Ok(());
            }
        }
        let (space, resolution) = (at.space(), at.units.sizes().resolution());
        each!(space, j in 0..space.n(), {
            space.add_abs(resolution[j], &self.hessian()[j], out);
        });
        Ok(())
    }

    /// Takes the Hessian with the final multipliers, and factors it with the QP's equalities active and barely
    /// shifted. Returns the curvature that counts as none, unless the Hessian is clearly convex there and the factors
    /// are not wanted `in_any_case`.
    #[inline(always)]
    pub fn factor_least_curvature(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At<S>,
        qp: &mut Qp<S>,
        in_any_case: bool,
    ) -> Result<Option<f64>, Error> {
        self.discard_factors();
        self.lagrangian.adopt_multipliers(at);
        self.lagrangian.take(run, at)?;
        self.lagrangian.mend(at.space());
        qp.factor.z.set_diagonal(1.0, &qp.limits.scale);
        qp.start(at.program.jacobian(), &[]);
        let held = qp.active.len();
        self.convexifier.project(self.lagrangian.matrix(), &qp.factor, held);
        let flat = way_down::flat_curvature(at, self.convexifier.size);
        Ok(self.convexifier.barely_convexify(&mut qp.factor, held, flat, in_any_case).then_some(flat))
    }
}

/// What a new Hessian tells. Its weights are wrong if the active set has changed since they were found.
#[inline(always)]
fn knowledge<S: Space>(at: &At<S>, has_set_changed: bool) -> Knowledge {
    if has_set_changed && at.program.nonlinear() > 0 { Knowledge::Outdated } else { Knowledge::Current }
}
