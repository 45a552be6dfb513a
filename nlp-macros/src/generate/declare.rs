//! Code for the steps that both back ends share: declarations, names and labels.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use super::data::{let_local, Data, Mode};
use super::{local, or_stop, place, pointing_at, real_literal, types};
use crate::lower::{Label, Purpose, Role, Step, Value};
use crate::model::{Clause, Dimension, Formula, Items, Key, Kind, Model, Place, Root, Values, Variable};
use crate::parse::flattened;
use crate::syntax::spelling;

#[derive(Clone, Copy)]
pub struct Declarations<'a> {
    pub data: Data<'a>,
    pub purpose: Purpose,
    /// For each variable, its first slot if that is known at compile time.
    pub first_slots: &'a [Option<i64>],
    /// The typed `let`s that `walk` needs.
    pub needed_again: &'a BTreeSet<usize>,
}

/// Slots are literal up to the first array whose size only data can tell.
pub fn first_slots(model: &Model) -> Vec<Option<i64>> {
    let mut slots = vec![None; model.variables.len()];
    let mut next = Some(0i64);
    for number in model.ordered_variables() {
        let count = model.variables[number]
            .dimensions
            .iter()
            .try_fold(1i64, |count, axis| count.checked_mul(axis.literal()?.1));
        let end = next
            .zip(count)
            .and_then(|(first, count)| first.checked_add(count))
            .filter(|&end| end < i64::from(i32::MAX));
        (slots[number], next) = (end.and(next), end);
    }
    slots
}

fn keys_local(variable: usize, axis: usize) -> Ident {
    local(&format!("keys{axis}_"), variable)
}

/// Runs the plain Rust of a typed `let`, in which `?` gives a fault.
pub fn plain_value(data: Data<'_>, number: usize) -> TokenStream {
    let plain = &data.model.plain_lets[number];
    let (ty, value, bindings) = (&plain.ty.tokens, &plain.value, place::bindings(data, &plain.names));
    let typed = quote_spanned!(pointing_at(plain.name.span())=> let __nlp_value: #ty = #value;);
    let is_question = |token: &TokenTree| matches!(token, TokenTree::Punct(punct) if punct.as_char() == '?');
    let run = if flattened(value.0.clone()).is_ok_and(|tokens| tokens.iter().any(is_question)) {
        quote!(__nlp_check.fallible(move || { #typed ::core::result::Result::Ok(__nlp_value) }))
    } else {
        quote!(__nlp_check.plain(move || { #typed __nlp_value }))
    };
    or_stop(&quote!(({ #bindings #run })))
}

impl Declarations<'_> {
    /// `None` for a step that adds to a sum, or has others inside.
    pub fn step(self, step: &Step) -> Option<TokenStream> {
        Some(match step {
            Step::Enter { role, name, depth } => quote!(__nlp_tables.enter(#role, #name, #depth);),
            Step::Plain(number) => self.plain(*number),
            Step::Variable(number) => self.variable(*number),
            Step::Family(number, role) => self.family(*number, *role),
            Step::Member(number, role, Value::Number(formula)) => {
                self.member(*number, *role, &self.data.real(formula))
            }
            Step::Member(number, role, Value::Array(array)) => {
                let array = local("array", *array);
                let is_cut = *role == Role::Node && self.data.model.lets[*number].is_recurrent;
                self.member(
                    *number,
                    *role,
                    &if is_cut { quote!(__nlp_build.recurrent_array(#array)) } else { quote!(#array) },
                )
            }
            Step::Export(number, role, is_array) => self.export(*number, *role, *is_array),
            Step::Label(depth, label) => self.label(*depth, label),
            Step::Constraint(name) => quote!(__nlp_build.constraint(#name);),
            Step::NextMember { family, depth } => quote!(__nlp_build.next_member(#family, #depth);),
            Step::JoinRows => quote!(__nlp_build.join_rows();),
            _ => return None,
        })
    }

    fn plain(self, number: usize) -> TokenStream {
        let plain = &self.data.model.plain_lets[number];
        let (name, owner, title) =
            (local("plain", number), local("owner", number), format!("let {}", spelling(&plain.name)));
        let (is_needed, borrows) = (self.needed_again.contains(&number), types::borrows(&plain.ty));
        let value = plain_value(
            self.data.with(if is_needed && borrows { Mode::Record } else { Mode::Compute }),
            number,
        );
        let binding = if is_needed && !borrows {
            quote_spanned!(pointing_at(plain.name.span())=> let #owner = __nlp_tables.keep(#number, #value); let #name = &*#owner;)
        } else {
            quote!(let #owner = #value; let #name = &#owner;)
        };
        quote!(__nlp_tables.enter("", #title, 0); #binding)
    }

    fn family(self, number: usize, role: Role) -> TokenStream {
        let definition = &self.data.model.lets[number];
        let (name, written) = (let_local(number, role), spelling(&definition.name));
        let order = definition.clauses.iter().filter_map(|clause| match clause {
            Clause::Range(range) if !definition.is_keyed() => {
                definition.indices.iter().position(|index| index.kind == Kind::Index(range.index))
            }
            _ => None,
        });
        quote!(let mut #name = __nlp_tables.family(#written, [#(#order),*]);)
    }

    pub fn member(self, number: usize, role: Role, value: &TokenStream) -> TokenStream {
        let (definition, name) = (&self.data.model.lets[number], let_local(number, role));
        let keep = if definition.indices.is_empty() {
            quote!(let #name = __nlp_value;)
        } else if definition.is_keyed() {
            let key = self.data.member_key(&definition.indices);
            quote!(__nlp_tables.push_keyed(&mut #name, #key, __nlp_value);)
        } else {
            let indices = definition.indices.iter().map(|index| self.data.integer(index));
            quote!(__nlp_tables.push(&mut #name, [#(#indices),*], __nlp_value);)
        };
        quote!(let __nlp_value = #value as f64; #keep)
    }

    /// Results are in the order of their indices, and keys in the order in which they come.
    fn export(self, number: usize, role: Role, is_array: bool) -> TokenStream {
        let definition = &self.data.model.lets[number];
        let counts = |name: &Ident| {
            let is_range =
                |items: &Items| matches!(items.source.root, Root::Range(_)) && items.names == [name.clone()];
            definition.clauses.iter().any(|clause| matches!(clause, Clause::Items(items) if is_range(items)))
        };
        let path = definition.indices.iter().enumerate().map(|(axis, index)| match &index.kind {
            Kind::Key(key) => match &**key {
                Key::Data(item @ Place { root: Root::Item(name), .. }) if counts(name) => {
                    let (runtime, item) = (self.data.runtime, place::access(self.data, item));
                    quote!(#runtime::Probe::of(&#item).label().and_then(#runtime::Label::index).unwrap_or(0))
                }
                _ => {
                    let key = place::table_key(self.data, key);
                    quote!(__nlp_tables.rank(#number, #axis, &#key))
                }
            },
            _ => self.data.integer(index),
        });
        let is_slot = role == Role::Node;
        quote!(__nlp_tables.export(#number, &[#(#path),*], __nlp_value, #is_slot, #is_array);)
    }

    fn label(self, depth: usize, label: &Label) -> TokenStream {
        match label {
            Label::Index(index) => {
                let index = self.data.integer(index);
                quote!(__nlp_tables.label_index(#depth, #index);)
            }
            Label::Entry(position) => {
                let position = self.data.integer(position);
                quote!(if #position >= 0 { __nlp_tables.label_index(#depth, #position); })
            }
            Label::Item(Items { names, position, .. }) => {
                let (runtime, position) = (self.data.runtime, local("index", *position));
                quote!(__nlp_tables.label_item(#depth, #position, &[#(#runtime::Probe::of(&#names).label()),*]);)
            }
            Label::Key { variable, axis, position } => {
                let (keys, position) = (keys_local(*variable, *axis), self.data.integer(position));
                quote!(__nlp_tables.label_key(#depth, &#keys, #position);)
            }
        }
    }

    /// The slot, if these indices and the sizes up to the variable are known.
    pub fn known_slot(
        self,
        number: usize,
        indices: &[Formula],
        known: impl Fn(&Formula) -> Option<i64>,
    ) -> Option<usize> {
        let first = self.first_slots[number]?;
        let offset = self.data.model.variables[number].dimensions.iter().zip(indices).try_fold(
            0,
            |offset, (dimension, index)| {
                let (origin, length) = dimension.literal()?;
                let position = known(index)?.checked_sub(origin)?;
                (0..length).contains(&position).then(|| offset * length + position)
            },
        )?;
        Some((first + offset) as usize)
    }

    pub fn slot(self, number: usize, indices: &[Formula]) -> TokenStream {
        let (handle, name) = (local("variable", number), spelling(&self.data.model.variables[number].name));
        let positions = indices.iter().enumerate().map(|(axis, index)| match &index.kind {
            Kind::Key(key) => {
                let (keys, key) = (keys_local(number, axis), place::table_key(self.data, key));
                quote!(__nlp_tables.position(&#keys, &#key, #name))
            }
            _ => self.data.integer(index),
        });
        match self.known_slot(number, indices, Formula::literal_index).map(|slot| slot as u32) {
            Some(slot) => quote!(#slot),
            None if indices.is_empty() => quote!(#handle),
            None => quote!(#handle.at(__nlp_check, [#(#positions),*])),
        }
    }

    fn variable(self, number: usize) -> TokenStream {
        let variable = &self.data.model.variables[number];
        let (handle, name) = (local("variable", number), spelling(&variable.name));
        let mut around: Vec<Around> = Vec::new();
        let mut value = |values: &Option<Values>, role: &str| {
            let values = values.as_ref().filter(|values| role == "start" || !self.is_lifted(values))?;
            Some(self.entry_value(number, values, role, &mut around))
        };
        let lower = value(&variable.lower, "lower bound").unwrap_or_else(|| real_literal(f64::NEG_INFINITY));
        let upper = value(&variable.upper, "upper bound").unwrap_or_else(|| real_literal(f64::INFINITY));
        let start = match value(&variable.start, "start") {
            Some(start) => quote!(::core::option::Option::Some(#start)),
            None => quote!(::core::option::Option::None),
        };
        let is_literal = |values: &Option<Values>| {
            matches!(values, None | Some(Values::Each(Formula { literal: Some(_), .. })))
        };
        let may_fail = ![&variable.lower, &variable.upper, &variable.start].into_iter().all(is_literal);
        let enter = quote!(__nlp_tables.enter("the variable", #name, 0););
        if variable.dimensions.is_empty() {
            let (enter, binding) = (
                may_fail.then_some(enter),
                self.first_slots[number].is_none().then(|| quote!(let #handle =)),
            );
            return quote!(#enter #binding __nlp_build.scalar(#name, #lower, #upper, #start););
        }
        let entries =
            self.for_each_entry(number, may_fail, quote!(__nlp_build.variable(#lower, #upper, #start);));
        let (axes, entries) =
            (self.axes(number, variable), around.iter().rev().fold(entries, |inside, around| around(inside)));
        quote!(#enter #axes { #entries })
    }

    /// In a lifted model, a bound that reads parameters is a constraint instead.
    fn is_lifted(self, values: &Values) -> bool {
        match values {
            Values::Each(formula) => self.purpose.varies(formula),
            Values::Listed(entries, _) => entries.iter().any(|entry| self.purpose.varies(entry)),
            Values::Whole(_) | Values::Open(_) => false,
        }
    }

    /// Declares an array, with its keys.
    fn axes(self, number: usize, variable: &Variable) -> TokenStream {
        let (handle, name) = (local("variable", number), spelling(&variable.name));
        let (mut before, mut after) = (TokenStream::new(), TokenStream::new());
        let mut range = |(axis, dimension): (usize, &Dimension)| match dimension {
            Dimension::Size(range) => {
                let size = self.data.integer(&range.end);
                quote!(__nlp_build.size(#size))
            }
            Dimension::Range(range) => {
                let (first, end) = self.data.ends(range);
                quote!(#first..#end)
            }
            Dimension::Keys(Items { source, .. }) => {
                let (keys, items) = (keys_local(number, axis), place::items(self.data, source));
                let key = quote_spanned!(pointing_at(source.at.0)=> __nlp_check.key(&__nlp_key));
                before.extend(quote! {
                    let mut #keys = __nlp_tables.keys();
                    for __nlp_key in #items { if !__nlp_tables.add_key(&mut #keys, &#key) { break '__nlp; } }
                });
                after.extend(quote!(__nlp_build.name_axis(#axis, &#keys);));
                quote!(0..#keys.length())
            }
        };
        let ranges: Vec<TokenStream> = variable.dimensions.iter().enumerate().map(&mut range).collect();
        quote!(#before let #handle = __nlp_build.array(#name, [#(#ranges),*]); #after)
    }

    /// Runs `body` for each entry of a variable, with its position in `__nlp_entry`.
    pub fn for_each_entry(self, number: usize, is_labelled: bool, body: TokenStream) -> TokenStream {
        let handle = local("variable", number);
        let dimensions = self.data.model.variables[number].dimensions.iter().enumerate().rev();
        let loops = dimensions.fold(quote!(#body __nlp_entry += 1;), |body, (axis, dimension)| {
            let (index, position) = (local("index", dimension.index()), Formula::index(dimension.index()));
            let label = if dimension.range().is_some() {
                Label::Index(position)
            } else {
                Label::Key { variable: number, axis, position }
            };
            let label = is_labelled.then(|| self.label(axis, &label));
            match dimension {
                Dimension::Keys(items) if is_labelled => {
                    self.data.around(&Clause::Items(items.clone()), &quote!(#label #body))
                }
                _ => quote!(for #index in #handle.indices(#axis) { #label #body }),
            }
        });
        quote!({ let mut __nlp_entry = 0usize; #loops })
    }

    /// The value for the entry at hand. What it needs around the loops goes into `around`.
    fn entry_value(
        self,
        number: usize,
        values: &Values,
        role: &str,
        around: &mut Vec<Around>,
    ) -> TokenStream {
        let (handle, list) = (local("variable", number), local("list", around.len()));
        let indices =
            self.data.model.variables[number].dimensions.iter().map(|axis| local("index", axis.index()));
        match values {
            Values::Each(formula) => self.data.real(formula),
            Values::Listed(entries, lengths) => {
                let (count, entries) = (entries.len(), entries.iter().map(|entry| self.data.real(entry)));
                let (axes, lengths) = (0..lengths.len(), lengths.iter().map(|&length| length as i64));
                let before = quote! {
                    let #list: [f64; #count] = [#(#entries),*];
                    #(if !__nlp_check.list_length(#lengths, &#handle.indices(#axes), #role) { break '__nlp; })*
                };
                around.push(Box::new(move |inside| quote!(#before #inside)));
                quote!(#list[__nlp_entry])
            }
            Values::Whole(data) => {
                let (span, access, bound) =
                    (pointing_at(data.at.0), place::access(self.data, data), list.clone());
                let check = quote_spanned!(span=> __nlp_check.has_entries(#list, &#handle.indices(0), #role));
                around.push(Box::new(move |inside| quote!(match &#access { #bound => { if !#check { break '__nlp; } #inside } };)));
                let entry = indices.enumerate().fold(quote!(#list), |list, (axis, index)| {
                    or_stop(&quote_spanned!(span=> __nlp_check.matching_entry(#list, #index, &#handle.indices(#axis), #role)))
                });
                quote_spanned!(span=> __nlp_check.compared(#entry))
            }
            Values::Open(data) => {
                let (view, bound) = (place::view(self.data, data), list.clone());
                let positions =
                    indices.enumerate().map(|(axis, index)| quote!(#index - #handle.indices(#axis).start));
                let (entry, role) = (quote!(#list.entry_of_variable(&[#(#positions),*])), role.to_owned());
                around.push(Box::new(move |inside| quote!(match #view { #bound => { #bound.fit(&#handle.lengths(), #role); #inside } };)));
                entry
            }
        }
    }
}

type Around = Box<dyn Fn(TokenStream) -> TokenStream>;
