//! Code for what is computed once, before solving: real numbers, indices, conditions and loops.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::{local, logic, place, pointing_at, real_literal, symbol};
use crate::lower::Role;
use crate::model::{
    Argument, Array, Clause, Condition, Formula, Function, Handle, Items, Kind, Model, Passed, Place, Range,
    Root,
};
use crate::print::{Printer, Style};
use crate::syntax::{spelling, Fold, Operator};

#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub model: &'a Model,
    /// The path of what generated code may call.
    pub runtime: &'a TokenStream,
    pub mode: Mode<'a>,
    /// The calls and the bound data that note whether they are arrays.
    pub ranked: &'a [usize],
}

/// On the way to a call, `describe` leaves each number on a trail, from which `walk` takes it again.
#[derive(Clone, Copy)]
pub enum Mode<'a> {
    Compute,
    Record,
    /// With the typed `let`s that have been needed so far.
    Replay(&'a RefCell<BTreeSet<usize>>),
}

/// Whether NaN in the data is an error. In a condition it is not, so that `y[i] == y[i]` can skip it.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Number,
    Compared,
}

impl<'a> Data<'a> {
    pub fn with(self, mode: Mode<'a>) -> Self {
        Self { mode, ..self }
    }

    pub fn printer(self) -> Printer<'a> {
        Printer { model: self.model, style: Style::Text }
    }

    /// A value of the kind `real`, `integer`, `flag` or `reals`.
    pub fn by_trail(self, kind: &str, compute: impl FnOnce(Self) -> TokenStream) -> TokenStream {
        match self.mode {
            Mode::Compute => compute(self),
            Mode::Record => {
                let (record, value) = (format_ident!("record_{kind}"), compute(self.with(Mode::Compute)));
                quote!(__nlp_tables.#record(#value))
            }
            Mode::Replay(_) => {
                let kind = format_ident!("{kind}");
                quote!(__nlp_trail.#kind())
            }
        }
    }

    /// An `f64`.
    pub fn real(self, formula: &Formula) -> TokenStream {
        formula.literal.map_or_else(
            || self.by_trail("real", |data| data.read_real(formula, Reading::Number)),
            real_literal,
        )
    }

    fn read_real(self, formula: &Formula, reading: Reading) -> TokenStream {
        if let Some(value) = formula.literal {
            return real_literal(value);
        }
        let (runtime, real) = (self.runtime, |inner: &Formula| self.read_real(inner, reading));
        match &formula.kind {
            Kind::Let(number, indices) => self.member(*number, Role::Data, indices),
            Kind::Stored(handle, position) => self.stored(handle, Role::Data, position),
            Kind::Viewed(method @ ("entry" | "factor"), number, indices) => {
                self.viewed(method, *number, indices)
            }
            Kind::Data(place) | Kind::Apply(place) => self.read_place(place, reading),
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
            Kind::Power(base, exponent) => match (real(base), exponent.small_integer(), real(exponent)) {
                (base, Some(exponent), _) => quote!(f64::powi(#base, #exponent)),
                (base, None, exponent) => quote!(f64::powf(#base, #exponent)),
            },
            Kind::Call(Function::BuiltIn(name), arguments) => {
                let (name, arguments) = (format_ident!("{name}"), arguments.iter().map(real));
                quote!(<f64 as #runtime::Real>::#name(#(#arguments),*))
            }
            Kind::Call(Function::User(..), _) => self.read_place(&call_on_data(formula), Reading::Compared),
            Kind::Fold { fold, term, clauses } => {
                self.fold(*fold, &quote!(f64), clauses, &real(term), |fold, total, term| match fold {
                    Fold::Sum => quote!(#total + #term),
                    Fold::Product => quote!(#total * #term),
                    Fold::Max => quote!(<f64 as #runtime::Real>::max(#total, #term)),
                    Fold::Min => quote!(<f64 as #runtime::Real>::min(#total, #term)),
                })
            }
            Kind::If(condition, a, b) => self.choice(condition, &real(a), &real(b)),
            _ => {
                let integer = self.integer(formula);
                quote!((#integer as f64))
            }
        }
    }

    fn read_place(self, place: &Place, reading: Reading) -> TokenStream {
        let span = pointing_at(place.at.0);
        // What a call returns is no datum, and may be NaN like any formula.
        if reading == Reading::Compared || place.arguments().is_some_and(|arguments| !arguments.is_empty()) {
            let access = place::access(self, place);
            return quote_spanned!(span=> __nlp_check.compared(&#access));
        }
        let (access, name) = place::noted_access(self, place);
        quote_spanned!(span=> __nlp_check.number(&#access, #name))
    }

    fn fold(
        self,
        fold: Fold,
        ty: &TokenStream,
        clauses: &[Clause],
        term: &TokenStream,
        join: impl Fn(Fold, &TokenStream, &TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (next, name) = (join(fold, &quote!(__nlp_total), &quote!(__nlp_term)), fold.name());
        if let Fold::Sum | Fold::Product = fold {
            let (start, body) = (
                u8::from(fold == Fold::Product),
                self.loops(clauses, quote!(let __nlp_term = #term; __nlp_total = #next;)),
            );
            return quote!(({ let mut __nlp_total = #start as #ty; #body __nlp_total }));
        }
        let update = quote! {
            let __nlp_term: #ty = #term;
            __nlp_extreme = ::core::option::Option::Some(__nlp_extreme.map_or(__nlp_term, |__nlp_total| #next));
        };
        let body = self.loops(clauses, update);
        quote!(({ let mut __nlp_extreme = ::core::option::Option::None::<#ty>; #body __nlp_check.extreme(__nlp_extreme, #name) }))
    }

    pub fn choice(self, condition: &Condition, then: &TokenStream, otherwise: &TokenStream) -> TokenStream {
        let condition = self.condition(condition);
        quote!((if #condition { #then } else { #otherwise }))
    }

    /// What a `let` or its member holds: a number, a slot or an array's handle, as an `f64`.
    pub fn member(self, number: usize, role: Role, indices: &[Formula]) -> TokenStream {
        let name = let_local(number, role);
        match indices {
            [] => quote!(#name),
            [Formula { kind: Kind::Checked("position", position), .. }] => {
                let position = self.integer(&position[0]);
                quote!(__nlp_tables.member_at(&#name, #position))
            }
            _ if self.model.lets[number].is_keyed() => {
                let key = self.member_key(indices);
                quote!(__nlp_tables.keyed_member(&#name, #key))
            }
            _ => {
                let indices = indices.iter().map(|index| self.integer(index));
                quote!(__nlp_tables.member(&#name, [#(#indices),*]))
            }
        }
    }

    /// A reference to the key that these indices are together.
    pub fn member_key(self, indices: &[Formula]) -> TokenStream {
        let parts = indices.iter().map(|index| match &index.kind {
            Kind::Key(key) => place::table_key(self, key),
            _ => self.integer(index),
        });
        quote!(&(#(#parts),*))
    }

    pub fn handle(self, handle: &Handle, role: Role) -> TokenStream {
        match handle {
            Handle::Local(number) => {
                let name = local("array", *number);
                quote!(#name)
            }
            Handle::Let(number, indices, reads) => {
                let member = self.member(*number, if reads.variables { Role::Node } else { role }, indices);
                quote!((#member as usize))
            }
        }
    }

    /// A number or a slot, as an `f64`.
    pub fn stored(self, handle: &Handle, role: Role, position: &Formula) -> TokenStream {
        let (handle, position) = (self.handle(handle, role), self.integer(position));
        quote!(__nlp_tables.stored(#handle, #position))
    }

    fn viewed(self, method: &str, number: usize, arguments: &[Formula]) -> TokenStream {
        let (view, method) = (local("view", number), format_ident!("{method}"));
        let arguments = arguments.iter().map(|argument| self.integer(argument));
        quote!(#view.#method(#(#arguments),*))
    }

    /// An `i64`.
    pub fn integer(self, formula: &Formula) -> TokenStream {
        match (formula.literal_index(), &formula.kind) {
            (Some(value), _) => {
                let value = Literal::i64_suffixed(value);
                quote!((#value))
            }
            (_, Kind::Index(index)) => {
                let index = local("index", *index);
                quote!(#index)
            }
            _ => self.by_trail("integer", |data| data.computed_integer(formula)),
        }
    }

    fn computed_integer(self, formula: &Formula) -> TokenStream {
        let integer = |inner: &Formula| self.integer(inner);
        match &formula.kind {
            Kind::Let(..) | Kind::Stored(..) | Kind::Viewed("entry" | "factor", ..) => {
                let name = match formula.kind {
                    Kind::Let(number, _) => spelling(&self.model.lets[number].name),
                    _ => "an entry".to_owned(),
                };
                let value = self.real(formula);
                quote!(__nlp_check.whole(#value, #name))
            }
            Kind::Data(place) | Kind::Apply(place) => {
                let access = place::access(self, place);
                quote_spanned!(pointing_at(place.at.0)=> __nlp_check.integer(&#access))
            }
            Kind::Call(Function::User(..), _) => integer(&Formula::new(Kind::Data(call_on_data(formula)))),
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
                    ("abs", [inner]) => quote!(__nlp_check.checked(i64::checked_abs(#inner))),
                    _ => self.whole(formula),
                }
            }
            Kind::Fold { fold, term, clauses } => {
                self.fold(*fold, &quote!(i64), clauses, &integer(term), |fold, total, term| match fold {
                    Fold::Sum => checked(Operator::Add, total, term),
                    Fold::Product => checked(Operator::Multiply, total, term),
                    Fold::Max => quote!(::core::cmp::max(#total, #term)),
                    Fold::Min => quote!(::core::cmp::min(#total, #term)),
                })
            }
            Kind::If(condition, a, b) => self.choice(condition, &integer(a), &integer(b)),
            Kind::Number { .. } | Kind::Pi => self.whole(formula),
            _ => self.measure(formula),
        }
    }

    /// A real formula that has come into an index from an array.
    fn whole(self, formula: &Formula) -> TokenStream {
        let (value, name) = (self.real(formula), self.printer().formula(formula));
        quote!(__nlp_check.whole(#value, #name))
    }

    /// The lengths and positions that arrays are lowered to.
    fn measure(self, formula: &Formula) -> TokenStream {
        match &formula.kind {
            Kind::StoredLength(handle) => {
                let handle = self.handle(handle, Role::Data);
                quote!(__nlp_tables.length(#handle))
            }
            Kind::Count(number, Some(axis)) => {
                let variable = local("variable", *number);
                quote!(#variable.length(#axis))
            }
            Kind::Count(number, None) => {
                let family = let_local(
                    *number,
                    if self.model.lets[*number].value.reads.variables { Role::Node } else { Role::Data },
                );
                quote!(#family.length())
            }
            Kind::Checked(rule, lengths) => {
                let (rule, lengths) =
                    (format_ident!("{rule}"), lengths.iter().map(|length| self.integer(length)));
                quote!(__nlp_check.#rule(#(#lengths),*))
            }
            Kind::Viewed(method, number, arguments) => self.viewed(method, *number, arguments),
            // The checker lets no variable into data, and no array is left.
            _ => quote!(0i64),
        }
    }

    /// A `bool`.
    pub fn condition(self, condition: &Condition) -> TokenStream {
        self.by_trail("flag", |data| match condition {
            Condition::Compare(a, comparator, b) => {
                let [a, b] = [a, b].map(|side| data.read_real(side, Reading::Compared));
                let comparator = symbol(comparator.symbol());
                quote!((#a #comparator #b))
            }
            Condition::CompareKeys(a, comparator, b) => {
                let span = pointing_at(place::span_of(b));
                let (a, comparator, b) = (
                    place::key(data, a),
                    place::respanned(symbol(comparator.symbol()), span),
                    place::key(data, b),
                );
                quote!((#a #comparator #b))
            }
            Condition::Logic { is_all, parts } => {
                logic(*is_all, &parts.iter().map(|part| data.condition(part)).collect::<Vec<_>>())
            }
            Condition::Not(inner) => {
                let inner = data.condition(inner);
                quote!((!#inner))
            }
            Condition::Flag(place) => {
                let access = place::access(data, place);
                quote_spanned!(pointing_at(place.at.0)=> __nlp_check.flag(&#access))
            }
        })
    }

    /// The first index of a range, and the one past its last.
    pub fn ends(self, range: &Range) -> (TokenStream, TokenStream) {
        let end = self.integer(&range.end);
        (
            self.integer(&range.first),
            if range.inclusive { checked(Operator::Add, &end, &quote!(1)) } else { end },
        )
    }

    /// Runs `body` inside the clauses.
    pub fn loops(self, clauses: &[Clause], body: TokenStream) -> TokenStream {
        clauses.iter().rev().fold(body, |body, clause| self.around(clause, &body))
    }

    pub fn around(self, clause: &Clause, body: &TokenStream) -> TokenStream {
        match clause {
            Clause::Range(range) => {
                let (index, (first, end)) = (local("index", range.index), self.ends(range));
                quote!(for #index in __nlp_check.range(#first, #end) { #body })
            }
            Clause::Items(items) => self.items(items, body),
            Clause::Filter(condition) => {
                let condition = self.condition(condition);
                quote!(if #condition { #body })
            }
            Clause::Plain(name, ty, value) => {
                let value = place::access(self, value);
                quote!({ let #name: #ty = #value; let _ = &#name; #body })
            }
            // Their numbers reach a call by the trail.
            Clause::Bind(..) | Clause::Store(..) if matches!(self.mode, Mode::Replay(_)) => body.clone(),
            Clause::Bind(number, data) => {
                let (view, code) = (local("view", *number), place::view(self.with(Mode::Compute), data));
                let rank = self.ranked.contains(number).then(|| {
                    let (runtime, access, rank) =
                        (self.runtime, place::access(self, data), local("rank", *number));
                    quote!(#runtime::Probe::of(&#access).rank(&#rank);)
                });
                quote!(#rank match #code { #view => { #body } };)
            }
            Clause::Store(number, array) => {
                let (name, array) = (local("array", *number), self.with(Mode::Compute).array(array));
                quote!(let #name = #array; #body)
            }
        }
    }

    fn items(self, Items { pattern, names, source, position }: &Items, body: &TokenStream) -> TokenStream {
        let (position, items) = (local("index", *position), place::items(self, source));
        quote! {
            for (#position, #pattern) in ::core::iter::zip(0i64.., #items) {
                if !__nlp_check.round() { break '__nlp; }
                #(let _ = &#names;)*
                #body
            }
        }
    }

    /// The handle of an array of numbers.
    pub fn array(self, array: &Array) -> TokenStream {
        match array {
            Array::Entries { setup, length, position, entry } => {
                let (length, position, entry) =
                    (self.integer(length), local("index", *position), self.real(entry));
                let fill = self.loops(setup, quote! {
                    let (__nlp_length, __nlp_mark): (i64, usize) = (#length, __nlp_tables.open_array());
                    for #position in __nlp_check.range(0, __nlp_length.abs()) { __nlp_tables.gather(#entry); }
                    __nlp_array = __nlp_tables.close_array(__nlp_mark, __nlp_length);
                });
                quote!(({ let __nlp_array; #fill __nlp_array }))
            }
            Array::Choice(condition, branches) => {
                self.choice(condition, &self.array(&branches[0]), &self.array(&branches[1]))
            }
            Array::Call(call, _) => {
                let view = place::view(self, call);
                quote!((match #view { __nlp_view => __nlp_tables.copy(&__nlp_view) }))
            }
        }
    }
}

pub fn let_local(number: usize, role: Role) -> Ident {
    local(if role == Role::Data { "let" } else { "node" }, number)
}

fn call_on_data(call: &Formula) -> Place {
    let Kind::Call(Function::User(path, at), numbers) = &call.kind else {
        unreachable!("only calls come here")
    };
    let pass = |number: &Formula| Argument { passed: Passed::Formula(number.clone()), is_borrowed: false };
    Place::new(Root::Call(path.clone(), numbers.iter().map(pass).collect()), at.0)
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
