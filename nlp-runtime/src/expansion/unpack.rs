//! Turns flat results into a model's typed ones.

use crate::report::names::{Axis, Names};

/// Hands out values by groups of names.
pub struct Unpacker<'a> {
    names: &'a Names,
    values: &'a [f64],
}

impl<'a> Unpacker<'a> {
    pub(crate) fn new(names: &'a Names, values: &'a [f64]) -> Self {
        Self { names, values }
    }

    /// The values of the group with this number.
    pub fn group<T: Nested>(&self, number: usize) -> T {
        let group = &self.names.groups[number];
        T::nest(&Shaped { axes: self.names.axes(group), values: &self.values[group.entries.clone()] })
    }
}

/// A model's struct of variables or of duals.
pub trait Unpack {
    /// Copies the values.
    fn unpack(values: &Unpacker<'_>) -> Self;
}

/// Values in row-major order, with their shape.
pub struct Shaped<'a> {
    axes: &'a [Axis],
    values: &'a [f64],
}

/// `f64` and `Vec`s of it, to any depth.
pub trait Nested {
    /// Copies the values.
    fn nest(shaped: &Shaped<'_>) -> Self;
}

impl Nested for f64 {
    #[inline]
    fn nest(shaped: &Shaped<'_>) -> Self {
        shaped.values[0]
    }
}

impl<T: Nested> Nested for Vec<T> {
    fn nest(shaped: &Shaped<'_>) -> Self {
        let (rows, axes) = (shaped.axes[0].len, &shaped.axes[1..]);
        let stride = shaped.values.len() / rows.max(1);
        (0..rows)
            .map(|row| T::nest(&Shaped { axes, values: &shaped.values[row * stride..][..stride] }))
            .collect()
    }
}
