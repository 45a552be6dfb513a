//! Numbers without variables, as the user's functions take them.

use std::array::from_fn;

use nalgebra::SVector;

use super::{Checker, Number};
use crate::real::Real;

/// A type that a number can go as.
#[diagnostic::on_unimplemented(
    message = "a number cannot go as `{Self}`",
    label = "this function must take it as a `T: Real`, an `f64` or an integer"
)]
pub trait Argument: Copy {
    /// The nearest value, and whether that is the number itself.
    fn nearest(number: &(impl Number + ?Sized)) -> (Self, bool);
}

/// One that holds any real number.
#[diagnostic::on_unimplemented(
    message = "a real number cannot go as `{Self}`",
    label = "this function must take it as a `T: Real` or an `f64`",
    note = "for an integer, cast it: `(a/b) as usize`"
)]
pub trait RealArgument: Argument {}

#[diagnostic::do_not_recommend]
impl<T: Real> Argument for T {
    #[inline(always)]
    fn nearest(number: &(impl Number + ?Sized)) -> (Self, bool) {
        (T::from(number.real()), true)
    }
}

#[diagnostic::do_not_recommend]
impl Argument for f32 {
    #[inline(always)]
    fn nearest(number: &(impl Number + ?Sized)) -> (Self, bool) {
        (number.real() as f32, true)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real> RealArgument for T {}
#[diagnostic::do_not_recommend]
impl RealArgument for f32 {}

/// A type of Rust's own, which carries no derivatives.
pub trait Plain: Argument {}

impl Plain for f64 {}
impl Plain for f32 {}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Argument for $integer {
            #[inline(always)]
            fn nearest(number: &(impl Number + ?Sized)) -> (Self, bool) {
                let exact = number.whole().and_then(|whole| Self::try_from(whole).ok());
                (exact.unwrap_or(0), exact.is_some())
            }
        }

        impl Plain for $integer {}
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// A kernel's constant.
#[inline(always)]
pub fn real_argument<A: RealArgument>(value: f64) -> A {
    A::nearest(&value).0
}

/// A kernel's constant that every type holds.
#[inline(always)]
pub fn whole_argument<A: Argument>(value: f64) -> A {
    A::nearest(&value).0
}

#[inline]
pub(super) fn converted<A: Argument>(
    number: &(impl Number + ?Sized),
    function: &str,
    checker: &Checker,
) -> A {
    let (value, is_exact) = A::nearest(number);
    if !is_exact {
        let (number, ty) = (number.real(), std::any::type_name::<A>());
        checker.invalid(format_args!("`{function}` takes a `{ty}`, but is given {number}"));
    }
    value
}

/// What data of the type `S` can go as. `Way` only keeps the implementations apart.
#[diagnostic::on_unimplemented(
    message = "`{S}` cannot go as `{Self}`",
    label = "this is not what the function takes"
)]
pub trait Passed<S, Way> {
    /// Converts it.
    fn passed(data: S, function: &str, checker: &Checker) -> Self;
}

/// The ways.
pub struct ByValue;
/// See `ByValue`.
pub struct ByReference;

#[diagnostic::do_not_recommend]
impl<S: Number, A: Argument> Passed<S, ByValue> for A {
    #[inline]
    fn passed(number: S, function: &str, checker: &Checker) -> A {
        converted(&number, function, checker)
    }
}

#[diagnostic::do_not_recommend]
impl<S: Number, A: Argument, const N: usize> Passed<&[S; N], ByValue> for [A; N] {
    #[inline]
    fn passed(numbers: &[S; N], function: &str, checker: &Checker) -> Self {
        from_fn(|k| converted(&numbers[k], function, checker))
    }
}

#[diagnostic::do_not_recommend]
impl<S: Number, A: Argument, const N: usize> Passed<&SVector<S, N>, ByValue> for [A; N] {
    #[inline]
    fn passed(numbers: &SVector<S, N>, function: &str, checker: &Checker) -> Self {
        from_fn(|k| converted(&numbers[k], function, checker))
    }
}

#[diagnostic::do_not_recommend]
impl<S: Copy, const N: usize> Passed<&SVector<S, N>, ByValue> for SVector<S, N> {
    #[inline]
    fn passed(numbers: &Self, _: &str, _: &Checker) -> Self {
        *numbers
    }
}

#[diagnostic::do_not_recommend]
impl<'a, S> Passed<&'a S, ByReference> for &'a S {
    #[inline]
    fn passed(data: Self, _: &str, _: &Checker) -> Self {
        data
    }
}

#[diagnostic::do_not_recommend]
impl<'a, S, const N: usize> Passed<&'a [S; N], ByReference> for &'a [S] {
    #[inline]
    fn passed(data: &'a [S; N], _: &str, _: &Checker) -> Self {
        data
    }
}

/// What an item that is `Copy` can go as: itself, or the reference that it came as.
#[diagnostic::on_unimplemented(
    message = "`{S}` cannot go as `{Self}`",
    label = "this is not what the function takes"
)]
pub trait Copied<'a, S> {
    /// Converts it.
    fn copied(item: &'a S) -> Self;
}

#[diagnostic::do_not_recommend]
impl<S: Copy> Copied<'_, S> for S {
    #[inline]
    fn copied(item: &S) -> S {
        *item
    }
}

#[diagnostic::do_not_recommend]
impl<'a, S> Copied<'a, S> for &'a S {
    #[inline]
    fn copied(item: &'a S) -> Self {
        item
    }
}
