//! What the straight-line code of a small model calls.

use super::sweep::by_entries;
use crate::graph::Formula;
use crate::linalg::{Hessian, are_identical};
use crate::problem::{Point, Problem};

const FOREIGN_POINT: &str = "the point belongs to another problem";

/// What an evaluation reads: its `N` variables, the `C` numbers that its `describe` left, and the `K` that its terms keep.
type Inputs<'a, const N: usize, const C: usize, Kept> = (&'a [f64; N], &'a [f64; C], Kept);

/// For the values, which write what is kept.
///
/// # Panics
/// If a hand-written wrapper passes on a point without having passed on `describe`.
#[inline(always)]
pub fn inputs<'a, const N: usize, const C: usize, const K: usize>(
    at: &'a mut Point<'_>,
) -> Inputs<'a, N, C, &'a mut [f64; K]> {
    let x = at.x.first_chunk().expect(FOREIGN_POINT);
    let (numbers, rest) = at.graph.numbers.split_first_chunk_mut().expect(FOREIGN_POINT);
    let (place, kept) = rest.split_at_mut_checked(if K == 0 { 0 } else { N }).expect(FOREIGN_POINT);
    place.copy_from_slice(&x[..place.len()]);
    (x, numbers, kept.first_chunk_mut().expect(FOREIGN_POINT))
}

/// For the derivatives of a model with `R` nonlinear rows. It takes the values first, unless that was last done here.
///
/// # Panics
/// As [`inputs`].
#[inline(always)]
pub fn known_inputs<'a, const N: usize, const C: usize, const K: usize, const R: usize>(
    model: &dyn Problem,
    at: &'a mut Point<'_>,
) -> Inputs<'a, N, C, &'a [f64; K]> {
    let (x, first) = (at.x.first_chunk().expect(FOREIGN_POINT), if K == 0 { C } else { C + N });
    if K > 0 && !at.graph.numbers.get(C..first).is_some_and(|place| are_identical(x, place)) {
        take_values(model, at, &mut [0.0; R]);
    }
    let numbers = &at.graph.numbers;
    let kept = numbers.get(first..).and_then(<[f64]>::first_chunk);
    (x, numbers.first_chunk().expect(FOREIGN_POINT), kept.expect(FOREIGN_POINT))
}

#[cold]
#[inline(never)]
fn take_values(model: &dyn Problem, at: &mut Point<'_>, rows: &mut [f64]) {
    model.values(Point { x: at.x, graph: at.graph }, rows);
}

/// [`Formula::slopes`], compiled once for many terms.
#[inline(never)]
pub fn slopes<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
    kept: &[f64],
) -> [f64; K] {
    F::slopes(inputs, constants, &kept[..F::KEPT])
}

/// Likewise [`Formula::curvatures`].
#[inline(never)]
pub fn curvatures<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
    kept: &[f64],
) -> [[f64; K]; K] {
    F::curvatures(inputs, constants, &kept[..F::KEPT])
}

/// Adds the non-zeros of a lower triangle, of which no two share a place. If the matrix is dense with the stride that
/// the macro expects, each place is a constant.
#[inline(always)]
pub fn add_entries<const STRIDE: usize, const COUNT: usize>(
    out: &mut Hessian<'_>,
    places: &[(usize, usize); COUNT],
    values: &[f64; COUNT],
) {
    if let Some((dense, stride)) = out.dense_entries()
        && stride == STRIDE
        && let Some(dense) = dense.as_chunks_mut::<STRIDE>().0.first_chunk_mut::<STRIDE>()
    {
        for (k, &(row, column)) in places.iter().enumerate() {
            let sum = dense[row][column] + values[k];
            (dense[row][column], dense[column][row]) = (sum, sum);
        }
    } else {
        add_entries_anywhere(out, places, &by_entries(values));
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
