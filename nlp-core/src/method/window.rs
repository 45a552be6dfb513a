//! Chooses the variables of a survey: all of a small problem's, and of a large one the few that its trouble is about.

use super::run::Run;
use super::state::State;
use super::survey::{MAX_VARIABLES, Vector};
use crate::error::Error;
use crate::linalg::{Hessian, Jacobian, Space};
use crate::problem::Structure;

/// A variable is under way if its part in the step's curvature and slope is this share of the largest,
const UNDER_WAY: f64 = 1e-10;
/// and dead if they change the objective by less than this share over the variable's size.
const DEAD: f64 = 1e-9;
/// The dead variables lie on a plateau if the first of these factors changes nothing, and another one does.
const FACTORS: [f64; 7] = [0.9, 1e-2, 1e2, 1e-4, 1e4, 1e-8, 1e8];
/// A row with less than this share of the violation is not to blame for it.
const INNOCENT: f64 = 1e-3;

/// What is surveyed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Height {
    /// Among the points that are as feasible as the current one.
    Objective,
    /// Half the sum of the rows' squared, weighted violations.
    Violation,
}

/// Some variables, in ascending order.
#[derive(Clone, Copy)]
pub(super) struct Window {
    variables: [usize; MAX_VARIABLES],
    count: usize,
}

impl Window {
    const EMPTY: Self = Self { variables: [0; _], count: 0 };

    pub fn variables(&self) -> &[usize] {
        &self.variables[..self.count]
    }

    pub fn position(&self, j: usize) -> Option<usize> {
        self.variables().binary_search(&j).ok()
    }

    #[inline(never)]
    pub fn gather(&self, all: &[f64]) -> Vector {
        std::array::from_fn(|k| self.variables().get(k).map_or(0.0, |&j| all[j]))
    }

    #[inline(never)]
    pub fn scatter(&self, x: &Vector, all: &mut [f64]) {
        self.variables().iter().zip(x).for_each(|(&j, &x)| all[j] = x);
    }

    /// With these too, unless they are too many.
    fn with(self, mut more: impl Iterator<Item = usize>) -> Self {
        let mut wider = self;
        if more.all(|j| wider.insert(j)) { wider } else { self }
    }

    #[inline(never)]
    fn insert(&mut self, j: usize) -> bool {
        match self.variables().binary_search(&j) {
            Ok(_) => {}
            Err(_) if self.count == MAX_VARIABLES => return false,
            Err(position) => {
                self.variables.copy_within(position..self.count, position + 1);
                (self.variables[position], self.count) = (j, self.count + 1);
            }
        }
        true
    }
}

/// Only scratch.
pub(super) struct Chooser {
    is_free: Vec<bool>,
    /// Padded.
    numbers: Vec<f64>,
}

impl Chooser {
    pub fn new(n: usize, padded: usize) -> Self {
        Self { is_free: vec![false; n], numbers: vec![0.0; padded] }
    }

    pub fn numbers(&mut self) -> &mut [f64] {
        &mut self.numbers
    }

    /// It costs a few evaluations at most, and spoils the trial point.
    #[cold]
    pub fn choose<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        height: Height,
    ) -> Result<Window, Error> {
        let window = self.choose_free(run, at, height)?;
        // A wrapper may add to the objective of the model that it holds.
        let is_whole = height == Height::Objective && run.problem.takes_helpers();
        let read = run.structure.graph.objective_variables().filter(|_| is_whole);
        Ok(read.map_or(window, |read| {
            Window::EMPTY.with(read.iter().map(|&j| j as usize).filter(|&j| window.position(j).is_some()))
        }))
    }

    fn choose_free<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        height: Height,
    ) -> Result<Window, Error> {
        self.mark_free(run.structure, at, height);
        let window = Window::EMPTY.with(self.free());
        if window.count > 0
            || height == Height::Violation
            || self.free().next().is_none()
            || !run.structure.has_hessian
        {
            return Ok(window);
        }
        self.write_curvatures(run, at)?;
        let change = |j: usize, length: f64| {
            (self.numbers[j] * length * length).abs() + (at.program.gradient()[j] * length).abs()
        };
        let most = self.free().map(|j| change(j, at.estimate.step[j])).fold(0.0, f64::max);
        let moving =
            Window::EMPTY.with(self.free().filter(|&j| change(j, at.estimate.step[j]) > UNDER_WAY * most));
        let is_dead = |&j: &usize| change(j, at.units.sizes().scale()[j]) < DEAD * at.current.f.abs();
        let dead = Window::EMPTY.with(self.free().filter(is_dead));
        if dead.count == 0 || !wakes(run, at, dead) {
            return Ok(moving);
        }
        // Whatever has felt them wake must move with them.
        at.program.weighted_gradient_at(run, &at.trial.x, &[], &mut self.numbers);
        let coupled = self.free().filter(|&j| self.numbers[j] != at.program.gradient()[j]);
        Ok(dead.with(coupled).with(moving.variables().iter().copied()))
    }

    /// Prepares `curvatures`, and spoils the trial point.
    pub fn find_curvatures<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<(), Error> {
        self.mark_free(run.structure, at, Height::Objective);
        self.write_curvatures(run, at)
    }

    /// Each variable that no row holds, with the objective's second derivative by it.
    pub fn curvatures(&self) -> impl Iterator<Item = (usize, f64)> {
        self.free().map(|j| (j, self.numbers[j]))
    }

    fn write_curvatures<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<(), Error> {
        self.numbers.fill(0.0);
        at.trial.c.fill(0.0);
        let diagonal = Hessian::diagonal(&mut self.numbers[..at.space().n()]);
        at.program.hessian(run, &at.current.x, (1.0, &at.trial.c), diagonal)
    }

    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.is_free.len()).filter(|&j| self.is_free[j])
    }

    /// For the objective, the variables of no row that is at a limit; for the violation of a large problem, those of
    /// the rows to blame.
    fn mark_free<S: Space, J: Jacobian<S>>(
        &mut self,
        structure: &Structure,
        at: &State<S, J>,
        height: Height,
    ) {
        let (program, n, best) = (&at.program, at.space().n(), at.best.point());
        let is_by_blame = height == Height::Violation && n > MAX_VARIABLES;
        self.is_free.fill(!is_by_blame);
        for (i, (row, units)) in program.rows().iter().zip(at.units.rows()).enumerate() {
            if is_by_blame && units.weight * row.excess(best.c[i]).abs() > INNOCENT * best.h {
                structure.variables_of(&structure.rows[row.source]).for_each(|j| self.is_free[j] = true);
            } else if height == Height::Objective && at.is_at_limit(i) {
                program.jacobian().for_each(i, |j, slope| {
                    if slope != 0.0 {
                        self.is_free[j] = false;
                    }
                });
            }
        }
        (0..n).for_each(|j| self.is_free[j] &= program.lower()[j] < program.upper()[j]);
    }
}

/// Whether these variables lie on a plateau, off which it then leaves the trial point.
fn wakes<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>, dead: Window) -> bool {
    let changes = |factor: &f64| {
        at.trial.x.copy_from_slice(&at.current.x);
        for &j in dead.variables() {
            at.trial.x[j] =
                factor * if at.current.x[j] == 0.0 { at.units.sizes().scale()[j] } else { at.current.x[j] };
        }
        at.program.move_into_bounds(&mut at.trial.x);
        at.probe_trial(run).is_some_and(|merit| (merit.f - at.current.f).abs() > DEAD * at.current.f.abs())
    };
    matches!(FACTORS.iter().position(changes), Some(1..))
}
