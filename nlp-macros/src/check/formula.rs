//! Checks formulas and conditions.

use super::scope::{placeholder, Scope};
use super::{call, clause, data, reference, shape};
use crate::diagnostics::{mistake, Parsed};
use crate::model::{Condition, Formula, Key, Kind, Length, Shape};
use crate::syntax::{self, Comparator, Expr, Operator};

/// Where a formula stands, which decides what it may hold.
#[derive(Clone, Copy, PartialEq)]
pub struct Context {
    pub role: Role,
    /// Whether it must be one number.
    pub is_number: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Objective,
    Formula,
    /// A real number known before solving; the text says which, as in "a bound".
    Data(&'static str),
    /// Likewise an integer.
    Integer(&'static str),
}

impl Context {
    pub const OBJECTIVE: Self = Self { role: Role::Objective, is_number: true };
    pub const ANY: Self = Self { role: Role::Formula, is_number: false };

    pub fn data(role: &'static str) -> Self {
        Self { role: Role::Data(role), is_number: true }
    }

    pub fn integer(role: &'static str) -> Self {
        Self { role: Role::Integer(role), is_number: true }
    }

    pub fn number(self) -> Self {
        Self { is_number: true, ..self }
    }

    /// For what goes into a function, a method or a comparison: real, and of any shape.
    pub fn operand(self) -> Self {
        Self { role: self.fixed_role().map_or(Role::Formula, Role::Data), is_number: false }
    }

    /// What it is, if it must be known before solving.
    pub fn fixed_role(self) -> Option<&'static str> {
        match self.role {
            Role::Data(role) | Role::Integer(role) => Some(role),
            Role::Objective | Role::Formula => None,
        }
    }
}

/// The formula, or a placeholder after reporting its mistake.
pub fn check(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Formula {
    let checked = attempt(scope, expr, context).and_then(|formula| fitted(formula, expr, context));
    scope.diagnostics.accept(checked).unwrap_or_else(placeholder)
}

/// Likewise, for a number or an array but no matrix.
pub fn entries(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Formula {
    let formula = check(scope, expr, context);
    if formula.shape != Shape::Matrix {
        return formula;
    }
    scope.diagnostics.report(expr.extent, shape::MATRIX_ALONE);
    placeholder()
}

/// Likewise, for the argument of a function of numbers. A sum of arrays is one mistake there, not one for each.
pub fn argument(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Formula {
    let is_number = !matches!(expr.kind, syntax::Kind::Chain(_));
    let formula = check(scope, expr, Context { is_number, ..context });
    let checked = fitted(formula, expr, context.number());
    scope.diagnostics.accept(checked).unwrap_or_else(placeholder)
}

fn fitted(formula: Formula, expr: &Expr, context: Context) -> Parsed<Formula> {
    if let (true, Kind::Data(place)) = (context.is_number, &formula.kind) {
        data::may_be_number(place, expr)?;
    }
    match formula.shape {
        Shape::Array(_) | Shape::Matrix if context.is_number => mistake(
            expr.extent,
            "this is an array, but one number belongs here; index it, or reduce it with `.sum()`, `.dot(b)` or `.norm()`",
        ),
        _ if context.is_number => Ok(formula.with_shape(Shape::Number)),
        _ => Ok(formula),
    }
}

fn attempt(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Parsed<Formula> {
    use syntax::Kind as Written;
    let mut number = |inner: &Expr| Box::new(check(scope, inner, context.number()));
    let kind = match (&expr.kind, context.role) {
        (Written::Number { integer: None, .. }, Role::Integer(role)) => {
            return mistake(
                expr.extent,
                format!("{role} is an integer; write a whole number, without a point"),
            );
        }
        (&Written::Number { value, integer }, _) => Kind::Number { value, integer },
        (Written::Name(_) | Written::Path(_) | Written::Index(..), _) => {
            return reference::check(scope, expr, context)
        }
        (
            Written::Rust(_)
            | Written::Field(..)
            | Written::Cast(..)
            | Written::Deref(_)
            | Written::Range { .. },
            _,
        ) => return data::check(scope, expr, context),
        (Written::Negative(inner), _) => {
            let inner = check(scope, inner, context);
            let shape = inner.shape.clone();
            return Ok(Formula::new(Kind::Negative(Box::new(inner))).with_shape(shape));
        }
        (Written::Power(base, exponent), _) => Kind::Power(number(base), number(exponent)),
        (Written::Chain(links), _) => return chain(scope, expr, links, context),
        (Written::Call(callee, arguments), _) => return call::function(scope, callee, arguments, context),
        (Written::Method { receiver, name, generics, arguments }, _) => {
            return call::method(scope, receiver, (name, generics), arguments, context)
        }
        (Written::Fold { fold, term, clauses }, _) => {
            let (clauses, term) =
                clause::within(scope, clauses, |scope| check(scope, term, context.number()));
            Kind::Fold { fold: *fold, term: Box::new(term), clauses }
        }
        (Written::If(parts), _) => return conditional(scope, expr, parts, context),
        (Written::List(entries, _), _) if !context.is_number => {
            let entries: Vec<Formula> = entries.iter().map(|entry| *number(entry)).collect();
            let length = Length::Literal(entries.len() as i64);
            return Ok(Formula::new(Kind::List(entries)).with_shape(Shape::Array(length)));
        }
        (Written::List(..), _) => return Ok(placeholder().with_shape(Shape::Array(Length::Unknown))),
        (Written::Comparison(_, links), Role::Objective) => {
            return mistake(
                links[0].1,
                "the objective is a formula, not a comparison; move this after `s.t.`",
            );
        }
        (Written::Comparison(..) | Written::Logic { .. } | Written::Not(_), _) => {
            return mistake(expr.extent, "a condition is no number; write `if condition { 1 } else { 0 }`");
        }
        (Written::Tuple(_), _) => {
            return mistake(expr.extent, "a tuple is only a key; for an array, write `[a, b]`")
        }
        (Written::Borrow(_), _) => {
            return mistake(expr.extent, "only an argument of your own function is borrowed; remove the `&`");
        }
    };
    Ok(Formula::new(kind))
}

fn conditional(scope: &mut Scope<'_>, expr: &Expr, parts: &[Expr; 3], context: Context) -> Parsed<Formula> {
    let (then, otherwise) = (check(scope, &parts[1], context), check(scope, &parts[2], context));
    let test = condition(scope, &parts[0], context);
    let advice = "one branch is an array and the other a number; write an array, as in `[0, 0]`";
    let shape = shape::alike(&[&then, &otherwise], expr.extent, advice)?;
    Ok(Formula::choice(test, then, otherwise).with_shape(shape))
}

fn chain(
    scope: &mut Scope<'_>,
    expr: &Expr,
    links: &[(Operator, Expr)],
    context: Context,
) -> Parsed<Formula> {
    let remainder = links.iter().rposition(|(operator, _)| *operator == Operator::Remainder);
    let check_link = |(position, (operator, operand)): (usize, &(Operator, Expr))| {
        (
            *operator,
            check(scope, operand, if Some(position) <= remainder { context.number() } else { context }),
        )
    };
    let mut links: Vec<(Operator, Formula)> = links.iter().enumerate().map(check_link).collect();
    if let Some(last) = remainder {
        // A remainder is data, so it becomes one factor, and the chains that read variables have none.
        let mut remainder = Formula::new(Kind::Chain(links.drain(..=last).collect()));
        if remainder.reads.variables {
            let message = "`%` is not smooth, so it cannot read a variable; keep it to indices and data";
            return mistake(expr.extent, message);
        }
        remainder.reads.real_parameters = false;
        if links.is_empty() {
            return Ok(remainder);
        }
        links.insert(0, (Operator::Multiply, remainder));
    }
    let shape = if links[0].0 == Operator::Add {
        let advice =
            "an array and a number do not add; write a `for` over the entries, or an array such as `[1, 1]`";
        shape::alike(&links.iter().map(|(_, term)| term).collect::<Vec<_>>(), expr.extent, advice)?
    } else {
        shape::product(scope, &links, expr.extent)?
    };
    Ok(Formula::new(Kind::Chain(links)).with_shape(shape))
}

pub fn condition(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Condition {
    match &expr.kind {
        syntax::Kind::Comparison(first, links) => {
            let mut left = &**first;
            let mistakes = scope.diagnostics.count();
            let mut parts = Vec::new();
            for (comparator, _, right) in links {
                // The middle of a chain is checked twice, and must not repeat its errors.
                if scope.diagnostics.count() == mistakes {
                    parts.push(comparison(scope, [left, right], *comparator, context.operand()));
                }
                left = right;
            }
            if parts.len() == 1 {
                parts.remove(0)
            } else {
                Condition::Logic { is_all: true, parts }
            }
        }
        syntax::Kind::Logic { is_all, parts } => Condition::Logic {
            is_all: *is_all,
            parts: parts.iter().map(|part| condition(scope, part, context)).collect(),
        },
        syntax::Kind::Not(inner) => Condition::Not(Box::new(condition(scope, inner, context))),
        _ => {
            let mistakes = scope.diagnostics.count();
            let formula = check(scope, expr, context.operand());
            match data::as_place(&formula).filter(|_| formula.shape == Shape::Open) {
                Some(place) => Condition::Flag(place),
                None => {
                    if scope.diagnostics.count() == mistakes && !data::is_placeholder(&formula) {
                        scope
                            .diagnostics
                            .report(expr.extent, "a number is no condition; compare it, as in `a > 0`");
                    }
                    Condition::Logic { is_all: true, parts: Vec::new() }
                }
            }
        }
    }
}

fn comparison(
    scope: &mut Scope<'_>,
    sides: [&Expr; 2],
    comparator: Comparator,
    context: Context,
) -> Condition {
    if sides.iter().any(|side| matches!(side.kind, syntax::Kind::Tuple(_))) {
        return Condition::CompareKeys(data::key(scope, sides[0]), comparator, data::key(scope, sides[1]));
    }
    let [a, b] = sides.map(|side| check(scope, side, context));
    let open_data = |side: &Formula| data::as_place(side).filter(|_| side.shape == Shape::Open);
    if let Some((a, b)) = open_data(&a).zip(open_data(&b)) {
        return Condition::CompareKeys(Key::Data(a), comparator, Key::Data(b));
    }
    let [a, b] = [(a, sides[0]), (b, sides[1])].map(|(side, written)| {
        scope.diagnostics.accept(fitted(side, written, context.number())).unwrap_or_else(placeholder)
    });
    Condition::Compare(a, comparator, b)
}
