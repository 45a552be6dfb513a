//! What the macro can compute by itself: arithmetic on literals and on the indices of loops that it unrolls.

use super::{Condition, Formula, Kind};
use crate::syntax::Operator;

/// The value of an index, by its number.
pub type KnownIndices<'a> = &'a dyn Fn(usize) -> Option<i64>;

/// Whether the condition holds, if it reads only literals and known indices.
pub fn holds_with(condition: &Condition, known: KnownIndices<'_>) -> Option<bool> {
    match condition {
        Condition::Compare(a, comparator, b) => {
            Some(comparator.holds(real_with(a, known)?, real_with(b, known)?))
        }
        Condition::Logic { is_all, parts } => {
            let verdicts: Option<Vec<bool>> = parts.iter().map(|part| holds_with(part, known)).collect();
            Some(verdicts?.contains(&!is_all) != *is_all)
        }
        Condition::Not(inner) => holds_with(inner, known).map(|holds| !holds),
        Condition::CompareKeys(..) | Condition::Flag(_) => None,
    }
}

/// The formula's value as an index, unless it reads data or overflows.
pub fn index_with(formula: &Formula, known: KnownIndices<'_>) -> Option<i64> {
    let value = |part: &Formula| index_with(part, known);
    match &formula.kind {
        Kind::Number { integer, .. } => *integer,
        Kind::Index(index) => known(*index),
        Kind::Negative(inner) => value(inner)?.checked_neg(),
        Kind::Power(base, exponent) => value(base)?.checked_pow(value(exponent)?.try_into().ok()?),
        Kind::Chain(links) => links[1..].iter().try_fold(value(&links[0].1)?, |left, (operator, right)| {
            let right = value(right)?;
            match operator {
                Operator::Add => left.checked_add(right),
                Operator::Subtract => left.checked_sub(right),
                Operator::Multiply => left.checked_mul(right),
                Operator::Divide => left.checked_div_euclid(right),
                Operator::Remainder => left.checked_rem_euclid(right),
            }
        }),
        _ => None,
    }
}

fn real_with(formula: &Formula, known: KnownIndices<'_>) -> Option<f64> {
    match formula.kind {
        Kind::Index(index) => known(index).map(|value| value as f64),
        _ => arithmetic(&formula.kind, &|part| real_with(part, known)),
    }
}

/// The value of a formula that is only arithmetic, given those of its parts.
pub fn arithmetic(kind: &Kind, value: &dyn Fn(&Formula) -> Option<f64>) -> Option<f64> {
    match kind {
        Kind::Number { value, .. } => Some(*value),
        Kind::Pi => Some(std::f64::consts::PI),
        Kind::Negative(inner) => Some(-value(inner)?),
        Kind::Power(base, exponent) => Some(value(base)?.powf(value(exponent)?)),
        Kind::Chain(links) => links[1..].iter().try_fold(value(&links[0].1)?, |left, (operator, right)| {
            let right = value(right)?;
            Some(match operator {
                Operator::Add => left + right,
                Operator::Subtract => left - right,
                Operator::Multiply => left * right,
                Operator::Divide => left / right,
                Operator::Remainder => left.rem_euclid(right),
            })
        }),
        _ => None,
    }
}
