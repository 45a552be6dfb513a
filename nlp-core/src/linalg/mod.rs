//! Dense kernels on padded vectors.
//!
//! The solver is compiled once for each [`Space`]: a few fixed lengths, whose loops unroll into a handful of
//! vector instructions, and any length. nalgebra cannot serve here: its factorisations and products allocate,
//! and it cannot choose instructions at run time.

mod gram;
mod hessian;
mod jacobian;
mod lanes;
mod matrix;
#[cfg(feature = "sparse")]
mod replay;
mod space;
mod storage;

pub(crate) use gram::Gram;
#[cfg(feature = "sparse")]
pub(crate) use gram::{Tile, add_products};
pub(crate) use hessian::Few;
pub use hessian::Hessian;
pub(crate) use jacobian::Jacobian;
#[cfg(target_arch = "x86_64")]
pub(crate) use lanes::Avx2;
#[cfg(feature = "sparse")]
pub(crate) use lanes::with_best_lanes;
pub(crate) use lanes::{Lanes, Portable, Quad};
pub(crate) use matrix::Matrix;
#[cfg(feature = "sparse")]
pub(crate) use replay::{Place, Replay, Script};
pub(crate) use space::{GATHERED, Space, each, operation, vectorized};
pub(crate) use storage::{AnyLength, Fixed};

/// Up to this many variables the dense method is the faster, whatever the sparsity. So no sum gets a helper there.
pub(crate) const SMALL_MODEL: usize = 40;

/// The condition, with a hint that it seldom holds. A small solve runs through more code than the first cache holds, so
/// it gains from having the rare paths out of the way.
#[inline(always)]
pub(crate) fn rarely(condition: bool) -> bool {
    if condition {
        std::hint::cold_path();
    }
    condition
}

/// The larger of two numbers in one instruction: unlike `f64::max` it gives `b` if either is NaN.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, or `b` if either is NaN.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// `value` moved into `lower..=upper`. Unlike `f64::clamp` it never panics.
#[inline(always)]
pub(crate) fn within(value: f64, lower: f64, upper: f64) -> f64 {
    smaller(upper, larger(lower, value))
}

/// How far `value` lies above `upper` (positive) or below `lower` (negative).
#[inline(always)]
pub fn excess(value: f64, lower: f64, upper: f64) -> f64 {
    value - within(value, lower, upper)
}

/// Whether the entries of the shorter list are those of the other, to the bit.
#[inline(always)]
pub(crate) fn are_identical(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).fold(0, |difference, (a, b)| difference | (a.to_bits() ^ b.to_bits())) == 0
}
