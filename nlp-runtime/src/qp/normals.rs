//! The gradients of the constraints.

use std::ops::Range;

use crate::linalg::Space;

/// One dense vector for each row, and for long vectors the places of the non-zeros too.
pub(crate) struct Normals<S: Space> {
    space: S,
    pub dense: Vec<S::Vector>,
    patterns: Vec<Range<usize>>,
    columns: Vec<usize>,
}

/// A row counts as sparse if at most one entry in this many is in its pattern.
const SPARSE_SHARE: usize = 6;

impl<S: Space> Normals<S> {
    pub fn new(space: S, rows: usize) -> Self {
        let patterns = Vec::with_capacity(if S::SMALL { 0 } else { rows });
        Self { space, dense: (0..rows).map(|_| space.zeros()).collect(), patterns, columns: Vec::new() }
    }

    /// Forgets the patterns, and makes room for this many non-zeros.
    pub fn clear(&mut self, non_zeros: usize) {
        self.patterns.clear();
        self.columns.clear();
        self.columns.reserve(if S::SMALL { 0 } else { non_zeros });
    }

    /// Replaces the first rows by `values[sources[..]]`, with one source for each entry of each row. Whole vectors
    /// are put together in registers: a vector load from freshly stored scalars would stall the processor.
    #[inline(always)]
    pub fn gather(&mut self, sources: &[u32], values: &[f64]) {
        for (normal, sources) in self.dense.iter_mut().zip(sources.chunks_exact(self.space.padded())) {
            self.space.gather(1.0, sources, values, normal);
        }
    }

    /// Replaces the non-zeros of the first `rows` rows. Values for the same place `(row, column)` add up.
    #[inline(always)]
    pub fn set_entries(&mut self, rows: usize, places: &[(u32, u32)], values: &[f64]) {
        if S::SMALL {
            self.dense[..rows].iter_mut().for_each(|normal| normal.fill(0.0));
        } else {
            places.iter().for_each(|&(i, j)| self.dense[i as usize][j as usize] = 0.0);
        }
        for (&(i, j), value) in places.iter().zip(values) {
            self.dense[i as usize][j as usize] += value;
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
