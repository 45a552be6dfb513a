//! Functions from statistics and thermodynamics, and tables, to call in a model or in a generic function.
//!
//! Their values and derivatives stay accurate far into the tails, where the obvious formulas overflow or cancel.
//!
//! ```
//! use nlp_runtime::special::{normal_cdf, softplus};
//!
//! assert_eq!(softplus(1000.0), 1000.0);
//! assert!((normal_cdf(-30.0) / 4.906713927148187e-198 - 1.0).abs() < 1e-14);
//! ```

mod gamma;
mod spline;

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

pub use spline::Spline;

use crate::real::{Real, logistic_parts};

/// What rounding took from `FRAC_1_SQRT_2`.
const REST_OF_FRAC_1_SQRT_2: f64 = -4.833646656726457e-17;
/// Past this, every bell curve here has underflowed.
const END_OF_TAILS: f64 = 40.0;

/// The error function.
#[inline]
pub fn erf<T: Real>(x: T) -> T {
    let (slope, curvature) = bell(x.value(), 1.0, FRAC_2_SQRT_PI);
    x.chain(libm::erf(x.value()), slope, curvature)
}

/// `1 - erf(x)`, without cancellation.
#[inline]
pub fn erfc<T: Real>(x: T) -> T {
    let (slope, curvature) = bell(x.value(), 1.0, -FRAC_2_SQRT_PI);
    x.chain(libm::erfc(x.value()), slope, curvature)
}

/// The probability that a standard normal variable is at most `x`.
#[inline]
pub fn normal_cdf<T: Real>(x: T) -> T {
    let at = x.value().clamp(-END_OF_TAILS, END_OF_TAILS);
    let (slope, curvature) = bell(at, 0.5, FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / 2.0);
    // The tail magnifies the rounding of its argument by the argument's square, so that rounding is put back.
    let scaled = at * FRAC_1_SQRT_2;
    let lost = at.mul_add(FRAC_1_SQRT_2, -scaled) + at * REST_OF_FRAC_1_SQRT_2;
    x.chain(libm::erfc(-scaled) / 2.0 + slope * (lost / FRAC_1_SQRT_2), slope, curvature)
}

/// `height * exp(-rate * x^2)` and its slope, for a `rate` that is a power of two.
#[inline]
fn bell(x: f64, rate: f64, height: f64) -> (f64, f64) {
    let x = x.clamp(-END_OF_TAILS, END_OF_TAILS);
    let square = x * x;
    let value = height * (-rate * square).exp() * (1.0 - rate * x.mul_add(x, -square));
    (value, -2.0 * rate * x * value)
}

/// The logarithm of the size of the gamma function: `ln((n - 1)!)` at a positive integer `n`.
#[inline]
pub fn ln_gamma<T: Real>(x: T) -> T {
    let (slope, curvature) = gamma::derivatives(x.value());
    x.chain(libm::lgamma(x.value()), slope, curvature)
}

/// `1 / (1 + exp(-x))`.
#[inline]
pub fn logistic<T: Real>(x: T) -> T {
    let (_, value, slope) = logistic_parts(x.value());
    x.chain(value, slope, -slope * (x.value() / 2.0).tanh())
}

/// `ln(1 + exp(x))`: a smooth `max(x, 0)`.
#[inline]
pub fn softplus<T: Real>(x: T) -> T {
    x.__softplus()
}

/// `x * ln(x)`, and its limit 0 at 0, where its slope is minus infinity. It is NaN below 0.
#[inline]
pub fn x_ln_x<T: Real>(x: T) -> T {
    let (at, log) = (x.value(), x.value().ln());
    x.chain(if at == 0.0 { 0.0 } else { at * log }, log + 1.0, 1.0 / at.abs())
}
