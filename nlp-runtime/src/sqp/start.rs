//! Sets up a run, and finds a usable first point.

use super::diagnosis::Watch;
use super::relaxation::FIRST_DAMPING;
use super::reuse::Reuse;
use super::shortcut::Outlook;
use super::trust::Trust;
use super::{Engine, Run, Start};
use crate::error::Error;
use crate::linalg::{Space, vectorized};
use crate::problem::Curvature;

/// How far from an unusable start to look, relative to its size, in the order tried.
const SEARCH_DISTANCES: [f64; 8] = [0.1, 1.0, 3.0, 1e-3, 30.0, 1e-6, 1e3, 1e6];
const POINTS_PER_DISTANCE: usize = 10;

impl<S: Space> Engine<S> {
    /// Evaluates the start and resets all that a run learns, unless it is warm. False if no point is usable.
    #[inline(always)]
    pub(super) fn start(&mut self, run: &mut Run<'_>, start: Start<'_>) -> Result<bool, Error> {
        let n = self.space.n();
        match start {
            Start::Model => {
                (self.current.x.iter_mut().zip(&run.structure.variables)).for_each(|(x, v)| *x = v.start)
            }
            Start::From(x) => self.current.x[..n].copy_from_slice(x),
            Start::Warm => {}
        }
        self.random = crate::random::Random::with_seed(0);
        self.undefined = None;
        if self.is_safeguarded {
            self.program.move_into_bounds(&mut self.current.x);
        }
        let is_usable =
            self.program.evaluate(run, &mut self.current) && self.program.differentiate(run, &self.current.x);
        if !is_usable && !self.search_for_usable_start(run) {
            return Ok(false);
        }
        let is_warm = matches!(start, Start::Warm);
        if self.is_safeguarded {
            if !is_warm {
                self.size_variables(run)?;
            }
            self.size_functions();
        } else {
            self.use_given_units();
        }
        self.scaling.first_objective = self.current.f;
        self.choose_curvature(run);
        self.reset_search();
        if is_warm {
            let count = self.qp.limits.count();
            self.guess.retain(|active| active.id < count);
            self.multipliers[count..].fill(0.0);
            self.adopt_multipliers();
            self.carry_over_factors();
        } else {
            self.forget_model(run);
        }
        Ok(true)
    }

    /// Resets what governs the length and the acceptance of steps.
    #[inline(always)]
    pub(super) fn reset_search(&mut self) {
        self.allowance.restart();
        (self.trust, self.outlook) = (Trust::FRESH, Outlook::Open);
        self.watch = Watch::FRESH;
        self.relaxation.damping = FIRST_DAMPING;
    }

    #[inline(always)]
    pub(super) fn choose_curvature(&mut self, run: &Run<'_>) {
        self.uses_hessian = match run.options.curvature {
            Curvature::Automatic => run.structure.has_hessian,
            curvature => curvature == Curvature::Exact,
        };
    }

    /// Forgets the curvature, the multipliers and the active set.
    #[inline(always)]
    pub(super) fn forget_model(&mut self, run: &Run<'_>) {
        (self.newton.has_weights, self.outlook) = (false, Outlook::Open);
        self.reuse = Reuse::NONE;
        self.guess.drain(..).for_each(|active| self.multipliers[active.id] = 0.0);
        if self.uses_hessian {
            self.guess_active_set();
        } else {
            let curvature = run.options.initial_curvature * self.scaling.objective;
            self.qp.factor.z.set_diagonal(curvature.sqrt().recip(), &self.qp.limits.scale);
        }
    }

    /// Tries points around the start: upwards, since most domains are positive, then downwards, nearer to zero,
    /// and at random. On failure the start stays in `current`.
    #[cold]
    fn search_for_usable_start(&mut self, run: &mut Run<'_>) -> bool {
        self.undefined = Some(self.program.undefined(run.structure, &self.current));
        if !self.is_safeguarded {
            return false;
        }
        for distance in SEARCH_DISTANCES {
            for pattern in 0..POINTS_PER_DISTANCE {
                for j in 0..self.space.n() {
                    let (x, lower, upper) = (self.current.x[j], self.program.lower[j], self.program.upper[j]);
                    let size = if x == 0.0 { (upper - lower).min(1.0) } else { x.abs() };
                    let length = distance * size * (0.5 + self.random.share());
                    let moved = match pattern {
                        0 => x + length,
                        1 => x - length,
                        2 => x / (1.0 + distance),
                        _ => x + if self.random.coin() { length } else { -length },
                    };
                    self.trial.x[j] = self.keep_off_bounds(j, x, moved);
                }
                if self.move_to_trial(run) {
                    self.undefined = None;
                    return true;
                }
            }
        }
        false
    }

    /// A move of variable `j` that stops short of its bounds, where domains tend to end, or turns back from one.
    pub(super) fn keep_off_bounds(&mut self, j: usize, from: f64, to: f64) -> f64 {
        let (lower, upper) = (self.program.lower[j], self.program.upper[j]);
        let to =
            if (from == lower && to < lower) || (from == upper && to > upper) { 2.0 * from - to } else { to };
        let bound = to.max(lower).min(upper);
        if bound == to { to } else { from + (0.3 + 0.6 * self.random.share()) * (bound - from) }
    }

    /// Makes `trial.x` the current point if the functions and their derivatives are finite there.
    pub(super) fn move_to_trial(&mut self, run: &mut Run<'_>) -> bool {
        self.program.move_into_bounds(&mut self.trial.x);
        let is_usable = vectorized!(
            self.space,
            self.program.evaluate(run, &mut self.trial) && self.program.differentiate(run, &self.trial.x)
        );
        if is_usable {
            std::mem::swap(&mut self.current, &mut self.trial);
        }
        is_usable
    }
}
