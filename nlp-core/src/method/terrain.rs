//! A run's problem, as a survey sees it.

use super::best::AS_GOOD_AS_FEASIBLE;
use super::run::Run;
use super::state::State;
use super::survey::{MAX_VARIABLES, Quadratic, Region, Terrain, Vector};
use super::window::{Height, Window};
use crate::linalg::{Few, Hessian, Jacobian, Space};

/// Without second derivatives, slopes are compared over this share of a variable's size. It is long enough to leave
/// a constant curvature its digits, and the steps that it steers are only tried.
const DIFFERENCE_STEP: f64 = 1e-5;
/// An objective that has fallen to this share of its size is as good as zero.
const VANISHED: f64 = 1e-14;

/// The variables outside the window stay as they are in `at.trial.x`. For the violation, it spoils the program's
/// derivatives.
pub(super) struct Landscape<'a, 'b, S: Space, J> {
    pub run: &'a mut Run<'b>,
    pub at: &'a mut State<S, J>,
    pub height: Height,
    pub window: Window,
    /// A padded vector whose contents do not matter.
    pub scratch: &'a mut [f64],
    /// How many more points it will look at.
    pub visits_left: usize,
    /// How many of those a valley must leave.
    pub reserve: usize,
}

impl<S: Space, J: Jacobian<S>> Landscape<'_, '_, S, J> {
    pub fn region(&self) -> Region {
        let (program, scale) = (&self.at.program, self.at.units.sizes().scale());
        let [lower, upper, scale] =
            [program.lower(), program.upper(), scale].map(|all| self.window.gather(all));
        let n = self.window.variables().len();
        let is_whole = n == self.at.space().n();
        let zero = if is_whole { 0.0 } else { VANISHED * self.at.units.objective() };
        Region { n, is_whole, lower, upper, scale, zero }
    }

    /// Moves the trial point there, if it may.
    fn visit(&mut self, x: &Vector) -> bool {
        self.visits_left = self.visits_left.saturating_sub(1);
        self.window.scatter(x, &mut self.at.trial.x);
        self.visits_left > 0 && x.iter().all(|x| x.is_finite()) && !self.run.is_late()
    }

    fn gradient(&mut self) -> Option<Vector> {
        let is_finite = self.at.program.weighted_gradient_at(self.run, &self.at.trial.x, &[], self.scratch);
        is_finite.then(|| self.window.gather(self.scratch))
    }

    fn model_objective(&mut self, x: &Vector, out: &mut Quadratic) -> bool {
        let Some(gradient) = self.gradient() else { return false };
        out.gradient = gradient;
        if self.run.structure.has_hessian {
            let (at, entries) = (&mut *self.at, out.hessian.as_flattened_mut());
            let few = Few::new(self.window.variables());
            let hessian = Hessian::window(at.space().n(), &few, entries, MAX_VARIABLES);
            at.trial.c.fill(0.0);
            return at.program.hessian(self.run, &at.trial.x, (1.0, &at.trial.c), hessian).is_ok();
        }
        let region = self.region();
        for (k, column) in out.hessian[..region.n].iter_mut().enumerate() {
            let (length, mut moved) = (DIFFERENCE_STEP * region.size(k, x), *x);
            moved[k] =
                region.clamp(k, x[k] + if x[k] + length <= region.upper[k] { length } else { -length });
            if moved[k] != x[k]
                && self.visit(&moved)
                && let Some(slopes) = self.gradient()
            {
                *column = difference_quotients(&slopes, &gradient, moved[k] - x[k]);
            }
        }
        true
    }

    /// Gauss-Newton's curvature, which is exact for the variables that enter the rows linearly.
    fn model_violation(&mut self, out: &mut Quadratic) -> bool {
        let (at, n) = (&mut *self.at, self.window.variables().len());
        if at.probe_trial(self.run).is_none() || !at.program.differentiate_apart(self.run, &at.trial.x) {
            return false;
        }
        for (i, (row, units)) in at.program.rows().iter().zip(at.units.rows()).enumerate() {
            let (excess, mut slopes): (f64, Vector) = (units.weight * row.excess(at.trial.c[i]), [0.0; _]);
            if row.lower == row.upper || excess != 0.0 {
                at.program.jacobian().for_each(i, |j, slope| {
                    self.window.position(j).into_iter().for_each(|k| slopes[k] += units.weight * slope);
                });
            }
            out.add_square(n, excess, &slopes);
        }
        true
    }
}

impl<S: Space, J: Jacobian<S>> Terrain for Landscape<'_, '_, S, J> {
    fn height(&mut self, x: &Vector) -> f64 {
        let is_defined = self.visit(x) && self.at.probe_trial(self.run).is_some();
        match (is_defined, self.height, &*self.at) {
            (true, Height::Objective, at) if at.trial.h <= at.current.h.max(AS_GOOD_AS_FEASIBLE) => {
                at.trial.f
            }
            (true, Height::Violation, at) => 0.5 * at.distance(&at.trial.c).powi(2),
            _ => f64::INFINITY,
        }
    }

    fn model(&mut self, x: &Vector, out: &mut Quadratic) -> bool {
        self.visit(x)
            && match self.height {
                Height::Objective => self.model_objective(x, out),
                Height::Violation => self.model_violation(out),
            }
    }

    fn has_visits_to_spare(&self) -> bool {
        self.visits_left > self.reserve
    }
}

/// Apart, so that it is compiled once.
#[inline(never)]
fn difference_quotients(new: &Vector, old: &Vector, change: f64) -> Vector {
    std::array::from_fn(|i| (new[i] - old[i]) / change)
}
