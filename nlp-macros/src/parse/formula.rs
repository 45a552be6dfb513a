//! Formulas, with the precedence of mathematics. `syn::Expr` would read `x^2 + y` as `x ^ (2 + y)`.
//!
//! Comparisons, logic and data parse anywhere; the checker says where they do not belong.

use proc_macro2::{Delimiter, Group, Ident, Literal, TokenStream, TokenTree};

use super::cursor::Cursor;
use super::{clause, rust};
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::syntax::{Comparator, Expr, Fold, Kind, Operator};

type Prefix = fn(Box<Expr>) -> Kind;

pub fn expression(cursor: &mut Cursor) -> Parsed<Expr> {
    logic(cursor, false)
}

fn logic(cursor: &mut Cursor, is_all: bool) -> Parsed<Expr> {
    let part = |cursor: &mut Cursor| if is_all { comparison(cursor) } else { logic(cursor, true) };
    let mut parts = vec![part(cursor)?];
    while cursor.take_symbol(if is_all { "&&" } else { "||" }).is_some() {
        parts.push(part(cursor)?);
    }
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let extent = cursor.since(parts[0].extent.first);
    Ok(Expr { kind: Kind::Logic { is_all, parts }, extent })
}

fn comparison(cursor: &mut Cursor) -> Parsed<Expr> {
    let first = arithmetic(cursor)?;
    let mut links = Vec::new();
    while let Some((comparator, at)) = comparator(cursor)? {
        links.push((comparator, at, arithmetic(cursor)?));
    }
    if links.is_empty() {
        return Ok(first);
    }
    let extent = cursor.since(first.extent.first);
    Ok(Expr { kind: Kind::Comparison(Box::new(first), links), extent })
}

fn comparator(cursor: &mut Cursor) -> Parsed<Option<(Comparator, Extent)>> {
    for (wrong, right) in [("===", "=="), ("=<", "<="), ("=>", ">=")] {
        if let Some(at) = cursor.take_symbol(wrong) {
            return mistake(at, format!("write `{right}`, not `{wrong}`"));
        }
    }
    for comparator in Comparator::ALL {
        if let Some(at) = cursor.take_symbol(comparator.symbol()) {
            return Ok(Some((comparator, at)));
        }
    }
    match cursor.take_symbol("=") {
        Some(at) => mistake(at, "a single `=` only follows `let` and `param`; for an equality, write `==`"),
        None => Ok(None),
    }
}

/// A formula without comparisons.
pub fn arithmetic(cursor: &mut Cursor) -> Parsed<Expr> {
    chain(cursor, &[Operator::Add, Operator::Subtract], |cursor| {
        chain(cursor, &[Operator::Multiply, Operator::Divide, Operator::Remainder], signed)
    })
}

fn chain(
    cursor: &mut Cursor,
    operators: &[Operator],
    operand: fn(&mut Cursor) -> Parsed<Expr>,
) -> Parsed<Expr> {
    let mut links = vec![(operators[0], operand(cursor)?)];
    while let Some(&operator) = operators.iter().find(|operator| cursor.at_symbol(operator.symbol())) {
        if let Some(at) = cursor.take_symbol("**") {
            return mistake(at, "powers are written with `^`, as in `x^2`");
        }
        cursor.take(1);
        links.push((operator, operand(cursor)?));
    }
    if links.len() == 1 {
        return Ok(links.remove(0).1);
    }
    let extent = cursor.since(links[0].1.extent.first);
    Ok(Expr { kind: Kind::Chain(links), extent })
}

/// Every level of nesting passes through here.
fn signed(cursor: &mut Cursor) -> Parsed<Expr> {
    cursor.nested(|cursor| {
        let first = cursor.span();
        let prefixes: [(&str, Prefix); 4] =
            [("-", Kind::Negative), ("!", Kind::Not), ("&", Kind::Borrow), ("*", Kind::Deref)];
        let kind = if let Some((_, prefix)) = prefixes.iter().find(|(symbol, _)| cursor.at_symbol(symbol)) {
            cursor.take(1);
            prefix(Box::new(signed(cursor)?))
        } else if cursor.take_symbol("+").is_some() {
            return signed(cursor);
        } else {
            let atom = atom(cursor)?;
            let base = postfix(cursor, atom)?;
            if cursor.take_symbol("^").is_none() {
                return Ok(base);
            }
            Kind::Power(Box::new(base), Box::new(signed(cursor)?))
        };
        Ok(Expr { kind, extent: cursor.since(first) })
    })
}

fn postfix(cursor: &mut Cursor, base: Expr) -> Parsed<Expr> {
    let first = base.extent.first;
    let kind = if let Some(group) = cursor.take_group(Delimiter::Bracket) {
        Kind::Index(Box::new(base), Box::new(cursor.inside(&group, index)?))
    } else if cursor.at_symbol(".") && !cursor.at_symbol("..") {
        member(cursor, base)?
    } else if cursor.take_word("as") {
        Kind::Cast(Box::new(base), rust::number_type(cursor)?)
    } else {
        return Ok(base);
    };
    let extended = Expr { kind, extent: cursor.since(first) };
    cursor.nested(|cursor| postfix(cursor, extended))
}

fn index(cursor: &mut Cursor) -> Parsed<Expr> {
    let index = range_or(cursor, expression, false)?;
    if cursor.at_symbol(",") {
        return mistake(
            cursor.span(),
            "write each index in brackets of its own, `a[i][j]`, or `a[(i, j)]` for a nalgebra matrix or a map",
        );
    }
    Ok(index)
}

/// What `operand` parses, or a range with such ends, of which either may be missing.
pub fn range_or(
    cursor: &mut Cursor,
    operand: fn(&mut Cursor) -> Parsed<Expr>,
    is_bounds: bool,
) -> Parsed<Expr> {
    let start = cursor.span();
    let first = match (!cursor.at_symbol("..")).then(|| operand(cursor)).transpose()? {
        Some(only) if !cursor.at_symbol("..") => return Ok(only),
        first => first.map(Box::new),
    };
    let inclusive = cursor.at_symbol("..=");
    let dots = cursor.take(2 + usize::from(inclusive));
    // Bounds may be followed by a start, or by a statement whose `;` is missing.
    let is_open =
        cursor.peek().is_none() || (is_bounds && (cursor.at_word("start") || super::at_statement(cursor)));
    let has_end = inclusive || !is_open;
    let end = has_end.then(|| operand(cursor).map(Box::new)).transpose()?;
    Ok(Expr { kind: Kind::Range { first, end, inclusive, dots }, extent: cursor.since(start) })
}

/// A field or a method, from its dot on.
fn member(cursor: &mut Cursor, receiver: Expr) -> Parsed<Kind> {
    let dot = cursor.take(1);
    let name = match cursor.advance() {
        Some(TokenTree::Ident(name)) => name,
        Some(TokenTree::Literal(digits)) => return tuple_fields(receiver, &digits),
        _ => return mistake(cursor.since(dot.first), "expected a field or a method after `.`"),
    };
    let generics = rust::turbofish(cursor);
    let Some(group) = cursor.take_group(Delimiter::Parenthesis) else {
        return Ok(Kind::Field(Box::new(receiver), name.into()));
    };
    Ok(Kind::Method { receiver: Box::new(receiver), name, generics, arguments: cursor.inside(&group, list)? })
}

/// Rust's lexer makes one number of the fields in `a.0.1`.
fn tuple_fields(mut receiver: Expr, digits: &Literal) -> Parsed<Kind> {
    for part in digits.to_string().split('.') {
        let Ok(position) = part.parse() else {
            return mistake(digits.span(), "a tuple's field is a whole number, as in `point.0`");
        };
        let mut field = Literal::u32_unsuffixed(position);
        field.set_span(digits.span());
        let extent = receiver.extent.to(digits.span());
        receiver = Expr { kind: Kind::Field(Box::new(receiver), field.into()), extent };
    }
    Ok(receiver.kind)
}

fn list(cursor: &mut Cursor) -> Parsed<Vec<Expr>> {
    let mut entries = Vec::new();
    while cursor.peek().is_some() {
        entries.push(range_or(cursor, expression, false)?);
        if cursor.take_symbol(",").is_none() {
            break;
        }
    }
    Ok(entries)
}

fn atom(cursor: &mut Cursor) -> Parsed<Expr> {
    let first = cursor.span();
    if let (true, Some(TokenTree::Literal(digits))) = (cursor.at_symbol("."), cursor.peek_at(1)) {
        let message = format!("a number needs a digit before its point; write `0.{digits}`");
        return mistake(cursor.take(2), message);
    }
    if cursor.at_certain_subject_to() || cursor.at_word("for") {
        return mistake(cursor.previous_span(), "expected a formula after this");
    }
    if let Some(code) = rust::operand(cursor)? {
        return Ok(Expr { kind: Kind::Rust(code), extent: cursor.since(first) });
    }
    let kind = match cursor.advance() {
        Some(TokenTree::Literal(literal)) => number(literal)?,
        Some(TokenTree::Ident(word)) if word == "if" => conditional(cursor)?,
        Some(TokenTree::Ident(name)) => named(cursor, name)?,
        Some(TokenTree::Group(group)) => grouped(cursor, &group)?,
        Some(TokenTree::Punct(colon)) if colon.as_char() == ':' && cursor.at_symbol(":") => {
            cursor.position -= 1;
            path(cursor, TokenStream::new())?
        }
        Some(TokenTree::Punct(punct)) => {
            return mistake(first, format!("expected a number, a name or `(`, not `{punct}`"))
        }
        None => return mistake(first, "expected a formula here"),
    };
    Ok(Expr { kind, extent: cursor.since(first) })
}

fn grouped(cursor: &mut Cursor, group: &Group) -> Parsed<Kind> {
    match group.delimiter() {
        Delimiter::Bracket => Ok(Kind::List(cursor.inside(group, list)?, group.clone())),
        // A `macro_rules!` fragment for a function.
        Delimiter::None if cursor.at_group(Delimiter::Parenthesis) && rust::is_path(group) => {
            call(cursor, Expr { kind: Kind::Path(group.stream()), extent: group.span().into() })
        }
        _ => {
            let mut entries = cursor.inside(group, list)?;
            match entries.len() {
                0 => mistake(group.span(), "expected a formula here"),
                1 => Ok(entries.remove(0).kind),
                _ => Ok(Kind::Tuple(entries)),
            }
        }
    }
}

fn number(literal: Literal) -> Parsed<Kind> {
    let span = literal.span();
    let parsed = syn::Lit::new(literal.clone());
    let (digits, suffix, is_integer) = match &parsed {
        syn::Lit::Int(int) => (int.base10_digits(), int.suffix(), !int.suffix().starts_with('f')),
        syn::Lit::Float(float) => (float.base10_digits(), float.suffix(), false),
        _ => return Ok(Kind::Rust(TokenTree::Literal(literal).into())),
    };
    if !suffix.is_empty() && !rust::NUMBERS.contains(&suffix) {
        return mistake(span, format!("a product needs its `*`; write `{digits}*{suffix}`"));
    }
    match digits.parse::<f64>() {
        Ok(value) if value.is_finite() => {
            Ok(Kind::Number { value, integer: digits.parse().ok().filter(|_| is_integer) })
        }
        _ => mistake(span, "this number is too large for an `f64`; for no bound, write `inf`"),
    }
}

fn named(cursor: &mut Cursor, name: Ident) -> Parsed<Kind> {
    if cursor.at_symbol("::") {
        return path(cursor, TokenTree::Ident(name).into());
    }
    if let Some(kind) = Fold::ALL.into_iter().find(|fold| name == fold.name()) {
        if let Some(group) = cursor.take_group(Delimiter::Parenthesis) {
            return cursor.inside(&group, |cursor| fold(cursor, kind, name, &group));
        }
    }
    let extent = name.span().into();
    call(cursor, Expr { kind: Kind::Name(name), extent })
}

fn path(cursor: &mut Cursor, mut tokens: TokenStream) -> Parsed<Kind> {
    let first = if tokens.is_empty() { cursor.span() } else { cursor.previous_span() };
    while cursor.at_symbol("::") {
        if !matches!(cursor.peek_at(2), Some(TokenTree::Ident(_))) {
            return mistake(
                cursor.take(3),
                "expected a name after `::`; a function's type arguments are inferred",
            );
        }
        tokens.extend([cursor.advance(), cursor.advance(), cursor.advance()].into_iter().flatten());
    }
    let extent = cursor.since(first);
    call(cursor, Expr { kind: Kind::Path(tokens), extent })
}

fn call(cursor: &mut Cursor, callee: Expr) -> Parsed<Kind> {
    Ok(match cursor.take_group(Delimiter::Parenthesis) {
        Some(group) => Kind::Call(Box::new(callee), cursor.inside(&group, list)?),
        None => callee.kind,
    })
}

/// The inside of `sum(...)` and its like. Without a `for`, `max` and `min` are functions of two numbers.
fn fold(cursor: &mut Cursor, fold: Fold, name: Ident, group: &Group) -> Parsed<Kind> {
    let mut terms = list(cursor)?;
    if terms.len() == 1 && cursor.at_word("for") {
        return Ok(Kind::Fold { fold, term: Box::new(terms.remove(0)), clauses: clause::clauses(cursor)? });
    }
    let extent = Extent::from(name.span());
    match fold {
        Fold::Max | Fold::Min => Ok(Kind::Call(Box::new(Expr { kind: Kind::Name(name), extent }), terms)),
        _ if cursor.peek().is_some() => cursor.unexpected(),
        _ => {
            let whole = if fold == Fold::Sum { "; for a whole array, write `x.sum()`" } else { "" };
            let message = format!("`{name}` needs a `for`, as in `{name}(x[i] for i in 0..n)`{whole}");
            mistake(extent.to(group.span()), message)
        }
    }
}

fn conditional(cursor: &mut Cursor) -> Parsed<Kind> {
    let keyword = cursor.previous_span();
    let branch = |cursor: &mut Cursor| match cursor.take_group(Delimiter::Brace) {
        Some(group) => cursor.inside(&group, expression),
        None => mistake(cursor.span(), "expected braces, as in `if c { a } else { b }`"),
    };
    let (condition, then) = (expression(cursor)?, branch(cursor)?);
    if !cursor.take_word("else") {
        return mistake(
            cursor.since(keyword),
            "an `if` in a formula needs a value either way; add `else { 0 }`",
        );
    }
    let otherwise = if cursor.at_word("if") { cursor.nested(atom)? } else { branch(cursor)? };
    Ok(Kind::If(Box::new([condition, then, otherwise])))
}
