//! What the straight-line code of a small model calls.

use crate::graph::Formula;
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

/// [`Formula::slopes`], compiled once for many terms.
#[inline(never)]
pub fn slopes<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [f64; K] {
    F::slopes(inputs, constants)
}

/// Likewise [`Formula::curvatures`].
#[inline(never)]
pub fn curvatures<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [[f64; K]; K] {
    F::curvatures(inputs, constants)
}

/// Adds the non-zeros of a lower triangle, of which no two share a place. If the matrix is dense with the stride that
/// the macro expects, each place is a constant.
#[inline(always)]
pub fn add_entries<const STRIDE: usize>(out: &mut Hessian<'_>, places: &[(usize, usize)], values: &[f64]) {
    if let Some((dense, stride)) = out.dense_entries()
        && stride == STRIDE
        && let Some(dense) = dense.as_chunks_mut::<STRIDE>().0.first_chunk_mut::<STRIDE>()
    {
        for (k, &(row, column)) in places.iter().enumerate() {
            let sum = dense[row][column] + values[k];
            (dense[row][column], dense[column][row]) = (sum, sum);
        }
    } else {
        add_entries_anywhere(out, places, values);
    }
}

fn add_entries_anywhere(out: &mut Hessian<'_>, places: &[(usize, usize)], values: &[f64]) {
    let entries = places.iter().zip(values);
    match out.dense_entries() {
        Some((dense, stride)) => entries.for_each(|(&(row, column), value)| {
            let sum = dense[row * stride + column] + value;
            (dense[row * stride + column], dense[column * stride + row]) = (sum, sum);
        }),
        None => entries.for_each(|(&(row, column), &value)| out.add(row, column, value)),
    }
}
