//! Runs a program with known indices, and puts its terms onto a tape.

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::quote;

use super::tape::{self, Number, Slot, Tape};
use crate::generate::declare::Declarations;
use crate::generate::{graph, local};
use crate::lower::{Coefficient, Combination, Input, Role, Step, Term, Value};
use crate::model::{holds_with, index_with, Clause, Formula, Kind, Range};

/// The tape, and the statements of `describe` that compute its numbers and declare its rows.
pub fn program(declarations: Declarations<'_>, steps: &[Step]) -> Option<(Tape, TokenStream)> {
    let (indices, nodes, lets) = Default::default();
    let mut unroller =
        Unroller { declarations, tape: Tape::default(), indices, nodes, lets, listed: Vec::new() };
    let code = unroller.steps(steps)?;
    Some((unroller.tape, code))
}

/// Its methods return `None` for whatever only the graph can do.
struct Unroller<'a> {
    declarations: Declarations<'a>,
    tape: Tape,
    /// The value of each index, in the round of its loop that is being run.
    indices: HashMap<usize, i64>,
    nodes: HashMap<usize, Slot>,
    /// By number and indices.
    lets: HashMap<(usize, Vec<i64>), Slot>,
    listed: Vec<Slot>,
}

fn number(coefficient: Coefficient) -> Number {
    if coefficient.scale.is_some() {
        Number::Code(graph::coefficient(coefficient))
    } else {
        Number::Literal(coefficient.literal)
    }
}

impl Unroller<'_> {
    fn steps(&mut self, steps: &[Step]) -> Option<TokenStream> {
        steps.iter().map(|step| self.step(step).filter(|_| !self.tape.is_full())).collect()
    }

    fn step(&mut self, step: &Step) -> Option<TokenStream> {
        let data = self.declarations.data;
        Some(match step {
            Step::Family(_, Role::Node) => quote!(),
            Step::Member(number, Role::Node, Value::Input(input)) => {
                let (indices, slot) = (self.known(&data.model.lets[*number].indices)?, self.slot(input)?);
                self.lets.insert((*number, indices), slot);
                quote!()
            }
            Step::Loop(Clause::Range(range), inside) => self.rounds(range, inside)?,
            Step::Loop(Clause::Filter(condition), inside) => {
                let holds = holds_with(condition, &|index| self.indices.get(&index).copied())?;
                self.steps(if holds { inside } else { &[] })?
            }
            Step::Choice(condition, branches) => {
                let holds = holds_with(condition, &|index| self.indices.get(&index).copied())?;
                self.steps(&branches[usize::from(!holds)])?
            }
            Step::Scale { number, start, factors, inside } => {
                graph::scaled(data, *number, *start, factors, &self.steps(inside)?)
            }
            Step::Constant(coefficient, formula) => {
                self.tape.add_constant(number(*coefficient).times(&self.constant(formula)))
            }
            Step::Term(Term { coefficient, shape, inputs, constants }) => {
                let inputs = inputs.iter().map(|input| self.slot(input)).collect::<Option<_>>()?;
                let constants = constants.iter().map(|constant| self.constant(constant)).collect();
                self.tape.add(tape::Term {
                    coefficient: number(*coefficient),
                    shape: *shape,
                    inputs,
                    constants,
                })
            }
            Step::Node { number, combination, inside, .. } => self.node(*number, *combination, inside)?,
            Step::List(input) => {
                self.listed.push(self.slot(input)?);
                quote!()
            }
            Step::Objective(inside) => {
                self.tape.open();
                let code = self.steps(inside)?;
                self.tape.objective = self.tape.close();
                code
            }
            Step::Families(names, inside) => graph::families(names, &self.steps(inside)?),
            Step::Row { inside, limits } => {
                self.tape.open();
                let (code, row) = (
                    self.steps(inside)?,
                    self.tape.close_constraint(&data.real(&limits[0]), &data.real(&limits[1])),
                );
                quote!(#code #row)
            }
            _ => self.declarations.step(step)?,
        })
    }

    fn rounds(&mut self, range: &Range, inside: &[Step]) -> Option<TokenStream> {
        let (first, end) =
            (self.index(&range.first)?, self.index(&range.end)?.checked_add(i64::from(range.inclusive))?);
        let (name, mut code) = (local("index", range.index), TokenStream::new());
        for value in first..end {
            self.tape.grow();
            self.indices.insert(range.index, value);
            let body = self.steps(inside).filter(|_| !self.tape.is_full())?;
            if !body.is_empty() {
                code.extend(quote!({ let #name = #value; #body }));
            }
        }
        Some(code)
    }

    fn node(&mut self, number: usize, combination: Combination, inside: &[Step]) -> Option<TokenStream> {
        let mark = self.listed.len();
        let (code, slot) = match combination {
            Combination::Sum => {
                self.tape.open();
                (self.steps(inside)?, Slot::Node(self.tape.close()))
            }
            Combination::Product => (self.steps(inside)?, self.tape.product(&self.listed.split_off(mark))),
            Combination::Kink(..) => return None,
        };
        self.nodes.insert(number, slot);
        Some(code)
    }

    fn constant(&self, formula: &Formula) -> Number {
        formula.literal.map_or_else(|| Number::Code(self.declarations.data.real(formula)), Number::Literal)
    }

    fn index(&self, formula: &Formula) -> Option<i64> {
        index_with(formula, &|index| self.indices.get(&index).copied())
    }

    fn known(&self, indices: &[Formula]) -> Option<Vec<i64>> {
        indices.iter().map(|index| self.index(index)).collect()
    }

    fn slot(&self, input: &Input) -> Option<Slot> {
        match input {
            Input::Node(number) => self.nodes.get(number).copied(),
            Input::Named(Formula { kind: Kind::Variable(number, indices), .. }) => {
                self.declarations.known_slot(*number, indices, |index| self.index(index)).map(Slot::Variable)
            }
            Input::Named(Formula { kind: Kind::Let(number, indices), .. }) => {
                self.lets.get(&(*number, self.known(indices)?)).copied()
            }
            _ => None,
        }
    }
}
