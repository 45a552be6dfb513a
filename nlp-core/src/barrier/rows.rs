//! The gradients of the constraints, as compressed rows.

use super::{At, Vectors};
use crate::linalg::{Jacobian, Quad, larger};
use crate::method::RowUnits;

/// A row's residual is rounding within its own rounding error, plus this share of its slope for terms
/// that cancel; but only below this share of the tolerance.
const HIDDEN_NOISE: f64 = 5e-15;
const TOLERATED: f64 = 0.05;

/// The residual, or zero if it is rounding. A step that chased that would, through a stiff Hessian, unsettle the
/// multipliers.
#[inline]
pub(super) fn beyond_noise(residual: f64, units: &RowUnits, tolerance: f64) -> f64 {
    let is_noise = residual.abs() <= units.noise + HIDDEN_NOISE * units.slope
        && units.tolerates(residual.abs(), TOLERATED * tolerance);
    if is_noise { 0.0 } else { residual }
}

/// The most by which a row at these prices changes the Lagrangian, over a step of the variables' sizes.
pub(super) fn largest_force(at: &At, prices: &[f64]) -> f64 {
    prices.iter().zip(at.units.rows()).map(|(price, row)| price.abs() * row.slope).fold(0.0, larger)
}

pub(super) struct Rows {
    /// Where each row's entries begin, and where the last one's end.
    starts: Vec<u32>,
    columns: Vec<u32>,
    slopes: Vec<f64>,
    /// How many of the first slopes change.
    changing: usize,
}

impl Rows {
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[entries.clone()]
            .iter()
            .zip(&self.slopes[entries])
            .map(|(&j, &slope)| (j as usize, slope))
    }

    /// All rows in turn, which is faster than asking for each.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.iter_from(0)
    }

    #[inline(always)]
    pub fn iter_from(&self, first: usize) -> impl Iterator<Item = Row<'_>> + Clone {
        let slopes = &self.slopes[..self.columns.len()];
        self.starts[first..].array_windows().map(move |&[start, end]| {
            let entries = start as usize..end as usize;
            Row { columns: &self.columns[entries.clone()], slopes: &slopes[entries] }
        })
    }

    /// How many entries the rows before this one have.
    pub fn start(&self, row: usize) -> usize {
        self.starts[row] as usize
    }

    /// Those of all rows in turn.
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// `out += A'weights`.
    pub fn add_transposed(&self, weights: &[f64], out: &mut [f64]) {
        self.iter().zip(weights).for_each(|(row, &weight)| row.add_to(weight, out));
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    columns: &'a [u32],
    slopes: &'a [f64],
}

impl Row<'_> {
    /// Each column with its slope.
    #[inline(always)]
    pub fn entries(self) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.columns.iter().zip(self.slopes).map(|(&j, &slope)| (j as usize, slope))
    }

    #[inline(always)]
    pub fn dot(self, x: &[f64]) -> f64 {
        self.entries().map(|(j, slope)| slope * x[j]).sum()
    }

    #[inline(always)]
    pub fn add_to(self, factor: f64, out: &mut [f64]) {
        self.entries().for_each(|(j, slope)| out[j] += factor * slope);
    }
}

impl Jacobian<Vectors> for Rows {
    fn new(_: Vectors, rows: usize) -> Self {
        Self { starts: Vec::with_capacity(rows + 1), columns: Vec::new(), slopes: Vec::new(), changing: 0 }
    }

    fn clear(&mut self, non_zeros: usize) {
        self.starts.clear();
        self.starts.push(0);
        self.columns.clear();
        self.columns.reserve(non_zeros);
        self.slopes.clear();
        self.slopes.reserve(non_zeros);
        self.changing = 0;
    }

    fn push_pattern(&mut self, columns: &[usize]) {
        self.columns.extend(columns.iter().map(|&j| j as u32));
        self.changing = self.columns.len();
        self.slopes.resize(self.changing, 0.0);
        self.starts.push(self.changing as u32);
    }

    fn push_linear(&mut self, terms: &[(usize, f64)]) {
        self.columns.extend(terms.iter().map(|&(j, _)| j as u32));
        self.slopes.extend(terms.iter().map(|&(_, slope)| slope));
        self.starts.push(self.columns.len() as u32);
    }

    fn set_slopes(&mut self, slopes: &[f64], _: &mut Quad) {
        self.slopes[..self.changing].copy_from_slice(&slopes[..self.changing]);
    }

    #[inline]
    fn for_each(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        self.row(row).for_each(|(j, slope)| visit(j, slope));
    }

    #[inline]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(j, slope)| slope * x[j]).sum()
    }

    #[inline]
    fn abs_dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(j, slope)| (slope * x[j]).abs()).sum()
    }

    #[inline(always)]
    fn abs_dots(&self, row: usize, a: &[f64], b: &[f64]) -> [f64; 2] {
        let b = &b[..a.len()];
        self.row(row)
            .fold([0.0; 2], |[p, q], (j, slope)| [p + (slope * a[j]).abs(), q + (slope * b[j]).abs()])
    }

    #[inline]
    fn add_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.row(row).for_each(|(j, slope)| out[j] += factor * slope);
    }

    #[inline]
    fn add_abs_to(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.row(row).for_each(|(j, slope)| out[j] += (factor * slope).abs());
    }
}
