//! A model as it was written, before any name is resolved.

use proc_macro2::{Ident, TokenStream};

use crate::diagnostics::Extent;

#[derive(Default)]
pub struct Source {
    pub header: Option<Header>,
    /// Whether there is a `struct` line, even a faulty one.
    pub is_item: bool,
    /// Whether there is a `var` line, even a faulty one.
    pub declares_variables: bool,
    pub declarations: Vec<Declaration>,
    pub objective: Option<Objective>,
    pub constraints: Vec<Constraint>,
    /// The names in faulty declarations. Their uses are not reported.
    pub doubtful_names: Vec<String>,
}

#[derive(Clone)]
pub struct Header {
    pub attributes: Vec<TokenStream>,
    pub visibility: TokenStream,
    pub name: Ident,
}

pub enum Declaration {
    Parameter(Parameter),
    Variables(Variables),
    Let(Let),
    Plain(Plain),
}

#[derive(Clone)]
pub struct Parameter {
    pub attributes: Vec<TokenStream>,
    pub name: Ident,
    pub ty: Type,
    pub value: Option<TokenStream>,
}

/// A `let` with a type.
#[derive(Clone)]
pub struct Plain {
    pub name: Ident,
    pub ty: Type,
    pub value: TokenStream,
}

/// A Rust type, and what can be told from its spelling.
#[derive(Clone)]
pub struct Type {
    pub tokens: TokenStream,
    /// How many `[i]` lead to a number; `None` if only rustc can tell.
    pub rank: Option<usize>,
    pub is_f64: bool,
    /// A number, a `bool` or a shared reference: plain Rust gets a copy of it, not a reference.
    pub is_copied: bool,
}

pub struct Variables {
    pub names: Vec<(Ident, Vec<Dimension>)>,
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
}

pub enum Dimension {
    Size(Expr),
    Indexed(Range),
}

pub struct Let {
    pub name: Ident,
    pub indices: Vec<Ident>,
    pub value: Expr,
    pub clauses: Vec<Clause>,
}

pub struct Objective {
    pub maximize: bool,
    pub value: Expr,
}

pub struct Constraint {
    pub name: Option<Ident>,
    pub relation: Expr,
    pub clauses: Vec<Clause>,
}

/// A part of a `for`.
pub enum Clause {
    Range(Range),
    Filter(Expr),
}

pub struct Range {
    pub index: Ident,
    pub first: Expr,
    pub end: Expr,
    pub inclusive: bool,
}

pub struct Expr {
    pub kind: Kind,
    pub extent: Extent,
}

/// Chains of one precedence are lists, so that a long sum is no deep tree.
pub enum Kind {
    Number {
        value: f64,
        integer: Option<i64>,
    },
    Name(Ident),
    Path(TokenStream),
    /// `a[i]`, or `a[(i, j)]` with two indices.
    Index(Box<Expr>, Vec<Expr>),
    Chain(Vec<(Operator, Expr)>),
    Negative(Box<Expr>),
    Power(Box<Expr>, Box<Expr>),
    Call(Box<Expr>, Vec<Expr>),
    /// The receiver is the first argument.
    Method(Ident, Vec<Expr>),
    Fold {
        is_product: bool,
        term: Box<Expr>,
        clauses: Vec<Clause>,
    },
    If(Box<[Expr; 3]>),
    Comparison(Box<Expr>, Vec<(Comparator, Extent, Expr)>),
    Logic {
        is_all: bool,
        parts: Vec<Expr>,
    },
    Not(Box<Expr>),
    List(Vec<Expr>),
}

/// A chain has only `Add` and `Subtract`, or only the others. Its first operator is `Add` or `Multiply`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparator {
    Equal,
    NotEqual,
    AtMost,
    AtLeast,
    Below,
    Above,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

impl Comparator {
    /// Longer symbols come before their prefixes.
    pub const ALL: [Self; 6] =
        [Self::Equal, Self::NotEqual, Self::AtMost, Self::AtLeast, Self::Below, Self::Above];

    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::AtMost => left <= right,
            Self::AtLeast => left >= right,
            Self::Below => left < right,
            Self::Above => left > right,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::AtMost => "<=",
            Self::AtLeast => ">=",
            Self::Below => "<",
            Self::Above => ">",
        }
    }
}

/// A name without the `r#` of a raw identifier.
pub fn spelling(name: &Ident) -> String {
    syn::ext::IdentExt::unraw(name).to_string()
}
