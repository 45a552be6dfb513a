//! Turns flat results into a model's typed ones, and back.

use std::borrow::Cow;
use std::cell::OnceCell;

use crate::problem::Structure;
use crate::problem::memory::Export;
use crate::report::Report;
use crate::report::names::{Axis, Names};

/// Hands out values by groups.
pub struct Unpacker<'a>(Source<'a>);

enum Source<'a> {
    Named(&'a Names, &'a [f64]),
    /// Sorted by `let` and path.
    Exported(&'a [Export]),
}

impl<'a> Unpacker<'a> {
    /// For one value for each of the report's variables.
    pub fn by_variable(report: &'a Report, values: &'a [f64]) -> Self {
        Self(Source::Named(&report.variable_names, values))
    }

    /// For the shadow prices of the report's constraints.
    pub fn of_duals(report: &'a Report) -> Self {
        Self(Source::Named(&report.constraint_names, &report.duals))
    }

    pub(super) fn of_lets(exports: &'a mut [Export]) -> Self {
        exports.sort_by(|a, b| (a.definition, &a.path).cmp(&(b.definition, &b.path)));
        Self(Source::Exported(exports))
    }

    /// The values of the group with this number.
    pub fn group<T: Nested>(&self, number: usize) -> T {
        match self.0 {
            Source::Named(names, values) => {
                let group = &names.groups[number];
                T::nest(&Shaped(Shape::Regular(names.axes(group), &values[group.entries.clone()])))
            }
            Source::Exported(exports) => {
                let [first, end] = [number, number + 1]
                    .map(|limit| exports.partition_point(|export| export.definition < limit));
                T::nest(&Shaped(Shape::Ragged(0, &exports[first..end])))
            }
        }
    }
}

/// A model's struct of variables, of duals or of `let`s.
pub trait Unpack {
    /// Copies the values.
    fn unpack(values: &Unpacker<'_>) -> Self;
}

macro_rules! empty {
    ($($name:ident)*) => {$(
        /// The results of a model that has none of this kind.
        #[derive(Clone, Debug, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $name {}

        impl Unpack for $name {
            fn unpack(_: &Unpacker<'_>) -> Self {
                Self {}
            }
        }
    )*};
}

empty!(NlpDuals NlpLets);

/// Whether some data, or what a call returns, is an array.
pub struct Rank<const IS_ARRAY: bool>;

/// Gives a `let` the type of a `Rank`.
pub trait Ranked {
    /// `f64` or a `Vec` of it.
    type Result;
}

impl Ranked for Rank<false> {
    type Result = f64;
}

impl Ranked for Rank<true> {
    type Result = Vec<f64>;
}

/// Whether the rank that `pick` takes from what `describe` returns is that of an array. It runs neither.
pub const fn is_array<M, R, const IS_ARRAY: bool>(
    _describe: &impl Fn(&M, &mut Structure) -> R,
    _pick: fn(R) -> OnceCell<Rank<IS_ARRAY>>,
) -> bool {
    IS_ARRAY
}

/// Values with their shape.
pub struct Shaped<'a>(Shape<'a>);

enum Shape<'a> {
    /// In row-major order.
    Regular(&'a [Axis], &'a [f64]),
    /// With how many steps of their paths they share.
    Ragged(usize, &'a [Export]),
}

/// `f64` and `Vec`s of it, to any depth.
pub trait Nested {
    /// Copies the values.
    fn nest(shaped: &Shaped<'_>) -> Self
    where
        Self: Sized;
    /// Appends them, in row-major order.
    fn flatten(&self, out: &mut Vec<f64>);
}

impl Nested for f64 {
    #[inline]
    fn nest(shaped: &Shaped<'_>) -> Self {
        match shaped.0 {
            Shape::Regular(_, values) => values[0],
            Shape::Ragged(_, exports) => exports[0].value,
        }
    }

    fn flatten(&self, out: &mut Vec<f64>) {
        out.push(*self);
    }
}

impl<T: Nested> Nested for Vec<T> {
    fn nest(shaped: &Shaped<'_>) -> Self {
        match shaped.0 {
            Shape::Regular([], _) => vec![T::nest(shaped)],
            Shape::Regular(axes, values) => {
                let (rows, stride) = (axes[0].len, values.len() / axes[0].len.max(1));
                (0..rows)
                    .map(|row| {
                        T::nest(&Shaped(Shape::Regular(&axes[1..], &values[row * stride..][..stride])))
                    })
                    .collect()
            }
            Shape::Ragged(level, exports) => {
                let rows = exports.chunk_by(|a, b| a.path[level] == b.path[level]);
                rows.map(|row| T::nest(&Shaped(Shape::Ragged(level + 1, row)))).collect()
            }
        }
    }

    fn flatten(&self, out: &mut Vec<f64>) {
        self.iter().for_each(|row| row.flatten(out));
    }
}

/// The fields of a struct of variables, as one point.
pub fn flattened(fields: &[&dyn Nested]) -> Cow<'static, [f64]> {
    let mut point = Vec::new();
    fields.iter().for_each(|field| field.flatten(&mut point));
    point.into()
}
