//! The numbers that formulas are evaluated with.

mod functions;
mod operators;
mod orders;
mod plain;
mod tape;
mod traced;

use std::fmt::Debug;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{One, Zero};
pub(crate) use orders::{FirstOrder, SecondOrder};
pub(crate) use tape::{Recorder, Step};
pub use traced::Traced;
pub(crate) use traced::{Binary, Unary};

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
        /// nalgebra's vectors and matrices of it add and multiply, and have `dot` and `cross`.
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
            + Zero
            + One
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

            /// The number without its derivatives, for finding a place in a table or choosing a branch.
            /// Whatever is computed from it counts as a constant, unless [`chain`](Self::chain) follows.
            #[must_use]
            fn value(self) -> f64;

            /// A function of this number, given its value and its first and second derivatives here.
            ///
            /// ```
            /// use nlp_runtime::Real;
            ///
            /// /// The `w` for which `w + exp(w) = x`.
            /// fn root<T: Real>(x: T) -> T {
            ///     let newton = |w: f64, _| w - (w + w.exp() - x.value()) / (1.0 + w.exp());
            ///     let w = (0..50).fold(0.0, newton);
            ///     let slope = 1.0 / (1.0 + w.exp());
            ///     x.chain(w, slope, -w.exp() * slope.powi(3))
            /// }
            /// assert_eq!(root(1.0), 0.0);
            /// ```
            #[must_use]
            fn chain(self, value: f64, slope: f64, curvature: f64) -> Self;

            /// What the macro makes of `ln(1 + exp(x))`.
            #[doc(hidden)]
            #[must_use]
            #[inline]
            fn __softplus(self) -> Self {
                let (tail, slope, curvature) = logistic_parts(self.value());
                self.chain(Real::max(self.value(), 0.0) + tail.ln_1p(), slope, curvature)
            }

            /// As [`f64::sin_cos`].
            #[must_use]
            #[inline(always)]
            fn sin_cos(self) -> (Self, Self) {
                (self.sin(), self.cos())
            }

            /// As [`f64::clamp`], with `f64`s or `Self`s, but crossed limits give `max` and do not panic.
            #[must_use]
            #[inline(always)]
            fn clamp(self, min: impl Into<Self>, max: impl Into<Self>) -> Self {
                self.max(min).min(max)
            }

            /// As [`f64::to_radians`].
            #[must_use]
            #[inline(always)]
            fn to_radians(self) -> Self {
                self * 1f64.to_radians()
            }

            /// As [`f64::to_degrees`].
            #[must_use]
            #[inline(always)]
            fn to_degrees(self) -> Self {
                self * 1f64.to_degrees()
            }
        }

        impl Real for f64 {
            $(
                #[inline]
                fn $unary(self) -> f64 {
                    plain::$unary(self)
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

            #[inline]
            fn value(self) -> f64 {
                self
            }

            #[inline]
            fn chain(self, value: f64, _slope: f64, _curvature: f64) -> f64 {
                value
            }
        }
    };
}

real! {
    unary: sqrt cbrt exp exp_m1 ln ln_1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
        abs recip;
    binary: powf atan2 hypot min max;
}

/// `exp(-|x|)`, the logistic function and its slope.
#[inline]
pub(crate) fn logistic_parts(x: f64) -> (f64, f64, f64) {
    let tail = (-x.abs()).exp();
    let upper = 1.0 / (1.0 + tail);
    (tail, if x < 0.0 { tail * upper } else { upper }, tail * upper * upper)
}

impl sealed::Sealed for f64 {}
impl sealed::Operators<f64> for f64 {}
