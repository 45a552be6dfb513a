//! Formulas, with the precedence of mathematics. `syn::Expr` would read `x^2 + y` as `x ^ (2 + y)`.
//!
//! Comparisons and logic parse anywhere; the checker says where they do not belong.

use proc_macro2::{Delimiter, Group, Ident, Literal, TokenStream, TokenTree};

use super::cursor::Cursor;
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::syntax::{Clause, Comparator, Expr, Kind, Operator, Range};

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
        let kind = if cursor.take_symbol("-").is_some() {
            Kind::Negative(Box::new(signed(cursor)?))
        } else if cursor.take_symbol("!").is_some() {
            Kind::Not(Box::new(signed(cursor)?))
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
        Kind::Index(Box::new(base), cursor.inside(&group, indices)?)
    } else if cursor.at_symbol(".") && !cursor.at_symbol("..") {
        method(cursor, base)?
    } else {
        return Ok(base);
    };
    let extended = Expr { kind, extent: cursor.since(first) };
    cursor.nested(|cursor| postfix(cursor, extended))
}

fn indices(cursor: &mut Cursor) -> Parsed<Vec<Expr>> {
    if let [TokenTree::Group(group)] = cursor.rest() {
        if group.delimiter() == Delimiter::Parenthesis {
            let (group, inner) = (group.clone(), cursor.take(1));
            let pair = cursor.inside(&group, list)?;
            return match pair.len() {
                1 | 2 => Ok(pair),
                _ => mistake(inner, "a matrix takes two indices, as in `a[(i, j)]`"),
            };
        }
    }
    let index = expression(cursor)?;
    if cursor.at_symbol(",") {
        return mistake(
            cursor.span(),
            "write each index in brackets of its own, `a[i][j]`, or `a[(i, j)]` for a nalgebra matrix",
        );
    }
    Ok(vec![index])
}

fn method(cursor: &mut Cursor, receiver: Expr) -> Parsed<Kind> {
    let dot = cursor.take(1);
    let (Some(TokenTree::Ident(name)), Some(group)) =
        (cursor.advance(), cursor.take_group(Delimiter::Parenthesis))
    else {
        let message = "a formula reads no fields; pass the value as a `param`, or name it in a typed `let`";
        return mistake(cursor.since(dot.first), message);
    };
    let mut arguments = cursor.inside(&group, list)?;
    arguments.insert(0, receiver);
    Ok(Kind::Method(name, arguments))
}

fn list(cursor: &mut Cursor) -> Parsed<Vec<Expr>> {
    let mut entries = Vec::new();
    while cursor.peek().is_some() {
        entries.push(expression(cursor)?);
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
    if cursor.at_subject_to() || cursor.at_word("for") {
        return mistake(cursor.previous_span(), "expected a formula after this");
    }
    let kind = match cursor.advance() {
        Some(TokenTree::Literal(literal)) => number(literal)?,
        Some(TokenTree::Ident(word)) if word == "if" => conditional(cursor)?,
        Some(TokenTree::Ident(name)) => named(cursor, name)?,
        Some(TokenTree::Group(group)) => match group.delimiter() {
            Delimiter::Bracket => Kind::List(cursor.inside(&group, list)?),
            _ => cursor.inside(&group, expression)?.kind,
        },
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

fn number(literal: Literal) -> Parsed<Kind> {
    const TYPES: [&str; 15] = [
        "", "f64", "f32", "usize", "isize", "u8", "u16", "u32", "u64", "u128", "i8", "i16", "i32", "i64",
        "i128",
    ];
    let span = literal.span();
    let parsed = syn::Lit::new(literal);
    let (digits, suffix, is_integer) = match &parsed {
        syn::Lit::Int(int) => (int.base10_digits(), int.suffix(), !int.suffix().starts_with('f')),
        syn::Lit::Float(float) => (float.base10_digits(), float.suffix(), false),
        _ => return mistake(span, "a formula holds numbers, not text"),
    };
    if !TYPES.contains(&suffix) {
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
    if name == "sum" || name == "prod" {
        if let Some(group) = cursor.take_group(Delimiter::Parenthesis) {
            return fold(cursor, &name, &group);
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

fn fold(cursor: &Cursor, name: &Ident, group: &Group) -> Parsed<Kind> {
    cursor.inside(group, |cursor| {
        let term = Box::new(expression(cursor)?);
        if cursor.peek().is_none() || cursor.at_symbol(",") {
            let message = format!("`{name}` needs a `for`, as in `{name}(x[i] for i in 0..n)`");
            return mistake(Extent::from(name.span()).to(group.span()), message);
        }
        Ok(Kind::Fold { is_product: name == "prod", term, clauses: clauses(cursor)? })
    })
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

/// `for i in 0..n, j in 0..=i if i != j`, or nothing.
pub fn clauses(cursor: &mut Cursor) -> Parsed<Vec<Clause>> {
    fn from_range(cursor: &mut Cursor, clauses: &mut Vec<Clause>) -> Parsed<()> {
        clauses.push(Clause::Range(range(cursor)?));
        if cursor.take_word("if") {
            clauses.push(Clause::Filter(expression(cursor)?));
        }
        if cursor.take_symbol(",").is_some() | cursor.take_word("for") {
            cursor.nested(|cursor| from_range(cursor, clauses))?;
        }
        Ok(())
    }
    let mut clauses = Vec::new();
    if cursor.take_word("for") {
        from_range(cursor, &mut clauses)?;
    }
    Ok(clauses)
}

/// `i in 0..n`.
pub fn range(cursor: &mut Cursor) -> Parsed<Range> {
    let index = if cursor.at_word("_") {
        Ident::new("_", cursor.take(1).first)
    } else {
        cursor.new_name("i in 0..n")?
    };
    let expected =
        |cursor: &Cursor| mistake(cursor.span(), format!("expected a range, as in `{index} in 0..n`"));
    if !cursor.take_word("in") {
        return expected(cursor);
    }
    let first = arithmetic(cursor)?;
    let inclusive = cursor.take_symbol("..=").is_some();
    if !inclusive && cursor.take_symbol("..").is_none() {
        return expected(cursor);
    }
    Ok(Range { end: arithmetic(cursor)?, index, first, inclusive })
}
