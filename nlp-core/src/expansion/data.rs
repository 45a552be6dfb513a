//! The types that formulas can read. A parameter of another type gets these traits' messages from rustc.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage};

/// A number in a formula.
#[diagnostic::on_unimplemented(
    message = "a formula cannot read `{Self}` as a number",
    label = "this must be an integer or a float",
    note = "index an array down to one number, or read one of its fields"
)]
pub trait Number {
    /// Its value.
    fn real(&self) -> f64;
    /// Its value, if that is a whole number.
    fn whole(&self) -> Option<i128>;
}

/// A number in an index, a size or a range.
#[diagnostic::on_unimplemented(
    message = "an index, a size or a range cannot read `{Self}`",
    label = "this must be an integer",
    note = "give the parameter an integer type, as in `param n: usize`"
)]
pub trait Integer {
    /// Its value.
    fn integer(&self) -> i128;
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

macro_rules! numbers {
    (integers: $($integer:ty)*; floats: $($float:ty)*) => {
        $(
            #[diagnostic::do_not_recommend]
            impl Integer for $integer {
                #[inline]
                fn integer(&self) -> i128 {
                    i128::try_from(*self).unwrap_or(i128::MAX)
                }
            }
        )*
        numbers!(|number| $($integer => Some(number.integer()),)* $($float => (number.fract() == 0.0).then_some(*number as i128),)*);
    };
    (|$name:ident| $($number:ty => $whole:expr,)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Number for $number {
            #[inline]
            fn real(&self) -> f64 {
                *self as f64
            }

            #[inline]
            fn whole(&self) -> Option<i128> {
                let $name = self;
                $whole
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
    [T] VecDeque<T>;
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

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Number + ?Sized> Number for $pointer {
            #[inline]
            fn real(&self) -> f64 {
                T::real(self)
            }

            #[inline]
            fn whole(&self) -> Option<i128> {
                T::whole(self)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Integer + ?Sized> Integer for $pointer {
            #[inline]
            fn integer(&self) -> i128 {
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
    )*};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

/// The reductions of arrays, for lists whose type the macro cannot see. A type's own methods come first.
pub trait Reductions {
    /// The sum of the entries.
    fn sum(&self) -> f64;
    /// The sum of their squares.
    fn norm_squared(&self) -> f64;
    /// Its root.
    fn norm(&self) -> f64 {
        self.norm_squared().sqrt()
    }
}

impl<T: Number> Reductions for [T] {
    fn sum(&self) -> f64 {
        self.iter().map(T::real).sum()
    }

    fn norm_squared(&self) -> f64 {
        self.iter().map(|entry| entry.real().powi(2)).sum()
    }
}
