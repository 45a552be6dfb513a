//! The scaled matrix of a step, whose largest entries are about 1, and its products.

use super::krylov::Preconditioned;
use crate::sparse::Ldl;
use crate::threads;

/// A product with this many entries of the Jacobian is worth a second thread.
const LEAST_SHARED: usize = 100_000;

#[derive(Default)]
pub(super) struct Matrix {
    pub variables: usize,
    /// The Hessian's places below its diagonal, of which there are `curvatures`, then the Jacobian's.
    pub places: Vec<(u32, u32)>,
    pub curvatures: usize,
    pub values: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub factors: Option<Ldl>,
}

impl Matrix {
    fn multiply_diagonal(&self, first: usize, x: &[f64], out: &mut [f64]) {
        let entries = self.diagonal[first..].iter().zip(&x[first..]);
        out.iter_mut().zip(entries).for_each(|(out, (value, x))| *out = value * x);
    }

    /// Of the first `count` places and their mirror images.
    fn add_mirrored(&self, count: usize, x: &[f64], out: &mut [f64]) {
        let x = &x[..out.len()];
        for (&(i, j), value) in self.places[..count].iter().zip(&self.values) {
            let (i, j) = (i as usize, j as usize);
            out[i] += value * x[j];
            out[j] += value * x[i];
        }
    }

    /// One thread has the variables' entries and one the rows', and each adds in the order of a single one.
    fn multiply_shared(&self, x: &[f64], out: &mut [f64]) {
        let ((variables, rows), n) = (out.split_at_mut(self.variables), self.variables);
        let slopes = || self.places[self.curvatures..].iter().zip(&self.values[self.curvatures..]);
        threads::both(
            || {
                self.multiply_diagonal(0, x, variables);
                self.add_mirrored(self.curvatures, x, variables);
                slopes().for_each(|(&(i, j), value)| variables[j as usize] += value * x[i as usize]);
            },
            || {
                self.multiply_diagonal(n, x, rows);
                slopes().for_each(|(&(i, j), value)| rows[i as usize - n] += value * x[j as usize]);
            },
        );
    }
}

impl Preconditioned for Matrix {
    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let out = &mut out[..x.len()];
        if self.places.len() - self.curvatures >= LEAST_SHARED && threads::are_available() {
            return self.multiply_shared(x, out);
        }
        self.multiply_diagonal(0, x, out);
        self.add_mirrored(self.places.len(), x, out);
    }

    fn precondition(&mut self, x: &mut [f64]) {
        if let Some(factors) = &mut self.factors {
            factors.solve(x);
        }
    }
}
