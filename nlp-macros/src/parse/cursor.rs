//! Walks over one level of tokens.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};

use crate::diagnostics::{mistake, Extent, Parsed};

/// How deep a formula or a piece of plain Rust may nest. It keeps the macro's stack, and rustc's, small.
pub const MAX_DEPTH: usize = 100;

pub struct Cursor {
    tokens: Vec<TokenTree>,
    pub position: usize,
    /// Where to point when there are no tokens.
    end: Span,
    depth: usize,
}

impl Cursor {
    pub fn new(tokens: Vec<TokenTree>, end: Span) -> Self {
        Self { tokens, position: 0, end, depth: 0 }
    }

    /// Parses the whole inside of a group.
    pub fn inside<T>(&self, group: &Group, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let mut inner = Self { depth: self.depth, ..Self::new(unwrapped(group.stream()), group.span()) };
        let parsed = parse(&mut inner)?;
        match inner.peek() {
            None => Ok(parsed),
            Some(_) => inner.unexpected(),
        }
    }

    /// Parses one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= MAX_DEPTH {
            let message = format!(
                "this nests deeper than the limit of {MAX_DEPTH} levels; name a part of it with `let`"
            );
            return mistake(self.span(), message);
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    pub fn peek(&self) -> Option<&TokenTree> {
        self.peek_at(0)
    }

    pub fn peek_at(&self, offset: usize) -> Option<&TokenTree> {
        self.tokens.get(self.position + offset)
    }

    pub fn rest(&self) -> &[TokenTree] {
        &self.tokens[self.position..]
    }

    pub fn advance(&mut self) -> Option<TokenTree> {
        let token = self.peek().cloned();
        self.position += usize::from(token.is_some());
        token
    }

    /// The next token, or the last one at the end.
    pub fn span(&self) -> Span {
        self.peek().map_or_else(|| self.previous_span(), TokenTree::span)
    }

    pub fn previous_span(&self) -> Span {
        self.position.checked_sub(1).map_or(self.end, |last| self.tokens[last].span())
    }

    pub fn since(&self, first: Span) -> Extent {
        Extent { first, last: self.previous_span() }
    }

    pub fn at_symbol(&self, symbol: &str) -> bool {
        self.symbol_at(0, symbol)
    }

    pub fn symbol_at(&self, offset: usize, symbol: &str) -> bool {
        symbol.chars().enumerate().all(|(k, character)| match self.peek_at(offset + k) {
            Some(TokenTree::Punct(punct)) => {
                punct.as_char() == character && (k + 1 == symbol.len() || punct.spacing() == Spacing::Joint)
            }
            _ => false,
        })
    }

    pub fn take_symbol(&mut self, symbol: &str) -> Option<Extent> {
        self.at_symbol(symbol).then(|| self.take(symbol.len()))
    }

    pub fn take(&mut self, count: usize) -> Extent {
        let first = self.span();
        self.position = (self.position + count).min(self.tokens.len());
        self.since(first)
    }

    pub fn at_word(&self, word: &str) -> bool {
        self.word_at(0, word)
    }

    pub fn word_at(&self, offset: usize, word: &str) -> bool {
        matches!(self.peek_at(offset), Some(TokenTree::Ident(ident)) if ident == word)
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        let is_there = self.at_word(word);
        self.position += usize::from(is_there);
        is_there
    }

    pub fn at_group(&self, delimiter: Delimiter) -> bool {
        matches!(self.peek(), Some(TokenTree::Group(group)) if group.delimiter() == delimiter)
    }

    pub fn take_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        match self.at_group(delimiter).then(|| self.advance()) {
            Some(Some(TokenTree::Group(group))) => Some(group),
            _ => None,
        }
    }

    /// A name that the model declares. It becomes a field or a local, so it cannot be a Rust keyword.
    pub fn new_name(&mut self, example: &str) -> Parsed<Ident> {
        let Some(TokenTree::Ident(name)) = self.peek().cloned() else {
            return mistake(self.span(), format!("expected a name, as in `{example}`"));
        };
        if syn::parse2::<Ident>(TokenTree::Ident(name.clone()).into()).is_err() || name == "gen" {
            return mistake(
                name.span(),
                format!("`{name}` is a Rust keyword; choose another name, as in `{example}`"),
            );
        }
        self.position += 1;
        Ok(name)
    }

    /// Whether `s.t.` comes next, with or without its last dot.
    pub fn at_subject_to(&self) -> bool {
        self.at_word("s") && self.symbol_at(1, ".") && self.word_at(2, "t")
    }

    /// Whether it comes next and cannot be the field `t` of an item `s`.
    pub fn at_certain_subject_to(&self) -> bool {
        let is_method = matches!(self.peek_at(5), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
        self.at_subject_to() && self.symbol_at(3, ".") && self.depth <= 1 && !is_method
    }

    /// The mistake of a token that follows a complete formula.
    pub fn unexpected<T>(&self) -> Parsed<T> {
        let message = match self.peek() {
            _ if self.at_word("for") => {
                "`for` belongs in `sum(...)` and its like, after a constraint or an indexed `let`, or before a block".into()
            }
            _ if self.at_symbol("..") => "a range belongs after `for i in` or after `var x in`".into(),
            Some(TokenTree::Punct(punct)) => {
                format!("unexpected `{punct}`; a formula has the operators `+ - * / ^`")
            }
            _ => "expected an operator before this; to multiply, write `*`".to_owned(),
        };
        mistake(self.span(), message)
    }
}

/// The tokens, with single tokens freed from the invisible groups that `macro_rules!` puts around fragments.
pub fn unwrapped(stream: TokenStream) -> Vec<TokenTree> {
    let unwrap = |mut token: TokenTree| loop {
        let TokenTree::Group(group) = &token else { return token };
        if group.delimiter() != Delimiter::None {
            return token;
        }
        let mut inner = group.stream().into_iter();
        match (inner.next(), inner.next()) {
            (Some(only), None) => token = only,
            _ => return token,
        }
    };
    stream.into_iter().map(unwrap).collect()
}
