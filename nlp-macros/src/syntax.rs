//! A model as it was written, before any name is resolved.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};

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
    pub statements: Vec<Statement>,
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
    /// For each `[i]` that leads to a number, its length if that is literal; `None` if only rustc can tell.
    pub axes: Option<Vec<Option<i64>>>,
    /// How many indices it takes, if it is named like one of nalgebra's vectors or matrices.
    pub nalgebra_rank: Option<usize>,
    pub is_f64: bool,
    /// Whether `f64` is written anywhere in it.
    pub holds_f64: bool,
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
    Indexed(Loop),
}

pub struct Let {
    /// The name, or those in `let [a, b]`.
    pub names: Vec<Ident>,
    /// The brackets of `let [a, b]`.
    pub brackets: Option<Extent>,
    pub indices: Vec<Ident>,
    pub value: Expr,
    pub clauses: Vec<Clause>,
}

pub struct Objective {
    pub maximize: bool,
    pub value: Expr,
}

/// What may stand after `s.t.`; a `let` only in a block.
pub enum Statement {
    Constraint(Constraint),
    Block(Vec<Clause>, Vec<Statement>),
    Let(Let),
    Plain(Plain),
}

pub struct Constraint {
    pub name: Option<Ident>,
    pub relation: Expr,
    pub clauses: Vec<Clause>,
}

/// A part of a `for`.
pub enum Clause {
    Loop(Loop),
    Filter(Expr),
}

pub enum Loop {
    Range(Range),
    Items(Items),
}

pub struct Items {
    pub pattern: TokenStream,
    /// Those that the pattern binds.
    pub names: Vec<Ident>,
    pub source: Expr,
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
    /// Text, a `bool`, a closure or a macro's call, which only rustc reads.
    Rust(TokenStream),
    Index(Box<Expr>, Box<Expr>),
    Field(Box<Expr>, TokenTree),
    Cast(Box<Expr>, Ident),
    Borrow(Box<Expr>),
    Deref(Box<Expr>),
    Tuple(Vec<Expr>),
    Range {
        first: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        inclusive: bool,
        dots: Extent,
    },
    Chain(Vec<(Operator, Expr)>),
    Negative(Box<Expr>),
    Power(Box<Expr>, Box<Expr>),
    Call(Box<Expr>, Vec<Expr>),
    Method {
        receiver: Box<Expr>,
        name: Ident,
        generics: TokenStream,
        arguments: Vec<Expr>,
    },
    Fold {
        fold: Fold,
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
    /// With its tokens, which are plain Rust where it is data.
    List(Vec<Expr>, Group),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    Sum,
    Product,
    Max,
    Min,
}

impl Fold {
    pub const ALL: [Self; 4] = [Self::Sum, Self::Product, Self::Max, Self::Min];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sum => "sum",
            Self::Product => "prod",
            Self::Max => "max",
            Self::Min => "min",
        }
    }
}

/// A chain has only `Add` and `Subtract`, or only the others. Its first operator is `Add` or `Multiply`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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
