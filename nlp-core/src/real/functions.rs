//! The elementary functions of dual numbers.
//!
//! Where a function's own derivatives leave the range of `f64` long before its value does, as those of `ln` do,
//! the argument's changes are first measured in a unit that keeps both ordinary: see `per`.

use std::f64::consts::{LOG2_E, LOG10_E};

use num_dual::DualNum;

use super::orders::{Partials, effect};
use super::{FirstOrder, Real, SecondOrder, plain};

/// num-dual multiplies the exponent by the next smaller one as integers, so it only gets small ones.
const MAX_PLAIN_POWER: u32 = 64;

/// Functions that num-dual differentiates well everywhere.
macro_rules! regular {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            self.with(self.dual.$name())
        }
    )*};
}

macro_rules! functions {
    ($number:ident) => {
        impl $number {
            /// The same value, with its changes in units of `1 / inverse_unit`. The slope that follows must be
            /// by that unit, and the curvature by its square.
            #[inline(always)]
            fn per(self, inverse_unit: f64) -> Self {
                self.map(|change| effect(change, inverse_unit))
            }

            #[inline(always)]
            fn logarithm(self, value: f64, factor: f64) -> Self {
                // Adding zero turns a negative zero into a positive one.
                self.with_pole_at(0.0).per(1.0 / (self.dual.re + 0.0)).through(value, factor, -factor)
            }

            /// `value` is this to the power `p`.
            #[inline(always)]
            fn constant_power(self, value: f64, p: f64) -> Self {
                let x = self.dual.re;
                let (inverse_unit, slope, curvature) = if value.is_normal() && x.is_normal() {
                    (1.0 / x, p * value, p * (p - 1.0) * value)
                } else {
                    power_at_an_extreme(x, p)
                };
                let base = if p < 0.0 { self.with_pole_at(0.0) } else { self };
                base.per(inverse_unit).through(value, slope, curvature).levelled(x, value)
            }
        }

        impl Real for $number {
            regular!(sin cos);

            #[inline(always)]
            fn sinh(self) -> Self {
                self.fast_growing().with(self.dual.sinh())
            }

            #[inline(always)]
            fn cosh(self) -> Self {
                self.fast_growing().with(self.dual.cosh())
            }

            #[inline(always)]
            fn value(self) -> f64 {
                self.dual.re
            }

            #[inline(always)]
            fn chain(self, value: f64, slope: f64, curvature: f64) -> Self {
                self.through(value, slope, curvature)
                    .levelled(self.dual.re, slope * self.dual.re.abs().min(f64::MAX))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                let root = self.dual.re.sqrt();
                let inverse = 1.0 / root.abs();
                self.per(inverse).through(root, 0.5, -0.25 * inverse)
            }

            #[inline(always)]
            fn cbrt(self) -> Self {
                let root = self.dual.re.cbrt();
                self.per(1.0 / (3.0 * root * root)).through(root, 1.0, -2.0 / root)
            }

            #[inline(always)]
            fn exp(self) -> Self {
                let value = self.dual.re.exp();
                self.fast_growing().through(value, value, value).levelled(self.dual.re, value)
            }

            #[inline(always)]
            fn exp_m1(self) -> Self {
                let slope = self.dual.re.exp();
                self.fast_growing().through(self.dual.re.exp_m1(), slope, slope).levelled(self.dual.re, slope)
            }

            #[inline(always)]
            fn ln(self) -> Self {
                self.logarithm(self.dual.re.ln(), 1.0)
            }

            #[inline(always)]
            fn ln_1p(self) -> Self {
                (self + 1.0).logarithm(self.dual.re.ln_1p(), 1.0)
            }

            #[inline(always)]
            fn log2(self) -> Self {
                self.logarithm(self.dual.re.log2(), LOG2_E)
            }

            #[inline(always)]
            fn log10(self) -> Self {
                self.logarithm(self.dual.re.log10(), LOG10_E)
            }

            #[inline(always)]
            fn tan(self) -> Self {
                let value = self.dual.re.tan();
                let slope = 1.0 + value * value;
                self.through(value, slope, 2.0 * value * slope)
            }

            #[inline(always)]
            fn asin(self) -> Self {
                let x = self.dual.re;
                let slope = 1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
                self.through(x.asin(), slope, x * slope * slope * slope)
            }

            #[inline(always)]
            fn acos(self) -> Self {
                let x = self.dual.re;
                let slope = -1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
                self.through(x.acos(), slope, x * slope * slope * slope)
            }

            #[inline(always)]
            fn atan(self) -> Self {
                let (inverse_unit, x, inverse_square) = beside_one(self.dual.re);
                let slope = inverse_unit * inverse_square;
                let angle = self.per(inverse_unit).through(
                    self.dual.re.atan(),
                    slope,
                    -2.0 * x * slope * inverse_square,
                );
                angle.levelled(self.dual.re, slope)
            }

            #[inline(always)]
            fn tanh(self) -> Self {
                let (value, secant) = (self.dual.re.tanh(), 1.0 / self.dual.re.cosh());
                let slope = secant * secant;
                self.through(value, slope, -2.0 * value * slope).levelled(self.dual.re, slope)
            }

            #[inline(always)]
            fn asinh(self) -> Self {
                let (inverse_unit, x, inverse_square) = beside_one(self.dual.re);
                let slope = inverse_square.sqrt();
                self.per(inverse_unit).through(plain::asinh(self.dual.re), slope, -x * slope * inverse_square)
            }

            #[inline(always)]
            fn acosh(self) -> Self {
                let x = self.dual.re;
                let slope = 1.0 / (x - 1.0).sqrt() / (x + 1.0).sqrt();
                self.per(slope).through(plain::acosh(x), 1.0, -x * slope)
            }

            #[inline(always)]
            fn atanh(self) -> Self {
                let x = self.dual.re;
                let slope = 1.0 / ((1.0 - x) * (1.0 + x));
                self.with_pole_at(1f64.copysign(x)).through(plain::atanh(x), slope, 2.0 * x * slope * slope)
            }

            #[inline(always)]
            fn abs(self) -> Self {
                let x = self.dual.re;
                self.through(x.abs(), if x == 0.0 { 0.0 } else { x.signum() }, 0.0)
            }

            #[inline(always)]
            fn recip(self) -> Self {
                Self::from(1.0) / self
            }

            #[inline(always)]
            fn powi(self, exponent: i32) -> Self {
                let value = self.dual.re.powi(exponent);
                if exponent.unsigned_abs() > MAX_PLAIN_POWER {
                    return self.constant_power(value, f64::from(exponent));
                }
                // num-dual starts from x^(exponent - 3), which overflows early for negative exponents.
                let base = if exponent < 0 { Real::recip(self) } else { self };
                base.with(base.dual.powi(exponent.abs())).with_value(value)
            }

            #[inline(always)]
            fn powf(self, exponent: impl Into<Self>) -> Self {
                let exponent: Self = exponent.into();
                let (a, b) = (self.dual.re, exponent.dual.re);
                // Before the branch, so that all passes over a formula can share it.
                let value = a.powf(b);
                if !exponent.moves() {
                    return self.constant_power(value, b);
                }
                let (inverse_unit, partials) = power(a, b, (value, a.ln()));
                let base = if b < 0.0 { self.with_pole_at(0.0) } else { self };
                base.fast_growing().per(inverse_unit).through_both(exponent, &partials)
                    .levelled(a.max(b.abs()), partials.value)
            }

            #[inline(always)]
            fn atan2(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                let (a, b) = (self.dual.re, other.dual.re);
                let (radius, partials) = angle(a, b);
                let angle = self.per(1.0 / radius).through_both(other.per(1.0 / radius), &partials);
                angle.levelled(radius, a.abs().min(b.abs()) / radius)
            }

            #[inline(always)]
            fn hypot(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                self.through_both(other, &length(self.dual.re, other.dual.re))
            }

            #[inline(always)]
            fn min(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                if self <= other || self.dual.re.is_nan() { self } else { other }
            }

            #[inline(always)]
            fn max(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                if self >= other || self.dual.re.is_nan() { self } else { other }
            }
        }
    };
}

functions!(FirstOrder);
functions!(SecondOrder);

/// In units of the larger of 1 and `|x|`: 1, `x`, and the inverse of `1 + x^2`.
#[inline(always)]
fn beside_one(x: f64) -> (f64, f64, f64) {
    let (one, x) = if x.abs() > 1.0 { (1.0 / x.abs(), 1f64.copysign(x)) } else { (1.0, x) };
    (one, x, 1.0 / (one * one + x * x))
}

/// The unit, slope and curvature of `x^p` where dividing the value by `x` would lose what underflowed.
#[cold]
fn power_at_an_extreme(x: f64, p: f64) -> (f64, f64, f64) {
    (1.0, effect(p, x.powf(p - 1.0)), effect(p * (p - 1.0), x.powf(p - 2.0)))
}

/// The inverse of a unit for `a`, and `a^b` in it. At a base of zero, powers beat logarithms.
#[inline(always)]
fn power(a: f64, b: f64, (value, log): (f64, f64)) -> (f64, Partials) {
    let (inverse_unit, below, twice_below) =
        if value.is_normal() && a.is_normal() { (1.0 / a, value, value) } else { powers_below(a, b) };
    let partials = Partials {
        value,
        a: effect(b, below),
        b: effect(value, log),
        aa: effect(b * (b - 1.0), twice_below),
        ab: effect(below, 1.0 + effect(b, log)),
        bb: effect(value, log * log),
    };
    (inverse_unit, partials)
}

/// Apart, so that the compiler does not take them ahead of the test.
#[cold]
#[inline(never)]
fn powers_below(a: f64, b: f64) -> (f64, f64, f64) {
    (1.0, a.powf(b - 1.0), a.powf(b - 2.0))
}

/// The radius, and `atan2(a, b)` in units of it.
#[inline]
fn angle(a: f64, b: f64) -> (f64, Partials) {
    let radius = a.hypot(b);
    let (sin, cos) = (a / radius, b / radius);
    let bb = 2.0 * sin * cos;
    (radius, Partials { value: a.atan2(b), a: cos, b: -sin, aa: -bb, ab: (sin - cos) * (sin + cos), bb })
}

/// `hypot(a, b)`. At the origin it takes the slope zero, as `abs` does.
#[inline]
fn length(a: f64, b: f64) -> Partials {
    let value = a.hypot(b);
    let divisor = if value == 0.0 { 1.0 } else { value };
    let (a, b) = (a / divisor, b / divisor);
    Partials { value, a, b, aa: b / divisor * b, ab: -a / divisor * b, bb: a / divisor * a }
}
