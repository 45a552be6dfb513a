//! What the straight-line code of a small model calls.

use crate::linalg::Hessian;
use crate::problem::Point;

/// The variables that it reads, and the numbers that its `describe` left.
///
/// # Panics
/// If a hand-written wrapper passes on a point without having passed on `describe`.
#[inline]
pub fn inputs<'a, const N: usize, const C: usize>(at: &'a Point<'_>) -> (&'a [f64; N], &'a [f64; C]) {
    at.x.first_chunk().zip(at.graph.numbers.first_chunk()).expect("the point belongs to another problem")
}

/// A term's factor and second derivatives, which are not taken if the factor is zero: they may be NaN there.
#[inline(always)]
pub fn weighted<const K: usize>(factor: f64, second: impl FnOnce() -> [[f64; K]; K]) -> (f64, [[f64; K]; K]) {
    (factor, if factor == 0.0 { [[0.0; K]; K] } else { second() })
}

/// Adds the non-zeros of a lower triangle, of which no two share a place.
#[inline]
pub fn add_entries(out: &mut Hessian<'_>, places: &[(usize, usize)], values: &[f64]) {
    let entries = places.iter().zip(values);
    match out.dense_entries() {
        Some((dense, stride)) => entries.for_each(|(&(row, column), value)| {
            let sum = dense[row * stride + column] + value;
            (dense[row * stride + column], dense[column * stride + row]) = (sum, sum);
        }),
        None => entries.for_each(|(&(row, column), &value)| out.add(row, column, value)),
    }
}
