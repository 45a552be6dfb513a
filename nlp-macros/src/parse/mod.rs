//! Splits a model into statements and parses each by itself, so that one mistake does not hide the next.

mod cfg;
mod clause;
mod cursor;
mod declaration;
mod formula;
mod rust;

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

pub use self::cfg::{alternatives, block};
use self::cursor::Cursor;
pub use self::rust::{flattened, nalgebra_name, with_grouped_fragments};
use crate::diagnostics::{mistake, nearest, Diagnostics, Parsed};
use crate::syntax::{spelling, Comparator, Constraint, Declaration, Kind, Objective, Source, Statement};

pub fn source(tokens: TokenStream, diagnostics: &mut Diagnostics) -> Source {
    let mut parser = Parser { source: Source::default(), section: Section::Start, blocks: 0, diagnostics };
    parser.all_statements(tokens, Span::call_site());
    parser.source
}

const MAX_BLOCKS: usize = 16;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Section {
    Start,
    Declarations,
    Objective,
    Constraints,
}

struct Parser<'a> {
    source: Source,
    section: Section,
    /// How many blocks are open.
    blocks: usize,
    diagnostics: &'a mut Diagnostics,
}

/// Whether a statement's keyword comes next.
fn at_statement(cursor: &Cursor) -> bool {
    let is_keyword = ["var", "param", "let", "min", "max"].iter().any(|keyword| cursor.at_word(keyword));
    cursor.at_subject_to() || (is_keyword && cursor.peek_at(1).is_some())
}

fn has_comparison(cursor: &Cursor) -> bool {
    (0..cursor.rest().len())
        .any(|k| Comparator::ALL.iter().any(|comparator| cursor.symbol_at(k, comparator.symbol())))
}

impl Parser<'_> {
    fn all_statements(&mut self, tokens: TokenStream, end: Span) {
        let is_end = |token: &TokenTree| matches!(token, TokenTree::Punct(punct) if punct.as_char() == ';');
        for statement in cursor::unwrapped(tokens).split(is_end) {
            self.statements(&mut Cursor::new(statement.to_vec(), end));
        }
    }

    /// Parses what lies between two `;`. That is one statement, unless a `;` is missing.
    fn statements(&mut self, cursor: &mut Cursor) {
        while cursor.peek().is_some() {
            let start = cursor.position;
            let parsed = self.statement(cursor);
            if self.diagnostics.accept(parsed).is_none() {
                cursor.position = start;
                self.abandon(cursor);
                return;
            }
        }
    }

    fn end_of_statement(&mut self, cursor: &Cursor) -> Parsed<()> {
        let is_operand = !matches!(cursor.peek(), Some(TokenTree::Punct(_))) && !cursor.at_word("for");
        if cursor.peek().is_none() {
            return Ok(());
        } else if at_statement(cursor)
            || (is_operand && self.section == Section::Constraints && has_comparison(cursor))
        {
            self.diagnostics
                .report(cursor.previous_span(), "this statement needs its `;`; add one after this");
            return Ok(());
        } else if cursor.at_symbol(",") && self.section == Section::Constraints {
            return mistake(cursor.span(), "constraints end with `;`, not `,`");
        }
        cursor.unexpected()
    }

    /// Notes what a faulty statement may have meant to declare or begin, so that no errors trail behind it.
    fn abandon(&mut self, cursor: &mut Cursor) {
        let is_declaration = self.section < Section::Objective || cursor.at_word("let");
        let mut follows_let = false;
        while let Some(token) = cursor.peek() {
            if let TokenTree::Ident(name) = token {
                self.source.declares_variables |= name == "var";
                if is_declaration {
                    self.source.doubtful_names.push(spelling(name));
                }
            }
            if let (TokenTree::Group(pattern), true) = (token, follows_let) {
                let names = pattern.stream().into_iter().filter(|token| matches!(token, TokenTree::Ident(_)));
                self.source.doubtful_names.extend(names.map(|name| name.to_string()));
            }
            if cursor.at_subject_to() {
                self.section = Section::Constraints;
            }
            follows_let = cursor.at_word("let");
            cursor.advance();
        }
    }

    fn statement(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let attributes = rust::attributes(cursor);
        if self.blocks > 0 && attributes.iter().any(cfg::is_condition) {
            return mistake(
                cursor.previous_span(),
                "`#[cfg]` cannot stand in a block; put it before the block's `for`",
            );
        }
        if self.subject_to(cursor) {
            rust::attributes(cursor);
            if cursor.peek().is_none() {
                return Ok(());
            } else if !cursor.at_word("for") && !cursor.at_word("let") {
                return self.constraint(cursor).and_then(|()| self.end_of_statement(cursor));
            }
        }
        if cursor.at_word("for") {
            return self.block(cursor);
        }
        self.plain_statement(cursor, attributes).and_then(|()| self.end_of_statement(cursor))
    }

    /// A block needs no `;` after it.
    fn block(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let (keyword, clauses) = (cursor.span(), clause::clauses(cursor)?);
        let Some(body) = cursor.take_group(Delimiter::Brace) else {
            return mistake(
                cursor.span(),
                "a `for` that comes first takes braces, as in `for i in 0..n { x[i] >= 0; }`",
            );
        };
        if std::mem::replace(&mut self.section, Section::Constraints) != Section::Constraints {
            self.diagnostics.report(keyword, "a block holds constraints; write `s.t.` before it");
        }
        if self.blocks == MAX_BLOCKS {
            return mistake(keyword, format!("blocks nest deeper than the limit of {MAX_BLOCKS} levels"));
        }
        let outer = std::mem::take(&mut self.source.statements);
        self.blocks += 1;
        self.all_statements(body.stream(), body.span());
        self.blocks -= 1;
        let inner = std::mem::replace(&mut self.source.statements, outer);
        self.source.statements.push(Statement::Block(clauses, inner));
        Ok(())
    }

    fn plain_statement(&mut self, cursor: &mut Cursor, attributes: Vec<TokenStream>) -> Parsed<()> {
        if self.blocks > 0 && cursor.take_word("let") {
            self.source.statements.extend(match declaration::definition(cursor)? {
                Declaration::Let(definition) => Some(Statement::Let(definition)),
                Declaration::Plain(plain) => Some(Statement::Plain(plain)),
                _ => None,
            });
            return Ok(());
        }
        if let Some(visibility) = struct_keywords(cursor) {
            self.source.is_item = true;
            if std::mem::replace(&mut self.section, Section::Declarations) != Section::Start {
                return mistake(
                    cursor.previous_span(),
                    "the `struct` line comes first, and once; move it to the top",
                );
            }
            self.source.header = Some(declaration::header(cursor, attributes, visibility)?);
            return Ok(());
        }
        if ["var", "param", "let"].iter().any(|keyword| cursor.at_word(keyword)) {
            return self.declaration(cursor, attributes);
        }
        let is_keyword = (cursor.at_word("min") || cursor.at_word("max")) && !cursor.symbol_at(1, ":");
        // `min(x, y) >= 0` is a constraint.
        let is_call = matches!(cursor.peek_at(1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
        if is_keyword && !(is_call && self.section >= Section::Objective && has_comparison(cursor)) {
            return self.objective(cursor);
        }
        if self.section < Section::Constraints {
            self.misspelt_keyword(cursor)?;
        }
        self.constraint(cursor)
    }

    fn declaration(&mut self, cursor: &mut Cursor, attributes: Vec<TokenStream>) -> Parsed<()> {
        let section = self.section;
        if section > Section::Declarations {
            self.diagnostics.report(
                cursor.span(),
                "declarations come first; move this line above the objective and `s.t.`",
            );
        }
        // Should it be faulty, its names are doubtful even in the wrong place.
        self.section = Section::Declarations;
        let parsed = if cursor.take_word("var") {
            self.source.declares_variables = true;
            declaration::variables(cursor)
        } else if cursor.take_word("param") {
            declaration::parameter(cursor, attributes)
        } else {
            cursor.take(1);
            declaration::definition(cursor)
        };
        self.source.declarations.push(parsed?);
        if section > Section::Declarations {
            self.section = section;
        }
        Ok(())
    }

    /// Takes `s.t.`, or something that was meant as it.
    fn subject_to(&mut self, cursor: &mut Cursor) -> bool {
        let is_short = cursor.at_word("st")
            && (cursor.symbol_at(1, ".") || matches!(cursor.peek_at(1), Some(TokenTree::Ident(_))));
        let is_field = self.section == Section::Constraints && (self.blocks > 0 || !cursor.symbol_at(3, "."));
        let (length, is_right) = if cursor.at_subject_to() && !is_field {
            (3 + usize::from(cursor.symbol_at(3, ".")), cursor.symbol_at(3, "."))
        } else if self.section == Section::Constraints {
            return false;
        } else if (cursor.at_word("subject") && cursor.word_at(1, "to"))
            || (cursor.at_word("such") && cursor.word_at(1, "that"))
        {
            (2, false)
        } else if is_short {
            (1 + usize::from(cursor.symbol_at(1, ".")), false)
        } else {
            return false;
        };
        let at = cursor.take(length);
        if !is_right {
            self.diagnostics.report(at, "the constraints begin with `s.t.`; write that");
        } else if self.section == Section::Constraints {
            self.diagnostics.report(at, "`s.t.` stands once, before the first constraint; remove this one");
        }
        self.section = Section::Constraints;
        true
    }

    fn objective(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let (maximize, keyword) = (cursor.at_word("max"), cursor.take(1));
        let section = self.section;
        if section < Section::Objective {
            self.section = Section::Objective;
        }
        if section == Section::Objective || self.source.objective.is_some() {
            return mistake(
                keyword,
                "a model has one objective; weigh the two in one formula, or make one a constraint",
            );
        } else if section == Section::Constraints {
            self.diagnostics.report(keyword, "the objective comes before `s.t.`; move it up");
        }
        self.source.objective = Some(Objective { maximize, value: formula::expression(cursor)? });
        Ok(())
    }

    /// Before `s.t.`, a word like `minimize` or `variable` is no start of a constraint.
    fn misspelt_keyword(&mut self, cursor: &Cursor) -> Parsed<()> {
        let Some(TokenTree::Ident(word)) = cursor.peek() else { return Ok(()) };
        let (written, keywords) = (word.to_string().to_lowercase(), ["var", "param", "let", "min", "max"]);
        let is_followed = matches!(cursor.peek_at(1), Some(TokenTree::Ident(next)) if next != "for");
        let meant = match written.as_str() {
            "minimize" | "minimise" => Some("min"),
            "maximize" | "maximise" => Some("max"),
            _ if is_followed => keywords
                .into_iter()
                .find(|keyword| written.starts_with(keyword))
                .or(nearest(&written, keywords)),
            _ => None,
        };
        let Some(meant) = meant else { return Ok(()) };
        self.source.declares_variables |= meant == "var";
        if matches!(meant, "min" | "max") {
            self.section = Section::Objective;
        }
        mistake(word.span(), format!("`{word}` begins no statement; write `{meant}`"))
    }

    fn constraint(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let first = cursor.span();
        let is_bracketed = matches!(cursor.peek_at(1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket);
        if is_bracketed && cursor.symbol_at(2, ":") {
            return mistake(
                cursor.take(2),
                "a constraint's name takes no index; write `name: ... for i in 0..n`",
            );
        }
        let braces = cursor.rest().iter().position(
            |token| matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace),
        );
        if cursor.at_word("if") && braces.is_some_and(|k| !cursor.word_at(k + 1, "else")) {
            return mistake(first, "an `if` chooses between formulas; to leave out constraints, write `for k in 0..n if c { ... }`");
        }
        let is_named = cursor.symbol_at(1, ":") && !cursor.symbol_at(1, "::");
        let name = is_named.then(|| cursor.new_name("budget: x + y <= 1")).transpose()?;
        cursor.take(usize::from(is_named));
        let relation = formula::expression(cursor)?;
        let clauses = clause::clauses(cursor)?;
        let is_comparison = matches!(relation.kind, Kind::Comparison(..) | Kind::Logic { .. });
        if !is_comparison && cursor.peek().is_some() && !at_statement(cursor) {
            return cursor.unexpected();
        }
        if self.section < Section::Constraints {
            if !is_comparison && self.section < Section::Objective {
                self.section = Section::Objective;
                return mistake(
                    relation.extent,
                    "a formula alone is no statement; for the objective, write `min` or `max` before it",
                );
            }
            self.diagnostics.report(first, "the constraints begin with `s.t.`; write it before this one");
            self.section = Section::Constraints;
        }
        self.source.statements.push(Statement::Constraint(Constraint { name, relation, clauses }));
        Ok(())
    }
}

/// Takes `struct` with its visibility, and returns that.
fn struct_keywords(cursor: &mut Cursor) -> Option<TokenStream> {
    let starts_well = cursor.at_word("struct") || cursor.at_word("pub") || cursor.at_group(Delimiter::None);
    let length = (0..3).find(|&k| starts_well && cursor.word_at(k, "struct"))?;
    let visibility = cursor.rest()[..length].iter().cloned().collect();
    cursor.take(length + 1);
    Some(visibility)
}
