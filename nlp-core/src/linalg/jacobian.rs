//! What the method needs of the constraints' gradients, however they are stored.

use super::{Quad, Space};

/// The rows whose slopes change come first, then the linear ones.
pub(crate) trait Jacobian<S: Space>: Send + Sync {
    fn new(space: S, rows: usize) -> Self;

    /// Forgets all rows, and makes room for this many non-zeros.
    fn clear(&mut self, non_zeros: usize);
    /// Adds a row whose slopes change. A column may repeat; its slopes then add up.
    fn push_pattern(&mut self, columns: &[usize]);
    fn push_linear(&mut self, terms: &[(usize, f64)]);
    /// Takes the slopes of all patterns in turn. At least one zero follows them. In a small space it adds each to a
    /// lane of `sum`.
    fn set_slopes(&mut self, slopes: &[f64], sum: &mut Quad);

    /// Calls `visit(column, slope)` for at least each non-zero of the row.
    fn for_each(&self, row: usize, visit: impl FnMut(usize, f64));
    fn dot(&self, row: usize, x: &[f64]) -> f64;
    /// The sum of `|slope * x|`.
    fn abs_dot(&self, row: usize, x: &[f64]) -> f64;
    /// The same for two vectors.
    #[inline(always)]
    fn abs_dots(&self, row: usize, a: &[f64], b: &[f64]) -> [f64; 2] {
        [self.abs_dot(row, a), self.abs_dot(row, b)]
    }
    /// `out += factor * row`.
    fn add_to(&self, row: usize, factor: f64, out: &mut [f64]);
    /// `out += |factor * row|`.
    fn add_abs_to(&self, row: usize, factor: f64, out: &mut [f64]);
}
