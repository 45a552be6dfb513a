//! All of the [`nalgebra`] crate, in the version that models take.
//!
//! Its own macros for literals compile only where the name `nalgebra` is in scope, and are slow to build. Those
//! here take the same forms and work anywhere.

#[doc(no_inline)]
pub use ::nalgebra::*;

#[doc(inline)]
pub use super::{__dmatrix as dmatrix, __dvector as dvector, __matrix as matrix, __vector as vector};

/// A `DVector` of these entries: `dvector![1.0, 2.0]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __dvector {
    ($($entry:expr),* $(,)?) => {
        $crate::nalgebra::DVector::from_vec(::std::vec![$($entry),*])
    };
}

/// An `SVector` of these entries: `vector![1.0, 2.0]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __vector {
    ($($entry:expr),* $(,)?) => {
        $crate::nalgebra::SMatrix::from_array_storage($crate::nalgebra::ArrayStorage([[$($entry),*]]))
    };
}

/// A `DMatrix` of these rows: `dmatrix![1.0, 2.0; 3.0, 4.0]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __dmatrix {
    () => {
        $crate::nalgebra::DMatrix::from_vec(0, 0, ::std::vec![])
    };
    ($($($entry:expr),+ $(,)?);+ $(;)?) => {
        $crate::nalgebra::__from_rows([$([$($entry),+]),+])
    };
}

/// An `SMatrix` of these rows: `matrix![1.0, 2.0; 3.0, 4.0]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __matrix {
    ($($($entry:expr),+ $(,)?);+ $(;)?) => {
        $crate::nalgebra::__from_fixed_rows([$([$($entry),+]),+])
    };
}

#[doc(hidden)]
pub fn __from_rows<T: Scalar, const R: usize, const C: usize>(rows: [[T; C]; R]) -> DMatrix<T> {
    DMatrix::from_row_slice(R, C, rows.as_flattened())
}

#[doc(hidden)]
pub const fn __from_fixed_rows<T: Copy, const R: usize, const C: usize>(
    rows: [[T; C]; R],
) -> SMatrix<T, R, C> {
    let (mut columns, mut k) = ([[rows[0][0]; R]; C], 0);
    while k < R * C {
        columns[k % C][k / C] = rows[k / C][k % C];
        k += 1;
    }
    SMatrix::from_array_storage(ArrayStorage(columns))
}
