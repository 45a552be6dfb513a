//! Hands a call's inputs to the user's function in the types that it takes, and takes its results.

use std::array::from_fn;
use std::cell::{Cell, OnceCell};

use nalgebra::SVector;

use super::arguments::{Argument, ByReference, ByValue, Plain, converted};
use super::checker::NUMBER;
use super::{Checker, Number, Rank};
use crate::real::Real;

/// The inputs of one run. While a model is described there are none, and zeros stand in.
pub struct Inputs<'a, T> {
    rest: Cell<&'a [T]>,
    function: &'a str,
    checker: &'a Checker,
    took_plain_numbers: Cell<bool>,
}

/// One `T` or an array of them.
#[diagnostic::on_unimplemented(
    message = "a formula with variables cannot go as `{Self}`",
    label = "this function must take a `T` or a `[T; N]`, for any `T: Real`"
)]
pub trait Numbers<T> {
    /// The array's length, or -1.
    const LENGTH: i64;
    /// Takes them one by one.
    fn take(next: impl FnMut() -> T) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Real> Numbers<T> for T {
    const LENGTH: i64 = NUMBER;

    #[inline(always)]
    fn take(mut next: impl FnMut() -> T) -> T {
        next()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Numbers<T> for [T; N] {
    const LENGTH: i64 = N as i64;

    #[inline(always)]
    fn take(mut next: impl FnMut() -> T) -> Self {
        from_fn(|_| next())
    }
}

/// What a parameter can go as when it varies: a `T`, a plain number, or an array of either.
#[diagnostic::on_unimplemented(
    message = "a number cannot go as `{Self}`",
    label = "this function must take it as a `T: Real`, an `f64` or an integer"
)]
pub trait Lifted<T, Way> {
    /// The array's length, or -1.
    const LENGTH: i64;
    /// Whether it drops the derivatives.
    const IS_PLAIN: bool;
    /// Takes them one by one.
    fn take(next: &mut impl FnMut() -> T) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Real> Lifted<T, ByReference> for T {
    const LENGTH: i64 = NUMBER;
    const IS_PLAIN: bool = false;

    fn take(next: &mut impl FnMut() -> T) -> T {
        next()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, A: Plain> Lifted<T, ByValue> for A {
    const LENGTH: i64 = NUMBER;
    const IS_PLAIN: bool = true;

    fn take(next: &mut impl FnMut() -> T) -> A {
        A::nearest(&next().value()).0
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, A: Lifted<T, Way>, Way, const N: usize> Lifted<T, [Way; 1]> for [A; N] {
    const LENGTH: i64 = N as i64;
    const IS_PLAIN: bool = A::IS_PLAIN;

    fn take(next: &mut impl FnMut() -> T) -> Self {
        from_fn(|_| A::take(next))
    }
}

/// What an array without variables can go as.
#[diagnostic::on_unimplemented(
    message = "this array cannot go as `{Self}`",
    label = "the function must take an array of numbers; for a slice, write `&` before it"
)]
pub trait Converted {
    /// Converts the numbers.
    fn converted(values: &[f64], function: &str, checker: &Checker) -> Self;
}

#[diagnostic::do_not_recommend]
impl<A: Argument, const N: usize> Converted for [A; N] {
    fn converted(values: &[f64], function: &str, checker: &Checker) -> Self {
        check_length(values.len() as i64, N as i64, function, checker);
        from_fn(|k| converted(values.get(k).unwrap_or(&0.0), function, checker))
    }
}

#[diagnostic::do_not_recommend]
impl<A: Argument> Converted for A {
    fn converted(values: &[f64], function: &str, checker: &Checker) -> Self {
        check_length(if values.len() == 1 { NUMBER } else { values.len() as i64 }, NUMBER, function, checker);
        converted(values.first().unwrap_or(&0.0), function, checker)
    }
}

#[inline]
fn check_length(given: i64, taken: i64, function: &str, checker: &Checker) {
    if given != taken {
        let [taken, given] = [taken, given].map(|length| match length {
            NUMBER => "one number".to_owned(),
            _ => format!("an array of {length} entries"),
        });
        checker.invalid(format_args!("`{function}` takes {taken}, but is given {given}"));
    }
}

/// What a function may return.
#[diagnostic::on_unimplemented(
    message = "a formula cannot use a result of the type `{Self}`",
    label = "this function must return a `T` or a `[T; N]`, for any `T: Real`"
)]
pub trait Results<T, Way> {
    /// Its `Rank`.
    type Rank;
    /// The array's length, or -1.
    const LENGTH: i64;
    /// Writes them.
    fn write(self, out: &mut [T]);
}

/// One that is no array.
#[diagnostic::on_unimplemented(
    message = "this function returns `{Self}`, but one number belongs here",
    label = "compare its results with an array, index them, or take them apart with `let [a, b] = ...;`"
)]
pub trait OneResult<T, Way> {}

/// One that fits where an array of `N` entries stands.
#[diagnostic::on_unimplemented(
    message = "this function returns `{Self}`, but an array of {N} entries belongs here",
    label = "give both the same length"
)]
pub trait Fits<T, Way, const N: usize> {}

#[diagnostic::do_not_recommend]
impl<T: Real> Results<T, ByReference> for T {
    type Rank = Rank<false>;
    const LENGTH: i64 = NUMBER;

    #[inline(always)]
    fn write(self, out: &mut [T]) {
        out[0] = self;
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, A: Number> Results<T, ByValue> for A {
    type Rank = Rank<false>;
    const LENGTH: i64 = NUMBER;

    fn write(self, out: &mut [T]) {
        out[0] = T::from(self.real());
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Results<T, ByReference> for [T; N] {
    type Rank = Rank<true>;
    const LENGTH: i64 = N as i64;

    #[inline(always)]
    fn write(self, out: &mut [T]) {
        out.copy_from_slice(&self);
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Results<T, ByReference> for SVector<T, N> {
    type Rank = Rank<true>;
    const LENGTH: i64 = N as i64;

    #[inline(always)]
    fn write(self, out: &mut [T]) {
        out.copy_from_slice(self.as_slice());
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real, A: Number, const N: usize> Results<T, ByValue> for [A; N] {
    type Rank = Rank<true>;
    const LENGTH: i64 = N as i64;

    fn write(self, out: &mut [T]) {
        out.iter_mut().zip(self).for_each(|(out, number)| *out = T::from(number.real()));
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real> OneResult<T, ByReference> for T {}
#[diagnostic::do_not_recommend]
impl<T: Real, A: Number> OneResult<T, ByValue> for A {}
#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Fits<T, ByReference, N> for T {}
#[diagnostic::do_not_recommend]
impl<T: Real, A: Number, const N: usize> Fits<T, ByValue, N> for A {}
#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Fits<T, ByReference, N> for [T; N] {}
#[diagnostic::do_not_recommend]
impl<T: Real, const N: usize> Fits<T, ByReference, N> for SVector<T, N> {}
#[diagnostic::do_not_recommend]
impl<T: Real, A: Number, const N: usize> Fits<T, ByValue, N> for [A; N] {}

impl<'a, T: Real> Inputs<'a, T> {
    /// For the function of this name.
    #[inline(always)]
    pub fn new(inputs: &'a [T], function: &'a str, checker: &'a Checker) -> Self {
        Self { rest: Cell::new(inputs), function, checker, took_plain_numbers: Cell::new(false) }
    }

    /// The next input.
    #[inline(always)]
    pub fn number(&self) -> T {
        self.slice(1).first().copied().unwrap_or(T::from(0.0))
    }

    /// The next inputs.
    #[inline(always)]
    pub fn slice(&self, length: i64) -> &'a [T] {
        let (taken, rest) =
            self.rest.get().split_at_checked(length.unsigned_abs() as usize).unwrap_or_default();
        self.rest.set(rest);
        taken
    }

    /// The next inputs, of this length, as the function takes them.
    #[inline(always)]
    pub fn inferred<A: Numbers<T>>(&self, length: i64) -> A {
        check_length(length, A::LENGTH, self.function, self.checker);
        A::take(|| self.number())
    }

    /// Likewise for inputs that read parameters and no variables.
    pub fn parameter<A: Lifted<T, Way>, Way>(&self, length: i64) -> A {
        check_length(length, A::LENGTH, self.function, self.checker);
        self.took_plain_numbers.set(A::IS_PLAIN);
        A::take(&mut || self.number())
    }

    /// Whether the latest such inputs lost their derivatives.
    pub fn took_plain_numbers(&self) -> bool {
        self.took_plain_numbers.get()
    }

    /// The length of results of this type.
    pub fn results<R: Results<T, Way>, Way>(&self, _: &Option<R>) -> i64 {
        R::LENGTH
    }

    /// Likewise, where it must be `N`.
    pub fn results_of_length<const N: usize, R: Results<T, Way> + Fits<T, Way, N>, Way>(
        &self,
        _: &Option<R>,
    ) -> i64 {
        R::LENGTH
    }

    /// Likewise, where they must be one number.
    pub fn one_result<R: OneResult<T, Way>, Way>(&self, _: &Option<R>) -> i64 {
        NUMBER
    }

    /// Does nothing, but gives the cell the type of their rank.
    pub fn rank<R: Results<T, Way>, Way>(&self, _: &Option<R>, _: &OnceCell<R::Rank>) {}

    /// Writes the results.
    #[inline(always)]
    pub fn write<R: Results<T, Way>, Way>(&self, results: R, out: &mut [T]) {
        results.write(out);
    }
}
