//! Splits a formula into the terms of a sum: constants, linear terms, products and kernels.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::data::symbol;
use super::sink::Slot;
use super::tape::{Number, Shape, Tape, Term};
use super::{local, Generator};
use crate::model::{Formula, Kind, Place, Root};
use crate::syntax::Operator;

/// Longer lists of statements are cut into closures, since rustc and LLVM slow down on huge functions.
const STATEMENTS_PER_PART: usize = 64;

/// The constant factor of a term: a literal, times a local if it reads data.
#[derive(Clone)]
pub(super) struct Coefficient {
    literal: f64,
    data: Option<Ident>,
}

impl Coefficient {
    pub const ONE: Self = Self { literal: 1.0, data: None };

    pub fn negated(&self) -> Self {
        Self { literal: -self.literal, data: self.data.clone() }
    }

    pub fn number(&self) -> Number {
        let literal = Number::Literal(self.literal);
        match &self.data {
            Some(data) => Number::Code(quote!((#literal * #data))),
            None => literal,
        }
    }
}

/// The factors of a product, sorted by whether they vary.
#[derive(Default)]
struct Factors<'f> {
    is_negative: bool,
    constant: Vec<(Operator, &'f Formula)>,
    varying: Vec<(Operator, &'f Formula)>,
}

impl Generator<'_> {
    /// Statements that add `coefficient * formula` to the open sum.
    pub(super) fn add(&mut self, coefficient: &Coefficient, formula: &Formula) -> TokenStream {
        if formula.literal == Some(0.0) || self.tape.as_ref().is_some_and(Tape::has_given_up) {
            return quote!();
        }
        if !self.varies(formula) {
            return self.emit_constant(coefficient.number().times(&self.constant(formula)));
        }
        match &formula.kind {
            Kind::Negative(inner) => self.add(&coefficient.negated(), inner),
            Kind::Chain(links) if links[0].0 == Operator::Add => {
                self.in_parts(links, |generator, (operator, term)| {
                    let signed =
                        if *operator == Operator::Add { coefficient.clone() } else { coefficient.negated() };
                    generator.add(&signed, term)
                })
            }
            Kind::Chain(_) => self.add_product(coefficient, formula),
            Kind::Fold { is_product: false, term, clauses } => {
                self.for_each(clauses, &mut |generator| generator.add(coefficient, term))
            }
            Kind::If(condition, a, b) if !condition.reads_variables() => {
                if let Some(holds) = self.decide(condition) {
                    return self.add(coefficient, if holds { a } else { b });
                }
                let [a, b] = [a, b].map(|branch| self.scoped(|generator| generator.add(coefficient, branch)));
                let choice = self.choice(condition, &a, &b);
                quote!(#choice;)
            }
            Kind::Power(base, exponent) if exponent.literal == Some(2.0) && self.is_input(base) => {
                self.add_pair(coefficient, base, base)
            }
            _ if self.is_input(formula) => self.add_term(coefficient, Shape::Linear, &[formula], Vec::new()),
            _ => self.add_kernel(coefficient, formula),
        }
    }

    pub(super) fn constant(&self, formula: &Formula) -> Number {
        formula.literal.map_or_else(|| Number::Code(self.real(formula)), Number::Literal)
    }

    /// Whether a varying formula cannot be part of a kernel, which reads it as one input.
    pub(super) fn is_input(&self, formula: &Formula) -> bool {
        match &formula.kind {
            Kind::Variable(..) | Kind::Let(..) | Kind::Data(_) | Kind::Fold { .. } => true,
            Kind::If(condition, ..) => !condition.reads_variables(),
            _ => false,
        }
    }

    fn collect_factors<'f>(&self, operator: Operator, formula: &'f Formula, factors: &mut Factors<'f>) {
        match &formula.kind {
            _ if !self.varies(formula) => factors.constant.push((operator, formula)),
            Kind::Negative(inner) => {
                factors.is_negative ^= true;
                self.collect_factors(operator, inner, factors);
            }
            Kind::Chain(links) if links[0].0 == Operator::Multiply && operator == Operator::Multiply => {
                links.iter().for_each(|(operator, factor)| self.collect_factors(*operator, factor, factors));
            }
            _ => factors.varying.push((operator, formula)),
        }
    }

    fn add_product(&mut self, coefficient: &Coefficient, product: &Formula) -> TokenStream {
        let mut factors = Factors::default();
        self.collect_factors(Operator::Multiply, product, &mut factors);
        let mut coefficient = if factors.is_negative { coefficient.negated() } else { coefficient.clone() };
        let mut data = Vec::new();
        for (operator, factor) in factors.constant {
            match (factor.literal, operator) {
                (Some(literal), Operator::Divide) => coefficient.literal /= literal,
                (Some(literal), _) => coefficient.literal *= literal,
                (None, _) => data.push((symbol(&format!("{}=", operator.symbol())), self.real(factor))),
            }
        }
        if data.is_empty() {
            return self.add_factors(&coefficient, &factors.varying);
        }
        let (name, start) = (self.new_local(), coefficient.number());
        let (updates, values): (Vec<_>, Vec<_>) = data.into_iter().unzip();
        let term = self.scoped(|generator| {
            generator.add_factors(&Coefficient { literal: 1.0, data: Some(name.clone()) }, &factors.varying)
        });
        quote!({ let mut #name = #start; #(#name #updates #values;)* #term })
    }

    fn add_factors(&mut self, coefficient: &Coefficient, factors: &[(Operator, &Formula)]) -> TokenStream {
        match *factors {
            [(Operator::Multiply, only)] => self.add(coefficient, only),
            [(Operator::Multiply, a), (Operator::Multiply, b)] if self.is_input(a) && self.is_input(b) => {
                self.add_pair(coefficient, a, b)
            }
            _ => {
                let links = factors.iter().map(|&(operator, factor)| (operator, factor.clone())).collect();
                self.add_kernel(coefficient, &product_of(links))
            }
        }
    }

    pub(super) fn add_pair(&mut self, coefficient: &Coefficient, a: &Formula, b: &Formula) -> TokenStream {
        self.add_term(coefficient, Shape::Product, &[a, b], Vec::new())
    }

    pub(super) fn add_term(
        &mut self,
        coefficient: &Coefficient,
        shape: Shape,
        inputs: &[&Formula],
        constants: Vec<Number>,
    ) -> TokenStream {
        let (setups, inputs): (Vec<_>, Vec<_>) = inputs.iter().map(|input| self.slot(input)).unzip();
        let term = self.emit(Term { coefficient: coefficient.number(), shape, inputs, constants });
        quote!(#(#setups)* #term)
    }

    /// Statements that make a node of the formula if it needs one, and its slot.
    pub(super) fn slot(&mut self, formula: &Formula) -> (TokenStream, Slot) {
        if let Some(slot) = self.named_slot(formula) {
            return (quote!(), slot);
        }
        let key = self.key(formula);
        if let Some((_, slot)) = self.nodes.iter().find(|(known, _)| *known == key) {
            return (quote!(), slot.clone());
        }
        let (setup, slot) = self.scoped(|generator| generator.node(formula));
        self.nodes.push((key, slot.clone()));
        (setup, slot)
    }

    fn named_slot(&self, formula: &Formula) -> Option<Slot> {
        let code = match &formula.kind {
            _ if !self.varies(formula) => return None,
            Kind::Variable(number, indices) => return Some(self.variable_slot(*number, indices)),
            Kind::Let(number, indices) => {
                let known = indices.iter().map(|index| self.known_index(index)).collect::<Option<Vec<i64>>>();
                if let Some(&input) = self.tape.as_ref().and_then(|tape| tape.lets.get(&(*number, known?))) {
                    return Some(Slot::Known(input));
                }
                self.let_value(local("node", *number), indices)
            }
            Kind::Data(Place { root: Root::Parameter(number), .. }) => {
                self.let_value(local("parameter", *number), &[])
            }
            _ => return None,
        };
        Some(Slot::Code(quote!((#code as u32))))
    }

    fn node(&mut self, formula: &Formula) -> (TokenStream, Slot) {
        if let (true, Kind::Fold { is_product: true, term, clauses }) = (self.varies(formula), &formula.kind)
        {
            return self.product(term, clauses);
        }
        let (open, terms) = (self.open(), self.add(&Coefficient::ONE, formula));
        self.close(quote!(#open #terms))
    }

    /// Generates code for a block of its own: the nodes made in it are unknown after it.
    pub(super) fn scoped<T>(&mut self, generate: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.nodes.len();
        let code = generate(self);
        self.nodes.truncate(outer);
        code
    }

    pub(super) fn in_parts<T>(
        &mut self,
        items: &[T],
        mut generate: impl FnMut(&mut Self, &T) -> TokenStream,
    ) -> TokenStream {
        let mut part = |generator: &mut Self, items: &[T]| {
            items.iter().map(|item| generate(generator, item)).collect::<TokenStream>()
        };
        if items.len() <= STATEMENTS_PER_PART || self.tape.is_some() {
            return part(self, items);
        }
        let parts =
            items.chunks(STATEMENTS_PER_PART).map(|items| self.scoped(|generator| part(generator, items)));
        quote!(#(__nlp_build.part(&|__nlp_build| { #parts });)*)
    }
}

/// A product, with a leading 1 if its first factor divides.
pub(super) fn product_of(mut links: Vec<(Operator, Formula)>) -> Formula {
    if links[0].0 != Operator::Multiply {
        links.insert(0, (Operator::Multiply, Formula::integer(1)));
    }
    if links.len() == 1 {
        links.remove(0).1
    } else {
        Formula::new(Kind::Chain(links))
    }
}
