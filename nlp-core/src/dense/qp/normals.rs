//! The gradients of the constraints, as dense vectors.

use std::ops::{Index, Range};

use crate::linalg::{GATHERED, Jacobian, Quad, Space};

/// One dense vector for each row, and for long vectors the places of the non-zeros too.
pub(crate) struct Normals<S: Space> {
    space: S,
    dense: Vec<S::Vector>,
    patterns: Vec<Range<usize>>,
    columns: Vec<usize>,
    /// How many rows there are so far, and how many of them have slopes that change.
    count: usize,
    changing: usize,
    /// The row and the column of each slope that changes.
    places: Vec<(u32, u32)>,
    /// For tiny vectors, which of those slopes each entry is; made when first needed.
    sources: Vec<u8>,
    may_gather: bool,
}

/// A row counts as sparse if at most one entry in this many is in its pattern.
const SPARSE_SHARE: usize = 6;
/// Up to this length, gathering every entry of a row is faster than scattering its non-zeros.
const MAX_GATHERED: usize = 12;

impl<S: Space> Normals<S> {
    #[inline(always)]
    pub fn sparse_pattern(&self, row: usize) -> Option<&[usize]> {
        if S::SMALL {
            return None;
        }
        let pattern = &self.columns[self.patterns[row].clone()];
        (pattern.len() * SPARSE_SHARE <= self.space.n()).then_some(pattern)
    }

    /// The normal of a constraint in a small space: bounds come first, then rows.
    #[inline(always)]
    pub fn of(&self, id: usize) -> &[f64] {
        id.checked_sub(self.space.n()).map_or(self.space.unit(id), |row| &self[row])
    }

    /// Zeroes the next row, records where it may have non-zeros, and returns its number.
    fn start_row(&mut self, columns: impl Iterator<Item = usize>) -> usize {
        let (row, first) = (self.count, self.columns.len());
        self.count += 1;
        self.dense[row].fill(0.0);
        if !S::SMALL {
            // The row itself marks the columns seen, since a hand-written pattern may repeat one.
            let marks = &mut self.dense[row];
            self.columns.extend(columns.filter(|&column| std::mem::replace(&mut marks[column], 1.0) == 0.0));
            marks.fill(0.0);
            self.patterns.push(first..self.columns.len());
        }
        row
    }

    /// Entries outside the patterns read the zero that follows the slopes. False if a place repeats, or they are too many.
    #[cold]
    fn find_sources(&mut self) -> bool {
        let (stride, zero) = (self.space.padded(), self.places.len().min(GATHERED - 1) as u8);
        self.sources.resize(stride * self.changing, zero);
        self.places.len() < GATHERED
            && self.places.iter().zip(0..).all(|(&(i, j), source)| {
                std::mem::replace(&mut self.sources[stride * i as usize + j as usize], source) == zero
            })
    }
}

impl<S: Space> Index<usize> for Normals<S> {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &self.dense[row]
    }
}

impl<S: Space> Jacobian<S> for Normals<S> {
    fn new(space: S, rows: usize) -> Self {
        Self {
            space,
            dense: (0..rows).map(|_| space.zeros()).collect(),
            patterns: Vec::with_capacity(if S::SMALL { 0 } else { rows }),
            columns: Vec::new(),
            count: 0,
            changing: 0,
            places: Vec::new(),
            sources: Vec::new(),
            may_gather: false,
        }
    }

    fn clear(&mut self, non_zeros: usize) {
        (self.count, self.changing, self.may_gather) = (0, 0, true);
        self.patterns.clear();
        self.sources.clear();
        self.places.clear();
        self.places.reserve(non_zeros);
        self.columns.clear();
        self.columns.reserve(if S::SMALL { 0 } else { non_zeros });
    }

    fn push_pattern(&mut self, columns: &[usize]) {
        let row = self.start_row(columns.iter().copied());
        self.places.extend(columns.iter().map(|&j| (row as u32, j as u32)));
        self.changing += 1;
    }

    fn push_linear(&mut self, terms: &[(usize, f64)]) {
        let row = self.start_row(terms.iter().map(|&(j, _)| j));
        terms.iter().for_each(|&(j, coefficient)| self.dense[row][j] += coefficient);
    }

    #[inline(always)]
    fn set_slopes(&mut self, slopes: &[f64], sum: &mut Quad) {
        let stride = self.space.padded();
        if S::SMALL && stride <= MAX_GATHERED {
            if self.sources.len() < self.changing {
                self.may_gather = self.find_sources();
            }
            if self.may_gather
                && let Some(slopes) = slopes.first_chunk()
            {
                for (normal, sources) in self.dense.iter_mut().zip(self.sources.chunks_exact(stride)) {
                    self.space.gather(sources, slopes, normal, sum);
                }
                return;
            }
        }
        if S::SMALL {
            self.dense[..self.changing].iter_mut().for_each(|normal| normal.fill(0.0));
        } else {
            self.places.iter().for_each(|&(i, j)| self.dense[i as usize][j as usize] = 0.0);
        }
        for (&(i, j), slope) in self.places.iter().zip(slopes) {
            self.dense[i as usize][j as usize] += slope;
        }
        if S::SMALL {
            for normal in &self.dense[..self.changing] {
                self.space.add_quads(normal, sum);
            }
        }
    }

    #[inline(always)]
    fn for_each(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let normal = &self.dense[row];
        for j in 0..self.space.padded() {
            visit(j, normal[j]);
        }
    }

    #[inline(always)]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().map(|&j| normal[j] * x[j]).sum(),
            None => self.space.dot(normal, x),
        }
    }

    #[inline(always)]
    fn abs_dot(&self, row: usize, x: &[f64]) -> f64 {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().map(|&j| (normal[j] * x[j]).abs()).sum(),
            None => self.space.abs_dot(normal, x),
        }
    }

    #[inline(always)]
    fn abs_dots(&self, row: usize, a: &[f64], b: &[f64]) -> [f64; 2] {
        if S::SMALL {
            self.space.abs_dots(&self.dense[row], [a, b])
        } else {
            [a, b].map(|x| self.abs_dot(row, x))
        }
    }

    #[inline(always)]
    fn add_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        let normal = &self.dense[row];
        match self.sparse_pattern(row) {
            Some(pattern) => pattern.iter().for_each(|&j| out[j] += factor * normal[j]),
            None => self.space.axpy(factor, normal, out),
        }
    }

    #[inline(always)]
    fn add_abs_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.space.add_abs(factor, &self.dense[row], out);
    }
}
