//! Checked reading of data and checked index arithmetic.
//!
//! The first fault is remembered and a harmless value stands in, so generated code needs no error paths.
//! After a fault all ranges are empty.

use std::cell::{Cell, OnceCell};
use std::fmt::Arguments;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Flag, Grid, Integer, List, Number};
use crate::error::{Error, ErrorKind};

/// How many rounds all the `for`s of a model may take together.
const MAX_ROUNDS: u64 = 200_000_000;

/// Remembers where in the model it is, and the first fault.
pub struct Checker {
    /// Such as "the objective" or "the constraint `pairs`".
    place: Cell<&'static str>,
    /// Which member of a family is being built.
    member: Cell<Option<usize>>,
    /// The latest indices into data, to name an entry that is NaN.
    latest: Cell<[i64; 4]>,
    rounds: Cell<u64>,
    fault: OnceCell<Error>,
}

/// The values of a `for`.
pub type Indices = std::ops::Range<i64>;

impl Default for Checker {
    #[inline]
    fn default() -> Self {
        Self {
            place: Cell::new("the model"),
            member: Cell::new(None),
            latest: Cell::new([0; 4]),
            rounds: Cell::new(0),
            fault: OnceCell::new(),
        }
    }
}

impl Checker {
    /// Names the statement that follows.
    #[inline]
    pub fn enter(&self, place: &'static str) {
        self.place.set(place);
        self.member.set(None);
    }

    #[inline]
    pub(super) fn set_member(&self, member: usize) {
        self.member.set(Some(member));
    }

    #[inline]
    pub(super) fn failed(&self) -> bool {
        self.fault.get().is_some()
    }

    pub(super) fn result(&self) -> Result<(), Error> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    #[cold]
    pub(super) fn fail(&self, kind: ErrorKind, cause: Arguments<'_>) {
        self.fault.get_or_init(|| Error::new(kind, format!("in {}: {cause}", self.place())));
    }

    #[cold]
    pub(super) fn invalid(&self, cause: Arguments<'_>) {
        self.fail(ErrorKind::InvalidInput, cause);
    }

    fn place(&self) -> String {
        match (self.place.get().strip_suffix('`'), self.member.get()) {
            (Some(named), Some(member)) => format!("{named}[{member}]`"),
            _ => self.place.get().to_owned(),
        }
    }

    /// Runs the plain Rust of a typed `let`.
    ///
    /// # Errors
    /// If it panics, as it does on an index past the end of the data.
    pub fn plain<T>(&self, code: impl FnOnce() -> T) -> Result<T, Error> {
        self.result()?;
        catch_unwind(AssertUnwindSafe(code)).map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Error::invalid_input(format!("in {}: {}", self.place(), text.unwrap_or("its code panicked")))
        })
    }

    /// `first..end`.
    #[inline]
    pub fn range(&self, first: i64, end: i64) -> Indices {
        let rounds = self.rounds.get().saturating_add(end.max(first).abs_diff(first));
        self.rounds.set(rounds);
        if rounds > MAX_ROUNDS {
            self.too_many_rounds(first, end);
        }
        if self.failed() { 0..0 } else { first..end }
    }

    #[cold]
    fn too_many_rounds(&self, first: i64, end: i64) {
        let cause =
            format_args!("with {first}..{end}, the model's ranges pass the limit of {MAX_ROUNDS} rounds");
        self.fail(ErrorKind::TooLarge, cause);
    }

    /// `list[index]`, where `name` is how the model wrote the list.
    #[inline]
    pub fn entry<'a, L: List + ?Sized>(
        &self,
        list: Option<&'a L>,
        index: i64,
        name: &str,
    ) -> Option<&'a L::Entry> {
        let list = list?;
        self.note(index);
        let entry = usize::try_from(index).ok().and_then(|index| list.entry(index));
        if entry.is_none() {
            self.out_of_range(name, index, 0, list.length());
        }
        entry
    }

    /// `grid[(row, column)]`.
    #[inline]
    pub fn cell<'a, G: Grid + ?Sized>(
        &self,
        grid: Option<&'a G>,
        [row, column]: [i64; 2],
        name: &str,
    ) -> Option<&'a G::Entry> {
        let grid = grid?;
        self.note(row);
        self.note(column);
        let indices = usize::try_from(row).ok().zip(usize::try_from(column).ok());
        let cell = indices.and_then(|(row, column)| grid.cell(row, column));
        if cell.is_none() {
            let (rows, columns) = grid.size();
            self.invalid(format_args!(
                "the index ({row}, {column}) is out of range for `{name}`, which has {rows} rows and {columns} columns"
            ));
        }
        cell
    }

    #[inline]
    fn note(&self, index: i64) {
        let [_, a, b, c] = self.latest.get();
        self.latest.set([a, b, c, index]);
    }

    #[cold]
    pub(super) fn out_of_range(&self, name: &str, index: i64, origin: i64, len: usize) {
        let from = if origin == 0 { String::new() } else { format!(" from the index {origin} on") };
        let entries = if len == 1 { "entry" } else { "entries" };
        self.invalid(format_args!(
            "the index {index} is out of range for `{name}`, which has {len} {entries}{from}"
        ));
    }

    /// A number for a condition, where NaN is allowed: `y[i] == y[i]` skips missing data.
    #[inline]
    pub fn compared<N: Number + ?Sized>(&self, number: Option<&N>) -> f64 {
        number.map_or(0.0, Number::real)
    }

    /// A number for a formula. It was reached from the parameter `name` through `rank` indices.
    #[inline]
    pub fn number<N: Number + ?Sized>(&self, number: Option<&N>, name: &str, rank: usize) -> f64 {
        let value = self.compared(number);
        if value.is_nan() {
            self.not_a_number(name, rank);
        }
        value
    }

    #[cold]
    fn not_a_number(&self, name: &str, rank: usize) {
        let latest = self.latest.get();
        let indices = latest.len().checked_sub(rank).map_or(&[][..], |first| &latest[first..]);
        let indices: String = indices.iter().map(|index| format!("[{index}]")).collect();
        self.invalid(format_args!("`{name}{indices}` is NaN"));
    }

    /// A number for an index.
    #[inline]
    pub fn integer<I: Integer + ?Sized>(&self, integer: Option<&I>) -> i64 {
        integer.map_or(0, |integer| self.checked(integer.integer()))
    }

    /// A condition by itself.
    #[inline]
    pub fn flag<F: Flag + ?Sized>(&self, flag: Option<&F>) -> bool {
        flag.is_some_and(Flag::flag)
    }

    /// The value of the untyped `let` of this name, for an index.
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

    /// `list.len()`.
    #[inline]
    pub fn len<L: List + ?Sized>(&self, list: Option<&L>) -> i64 {
        self.integer(list.map(List::length).as_ref())
    }

    /// `grid.nrows()`.
    #[inline]
    pub fn nrows<G: Grid + ?Sized>(&self, grid: Option<&G>) -> i64 {
        self.integer(grid.map(|grid| grid.size().0).as_ref())
    }

    /// `grid.ncols()`.
    #[inline]
    pub fn ncols<G: Grid + ?Sized>(&self, grid: Option<&G>) -> i64 {
        self.integer(grid.map(|grid| grid.size().1).as_ref())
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

    /// The entry of a list of bounds or starts that belongs to this index of a variable.
    pub fn matching_entry<'a, L: List + ?Sized>(
        &self,
        list: Option<&'a L>,
        index: i64,
        indices: &Indices,
        role: &str,
    ) -> Option<&'a L::Entry> {
        let member = self.member.take();
        self.list_length(self.len(list), indices, role);
        self.member.set(member);
        list?.entry(usize::try_from(index - indices.start).ok()?)
    }

    /// Checks that a list of bounds or starts has one entry for each index.
    pub fn list_length(&self, found: i64, indices: &Indices, role: &str) {
        let expected = indices.end.saturating_sub(indices.start).max(0);
        if found != expected {
            self.invalid(format_args!("the {role} has {found} entries, but the variable has {expected}"));
        }
    }
}
