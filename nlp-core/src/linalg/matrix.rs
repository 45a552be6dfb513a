//! A square matrix stored as padded columns.

use std::ops::{Index, IndexMut, Range};

use super::lanes::{Lanes, Quad};
use super::{Space, each};

/// As `operation!`, but with one copy for all callers where vectors are long: the call then costs next to nothing, and
/// the copies would lengthen every user's first build.
macro_rules! product {
    ($space:expr, $body:expr) => {
        if $space.is_small() {
            $body
        } else {
            $space.lanes().enter_apart(
                #[inline(always)]
                || $body,
            )
        }
    };
}

/// Up to this many quads, a matrix stays in the first cache, and a pass for each strip costs less than keeping books.
const MOST_IN_REGISTERS: usize = 12;

/// `matrix[j]` is column `j`. The rows and columns past `n` are zero.
pub(crate) struct Matrix<S: Space> {
    space: S,
    pub entries: S::Square,
}

impl<S: Space> Matrix<S> {
    #[inline(always)]
    pub fn zeros(space: S) -> Self {
        Self { space, entries: space.square() }
    }

    /// Makes it `factor * diag(diagonal)`.
    #[inline(always)]
    pub fn set_diagonal(&mut self, factor: f64, diagonal: &[f64]) {
        self.entries.fill(0.0);
        for j in 0..self.space.padded() {
            self[j][j] = factor * diagonal[j];
        }
    }

    /// Two columns, the first before the second.
    #[inline(always)]
    pub fn pair_mut(&mut self, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
        let stride = self.space.padded();
        let (head, tail) = self.entries.split_at_mut(second * stride);
        (&mut head[first * stride..][..stride], &mut tail[..stride])
    }

    /// `out[j] = self[j] . x` for at least the `j` in `columns`: it works in fours.
    #[inline(always)]
    pub fn dots(&self, columns: Range<usize>, x: &[f64], out: &mut [f64]) {
        let (space, lanes) = (self.space, self.space.lanes());
        let (x, out) = (space.quads(x), space.quads_mut(out));
        let entries = self.entries.as_chunks::<4>().0;
        let fours = if S::SMALL { 0..out.len() } else { columns.start / 4..columns.end.div_ceil(4) };
        product!(space, {
            for four in fours {
                let (a, rest) = entries[4 * four * x.len()..][..4 * x.len()].split_at(x.len());
                let (b, rest) = rest.split_at(x.len());
                let (c, rest) = rest.split_at(x.len());
                let d = &rest[..x.len()];
                let mut sums = [
                    lanes.mul(a[0], x[0]),
                    lanes.mul(b[0], x[0]),
                    lanes.mul(c[0], x[0]),
                    lanes.mul(d[0], x[0]),
                ];
                for k in 1..x.len() {
                    sums[0] = lanes.add_product(sums[0], a[k], x[k]);
                    sums[1] = lanes.add_product(sums[1], b[k], x[k]);
                    sums[2] = lanes.add_product(sums[2], c[k], x[k]);
                    sums[3] = lanes.add_product(sums[3], d[k], x[k]);
                }
                out[four] = lanes.totals(sums);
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
    pub fn combine_top(
        &self,
        rows: usize,
        columns: Range<usize>,
        sign: f64,
        weights: &[f64],
        out: &mut [f64],
    ) {
        let space = self.space;
        if S::SMALL {
            let mut sum = space.zeros();
            space.copy(out, &mut sum);
            each!(space, j in columns, {
                space.axpy(sign * weights[j], &self[j], &mut sum);
            });
            space.copy(&sum, out);
        } else {
            let out = &mut space.quads_mut(out)[..rows.div_ceil(4)];
            product!(
                space,
                match out.len() <= MOST_IN_REGISTERS {
                    true => self.combine_in_registers(columns, sign, weights, out),
                    false => self.combine_by_fours(columns, sign, weights, out),
                }
            );
        }
    }

    /// Keeps a strip of `out` in registers while all columns pass. It adds in the order of `combine_by_fours`.
    #[inline(always)]
    fn combine_in_registers(&self, columns: Range<usize>, sign: f64, weights: &[f64], out: &mut [Quad]) {
        let (first, weights) =
            (columns.start * self.space.padded() / 4, weights.get(columns).unwrap_or_default());
        let entries = self.entries.as_chunks::<4>().0.get(first..).unwrap_or_default();
        let (strips, rest) = out.as_chunks_mut::<4>();
        let done = 4 * strips.len();
        for (k, strip) in strips.iter_mut().enumerate() {
            self.combine_strip(entries, 4 * k, (sign, weights), strip);
        }
        if let Ok(strip) = <&mut [Quad; 3]>::try_from(&mut *rest) {
            self.combine_strip(entries, done, (sign, weights), strip);
        } else if let Ok(strip) = <&mut [Quad; 2]>::try_from(&mut *rest) {
            self.combine_strip(entries, done, (sign, weights), strip);
        } else if let Ok(strip) = <&mut [Quad; 1]>::try_from(rest) {
            self.combine_strip(entries, done, (sign, weights), strip);
        }
    }

    #[inline(always)]
    fn combine_strip<const QUADS: usize>(
        &self,
        entries: &[Quad],
        mut at: usize,
        (sign, weights): (f64, &[f64]),
        out: &mut [Quad; QUADS],
    ) {
        let (lanes, mut sums) = (self.space.lanes(), *out);
        for &weight in weights {
            if weight != 0.0 {
                let (weight, column) = ([sign * weight; 4], &entries[at..at + QUADS]);
                for k in 0..QUADS {
                    sums[k] = lanes.add_product(sums[k], weight, column[k]);
                }
            }
            at += self.space.padded() / 4;
        }
        *out = sums;
    }

    /// Skips zero weights, and passes over `out` once for four columns.
    #[inline(always)]
    fn combine_by_fours(&self, columns: Range<usize>, sign: f64, weights: &[f64], out: &mut [Quad]) {
        let (lanes, len, stride) = (self.space.lanes(), out.len(), self.space.padded() / 4);
        let (entries, weights) = (self.entries.as_chunks::<4>().0, &weights[..columns.end]);
        let term = |j: usize| ([sign * weights[j]; 4], &entries[j * stride..][..len]);
        let mut non_zeros = columns.filter(|&j| weights[j] != 0.0);
        loop {
            let four = [non_zeros.next(), non_zeros.next(), non_zeros.next(), non_zeros.next()];
            let [Some(a), Some(b), Some(c), Some(d)] = four else {
                for j in four.into_iter().flatten() {
                    let (weight, column) = term(j);
                    for k in 0..len {
                        out[k] = lanes.add_product(out[k], weight, column[k]);
                    }
                }
                return;
            };
            let ((wa, a), (wb, b), (wc, c), (wd, d)) = (term(a), term(b), term(c), term(d));
            for k in 0..len {
                let half = lanes.add_product(lanes.add_product(out[k], wa, a[k]), wb, b[k]);
                out[k] = lanes.add_product(lanes.add_product(half, wc, c[k]), wd, d[k]);
            }
        }
    }

    /// `self[j] += factor * weights[j] * x` for `j` in `columns`.
    #[inline(always)]
    pub fn add_outer(&mut self, columns: Range<usize>, factor: f64, x: &[f64], weights: &[f64]) {
        let (space, lanes) = (self.space, self.space.lanes());
        let (x, entries) = (space.quads(x), self.entries.as_chunks_mut::<4>().0);
        product!(space, {
            each!(space, j in columns, {
                if S::SMALL || weights[j] != 0.0 {
                    let (weight, column) = ([factor * weights[j]; 4], &mut entries[j * x.len()..][..x.len()]);
                    for k in 0..x.len() {
                        column[k] = lanes.add_product(column[k], weight, x[k]);
                    }
                }
            });
        });
    }
}

impl<S: Space> Index<usize> for Matrix<S> {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, column: usize) -> &[f64] {
        &self.entries[column * self.space.padded()..][..self.space.padded()]
    }
}

impl<S: Space> IndexMut<usize> for Matrix<S> {
    #[inline(always)]
    fn index_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.entries[column * self.space.padded()..][..self.space.padded()]
    }
}
