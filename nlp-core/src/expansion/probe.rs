//! Lets generated code do what fits a type that the macro cannot see.
//!
//! A `Probe` dereferences to a second try, that to a third, and so on. rustc calls the first method of a given name
//! whose bounds hold, so the order of the tries below is an order of preference.

use std::cell::{Cell, OnceCell};
use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Deref;

use nalgebra::SVector;

use super::arguments::{Argument, Copied, Passed, converted};
use super::lookup::{Float, Other, Text, Whole};
use super::{Checker, Digest, Integer, Number, Plain, Rank};

macro_rules! tries {
    ($last:ident) => {
        /// The last try.
        pub struct $last<T>(T);

        impl<T> $last<T> {
            #[inline(always)]
            fn of(held: T) -> Self {
                Self(held)
            }

            #[inline(always)]
            fn held(&self) -> &T {
                &self.0
            }
        }
    };
    ($first:ident $next:ident $($rest:ident)*) => {
        /// One try, around the next.
        pub struct $first<T>($next<T>);

        impl<T> $first<T> {
            /// Starts on a reference, or on what else the method takes.
            #[inline(always)]
            pub fn of(held: T) -> Self {
                Self($next::of(held))
            }
        }

        impl<T> Deref for $first<T> {
            type Target = $next<T>;

            #[inline(always)]
            fn deref(&self) -> &$next<T> {
                &self.0
            }
        }

        tries!($next $($rest)*);
    };
}

tries!(Probe Second Third Fourth Fifth Sixth Seventh Eighth Last);

/// Each line is one try: its generics, its type, and the method.
macro_rules! methods {
    (#[doc = $doc:literal] $([$($generics:tt)*] $Try:ty $(where [$($bounds:tt)*])? { $method:item })*) => {$(
        impl<$($generics)*> $Try $(where $($bounds)*)? {
            #[doc = $doc]
            #[inline(always)]
            $method
        }
    )*};
}

methods! {
    /// The data behind any references.
    ['a, T: ?Sized] Probe<&&&'a T> { pub fn peel(&self) -> &'a T { self.held() } }
    ['a, T: ?Sized] Second<&&'a T> { pub fn peel(&self) -> &'a T { self.held() } }
    ['a, T: ?Sized] Third<&'a T> { pub fn peel(&self) -> &'a T { self.held() } }
}

methods! {
    /// Does nothing, but gives the cell the type of the data's rank.
    [T: Number + ?Sized] Probe<&T> { pub fn rank(&self, _: &OnceCell<Rank<false>>) {} }
    [T: ?Sized] Second<&T> { pub fn rank(&self, _: &OnceCell<Rank<true>>) {} }
}

methods! {
    /// Adds the data to a digest; false if its type does not allow that.
    [T: Plain] Probe<&T> {
        pub fn digest(&self, digest: &mut Digest, is_revisable: bool) -> bool {
            digest.add(*self.held(), is_revisable);
            true
        }
    }
    [T] Second<&T> { pub fn digest(&self, _: &mut Digest, _: bool) -> bool { false } }
}

/// Text, as opposed to whatever else can be borrowed as such.
pub trait IsText: AsRef<str> {}

impl IsText for str {}
impl IsText for String {}
impl IsText for Box<str> {}
impl IsText for std::rc::Rc<str> {}
impl IsText for std::sync::Arc<str> {}
impl IsText for std::borrow::Cow<'_, str> {}

methods! {
    /// The data as a key.
    [T: Integer + ?Sized] Probe<&T> { pub fn key(&self) -> Whole { Whole(self.held().integer()) } }
    [T: Number + ?Sized] Second<&T> { pub fn key(&self) -> Float { Float(self.held().real()) } }
    ['a, T: IsText + ?Sized] Third<&'a T> { pub fn key(&self) -> Text<'a> { Text(T::as_ref(self.held())) } }
    ['a, T: Debug + ?Sized] Fourth<&'a T> { pub fn key(&self) -> Other<'a, T> { Other(self.held(), Some(T::fmt)) } }
    ['a, T: ?Sized] Fifth<&'a T> { pub fn key(&self) -> Other<'a, T> { Other(self.held(), None) } }
}

/// What names a round of a loop.
#[derive(Clone, Copy)]
pub enum Label<'a> {
    /// An integer.
    Index(i64),
    /// Any other key.
    Key(&'a dyn Debug),
}

impl Label<'_> {
    /// The integer, if it is one.
    pub fn index(self) -> Option<i64> {
        if let Self::Index(index) = self { Some(index) } else { None }
    }
}

methods! {
    /// The item as a label, if it is an index or a key.
    ['a, T: Integer + Debug] Probe<&'a T> {
        pub fn label(&self) -> Option<Label<'a>> {
            Some(self.held().integer().try_into().map_or(Label::Key(*self.held()), Label::Index))
        }
    }
    ['a, T: Eq + Hash + Debug] Second<&'a T> { pub fn label(&self) -> Option<Label<'a>> { Some(Label::Key(*self.held())) } }
    ['a, T] Third<&'a T> { pub fn label(&self) -> Option<Label<'a>> { None } }
}

/// Nothing implements it: it words the error where no way to iterate is left.
#[diagnostic::on_unimplemented(
    message = "a `for` cannot run over `{Self}`",
    label = "this must be a collection or an iterator",
    note = "to count up to a number, write `0..n`"
)]
pub trait Collection {
    /// Its items.
    type Items: Iterator;
    /// Its items.
    fn items(&self) -> Self::Items;
}

methods! {
    /// The items of a collection, which is not consumed.
    ['a, T: ?Sized] Probe<&'a T> where [&'a T: IntoIterator] {
        pub fn items(&self) -> <&'a T as IntoIterator>::IntoIter { (*self.held()).into_iter() }
    }
    ['a, T: Deref] Second<&'a T> where [&'a T::Target: IntoIterator] {
        pub fn items(&self) -> <&'a T::Target as IntoIterator>::IntoIter { T::deref(self.held()).into_iter() }
    }
    [T: Clone + IntoIterator] Third<&T> { pub fn items(&self) -> T::IntoIter { T::clone(self.held()).into_iter() } }
    [T: ?Sized] Fourth<&T> { pub fn items(&self) -> T::Items where T: Collection { T::items(self.held()) } }
}

methods! {
    /// The data as the function of this name takes it.
    [S: Number + Copy] Probe<&S> {
        pub fn pass<A: Passed<S, Way>, Way>(&self, checker: &Checker, function: &str) -> A { A::passed(**self.held(), function, checker) }
    }
    ['a, S: Number, const N: usize] Second<&'a [S; N]> {
        pub fn pass<A: Passed<&'a [S; N], Way>, Way>(&self, checker: &Checker, function: &str) -> A { A::passed(self.held(), function, checker) }
    }
    ['a, S: Number, const N: usize] Third<&&'a [S; N]> {
        pub fn pass<A: Passed<&'a [S; N], Way>, Way>(&self, checker: &Checker, function: &str) -> A { A::passed(self.held(), function, checker) }
    }
    ['a, S: Number, const N: usize] Fourth<&'a SVector<S, N>> {
        pub fn pass<A: Passed<&'a SVector<S, N>, Way>, Way>(&self, checker: &Checker, function: &str) -> A { A::passed(self.held(), function, checker) }
    }
    ['a, 'b, S: ?Sized] Fifth<&&'a &'b S> { pub fn pass(&self, _: &Checker, _: &str) -> &'a &'b S { self.held() } }
    ['a, S: Copy] Sixth<&&'a S> { pub fn pass<A: Copied<'a, S>>(&self, _: &Checker, _: &str) -> A { A::copied(self.held()) } }
    [S: Copy] Seventh<&S> { pub fn pass(&self, _: &Checker, _: &str) -> S { **self.held() } }
    ['a, S: ?Sized] Eighth<&'a S> { pub fn pass(&self, _: &Checker, _: &str) -> &'a S { self.held() } }
}

/// A value that is given away once.
pub struct Gift<S>(Cell<Option<S>>);

impl<S> Gift<S> {
    #[inline(always)]
    fn take(&self) -> S {
        self.0.take().expect("generated code gives a value once")
    }
}

impl<S> Probe<Gift<S>> {
    /// Starts on a value.
    #[inline(always)]
    pub fn owning(value: S) -> Self {
        Self::of(Gift(Cell::new(Some(value))))
    }
}

methods! {
    /// The value as the function of this name takes it.
    [S: Number] Probe<Gift<S>> {
        pub fn give<A: Passed<S, Way>, Way>(&self, checker: &Checker, function: &str) -> A { A::passed(self.held().take(), function, checker) }
    }
    [S: Number, const N: usize] Second<Gift<[S; N]>> {
        pub fn give<A: Argument>(&self, checker: &Checker, function: &str) -> [A; N] {
            self.held().take().map(|number| converted(&number, function, checker))
        }
    }
    [S] Third<Gift<S>> { pub fn give(&self, _: &Checker, _: &str) -> S { self.held().take() } }
}

methods! {
    /// Does nothing, but makes a result whose type is still open a `T`, or an array of them.
    [T] Probe<(&T, PhantomData<T>)> { pub fn settle(&self) {} }
    [T, const N: usize] Second<(&[T; N], PhantomData<T>)> { pub fn settle(&self) {} }
    [R, T] Third<(&R, PhantomData<T>)> { pub fn settle(&self) {} }
}

/// A function of `N` numbers of the type `T`, to such a number.
pub trait OfReals<T, const N: usize> {}

macro_rules! arities {
    ($($count:literal: $($T:ident)*;)*) => {$(impl<T, F: Fn($($T),*) -> T> OfReals<T, $count> for F {})*};
}

arities!(1: T; 2: T T; 3: T T T; 4: T T T T; 5: T T T T T; 6: T T T T T T; 7: T T T T T T T; 8: T T T T T T T T;);

methods! {
    /// Does nothing, but makes a function's generic arguments all `T`, if they can be.
    [F: OfReals<T, N>, T, const N: usize] Probe<(&F, PhantomData<[T; N]>)> { pub fn prefer(&self) {} }
    [F, A] Second<(&F, PhantomData<A>)> { pub fn prefer(&self) {} }
}
