//! The parts of a `for`: ranges, items of data, and filters.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};

use super::cursor::Cursor;
use super::{formula, rust};
use crate::diagnostics::{mistake, Parsed};
use crate::syntax::{Clause, Expr, Items, Kind, Loop, Range};

/// `for i in 0..n, (j, w) in edges[i] if i != j`, or nothing.
pub fn clauses(cursor: &mut Cursor) -> Parsed<Vec<Clause>> {
    fn from_loop(cursor: &mut Cursor, clauses: &mut Vec<Clause>) -> Parsed<()> {
        clauses.push(Clause::Loop(one_loop(cursor)?));
        if cursor.take_word("if") {
            clauses.push(Clause::Filter(formula::expression(cursor)?));
        }
        if cursor.take_symbol(",").is_some() | cursor.take_word("for") {
            cursor.nested(|cursor| from_loop(cursor, clauses))?;
        }
        Ok(())
    }
    let mut clauses = Vec::new();
    if cursor.take_word("for") {
        from_loop(cursor, &mut clauses)?;
    }
    Ok(clauses)
}

/// How many tokens stand before the next `in`, unless something ends the pattern first.
pub fn pattern_length(cursor: &Cursor) -> Option<usize> {
    let ends = |&k: &usize| cursor.word_at(k, "in") || cursor.word_at(k, "for") || cursor.symbol_at(k, ",");
    (0..cursor.rest().len()).find(ends).filter(|&k| k > 0 && cursor.word_at(k, "in"))
}

/// `i in 0..n`, or `pattern in data`.
pub fn one_loop(cursor: &mut Cursor) -> Parsed<Loop> {
    let Some(length) = pattern_length(cursor) else {
        let index = cursor.new_name("i in 0..n")?;
        return mistake(cursor.span(), format!("expected a range or data, as in `{index} in 0..n`"));
    };
    let (start, pattern) = (cursor.span(), cursor.rest()[..length].iter().cloned().collect::<TokenStream>());
    let index = match cursor.peek() {
        Some(TokenTree::Ident(name)) if name == "_" && length == 1 => {
            Some(Ident::new("_", cursor.take(1).first))
        }
        Some(TokenTree::Ident(_)) if length == 1 => Some(cursor.new_name("i in 0..n")?),
        _ => None,
    };
    cursor.take(if index.is_some() { 0 } else { length });
    let at = cursor.since(start);
    cursor.take(1);
    let source = formula::range_or(cursor, formula::arithmetic, false)?;
    match (source.kind, index) {
        (Kind::Range { first: Some(first), end: Some(end), inclusive, .. }, Some(index)) => {
            Ok(Loop::Range(Range { index, first: *first, end: *end, inclusive }))
        }
        (Kind::Range { .. }, None) => mistake(at, "a range gives one index; write a name, as in `i in 0..n`"),
        (Kind::Range { .. }, _) => mistake(source.extent, "this range needs both its ends, as in `0..n`"),
        (kind, index) => {
            let names = match index {
                Some(name) => Vec::from_iter((name != "_").then_some(name)),
                None => rust::flattened(pattern.clone()).map(|_| bound_names(pattern.clone()))?,
            };
            Ok(Loop::Items(Items { pattern, names, source: Expr { kind, ..source } }))
        }
    }
}

/// The names that a pattern binds, as opposed to its paths, keywords and labels of fields.
fn bound_names(pattern: TokenStream) -> Vec<Ident> {
    let tokens: Vec<TokenTree> = pattern.into_iter().collect();
    let binds = |name: &Ident, next: Option<&TokenTree>| {
        let is_path = match next {
            Some(TokenTree::Punct(punct)) => punct.as_char() == ':',
            Some(TokenTree::Group(group)) => group.delimiter() != Delimiter::None,
            _ => false,
        };
        !is_path && !["_", "ref", "mut"].iter().any(|word| name == word)
    };
    let names = tokens.iter().enumerate().flat_map(|(k, token)| match token {
        TokenTree::Group(group) => bound_names(group.stream()),
        TokenTree::Ident(name) if binds(name, tokens.get(k + 1)) => vec![name.clone()],
        _ => Vec::new(),
    });
    names.collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_pattern_binds_its_names_only() {
        let pattern = "(k, &net::Pipe { from, to: ref end, size: Size(w, _), .. })".parse().unwrap();
        let names: Vec<String> = super::bound_names(pattern).iter().map(ToString::to_string).collect();
        assert_eq!(names, ["k", "from", "end", "w"]);
    }
}
