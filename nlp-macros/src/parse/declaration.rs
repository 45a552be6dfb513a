//! `struct`, `param`, `var` and `let`, each after its keyword.

use proc_macro2::{Delimiter, Ident, TokenStream};

use super::cursor::Cursor;
use super::{clause, formula, rust};
use crate::diagnostics::{mistake, Parsed};
use crate::syntax::{Declaration, Dimension, Expr, Header, Kind, Let, Parameter, Plain, Variables};

/// How many indices a variable or a `let` may have.
const MAX_RANK: usize = 16;

pub fn header(cursor: &mut Cursor, attributes: Vec<TokenStream>, visibility: TokenStream) -> Parsed<Header> {
    let name = cursor.new_name("struct Portfolio;")?;
    if cursor.peek().is_some() && !super::at_statement(cursor) {
        return mistake(
            cursor.span(),
            format!("write just `struct {name};`; the `param` lines become its fields"),
        );
    }
    Ok(Header { attributes, visibility, name })
}

pub fn parameter(cursor: &mut Cursor, attributes: Vec<TokenStream>) -> Parsed<Declaration> {
    let name = cursor.new_name("param rate = 0.05;")?;
    if cursor.at_symbol(",") {
        return mistake(cursor.span(), "each parameter takes a line of its own: `param a; param b;`");
    }
    if cursor.at_group(Delimiter::Bracket) {
        return mistake(
            cursor.span(),
            format!("an array of data takes a Rust type, as in `param {name}: &[f64]`"),
        );
    }
    let ty = if cursor.take_symbol(":").is_some() { rust::ty(cursor)? } else { rust::default_type() };
    let value = cursor.take_symbol("=").map(|_| rust::value(cursor, &ty)).transpose()?;
    Ok(Declaration::Parameter(Parameter { attributes, name, ty, value }))
}

pub fn variables(cursor: &mut Cursor) -> Parsed<Declaration> {
    let mut names = Vec::new();
    loop {
        names.push((cursor.new_name("var x;")?, bracketed(cursor, dimension)?));
        if cursor.take_symbol(",").is_none() {
            break;
        }
    }
    let (lower, upper) = if cursor.take_word("in") { bounds(cursor)? } else { (None, None) };
    let start = cursor.take_word("start").then(|| formula::arithmetic(cursor)).transpose()?;
    if cursor.peek().is_some() && !super::at_statement(cursor) && !cursor.at_group(Delimiter::Parenthesis) {
        let name = &names[0].0;
        let message =
            format!("a variable takes bounds and then a start, as in `var {name} in 0..=1 start 0.5;`");
        return mistake(cursor.span(), message);
    }
    Ok(Declaration::Variables(Variables { names, lower, upper, start }))
}

fn bracketed<T>(cursor: &mut Cursor, parse: fn(&mut Cursor) -> Parsed<T>) -> Parsed<Vec<T>> {
    let mut entries = Vec::new();
    while let Some(group) = cursor.take_group(Delimiter::Bracket) {
        if entries.len() == MAX_RANK {
            return mistake(group.span(), format!("this passes the limit of {MAX_RANK} indices"));
        }
        entries.push(cursor.inside(&group, |cursor| {
            let entry = parse(cursor)?;
            if cursor.at_symbol(",") {
                return mistake(cursor.span(), "write each index in brackets of its own, as in `[i][j]`");
            }
            Ok(entry)
        })?);
    }
    Ok(entries)
}

fn dimension(cursor: &mut Cursor) -> Parsed<Dimension> {
    if clause::pattern_length(cursor).is_some() {
        return clause::one_loop(cursor).map(Dimension::Indexed);
    }
    let size = formula::arithmetic(cursor)?;
    if cursor.at_symbol("..") {
        return mistake(
            cursor.take(2),
            "give a size, as in `x[n]`, or an index with its range, as in `x[i in 1..=n]`",
        );
    }
    Ok(Dimension::Size(size))
}

fn bounds(cursor: &mut Cursor) -> Parsed<(Option<Expr>, Option<Expr>)> {
    let range = formula::range_or(cursor, formula::arithmetic, true)?;
    match range.kind {
        Kind::Range { end: Some(_), inclusive: false, dots, .. } => {
            mistake(dots, "a bound belongs to the variable's range; write `..=`")
        }
        Kind::Range { first, end, .. } => Ok((first.map(|lower| *lower), end.map(|upper| *upper))),
        _ => mistake(range.extent, "bounds are a range: write `lo..=hi`, `lo..` or `..=hi`"),
    }
}

/// The names in `let [a, _, c]`.
fn parts(cursor: &mut Cursor) -> Parsed<Vec<Ident>> {
    let mut names = Vec::new();
    while names.is_empty() || (cursor.take_symbol(",").is_some() && cursor.peek().is_some()) {
        let is_skipped = cursor.at_word("_");
        names.push(if is_skipped {
            Ident::new("_", cursor.take(1).first)
        } else {
            cursor.new_name("let [a, b] = f(x);")?
        });
    }
    Ok(names)
}

pub fn definition(cursor: &mut Cursor) -> Parsed<Declaration> {
    if cursor.at_group(Delimiter::Parenthesis) {
        return mistake(cursor.span(), "several results come as an array; write `let [a, b] = f(x);`");
    }
    let brackets = cursor.take_group(Delimiter::Bracket);
    let (names, indices) = match &brackets {
        Some(group) => (cursor.inside(group, parts)?, Vec::new()),
        None => (
            vec![cursor.new_name("let total = x + y;")?],
            bracketed(cursor, |cursor| cursor.new_name("let r[i] = ... for i in 0..n;"))?,
        ),
    };
    let may_be_typed = indices.is_empty() && brackets.is_none();
    let ty = (may_be_typed && cursor.take_symbol(":").is_some()).then(|| rust::ty(cursor)).transpose()?;
    if cursor.at_symbol("==") || cursor.take_symbol("=").is_none() {
        return mistake(cursor.span(), format!("expected `=` and the value of `{}`", names[0]));
    }
    Ok(match ty {
        Some(ty) => {
            Declaration::Plain(Plain { value: rust::value(cursor, &ty)?, name: names[0].clone(), ty })
        }
        None => {
            let (value, brackets) = (formula::expression(cursor)?, brackets.map(|group| group.span().into()));
            Declaration::Let(Let { names, brackets, indices, value, clauses: clause::clauses(cursor)? })
        }
    })
}
