//! A checked model: every name is resolved, and every part is where it may be.

mod data;
mod formula;
mod literal;
pub mod visit;

use std::collections::BTreeSet;

use proc_macro2::Ident;

pub use self::data::{Argument, Code, Key, Located, Passed, Place, Root, Step};
pub use self::formula::{
    Array, Clause, Condition, Formula, Function, Handle, Items, Kind, Length, Range, Reads, Reduction, Shape,
};
pub use self::literal::{holds_with, index_with};
use crate::syntax::{Comparator, Header, Parameter};

#[derive(Clone, Default)]
pub struct Model {
    pub header: Option<Header>,
    pub parameters: Vec<Parameter>,
    pub plain_lets: Vec<Plain>,
    pub variables: Vec<Variable>,
    /// With those of blocks.
    pub lets: Vec<Let>,
    /// The declarations but for the parameters, in their order.
    pub order: Vec<Declared>,
    /// The name of every index of a `for`, by its number.
    pub indices: Vec<String>,
    /// Once arrays are lowered: the highest number of a `Clause::Store`.
    pub arrays: usize,
    /// Likewise, the `let`s that are stored as arrays and may yet turn out to be numbers.
    pub open_lets: BTreeSet<usize>,
    pub objective: Option<Formula>,
    pub maximize: bool,
    pub statements: Vec<Statement>,
    /// Whether the user's own code runs on data. It may panic, and its results may differ from run to run.
    pub runs_code: bool,
    /// Whether it passes variables to a function that no kernel can hold.
    pub has_calls: bool,
}

#[derive(Clone, Copy)]
pub enum Declared {
    Plain(usize),
    Variable(usize),
    Let(usize),
}

/// A `let` with a type.
#[derive(Clone)]
pub struct Plain {
    pub name: Ident,
    pub ty: crate::syntax::Type,
    pub value: Code,
    /// What it reads of the model's data.
    pub names: Vec<(Ident, Formula)>,
}

#[derive(Clone)]
pub struct Variable {
    pub name: Ident,
    pub dimensions: Vec<Dimension>,
    pub lower: Option<Values>,
    pub upper: Option<Values>,
    pub start: Option<Values>,
    pub is_used: bool,
}

#[derive(Clone)]
pub enum Dimension {
    /// `0..size`, where the size must not be negative.
    Size(Range),
    Range(Range),
    Keys(Items),
}

/// The bounds or the starts of one variable or array.
#[derive(Clone)]
pub enum Values {
    Each(Formula),
    /// In row-major order, with the length at each level.
    Listed(Vec<Formula>, Vec<usize>),
    /// An array of data with the variable's shape.
    Whole(Place),
    /// Data of which only rustc knows whether it is one number, or a vector or a matrix of the variable's shape.
    Open(Place),
}

#[derive(Clone)]
pub struct Let {
    pub name: Ident,
    pub origin: Origin,
    /// As written in its brackets: each an index, or the key that an item is.
    pub indices: Vec<Formula>,
    pub value: Formula,
    pub clauses: Vec<Clause>,
    /// Whether it reads its own earlier members.
    pub is_recurrent: bool,
    pub is_read: bool,
}

#[derive(Clone)]
pub enum Origin {
    Named,
    /// The array that `let [a, b]` takes apart, with those names.
    Whole(Vec<Ident>),
    /// One of them.
    Part,
}

#[derive(Clone)]
pub enum Statement {
    Constraint(Constraint),
    Block(Vec<Clause>, Vec<Statement>),
    Let(usize),
}

#[derive(Clone)]
pub struct Constraint {
    pub name: Option<Ident>,
    /// What summaries call it.
    pub label: String,
    /// Two sides, or the three of a range.
    pub sides: Vec<Formula>,
    pub comparator: Comparator,
    pub clauses: Vec<Clause>,
    pub entries: Entries,
    /// By its `for`s and by the arrays that the macro can see.
    pub is_family: bool,
}

/// Once arrays are lowered, the last clause of a constraint on them counts their entries. This says how to name those.
#[derive(Clone, Copy, PartialEq)]
pub enum Entries {
    Counted,
    /// By the last index of this variable.
    Of(usize),
    /// Counted, unless what a function returns turns out to be one number.
    Open,
}

impl Model {
    /// All constraints, in the order in which they are written.
    pub fn constraints(&self) -> Vec<&Constraint> {
        constraints(&self.statements)
    }

    /// In the order of their slots.
    pub fn ordered_variables(&self) -> impl Iterator<Item = usize> + '_ {
        self.order.iter().filter_map(|declared| match declared {
            Declared::Variable(number) => Some(*number),
            _ => None,
        })
    }

    /// Those outside blocks.
    pub fn outer_lets(&self) -> impl Iterator<Item = usize> + '_ {
        self.order.iter().filter_map(|declared| match declared {
            Declared::Let(number) => Some(*number),
            _ => None,
        })
    }
}

pub fn constraints(statements: &[Statement]) -> Vec<&Constraint> {
    let within = statements.iter().flat_map(|statement| match statement {
        Statement::Constraint(constraint) => vec![constraint],
        Statement::Block(_, inner) => constraints(inner),
        Statement::Let(_) => Vec::new(),
    });
    within.collect()
}

impl Dimension {
    pub fn range(&self) -> Option<&Range> {
        match self {
            Self::Size(range) | Self::Range(range) => Some(range),
            Self::Keys(_) => None,
        }
    }

    /// The number of its index, which for keys is their position.
    pub fn index(&self) -> usize {
        match self {
            Self::Size(range) | Self::Range(range) => range.index,
            Self::Keys(items) => items.position,
        }
    }

    /// Its first index and its length, if both are literal.
    pub fn literal(&self) -> Option<(i64, i64)> {
        self.range()?.literal()
    }
}

impl Let {
    /// Whether its members are found by their keys, not by indices that count upwards.
    pub fn is_keyed(&self) -> bool {
        self.clauses.iter().any(|clause| matches!(clause, Clause::Items(_)))
    }

    /// The range of its last index, if each row of members covers all of it.
    pub fn last_range(&self) -> Option<&Range> {
        let Kind::Index(last) = self.indices.last()?.kind else { return None };
        let mut found = None;
        for clause in &self.clauses {
            let Clause::Range(range) = clause else { return None };
            found = found.or((range.index == last).then_some(range));
        }
        let is_own = |part: &Formula| self.indices.contains(part);
        found.filter(|range| !visit::any(&range.first, &is_own) && !visit::any(&range.end, &is_own))
    }
}
