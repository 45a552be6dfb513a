//! Calls of the user's functions that neither fit a kernel nor can be written out by `inline`.
//!
//! A graph outlives the data that a call borrows. So to evaluate, the model walks once more through the loops that
//! lead to its calls, and hands each to a `Runner`. Every number that the walk needs was left on the `Trail` by
//! `describe`, so only the references are found anew.

use std::any::Any;
use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::layout::Layout;
use crate::real::{FirstOrder, Real, SecondOrder};

/// A function of a call's inputs, which writes its results.
pub type Function<'a, T> = &'a dyn Fn(&[T], &mut [T]);

/// A model that can walk to its calls.
pub trait Calls {
    /// Hands each call to the runner, in the order in which they were described.
    fn walk<T: Real>(&self, trail: &Playback<'_>, runner: &mut dyn Runner<T>);
}

/// Takes a model's calls one by one.
pub trait Runner<T> {
    /// Runs the next call as often as it needs to. The function reads the inputs and writes the results.
    fn run(&mut self, function: Function<'_, T>);
}

/// `Calls`, compiled for the three kinds of number.
pub(crate) trait Caller {
    fn values(&self, trail: &Playback<'_>, runner: &mut dyn Runner<f64>);
    fn slopes(&self, trail: &Playback<'_>, runner: &mut dyn Runner<FirstOrder>);
    fn curvatures(&self, trail: &Playback<'_>, runner: &mut dyn Runner<SecondOrder>);
}

impl<C: Calls> Caller for C {
    fn values(&self, trail: &Playback<'_>, runner: &mut dyn Runner<f64>) {
        self.walk(trail, runner);
    }

    fn slopes(&self, trail: &Playback<'_>, runner: &mut dyn Runner<FirstOrder>) {
        self.walk(trail, runner);
    }

    fn curvatures(&self, trail: &Playback<'_>, runner: &mut dyn Runner<SecondOrder>) {
        self.walk(trail, runner);
    }
}

/// A model with the trail that its description left.
#[derive(Clone, Copy)]
pub(super) struct Walk<'a> {
    pub caller: &'a dyn Caller,
    trail: &'a Trail,
}

impl<'a> Walk<'a> {
    pub fn playback(self) -> Playback<'a> {
        Playback { rest: Cell::new(&self.trail.words), trail: self.trail, leads_to_inlined: false }
    }
}

type Kept = AssertUnwindSafe<Option<Arc<dyn Any + Send + Sync>>>;

#[derive(Default)]
pub(crate) struct Trail {
    /// An integer is there by its bits.
    words: Vec<f64>,
    /// The values of typed `let`s, by number.
    kept: Vec<Kept>,
}

impl Trail {
    pub fn clear(&mut self) {
        self.words.clear();
    }

    #[inline]
    pub fn push(&mut self, word: f64) {
        self.words.push(word);
    }

    #[inline]
    pub fn push_integer(&mut self, integer: i64) {
        self.push(f64::from_bits(integer.cast_unsigned()));
    }

    /// Keeps the value of a typed `let`, in the memory of its last value where it can.
    pub fn keep<T: Any + Send + Sync>(&mut self, number: usize, value: T) -> Arc<T> {
        self.kept.resize_with(self.kept.len().max(number + 1), Kept::default);
        let mut old = self.kept[number].take().and_then(|old| old.downcast::<T>().ok());
        let kept = match old.as_mut().and_then(Arc::get_mut) {
            Some(place) => {
                *place = value;
                old.expect("it was just written to")
            }
            None => Arc::new(value),
        };
        *self.kept[number] = Some(kept.clone());
        kept
    }

    /// Leads to the calls that were turned into terms, and past the others.
    pub(super) fn to_inlined_calls(&self) -> Playback<'_> {
        Playback { rest: Cell::new(&self.words), trail: self, leads_to_inlined: true }
    }

    #[inline]
    pub(super) fn with<'a>(&'a self, caller: Option<&'a dyn Caller>, layout: &Layout) -> Option<Walk<'a>> {
        caller.filter(|_| !layout.calls.is_empty()).map(|caller| Walk { caller, trail: self })
    }
}

/// Reads a trail from its start.
pub struct Playback<'a> {
    rest: Cell<&'a [f64]>,
    trail: &'a Trail,
    leads_to_inlined: bool,
}

impl<'a> Playback<'a> {
    #[inline]
    fn take(&self, count: usize) -> &'a [f64] {
        let (taken, rest) = self.rest.get().split_at_checked(count).unwrap_or_default();
        self.rest.set(rest);
        taken
    }

    /// The next entry, which is a real number.
    #[inline]
    pub fn real(&self) -> f64 {
        self.take(1).first().copied().unwrap_or(0.0)
    }

    /// The next entry, which is an integer.
    #[inline]
    pub fn integer(&self) -> i64 {
        self.real().to_bits().cast_signed()
    }

    /// The next entry, which is a condition.
    #[inline]
    pub fn flag(&self) -> bool {
        self.integer() != 0
    }

    /// Whether the call that comes next is to be run. Its entry says whether it has stayed a call.
    #[inline]
    pub fn leads_to_call(&self) -> bool {
        self.flag() != self.leads_to_inlined
    }

    /// The next entry, which is an array.
    #[inline]
    pub fn reals(&self) -> &'a [f64] {
        self.take(self.integer() as usize)
    }

    /// The value of the typed `let` with this number.
    pub fn kept<T: Any>(&self, number: usize) -> Option<&'a T> {
        self.trail.kept.get(number)?.as_deref()?.downcast_ref()
    }
}

/// The inputs and the results of one call.
pub(super) struct Arguments<T> {
    pub inputs: Vec<T>,
    pub results: Vec<T>,
}

impl<T> Default for Arguments<T> {
    fn default() -> Self {
        Self { inputs: Vec::new(), results: Vec::new() }
    }
}

impl<T: Real> Arguments<T> {
    pub fn reserve(&mut self, inputs: usize, results: usize) {
        self.load(std::iter::repeat_n(0.0, inputs), results);
    }

    #[inline]
    pub fn load(&mut self, inputs: impl Iterator<Item = f64>, results: usize) {
        self.inputs.clear();
        self.inputs.extend(inputs.map(T::from));
        self.results.resize(results, T::from(0.0));
    }
}
