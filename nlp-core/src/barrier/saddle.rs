//! Finds the direction of least curvature at a KKT point, among those that keep the firmly held constraints, by
//! inverse iteration.

use super::curvature::Curvature;
use super::holds::Hold;
use super::shift::{Cure, Shift};
use super::sweep::widest;
use super::system::{Equations, System};
use super::{At, Halt, Vectors};
use crate::linalg::{Jacobian, Space, smaller};
use crate::method::{Finding, Run, WEAK, way_down};

/// Rounds of inverse iteration: where the Hessian is convex, enough to bring out a direction without any curvature.
const CONVEX_ROUNDS: usize = 2;
const INDEFINITE_ROUNDS: usize = 20;
/// Bisections that bring the shift close to the least that works, so that the rounds converge fast.
const BISECTIONS: usize = 4;
/// The search for a shift overshoots by at most this factor.
const OVERSHOOT: f64 = 100.0;
/// A constraint is held only this near its limit, relative to its size; an interior point is never on it.
const NEAR: f64 = 1e-5;
/// A direction keeps a row if it changes it by less than this share of its slope.
const KEPT: f64 = 1e-3;

/// Over a step, curvature may change by this many times the step's size.
const CURVATURE_DRIFT: f64 = 10.0;

pub(super) struct Saddle {
    direction: Vec<f64>,
}

impl Saddle {
    pub fn new(space: Vectors) -> Self {
        Self { direction: space.zeros() }
    }

    /// Leaves a better point in `at.trial`, if it finds one.
    pub fn leave(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        (system, equations): (&mut System, &mut Equations),
        (model, may_inflect): (Curvature<'_>, bool),
    ) -> Result<Finding, Halt> {
        hold_firm_constraints(at, model.unit, &mut equations.diagonal);
        let flat = way_down::flat_curvature(at, model.largest);
        if !may_inflect && self.is_dominated_by_diagonal(at, model, flat, equations) {
            return Ok(Finding::Minimum);
        }
        system.assemble(run, at, model, &equations.diagonal)?;
        if !system.factor_convex(run, 0.0, Cure::Even)? {
            return Ok(Finding::Minimum);
        }
        if system.shift().even > 0.0 {
            lower_shift(run, system)?;
        }
        if !self.bend(run, at, system, equations) {
            return Ok(Finding::Minimum);
        }
        let curvature = model.hessian.curvature_along(&self.direction);
        let mut look = || {
            at.space().scale(-1.0, &mut self.direction);
            let back = &mut |run: &mut Run<'_>, at: &mut At| return_to_held(run, at, system, equations);
            way_down::look_along(run, at, (&self.direction, curvature), (flat, may_inflect), back)
        };
        let first = look();
        Ok(if first != Finding::WayDown { look() } else { first })
    }

    /// Whether the factors at hand, which are for these holds and from a point this far away, show a minimum.
    pub fn is_clearly_convex(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        (system, equations): (&mut System, &mut Equations),
        (model, (holds, drift)): (Curvature<'_>, (&[Hold], f64)),
    ) -> bool {
        hold_firm_constraints(at, model.unit, &mut equations.diagonal);
        let doubt = way_down::flat_curvature(at, model.largest) + CURVATURE_DRIFT * drift * model.largest;
        let is_left_out = |id: usize| (holds[id] == Hold::Free) == (id >= at.space().n());
        let mut ids = 0..at.space().n() + at.program.rows().len();
        self.is_dominated_by_diagonal(at, model, doubt, equations)
            || (ids.all(|id| equations.diagonal[id].is_infinite() == is_left_out(id))
                && (!self.bend(run, at, system, equations)
                    || model.hessian.curvature_along(&self.direction) > doubt))
    }

    /// Whether Gershgorin's circles show more than this curvature in the variables that are not held, whatever the rows.
    /// That takes no solve, and holds for most objectives that track a target.
    fn is_dominated_by_diagonal(
        &mut self,
        at: &At,
        model: Curvature<'_>,
        least: f64,
        Equations { diagonal, right, .. }: &mut Equations,
    ) -> bool {
        let n = at.space().n();
        let (weights, radii, held) = (&mut self.direction[..n], &mut right[..n], &diagonal[..n]);
        let (curvatures, inverse_scale) =
            (&model.hessian.diagonal()[..n], &at.units.sizes().inverse_scale()[..n]);
        let margin = |j: usize| curvatures[j] - least * inverse_scale[j] * inverse_scale[j] + held[j];
        if model.hessian.was_mended() || !(0..n).all(|j| margin(j) > 0.0) {
            return false;
        }
        widest!((0..n).for_each(|j| (weights[j], radii[j]) = (margin(j).sqrt().recip(), 0.0)));
        for (i, j, value) in model.off_diagonal() {
            let share = value.abs() * weights[i] * weights[j];
            (radii[i], radii[j]) = (radii[i] + share, radii[j] + share);
        }
        radii.iter().all(|&radius| radius < 1.0)
    }

    /// Leaves a direction of size 1; false if the held constraints leave none.
    fn bend(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        system: &mut System,
        equations: &mut Equations,
    ) -> bool {
        let (space, sizes) = (at.space(), at.units.sizes());
        // A start without any symmetry has a part of the direction that is sought.
        for j in 0..space.n() {
            self.direction[j] = (0.5 + at.random.share()) * sizes.scale()[j];
        }
        equations.right.fill(0.0);
        for _ in 0..if system.shift().even > 0.0 { INDEFINITE_ROUNDS } else { CONVEX_ROUNDS } {
            (0..space.n())
                .for_each(|j| equations.right[j] = self.direction[j] * sizes.inverse_scale()[j].powi(2));
            system.solve_roughly(run, equations);
            self.direction[..space.n()].copy_from_slice(&equations.solution[..space.n()]);
            let size = sizes.of_step(&self.direction);
            if !size.is_normal() {
                return false;
            }
            space.scale(size.recip(), &mut self.direction);
        }
        // What is left where the rows allow no direction comes from the regularisation, and breaks them.
        let held = (0..at.program.rows().len()).filter(|&i| equations.diagonal[space.n() + i] == 0.0);
        let change = |i: usize| at.program.jacobian().dot(i, &self.direction).abs();
        held.into_iter().all(|i| change(i) <= KEPT * at.units.rows()[i].slope)
    }
}

fn hold_firm_constraints(at: &At, unit: f64, diagonal: &mut [f64]) {
    let (n, program) = (at.space().n(), &at.program);
    let is_held = |value: f64, [lower, upper]: [f64; 2], multiplier: f64, size: f64| {
        let is_near = smaller(value - lower, upper - value) <= NEAR * size;
        (lower == upper) | (is_near & (multiplier.abs() * size > WEAK * unit))
    };
    let ((variables, rows), (multipliers, prices)) =
        (diagonal.split_at_mut(n), at.estimate.multipliers.split_at(n));
    widest!({
        let (x, scale) = (&at.current.x[..n], &at.units.sizes().scale()[..n]);
        let (lower, upper, variables, multipliers) =
            (&program.lower()[..n], &program.upper()[..n], &mut variables[..n], &multipliers[..n]);
        for j in 0..n {
            variables[j] = if is_held(x[j], [lower[j], upper[j]], multipliers[j], scale[j]) {
                f64::INFINITY
            } else {
                0.0
            };
        }
    });
    let given = program.rows().iter().zip(at.units.rows()).zip(&at.current.c).zip(prices);
    for (entry, (((row, units), &value), &price)) in rows.iter_mut().zip(given) {
        *entry = if is_held(value, [row.lower, row.upper], price, units.slope) { 0.0 } else { f64::INFINITY };
    }
}

/// Leaves the system factored with a shift within a third of the least that makes it convex.
fn lower_shift(run: &mut Run<'_>, system: &mut System) -> Result<(), Halt> {
    let (mut enough, mut too_small) = (system.shift().even, system.shift().even / OVERSHOOT);
    for _ in 0..BISECTIONS {
        let shift = (enough * too_small).sqrt();
        *(if system.factor(run, Shift::even(shift))? { &mut enough } else { &mut too_small }) = shift;
    }
    system.factor(run, Shift::even(enough)).map(drop)
}

/// Moves `at.trial.x` so that the held rows, as linearised, get their values at the current point back.
fn return_to_held(run: &mut Run<'_>, at: &mut At, system: &mut System, equations: &mut Equations) -> bool {
    let (n, Equations { diagonal, right, .. }) = (at.space().n(), &mut *equations);
    right[..n].fill(0.0);
    for i in 0..at.program.rows().len() {
        right[n + i] = if diagonal[n + i] == 0.0 { at.current.c[i] - at.trial.c[i] } else { 0.0 };
    }
    system.solve_roughly(run, equations);
    let changes = &equations.solution[..n];
    at.trial.x.iter_mut().zip(changes).for_each(|(x, change)| *x += change);
    changes.iter().any(|&change| change != 0.0)
}
