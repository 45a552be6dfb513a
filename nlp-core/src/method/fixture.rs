//! A run that stands at a chosen point, for the tests of the method's parts.

use super::acceptance::Merit;
use super::direction::{Active, Direction, Kind, Model};
use super::rules::Rules;
use super::run::Run;
use super::state::State;
use crate::error::Error;
use crate::linalg::{AnyLength, Jacobian, Portable, Quad};
use crate::problem::{Method, Options, Point, Problem, SizeLimits, Structure};

pub(super) type Vectors = AnyLength<Portable>;
pub(super) type At = State<Vectors, Table>;

/// A value and its slopes by two variables.
pub(super) type Function = fn(f64, f64) -> [f64; 3];

/// Minimises `objective` over two free variables, subject to `row <= 0`.
pub(super) struct Toy {
    pub objective: Function,
    pub row: Function,
}

/// Its optimum is (1, 1), with the multiplier 2.
pub(super) const BOWL: Toy = Toy {
    objective: |x, y| [(x - 2.0).powi(2) + (y - 2.0).powi(2), 2.0 * (x - 2.0), 2.0 * (y - 2.0)],
    row: |x, y| [x + y - 2.0, 1.0, 1.0],
};

impl Problem for Toy {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        let variables = [(); 2].map(|()| structure.variable(f64::NEG_INFINITY, f64::INFINITY, 0.0));
        structure.constraint(f64::NEG_INFINITY, 0.0, variables);
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        constraints[0] = (self.row)(x[0], x[1])[0];
        (self.objective)(x[0], x[1])[0]
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.copy_from_slice(&(self.objective)(x[0], x[1])[1..]);
        jacobian.copy_from_slice(&(self.row)(x[0], x[1])[1..]);
    }
}

impl Toy {
    /// Runs a test with these options, from a start at `x`.
    pub fn start_at(&self, x: [f64; 2], options: &Options, test: impl FnOnce(&mut Run<'_>, &mut At)) {
        let mut structure = Structure::new(SizeLimits::GENERAL);
        structure.read(self).unwrap();
        let mut at = At::new(AnyLength { lanes: Portable, n: 2 }, 1, Rules::of(Method::Safeguarded));
        at.program.load(&structure);
        at.units.clear_rows(1);
        let mut run = Run::plain(self, &mut structure, options);
        at.trial.x[..2].copy_from_slice(&x);
        assert!(at.start_at_trial(&mut run).unwrap());
        at.start.copy_from_slice(&at.current.x);
        move_to(&mut run, &mut at, x);
        test(&mut run, &mut at);
    }
}

/// As after a step.
pub(super) fn move_to(run: &mut Run<'_>, at: &mut At, x: [f64; 2]) {
    at.trial.x[..2].copy_from_slice(&x);
    assert!(at.move_to_trial(run));
    at.follow_units();
    at.consider_current();
}

/// A Newton direction with this step, and this multiplier for the row.
pub(super) fn direction(at: &mut At, step: [f64; 2], multiplier: f64) -> Direction {
    at.estimate.release_all();
    at.estimate.step[..2].copy_from_slice(&step);
    at.estimate.active.push(Active { id: 2, side: 1.0 });
    at.estimate.multipliers[2] = multiplier;
    at.estimate.residual.copy_from_slice(at.program.gradient());
    at.program.add_normal(2, multiplier, &mut at.estimate.residual);
    let slope = step.iter().zip(at.program.gradient()).map(|(d, g)| d * g).sum();
    Direction::of(at, Kind::Regular, Model::Newton, Merit { f: at.current.f, h: at.current.h }, slope)
}

/// The slopes of a toy's one row.
pub(super) struct Table([f64; 2]);

impl Jacobian<Vectors> for Table {
    fn new(_: Vectors, _: usize) -> Self {
        Self([0.0; 2])
    }

    fn clear(&mut self, _: usize) {}

    fn push_pattern(&mut self, columns: &[usize]) {
        assert_eq!(columns, [0, 1]);
    }

    fn push_linear(&mut self, _: &[(usize, f64)]) {
        unreachable!("a toy has no linear rows");
    }

    fn set_slopes(&mut self, slopes: &[f64], _: &mut Quad) {
        self.0.copy_from_slice(&slopes[..2]);
    }

    fn for_each(&self, _: usize, mut visit: impl FnMut(usize, f64)) {
        (0..2).for_each(|j| visit(j, self.0[j]));
    }

    fn dot(&self, _: usize, x: &[f64]) -> f64 {
        self.0[0] * x[0] + self.0[1] * x[1]
    }

    fn abs_dot(&self, _: usize, x: &[f64]) -> f64 {
        (self.0[0] * x[0]).abs() + (self.0[1] * x[1]).abs()
    }

    fn add_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.for_each(row, |j, slope| out[j] += factor * slope);
    }

    fn add_abs_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.for_each(row, |j, slope| out[j] += (factor * slope).abs());
    }
}
