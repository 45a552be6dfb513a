//! The types that formulas can read. A parameter of another type gets these traits' messages from rustc.

use std::rc::Rc;
use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage};

/// A number in a formula.
#[diagnostic::on_unimplemented(
    message = "a formula cannot read `{Self}` as a number",
    label = "this must be an integer or a float",
    note = "index an array down to one number, or convert the value in a typed `let`"
)]
pub trait Number {
    /// Its value.
    fn real(&self) -> f64;
}

/// A number in an index, a size or a range.
#[diagnostic::on_unimplemented(
    message = "an index, a size or a range cannot read `{Self}`",
    label = "this must be an integer",
    note = "give the parameter an integer type, as in `param n: usize`"
)]
pub trait Integer {
    /// Its value, if it fits.
    fn integer(&self) -> Option<i64>;
}

/// A condition by itself.
#[diagnostic::on_unimplemented(message = "`{Self}` is no condition", label = "compare it, or give a `bool`")]
pub trait Flag {
    /// Its value.
    fn flag(&self) -> bool;
}

/// Data with one index.
#[diagnostic::on_unimplemented(
    message = "`{Self}` takes no index and has no length",
    label = "this must be an array, a slice, a `Vec` or a nalgebra vector"
)]
pub trait List {
    /// The type of its entries.
    type Entry;
    /// How many entries it has.
    fn length(&self) -> usize;
    /// The entry, if there is one.
    fn entry(&self, index: usize) -> Option<&Self::Entry>;
}

/// Data with a pair of indices.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no rows and columns",
    label = "this must be a nalgebra matrix",
    note = "nested arrays are read as `a[i][j]`, with `a.len()` and `a[i].len()`"
)]
pub trait Grid {
    /// The type of its entries.
    type Entry;
    /// How many rows and columns it has.
    fn size(&self) -> (usize, usize);
    /// The entry, if there is one.
    fn cell(&self, row: usize, column: usize) -> Option<&Self::Entry>;
}

macro_rules! numbers {
    (integers: $($integer:ty)*; floats: $($float:ty)*) => {
        $(
            #[diagnostic::do_not_recommend]
            impl Integer for $integer {
                #[inline]
                fn integer(&self) -> Option<i64> {
                    i64::try_from(*self).ok()
                }
            }
        )*
        numbers!($($integer)* $($float)*);
    };
    ($($number:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Number for $number {
            #[inline]
            fn real(&self) -> f64 {
                *self as f64
            }
        }
    )*};
}

numbers!(integers: i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize; floats: f32 f64);

#[diagnostic::do_not_recommend]
impl Flag for bool {
    #[inline]
    fn flag(&self) -> bool {
        *self
    }
}

macro_rules! slices {
    ($([$($generics:tt)*] $list:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> List for $list {
            type Entry = T;

            #[inline]
            fn length(&self) -> usize {
                self.len()
            }

            #[inline]
            fn entry(&self, index: usize) -> Option<&T> {
                self.get(index)
            }
        }
    )*};
}

slices! {
    [T] [T];
    [T] Vec<T>;
    [T, const N: usize] [T; N];
}

#[diagnostic::do_not_recommend]
impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> List for Matrix<T, R, C, S> {
    type Entry = T;

    #[inline]
    fn length(&self) -> usize {
        self.len()
    }

    #[inline]
    fn entry(&self, index: usize) -> Option<&T> {
        (index < self.len()).then(|| &self[index])
    }
}

#[diagnostic::do_not_recommend]
impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> Grid for Matrix<T, R, C, S> {
    type Entry = T;

    #[inline]
    fn size(&self) -> (usize, usize) {
        self.shape()
    }

    #[inline]
    fn cell(&self, row: usize, column: usize) -> Option<&T> {
        self.get((row, column))
    }
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Number + ?Sized> Number for $pointer {
            #[inline]
            fn real(&self) -> f64 {
                T::real(self)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Integer + ?Sized> Integer for $pointer {
            #[inline]
            fn integer(&self) -> Option<i64> {
                T::integer(self)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Flag + ?Sized> Flag for $pointer {
            #[inline]
            fn flag(&self) -> bool {
                T::flag(self)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: List + ?Sized> List for $pointer {
            type Entry = T::Entry;

            #[inline]
            fn length(&self) -> usize {
                T::length(self)
            }

            #[inline]
            fn entry(&self, index: usize) -> Option<&T::Entry> {
                T::entry(self, index)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Grid + ?Sized> Grid for $pointer {
            type Entry = T::Entry;

            #[inline]
            fn size(&self) -> (usize, usize) {
                T::size(self)
            }

            #[inline]
            fn cell(&self, row: usize, column: usize) -> Option<&T::Entry> {
                T::cell(self, row, column)
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);
