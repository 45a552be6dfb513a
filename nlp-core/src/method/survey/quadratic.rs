//! A quadratic model, and its minimum over some of the variables. nalgebra's factorisations allocate, and cannot
//! leave out a variable whose pivot fails.

use super::{MAX_VARIABLES, Terrain, Vector};

#[derive(Clone)]
pub(crate) struct Quadratic {
    pub gradient: Vector,
    pub hessian: [Vector; MAX_VARIABLES],
}

impl Quadratic {
    /// Adds half the square of a linear function of `n` variables, which has this value and these slopes.
    #[inline(never)]
    pub fn add_square(&mut self, n: usize, value: f64, slopes: &Vector) {
        for j in (0..n).filter(|&j| slopes[j] != 0.0) {
            self.gradient[j] += value * slopes[j];
            (0..n).for_each(|k| self.hessian[j][k] += slopes[j] * slopes[k]);
        }
    }

    /// The fall that its slopes promise for this step.
    pub(super) fn promise(&self, step: &Vector) -> f64 {
        -step.iter().zip(&self.gradient).map(|(change, slope)| change * slope).sum::<f64>()
    }

    pub(super) fn of(terrain: &mut dyn Terrain, x: &Vector) -> Option<Self> {
        let mut model = Self { gradient: [0.0; _], hessian: [[0.0; _]; _] };
        terrain.model(x, &mut model).then_some(model)
    }
}

/// Gaussian elimination, one variable at a time in any order.
#[derive(Clone)]
pub(super) struct Elimination {
    rest: Quadratic,
    /// The first `count` are eliminated, in that order.
    order: [usize; MAX_VARIABLES],
    count: usize,
    n: usize,
}

impl Elimination {
    pub fn of(model: &Quadratic, n: usize) -> Self {
        Self { rest: model.clone(), order: std::array::from_fn(|j| j), count: 0, n }
    }

    /// The variables that are not eliminated.
    pub fn open(&self) -> impl Iterator<Item = usize> {
        self.order[self.count..self.n].iter().copied()
    }

    /// The slope and the curvature by a variable, with the eliminated ones at their best.
    pub fn along(&self, j: usize) -> (f64, f64) {
        (self.rest.gradient[j], self.rest.hessian[j][j])
    }

    /// False, and nothing changes, unless the variable's curvature plus `shift` is above `least`.
    pub fn eliminate(&mut self, j: usize, shift: f64, least: f64) -> bool {
        let (Quadratic { gradient, hessian }, order) = (&mut self.rest, &mut self.order[..self.n]);
        let pivot = hessian[j][j] + shift;
        let position = order.iter().position(|&k| k == j).filter(|_| pivot > least && pivot.is_normal());
        let Some(position) = position else { return false };
        order.swap(self.count, position);
        self.count += 1;
        hessian[j][j] = pivot;
        for &i in &order[self.count..] {
            if hessian[i][j] == 0.0 {
                continue;
            }
            let factor = hessian[i][j] / pivot;
            gradient[i] -= factor * gradient[j];
            for &k in &order[self.count..] {
                hessian[i][k] -= factor * hessian[j][k];
            }
        }
        true
    }

    /// The step to the minimum over the eliminated variables.
    pub fn step(&self) -> Vector {
        let (mut step, Quadratic { gradient, hessian }) = ([0.0; _], &self.rest);
        for (position, &j) in self.order[..self.count].iter().enumerate().rev() {
            let later: f64 =
                self.order[position + 1..self.count].iter().map(|&k| hessian[j][k] * step[k]).sum();
            step[j] = -(gradient[j] + later) / hessian[j][j];
        }
        step
    }
}
