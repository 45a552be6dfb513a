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
    if is_ordinary(size, total(&slopes)) {
        slopes
    } else {
        by_entries(&extreme_slopes::<F, K, C>(by_entries(&inputs), by_entries(&constants)))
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
    if is_ordinary(size, whole) {
        curvatures
    } else {
        let mut rows = curvatures;
        let exact = extreme_curvatures::<F, K, C>(by_entries(&inputs), by_entries(&constants));
        for a in 0..K {
            rows[a] = by_entries(&exact[a]);
        }
        rows
    }
}

/// In one comparison: zero times a total that is not finite is NaN.
#[inline(always)]
fn is_ordinary(size: f64, total: f64) -> bool {
    size + 0.0 * total <= ORDINARY
}

/// A copy that the compiler does not share with the original. An array that a call takes or returns lives in memory,
/// on the usual path too.
#[inline(always)]
#[expect(clippy::manual_memcpy, reason = "the compiler would merge a whole copy with its original")]
pub(super) fn by_entries<const N: usize>(numbers: &[f64; N]) -> [f64; N] {
    let mut copy = [0.0; N];
    for k in 0..N {
        copy[k] = numbers[k];
    }
    copy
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
