//! The state of the method, and the choice of a compiled form of it.

use super::allowance::Allowance;
use super::diagnosis::Watch;
use super::newton::Newton;
use super::outcome::Best;
use super::program::{Program, Sample};
use super::quasi_newton::Secant;
use super::recovery::Recovery;
use super::relaxation::Relaxation;
use super::reuse::Reuse;
use super::scaling::Scaling;
use super::shortcut::Outlook;
use super::trust::Trust;
use super::{Run, Start};
use crate::error::Error;
use crate::linalg::{AnyLength, Fixed, Lanes, Portable, Space, vectorized};
use crate::problem::{Method, Options};
use crate::qp::{Active, Limit, Qp, Shortcut};
use crate::report::{Report, Status, Undefined};

/// An [`Engine`] for any space.
pub(crate) trait Solve: Send + Sync {
    fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error>;
}

/// The engine that suits this size and this processor.
pub(crate) fn engine(n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    #[cfg(target_arch = "x86_64")]
    if let Some(lanes) = crate::linalg::Avx2::detect() {
        return engine_with(lanes, n, rows, options);
    }
    // Few x86 processors lack AVX2, and each space adds to every user's first build.
    if cfg!(target_arch = "x86_64") {
        Engine::boxed(AnyLength { lanes: Portable, n }, rows, options)
    } else {
        engine_with(Portable, n, rows, options)
    }
}

fn engine_with<L: Lanes>(lanes: L, n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    match n {
        0..=4 => Engine::boxed(Fixed::<L, 4> { lanes, n }, rows, options),
        5..=8 => Engine::boxed(Fixed::<L, 8> { lanes, n }, rows, options),
        9..=12 => Engine::boxed(Fixed::<L, 12> { lanes, n }, rows, options),
        13..=16 => Engine::boxed(Fixed::<L, 16> { lanes, n }, rows, options),
        _ => Engine::boxed(AnyLength { lanes, n }, rows, options),
    }
}

/// All state and memory of the method, for one size of problem.
pub(super) struct Engine<S: Space> {
    pub space: S,
    pub program: Program<S>,
    pub current: Sample<S>,
    pub trial: Sample<S>,
    pub best: Best<S>,
    pub iterations: usize,
    /// The last iteration that was shown.
    pub observed: Option<usize>,
    pub undefined: Option<Undefined>,

    pub qp: Qp<S>,
    pub shortcut: Shortcut<S>,
    pub outlook: Outlook,
    /// Whether the QP holds the factors for the present direction.
    pub has_factors: bool,
    /// d.
    pub step: S::Vector,
    /// The constraints that were active in the last QP, and are expected to be in the next.
    pub guess: Vec<Active>,
    /// By constraint of the QP; zero for those not in `guess`.
    pub multipliers: Vec<f64>,
    /// g + A lambda.
    pub residual: S::Vector,
    /// The rounding error of h.
    pub violation_noise: f64,
    pub allowance: Allowance,
    pub relaxation: Relaxation<S>,

    pub uses_hessian: bool,
    pub newton: Newton<S>,
    pub reuse: Reuse,
    pub secant: Secant<S>,

    pub is_safeguarded: bool,
    pub scaling: Scaling<S>,
    pub trust: Trust,
    pub watch: Watch,
    pub recovery: Recovery,
    pub random: crate::random::Random,

    /// These hold nothing from one call to the next.
    pub scratch: S::Vector,
    pub spare: S::Vector,
}

impl<S: Space> Engine<S> {
    pub fn boxed(space: S, rows: usize, options: &Options) -> Box<dyn Solve> {
        let constraints = space.n() + rows;
        Box::new(Self {
            space,
            program: Program::new(space, rows),
            current: Sample::new(space, rows),
            trial: Sample::new(space, rows),
            best: Best::new(space, rows),
            iterations: 0,
            observed: None,
            undefined: None,
            qp: Qp::new(space, rows),
            shortcut: Shortcut::new(space),
            outlook: Outlook::Open,
            has_factors: false,
            step: space.zeros(),
            guess: Vec::with_capacity(constraints),
            multipliers: vec![0.0; constraints],
            residual: space.zeros(),
            violation_noise: 0.0,
            allowance: Allowance::new(options),
            relaxation: Relaxation::new(space, rows),
            uses_hessian: false,
            newton: Newton::new(space, rows),
            reuse: Reuse::NONE,
            secant: Secant::new(space),
            is_safeguarded: options.method == Method::Safeguarded,
            scaling: Scaling::new(space),
            trust: Trust::FRESH,
            watch: Watch::FRESH,
            recovery: Recovery::FRESH,
            random: crate::random::Random::with_seed(0),
            scratch: space.zeros(),
            spare: space.zeros(),
        })
    }

    #[inline(never)]
    fn attempt(&mut self, run: &mut Run<'_>, start: Start<'_>) -> Result<Status, Error> {
        // A run that widened the rows leaves them so.
        if std::mem::take(&mut run.is_new_structure) || self.recovery.widenings > 0 {
            let rows = self.program.rows.len();
            self.program.load(run.structure, !self.is_safeguarded);
            self.qp.limits.rows.resize(self.program.rows.len(), Limit::default());
            if rows != self.program.rows.len() {
                self.reuse = Reuse::NONE;
            }
        }
        self.recovery = Recovery::FRESH;
        vectorized!(
            self.space,
            if self.start(run, start)? { self.iterate(run) } else { Ok(Status::EvaluationFailed) }
        )
    }
}

impl<S: Space> Solve for Engine<S> {
    fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error> {
        (self.iterations, self.program.evaluations, self.program.gradient_evaluations) = (0, 0, 0);
        self.observed = None;
        self.best.forget();
        let mut status = self.attempt(run, start)?;
        // What was learnt from other data may mislead: a warm run fails only where a cold one does.
        let has_failed = matches!(
            status,
            Status::Infeasible | Status::Stalled | Status::EvaluationFailed | Status::Unbounded
        );
        if has_failed && matches!(start, Start::Warm) {
            status = self.attempt(run, Start::Model)?;
        }
        // A way down that turns up in the last check is kept as the best point, but is not a step.
        self.iterations = self.iterations.min(run.options.max_iterations);
        self.write_report(run.structure, status, report);
        Ok(())
    }
}
