//! Where the terms go: into calls that build the runtime's graph, or onto the tape with all loops unrolled.

use proc_macro2::{Literal, TokenStream};
use quote::{quote, ToTokens};

use super::tape::{Input, Number, Shape, Tape, Term};
use super::{local, Generator};
use crate::model::{Clause, Condition, Formula};

/// A variable or a node.
#[derive(Clone)]
pub(super) enum Slot {
    Known(Input),
    /// Code for a slot of the graph.
    Code(TokenStream),
}

impl ToTokens for Slot {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match self {
            Self::Known(Input::Variable(slot) | Input::Node(slot)) => {
                Literal::u32_suffixed(*slot as u32).to_tokens(tokens)
            }
            Self::Code(code) => code.to_tokens(tokens),
        }
    }
}

impl Tape {
    pub fn input(&mut self, slot: &Slot) -> Input {
        match slot {
            Slot::Known(input) => *input,
            Slot::Code(_) => {
                self.give_up();
                Input::Variable(0)
            }
        }
    }
}

impl Generator<'_> {
    /// The value of an index, a size or the end of a range, if no data enters it.
    pub(super) fn known_index(&self, formula: &Formula) -> Option<i64> {
        formula.index_with(&|index| self.tape.as_ref()?.indices.get(&index).copied())
    }

    /// On the tape, a condition that reads data ends the attempt.
    pub(super) fn decide(&mut self, condition: &Condition) -> Option<bool> {
        let tape = self.tape.as_mut()?;
        let holds = condition.holds_with(&|index| tape.indices.get(&index).copied());
        if holds.is_none() {
            tape.give_up();
        }
        Some(holds == Some(true))
    }

    /// Code that runs `body` for each combination of indices.
    pub(super) fn for_each(
        &mut self,
        clauses: &[Clause],
        body: &mut dyn FnMut(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let (Some(_), Some((clause, inner))) = (&self.tape, clauses.split_first()) else {
            let body = self.scoped(body);
            return self.loops(clauses, body);
        };
        let range = match clause {
            Clause::Filter(condition) if self.decide(condition) == Some(true) => {
                return self.for_each(inner, body)
            }
            Clause::Filter(_) => return quote!(),
            Clause::Range(range) => range,
        };
        let end = self.known_index(&range.end).and_then(|end| end.checked_add(i64::from(range.inclusive)));
        let Some((first, end)) = self.known_index(&range.first).zip(end) else {
            self.tape.iter_mut().for_each(Tape::give_up);
            return quote!();
        };
        let (name, mut code) = (local("index", range.index), TokenStream::new());
        for value in first..end {
            let Some(tape) = self.tape.as_mut().filter(|tape| !tape.has_given_up()) else { break };
            tape.grow();
            tape.indices.insert(range.index, value);
            let body = self.for_each(inner, body);
            if !body.is_empty() {
                code.extend(quote!({ let #name = #value; #body }));
            }
        }
        if let Some(tape) = &mut self.tape {
            tape.indices.remove(&range.index);
        }
        code
    }

    pub(super) fn open(&mut self) -> TokenStream {
        let Some(tape) = &mut self.tape else { return quote!(__nlp_build.open();) };
        tape.open();
        quote!()
    }

    pub(super) fn emit_constant(&mut self, value: Number) -> TokenStream {
        let Some(tape) = &mut self.tape else { return quote!(__nlp_build.constant(#value);) };
        tape.add_constant(value)
    }

    pub(super) fn emit(&mut self, term: Term<Slot>) -> TokenStream {
        let Term { coefficient, shape, inputs, constants } = term;
        let Some(tape) = &mut self.tape else {
            return match shape {
                Shape::Linear => quote!(__nlp_build.linear(#coefficient, #(#inputs),*);),
                Shape::Product => quote!(__nlp_build.product(#coefficient, #(#inputs),*);),
                Shape::Kernel(number) => {
                    quote!(__nlp_build.term(#coefficient, #number, &[#(#inputs),*], &[#(#constants),*]);)
                }
            };
        };
        let inputs = inputs.iter().map(|slot| tape.input(slot)).collect();
        tape.add(Term { coefficient, shape, inputs, constants })
    }

    /// Closes the open sum, whose statements these are, for other terms to read.
    pub(super) fn close(&mut self, sum: TokenStream) -> (TokenStream, Slot) {
        match &mut self.tape {
            Some(tape) => (sum, Slot::Known(Input::Node(tape.close()))),
            None => self.named_node(quote!(#sum __nlp_build.close())),
        }
    }

    fn named_node(&mut self, statements: TokenStream) -> (TokenStream, Slot) {
        let name = self.new_local();
        (quote!(let #name = { #statements };), Slot::Code(quote!(#name)))
    }

    pub(super) fn product(&mut self, factor: &Formula, clauses: &[Clause]) -> (TokenStream, Slot) {
        let mut inputs = Vec::new();
        let factors = self.for_each(clauses, &mut |generator| {
            let (setup, slot) = generator.slot(factor);
            let Some(tape) = &mut generator.tape else { return quote!(#setup __nlp_build.factor(#slot);) };
            inputs.push(tape.input(&slot));
            setup
        });
        match &mut self.tape {
            Some(tape) => (factors, Slot::Known(tape.product(&inputs))),
            None => self.named_node(quote!(let __nlp_mark = __nlp_build.open_product(); #factors __nlp_build.close_product(__nlp_mark))),
        }
    }

    pub(super) fn close_objective(&mut self) -> TokenStream {
        let Some(tape) = &mut self.tape else { return quote!(__nlp_build.close_objective();) };
        tape.objective = tape.close();
        quote!()
    }

    pub(super) fn close_constraint(&mut self, lower: &TokenStream, upper: &TokenStream) -> TokenStream {
        match &mut self.tape {
            Some(tape) => tape.close_constraint(lower, upper),
            None => quote!(__nlp_build.close_constraint(#lower, #upper);),
        }
    }
}
