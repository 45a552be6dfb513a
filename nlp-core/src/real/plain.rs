//! The functions on `f64`: the standard ones, except where those lose accuracy or a NaN.

use std::f64::consts::LN_2;

/// Past this, `x^2 + 1` rounds to `x^2`.
const DWARFS_ONE: f64 = 1e9;

macro_rules! standard {
    ($($name:ident($($argument:ident),*))*) => {$(
        #[inline]
        pub fn $name($($argument: f64),*) -> f64 {
            f64::$name($($argument),*)
        }
    )*};
}

standard! {
    sqrt(x) cbrt(x) exp(x) exp_m1(x) ln(x) ln_1p(x) log2(x) log10(x) sin(x) cos(x) tan(x) asin(x) acos(x) atan(x)
    sinh(x) cosh(x) tanh(x) abs(x) recip(x) powf(base, exponent) atan2(y, x) hypot(a, b)
}

#[inline]
pub fn asinh(x: f64) -> f64 {
    if x.abs() > DWARFS_ONE { (x.abs().ln() + LN_2).copysign(x) } else { x.asinh() }
}

#[inline]
pub fn acosh(x: f64) -> f64 {
    match x - 1.0 {
        ..0.0 => f64::NAN,
        DWARFS_ONE.. => x.ln() + LN_2,
        excess => (excess + (excess * (x + 1.0)).sqrt()).ln_1p(),
    }
}

/// The standard formula is accurate near 1, but not near -1.
#[inline]
pub fn atanh(x: f64) -> f64 {
    x.abs().atanh().copysign(x)
}

/// Passes a NaN on: it marks a point outside a function's domain, and must reach the solver.
#[inline]
pub fn min(a: f64, b: f64) -> f64 {
    if a <= b || a.is_nan() { a } else { b }
}

#[inline]
pub fn max(a: f64, b: f64) -> f64 {
    if a >= b || a.is_nan() { a } else { b }
}
