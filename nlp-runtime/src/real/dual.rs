//! num-dual's numbers, wrapped so that they are right wherever the function has a value.
//!
//! Plain num-dual gives NaN for `powf(1.5)` at 0, for `tanh(711)` and for the slope of `atan2(1, 0)`, and an
//! infinite slope in one variable, as of `sqrt` at 0, spoils the slopes in all others.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_dual::{Dual2_64, Dual64, DualNum, HyperDual64};

use super::{Real, sealed};

/// A value with its slope in one direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstOrder(pub Dual64);

/// A value with its slopes in two directions, and the mixed second derivative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SecondOrder(pub HyperDual64);

/// The value and the derivatives of a function of `a` and `b`.
struct Partials {
    value: f64,
    a: f64,
    b: f64,
    aa: f64,
    ab: f64,
    bb: f64,
}

/// `change * slope`, where no change has no effect even at an infinite slope.
#[inline(always)]
fn effect(change: f64, slope: f64) -> f64 {
    if change == 0.0 { 0.0 } else { change * slope }
}

impl FirstOrder {
    #[inline(always)]
    fn is_constant(self) -> bool {
        self.0.eps == 0.0
    }

    #[inline(always)]
    fn chain(self, value: f64, slope: f64, _curvature: f64) -> Self {
        Self(Dual64::new(value, effect(self.0.eps, slope)))
    }

    #[inline(always)]
    fn chain_both(self, other: Self, f: &Partials) -> Self {
        Self(Dual64::new(f.value, effect(self.0.eps, f.a) + effect(other.0.eps, f.b)))
    }

    /// Where one factor is zero, the other's slope does not count, even if it is infinite: `x * sqrt(x)` at 0.
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let mut product = self.0 * other.0;
        if product.eps.is_nan() {
            product.eps = Self::slope_at_a_zero_factor(self.0, other.0);
        }
        Self(product)
    }

    #[cold]
    fn slope_at_a_zero_factor(a: Dual64, b: Dual64) -> f64 {
        match [a, b].map(|factor| factor.re == 0.0 && factor.eps.is_finite()) {
            [true, _] => a.eps * b.re,
            [_, true] => b.eps * a.re,
            _ => f64::NAN,
        }
    }
}

impl SecondOrder {
    #[inline(always)]
    fn is_constant(self) -> bool {
        self.0.eps1 == 0.0 && self.0.eps2 == 0.0 && self.0.eps1eps2 == 0.0
    }

    #[inline(always)]
    fn chain(self, value: f64, slope: f64, curvature: f64) -> Self {
        let a = self.0;
        let mixed = effect(a.eps1eps2, slope) + effect(a.eps1 * a.eps2, curvature);
        Self(HyperDual64::new(value, effect(a.eps1, slope), effect(a.eps2, slope), mixed))
    }

    #[inline(always)]
    fn chain_both(self, other: Self, f: &Partials) -> Self {
        let mut sum = self.chain(f.value, f.a, f.aa).0 + other.chain(0.0, f.b, f.bb).0;
        sum.eps1eps2 += effect(self.0.eps1 * other.0.eps2 + self.0.eps2 * other.0.eps1, f.ab);
        Self(sum)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }
}

macro_rules! operators {
    ($number:ident: $($Op:ident $op:ident $Assign:ident $assign:ident
        |$a:ident, $b:ident| $both:expr, $with_constant:expr;)*) => {$(
        impl $Op for $number {
            type Output = Self;
            #[inline(always)]
            fn $op(self, $b: Self) -> Self {
                let $a = self;
                $both
            }
        }

        impl $Op<f64> for $number {
            type Output = Self;
            #[inline(always)]
            fn $op(self, $b: f64) -> Self {
                let $a = self;
                $with_constant
            }
        }

        impl<R> $Assign<R> for $number where Self: $Op<R, Output = Self> {
            #[inline(always)]
            fn $assign(&mut self, other: R) {
                *self = $Op::$op(*self, other);
            }
        }
    )*};
}

/// Functions that num-dual differentiates well everywhere.
macro_rules! regular {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self(self.0.$name())
        }
    )*};
}

/// Functions with an infinite slope at the edge of their domain.
macro_rules! steep {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            let f = Dual2_64::new(self.0.re, 1.0, 0.0).$name();
            self.chain(f.re, f.v1, f.v2)
        }
    )*};
}

macro_rules! dual_number {
    ($number:ident) => {
        impl sealed::Sealed for $number {}
        impl sealed::Operators<Self> for $number {}
        impl sealed::Operators<f64> for $number {}

        operators! { $number:
            Add add AddAssign add_assign |a, b| Self(a.0 + b.0), Self(a.0 + b);
            Sub sub SubAssign sub_assign |a, b| Self(a.0 - b.0), Self(a.0 - b);
            Mul mul MulAssign mul_assign |a, b| a.times(b), Self(a.0 * b);
            Div div DivAssign div_assign |a, b| Self(a.0 / b.0).with_value(a.0.re / b.0.re), Self(a.0 / b);
            Rem rem RemAssign rem_assign
                |a, b| Self(a.0 - b.0 * (a.0.re / b.0.re).trunc()).with_value(a.0.re % b.0.re),
                a.with_value(a.0.re % b);
        }

        impl $number {
            /// Takes the value that `f64` computes, so that a condition decides alike for every kind of number.
            #[inline(always)]
            fn with_value(mut self, value: f64) -> Self {
                self.0.re = value;
                self
            }

            #[inline(always)]
            fn constant_power(self, p: f64) -> Self {
                let x = self.0.re;
                let value = x.powf(p);
                // Dividing saves two calls of `powf`, but loses what underflowed.
                let (below, twice_below) = if value.is_normal() && x != 0.0 {
                    (value / x, value / x / x)
                } else {
                    (x.powf(p - 1.0), x.powf(p - 2.0))
                };
                self.chain(value, effect(p, below), effect(p * (p - 1.0), twice_below))
            }
        }

        impl Neg for $number {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }

        impl From<f64> for $number {
            #[inline(always)]
            fn from(value: f64) -> Self {
                Self(value.into())
            }
        }

        impl<R: Into<Self> + Copy> PartialEq<R> for $number {
            #[inline(always)]
            fn eq(&self, other: &R) -> bool {
                self.0.re == (*other).into().0.re
            }
        }

        impl<R: Into<Self> + Copy> PartialOrd<R> for $number {
            #[inline(always)]
            fn partial_cmp(&self, other: &R) -> Option<Ordering> {
                self.0.re.partial_cmp(&(*other).into().0.re)
            }
        }

        impl Sum for $number {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self::from(0.0), Add::add)
            }
        }

        impl Product for $number {
            fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
                factors.fold(Self::from(1.0), Mul::mul)
            }
        }

        impl Real for $number {
            regular!(exp exp_m1 sin cos tan atan sinh cosh asinh);
            steep!(ln ln_1p log2 log10 asin acos acosh atanh recip);

            #[inline(always)]
            fn sqrt(self) -> Self {
                let root = self.0.re.sqrt();
                let slope = 0.5 / root.abs();
                self.chain(root, slope, -2.0 * slope * slope * slope)
            }

            #[inline(always)]
            fn cbrt(self) -> Self {
                let root = self.0.re.cbrt();
                let slope = 1.0 / (3.0 * root * root);
                self.chain(root, slope, -2.0 * slope / (3.0 * self.0.re))
            }

            #[inline(always)]
            fn tanh(self) -> Self {
                let (value, slope) = (self.0.re.tanh(), self.0.re.cosh().powi(-2));
                self.chain(value, slope, -2.0 * value * slope)
            }

            #[inline(always)]
            fn abs(self) -> Self {
                let x = self.0.re;
                self.chain(x.abs(), if x == 0.0 { 0.0 } else { x.signum() }, 0.0)
            }

            #[inline(always)]
            fn powi(self, exponent: i32) -> Self {
                // num-dual starts from x^(exponent - 3), which overflows early for negative exponents.
                match exponent {
                    0..=64 => Self(self.0.powi(exponent)),
                    -64..0 => Self(Real::recip(self).0.powi(-exponent)),
                    _ => self.constant_power(f64::from(exponent)),
                }
            }

            #[inline(always)]
            fn powf(self, exponent: impl Into<Self>) -> Self {
                let exponent: Self = exponent.into();
                if exponent.is_constant() {
                    return self.constant_power(exponent.0.re);
                }
                self.chain_both(exponent, &power(self.0.re, exponent.0.re))
            }

            #[inline(always)]
            fn atan2(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                self.chain_both(other, &angle(self.0.re, other.0.re))
            }

            #[inline(always)]
            fn hypot(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                self.chain_both(other, &length(self.0.re, other.0.re))
            }

            #[inline(always)]
            fn min(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                if self <= other || self.0.re.is_nan() { self } else { other }
            }

            #[inline(always)]
            fn max(self, other: impl Into<Self>) -> Self {
                let other: Self = other.into();
                if self >= other || self.0.re.is_nan() { self } else { other }
            }
        }
    };
}

dual_number!(FirstOrder);
dual_number!(SecondOrder);

/// `a^b`. At a base of zero, powers beat logarithms.
fn power(a: f64, b: f64) -> Partials {
    let (value, below, log) = (a.powf(b), a.powf(b - 1.0), a.ln());
    Partials {
        value,
        a: effect(b, below),
        b: effect(value, log),
        aa: effect(b * (b - 1.0), a.powf(b - 2.0)),
        ab: effect(below, 1.0 + effect(b, log)),
        bb: effect(value, log * log),
    }
}

/// `atan2(a, b)`.
#[inline]
fn angle(a: f64, b: f64) -> Partials {
    let radius = a.hypot(b);
    let (by_a, by_b) = (b / radius / radius, -a / radius / radius);
    let aa = 2.0 * by_a * by_b;
    Partials { value: a.atan2(b), a: by_a, b: by_b, aa, ab: by_b * by_b - by_a * by_a, bb: -aa }
}

/// `hypot(a, b)`. At the origin it takes the slope zero, as `abs` does.
#[inline]
fn length(a: f64, b: f64) -> Partials {
    let value = a.hypot(b);
    let divisor = if value == 0.0 { 1.0 } else { value };
    let (a, b) = (a / divisor, b / divisor);
    Partials { value, a, b, aa: b * b / divisor, ab: -a * b / divisor, bb: a * a / divisor }
}
