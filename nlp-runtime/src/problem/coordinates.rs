//! The types that a point can be given as.

use nalgebra::{Dim, IsContiguous, RawStorage, Vector};

/// A point: a slice, an array or a `Vec` of `f64`, or a nalgebra column vector. The trait is sealed.
pub trait Coordinates: Sealed {}

impl<T: Sealed + ?Sized> Coordinates for T {}

pub trait Sealed {
    fn coordinates(&self) -> &[f64];
}

macro_rules! sliced {
    ($([$($generics:tt)*] $point:ty;)*) => {$(
        impl<$($generics)*> Sealed for $point {
            fn coordinates(&self) -> &[f64] {
                &self[..]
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
    fn coordinates(&self) -> &[f64] {
        self.as_slice()
    }
}

impl<T: Sealed + ?Sized> Sealed for &T {
    fn coordinates(&self) -> &[f64] {
        T::coordinates(self)
    }
}
