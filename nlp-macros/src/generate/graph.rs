//! Writes a program as calls that build the runtime's graph.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, ToTokens};

use super::data::{Data, Mode};
use super::declare::Declarations;
use super::{calls, local, real_literal, size, symbol};
use crate::lower::{Coefficient, Combination, Input, Role, Shape, Step, Term, Value};
use crate::model::{Formula, Handle, Kind, Place, Root};
use crate::syntax::Operator;

#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub declarations: Declarations<'a>,
    is_in_loop: bool,
}

pub fn coefficient(Coefficient { literal, scale }: Coefficient) -> TokenStream {
    let literal = real_literal(literal);
    scale.map(|number| local("scale", number)).map_or(literal.clone(), |scale| quote!((#literal * #scale)))
}

/// A block in which the factor with this number has been computed.
pub fn scaled(
    data: Data<'_>,
    number: usize,
    start: Coefficient,
    factors: &[(Operator, Formula)],
    inside: &TokenStream,
) -> TokenStream {
    let (name, start) = (local("scale", number), coefficient(start));
    let updates = factors.iter().map(|(operator, _)| symbol(&format!("{}=", operator.symbol())));
    let values = factors.iter().map(|(_, factor)| data.real(factor));
    quote!({ let mut #name = #start; #(#name #updates #values;)* #inside })
}

pub fn families(names: &[String], inside: &TokenStream) -> TokenStream {
    quote!(__nlp_build.start_families(&[#(#names),*]); { #inside } __nlp_build.end_families();)
}

/// The places for the nodes that are made only once.
pub fn memos(steps: &[Step]) -> TokenStream {
    let declare = |step: &Step| {
        let own = if let Step::Node { number, is_invariant: true, .. } = step {
            Some(local("memo", *number))
        } else {
            None
        };
        let (own, inner) = (own.into_iter(), step.inside().iter().map(|inside| memos(inside)));
        quote!(#(let #own = ::core::cell::Cell::new(::core::option::Option::None);)* #(#inner)*)
    };
    steps.iter().map(declare).collect()
}

impl<'a> Graph<'a> {
    pub fn new(declarations: Declarations<'a>) -> Self {
        Self { declarations, is_in_loop: false }
    }

    pub fn steps(self, steps: &[Step]) -> TokenStream {
        steps.iter().map(|step| self.declarations.step(step).unwrap_or_else(|| self.step(step))).collect()
    }

    fn step(self, step: &Step) -> TokenStream {
        let data = self.declarations.data;
        let towards_calls = || data.with(if step.has_call() { Mode::Record } else { Mode::Compute });
        let inside = |steps: &[Step]| self.steps(steps);
        match step {
            Step::Member(number, role, Value::Input(input)) => {
                let slot = self.input(input);
                let is_cut = data.model.lets[*number].is_recurrent;
                self.declarations.member(
                    *number,
                    *role,
                    &if is_cut { quote!(__nlp_build.recurrent(#slot)) } else { slot },
                )
            }
            Step::Loop(clause, steps) => {
                let forecast = size::forecast(data, step).filter(|_| !self.is_in_loop);
                let code = towards_calls().around(clause, &Self { is_in_loop: true, ..self }.steps(steps));
                quote!(#forecast #code)
            }
            Step::Choice(condition, [then, otherwise]) => {
                let choice = towards_calls().choice(condition, &inside(then), &inside(otherwise));
                quote!(#choice;)
            }
            Step::Part(steps) => {
                let inside = inside(steps);
                quote!(__nlp_build.part(&|__nlp_build| '__nlp: { #inside });)
            }
            Step::Scale { number, start, factors, inside: steps } => {
                scaled(data, *number, *start, factors, &inside(steps))
            }
            Step::Constant(factor, formula) => {
                let (factor, value) = (coefficient(*factor), data.real(formula));
                quote!(__nlp_build.constant(#factor * #value);)
            }
            Step::Term(term) => self.term(term),
            Step::Node { number, combination, inside: steps, is_invariant } => {
                node(*number, *combination, &inside(steps), *is_invariant)
            }
            Step::List(input) => {
                let slot = self.input(input);
                quote!(__nlp_build.list(#slot);)
            }
            Step::Array(number) => {
                let name = local("array", *number);
                quote!(let #name: usize;)
            }
            Step::Gather { number, length, inside: steps } => {
                let (name, length, inside) = (local("array", *number), data.integer(length), inside(steps));
                quote!({ let __nlp_mark = __nlp_build.open_list(); #inside #name = __nlp_build.close_array(__nlp_mark, #length); })
            }
            Step::Call { .. } => calls::described(data, step, &|input| self.input(input)),
            Step::Objective(steps) => {
                let inside = inside(steps);
                quote!(__nlp_build.open(); #inside __nlp_build.close_objective();)
            }
            Step::Families(names, steps) => families(names, &inside(steps)),
            Step::Row { inside: steps, limits } => {
                let (inside, lower, upper) = (inside(steps), data.real(&limits[0]), data.real(&limits[1]));
                quote!(__nlp_build.open(); #inside __nlp_build.close_constraint(#lower, #upper);)
            }
            Step::Entries(variable, lists) => {
                let (positions, rows) = (0..lists.len(), lists.iter().map(|list| inside(list)));
                let body = if lists.len() == 1 {
                    quote!(#(#rows)*)
                } else {
                    quote!(match __nlp_entry { #(#positions => { #rows })* _ => {} })
                };
                self.declarations.for_each_entry(*variable, true, body)
            }
            _ => quote!(),
        }
    }

    fn term(self, Term { coefficient: factor, shape, inputs, constants }: &Term) -> TokenStream {
        let (factor, inputs) = (coefficient(*factor), inputs.iter().map(|input| self.input(input)));
        let constants = constants.iter().map(|constant| self.declarations.data.real(constant));
        match *shape {
            Shape::Linear => quote!(__nlp_build.linear(#factor, #(#inputs),*);),
            Shape::Product => quote!(__nlp_build.product(#factor, #(#inputs),*);),
            Shape::Weighted => quote!(__nlp_build.weighted(#factor, #(#constants)*, #(#inputs),*);),
            Shape::Kernel(number) => {
                let number = number as u32;
                quote!(__nlp_build.term(#factor, #number, &[#(#inputs),*], &[#(#constants),*]);)
            }
        }
    }

    /// A slot.
    fn input(self, input: &Input) -> TokenStream {
        let data = self.declarations.data;
        let slot = match input {
            Input::Node(number) => return local("slot", *number).into_token_stream(),
            Input::Result(number) => data.stored(&Handle::Local(*number), Role::Node, &Formula::integer(0)),
            Input::Named(formula) => match &formula.kind {
                Kind::Variable(number, indices) => return self.declarations.slot(*number, indices),
                Kind::Data(Place { root: Root::Parameter(number), .. }) => {
                    local("parameter", *number).into_token_stream()
                }
                Kind::Let(number, indices) => data.member(*number, Role::Node, indices),
                Kind::Stored(handle, position) => data.stored(handle, Role::Node, position),
                _ => unreachable!("nothing else has a name and varies"),
            },
        };
        quote!((#slot as u32))
    }
}

fn node(number: usize, combination: Combination, inside: &TokenStream, is_invariant: bool) -> TokenStream {
    let listed =
        |close: TokenStream| quote!(let __nlp_mark = __nlp_build.open_list(); #inside __nlp_build.#close);
    let code = match combination {
        Combination::Sum => quote!(__nlp_build.open(); #inside __nlp_build.close()),
        Combination::Product => listed(quote!(close_product(__nlp_mark))),
        Combination::Kink(name, may_be_exact) => {
            let close = format_ident!("close_{name}");
            listed(quote!(#close(__nlp_mark, #may_be_exact)))
        }
    };
    let (slot, memo) = (local("slot", number), local("memo", number));
    if !is_invariant {
        return quote!(let #slot = { #code };);
    }
    quote! {
        let #slot = match #memo.get() {
            ::core::option::Option::Some(__nlp_known) => __nlp_known,
            ::core::option::Option::None => { let __nlp_new = { #code }; __nlp_build.remember(&#memo, __nlp_new) }
        };
    }
}
