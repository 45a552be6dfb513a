//! Arithmetic and comparisons of dual numbers. Values are those that `f64` computes, so that a condition
//! decides alike for every kind of number.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{One, Zero};

use super::{FirstOrder, SecondOrder, sealed};

/// Past this size a value's derivatives may have overflowed before it does.
const NEARLY_INFINITE: f64 = 1e250;
/// A response this small to a change of such a value by its own size counts as none.
const NEGLIGIBLE: f64 = 1e-100;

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

macro_rules! arithmetic {
    ($number:ident) => {
        impl sealed::Sealed for $number {}
        impl sealed::Operators<Self> for $number {}
        impl sealed::Operators<f64> for $number {}

        operators! { $number:
            Add add AddAssign add_assign |a, b| a.plus(b), a.with_value(a.value + b);
            Sub sub SubAssign sub_assign |a, b| a.plus(b.neg()), a.with_value(a.value - b);
            Mul mul MulAssign mul_assign |a, b| a.times(b), a.scaled(a.value * b, b);
            Div div DivAssign div_assign |a, b| a.quotient(b), a.scaled(a.value / b, 1.0 / b);
            Rem rem RemAssign rem_assign |a, b| a.remainder(b), a.with_value(a.value % b);
        }

        impl $number {
            #[inline(always)]
            fn with_value(mut self, value: f64) -> Self {
                self.value = value;
                self
            }

            #[inline(always)]
            fn scaled(self, value: f64, factor: f64) -> Self {
                self.map(value, |derivative| derivative * factor)
            }

            #[inline(always)]
            fn quotient(self, divisor: Self) -> Self {
                let quotient = self.over(divisor.with_pole_at(0.0));
                quotient.levelled(divisor.value, quotient.value)
            }

            #[inline(always)]
            fn remainder(self, divisor: Self) -> Self {
                (self - divisor * (self.value / divisor.value).trunc()).with_value(self.value % divisor.value)
            }

            /// Notes that this is the argument of a function with a pole there.
            #[inline(always)]
            pub(super) fn with_pole_at(mut self, pole: f64) -> Self {
                self.met_pole |= (self.value == pole) & self.moves();
                self
            }

            /// Drops derivatives that overflowed along with `argument`, if the result no longer responds to it.
            #[inline(always)]
            pub(super) fn levelled(self, argument: f64, response: f64) -> Self {
                if argument.abs() > NEARLY_INFINITE && response.abs() < NEGLIGIBLE && !self.met_pole {
                    std::hint::cold_path();
                    return self.map(self.value, finite_or_zero);
                }
                self
            }
        }

        impl Neg for $number {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                self.map(-self.value, Neg::neg)
            }
        }

        impl From<f64> for $number {
            #[inline(always)]
            fn from(value: f64) -> Self {
                Self::constant(value)
            }
        }

        impl<R: Into<Self> + Copy> PartialEq<R> for $number {
            #[inline(always)]
            fn eq(&self, other: &R) -> bool {
                self.value == (*other).into().value
            }
        }

        impl<R: Into<Self> + Copy> PartialOrd<R> for $number {
            #[inline(always)]
            fn partial_cmp(&self, other: &R) -> Option<Ordering> {
                self.value.partial_cmp(&(*other).into().value)
            }
        }

        impl Sum for $number {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self::zero(), Add::add)
            }
        }

        impl Product for $number {
            fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
                factors.fold(Self::one(), Mul::mul)
            }
        }

        // nalgebra skips a factor that is zero or one, so a variable that passes through either is neither.
        impl Zero for $number {
            #[inline(always)]
            fn zero() -> Self {
                Self::constant(0.0)
            }

            #[inline(always)]
            fn is_zero(&self) -> bool {
                self.value == 0.0 && !self.moves()
            }
        }

        impl One for $number {
            #[inline(always)]
            fn one() -> Self {
                Self::constant(1.0)
            }

            #[inline(always)]
            fn is_one(&self) -> bool {
                self.value == 1.0 && !self.moves()
            }
        }
    };
}

arithmetic!(FirstOrder);
arithmetic!(SecondOrder);

#[inline]
fn finite_or_zero(derivative: f64) -> f64 {
    if derivative.is_finite() { derivative } else { 0.0 }
}
