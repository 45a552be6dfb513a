//! A checked model: every name is resolved, and every part is where it may be.

use proc_macro2::{Ident, Span, TokenStream};

use crate::syntax::{Comparator, Header, Operator, Parameter, Plain};

#[derive(Default)]
pub struct Model {
    pub header: Option<Header>,
    pub parameters: Vec<Parameter>,
    pub plain_lets: Vec<Plain>,
    pub variables: Vec<Variable>,
    pub lets: Vec<Let>,
    /// All but the parameters, in the order of declaration.
    pub order: Vec<Declared>,
    /// The name of every index of a `for`, by its number.
    pub indices: Vec<String>,
    pub objective: Option<Formula>,
    pub maximize: bool,
    pub constraints: Vec<Constraint>,
    /// Whether a function of the user's is called on data alone. Its result might differ from run to run.
    pub calls_on_data: bool,
    /// The remainders that read `f64` parameters. They are never differentiated.
    pub remainders: Vec<Formula>,
}

#[derive(Clone, Copy)]
pub enum Declared {
    Plain(usize),
    Variable(usize),
    Let(usize),
}

pub struct Variable {
    pub name: Ident,
    pub dimensions: Vec<Dimension>,
    pub lower: Option<Values>,
    pub upper: Option<Values>,
    pub start: Option<Values>,
    pub is_used: bool,
}

pub struct Dimension {
    pub range: Range,
    /// Whether it was written as a size, which must not be negative.
    pub is_size: bool,
}

/// The bounds or the starts of one variable or array.
pub enum Values {
    Each(Formula),
    /// In row-major order, with the length at each level.
    Listed(Vec<Formula>, Vec<usize>),
    /// An array of data with the variable's shape.
    Whole(Place),
}

pub struct Let {
    pub name: Ident,
    /// The numbers of its indices, as written in its brackets.
    pub indices: Vec<usize>,
    pub value: Formula,
    pub clauses: Vec<Clause>,
}

pub struct Constraint {
    pub name: Option<Ident>,
    /// Two sides, or the three of a range.
    pub sides: Vec<Formula>,
    pub comparator: Comparator,
    pub clauses: Vec<Clause>,
}

#[derive(Clone)]
pub enum Clause {
    Range(Range),
    Filter(Condition),
}

#[derive(Clone)]
pub struct Range {
    pub index: usize,
    pub first: Formula,
    pub end: Formula,
    pub inclusive: bool,
}

/// A real formula, or an integer one where it is an index, a size or the end of a range.
#[derive(Clone)]
pub struct Formula {
    pub kind: Kind,
    pub reads: Reads,
    /// Its value as a real number, if it is arithmetic on literals.
    pub literal: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub struct Reads {
    pub variables: bool,
    /// Parameters of the type `f64`, which sensitivities treat as variables.
    pub real_parameters: bool,
}

#[derive(Clone)]
pub enum Kind {
    Number {
        value: f64,
        integer: Option<i64>,
    },
    Pi,
    Variable(usize, Vec<Formula>),
    Let(usize, Vec<Formula>),
    Index(usize),
    Data(Place),
    /// `len`, `nrows` or `ncols`.
    Size(Place, Ident),
    Chain(Vec<(Operator, Formula)>),
    Negative(Box<Formula>),
    Power(Box<Formula>, Box<Formula>),
    Call(Function, Vec<Formula>),
    Fold {
        is_product: bool,
        term: Box<Formula>,
        clauses: Vec<Clause>,
    },
    If(Box<Condition>, Box<Formula>, Box<Formula>),
}

#[derive(Clone)]
pub enum Function {
    /// A method of `Real`.
    BuiltIn(&'static str),
    User(TokenStream, Span),
}

/// Data, indexed zero or more times.
#[derive(Clone)]
pub struct Place {
    pub root: Root,
    /// Each has one index, or the row and the column of a matrix.
    pub steps: Vec<Vec<Formula>>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Root {
    Parameter(usize),
    Plain(usize),
    Constant(TokenStream),
}

#[derive(Clone)]
pub enum Condition {
    Compare(Formula, Comparator, Formula),
    Logic { is_all: bool, parts: Vec<Condition> },
    Not(Box<Condition>),
    Flag(Place),
}

/// The value of an index, by its number.
pub type KnownIndices<'a> = &'a dyn Fn(usize) -> Option<i64>;

impl Reads {
    pub fn of(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::default(), |all, part| Self {
            variables: all.variables || part.variables,
            real_parameters: all.real_parameters || part.real_parameters,
        })
    }
}

impl Condition {
    pub fn reads_variables(&self) -> bool {
        match self {
            Self::Compare(a, _, b) => a.reads.variables || b.reads.variables,
            Self::Logic { parts, .. } => parts.iter().any(Self::reads_variables),
            Self::Not(inner) => inner.reads_variables(),
            Self::Flag(_) => false,
        }
    }

    /// Whether it holds, if it reads only literals and known indices.
    pub fn holds_with(&self, known: KnownIndices<'_>) -> Option<bool> {
        match self {
            Self::Compare(a, comparator, b) => {
                Some(comparator.holds(a.real_with(known)?, b.real_with(known)?))
            }
            Self::Logic { is_all, parts } => {
                let verdicts: Option<Vec<bool>> = parts.iter().map(|part| part.holds_with(known)).collect();
                Some(verdicts?.contains(&!is_all) != *is_all)
            }
            Self::Not(inner) => inner.holds_with(known).map(|holds| !holds),
            Self::Flag(_) => None,
        }
    }
}

impl Formula {
    /// A formula that reads what its parts read.
    pub fn new(kind: Kind) -> Self {
        let reads = match &kind {
            Kind::Variable(..) => Reads { variables: true, real_parameters: false },
            Kind::Chain(links) => Reads::of(links.iter().map(|(_, operand)| operand.reads)),
            Kind::Negative(inner) | Kind::Fold { term: inner, .. } => inner.reads,
            Kind::Power(base, exponent) => Reads::of([base.reads, exponent.reads]),
            Kind::Call(_, arguments) => Reads::of(arguments.iter().map(|argument| argument.reads)),
            Kind::If(condition, a, b) => Reads::of([
                Reads { variables: condition.reads_variables(), real_parameters: false },
                a.reads,
                b.reads,
            ]),
            _ => Reads::default(),
        };
        Self { literal: arithmetic(&kind, &|part| part.literal), kind, reads }
    }

    pub fn integer(integer: i64) -> Self {
        Self::new(Kind::Number { value: integer as f64, integer: Some(integer) })
    }

    /// Its value as an index, if it is arithmetic on literals that does not overflow.
    pub fn literal_index(&self) -> Option<i64> {
        self.index_with(&|_| None)
    }

    /// Likewise, where some indices are known.
    pub fn index_with(&self, known: KnownIndices<'_>) -> Option<i64> {
        match &self.kind {
            Kind::Number { integer, .. } => *integer,
            Kind::Index(index) => known(*index),
            Kind::Negative(inner) => inner.index_with(known)?.checked_neg(),
            Kind::Power(base, exponent) => {
                base.index_with(known)?.checked_pow(exponent.index_with(known)?.try_into().ok()?)
            }
            Kind::Chain(links) => {
                links[1..].iter().try_fold(links[0].1.index_with(known)?, |left, (operator, right)| {
                    let right = right.index_with(known)?;
                    match operator {
                        Operator::Add => left.checked_add(right),
                        Operator::Subtract => left.checked_sub(right),
                        Operator::Multiply => left.checked_mul(right),
                        Operator::Divide => left.checked_div_euclid(right),
                        Operator::Remainder => left.checked_rem_euclid(right),
                    }
                })
            }
            _ => None,
        }
    }

    fn real_with(&self, known: KnownIndices<'_>) -> Option<f64> {
        match self.kind {
            Kind::Index(index) => known(index).map(|value| value as f64),
            _ => arithmetic(&self.kind, &|part| part.real_with(known)),
        }
    }
}

/// The value of a formula that is only arithmetic, given those of its parts.
fn arithmetic(kind: &Kind, value: &dyn Fn(&Formula) -> Option<f64>) -> Option<f64> {
    match kind {
        Kind::Number { value, .. } => Some(*value),
        Kind::Pi => Some(std::f64::consts::PI),
        Kind::Negative(inner) => Some(-value(inner)?),
        Kind::Power(base, exponent) => Some(value(base)?.powf(value(exponent)?)),
        Kind::Chain(links) => links[1..].iter().try_fold(value(&links[0].1)?, |left, (operator, right)| {
            let right = value(right)?;
            Some(match operator {
                Operator::Add => left + right,
                Operator::Subtract => left - right,
                Operator::Multiply => left * right,
                Operator::Divide => left / right,
                Operator::Remainder => left.rem_euclid(right),
            })
        }),
        _ => None,
    }
}

impl Range {
    /// Its first index and its length, if both are literal.
    pub fn literal(&self) -> Option<(i64, i64)> {
        let (first, end) = (self.first.literal_index()?, self.end.literal_index()?);
        Some((first, end.checked_add(i64::from(self.inclusive))?.checked_sub(first)?.max(0)))
    }
}
