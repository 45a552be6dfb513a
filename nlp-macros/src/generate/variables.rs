//! Code that declares the variables, with their bounds and starts.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::data::real_literal;
use super::sink::Slot;
use super::tape::Input;
use super::terms::Coefficient;
use super::{local, pointing_at, Generator};
use crate::model::{Declared, Formula, Kind, Model, Place, Values, Variable};
use crate::syntax::spelling;

/// Slots are literal up to the first array whose size only data can tell.
pub(super) fn first_slots(model: &Model) -> Vec<Option<i64>> {
    let mut slots = vec![None; model.variables.len()];
    let mut next = Some(0i64);
    for declared in &model.order {
        if let Declared::Variable(number) = *declared {
            let mut lengths =
                model.variables[number].dimensions.iter().map(|dimension| dimension.range.literal());
            let count = lengths.try_fold(1i64, |count, range| count.checked_mul(range?.1));
            let end = next.zip(count).and_then(|(first, count)| first.checked_add(count));
            slots[number] = next;
            next = end.filter(|&end| end < i64::from(i32::MAX));
            slots[number] = slots[number].filter(|_| next.is_some());
        }
    }
    slots
}

impl Generator<'_> {
    pub(super) fn variable_slot(&self, number: usize, indices: &[Formula]) -> Slot {
        let mut axes = self.model.variables[number].dimensions.iter().zip(indices);
        let known = self.first_slots[number].and_then(|first| {
            let offset = axes.try_fold(0, |offset, (dimension, index)| {
                let (origin, length) = dimension.range.literal()?;
                let position = self.known_index(index)?.checked_sub(origin)?;
                (0..length).contains(&position).then(|| offset * length + position)
            })?;
            Some((first + offset) as usize)
        });
        let (name, indices) = (local("variable", number), indices.iter().map(|index| self.integer(index)));
        match (known, indices.len()) {
            (Some(slot), _) => Slot::Known(Input::Variable(slot)),
            (None, 0) => Slot::Code(quote!(#name)),
            (None, _) => Slot::Code(quote!(#name.at(__nlp_check, [#(#indices),*]))),
        }
    }

    /// In a lifted model, a bound that reads parameters is a constraint instead.
    fn is_lifted(&self, values: &Values) -> bool {
        match values {
            Values::Each(formula) => self.varies(formula),
            Values::Listed(entries, _) => entries.iter().any(|entry| self.varies(entry)),
            Values::Whole(_) => false,
        }
    }

    pub(super) fn declare_variable(&self, number: usize) -> TokenStream {
        let variable = &self.model.variables[number];
        let (handle, name) = (local("variable", number), spelling(&variable.name));
        let mut checks = TokenStream::new();
        let mut value = |values: &Option<Values>, role: &str, list: usize| {
            let values = values.as_ref().filter(|values| role == "start" || !self.is_lifted(values))?;
            let (check, value) = self.entry_value(number, values, role, &local("list", list));
            checks.extend(check);
            Some(value)
        };
        let lower =
            value(&variable.lower, "lower bound", 0).unwrap_or_else(|| real_literal(f64::NEG_INFINITY));
        let upper = value(&variable.upper, "upper bound", 1).unwrap_or_else(|| real_literal(f64::INFINITY));
        let start = match value(&variable.start, "start", 2) {
            Some(start) => quote!(::core::option::Option::Some(#start)),
            None => quote!(::core::option::Option::None),
        };
        let place = format!("the variable `{name}`");
        if variable.dimensions.is_empty() {
            let binding = self.first_slots[number].is_none().then(|| quote!(let #handle =));
            return quote!(__nlp_check.enter(#place); #binding __nlp_build.scalar(#name, #lower, #upper, #start););
        }
        let ranges = variable.dimensions.iter().map(|dimension| match self.ends(&dimension.range) {
            (_, size) if dimension.is_size => quote!(__nlp_build.size(#size)),
            (first, end) => quote!(#first..#end),
        });
        let name_entry = (variable.dimensions.len() == 1).then(|| {
            let index = local("index", variable.dimensions[0].range.index);
            quote!(__nlp_build.next_entry(#index);)
        });
        let entries =
            self.for_each_entry(number, quote!(#name_entry __nlp_build.variable(#lower, #upper, #start);));
        quote!(__nlp_check.enter(#place); let #handle = __nlp_build.array(#name, [#(#ranges),*]); { #checks #entries })
    }

    /// Runs `body` for each entry of an array, with its position in `__nlp_entry`.
    fn for_each_entry(&self, number: usize, body: TokenStream) -> TokenStream {
        let handle = local("variable", number);
        let dimensions = self.model.variables[number].dimensions.iter().enumerate().rev();
        let loops = dimensions.fold(quote!(#body __nlp_entry += 1;), |body, (axis, dimension)| {
            let index = local("index", dimension.range.index);
            quote!(for #index in #handle.indices(#axis) { #body })
        });
        quote!({ let mut __nlp_entry = 0usize; #loops })
    }

    /// Statements for before the loops, and the value for the entry at hand.
    fn entry_value(
        &self,
        number: usize,
        values: &Values,
        role: &str,
        list: &proc_macro2::Ident,
    ) -> (TokenStream, TokenStream) {
        let handle = local("variable", number);
        match values {
            Values::Each(formula) => (quote!(), self.real(formula)),
            Values::Listed(entries, lengths) => {
                let (count, entries) = (entries.len(), entries.iter().map(|entry| self.real(entry)));
                let (axes, lengths) = (0..lengths.len(), lengths.iter().map(|&length| length as i64));
                let checks = quote!(#(__nlp_check.list_length(#lengths, &#handle.indices(#axes), #role);)*);
                (
                    quote!(let #list: [f64; #count] = [#(#entries),*]; #checks),
                    quote!(__nlp_check.compared(#list.get(__nlp_entry))),
                )
            }
            Values::Whole(place) => (quote!(), self.entry_of_whole(number, place, role)),
        }
    }

    /// The entry of an array of data at the variable's position, with a check of its length at each level.
    fn entry_of_whole(&self, number: usize, place: &Place, role: &str) -> TokenStream {
        let (handle, span) = (local("variable", number), pointing_at(place.span));
        let dimensions = self.model.variables[number].dimensions.iter().enumerate();
        let access = dimensions.fold(self.place(place), |access, (axis, dimension)| {
            let index = local("index", dimension.range.index);
            quote_spanned!(span=> __nlp_check.matching_entry(#access, #index, &#handle.indices(#axis), #role))
        });
        quote_spanned!(span=> __nlp_check.compared(#access))
    }

    /// The constraints that stand for a variable's lifted bounds.
    pub(super) fn lifted_bounds(&mut self, number: usize) -> TokenStream {
        let variable: &Variable = &self.model.variables[number];
        let indices =
            variable.dimensions.iter().map(|dimension| Formula::new(Kind::Index(dimension.range.index)));
        let slot = self.variable_slot(number, &indices.collect::<Vec<_>>());
        let mut code = TokenStream::new();
        for (values, lower, upper) in
            [(&variable.lower, 0.0, f64::INFINITY), (&variable.upper, f64::NEG_INFINITY, 0.0)]
        {
            let minus_one = Coefficient::ONE.negated();
            let mut subtract =
                |formula: &Formula| self.scoped(|generator| generator.add(&minus_one, formula));
            let bound = match values {
                Some(Values::Each(formula)) if formula.reads.real_parameters => subtract(formula),
                Some(Values::Listed(entries, _))
                    if entries.iter().any(|entry| entry.reads.real_parameters) =>
                {
                    let (positions, entries) = (0..entries.len(), entries.iter().map(subtract));
                    quote!(match __nlp_entry { #(#positions => { #entries })* _ => {} })
                }
                _ => continue,
            };
            let (lower, upper, name) = (
                real_literal(lower),
                real_literal(upper),
                format!("a bound of {}", spelling(&variable.name)),
            );
            let rows = self.for_each_entry(
                number,
                quote!(__nlp_build.open(); __nlp_build.linear(1.0, #slot); #bound __nlp_build.close_constraint(#lower, #upper);),
            );
            code.extend(quote!(__nlp_build.start_constraints(#name); #rows __nlp_build.end_constraints(#name, false);));
        }
        code
    }
}
