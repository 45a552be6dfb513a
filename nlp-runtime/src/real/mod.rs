//! The numbers that formulas are evaluated with.

mod dual;

use std::fmt::Debug;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

pub(crate) use dual::{FirstOrder, SecondOrder};

mod sealed {
    use super::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Rem, RemAssign, Sub, SubAssign};

    pub trait Sealed {}

    /// The binary operators of `f64`, with an `R` on the right.
    pub trait Operators<R>:
        Sized
        + Add<R, Output = Self>
        + Sub<R, Output = Self>
        + Mul<R, Output = Self>
        + Div<R, Output = Self>
        + Rem<R, Output = Self>
        + AddAssign<R>
        + SubAssign<R>
        + MulAssign<R>
        + DivAssign<R>
        + RemAssign<R>
        + PartialOrd<R>
    {
    }
}

macro_rules! real {
    (unary: $($unary:ident)*; binary: $($binary:ident)*;) => {
        /// A real number that may carry derivatives: `f64`, or one of the solver's dual numbers.
        ///
        /// A function that is generic over `Real` can be called in a model, and is differentiated exactly.
        /// It has the operators of `f64`, with a `Real` or an `f64` on the right; `T::from` makes a constant.
        ///
        /// ```
        /// use nlp_runtime::Real;
        ///
        /// fn logistic<T: Real>(z: T) -> T {
        ///     T::from(1.0) / ((-z).exp() + 1.0)
        /// }
        /// assert_eq!(logistic(0.0), 0.5);
        /// ```
        pub trait Real:
            sealed::Sealed
            + sealed::Operators<Self>
            + sealed::Operators<f64>
            + Neg<Output = Self>
            + From<f64>
            + Sum
            + Product
            + Copy
            + Debug
            + Send
            + Sync
            + 'static
        {
            $(
                #[doc = concat!("As [`f64::", stringify!($unary), "`].")]
                #[must_use]
                fn $unary(self) -> Self;
            )*
            $(
                #[doc = concat!("As [`f64::", stringify!($binary), "`], with an `f64` or a `Self`.")]
                #[must_use]
                fn $binary(self, other: impl Into<Self>) -> Self;
            )*
            /// As [`f64::powi`].
            #[must_use]
            fn powi(self, exponent: i32) -> Self;
        }

        impl Real for f64 {
            $(
                #[inline]
                fn $unary(self) -> f64 {
                    f64::$unary(self)
                }
            )*
            $(
                #[inline]
                fn $binary(self, other: impl Into<f64>) -> f64 {
                    plain::$binary(self, other.into())
                }
            )*
            #[inline]
            fn powi(self, exponent: i32) -> f64 {
                f64::powi(self, exponent)
            }
        }
    };
}

real! {
    unary: sqrt cbrt exp exp_m1 ln ln_1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
        abs recip;
    binary: powf atan2 hypot min max;
}

impl sealed::Sealed for f64 {}
impl sealed::Operators<f64> for f64 {}

/// The binary functions on `f64`. Unlike the standard ones, `min` and `max` pass a NaN on: it marks a point
/// outside a function's domain, and must reach the solver.
mod plain {
    #[inline]
    pub fn powf(base: f64, exponent: f64) -> f64 {
        base.powf(exponent)
    }

    #[inline]
    pub fn atan2(y: f64, x: f64) -> f64 {
        y.atan2(x)
    }

    #[inline]
    pub fn hypot(a: f64, b: f64) -> f64 {
        a.hypot(b)
    }

    #[inline]
    pub fn min(a: f64, b: f64) -> f64 {
        if a <= b || a.is_nan() { a } else { b }
    }

    #[inline]
    pub fn max(a: f64, b: f64) -> f64 {
        if a >= b || a.is_nan() { a } else { b }
    }
}
