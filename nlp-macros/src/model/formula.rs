//! Formulas. Two are equal if they have the same structure, and then they have the same value in the same scope.

use proc_macro2::Ident;

use super::{literal, Argument, Code, Key, Located, Passed, Place};
use crate::syntax::{Comparator, Fold, Operator};

/// Longer sums are not compared term by term, which takes the square of their length.
const MAX_REORDERED: usize = 32;

/// A real formula, or an integer one where it is an index, a size or the end of a range.
#[derive(Clone)]
pub struct Formula {
    pub kind: Kind,
    pub reads: Reads,
    /// Its value as a real number, if it is arithmetic on literals.
    pub literal: Option<f64>,
    pub shape: Shape,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Reads {
    pub variables: bool,
    /// Parameters of the type `f64`, which sensitivities treat as variables.
    pub real_parameters: bool,
}

#[derive(Clone, PartialEq)]
pub enum Shape {
    Number,
    Array(Length),
    /// Data that can only multiply an array.
    Matrix,
    /// It depends on a type that only rustc knows. It is a number unless it stands where an array can.
    Open,
}

#[derive(Clone, PartialEq)]
pub enum Length {
    Literal(i64),
    /// Arithmetic on Rust constants.
    Constant(Box<Formula>),
    /// It comes from data.
    Varying,
    Unknown,
}

#[derive(Clone, PartialEq)]
pub enum Kind {
    Number {
        value: f64,
        integer: Option<i64>,
    },
    Pi,
    /// Where there are keys, an integer in place of a `Key` is a position.
    Variable(usize, Vec<Formula>),
    Let(usize, Vec<Formula>),
    Key(Box<Key>),
    Index(usize),
    Data(Place),
    Chain(Vec<(Operator, Formula)>),
    Negative(Box<Formula>),
    Power(Box<Formula>, Box<Formula>),
    /// A function of numbers that can be part of a kernel.
    Call(Function, Vec<Formula>),
    /// Any other call of a function or a method whose arguments read variables or `f64` parameters.
    Apply(Place),
    Fold {
        fold: Fold,
        term: Box<Formula>,
        clauses: Vec<Clause>,
    },
    If(Box<Condition>, Box<Formula>, Box<Formula>),

    // Lowering takes these away.
    List(Vec<Formula>),
    /// An array and a position in it.
    Entry(Box<[Formula; 2]>),
    Reduce(Reduction, Vec<Formula>),

    // Lowering brings these in. A length of -1 stands for a number that is no array.
    /// The entry of an array that was computed before.
    Stored(Handle, Box<Formula>),
    StoredLength(Handle),
    /// The length of a variable's axis, or with no axis how many members a `let` has.
    Count(usize, Option<usize>),
    /// A method of the runtime's `Checker` on integers.
    Checked(&'static str, Vec<Formula>),
    /// A method of the runtime's `View` of the data that `Clause::Bind` gave this number.
    Viewed(&'static str, usize, Vec<Formula>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reduction {
    Sum,
    Dot,
    Norm,
    NormSquared,
    Length,
}

#[derive(Clone, PartialEq)]
pub enum Function {
    /// A method of `Real`.
    BuiltIn(&'static str),
    User(Code, Located),
}

#[derive(Clone, PartialEq)]
pub enum Handle {
    /// The array that `Clause::Store` gave this number.
    Local(usize),
    /// With what the `let` reads.
    Let(usize, Vec<Formula>, Reads),
}

/// How to compute all entries of an array at once.
#[derive(Clone, PartialEq)]
pub enum Array {
    /// The clauses run once; then the entry is taken for each position.
    Entries { setup: Vec<Clause>, length: Formula, position: usize, entry: Formula },
    /// With the length that its results must have, if that is literal.
    Call(Place, Option<i64>),
    /// By a condition on data.
    Choice(Condition, Box<[Array; 2]>),
}

/// What stands around a term or a constraint, and runs it any number of times.
#[derive(Clone, PartialEq)]
pub enum Clause {
    Range(Range),
    Items(Items),
    Filter(Condition),
    /// A typed `let` in a block, with its type. Like those that follow, it runs its body once.
    Plain(Ident, Code, Place),
    Bind(usize, Place),
    Store(usize, Box<Array>),
}

#[derive(Clone, PartialEq)]
pub struct Range {
    pub index: usize,
    pub first: Formula,
    pub end: Formula,
    pub inclusive: bool,
}

#[derive(Clone, PartialEq)]
pub struct Items {
    pub pattern: Code,
    pub names: Vec<Ident>,
    pub source: Place,
    /// The number of the index that counts them.
    pub position: usize,
}

#[derive(Clone, PartialEq)]
pub enum Condition {
    Compare(Formula, Comparator, Formula),
    /// Data that need not be numbers.
    CompareKeys(Key, Comparator, Key),
    Logic {
        is_all: bool,
        parts: Vec<Condition>,
    },
    Not(Box<Condition>),
    Flag(Place),
}

impl Reads {
    pub const VARIABLES: Self = Self { variables: true, real_parameters: false };

    pub fn of(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::default(), |all, part| Self {
            variables: all.variables || part.variables,
            real_parameters: all.real_parameters || part.real_parameters,
        })
    }

    pub fn of_argument(argument: &Argument) -> Self {
        let reads = match &argument.passed {
            Passed::Formula(formula) => formula.reads,
            Passed::Array(array, _) => array.reads(),
            Passed::Data(_) | Passed::Tuple(_) => Self::default(),
        };
        // What is borrowed goes as it is, unless it has variables.
        if argument.is_borrowed && !reads.variables {
            Self::default()
        } else {
            reads
        }
    }

    pub fn of_call(call: &Place) -> Self {
        Self::of(call.arguments().unwrap_or_default().iter().map(Self::of_argument))
    }
}

impl Array {
    pub fn reads(&self) -> Reads {
        match self {
            Self::Entries { entry, .. } => entry.reads,
            Self::Call(call, _) => Reads::of_call(call),
            Self::Choice(_, branches) => Reads::of(branches.iter().map(Self::reads)),
        }
    }
}

impl Condition {
    pub fn reads_variables(&self) -> bool {
        match self {
            Self::Compare(a, _, b) => a.reads.variables || b.reads.variables,
            Self::Logic { parts, .. } => parts.iter().any(Self::reads_variables),
            Self::Not(inner) => inner.reads_variables(),
            Self::CompareKeys(..) | Self::Flag(_) => false,
        }
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

impl Formula {
    /// Whether it equals the other, or is the same sum in another order.
    pub fn is_like(&self, other: &Self) -> bool {
        let (Kind::Chain(own), Kind::Chain(others)) = (&self.kind, &other.kind) else { return self == other };
        let count = |links: &[(Operator, Self)], link: &(Operator, Self)| {
            links.iter().filter(|it| *it == link).count()
        };
        self == other
            || (own[0].0 == Operator::Add
                && own.len() == others.len()
                && own.len() <= MAX_REORDERED
                && own.iter().all(|link| count(own, link) == count(others, link)))
    }

    /// A number that reads what its parts read.
    pub fn new(kind: Kind) -> Self {
        let of = |parts: &[Self]| Reads::of(parts.iter().map(|part| part.reads));
        let reads = match &kind {
            Kind::Variable(..) => Reads::VARIABLES,
            Kind::Chain(links) => Reads::of(links.iter().map(|(_, operand)| operand.reads)),
            Kind::Negative(inner) | Kind::Fold { term: inner, .. } => inner.reads,
            Kind::Power(base, exponent) => Reads::of([base.reads, exponent.reads]),
            Kind::Reduce(Reduction::Length, _) => Reads::default(),
            Kind::Call(_, parts) | Kind::List(parts) | Kind::Reduce(_, parts) => of(parts),
            Kind::Entry(parts) => parts[0].reads,
            Kind::Apply(call) => Reads::of_call(call),
            Kind::If(condition, a, b) => Reads::of([
                Reads { variables: condition.reads_variables(), real_parameters: false },
                a.reads,
                b.reads,
            ]),
            _ => Reads::default(),
        };
        Self { literal: literal::arithmetic(&kind, &|part| part.literal), kind, reads, shape: Shape::Number }
    }

    pub fn integer(integer: i64) -> Self {
        Self::new(Kind::Number { value: integer as f64, integer: Some(integer) })
    }

    pub fn index(index: usize) -> Self {
        Self::new(Kind::Index(index))
    }

    /// `left operator right`.
    pub fn pair(left: Self, operator: Operator, right: Self) -> Self {
        let is_sum = matches!(operator, Operator::Add | Operator::Subtract);
        Self::new(Kind::Chain(vec![
            (if is_sum { Operator::Add } else { Operator::Multiply }, left),
            (operator, right),
        ]))
    }

    /// A product, with a leading 1 if its first factor divides.
    pub fn product(mut links: Vec<(Operator, Self)>) -> Self {
        if links[0].0 != Operator::Multiply {
            links.insert(0, (Operator::Multiply, Self::integer(1)));
        }
        if links.len() == 1 {
            links.remove(0).1
        } else {
            Self::new(Kind::Chain(links))
        }
    }

    pub fn choice(condition: Condition, then: Self, otherwise: Self) -> Self {
        Self::new(Kind::If(Box::new(condition), Box::new(then), Box::new(otherwise)))
    }

    pub fn with_shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    pub fn with_reads(self, reads: Reads) -> Self {
        Self { reads, ..self }
    }

    pub fn is_array(&self) -> bool {
        matches!(self.shape, Shape::Array(_))
    }

    /// Its value as an index, if it is arithmetic on literals that does not overflow.
    pub fn literal_index(&self) -> Option<i64> {
        literal::index_with(self, &|_| None)
    }

    /// Its value as an exponent, if `powi` serves for it.
    pub fn small_integer(&self) -> Option<i32> {
        self.literal.filter(|value| value.fract() == 0.0 && value.abs() <= 64.0).map(|value| value as i32)
    }
}

impl Range {
    /// `0..end`.
    pub fn up_to(index: usize, end: Formula) -> Self {
        Self { index, first: Formula::integer(0), end, inclusive: false }
    }

    /// Its first index and its length, if both are literal.
    pub fn literal(&self) -> Option<(i64, i64)> {
        let (first, end) = (self.first.literal_index()?, self.end.literal_index()?);
        Some((first, end.checked_add(i64::from(self.inclusive))?.checked_sub(first)?.max(0)))
    }

    /// How many indices it has; below zero if its ends are crossed.
    pub fn span(&self) -> Formula {
        let mut links = vec![(Operator::Add, self.end.clone()), (Operator::Subtract, self.first.clone())];
        links.extend(self.inclusive.then(|| (Operator::Add, Formula::integer(1))));
        Formula::new(Kind::Chain(links))
    }
}
