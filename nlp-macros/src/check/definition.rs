//! Checks `let`.

use std::ops::Range;

use proc_macro2::Ident;

use super::formula::{self, Context};
use super::scope::{placeholder, Meaning, Scope};
use super::{clause, data};
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::model::{
    Clause, Code, Declared, Formula, Key, Kind, Length, Let, Origin, Place, Plain, Root, Shape,
};
use crate::syntax::{self, spelling};

type Declare<'a> = fn(&mut Scope<'a>, &Ident, Meaning);

/// Returns the numbers of the new `let`s.
pub fn check<'a>(scope: &mut Scope<'a>, written: &syntax::Let, declare: Declare<'a>) -> Range<usize> {
    let (first, entered) = (scope.model.lets.len(), scope.enter());
    let clauses = clause::enter(scope, &written.clauses);
    let indices = match_indices(scope, written, &clauses);
    let Some(indices) = scope.diagnostics.accept(indices) else {
        scope.leave(entered);
        written.names.iter().for_each(|name| scope.doubt(name));
        return first..first;
    };
    let (name, is_family) = (&written.names[0], !indices.is_empty());
    let value = if is_family { placeholder() } else { formula::entries(scope, &written.value, Context::ANY) };
    let origin =
        if written.brackets.is_some() { Origin::Whole(written.names.clone()) } else { Origin::Named };
    scope.model.lets.push(Let {
        name: name.clone(),
        origin,
        indices,
        value,
        clauses,
        is_recurrent: false,
        is_read: false,
    });
    let own = scope.leave(entered);
    match written.brackets {
        Some(brackets) => take_apart(scope, &written.names, brackets, declare),
        None => declare(scope, name, Meaning::Let(first)),
    }
    if is_family {
        let entered = scope.enter();
        scope.reenter(own);
        family_value(scope, written, first);
        scope.leave(entered);
    }
    first..scope.model.lets.len()
}

/// What a recurrence reads and its shape are known only after a first look, so it gets a second.
fn family_value(scope: &mut Scope<'_>, written: &syntax::Let, number: usize) {
    let mistakes = scope.diagnostics.count();
    scope.open_let(Some(number));
    scope.model.lets[number].value = formula::entries(scope, &written.value, Context::ANY);
    if scope.model.lets[number].is_recurrent && scope.diagnostics.count() == mistakes {
        scope.model.lets[number].value = formula::entries(scope, &written.value, Context::ANY);
    }
    scope.open_let(None);
}

/// Declares a `let` for each entry of the latest one.
fn take_apart<'a>(scope: &mut Scope<'a>, names: &[Ident], brackets: Extent, declare: Declare<'a>) {
    let (whole, count) = (scope.model.lets.len() - 1, names.len() as i64);
    let value = &scope.model.lets[whole].value;
    match value.shape {
        Shape::Number => {
            scope.diagnostics.report(brackets, "this is one number, not an array; write `let a = ...`")
        }
        Shape::Array(Length::Literal(length)) if length != count => {
            let message =
                format!("this array has {length} entries, not {count}; name each, or skip one with `_`");
            scope.diagnostics.report(brackets, message);
        }
        _ => {}
    }
    let array = Formula::new(Kind::Let(whole, Vec::new())).with_reads(value.reads);
    let array = array.with_shape(Shape::Array(Length::Literal(count)));
    for (position, name) in (0..).zip(names).filter(|(_, name)| *name != "_") {
        let value = Formula::new(Kind::Entry(Box::new([array.clone(), Formula::integer(position)])));
        declare(scope, name, Meaning::Let(scope.model.lets.len()));
        let (name, indices, clauses) = (name.clone(), Vec::new(), Vec::new());
        scope.model.lets.push(Let {
            name,
            origin: Origin::Part,
            indices,
            value,
            clauses,
            is_recurrent: false,
            is_read: false,
        });
    }
}

/// What the brackets name: each range's index once, and at least one name of each pattern.
fn match_indices(scope: &Scope<'_>, written: &syntax::Let, clauses: &[Clause]) -> Parsed<Vec<Formula>> {
    let names_of = |clause: &Clause| match clause {
        Clause::Range(range) => Some(vec![scope.model.indices[range.index].clone()]),
        Clause::Items(items) => Some(items.names.iter().map(spelling).collect()),
        _ => None,
    };
    let loops: Vec<Vec<String>> = clauses.iter().filter_map(names_of).collect();
    let mut indices = Vec::new();
    for (position, index) in written.indices.iter().enumerate() {
        let is_own =
            loops.concat().contains(&spelling(index)) && !written.indices[..position].contains(index);
        indices.push(match scope.meaning(index).filter(|_| is_own) {
            Some(Meaning::Index(number)) => Formula::index(number),
            Some(Meaning::Item(item)) => {
                Formula::new(Kind::Key(Box::new(Key::Data(Place::new(Root::Item(item), index.span())))))
            }
            _ => {
                return mistake(
                    index.span(),
                    format!("this index needs a range of its own; add `for {index} in 0..n`"),
                )
            }
        });
    }
    let is_named =
        |names: &&Vec<String>| written.indices.iter().any(|index| names.contains(&spelling(index)));
    let Some(unnamed) = loops.iter().find(|names| !is_named(names)) else { return Ok(indices) };
    let (name, index) = (&written.names[0], unnamed.first().map_or("_", String::as_str));
    match written.brackets {
        Some(brackets) => mistake(brackets, "`let [a, b]` takes no `for`; put it in a block, or write `let r[i] = ...`"),
        None => mistake(
            name.span(),
            format!("`{name}` has a value for each `{index}`; write `{name}[{index}]`, or add them up with `sum(...)`"),
        ),
    }
}

/// A typed `let` sees the parameters and the earlier data under their own names.
pub fn plain(scope: &mut Scope<'_>, written: &syntax::Plain) {
    let (number, names) = (scope.model.plain_lets.len(), data::names_in(scope, &written.value));
    scope.declare(&written.name, Meaning::Plain(number));
    scope.model.order.push(Declared::Plain(number));
    let (name, ty, value) = (written.name.clone(), written.ty.clone(), Code(written.value.clone()));
    scope.model.plain_lets.push(Plain { name, ty, value, names });
}
