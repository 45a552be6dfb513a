//! Arithmetic and comparisons of dual numbers. Values are those that `f64` computes, so that a condition
//! decides alike for every kind of number.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_dual::{Dual64, HyperDual64};
use num_traits::{One, Zero};

use super::orders::Met;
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
    ($number:ident, $dual:ident) => {
        impl sealed::Sealed for $number {}
        impl sealed::Operators<Self> for $number {}
        impl sealed::Operators<f64> for $number {}

        operators! { $number:
            Add add AddAssign add_assign |a, b| a.joined(b).with(a.dual + b.dual), a.with(a.dual + b);
            Sub sub SubAssign sub_assign |a, b| a.joined(b).with(a.dual - b.dual), a.with(a.dual - b);
            Mul mul MulAssign mul_assign |a, b| a.times(b), a.with(a.dual * b);
            Div div DivAssign div_assign |a, b| a.quotient(b), a.divided(b);
            Rem rem RemAssign rem_assign |a, b| a.remainder(b), a.with_value(a.dual.re % b);
        }

        impl $number {
            #[inline(always)]
            pub(super) fn with_value(mut self, value: f64) -> Self {
                self.dual.re = value;
                self
            }

            #[inline(always)]
            pub(super) fn with(self, dual: $dual) -> Self {
                Self { dual, ..self }
            }

            /// Takes over what `other` has met.
            #[inline(always)]
            pub(super) fn joined(self, other: Self) -> Self {
                Self {
                    met: Met {
                        pole: self.met.pole | other.met.pole,
                        overflow: self.met.overflow | other.met.overflow,
                    },
                    ..self
                }
            }

            #[inline(always)]
            fn quotient(self, divisor: Self) -> Self {
                let quotient = self.over(divisor.with_pole_at(0.0));
                quotient.levelled(divisor.dual.re, quotient.dual.re)
            }

            #[inline(always)]
            fn divided(mut self, divisor: f64) -> Self {
                self.met.overflow |= divisor == 0.0;
                self.with(self.dual / divisor)
            }

            /// Notes that this is the argument of a function that overflows at ordinary arguments.
            #[inline(always)]
            pub(super) fn fast_growing(mut self) -> Self {
                self.met.overflow = true;
                self
            }

            #[inline(always)]
            fn remainder(self, divisor: Self) -> Self {
                (self - divisor * (self.dual.re / divisor.dual.re).trunc())
                    .with_value(self.dual.re % divisor.dual.re)
            }

            /// Notes that this is the argument of a function with a pole there.
            #[inline(always)]
            pub(super) fn with_pole_at(mut self, pole: f64) -> Self {
                self.met.pole |= (self.dual.re == pole) & self.moves();
                self
            }

            /// Drops derivatives that overflowed along with `argument`, if the result no longer responds to it.
            #[inline(always)]
            pub(super) fn levelled(self, argument: f64, response: f64) -> Self {
                if argument.abs() > NEARLY_INFINITE && response.abs() < NEGLIGIBLE && !self.met.pole {
                    std::hint::cold_path();
                    return self.map(finite_or_zero);
                }
                self
            }
        }

        impl Neg for $number {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                self.with(-self.dual)
            }
        }

        impl From<f64> for $number {
            #[inline(always)]
            fn from(value: f64) -> Self {
                Self { dual: value.into(), met: Met::NOTHING }
            }
        }

        impl<R: Into<Self> + Copy> PartialEq<R> for $number {
            #[inline(always)]
            fn eq(&self, other: &R) -> bool {
                self.dual.re == (*other).into().dual.re
            }
        }

        impl<R: Into<Self> + Copy> PartialOrd<R> for $number {
            #[inline(always)]
            fn partial_cmp(&self, other: &R) -> Option<Ordering> {
                self.dual.re.partial_cmp(&(*other).into().dual.re)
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
                Self::from(0.0)
            }

            #[inline(always)]
            fn is_zero(&self) -> bool {
                self.dual.re == 0.0 && !self.moves()
            }
        }

        impl One for $number {
            #[inline(always)]
            fn one() -> Self {
                Self::from(1.0)
            }

            #[inline(always)]
            fn is_one(&self) -> bool {
                self.dual.re == 1.0 && !self.moves()
            }
        }
    };
}

arithmetic!(FirstOrder, Dual64);
arithmetic!(SecondOrder, HyperDual64);

#[inline]
fn finite_or_zero(derivative: f64) -> f64 {
    if derivative.is_finite() { derivative } else { 0.0 }
}
