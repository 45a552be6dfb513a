//! The gradients of the constraints.

use std::ops::Range;

use crate::linalg::{Matrix, Space};

/// One dense vector for each row, and for long vectors the places of the non-zeros too.
pub(crate) struct Normals<S> {
    space: S,
    pub dense: Matrix<S>,
    patterns: Vec<Range<usize>>,
    columns: Vec<usize>,
}

/// A row counts as sparse if at most one entry in this many is in its pattern.
const SPARSE_SHARE: usize = 6;

impl<S: Space> Normals<S> {
    pub fn new(space: S, rows: usize) -> Self {
        let patterns = Vec::with_capacity(if S::SMALL { 0 } else { rows });
        Self { space, dense: Matrix::zeros(space, rows), patterns, columns: Vec::new() }
    }

    /// Forgets the patterns, and makes room for this many non-zeros.
    pub fn clear(&mut self, non_zeros: usize) {
        self.patterns.clear();
        self.columns.clear();
        self.columns.reserve(if S::SMALL { 0 } else { non_zeros });
    }

    /// Replaces a row's non-zeros. Values for the same column add up.
    #[inline(always)]
    pub fn set_row(&mut self, row: usize, columns: &[usize], values: &[f64]) {
        let normal = &mut self.dense[row];
        if S::SMALL {
            normal.fill(0.0);
        } else {
            columns.iter().for_each(|&j| normal[j] = 0.0);
        }
        for (&j, value) in columns.iter().zip(values) {
            normal[j] += value;
        }
    }

    /// Zeroes the next row, which is `row`, and records where it may have non-zeros.
    pub fn start_row(&mut self, row: usize, columns: impl Iterator<Item = usize>) {
        self.dense[row].fill(0.0);
        if S::SMALL {
            return;
        }
        let first = self.columns.len();
        for column in columns {
            // The row itself marks the columns seen, since a hand-written pattern may repeat one.
            if std::mem::replace(&mut self.dense[row][column], 1.0) == 0.0 {
                self.columns.push(column);
            }
        }
        self.dense[row].fill(0.0);
        self.patterns.push(first..self.columns.len());
    }

    #[inline(always)]
    pub fn sparse_pattern(&self, row: usize) -> Option<&[usize]> {
        if S::SMALL {
            return None;
        }
        let pattern = &self.columns[self.patterns[row].clone()];
        (pattern.len() * SPARSE_SHARE <= self.space.n()).then_some(pattern)
    }

    #[inline(always)]
    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().map(|&j| normal[j] * x[j]).sum(),
            None => self.space.dot(normal, x),
        }
    }

    #[inline(always)]
    pub fn abs_dot(&self, row: usize, x: &[f64]) -> f64 {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().map(|&j| (normal[j] * x[j]).abs()).sum(),
            None => self.space.abs_dot(normal, x),
        }
    }

    /// `out += factor * normal`.
    #[inline(always)]
    pub fn add_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().for_each(|&j| out[j] += factor * normal[j]),
            None => self.space.axpy(factor, normal, out),
        }
    }
}
