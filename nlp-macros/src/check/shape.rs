//! Which shapes go together, and what shape comes of them.

use super::scope::Scope;
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::model::{visit, Formula, Kind, Length, Place, Range, Root, Shape, Step};
use crate::syntax::{Operator, Type};

pub const MATRIX_ALONE: &str =
    "a matrix only multiplies an array, as in `a*x`; for one entry, write `a[i][j]`, or `a[(i, j)]` with nalgebra";

/// The length of the arrays among these formulas; `None` if none is known to be one.
pub fn common_length<'f>(formulas: impl Iterator<Item = &'f Formula>, at: Extent) -> Parsed<Option<Length>> {
    let certainty = |length: &Length| match length {
        Length::Literal(_) => 3,
        Length::Constant(_) => 2,
        Length::Varying => 1,
        Length::Unknown => 0,
    };
    let mut common: Option<&Length> = None;
    for formula in formulas {
        let Shape::Array(length) = &formula.shape else { continue };
        match (common, length) {
            (Some(Length::Literal(a)), Length::Literal(b)) if a != b => {
                return mistake(
                    at,
                    format!("these arrays have {a} and {b} entries; give them the same length"),
                );
            }
            (Some(known), _) if certainty(known) >= certainty(length) => {}
            _ => common = Some(length),
        }
    }
    Ok(common.cloned())
}

/// Of the terms of a sum, or the branches of an `if`. `advice` is for a number beside an array.
pub fn alike(parts: &[&Formula], at: Extent, advice: &str) -> Parsed<Shape> {
    let has = |shape: Shape| parts.iter().any(|part| part.shape == shape);
    match common_length(parts.iter().copied(), at)? {
        _ if has(Shape::Matrix) => mistake(at, MATRIX_ALONE),
        Some(_) if has(Shape::Number) => mistake(at, advice),
        Some(length) => Ok(Shape::Array(length)),
        None => Ok(if has(Shape::Number) { Shape::Number } else { Shape::Open }),
    }
}

pub fn product(scope: &Scope<'_>, links: &[(Operator, Formula)], at: Extent) -> Parsed<Shape> {
    let mut shape = Shape::Number;
    for (operator, factor) in links.iter().rev() {
        shape = match (&factor.shape, shape) {
            (Shape::Array(_) | Shape::Matrix, _) if *operator != Operator::Multiply => {
                return mistake(at, "only a number divides; for each entry, write a `for`");
            }
            (Shape::Open, shape) if *operator != Operator::Multiply => shape,
            (Shape::Number, shape) => shape,
            (Shape::Open, Shape::Number | Shape::Open) => Shape::Open,
            // It may be a matrix, unless it is a formula.
            (Shape::Open, Shape::Array(_)) if unsigned_data(factor).is_some() => {
                Shape::Array(Length::Unknown)
            }
            (Shape::Open, shape) => shape,
            (Shape::Array(_), Shape::Array(_)) => {
                return mistake(
                    at,
                    "two arrays have no product; write `a.dot(b)`, or a `for` over their entries",
                );
            }
            (Shape::Array(length), _) => Shape::Array(length.clone()),
            (Shape::Matrix, Shape::Number) => return mistake(at, MATRIX_ALONE),
            (Shape::Matrix, right) => matrix_product(scope, factor, &right, at)?,
        };
    }
    Ok(shape)
}

fn unsigned_data(formula: &Formula) -> Option<&Place> {
    match &formula.kind {
        Kind::Negative(inner) => unsigned_data(inner),
        Kind::Data(place) => Some(place),
        _ => None,
    }
}

fn matrix_product(scope: &Scope<'_>, matrix: &Formula, right: &Shape, at: Extent) -> Parsed<Shape> {
    match (unsigned_data(matrix).and_then(|place| axes(scope, place)).unwrap_or_default(), right) {
        ([_, Some(columns)], Shape::Array(Length::Literal(length))) if columns != length => {
            mistake(at, format!("this matrix has {columns} columns, but the array has {length} entries"))
        }
        ([Some(rows), _], _) => Ok(Shape::Array(Length::Literal(*rows))),
        _ => Ok(Shape::Array(Length::Unknown)),
    }
}

pub fn of_range(range: &Range) -> Length {
    let is_other = |part: &Formula| match &part.kind {
        Kind::Number { .. } | Kind::Chain(_) => false,
        Kind::Data(place) => !(matches!(place.root, Root::Constant(_)) && place.steps.is_empty()),
        _ => true,
    };
    match (range.literal(), range.span()) {
        (Some((_, length)), _) => Length::Literal(length),
        (None, span) if !visit::any(&span, &is_other) => Length::Constant(Box::new(span)),
        _ => Length::Varying,
    }
}

pub fn declared_type<'s>(scope: &'s Scope<'_>, root: &Root) -> Option<&'s Type> {
    match *root {
        Root::Parameter(number) => Some(&scope.model.parameters[number].ty),
        Root::Plain(number) => Some(&scope.model.plain_lets[number].ty),
        _ => None,
    }
}

/// The indices that are left to take, if the data is spelt as nested lists of numbers.
pub fn axes<'s>(scope: &'s Scope<'_>, place: &Place) -> Option<&'s [Option<i64>]> {
    let axes = declared_type(scope, &place.root)?.axes.as_ref()?;
    axes.get(place.steps.len()..).filter(|_| place.steps.iter().all(|step| matches!(step, Step::Entry(_))))
}

pub fn of_data(scope: &Scope<'_>, place: &Place) -> Shape {
    let nalgebra_rank = declared_type(scope, &place.root).and_then(|ty| ty.nalgebra_rank);
    match (axes(scope, place), nalgebra_rank, &place.steps[..]) {
        (Some([]), ..) | (_, Some(_), [Step::Key(_)]) | (.., [.., Step::Cast(_)]) => Shape::Number,
        (Some([length]), ..) => Shape::Array(length.map_or(Length::Varying, Length::Literal)),
        (_, Some(1), []) | (.., [.., Step::Slice(..)]) => Shape::Array(Length::Unknown),
        (Some(_), ..) | (_, Some(_), []) => Shape::Matrix,
        (.., [.., Step::Method(name, ..)]) if ["len", "nrows", "ncols"].iter().any(|size| name == size) => {
            Shape::Number
        }
        _ => Shape::Open,
    }
}
