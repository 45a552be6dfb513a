//! Code for what is computed once, before solving: real numbers, indices, conditions and loops.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::{local, pointing_at, Generator};
use crate::model::{Clause, Condition, Formula, Function, Kind, Place, Range, Root};
use crate::print::Style;
use crate::syntax::{spelling, Comparator, Operator};

pub(super) fn real_literal(value: f64) -> TokenStream {
    let magnitude = match value.abs() {
        magnitude if magnitude.is_nan() => quote!(f64::NAN),
        f64::INFINITY => quote!(f64::INFINITY),
        magnitude => format!("{magnitude:e}f64").parse().unwrap_or_default(),
    };
    if value.is_sign_negative() {
        quote!((-#magnitude))
    } else {
        magnitude
    }
}

pub(super) fn symbol(symbol: &str) -> TokenStream {
    symbol.parse().unwrap_or_default()
}

/// The exponent, if `powi` serves for it.
pub(super) fn small_integer(exponent: &Formula) -> Option<i32> {
    exponent.literal.filter(|value| value.fract() == 0.0 && value.abs() <= 64.0).map(|value| value as i32)
}

/// Whether NaN in the data is an error. In a condition it is not, so that `y[i] == y[i]` can skip it.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Number,
    Compared,
}

impl Generator<'_> {
    /// An `f64`.
    pub(super) fn real(&self, formula: &Formula) -> TokenStream {
        self.read_real(formula, Reading::Number)
    }

    fn read_real(&self, formula: &Formula, reading: Reading) -> TokenStream {
        if let Some(value) = formula.literal {
            return real_literal(value);
        }
        let (runtime, real) = (&self.runtime, |inner: &Formula| self.read_real(inner, reading));
        match &formula.kind {
            Kind::Let(number, indices) => self.let_value(local("let", *number), indices),
            Kind::Index(_) | Kind::Size(..) => {
                let integer = self.integer(formula);
                quote!((#integer as f64))
            }
            Kind::Data(place) => {
                let (name, access) = (self.printer(Style::Text).root(&place.root), self.place(place));
                let rank: usize = place.steps.iter().map(Vec::len).sum();
                match reading {
                    Reading::Number => {
                        quote_spanned!(pointing_at(place.span)=> __nlp_check.number(#access, #name, #rank))
                    }
                    Reading::Compared => {
                        quote_spanned!(pointing_at(place.span)=> __nlp_check.compared(#access))
                    }
                }
            }
            Kind::Chain(links) => chain(links, real, |operator, right| match operator {
                Operator::Remainder => quote!(f64::rem_euclid(__nlp_left, #right)),
                _ => {
                    let operator = symbol(operator.symbol());
                    quote!(__nlp_left #operator #right)
                }
            }),
            Kind::Negative(inner) => {
                let inner = real(inner);
                quote!((-#inner))
            }
            Kind::Power(base, exponent) => match (real(base), small_integer(exponent), real(exponent)) {
                (base, Some(exponent), _) => quote!(f64::powi(#base, #exponent)),
                (base, None, exponent) => quote!(f64::powf(#base, #exponent)),
            },
            Kind::Call(Function::BuiltIn(name), arguments) => {
                let (name, arguments) = (format_ident!("{name}"), arguments.iter().map(real));
                quote!(<f64 as #runtime::Real>::#name(#(#arguments),*))
            }
            Kind::Call(Function::User(path, span), arguments) => {
                user_call(path, *span, &quote!(f64), arguments.iter().map(real).collect())
            }
            Kind::Fold { is_product, term, clauses } => {
                let (start, update) = if *is_product { (1.0, quote!(*=)) } else { (0.0, quote!(+=)) };
                let term = real(term);
                let body = self.loops(clauses, quote!(__nlp_total #update #term;));
                quote!(({ let mut __nlp_total: f64 = #start; #body __nlp_total }))
            }
            Kind::If(condition, a, b) => self.choice(condition, &real(a), &real(b)),
            // The checker lets no variable into data, and the others are literal.
            Kind::Variable(..) | Kind::Number { .. } | Kind::Pi => quote!(f64::NAN),
        }
    }

    pub(super) fn choice(
        &self,
        condition: &Condition,
        then: &TokenStream,
        otherwise: &TokenStream,
    ) -> TokenStream {
        let condition = self.condition(condition);
        quote!((if #condition { #then } else { #otherwise }))
    }

    /// The value of a `let`, held in this local or in the family that it names.
    pub(super) fn let_value(&self, local: Ident, indices: &[Formula]) -> TokenStream {
        if indices.is_empty() {
            return quote!(#local);
        }
        let indices = indices.iter().map(|index| self.integer(index));
        quote!(__nlp_build.members().at(&#local, __nlp_check, [#(#indices),*]))
    }

    /// An `i64`.
    pub(super) fn integer(&self, formula: &Formula) -> TokenStream {
        if let Some(value) = formula.literal_index() {
            let value = Literal::i64_suffixed(value);
            return quote!((#value));
        }
        let integer = |inner: &Formula| self.integer(inner);
        match &formula.kind {
            Kind::Index(index) => {
                let index = local("index", *index);
                quote!(#index)
            }
            Kind::Let(number, _) => {
                let (value, name) = (self.real(formula), spelling(&self.model.lets[*number].name));
                quote!(__nlp_check.whole(#value, #name))
            }
            Kind::Data(place) => {
                let access = self.place(place);
                quote_spanned!(pointing_at(place.span)=> __nlp_check.integer(#access))
            }
            Kind::Size(place, method) => {
                let (access, method) =
                    (self.place(place), Ident::new(&spelling(method), pointing_at(place.span)));
                quote_spanned!(pointing_at(place.span)=> __nlp_check.#method(#access))
            }
            Kind::Chain(links) => {
                chain(links, integer, |operator, right| checked(operator, &quote!(__nlp_left), right))
            }
            Kind::Negative(inner) => checked(Operator::Subtract, &quote!(0), &integer(inner)),
            Kind::Power(base, exponent) => {
                let (base, exponent) = (integer(base), integer(exponent));
                quote!(__nlp_check.power(#base, #exponent))
            }
            Kind::Call(Function::BuiltIn(name), arguments) => {
                match (*name, &arguments.iter().map(integer).collect::<Vec<_>>()[..]) {
                    ("min", [a, b]) => quote!(::core::cmp::min(#a, #b)),
                    ("max", [a, b]) => quote!(::core::cmp::max(#a, #b)),
                    (_, inner) => quote!(__nlp_check.checked(i64::checked_abs(#(#inner),*))),
                }
            }
            Kind::Fold { is_product, term, clauses } => {
                let (start, operator) =
                    if *is_product { (1i64, Operator::Multiply) } else { (0, Operator::Add) };
                let next = checked(operator, &quote!(__nlp_total), &integer(term));
                let body = self.loops(clauses, quote!(__nlp_total = #next;));
                quote!(({ let mut __nlp_total = #start; #body __nlp_total }))
            }
            Kind::If(condition, a, b) => self.choice(condition, &integer(a), &integer(b)),
            // The checker lets none of these into an index.
            Kind::Variable(..) | Kind::Number { .. } | Kind::Pi | Kind::Call(..) => quote!(0i64),
        }
    }

    /// An `Option` of a reference; `None` after an index out of range.
    pub(super) fn place(&self, place: &Place) -> TokenStream {
        let span = pointing_at(place.span);
        let root = match &place.root {
            Root::Parameter(number) => {
                let mut field = self.model.parameters[*number].name.clone();
                field.set_span(field.span().located_at(place.span));
                quote_spanned!(span=> __nlp_model.#field)
            }
            Root::Plain(number) => {
                let mut name = local("plain", *number);
                name.set_span(span);
                quote!(#name)
            }
            Root::Constant(path) => path.clone(),
        };
        let mut access = quote_spanned!(span=> ::core::option::Option::Some(&#root));
        for (taken, step) in place.steps.iter().enumerate() {
            let name = self
                .printer(Style::Text)
                .place(&Place { steps: place.steps[..taken].to_vec(), ..place.clone() });
            access = match &step.iter().map(|index| self.integer(index)).collect::<Vec<_>>()[..] {
                [index] => quote_spanned!(span=> __nlp_check.entry(#access, #index, #name)),
                pair => quote_spanned!(span=> __nlp_check.cell(#access, [#(#pair),*], #name)),
            };
        }
        access
    }

    /// A `bool`.
    pub(super) fn condition(&self, condition: &Condition) -> TokenStream {
        match condition {
            Condition::Compare(a, comparator, b) => compare(
                &self.read_real(a, Reading::Compared),
                *comparator,
                &self.read_real(b, Reading::Compared),
            ),
            Condition::Logic { is_all, parts } => {
                logic(*is_all, &parts.iter().map(|part| self.condition(part)).collect::<Vec<_>>())
            }
            Condition::Not(inner) => {
                let inner = self.condition(inner);
                quote!((!#inner))
            }
            Condition::Flag(place) => {
                let access = self.place(place);
                quote_spanned!(pointing_at(place.span)=> __nlp_check.flag(#access))
            }
        }
    }

    /// The first index of a range, and the one past its last.
    pub(super) fn ends(&self, range: &Range) -> (TokenStream, TokenStream) {
        let end = self.integer(&range.end);
        (
            self.integer(&range.first),
            if range.inclusive { checked(Operator::Add, &end, &quote!(1)) } else { end },
        )
    }

    /// Runs `body` for each combination of indices.
    pub(super) fn loops(&self, clauses: &[Clause], body: TokenStream) -> TokenStream {
        clauses.iter().rev().fold(body, |body, clause| match clause {
            Clause::Range(range) => {
                let (index, (first, end)) = (local("index", range.index), self.ends(range));
                quote!(for #index in __nlp_check.range(#first, #end) { #body })
            }
            Clause::Filter(condition) => {
                let condition = self.condition(condition);
                quote!(if #condition { #body })
            }
        })
    }
}

/// A chain as a flat list of statements, since rustc recurses over a long expression.
fn chain(
    links: &[(Operator, Formula)],
    operand: impl Fn(&Formula) -> TokenStream,
    apply: impl Fn(Operator, &TokenStream) -> TokenStream,
) -> TokenStream {
    let first = operand(&links[0].1);
    let steps = links[1..].iter().map(|(operator, right)| apply(*operator, &operand(right)));
    quote!(({ let mut __nlp_left = #first; #(__nlp_left = #steps;)* __nlp_left }))
}

fn checked(operator: Operator, left: &TokenStream, right: &TokenStream) -> TokenStream {
    let result = match operator {
        Operator::Add => quote!(i64::checked_add(#left, #right)),
        Operator::Subtract => quote!(i64::checked_sub(#left, #right)),
        Operator::Multiply => quote!(i64::checked_mul(#left, #right)),
        Operator::Divide => quote!(i64::checked_div_euclid(#left, __nlp_check.divisor(#right))),
        Operator::Remainder => quote!(i64::checked_rem_euclid(#left, __nlp_check.divisor(#right))),
    };
    quote!(__nlp_check.checked(#result))
}

pub(super) fn compare(left: &TokenStream, comparator: Comparator, right: &TokenStream) -> TokenStream {
    let comparator = symbol(comparator.symbol());
    quote!((#left #comparator #right))
}

/// A balanced tree, since rustc recurses over a long chain.
pub(super) fn logic(is_all: bool, parts: &[TokenStream]) -> TokenStream {
    match parts {
        [] => quote!(#is_all),
        [only] => only.clone(),
        _ => {
            let (left, right) = parts.split_at(parts.len() / 2);
            let (left, joint, right) =
                (logic(is_all, left), symbol(if is_all { "&&" } else { "||" }), logic(is_all, right));
            quote!((#left #joint #right))
        }
    }
}

/// Calls a function of the user's with arguments and a result of the type `number`. The call goes through a
/// function pointer, so that a function with another signature gets one error, on its name.
pub(super) fn user_call(
    path: &TokenStream,
    span: Span,
    number: &TokenStream,
    arguments: Vec<TokenStream>,
) -> TokenStream {
    let types = arguments.iter().map(|_| number);
    let function =
        quote_spanned!(pointing_at(span)=> let __nlp_function: fn(#(#types),*) -> #number = #path;);
    quote!(({ #function __nlp_function(#(#arguments),*) }))
}
