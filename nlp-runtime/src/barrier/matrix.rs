//! The scaled matrix of a step, whose largest entries are about 1, with its factors and its products.

use std::time::Instant;

use super::krylov::Preconditioned;
use super::rows::Rows;
use crate::sparse::{Failure, Inertia, Ldl, Limits, Pivoting, TooLarge};
use crate::threads;

/// A product with this many entries of the Jacobian is worth a second thread.
const LEAST_SHARED: usize = 100_000;

/// A row and a column.
type Place = (u32, u32);

#[derive(Default)]
pub(super) struct Matrix {
    variables: usize,
    /// The Hessian's places below its diagonal, of which there are `curvatures`, then the Jacobian's.
    places: Vec<Place>,
    curvatures: usize,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    factors: Option<Ldl>,
}

impl Matrix {
    /// Whether it was analysed for this Hessian's places and this Jacobian of `rows` rows.
    pub fn has_pattern(&self, curvatures: &[Place], jacobian: &Rows, rows: usize) -> bool {
        let (own_curvatures, slopes) = self.places.split_at(self.curvatures);
        self.factors.is_some()
            && self.diagonal.len() == self.variables + rows
            && own_curvatures == curvatures
            && slopes.iter().copied().eq(places_of(jacobian, self.variables))
    }

    /// Takes a new pattern. `amend` may change the order of elimination, and is shown the Jacobian's places.
    pub fn analyse(
        &mut self,
        (variables, rows): (usize, usize),
        (curvatures, jacobian): (&[Place], &Rows),
        deadline: Option<Instant>,
        amend: impl FnOnce(&mut Vec<u32>, &[Place]),
    ) -> Result<&Ldl, TooLarge> {
        (self.variables, self.curvatures, self.factors) = (variables, curvatures.len(), None);
        self.places.clear();
        self.places.reserve(curvatures.len() + jacobian.non_zeros());
        self.places.extend_from_slice(curvatures);
        places_of(jacobian, variables).for_each(|place| self.places.push(place));
        let slopes = &self.places[self.curvatures..];
        let factors =
            Ldl::analyse_amended(variables + rows, &self.places, deadline, |order| amend(order, slopes))?;
        self.values.resize(self.places.len(), 0.0);
        self.diagonal.resize(variables + rows, 0.0);
        Ok(self.factors.insert(factors))
    }

    pub fn diagonal_mut(&mut self) -> &mut [f64] {
        &mut self.diagonal
    }

    pub fn curvatures_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.curvatures]
    }

    /// The Jacobian's entries, with their places.
    pub fn slopes_mut(&mut self) -> (&mut [f64], &[Place]) {
        (&mut self.values[self.curvatures..], &self.places[self.curvatures..])
    }

    /// The multiplications of a factorisation with fixed pivots.
    pub fn operations(&self) -> f64 {
        self.factors.as_ref().map_or(0.0, Ldl::operations)
    }

    /// Factors it with another diagonal.
    pub fn factor(
        &mut self,
        diagonal: &[f64],
        pivoting: Pivoting,
        limits: Limits,
    ) -> Result<Inertia, Failure> {
        self.factors.as_mut().ok_or(Failure::Singular)?.factor(diagonal, &self.values, pivoting, limits)
    }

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

fn places_of(jacobian: &Rows, first_row: usize) -> impl Iterator<Item = Place> {
    (first_row as u32..)
        .zip(jacobian.iter())
        .flat_map(|(i, row)| row.entries().map(move |(j, _)| (i, j as u32)))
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
