//! What a kernel calls whose chain rule the macro has written out.

use crate::graph::{Formula, curvatures_by_passes, slopes_by_passes};

/// Up to this argument, a function's derivatives underflow hardly before its value does.
const ORDINARY: f64 = 1e50;

/// These slopes, if they are finite and the functions' arguments have an ordinary `size`.
#[inline(always)]
pub fn checked_slopes<F: Formula<K, C>, const K: usize, const C: usize>(
    slopes: [f64; K],
    size: f64,
    inputs: [f64; K],
    constants: [f64; C],
) -> [f64; K] {
    if size <= ORDINARY && total(&slopes).is_finite() {
        slopes
    } else {
        extreme_slopes::<F, K, C>(inputs, constants)
    }
}

/// Likewise for the lower triangle of a Hessian.
#[inline(always)]
pub fn checked_curvatures<F: Formula<K, C>, const K: usize, const C: usize>(
    curvatures: [[f64; K]; K],
    size: f64,
    inputs: [f64; K],
    constants: [f64; C],
) -> [[f64; K]; K] {
    let mut whole = -0.0;
    for (a, row) in curvatures.iter().enumerate() {
        whole += total(&row[..=a]);
    }
    if size <= ORDINARY && whole.is_finite() {
        curvatures
    } else {
        extreme_curvatures::<F, K, C>(inputs, constants)
    }
}

#[inline(always)]
fn total(numbers: &[f64]) -> f64 {
    numbers.iter().sum()
}

#[cold]
#[inline(never)]
fn extreme_slopes<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [f64; K] {
    slopes_by_passes::<F, K, C>(inputs, constants)
}

#[cold]
#[inline(never)]
fn extreme_curvatures<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [[f64; K]; K] {
    curvatures_by_passes::<F, K, C>(inputs, constants)
}
