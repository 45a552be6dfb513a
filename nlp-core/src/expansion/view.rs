//! Data in a formula of arrays, which may be a number, a vector or a matrix.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage};

use super::checker::NUMBER;
use super::{Checker, Number};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Number,
    Vector(usize),
    Matrix(usize, usize),
    /// Rows of unequal lengths, or more than two indices.
    Irregular,
}

/// Numbers with up to two indices.
#[diagnostic::on_unimplemented(
    message = "a formula cannot read `{Self}` as a number or an array",
    label = "this must be a number, a list of numbers, a list of such lists, or a nalgebra vector or matrix"
)]
pub trait Tensor {
    /// Its size.
    fn measure(&self) -> Shape;
    /// Its entry, or 0 outside. It ignores the indices that it does not have.
    fn at(&self, row: usize, column: usize) -> f64;
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Tensor for $number {
            #[inline]
            fn measure(&self) -> Shape {
                Shape::Number
            }

            #[inline]
            fn at(&self, _: usize, _: usize) -> f64 {
                self.real()
            }
        }
    )*};
}

numbers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize f32 f64);

macro_rules! lists {
    ($([$($generics:tt)*] $list:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Tensor, $($generics)*> Tensor for $list {
            fn measure(&self) -> Shape {
                let mut shapes = self.iter().map(T::measure);
                match shapes.next().unwrap_or(Shape::Number) {
                    Shape::Number => Shape::Vector(self.len()),
                    row @ Shape::Vector(columns) if shapes.all(|other| other == row) => Shape::Matrix(self.len(), columns),
                    _ => Shape::Irregular,
                }
            }

            #[inline]
            fn at(&self, row: usize, column: usize) -> f64 {
                self.get(row).map_or(0.0, |row| row.at(column, 0))
            }
        }
    )*};
}

lists! {
    [] [T];
    [] Vec<T>;
    [] VecDeque<T>;
    [const N: usize] [T; N];
}

#[diagnostic::do_not_recommend]
impl<T: Number, R: Dim, C: Dim, S: RawStorage<T, R, C>> Tensor for Matrix<T, R, C, S> {
    fn measure(&self) -> Shape {
        if C::try_to_usize() == Some(1) {
            Shape::Vector(self.nrows())
        } else {
            Shape::Matrix(self.nrows(), self.ncols())
        }
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.get((row, if C::try_to_usize() == Some(1) { 0 } else { column })).map_or(0.0, T::real)
    }
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Tensor + ?Sized> Tensor for $pointer {
            fn measure(&self) -> Shape {
                T::measure(self)
            }

            #[inline]
            fn at(&self, row: usize, column: usize) -> f64 {
                T::at(self, row, column)
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

/// Checked access to such data. A length of -1 stands for one number.
pub struct View<'a> {
    data: &'a dyn Tensor,
    shape: Shape,
    name: &'a str,
    checker: &'a Checker,
}

impl<'a> View<'a> {
    /// `name` is how the model wrote the data.
    pub fn new(data: &'a dyn Tensor, name: &'a str, checker: &'a Checker) -> Self {
        let shape = data.measure();
        if shape == Shape::Irregular {
            checker.invalid(format_args!(
                "`{name}` is no matrix: its rows must be lists of numbers, all of one length"
            ));
        }
        Self { data, shape, name, checker }
    }

    /// Its length as an array. A matrix of one row or one column is one too.
    pub fn length(&self) -> i64 {
        match self.shape {
            Shape::Number => NUMBER,
            Shape::Vector(length) | Shape::Matrix(length, 1) | Shape::Matrix(1, length) => length as i64,
            _ => {
                self.checker
                    .invalid(format_args!("`{}` is a matrix, which can only multiply an array", self.name));
                0
            }
        }
    }

    /// Its entry as an array.
    pub fn entry(&self, position: i64) -> f64 {
        if matches!(self.shape, Shape::Matrix(1, _)) {
            self.factor(0, position)
        } else {
            self.factor(position, 0)
        }
    }

    /// Its entry as a matrix.
    pub fn factor(&self, row: i64, column: i64) -> f64 {
        let value = self.data.at(row as usize, column as usize);
        if value.is_nan() {
            let indices = match self.shape {
                Shape::Number => String::new(),
                Shape::Vector(_) => format!("[{row}]"),
                _ => format!("[{row}][{column}]"),
            };
            self.checker.invalid(format_args!("`{}{indices}` is NaN", self.name));
        }
        value
    }

    /// The length of its product with something of this length.
    pub fn product_length(&self, right: i64) -> i64 {
        let name = self.name;
        match self.shape {
            Shape::Number => return right,
            Shape::Vector(0) => {}
            Shape::Vector(rows) if right.abs() == 1 => return rows as i64,
            Shape::Matrix(rows, columns) if columns as i64 == right || (columns, right) == (1, NUMBER) => {
                return rows as i64;
            }
            Shape::Matrix(_, columns) if right != NUMBER => {
                self.checker.invalid(format_args!(
                    "`{name}` has {columns} columns, but multiplies an array of {right} entries"
                ));
            }
            Shape::Vector(_) => {
                self.checker.invalid(format_args!("two arrays have no product; write `{name}.dot(b)`"))
            }
            _ => self.checker.invalid(format_args!("`{name}` is a matrix, which can only multiply an array")),
        }
        0
    }

    /// The first entry of the right factor that goes into this row of the product.
    pub fn first_column(&self, row: i64, _right: i64) -> i64 {
        if self.shape == Shape::Number { row } else { 0 }
    }

    /// The one past the last.
    pub fn end_column(&self, row: i64, right: i64) -> i64 {
        if self.shape == Shape::Number { row + 1 } else { right.abs() }
    }

    /// Checks it as the bounds or the starts of a variable of this size.
    pub fn fit(&self, lengths: &[usize], role: &str) {
        let found = match (self.shape, lengths) {
            (Shape::Number | Shape::Irregular, _) | (Shape::Vector(0), [0, _]) => return,
            (Shape::Vector(rows), [_]) | (Shape::Matrix(rows, 1) | Shape::Matrix(1, rows), [_]) => vec![rows],
            (Shape::Vector(rows), _) => vec![rows],
            (Shape::Matrix(rows, columns), _) => vec![rows, columns],
        };
        if found != lengths {
            let [found, expected] = [&found[..], lengths]
                .map(|size| size.iter().map(usize::to_string).collect::<Vec<_>>().join(" by "));
            self.checker
                .invalid(format_args!("the {role} has {found} entries, but the variable has {expected}"));
        }
    }

    /// Its entry for the variable's entry at these positions.
    pub fn entry_of_variable(&self, positions: &[i64]) -> f64 {
        match *positions {
            [row, column] => self.factor(row, column),
            _ => self.entry(positions[0]),
        }
    }
}
