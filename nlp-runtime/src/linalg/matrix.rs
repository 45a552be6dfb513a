//! A matrix stored as padded columns.

use std::ops::{Index, IndexMut, Range};

use super::lanes::{Lanes, Quad};
use super::{Space, vectorized};

/// `matrix[j]` is column `j`. The number of columns is padded to a multiple of four as well.
pub(crate) struct Matrix<S> {
    space: S,
    storage: Vec<f64>,
    /// Where the first column starts, so that columns are aligned for vector loads.
    first: usize,
}

impl<S: Space> Matrix<S> {
    pub fn zeros(space: S, columns: usize) -> Self {
        let storage = vec![0.0; space.padded() * columns.next_multiple_of(4) + 3];
        let first = storage.as_ptr().align_offset(size_of::<Quad>()).min(3);
        Self { space, storage, first }
    }

    pub fn square(space: S) -> Self {
        Self::zeros(space, space.padded())
    }

    #[inline(always)]
    fn columns(&self, columns: Range<usize>) -> &[f64] {
        let stride = self.space.padded();
        &self.storage[self.first + columns.start * stride..][..columns.len() * stride]
    }

    #[inline(always)]
    pub fn columns_mut(&mut self, columns: Range<usize>) -> &mut [f64] {
        let stride = self.space.padded();
        &mut self.storage[self.first + columns.start * stride..][..columns.len() * stride]
    }

    /// The entries of a square matrix.
    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        self.columns_mut(0..self.space.padded())
    }

    /// Makes a square matrix `factor * diag(diagonal)`.
    #[inline(always)]
    pub fn set_diagonal(&mut self, factor: f64, diagonal: &[f64]) {
        let stride = self.space.padded();
        let entries = self.entries_mut();
        entries.fill(0.0);
        for j in 0..stride {
            entries[j * stride + j] = factor * diagonal[j];
        }
    }

    /// Two columns, the first before the second.
    #[inline(always)]
    pub fn pair_mut(&mut self, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
        let stride = self.space.padded();
        let (head, tail) = self.columns_mut(first..second + 1).split_at_mut((second - first) * stride);
        (&mut head[..stride], tail)
    }

    /// `out[j] = self[j] . x` for `j < count`, rounded up to a multiple of four.
    #[inline(always)]
    pub fn dots(&self, count: usize, x: &[f64], out: &mut [f64]) {
        let (space, lanes) = (self.space, self.space.lanes());
        let x = space.quads(x);
        let out = out[..count.next_multiple_of(4)].as_chunks_mut::<4>().0;
        let (columns, len) = (self.columns(0..4 * out.len()).as_chunks::<4>().0, x.len());
        vectorized!(space, {
            let len = if S::SMALL { space.padded() / 4 } else { len };
            for (out, four) in out.iter_mut().zip(columns.chunks_exact(4 * len)) {
                let (a, b, c, d) = (&four[..len], &four[len..][..len], &four[2 * len..][..len], &four[3 * len..][..len]);
                let x = &x[..len];
                let mut sums = [lanes.mul(a[0], x[0]), lanes.mul(b[0], x[0]), lanes.mul(c[0], x[0]), lanes.mul(d[0], x[0])];
                for k in 1..len {
                    sums[0] = lanes.add_product(sums[0], a[k], x[k]);
                    sums[1] = lanes.add_product(sums[1], b[k], x[k]);
                    sums[2] = lanes.add_product(sums[2], c[k], x[k]);
                    sums[3] = lanes.add_product(sums[3], d[k], x[k]);
                }
                *out = lanes.totals(sums);
            }
        });
    }

    /// `out += sign * sum(weights[j] * self[j] for j in columns)`.
    #[inline(always)]
    pub fn combine(&self, columns: Range<usize>, sign: f64, weights: &[f64], out: &mut [f64]) {
        self.combine_top(self.space.padded(), columns, sign, weights, out);
    }

    /// As `combine`, where only the first `rows` entries of `out` matter.
    #[inline(always)]
    pub fn combine_top(&self, rows: usize, columns: Range<usize>, sign: f64, weights: &[f64], out: &mut [f64]) {
        let space = self.space;
        if S::SMALL {
            let mut sum = space.zeros();
            space.copy(out, &mut sum);
            let block = self.columns(columns.clone()).chunks_exact(space.padded());
            for (column, weight) in block.zip(&weights[columns]) {
                space.axpy(sign * weight, column, &mut sum);
            }
            space.copy(&sum, out);
        } else {
            let out = &mut space.quads_mut(out)[..rows.div_ceil(4)];
            vectorized!(space, self.combine_by_fours(columns, sign, weights, out));
        }
    }

    /// Skips zero weights, and passes over `out` once for four columns.
    #[inline(always)]
    fn combine_by_fours(&self, columns: Range<usize>, sign: f64, weights: &[f64], out: &mut [Quad]) {
        let (space, lanes, len) = (self.space, self.space.lanes(), out.len());
        let mut waiting: [(Quad, &[Quad]); 4] = [([0.0; 4], &[]); 4];
        let mut count = 0;
        for j in columns {
            if weights[j] == 0.0 {
                continue;
            }
            waiting[count] = ([sign * weights[j]; 4], space.quads(&self[j]));
            count = (count + 1) % 4;
            if count == 0 {
                let [(wa, a), (wb, b), (wc, c), (wd, d)] = waiting;
                let (a, b, c, d) = (&a[..len], &b[..len], &c[..len], &d[..len]);
                for k in 0..len {
                    let half = lanes.add_product(lanes.add_product(out[k], wa, a[k]), wb, b[k]);
                    out[k] = lanes.add_product(lanes.add_product(half, wc, c[k]), wd, d[k]);
                }
            }
        }
        for &(weight, column) in &waiting[..count] {
            for (out, &quad) in out.iter_mut().zip(column) {
                *out = lanes.add_product(*out, weight, quad);
            }
        }
    }

    /// `self[j] += factor * weights[j] * x` for `j` in `columns`.
    #[inline(always)]
    pub fn add_outer(&mut self, columns: Range<usize>, factor: f64, x: &[f64], weights: &[f64]) {
        let space = self.space;
        let block = self.columns_mut(columns.clone()).chunks_exact_mut(space.padded());
        for (column, &weight) in block.zip(&weights[columns]) {
            if S::SMALL || weight != 0.0 {
                space.axpy(factor * weight, x, column);
            }
        }
    }
}

impl<S: Space> Index<usize> for Matrix<S> {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, column: usize) -> &[f64] {
        let start = self.first + column * self.space.padded();
        &self.storage[start..start + self.space.padded()]
    }
}

impl<S: Space> IndexMut<usize> for Matrix<S> {
    #[inline(always)]
    fn index_mut(&mut self, column: usize) -> &mut [f64] {
        let start = self.first + column * self.space.padded();
        &mut self.storage[start..start + self.space.padded()]
    }
}
