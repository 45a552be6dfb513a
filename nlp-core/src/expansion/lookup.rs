//! Keys, as lists, matrices and maps take them and as conditions compare them.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::convert::Infallible;
use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;
use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage};

use super::{Checker, List};

/// An integer of any type.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Whole(pub(super) i128);

/// A float of any type.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Float(pub(super) f64);

/// Text of any type.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Text<'a>(pub(super) &'a str);

/// Any other key, and how to show it if that can be done.
pub struct Other<'a, T: ?Sized>(pub(super) &'a T, pub(super) Option<Show<T>>);

type Show<T> = fn(&T, &mut fmt::Formatter<'_>) -> fmt::Result;

impl Whole {
    /// An index.
    #[inline]
    pub fn of(index: i64) -> Self {
        Self(index.into())
    }

    #[inline]
    fn position(self) -> Option<usize> {
        self.0.try_into().ok()
    }
}

/// A key of a variable or of a `let`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key",
    label = "a key needs `Eq`, `Hash` and `Debug`",
    note = "derive them, or number the items: `var x[k in 0..items.len()]`, `for (k, item) in items.iter().enumerate()`"
)]
pub trait Key: Hash + Debug {}

#[diagnostic::do_not_recommend]
impl<K: Eq + Hash + Debug + ?Sized> Key for K {}

/// A key that needs no bounds, so that a type that is no key gets one error.
pub struct AnyKey<'a, K: ?Sized> {
    key: &'a K,
    hash: fn(&K, &mut dyn Hasher),
    show: Show<K>,
}

impl<'a, K: Key + ?Sized> AnyKey<'a, K> {
    #[inline]
    pub(super) fn new(key: &'a K) -> Self {
        Self { key, hash: |key, mut hasher| key.hash(&mut hasher), show: K::fmt }
    }
}

impl<K: ?Sized> Hash for AnyKey<'_, K> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.hash)(self.key, hasher);
    }
}

impl<K: ?Sized> Debug for AnyKey<'_, K> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.show)(self.key, f)
    }
}

impl Debug for Whole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: ?Sized> Debug for Other<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Some(show) => show(self.0, f),
            None => write!(f, "of this value of `{}`", std::any::type_name::<T>()),
        }
    }
}

impl<A: PartialEq<B> + ?Sized, B: ?Sized> PartialEq<Other<'_, B>> for Other<'_, A> {
    fn eq(&self, other: &Other<'_, B>) -> bool {
        self.0 == other.0
    }
}

impl<A: PartialOrd<B> + ?Sized, B: ?Sized> PartialOrd<Other<'_, B>> for Other<'_, A> {
    fn partial_cmp(&self, other: &Other<'_, B>) -> Option<Ordering> {
        self.0.partial_cmp(other.0)
    }
}

macro_rules! mixed {
    ($($A:ident $B:ident),*) => {$(
        impl PartialEq<$B> for $A {
            fn eq(&self, other: &$B) -> bool {
                self.0 as f64 == other.0 as f64
            }
        }

        impl PartialOrd<$B> for $A {
            fn partial_cmp(&self, other: &$B) -> Option<Ordering> {
                (self.0 as f64).partial_cmp(&(other.0 as f64))
            }
        }
    )*};
}

mixed!(Whole Float, Float Whole);

/// Data that takes a `K` in brackets.
#[diagnostic::on_unimplemented(
    message = "`{Self}` takes no such index or key",
    label = "a list takes an integer, a nalgebra matrix a pair of them, and a map one of its keys",
    note = "nested lists are read as `a[i][j]`"
)]
pub trait Lookup<K> {
    /// The type of its entries.
    type Entry;
    /// The entry, if there is one.
    fn look_up(&self, key: &K) -> Option<&Self::Entry>;
    /// Reports that there is none.
    fn miss(&self, key: &K, name: &str, checker: &Checker);
}

macro_rules! lists {
    ($([$($generics:tt)*] $list:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Lookup<Whole> for $list {
            type Entry = T;

            #[inline]
            fn look_up(&self, index: &Whole) -> Option<&T> {
                self.entry(index.position()?)
            }

            fn miss(&self, index: &Whole, name: &str, checker: &Checker) {
                checker.out_of_range(name, &index.0, 0, self.length());
            }
        }

        // With only one kind of key, rustc would expect that type by name, and not give the trait's message.
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Lookup<Infallible> for $list {
            type Entry = T;

            fn look_up(&self, key: &Infallible) -> Option<&T> {
                match *key {}
            }

            fn miss(&self, _: &Infallible, _: &str, _: &Checker) {}
        }
    )*};
}

lists! {
    [T] [T];
    [T] Vec<T>;
    [T] VecDeque<T>;
    [T, const N: usize] [T; N];
    [T, R: Dim, C: Dim, S: RawStorage<T, R, C>] Matrix<T, R, C, S>;
}

#[diagnostic::do_not_recommend]
impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> Lookup<(Whole, Whole)> for Matrix<T, R, C, S> {
    type Entry = T;

    #[inline]
    fn look_up(&self, (row, column): &(Whole, Whole)) -> Option<&T> {
        self.get((row.position()?, column.position()?))
    }

    fn miss(&self, index: &(Whole, Whole), name: &str, checker: &Checker) {
        let (rows, columns) = self.shape();
        checker.invalid(format_args!(
            "the index {index:?} is out of range for `{name}`, which has {rows} rows and {columns} columns"
        ));
    }
}

#[diagnostic::do_not_recommend]
impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> Lookup<Other<'_, (usize, usize)>> for Matrix<T, R, C, S> {
    type Entry = T;

    fn look_up(&self, pair: &Other<'_, (usize, usize)>) -> Option<&T> {
        self.get(*pair.0)
    }

    fn miss(&self, &Other(&(row, column), _): &Other<'_, (usize, usize)>, name: &str, checker: &Checker) {
        self.miss(&(Whole(row as i128), Whole(column as i128)), name, checker);
    }
}

/// A part of a tuple, which a map takes only as a whole key of its own type.
pub trait Owned<K> {
    /// `None` if no `K` equals it.
    fn owned(&self) -> Option<K>;
}

impl<K: TryFrom<i128>> Owned<K> for Whole {
    fn owned(&self) -> Option<K> {
        self.0.try_into().ok()
    }
}

impl<'a, K: From<&'a str>> Owned<K> for Text<'a> {
    fn owned(&self) -> Option<K> {
        Some(self.0.into())
    }
}

impl<K: Clone> Owned<K> for Other<'_, K> {
    fn owned(&self) -> Option<K> {
        Some(self.0.clone())
    }
}

impl<'a, K: ?Sized> Owned<&'a K> for Other<'a, K> {
    fn owned(&self) -> Option<&'a K> {
        Some(self.0)
    }
}

macro_rules! tuples {
    ($(($($Part:ident $Key:ident $field:tt),*))*) => {$(
        impl<$($Key, $Part: Owned<$Key>),*> Owned<($($Key),*)> for ($($Part),*) {
            fn owned(&self) -> Option<($($Key),*)> {
                Some(($(self.$field.owned()?),*))
            }
        }
    )*};
}

tuples!((A KA 0, B KB 1) (A KA 0, B KB 1, C KC 2) (A KA 0, B KB 1, C KC 2, D KD 3));

macro_rules! maps {
    ($map:ty, [$($generics:tt)*], $bounds:tt) => {
        maps!(@borrowed $map, [$($generics)* ,], $bounds, Text<'_>, str);
        maps!(@borrowed $map, [$($generics)*, Q: ?Sized], $bounds, Other<'_, Q>, Q);
        maps!(@owned $map, [$($generics)*], $bounds, Whole);
        maps!(@owned $map, [$($generics)*, A: Debug, B: Debug], $bounds, (A, B));
        maps!(@owned $map, [$($generics)*, A: Debug, B: Debug, C: Debug], $bounds, (A, B, C));
        maps!(@owned $map, [$($generics)*, A: Debug, B: Debug, C: Debug, D: Debug], $bounds, (A, B, C, D));
    };
    (@borrowed $map:ty, [$($generics:tt)*], [$($bounds:tt)*], $key:ty, $inner:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Lookup<$key> for $map where K: Borrow<$inner> + $($bounds)*, $inner: $($bounds)* {
            type Entry = V;

            fn look_up(&self, key: &$key) -> Option<&V> {
                self.get(key.0)
            }

            fn miss(&self, key: &$key, name: &str, checker: &Checker) {
                checker.invalid(format_args!("`{name}` has no key {key:?}"));
            }
        }
    };
    (@owned $map:ty, [$($generics:tt)*], [$($bounds:tt)*], $key:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Lookup<$key> for $map where K: $($bounds)*, $key: Owned<K> {
            type Entry = V;

            fn look_up(&self, key: &$key) -> Option<&V> {
                self.get(&Owned::<K>::owned(key)?)
            }

            fn miss(&self, key: &$key, name: &str, checker: &Checker) {
                checker.invalid(format_args!("`{name}` has no key {key:?}"));
            }
        }
    };
}

maps!(HashMap<K, V, S>, [K, V, S: BuildHasher], [Eq + Hash]);
maps!(BTreeMap<K, V>, [K, V], [Ord]);

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<K, T: Lookup<K> + ?Sized> Lookup<K> for $pointer {
            type Entry = T::Entry;

            #[inline]
            fn look_up(&self, key: &K) -> Option<&T::Entry> {
                T::look_up(self, key)
            }

            fn miss(&self, key: &K, name: &str, checker: &Checker) {
                T::miss(self, key, name, checker);
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

#[diagnostic::do_not_recommend]
impl<K, T: Lookup<K> + ToOwned + ?Sized> Lookup<K> for std::borrow::Cow<'_, T> {
    type Entry = T::Entry;

    fn look_up(&self, key: &K) -> Option<&T::Entry> {
        T::look_up(self, key)
    }

    fn miss(&self, key: &K, name: &str, checker: &Checker) {
        T::miss(self, key, name, checker);
    }
}
