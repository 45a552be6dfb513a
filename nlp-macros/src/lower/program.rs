//! What `describe` does, step by step. The formulas in it are data; whatever varies is an `Input`.

use super::Kernel;
use crate::model::{Clause, Condition, Formula, Items, Length, Place};
use crate::syntax::Operator;

pub struct Program {
    /// Data and variables.
    pub declarations: Vec<Step>,
    pub formulas: Vec<Step>,
    pub kernels: Vec<Kernel>,
    /// Whether a helper might stand for one of its kinks.
    pub has_kinks: bool,
    pub has_parts: bool,
}

pub enum Step {
    /// Names the statement that follows, for its faults, within this many labelled loops.
    Enter {
        role: &'static str,
        name: String,
        depth: usize,
    },
    Plain(usize),
    Variable(usize),
    /// Starts an indexed `let`.
    Family(usize, Role),
    /// Defines a `let`, or its member at hand.
    Member(usize, Role, Value),
    /// Makes that a result.
    Export(usize, Role, bool),

    Loop(Clause, Vec<Step>),
    /// Names the round of the labelled loop at this depth.
    Label(usize, Label),
    Choice(Condition, [Vec<Step>; 2]),
    /// A share of a long list, which is compiled by itself.
    Part(Vec<Step>),
    /// Gives the factor with this number to the coefficients inside.
    Scale {
        number: usize,
        start: Coefficient,
        factors: Vec<(Operator, Formula)>,
        inside: Vec<Step>,
    },

    /// Adds to the open sum.
    Constant(Coefficient, Formula),
    Term(Term),
    /// Makes the node with this number, of a sum or of the inputs that are listed inside. A node that is the same
    /// in every round of the loops around it may be made only once.
    Node {
        number: usize,
        combination: Combination,
        inside: Vec<Step>,
        is_invariant: bool,
    },
    List(Input),

    /// Starts the array with this number, which one of the next two steps fills.
    Array(usize),
    /// Of the inputs that are listed inside.
    Gather {
        number: usize,
        length: Formula,
        inside: Vec<Step>,
    },
    /// Of the results of a call. For one number, `Input::Result` reads it.
    Call {
        number: usize,
        call: Place,
        passings: Vec<Passing>,
        results: Option<Length>,
    },

    Objective(Vec<Step>),
    /// A constraint that is no family.
    Constraint(String),
    /// Starts families with these names, whose members follow inside in any order.
    Families(Vec<String>, Vec<Step>),
    /// Starts a member of one of them, within this many labelled loops.
    NextMember {
        family: usize,
        depth: usize,
    },
    Row {
        inside: Vec<Step>,
        limits: Box<[Formula; 2]>,
    },
    /// Makes the last two rows one constraint.
    JoinRows,
    /// Runs for each entry of a variable; of several lists, the one at the entry's position.
    Entries(usize, Vec<Vec<Step>>),
}

/// A `let` that reads `f64` parameters is both in a description for sensitivities.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Node,
}

pub enum Value {
    Number(Formula),
    Input(Input),
    /// By its number.
    Array(usize),
}

pub enum Label {
    Index(Formula),
    /// A position in an array, or -1 in what is one number.
    Entry(Formula),
    Item(Items),
    /// The key at a position on a variable's axis.
    Key {
        variable: usize,
        axis: usize,
        position: Formula,
    },
}

/// A variable or a node.
#[derive(Clone)]
pub enum Input {
    /// A variable, a `let`, a parameter or an entry of an array.
    Named(Formula),
    Node(usize),
    Result(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Combination {
    Sum,
    Product,
    /// `abs`, `max` or `min`, and whether a helper might stand for it.
    Kink(&'static str, bool),
}

/// The constant factor of a term: a literal, times the factor of a `Step::Scale` if it reads data.
#[derive(Clone, Copy)]
pub struct Coefficient {
    pub literal: f64,
    pub scale: Option<usize>,
}

pub struct Term {
    pub coefficient: Coefficient,
    pub shape: Shape,
    pub inputs: Vec<Input>,
    pub constants: Vec<Formula>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Linear,
    Product,
    /// A product whose first input reads parameters only, and has the term's constant as its value.
    Weighted,
    Kernel(usize),
}

/// How an argument reaches a call.
pub enum Passing {
    Data,
    Number(Input),
    /// By its number.
    Array(usize),
}

impl Coefficient {
    pub const ONE: Self = Self { literal: 1.0, scale: None };

    pub fn negated(self) -> Self {
        Self { literal: -self.literal, ..self }
    }
}

impl Step {
    /// The lists of steps that are directly inside it.
    pub fn inside(&self) -> &[Vec<Self>] {
        match self {
            Self::Choice(_, branches) => branches,
            Self::Entries(_, lists) => lists,
            Self::Loop(_, inside)
            | Self::Part(inside)
            | Self::Scale { inside, .. }
            | Self::Node { inside, .. }
            | Self::Gather { inside, .. }
            | Self::Objective(inside)
            | Self::Families(_, inside)
            | Self::Row { inside, .. } => std::slice::from_ref(inside),
            _ => &[],
        }
    }

    pub fn has_call(&self) -> bool {
        matches!(self, Self::Call { .. }) || self.inside().iter().flatten().any(Self::has_call)
    }
}
