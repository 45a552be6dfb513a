//! The user's own data, and the ways to reach into it.

use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;

use super::{Array, Formula, Length, Range};

/// Tokens of the user's, which are equal if they read alike.
#[derive(Clone)]
pub struct Code(pub TokenStream);

/// Where something was written, which makes no difference to what it is.
#[derive(Clone, Copy)]
pub struct Located(pub Span);

/// A Rust expression over data.
#[derive(Clone, PartialEq)]
pub struct Place {
    pub root: Root,
    pub steps: Vec<Step>,
    pub at: Located,
}

#[derive(Clone, PartialEq)]
pub enum Root {
    Parameter(usize),
    Plain(usize),
    Constant(Code),
    /// A name from the pattern of a `for`, or a typed `let` in a block.
    Item(Ident),
    /// Plain Rust, with what it reads of the model's data.
    Rust(Code, Vec<(Ident, Formula)>),
    Call(Code, Vec<Argument>),
    /// A number from a formula, to call a method on or to cast.
    Value(Box<Formula>),
    Range(Box<Range>),
}

#[derive(Clone, PartialEq)]
pub enum Step {
    /// An index into what is spelt as a list.
    Entry(Formula),
    /// An index or a key; only rustc knows into what.
    Key(Key),
    /// The first index and the end; an end that is included has been moved on by one.
    Slice(Formula, Option<Formula>),
    Field(Code),
    /// With its `::<T>`.
    Method(Ident, Code, Vec<Argument>),
    Cast(Ident),
}

#[derive(Clone, PartialEq)]
pub enum Key {
    Integer(Formula),
    Data(Place),
    Tuple(Vec<Key>),
}

#[derive(Clone, PartialEq)]
pub struct Argument {
    pub passed: Passed,
    pub is_borrowed: bool,
}

#[derive(Clone, PartialEq)]
pub enum Passed {
    Formula(Formula),
    Data(Place),
    Tuple(Vec<Argument>),
    /// What an array among the formulas is lowered to. It may turn out to be one number if its length is unknown.
    Array(Box<Array>, Length),
}

impl Place {
    pub fn new(root: Root, span: Span) -> Self {
        Self { root, steps: Vec::new(), at: Located(span) }
    }

    /// The arguments of the call that it ends in.
    pub fn arguments(&self) -> Option<&[Argument]> {
        match (self.steps.last(), &self.root) {
            (Some(Step::Method(_, _, arguments)), _) | (None, Root::Call(_, arguments)) => Some(arguments),
            _ => None,
        }
    }

    /// Whether it is a new value, as opposed to a part of data that lives elsewhere.
    pub fn is_temporary(&self) -> bool {
        match self.steps.last() {
            Some(step) => matches!(step, Step::Method(..) | Step::Cast(_)),
            None => matches!(self.root, Root::Rust(..) | Root::Call(..) | Root::Value(_) | Root::Range(_)),
        }
    }
}

impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_string() == other.0.to_string()
    }
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.0.to_tokens(tokens);
    }
}

impl PartialEq for Located {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
