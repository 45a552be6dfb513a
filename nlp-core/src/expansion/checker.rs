//! Checked reading of data and checked index arithmetic.
//!
//! The first fault is remembered and a harmless value stands in, so generated code needs few error paths.
//! After a fault all ranges are empty.

use std::cell::{Cell, OnceCell};
use std::fmt::{Arguments, Display};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::arguments::{Argument, converted};
use super::inputs::Converted;
use super::lookup::{AnyKey, Key};
use super::{Flag, Integer, List, Lookup, Number};
use crate::error::{Error, ErrorKind};

/// How many rounds all the `for`s of a model may take together.
pub(super) const MAX_ROUNDS: u64 = 200_000_000;
/// The length of what is one number and no array.
pub(super) const NUMBER: i64 = -1;

/// Remembers where in the model it is, and the first fault.
pub struct Checker {
    /// Such as "the constraint", and its name.
    place: Cell<(&'static str, &'static str)>,
    /// The indices of the datum that is being read, to name it if it is NaN.
    noted: [Cell<i64>; 8],
    rounds: Cell<u64>,
    fault: OnceCell<(ErrorKind, String)>,
}

/// The values of a `for`.
pub type Indices = Range<i64>;

impl Default for Checker {
    #[inline]
    fn default() -> Self {
        Self {
            place: Cell::new(("the model", "")),
            noted: Default::default(),
            rounds: Cell::new(0),
            fault: OnceCell::new(),
        }
    }
}

/// Faults.
impl Checker {
    #[inline]
    pub(super) fn enter(&self, role: &'static str, name: &'static str) {
        self.place.set((role, name));
    }

    #[inline]
    pub(super) fn failed(&self) -> bool {
        self.fault.get().is_some()
    }

    /// The first fault, in the member with this label.
    #[inline]
    pub(super) fn result(&self, label: &dyn Display) -> Result<(), Error> {
        let Some((kind, cause)) = self.fault.get() else { return Ok(()) };
        let place = match self.place.get() {
            (role, "") => role.to_owned(),
            ("", name) => format!("`{name}{label}`"),
            (role, name) => format!("{role} `{name}{label}`"),
        };
        Err(Error::new(*kind, format!("in {place}: {cause}")))
    }

    #[cold]
    pub(super) fn fail(&self, kind: ErrorKind, cause: Arguments<'_>) {
        self.fault.get_or_init(|| (kind, cause.to_string()));
    }

    #[cold]
    pub(super) fn invalid(&self, cause: Arguments<'_>) {
        self.fail(ErrorKind::InvalidInput, cause);
    }

    #[cold]
    pub(super) fn out_of_range(&self, name: &str, index: &dyn Display, origin: i64, len: usize) {
        let from = if origin == 0 { String::new() } else { format!(" from the index {origin} on") };
        let entries = if len == 1 { "entry" } else { "entries" };
        self.invalid(format_args!(
            "the index {index} is out of range for `{name}`, which has {len} {entries}{from}"
        ));
    }

    /// Runs code of the user's. If that panics, as it does on an index past the end of the data, that is a fault.
    pub fn plain<T>(&self, code: impl FnOnce() -> T) -> Option<T> {
        if self.failed() {
            return None;
        }
        let report = |panic: Box<dyn std::any::Any + Send>| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            self.invalid(format_args!("{}", text.unwrap_or("its code panicked")));
        };
        catch_unwind(AssertUnwindSafe(code)).map_err(report).ok()
    }

    /// Likewise for code with a `?`.
    pub fn fallible<T>(&self, code: impl FnOnce() -> Result<T, Box<dyn std::error::Error>>) -> Option<T> {
        self.plain(code)?.map_err(|error| self.invalid(format_args!("{error}"))).ok()
    }
}

/// Loops.
impl Checker {
    /// `first..end`.
    #[inline]
    pub fn range(&self, first: i64, end: i64) -> Indices {
        if !self.count_rounds(end.max(first).abs_diff(first)) {
            self.too_many_rounds(format_args!("with {first}..{end}, "));
        }
        if self.failed() { 0..0 } else { first..end }
    }

    /// Whether a `for` over data may take another round.
    #[inline]
    pub fn round(&self) -> bool {
        if !self.count_rounds(1) {
            self.too_many_rounds(format_args!(""));
        }
        !self.failed()
    }

    #[inline]
    fn count_rounds(&self, more: u64) -> bool {
        self.rounds.set(self.rounds.get().saturating_add(more));
        self.rounds.get() <= MAX_ROUNDS
    }

    #[cold]
    pub(super) fn too_many_rounds(&self, culprit: Arguments<'_>) {
        self.fail(
            ErrorKind::TooLarge,
            format_args!("{culprit}the model's ranges pass the limit of {MAX_ROUNDS} rounds"),
        );
    }

    /// `first..end`, for plain Rust.
    pub fn positions(&self, first: i64, end: i64) -> Range<usize> {
        if first < 0 {
            self.invalid(format_args!(
                "the index {first} is below zero, but plain Rust gets it as a `usize`"
            ));
            return 0..0;
        }
        first as usize..end.max(first) as usize
    }

    /// The result of a `max` or a `min` over a `for`.
    pub fn extreme<T: Default>(&self, found: Option<T>, name: &str) -> T {
        found.unwrap_or_else(|| {
            self.invalid(format_args!("`{name}` has no terms, since its `for` is empty"));
            T::default()
        })
    }
}

/// Data.
impl Checker {
    /// `list[index]`, where `name` is how the model wrote the list.
    #[inline]
    pub fn entry<'a, L: List + ?Sized>(&self, list: &'a L, index: i64, name: &str) -> Option<&'a L::Entry> {
        let entry = usize::try_from(index).ok().and_then(|index| list.entry(index));
        if entry.is_none() {
            self.out_of_range(name, &index, 0, list.length());
        }
        entry
    }

    /// `data[key]`.
    #[inline]
    pub fn find<'a, K, D: Lookup<K> + ?Sized>(
        &self,
        data: &'a D,
        key: K,
        name: &str,
    ) -> Option<&'a D::Entry> {
        data.look_up(&key).or_else(|| {
            data.miss(&key, name, self);
            None
        })
    }

    /// A key of a variable or of a `let`. As a method, it gets rustc's errors put at the user's own token.
    #[inline]
    pub fn key<'a, K: Key + ?Sized>(&self, key: &'a K) -> AnyKey<'a, K> {
        AnyKey::new(key)
    }

    /// `list[first..]`, or up to the one end that is given.
    pub fn slice<'a, T>(&self, list: &'a [T], first: i64, end: &[i64], name: &str) -> Option<&'a [T]> {
        let end = end.first().copied().unwrap_or(list.len() as i64);
        let slice = usize::try_from(first).ok().and_then(|start| list.get(start..end.max(first) as usize));
        if slice.is_none() {
            self.out_of_range(name, &format_args!("{first}..{end}"), 0, list.len());
        }
        slice
    }

    /// Keeps an index for `number`.
    #[inline]
    pub fn noted(&self, slot: usize, index: i64) -> i64 {
        self.noted[slot].set(index);
        index
    }

    /// A number for a condition, where NaN is allowed: `y[i] == y[i]` skips missing data.
    #[inline]
    pub fn compared<N: Number + ?Sized>(&self, number: &N) -> f64 {
        number.real()
    }

    /// A number for a formula. Each `{}` in its name stands for the next noted index.
    #[inline]
    pub fn number<N: Number + ?Sized>(&self, number: &N, name: &str) -> f64 {
        let value = number.real();
        if value.is_nan() {
            self.not_a_number(name);
        }
        value
    }

    #[cold]
    fn not_a_number(&self, name: &str) {
        let name = self
            .noted
            .iter()
            .fold(name.to_owned(), |name, index| name.replacen("{}", &index.get().to_string(), 1));
        self.invalid(format_args!("`{name}` is NaN"));
    }

    /// A number for an index.
    #[inline]
    pub fn integer<I: Integer + ?Sized>(&self, integer: &I) -> i64 {
        self.checked(integer.integer().try_into().ok())
    }

    /// A condition by itself.
    #[inline]
    pub fn flag<F: Flag + ?Sized>(&self, flag: &F) -> bool {
        flag.flag()
    }

    /// A number as the function of this name takes it.
    #[inline]
    pub fn argument<A: Argument>(&self, value: f64, function: &str) -> A {
        converted(&value, function, self)
    }

    /// Likewise the numbers of an array.
    pub fn arguments<A: Converted>(&self, values: &[f64], function: &str) -> A {
        A::converted(values, function, self)
    }

    /// The entry of a list of bounds or starts that belongs to this index of a variable.
    #[inline]
    pub fn matching_entry<'a, L: List + ?Sized>(
        &self,
        list: &'a L,
        index: i64,
        indices: &Indices,
        role: &str,
    ) -> Option<&'a L::Entry> {
        self.has_entries(list, indices, role).then(|| list.entry((index - indices.start) as usize))?
    }

    /// Whether a list of bounds or starts has one entry for each index.
    #[inline]
    pub fn has_entries<L: List + ?Sized>(&self, list: &L, indices: &Indices, role: &str) -> bool {
        self.list_length(list.length() as i64, indices, role)
    }

    /// Likewise, by its length.
    #[inline]
    pub fn list_length(&self, found: i64, indices: &Indices, role: &str) -> bool {
        let expected = indices.end.saturating_sub(indices.start).max(0);
        if found != expected {
            self.invalid(format_args!("the {role} has {found} entries, but the variable has {expected}"));
        }
        found == expected
    }
}

/// Integers.
impl Checker {
    /// The value of the real formula of this name, for an index.
    #[inline]
    pub fn whole(&self, value: f64, name: &str) -> i64 {
        let whole = value as i64;
        if whole as f64 != value {
            self.invalid(format_args!(
                "`{name}` is {value}, but an index, a size or a range needs a whole number"
            ));
        }
        whole
    }

    /// The result of checked integer arithmetic.
    #[inline]
    pub fn checked(&self, result: Option<i64>) -> i64 {
        result.unwrap_or_else(|| {
            self.invalid(format_args!("an index overflows a 64-bit integer"));
            0
        })
    }

    /// A divisor in an index.
    #[inline]
    pub fn divisor(&self, divisor: i64) -> i64 {
        if divisor == 0 {
            self.invalid(format_args!("an index is divided by zero"));
        }
        divisor
    }

    /// `base^exponent` in an index.
    pub fn power(&self, base: i64, exponent: i64) -> i64 {
        if exponent < 0 {
            self.invalid(format_args!("an index has the negative exponent {exponent}"));
        }
        self.checked(u32::try_from(exponent).ok().and_then(|exponent| base.checked_pow(exponent)))
    }
}

/// The lengths of arrays, any of which may be `NUMBER`.
impl Checker {
    /// Of the terms of a sum.
    #[inline]
    pub fn equal_lengths(&self, a: i64, b: i64) -> i64 {
        if a != b && a.min(b) == NUMBER {
            self.invalid(format_args!("one number stands where an array of {} entries belongs", a.max(b)));
        } else if a != b {
            self.invalid(format_args!("arrays of {a} and of {b} entries do not go together"));
        }
        a
    }

    /// Of the sides of a constraint.
    #[inline]
    pub fn compared_lengths(&self, a: i64, b: i64) -> i64 {
        if a.min(b) == NUMBER { a.max(b) } else { self.equal_lengths(a, b) }
    }

    /// Of the factors of a product.
    pub fn scaled_length(&self, a: i64, b: i64) -> i64 {
        if a.min(b) != NUMBER {
            self.invalid(format_args!(
                "two arrays have no product; write `a.dot(b)`, or a `for` over their entries"
            ));
        }
        a.max(b)
    }

    /// Of what must be an array.
    #[inline]
    pub fn array_length(&self, length: i64) -> i64 {
        if length == NUMBER {
            self.invalid(format_args!("one number stands where an array belongs"));
        }
        length
    }

    /// The position of the only entry of what must be a number.
    pub fn only_entry(&self, length: i64) -> i64 {
        if length != NUMBER {
            self.invalid(format_args!("an array of {length} entries stands where one number belongs"));
        }
        0
    }

    /// A position in an array.
    #[inline]
    pub fn inside(&self, position: i64, length: i64) -> i64 {
        if !(0..length).contains(&position) {
            self.invalid(format_args!(
                "the index {position} is out of range for an array of {length} entries"
            ));
        }
        position
    }
}
