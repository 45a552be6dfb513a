//! Columns with a handful of rows, which are most columns of most models.
//!
//! Each kernel is unrolled for its number of rows `N`, and follows addresses that were worked out beforehand.

use std::array::from_fn;

use super::block::{Block, Pivots, triangle};

pub(super) const MAX_BELOW: usize = 12;

/// Calls the kernel for the block's number of rows.
macro_rules! unrolled {
    ($kernel:ident, $block:expr, $arguments:tt) => {
        unrolled!($kernel, $block, $arguments, 0 1 2 3 4 5 6 7 8 9 10 11)
    };
    ($kernel:ident, $block:expr, $arguments:tt, $($rows:literal)*) => {
        match $block.below {
            $($rows => $kernel::<$rows> $arguments,)*
            _ => $kernel::<MAX_BELOW> $arguments,
        }
    };
}

/// Turns each column into its pivot's inverse and its part of `L`, and updates the later columns.
#[inline(always)]
pub(super) fn factor(block: &Block, targets: &[u32], numbers: &mut [f64], pivots: &mut Pivots) {
    unrolled!(factor_run, block, (block, targets, numbers, pivots));
}

/// The block's part of solving with `L`. It takes `x` of its first column, and returns that of the next block's.
///
/// Along a band each column waits for the one before, and a register hands a number over sooner than memory does.
#[inline(always)]
pub(super) fn forward(block: &Block, rows: &[u32], numbers: &[f64], x: &mut [f64], known: f64) -> f64 {
    unrolled!(forward_run, block, (block, rows, numbers, x, known))
}

/// The block's part of solving with `D L'`. It takes `x` of the next block's first column, and returns that of its own.
#[inline(always)]
pub(super) fn backward(block: &Block, rows: &[u32], numbers: &[f64], x: &mut [f64], next: f64) -> f64 {
    unrolled!(backward_run, block, (block, rows, numbers, x, next))
}

#[inline(always)]
fn factor_run<const N: usize>(block: &Block, targets: &[u32], numbers: &mut [f64], pivots: &mut Pivots) {
    for k in 0..block.width as usize {
        let (start, aim) = (block.numbers as usize + k * (N + 1), block.targets as usize + k * triangle(N));
        let (column, targets) = (&mut numbers[start..start + N + 1], &targets[aim..aim + triangle(N)]);
        let inverse = pivots.invert(column[0]);
        let entries: [f64; N] = from_fn(|i| column[i + 1]);
        let scaled: [f64; N] = from_fn(|i| entries[i] * inverse);
        column[0] = inverse;
        column[1..].copy_from_slice(&scaled);
        // Written out, since the compiler does not unroll a triangular loop.
        macro_rules! update_rows {
            ($($i:literal)*) => {$(
                if let Some(&entry) = entries.get($i) {
                    for j in 0..$i + 1 {
                        numbers[targets[triangle($i) + j] as usize] -= entry * scaled[j];
                    }
                }
            )*};
        }
        update_rows!(0 1 2 3 4 5 6 7 8 9 10 11);
    }
}

/// The rows and the numbers of the run's column `k`.
#[inline(always)]
fn column<'a, const N: usize>(
    block: &Block,
    k: usize,
    rows: &'a [u32],
    numbers: &'a [f64],
) -> (&'a [u32], &'a [f64]) {
    let (row, start) = (block.rows as usize + k * N, block.numbers as usize + k * (N + 1));
    (&rows[row..row + N], &numbers[start..start + N + 1])
}

#[inline(always)]
fn forward_run<const N: usize>(
    block: &Block,
    rows: &[u32],
    numbers: &[f64],
    x: &mut [f64],
    mut known: f64,
) -> f64 {
    for k in 0..block.width as usize {
        let ((rows, column), next) = (column::<N>(block, k, rows, numbers), block.first as usize + k + 1);
        let mut nearest = 0.0;
        for i in 0..N {
            let entry = &mut x[rows[i] as usize];
            *entry -= column[i + 1] * known;
            if i == 0 {
                nearest = *entry;
            }
        }
        known = if N > 0 && rows[0] as usize == next { nearest } else { x[next] };
    }
    known
}

#[inline(always)]
fn backward_run<const N: usize>(
    block: &Block,
    rows: &[u32],
    numbers: &[f64],
    x: &mut [f64],
    mut next: f64,
) -> f64 {
    for k in (0..block.width as usize).rev() {
        let ((rows, column), own) = (column::<N>(block, k, rows, numbers), block.first as usize + k);
        let mut sum = x[own] * column[0];
        // The nearest row was solved last, so it is needed last.
        for i in (0..N).rev() {
            let row = rows[i] as usize;
            sum -= column[i + 1] * if i == 0 && row == own + 1 { next } else { x[row] };
        }
        (x[own], next) = (sum, sum);
    }
    next
}
