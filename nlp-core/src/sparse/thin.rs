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

/// The index, the rows and the numbers of each of the run's columns, of which there is at least one row.
#[inline(always)]
fn columns<'a, const N: usize>(
    block: &Block,
    rows: &'a [u32],
    numbers: &'a [f64],
) -> impl DoubleEndedIterator<Item = ((usize, &'a [u32]), &'a [f64])> {
    let (first, width) = (block.first as usize, block.width as usize);
    let (rows, numbers) =
        (&rows[block.rows as usize..][..width * N], &numbers[block.numbers as usize..][..width * (N + 1)]);
    (first..first + width).zip(rows.chunks_exact(N)).zip(numbers.chunks_exact(N + 1))
}

#[inline(always)]
fn forward_run<const N: usize>(
    block: &Block,
    rows: &[u32],
    numbers: &[f64],
    x: &mut [f64],
    mut known: f64,
) -> f64 {
    if N == 0 {
        return x[(block.first + block.width) as usize];
    }
    for ((own, rows), column) in columns::<N>(block, rows, numbers) {
        let (next, mut nearest) = (own + 1, 0.0);
        for i in 0..N {
            let entry = &mut x[rows[i] as usize];
            *entry -= column[i + 1] * known;
            if i == 0 {
                nearest = *entry;
            }
        }
        known = if rows[0] as usize == next { nearest } else { x[next] };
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
    if N == 0 {
        let x = &mut x[block.first as usize..][..block.width as usize];
        x.iter_mut().zip(&numbers[block.numbers as usize..]).for_each(|(x, inverse)| *x *= inverse);
        return x[0];
    }
    for ((own, rows), column) in columns::<N>(block, rows, numbers).rev() {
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
