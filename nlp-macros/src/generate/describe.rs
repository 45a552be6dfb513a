//! The body of `describe`: declarations, then formulas.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use super::data::real_literal;
use super::straight::{self, Evaluations};
use super::tape::Tape;
use super::terms::Coefficient;
use super::{local, pointing_at, Generator};
use crate::model::{Clause, Constraint, Declared, Formula, Model};
use crate::parse::flattened;
use crate::print::Style;
use crate::syntax::{spelling, Comparator, Type};

/// A constraint without a name goes by its own text, cut to this many characters.
const LABEL_LENGTH: usize = 48;

/// Whether plain Rust holds this name, at any depth.
pub(super) fn mentions(code: &TokenStream, name: &Ident) -> bool {
    flattened(code.clone()).is_ok_and(|tokens| {
        tokens.iter().any(|token| matches!(token, TokenTree::Ident(ident) if ident == name))
    })
}

/// The code of a model's `Problem`.
pub(super) struct Description {
    /// Items that the rest needs in scope.
    pub kernels: TokenStream,
    pub describe: TokenStream,
    pub evaluations: Evaluations,
}

/// As straight-line code if the model allows it, else through the runtime's graph.
pub(super) fn description(krate: &TokenTree, model: &Model) -> Description {
    let mut generator = Generator { tape: Some(Tape::default()), ..Generator::new(krate, model, false) };
    let (describe, runtime) = (generator.describe(), &generator.runtime);
    let tape = generator.tape.as_ref().filter(|tape| !tape.has_given_up());
    match tape.and_then(|tape| straight::evaluations(tape, runtime)) {
        Some(evaluations) => Description { kernels: generator.kernels.types(runtime), describe, evaluations },
        None => Generator::new(krate, model, false).graph_description(),
    }
}

impl Generator<'_> {
    pub(super) fn graph_description(mut self) -> Description {
        let (describe, runtime) = (self.describe(), &self.runtime);
        let evaluations = Evaluations {
            values: quote!(#runtime::values(__nlp_at, __nlp_out)),
            gradients: quote!(#runtime::gradients(__nlp_at, __nlp_gradient, __nlp_jacobian);),
            hessian: quote!(#runtime::hessian(__nlp_at, __nlp_weight, __nlp_weights, __nlp_out);),
        };
        Description { kernels: self.kernels.types(runtime), describe, evaluations }
    }

    fn describe(&mut self) -> TokenStream {
        let model = self.model;
        let declarations: TokenStream =
            (0..model.order.len()).map(|position| self.declaration(position)).collect();
        let parameters = self.lifted_parameters();
        let lets: TokenStream = (0..model.lets.len()).map(|number| self.varying_let(number)).collect();
        let open = self.open();
        let terms = model.objective.as_ref().map(|objective| self.add(&Coefficient::ONE, objective));
        let close = self.close_objective();
        let constraints = self.in_parts(&model.constraints, Self::constraints);
        let bounds: TokenStream = match self.lifts_parameters {
            true => (0..model.variables.len()).map(|number| self.lifted_bounds(number)).collect(),
            false => quote!(),
        };
        let (runtime, maximize) = (&self.runtime, model.maximize);
        let (start, finish) = match self.tape.as_ref().map(|tape| tape.numbers) {
            Some(count) => {
                (quote!(let mut __nlp_numbers = [0f64; #count];), quote!(finish_straight(&__nlp_numbers)))
            }
            None => {
                let kernels = self.kernels.table(runtime);
                (quote!(__nlp_build.start_formulas(#kernels);), quote!(finish()))
            }
        };
        quote! {
            let __nlp_model = self;
            let __nlp_check = &<#runtime::Checker as ::core::default::Default>::default();
            let mut __nlp_builder = #runtime::Builder::new(__nlp_structure, __nlp_check, #maximize);
            let __nlp_build = &mut __nlp_builder;
            #declarations
            #parameters
            #start
            #lets
            __nlp_check.enter("the objective");
            #open #terms #close
            #constraints
            #bounds
            __nlp_builder.#finish
        }
    }

    fn declaration(&mut self, position: usize) -> TokenStream {
        match self.model.order[position] {
            Declared::Plain(number) => self.plain_let(number, position),
            Declared::Variable(number) => self.declare_variable(number),
            Declared::Let(number) if self.model.lets[number].value.reads.variables => quote!(),
            Declared::Let(number) => {
                let value = self.real(&self.model.lets[number].value);
                self.definition(number, &local("let", number), &quote!(), &value)
            }
        }
    }

    /// A typed `let` sees the parameters and the earlier data under their own names.
    fn plain_let(&self, number: usize, position: usize) -> TokenStream {
        let (model, plain) = (self.model, &self.model.plain_lets[number]);
        let bind = |name: &Ident, ty: Option<&Type>, value: TokenStream| {
            let borrow = ty.is_some_and(|ty| !ty.is_copied).then(|| quote!(&));
            mentions(&plain.value, name).then(|| quote!(let #name = #borrow #value;))
        };
        let parameters = model.parameters.iter().filter_map(|parameter| {
            let name = &parameter.name;
            bind(name, Some(&parameter.ty), quote!(__nlp_model.#name))
        });
        let earlier = model.order[..position].iter().filter_map(|declared| match *declared {
            Declared::Plain(k) => bind(
                &model.plain_lets[k].name,
                Some(&model.plain_lets[k].ty),
                self.let_value(local("plain", k), &[]),
            ),
            Declared::Let(k) if model.lets[k].indices.is_empty() && !model.lets[k].value.reads.variables => {
                bind(&model.lets[k].name, None, self.let_value(local("let", k), &[]))
            }
            _ => None,
        });
        let (name, ty, value) = (local("plain", number), &plain.ty.tokens, &plain.value);
        let place = format!("`let {}`", spelling(&plain.name));
        let typed = quote_spanned!(pointing_at(plain.name.span())=> let __nlp_value: #ty = #value;);
        quote! {
            __nlp_check.enter(#place);
            let #name = { #(#parameters)* #(#earlier)* __nlp_check.plain(move || { #typed __nlp_value })? };
        }
    }

    /// Binds `name` to the value of a `let`, or to the family of its values.
    fn definition(
        &self,
        number: usize,
        name: &Ident,
        setup: &TokenStream,
        value: &TokenStream,
    ) -> TokenStream {
        let definition = &self.model.lets[number];
        let written = spelling(&definition.name);
        let place = format!("`let {written}`");
        if definition.indices.is_empty() {
            return quote!(__nlp_check.enter(#place); let #name = { #setup #value };);
        }
        let order = definition.clauses.iter().filter_map(|clause| match clause {
            Clause::Range(range) => definition.indices.iter().position(|&index| index == range.index),
            Clause::Filter(_) => None,
        });
        let indices = definition.indices.iter().map(|&index| local("index", index));
        let push = quote! {
            #setup
            let __nlp_value = #value as f64;
            __nlp_build.push_member(&mut #name, [#(#indices),*], __nlp_value);
        };
        let members = self.loops(&definition.clauses, push);
        quote!(__nlp_check.enter(#place); let mut #name = __nlp_build.members().family(#written, [#(#order),*]); #members)
    }

    fn varying_let(&mut self, number: usize) -> TokenStream {
        let value = &self.model.lets[number].value;
        if !self.varies(value) {
            return quote!();
        }
        if self.tape.is_some() {
            return self.let_on_tape(number);
        }
        let (setup, slot) = self.scoped(|generator| generator.slot(value));
        self.definition(number, &local("node", number), &setup, &quote!(#slot))
    }

    fn let_on_tape(&mut self, number: usize) -> TokenStream {
        let definition = &self.model.lets[number];
        let members = self.for_each(&definition.clauses, &mut |generator| {
            let (setup, slot) = generator.slot(&definition.value);
            if let Some(tape) = &mut generator.tape {
                let indices =
                    definition.indices.iter().filter_map(|index| tape.indices.get(index).copied()).collect();
                let input = tape.input(&slot);
                tape.lets.insert((number, indices), input);
            }
            setup
        });
        let place = format!("`let {}`", spelling(&definition.name));
        quote!(__nlp_check.enter(#place); #members)
    }

    /// In a lifted model the `f64` parameters follow the variables, fixed at their values.
    fn lifted_parameters(&self) -> TokenStream {
        let lifted = self
            .model
            .parameters
            .iter()
            .enumerate()
            .filter(|(_, parameter)| self.lifts_parameters && parameter.ty.is_f64);
        let declare = |(number, parameter): (usize, &crate::syntax::Parameter)| {
            let (slot, field, name) =
                (local("parameter", number), &parameter.name, spelling(&parameter.name));
            quote!(let #slot = __nlp_build.scalar(#name, __nlp_model.#field, __nlp_model.#field, ::core::option::Option::None);)
        };
        lifted.map(declare).collect()
    }

    fn constraints(&mut self, constraint: &Constraint) -> TokenStream {
        let is_family = !constraint.clauses.is_empty();
        let name = constraint.name.as_ref().map(spelling).unwrap_or_else(|| {
            let text = self.printer(Style::Text).relation(constraint);
            let cut: String = text.chars().take(LABEL_LENGTH).collect();
            let label = if cut.len() < text.len() { cut + "..." } else { cut };
            if is_family {
                format!("({label})")
            } else {
                label
            }
        });
        let place = format!("the constraint `{name}`");
        let rows = if is_family {
            self.for_each(&constraint.clauses, &mut |generator| {
                let rows = generator.rows(constraint);
                quote!(__nlp_build.next_member(); #rows)
            })
        } else {
            self.rows(constraint)
        };
        quote!(__nlp_build.start_constraints(#place); #rows __nlp_build.end_constraints(#name, #is_family);)
    }

    fn rows(&mut self, constraint: &Constraint) -> TokenStream {
        let comparator = constraint.comparator;
        match &constraint.sides[..] {
            [first, middle, last] if self.varies(first) || self.varies(last) => {
                let reversed =
                    if comparator == Comparator::AtMost { Comparator::AtLeast } else { Comparator::AtMost };
                let (first, last) =
                    (self.difference(middle, reversed, first), self.difference(middle, comparator, last));
                quote!(#first #last __nlp_build.join_rows();)
            }
            [first, middle, last] => {
                let (lower, upper) =
                    if comparator == Comparator::AtMost { (first, last) } else { (last, first) };
                let (open, terms) = (self.open(), self.add(&Coefficient::ONE, middle));
                let close = self.close_constraint(&self.real(lower), &self.real(upper));
                quote!(#open #terms #close)
            }
            sides => self.difference(&sides[0], comparator, &sides[1]),
        }
    }

    /// The row `left - right`, compared with 0.
    fn difference(&mut self, left: &Formula, comparator: Comparator, right: &Formula) -> TokenStream {
        let open = self.open();
        let (left, right) = (self.add(&Coefficient::ONE, left), self.add(&Coefficient::ONE.negated(), right));
        let lower = real_literal(if comparator == Comparator::AtMost { f64::NEG_INFINITY } else { 0.0 });
        let upper = real_literal(if comparator == Comparator::AtLeast { f64::INFINITY } else { 0.0 });
        let close = self.close_constraint(&lower, &upper);
        quote!(#open #left #right #close)
    }
}
