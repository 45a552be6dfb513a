//! The terms of a small model whose shape the macro can see whole, for `writer` to write out as plain code.
//!
//! It mirrors the runtime's graph, which serves every other model: a node is a constant plus terms, and a term
//! reads variables and earlier nodes.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;
use quote::{quote, ToTokens};

use crate::generate::real_literal;
use crate::lower::Shape;

/// Past this many terms and rounds of loops, plain code costs more to compile than it saves.
const MAX_SIZE: usize = 160;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Variable(usize),
    Node(usize),
}

/// An `f64` that does not vary.
#[derive(Clone)]
pub enum Number {
    Literal(f64),
    Code(TokenStream),
}

#[derive(Clone)]
pub struct Term {
    pub coefficient: Number,
    pub shape: Shape,
    pub inputs: Vec<Slot>,
    pub constants: Vec<Number>,
}

#[derive(Clone)]
pub struct Node {
    pub constant: Number,
    pub terms: Vec<Term>,
    /// The variables that it depends on, in order.
    pub columns: Vec<usize>,
}

#[derive(Default)]
pub struct Tape {
    /// Inputs come before the nodes that read them.
    pub nodes: Vec<Node>,
    pub objective: usize,
    /// The nodes of the nonlinear constraints.
    pub rows: Vec<usize>,
    /// How many numbers `describe` leaves in `__nlp_numbers`.
    pub numbers: usize,
    open: Vec<Node>,
    size: usize,
}

impl Number {
    /// As the start of a sum: adding -0 costs nothing, while adding 0 does.
    pub fn summand(&self) -> Self {
        if matches!(self, Self::Literal(0.0)) {
            Self::Literal(-0.0)
        } else {
            self.clone()
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Literal(a), Self::Literal(b)) => Self::Literal(a * b),
            _ => Self::Code(quote!((#self * #other))),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Literal(a), Self::Literal(b)) => Self::Literal(a + b),
            (Self::Literal(0.0), only) | (only, Self::Literal(0.0)) => only.clone(),
            _ => Self::Code(quote!((#self + #other))),
        }
    }
}

impl ToTokens for Number {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Literal(value) => real_literal(*value),
            Self::Code(code) => code.clone(),
        });
    }
}

impl Node {
    /// Its coefficient for each variable, if it is linear.
    pub fn coefficients(&self) -> Option<BTreeMap<usize, Number>> {
        let mut coefficients = BTreeMap::new();
        for term in &self.terms {
            let (Shape::Linear, &[Slot::Variable(j)]) = (term.shape, &term.inputs[..]) else { return None };
            let sum = coefficients.entry(j).or_insert(Number::Literal(0.0));
            *sum = sum.plus(&term.coefficient);
        }
        Some(coefficients)
    }
}

impl Tape {
    /// Whether the model is one for the graph.
    pub fn is_full(&self) -> bool {
        self.size > MAX_SIZE
    }

    pub fn grow(&mut self) {
        self.size += 1;
    }

    /// Makes a number readable outside `describe`, and returns the statement that stores it.
    fn store(&mut self, number: &mut Number) -> TokenStream {
        let Number::Code(code) = number else { return quote!() };
        let index = self.numbers;
        self.numbers += 1;
        self.grow();
        let value = std::mem::replace(code, quote!(__nlp_numbers[#index]));
        quote!(__nlp_numbers[#index] = #value;)
    }

    pub fn open(&mut self) {
        self.open.push(Node { constant: Number::Literal(0.0), terms: Vec::new(), columns: Vec::new() });
    }

    /// Like `add`, it returns the statements that store its numbers.
    pub fn add_constant(&mut self, mut value: Number) -> TokenStream {
        let code = self.store(&mut value);
        if let Some(sum) = self.open.last_mut() {
            sum.constant = sum.constant.plus(&value);
        }
        code
    }

    /// A linear node is written out, so that a row that is linear through a `let` is known as linear.
    pub fn add(&mut self, mut term: Term) -> TokenStream {
        self.grow();
        let numbers = [&mut term.coefficient].into_iter().chain(&mut term.constants);
        let mut code: TokenStream = numbers.map(|number| self.store(number)).collect();
        if let (Shape::Linear, &[Slot::Node(node)]) = (term.shape, &term.inputs[..]) {
            if let Some(coefficients) = self.nodes[node].coefficients() {
                let constant = &self.nodes[node].constant;
                if !matches!(constant, Number::Literal(0.0)) {
                    code.extend(self.add_constant(term.coefficient.times(constant)));
                }
                for (j, slope) in coefficients {
                    let (coefficient, inputs) = (term.coefficient.times(&slope), vec![Slot::Variable(j)]);
                    code.extend(self.add(Term {
                        coefficient,
                        shape: Shape::Linear,
                        inputs,
                        constants: Vec::new(),
                    }));
                }
                return code;
            }
        }
        if let Some(sum) = self.open.last_mut() {
            sum.terms.push(term);
        }
        code
    }

    /// Closes the innermost sum, and returns the number of its node.
    pub fn close(&mut self) -> usize {
        if let Some(mut node) = self.open.pop() {
            let inputs = node.terms.iter().flat_map(|term| &term.inputs);
            let columns: BTreeSet<usize> = inputs.flat_map(|&input| self.columns(input)).collect();
            node.columns = columns.into_iter().collect();
            self.nodes.push(node);
        }
        self.nodes.len() - 1
    }

    pub fn columns(&self, input: Slot) -> Vec<usize> {
        match input {
            Slot::Variable(j) => vec![j],
            Slot::Node(node) => self.nodes[node].columns.clone(),
        }
    }

    /// Closes the innermost sum as a constraint, and returns the statement that declares it.
    pub fn close_constraint(&mut self, lower: &TokenStream, upper: &TokenStream) -> TokenStream {
        let row = self.close();
        let constant = std::mem::replace(&mut self.nodes[row].constant, Number::Literal(0.0));
        let columns = self.nodes[row].columns.clone();
        match self.nodes[row].coefficients() {
            Some(coefficients) => {
                self.nodes.pop();
                let coefficients = coefficients.values();
                quote!(__nlp_build.linear_row([#lower, #upper], #constant, &[#((#columns, #coefficients)),*]);)
            }
            None => {
                self.rows.push(row);
                quote!(__nlp_build.nonlinear_row([#lower, #upper], #constant, &[#(#columns),*]);)
            }
        }
    }

    /// Multiplies in a balanced tree.
    pub fn product(&mut self, factors: &[Slot]) -> Slot {
        if let [only] = factors {
            return *only;
        }
        self.open();
        if factors.is_empty() {
            self.add_constant(Number::Literal(1.0));
        } else {
            let (left, right) = factors.split_at(factors.len() / 2);
            let inputs = vec![self.product(left), self.product(right)];
            self.add(Term {
                coefficient: Number::Literal(1.0),
                shape: Shape::Product,
                inputs,
                constants: Vec::new(),
            });
        }
        Slot::Node(self.close())
    }
}
