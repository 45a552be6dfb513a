//! The scaled matrix of a step, whose largest entries are about 1, with its factors and its products.

use std::ops::Range;
use std::time::Instant;

use super::krylov::Preconditioned;
use super::rows::Rows;
use crate::linalg::Place;
use crate::sparse::{Failure, Inertia, Ldl, Limits, Pivoting, TooLarge};
use crate::threads;

/// A product with this many entries of the Jacobian is worth a second thread.
const LEAST_SHARED: usize = 100_000;

#[derive(Default)]
pub(super) struct Matrix {
    variables: usize,
    /// The rows that have entries below the diagonal, each with the end of those. The Hessian's come first.
    lines: Vec<(u32, u32)>,
    curved_lines: usize,
    /// By entry. The Hessian has the first `curvatures`.
    columns: Vec<u32>,
    values: Vec<f64>,
    curvatures: usize,
    diagonal: Vec<f64>,
    factors: Option<Ldl>,
    /// That of the Hessian in the factors, if it is not 1; and a vector whose entries are weighed to suit.
    weight: Option<f64>,
    weighed: Vec<f64>,
}

impl Matrix {
    /// Whether it was analysed for this Hessian's places and this Jacobian of `rows` rows.
    pub fn has_pattern(&self, curvatures: &[Place], jacobian: &Rows, rows: usize) -> bool {
        let ((own_curvatures, slopes), (curved, sloped)) =
            (self.columns.split_at(self.curvatures), self.lines.split_at(self.curved_lines));
        // The lines cover all entries, so it is enough that each has its place.
        let fits = |lines: &[(u32, u32)], mut start: usize, is_line: &dyn Fn(usize, Range<usize>) -> bool| {
            lines.iter().all(|&(i, end)| {
                is_line(i as usize, std::mem::replace(&mut start, end as usize)..end as usize)
            })
        };
        self.factors.is_some()
            && self.diagonal.len() == self.variables + rows
            && slopes == jacobian.columns()
            && own_curvatures.len() == curvatures.len()
            && own_curvatures
                .iter()
                .zip(curvatures)
                .fold(true, |are_alike, (own, (_, j))| are_alike & (own == j))
            && fits(curved, 0, &|i, line| {
                [line.start, line.end - 1].iter().all(|&k| curvatures[k].0 as usize == i)
            })
            && fits(sloped, self.curvatures, &|id, line| {
                let start = |id: usize| self.curvatures + jacobian.start(id - self.variables);
                line == (start(id)..start(id + 1))
            })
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
        let mut places = Vec::with_capacity(curvatures.len() + jacobian.columns().len());
        places.extend_from_slice(curvatures);
        for (i, row) in (variables as u32..).zip(jacobian.iter()) {
            places.extend(row.entries().map(|(j, _)| (i, j as u32)));
        }
        self.columns.clear();
        self.columns.extend(places.iter().map(|&(_, j)| j));
        let slopes = &places[self.curvatures..];
        let factors =
            Ldl::analyse_amended(variables + rows, &places, deadline, |order| amend(order, slopes))?;
        drop(places);
        self.lines.clear();
        self.lines.reserve(variables.min(curvatures.len()) + rows);
        lines_of(curvatures, jacobian, variables).for_each(|line| self.lines.push(line));
        self.curved_lines = self.lines.partition_point(|&(i, _)| (i as usize) < variables);
        self.values.resize(self.columns.len(), 0.0);
        self.diagonal.resize(variables + rows, 0.0);
        Ok(self.factors.insert(factors))
    }

    pub fn diagonal_mut(&mut self) -> &mut [f64] {
        &mut self.diagonal
    }

    /// The Hessian's entries below the diagonal, and the Jacobian's.
    pub fn parts(&self) -> (&[f64], &[f64]) {
        self.values.split_at(self.curvatures)
    }

    /// The Hessian's entries below the diagonal, the Jacobian's, and the rows' part of the diagonal.
    pub fn parts_mut(&mut self) -> (&mut [f64], &mut [f64], &mut [f64]) {
        let (curvatures, slopes) = self.values.split_at_mut(self.curvatures);
        (curvatures, slopes, &mut self.diagonal[self.variables..])
    }

    /// The multiplications of a factorisation with fixed pivots.
    pub fn operations(&self) -> f64 {
        self.factors.as_ref().map_or(0.0, Ldl::operations)
    }

    /// Factors it with another diagonal. The pivots are those of a matrix whose Hessian has this weight, a power of
    /// two, and whose rows' diagonal has the reciprocal. That is the same matrix in other units.
    pub fn factor(
        &mut self,
        diagonal: &[f64],
        (pivoting, weight): (Pivoting, f64),
        limits: Limits,
    ) -> Result<Inertia, Failure> {
        let factors = self.factors.as_mut().ok_or(Failure::Singular)?;
        self.weight = (weight != 1.0).then_some(weight);
        if self.weight.is_none() {
            return factors.factor(diagonal, &self.values, pivoting, limits);
        }
        weigh(diagonal, self.variables, [weight, weight.recip()], &mut self.weighed);
        scale(weight, &mut self.values[..self.curvatures]);
        let inertia = factors.factor(&self.weighed, &self.values, pivoting, limits);
        scale(weight.recip(), &mut self.values[..self.curvatures]);
        inertia
    }

    /// Each of these lines as its row, and its columns with their values.
    #[inline(always)]
    fn lines(
        &self,
        lines: Range<usize>,
    ) -> impl Iterator<Item = (usize, impl Iterator<Item = (usize, f64)>)> {
        let mut start = self.lines[..lines.start].last().map_or(0, |&(_, end)| end as usize);
        let values = &self.values[..self.columns.len()];
        self.lines[lines].iter().map(move |&(i, end)| {
            let entries = std::mem::replace(&mut start, end as usize)..end as usize;
            let entries = self.columns[entries.clone()].iter().zip(&values[entries]);
            (i as usize, entries.map(|(&j, &value)| (j as usize, value)))
        })
    }

    /// For each variable, the sum of the magnitudes in its row of the Hessian, but for the diagonal.
    pub fn write_radii(&self, out: &mut [f64]) {
        out.fill(0.0);
        for (i, entries) in self.lines(0..self.curved_lines) {
            out[i] += entries.fold(0.0, |sum, (j, value)| {
                out[j] += value.abs();
                sum + value.abs()
            });
        }
    }

    fn subtract_diagonal(&self, first: usize, x: &[f64], out: &mut [f64]) {
        let entries = self.diagonal[first..].iter().zip(&x[first..]);
        out.iter_mut().zip(entries).for_each(|(out, (value, x))| *out -= value * x);
    }

    /// Of the first `count` lines and their mirror images.
    fn subtract_mirrored(&self, count: usize, x: &[f64], out: &mut [f64]) {
        let x = &x[..out.len()];
        for (i, entries) in self.lines(0..count) {
            let (own, mut sum) = (x[i], 0.0);
            for (j, value) in entries {
                sum += value * x[j];
                out[j] -= value * own;
            }
            out[i] -= sum;
        }
    }

    /// One thread has the variables' entries and one the rows', and each adds in the order of a single one.
    fn subtract_shared(&self, x: &[f64], out: &mut [f64]) {
        let ((variables, rows), n) = (out.split_at_mut(self.variables), self.variables);
        let slopes = || self.lines(self.curved_lines..self.lines.len());
        threads::both(
            || {
                self.subtract_diagonal(0, x, variables);
                self.subtract_mirrored(self.curved_lines, x, variables);
                slopes().for_each(|(i, entries)| entries.for_each(|(j, value)| variables[j] -= value * x[i]));
            },
            || {
                self.subtract_diagonal(n, x, rows);
                for (i, entries) in slopes() {
                    rows[i - n] -= entries.fold(0.0, |sum, (j, value)| sum + value * x[j]);
                }
            },
        );
    }
}

fn scale(factor: f64, entries: &mut [f64]) {
    entries.iter_mut().for_each(|entry| *entry *= factor);
}

/// Copies a vector, with one factor for the entries of the variables and one for those of the rows.
fn weigh(vector: &[f64], variables: usize, factors: [f64; 2], out: &mut Vec<f64>) {
    out.clear();
    out.extend_from_slice(vector);
    scale(factors[0], &mut out[..variables]);
    scale(factors[1], &mut out[variables..]);
}

fn lines_of(curvatures: &[Place], jacobian: &Rows, first_row: usize) -> impl Iterator<Item = (u32, u32)> {
    let curved = curvatures.chunk_by(|a, b| a.0 == b.0).map(|line| (line[0].0, line.len()));
    let sloped = (first_row as u32..).zip(jacobian.iter().map(|row| row.entries().len()));
    curved.chain(sloped).filter(|&(_, count)| count > 0).scan(0, |end, (i, count)| {
        *end += count as u32;
        Some((i, *end))
    })
}

impl Preconditioned for Matrix {
    fn subtract_product(&self, x: &[f64], out: &mut [f64]) {
        let out = &mut out[..x.len()];
        if self.columns.len() - self.curvatures >= LEAST_SHARED && threads::are_available() {
            return self.subtract_shared(x, out);
        }
        self.subtract_diagonal(0, x, out);
        self.subtract_mirrored(self.lines.len(), x, out);
    }

    fn precondition(&mut self, right: &[f64], x: &mut [f64]) {
        let Some(factors) = &mut self.factors else { return };
        let Some(weight) = self.weight else { return factors.solve(right, x) };
        weigh(right, self.variables, [1.0, weight.recip()], &mut self.weighed);
        factors.solve(&self.weighed, x);
        scale(weight, &mut x[..self.variables]);
    }
}
