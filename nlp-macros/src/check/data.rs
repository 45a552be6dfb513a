//! Checks what is read as Rust: fields, casts, keys, collections and plain code.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;

use super::formula::{self, Context, Role};
use super::scope::{placeholder, Meaning, Scope};
use super::shape;
use crate::diagnostics::{mistake, Parsed};
use crate::model::{
    Argument, Code, Formula, Function, Key, Kind, Passed, Place, Range, Reads, Root, Shape, Step,
};
use crate::parse::{flattened, with_grouped_fragments};
use crate::syntax::{self, Expr, Operator};

/// The formula that reads this data.
pub fn formula(scope: &Scope<'_>, place: Place) -> Formula {
    let is_real = shape::declared_type(scope, &place.root).is_some_and(|ty| ty.is_f64);
    let real_parameters = is_real && place.steps.is_empty() && matches!(place.root, Root::Parameter(_));
    let shape = shape::of_data(scope, &place);
    Formula::new(Kind::Data(place)).with_shape(shape).with_reads(Reads { variables: false, real_parameters })
}

pub fn is_placeholder(formula: &Formula) -> bool {
    matches!(formula.kind, Kind::Number { .. }) && formula.literal.is_none()
}

/// The formula as a Rust expression, if it is data or a call on data.
pub fn as_place(formula: &Formula) -> Option<Place> {
    match &formula.kind {
        _ if formula.reads.variables => None,
        Kind::Data(place) | Kind::Apply(place) => Some(place.clone()),
        Kind::Call(Function::User(path, at), arguments) => {
            let pass =
                |number: &Formula| Argument { passed: Passed::Formula(number.clone()), is_borrowed: false };
            Some(Place::new(Root::Call(path.clone(), arguments.iter().map(pass).collect()), at.0))
        }
        _ => None,
    }
}

/// Likewise, or else its value, if it is a number without variables.
pub fn as_receiver(formula: &Formula, span: Span) -> Option<Place> {
    let is_value = !formula.reads.variables && !formula.is_array();
    as_place(formula).or_else(|| is_value.then(|| Place::new(Root::Value(Box::new(formula.clone())), span)))
}

/// Refuses what is plainly no number.
pub fn may_be_number(place: &Place, expr: &Expr) -> Parsed<()> {
    match (&place.root, &place.steps[..]) {
        (Root::Rust(code, _), []) if code.0.clone().into_iter().count() == 1 => mistake(
            expr.extent,
            "a formula holds numbers; text and `bool`s are for keys, conditions and arguments",
        ),
        (Root::Range(_), []) => mistake(expr.extent, "a range belongs after `for i in` or after `var x in`"),
        _ => Ok(()),
    }
}

pub fn check(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Parsed<Formula> {
    let place = match &expr.kind {
        syntax::Kind::Field(owner, field) => {
            let owner = formula::check(scope, owner, context.operand());
            match as_place(&owner).filter(|place| shape::axes(scope, place).is_none()) {
                _ if is_placeholder(&owner) => return Ok(owner),
                Some(place) => extended(place, Step::Field(Code(field.to_token_stream()))),
                None => {
                    let message =
                        "only data has fields; for an entry, write `a[0]`, and for a method, `a.sum()`";
                    return mistake(field.span(), message);
                }
            }
        }
        syntax::Kind::Cast(value, ty) => return cast(scope, value, ty, context),
        syntax::Kind::Deref(item) => {
            let item = formula::check(scope, item, context);
            if matches!(item.kind, Kind::Data(_)) || is_placeholder(&item) {
                return Ok(item);
            }
            return mistake(expr.extent.first, "expected a number, a name or `(`, not `*`");
        }
        syntax::Kind::Range { first: Some(first), end: Some(end), inclusive, .. } => {
            let [first, end] =
                [first, end].map(|end| formula::check(scope, end, Context::integer("a range")));
            let range = Range { index: 0, first, end, inclusive: *inclusive };
            Place::new(Root::Range(Box::new(range)), expr.extent.first)
        }
        syntax::Kind::Rust(code) => rust(scope, code.clone(), expr.extent.first),
        _ => return mistake(expr.extent, "this range needs both its ends, as in `0..n`"),
    };
    Ok(formula(scope, place))
}

pub fn extended(mut place: Place, step: Step) -> Place {
    place.steps.push(step);
    place
}

fn cast(scope: &mut Scope<'_>, value: &Expr, ty: &Ident, context: Context) -> Parsed<Formula> {
    let value = formula::check(scope, value, context.operand());
    let is_real = ty == "f64";
    if let (true, Role::Integer(role)) = (is_real, context.role) {
        return mistake(ty.span(), format!("{role} is an integer; cast to `usize`"));
    }
    match as_receiver(&value, ty.span()) {
        Some(_) if is_placeholder(&value) || (is_real && value.shape == Shape::Number) => Ok(value),
        Some(place) => Ok(formula(scope, extended(place, Step::Cast(ty.clone())))),
        None => mistake(ty.span(), "only data is cast: every number in a formula is real; remove the `as`"),
    }
}

/// `data[index]`.
pub fn indexed(scope: &mut Scope<'_>, place: Place, index: &Expr) -> Place {
    let mut integer = |index: &Expr| formula::check(scope, index, Context::integer("an index"));
    let step = if let syntax::Kind::Range { first, end, inclusive, .. } = &index.kind {
        let past = |end: Formula| {
            if *inclusive {
                Formula::pair(end, Operator::Add, Formula::integer(1))
            } else {
                end
            }
        };
        Step::Slice(
            first.as_deref().map_or(Formula::integer(0), &mut integer),
            end.as_deref().map(integer).map(past),
        )
    } else if shape::axes(scope, &place).is_some() {
        Step::Entry(formula::check(scope, index, Context::integer("an index")))
    } else {
        Step::Key(key(scope, index))
    };
    extended(place, step)
}

pub fn key(scope: &mut Scope<'_>, expr: &Expr) -> Key {
    match &expr.kind {
        syntax::Kind::Tuple(parts) => return Key::Tuple(parts.iter().map(|part| key(scope, part)).collect()),
        syntax::Kind::Borrow(inner) => return key(scope, inner),
        _ => {}
    }
    let is_arithmetic =
        matches!(expr.kind, syntax::Kind::Chain(_) | syntax::Kind::Negative(_) | syntax::Kind::If(_));
    let formula =
        formula::check(scope, expr, Context { is_number: is_arithmetic, ..Context::integer("an index") });
    match as_place(&formula).filter(|_| formula.shape != Shape::Number) {
        Some(place) => Key::Data(place),
        None if formula.is_array() => {
            scope.diagnostics.report(expr.extent, "a key of several parts is a tuple; write `(a, b)`");
            Key::Integer(placeholder())
        }
        None => Key::Integer(formula),
    }
}

/// What a `for` runs over.
pub fn collection(scope: &mut Scope<'_>, expr: &Expr) -> Place {
    match &expr.kind {
        syntax::Kind::Borrow(inner) => return collection(scope, inner),
        syntax::Kind::List(_, group) => return list(scope, group),
        _ => {}
    }
    let formula = formula::check(scope, expr, Context::data("what a `for` runs over").operand());
    as_place(&formula).filter(|_| formula.shape != Shape::Number).unwrap_or_else(|| {
        if !is_placeholder(&formula) {
            scope.diagnostics.report(
                expr.extent,
                "a `for` runs over a range or over data; write `0..n`, or name a collection",
            );
        }
        Place::new(Root::Constant(Code(TokenStream::new())), expr.extent.first)
    })
}

/// A list that is plain Rust.
pub fn list(scope: &mut Scope<'_>, group: &proc_macro2::Group) -> Place {
    let code = scope.diagnostics.accept(flattened(group.to_token_stream())).map(|_| group.to_token_stream());
    rust(scope, with_grouped_fragments(code.unwrap_or_default()), group.span())
}

pub fn rust(scope: &mut Scope<'_>, code: TokenStream, span: Span) -> Place {
    let names = names_in(scope, &code);
    scope.model.runs_code |= !matches!(&Vec::from_iter(code.clone())[..], [TokenTree::Literal(_)]);
    Place::new(Root::Rust(Code(code), names), span)
}

/// The parameters, typed `let`s, indices and plain numbers that Rust code mentions. Items are in its scope anyway.
pub fn names_in(scope: &Scope<'_>, code: &TokenStream) -> Vec<(Ident, Formula)> {
    let mut names: Vec<(Ident, Formula)> = Vec::new();
    for token in flattened(code.clone()).unwrap_or_default() {
        let TokenTree::Ident(name) = token else { continue };
        let data = |root: Root| formula(scope, Place::new(root, name.span()));
        let named = match scope.meaning(&name) {
            Some(Meaning::Parameter(number)) => {
                (scope.model.parameters[number].name.clone(), data(Root::Parameter(number)))
            }
            Some(Meaning::Plain(number)) => {
                (scope.model.plain_lets[number].name.clone(), data(Root::Plain(number)))
            }
            Some(Meaning::Index(index)) => (name, Formula::index(index)),
            Some(Meaning::Let(number)) => match &scope.model.lets[number] {
                known
                    if known.indices.is_empty()
                        && !known.value.reads.variables
                        && !known.value.is_array() =>
                {
                    (
                        known.name.clone(),
                        Formula::new(Kind::Let(number, Vec::new())).with_reads(known.value.reads),
                    )
                }
                _ => continue,
            },
            _ => continue,
        };
        if !names.contains(&named) {
            names.push(named);
        }
    }
    names
}
