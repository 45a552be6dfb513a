//! The types that a point can be given as.

use std::borrow::Cow;

use nalgebra::{Dim, IsContiguous, RawStorage, Vector};

/// A point: a slice, an array or a `Vec` of `f64`, a nalgebra column vector, or a model's `vars`. The trait is sealed.
pub trait Coordinates: Sealed {}

impl<T: Sealed + ?Sized> Coordinates for T {}

/// What makes a type a point.
pub trait Sealed {
    /// Its numbers.
    fn coordinates(&self) -> Cow<'_, [f64]>;
}

macro_rules! sliced {
    ($([$($generics:tt)*] $point:ty;)*) => {$(
        impl<$($generics)*> Sealed for $point {
            fn coordinates(&self) -> Cow<'_, [f64]> {
                Cow::Borrowed(&self[..])
            }
        }
    )*};
}

sliced! {
    [] [f64];
    [] Vec<f64>;
    [] Box<[f64]>;
    [const N: usize] [f64; N];
}

impl<D: Dim, S: RawStorage<f64, D> + IsContiguous> Sealed for Vector<f64, D, S> {
    fn coordinates(&self) -> Cow<'_, [f64]> {
        Cow::Borrowed(self.as_slice())
    }
}

impl<T: Sealed + ?Sized> Sealed for &T {
    fn coordinates(&self) -> Cow<'_, [f64]> {
        T::coordinates(self)
    }
}
