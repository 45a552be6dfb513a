//! The SQP method of Xue and Shen. [`Engine::iterate`] is their Algorithm B; each other module is one step of it,
//! or one safeguard of the default solver.
//!
//! The solver minimises `f(x)` subject to `lower <= x <= upper` and `lower <= c(x) <= upper`. The Lagrangian is
//! `f + lambda'c`, with a multiplier positive at an upper limit and negative at a lower one; users see shadow prices.

mod advance;
mod allowance;
mod line_search;
mod newton;
mod outcome;
mod program;
mod quasi_newton;
mod recovery;
mod relaxation;
mod saddle;
mod scaling;
mod start;
mod stopping;
mod subproblem;

use std::ops::ControlFlow;
use std::time::Instant;

use self::allowance::Allowance;
use self::newton::Newton;
use self::program::{Program, Sample};
use self::quasi_newton::Secant;
use self::relaxation::Relaxation;
use self::scaling::Scaling;
use self::stopping::Progress;
use self::subproblem::Direction;
use crate::linalg::{AnyLength, Portable, Space, vectorized};
use crate::options::Method;
use crate::qp::{Active, Limit, Qp};
use crate::report::Undefined;
use crate::{Error, Iterate, Options, Problem, Report, Status, Structure};

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iterate<'_>) -> ControlFlow<()>;

/// What one run works on.
pub(crate) struct Run<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a mut Structure,
    /// Whether the structure may differ from the last run's.
    pub is_new_structure: bool,
    pub options: &'a Options,
    pub observer: Option<Observer<'a>>,
    pub deadline: Option<Instant>,
}

#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Model,
    From(&'a [f64]),
    Warm,
}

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

fn engine_with<L: crate::linalg::Lanes>(lanes: L, n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    use crate::linalg::Fixed;
    match n {
        #[cfg(not(feature = "tune"))]
        0..=4 => Engine::boxed(Fixed::<L, 4> { lanes, n }, rows, options),
        #[cfg(not(feature = "tune"))]
        5..=8 => Engine::boxed(Fixed::<L, 8> { lanes, n }, rows, options),
        #[cfg(not(feature = "tune"))]
        9..=16 => Engine::boxed(Fixed::<L, 16> { lanes, n }, rows, options),
        _ => Engine::boxed(AnyLength { lanes, n }, rows, options),
    }
}

/// All state and memory of the method, for one size of problem.
struct Engine<S: Space> {
    space: S,
    program: Program<S>,
    current: Sample<S>,
    trial: Sample<S>,
    iterations: usize,

    qp: Qp<S>,
    /// d.
    step: S::Vector,
    /// By constraint of the QP: bounds, then rows.
    multipliers: Vec<f64>,
    /// The constraints that were active in the last QP, and are expected to be in the next.
    guess: Vec<Active>,
    /// g + A lambda.
    residual: S::Vector,
    allowance: Allowance,
    uses_hessian: bool,
    newton: Newton<S>,
    secant: Secant<S>,
    relaxation: Relaxation<S>,

    is_safeguarded: bool,
    scaling: Scaling<S>,
    /// How far the model is trusted, relative to the sizes of the variables.
    reach: f64,
    /// What the violation may rise to in an objective step.
    loose_ceiling: f64,
    /// The rounding error of h.
    violation_noise: f64,
    must_restore: bool,
    restoring_from: f64,
    progress: Progress,
    failures: u32,
    restarts: usize,
    widenings: u32,
    recent_f: [f64; 8],
    window: (usize, f64),
    first_objective: f64,
    lowest_kkt_objective: f64,
    random: fastrand::Rng,

    best: Sample<S>,
    has_best: bool,
    best_is_infeasible_minimum: bool,
    undefined: Option<Undefined>,

    uncorrected: S::Vector,
    magnitudes: S::Vector,
    scratch: S::Vector,
}

impl<S: Space> Engine<S> {
    /// Algorithm B.
    #[inline(always)]
    fn iterate(&mut self, run: &mut Run<'_>) -> Result<Status, Error> {
        let mut alpha = 0.0;
        loop {
            self.keep_if_best();
            let direction = self.find_direction(run)?;
            let ceiling = self.allowance.ceiling(run.options, self.current.h, direction.residual, direction.is_objective_step);
            let interruption = self.observe(run, &direction, ceiling, std::mem::take(&mut alpha));
            #[cfg(feature = "tune")]
            if crate::t(99, 0.0) > 0.0 {
                eprintln!("{:4} f {:.10e} h {:.1e} kt {:.1e} {:?} obj {} size {:.1e} slope {:.1e} reach {:.1e} shift {:.1e} M {:.1e} act {} lam {:.1e} ev {} {:?}", self.iterations, self.current.f, self.current.h, direction.residual, direction.kind, direction.is_objective_step, direction.size, direction.slope, self.reach, self.newton.convexifier.shift, self.newton.convexifier.size, self.qp.active.len(), self.multipliers.iter().fold(0.0f64, |a, b| a.max(b.abs())), self.program.evaluations, self.current.x[..self.space.n().min(5)].iter().map(|v| format!("{v:.4e}")).collect::<Vec<_>>().join(" "));
                if self.iterations == 0 { eprintln!("typical {:?}", &self.scaling.typical[..]); }
            }
            let end = if self.has_converged(run, &direction)? {
                self.confirm_optimum(run, &direction)?
            } else if interruption.is_some() {
                interruption
            } else if self.has_diverged() {
                self.end_divergence(run)
            } else if self.is_degenerate(&direction) {
                self.widen_rows(run, crate::t(40, 0.1));
                None
            } else if self.is_crawling(&direction) && (self.concede(run) || self.restart(run, crate::t(55, 24.0) as usize)) {
                None
            } else if self.is_locally_infeasible(&direction) {
                self.leave_infeasible_point(run)
            } else {
                self.note_model_pull();
                match self.line_search(run, &direction, ceiling) {
                    Some(accepted) => {
                        alpha = accepted;
                        self.advance(run, &direction, alpha);
                        None
                    }
                    None => self.recover(run, &direction)?,
                }
            };
            if let Some(status) = end {
                return Ok(status);
            }
        }
    }

    /// Shows the iterate to whoever asked, and returns a reason to end the run early.
    #[inline(always)]
    fn observe(&self, run: &mut Run<'_>, direction: &Direction, ceiling: f64, alpha: f64) -> Option<Status> {
        if run.observer.is_some() || run.options.log.is_some() {
            let iterate = Iterate {
                iteration: self.iterations,
                x: &self.current.x[..self.space.n()],
                objective: self.program.sign * self.current.f,
                violation: self.current.h,
                ceiling,
                residual: direction.residual,
                step_length: alpha,
                evaluations: self.program.evaluations,
            };
            if let Some(log) = &run.options.log {
                log.row(&iterate);
            }
            if run.observer.as_mut().is_some_and(|observer| observer(&iterate).is_break()) {
                return Some(Status::Stopped);
            }
        }
        if self.iterations >= run.options.max_iterations {
            return Some(Status::IterationLimit);
        }
        run.deadline.is_some_and(|deadline| Instant::now() >= deadline).then_some(Status::TimeLimit)
    }

    fn boxed(space: S, rows: usize, options: &Options) -> Box<dyn Solve> {
        let constraints = space.n() + rows;
        Box::new(Self {
            space,
            program: Program::new(space, rows),
            current: Sample::new(space, rows),
            trial: Sample::new(space, rows),
            iterations: 0,
            qp: Qp::new(space, rows),
            step: space.zeros(),
            multipliers: vec![0.0; constraints],
            guess: Vec::with_capacity(constraints),
            residual: space.zeros(),
            allowance: Allowance::new(options),
            uses_hessian: false,
            newton: Newton::new(space, rows),
            secant: Secant::new(space),
            relaxation: Relaxation::new(space, rows),
            is_safeguarded: options.method == Method::Safeguarded,
            scaling: Scaling::new(space),
            reach: 0.0,
            loose_ceiling: 0.0,
            violation_noise: 0.0,
            must_restore: false,
            restoring_from: 0.0,
            progress: Progress::default(),
            failures: 0,
            restarts: 0,
            widenings: 0,
            recent_f: [0.0; 8],
            window: (0, 0.0),
            first_objective: 0.0,
            lowest_kkt_objective: 0.0,
            random: fastrand::Rng::with_seed(0),
            best: Sample::new(space, rows),
            has_best: false,
            best_is_infeasible_minimum: false,
            undefined: None,
            uncorrected: space.zeros(),
            magnitudes: space.zeros(),
            scratch: space.zeros(),
        })
    }

    #[inline(never)]
    fn attempt(&mut self, run: &mut Run<'_>, start: Start<'_>) -> Result<Status, Error> {
        vectorized!(self.space, if self.start(run, start)? { self.iterate(run) } else { Ok(Status::EvaluationFailed) })
    }
}

impl<S: Space> Solve for Engine<S> {
    fn solve(&mut self, run: &mut Run<'_>, start: Start<'_>, report: &mut Report) -> Result<(), Error> {
        if run.is_new_structure || self.widenings > 0 {
            self.widenings = 0;
            self.program.load(run.structure, !self.is_safeguarded);
            self.qp.limits.resize(self.space.n() + self.program.rows.len(), Limit::default());
        }
        (self.iterations, self.program.evaluations, self.program.gradient_evaluations) = (0, 0, 0);
        (self.has_best, self.best_is_infeasible_minimum) = (false, false);
        let mut status = self.attempt(run, start)?;
        // What was learnt from other data may mislead: a warm run fails only where a cold one does.
        if matches!(start, Start::Warm) && matches!(status, Status::Infeasible | Status::Stalled | Status::EvaluationFailed) {
            status = self.attempt(run, Start::Model)?;
        }
        self.write_report(run.structure, status, report);
        Ok(())
    }
}
