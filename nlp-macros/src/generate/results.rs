//! The structs that hold results by the model's own names.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::describe::{ranks, Owner};
use crate::lower::{sources_of_constraint, sources_of_let, Program};
use crate::model::{Entries, Model, Origin};
use crate::syntax::spelling;

/// The number by which the runtime finds a result, its name, and its type.
type Field<'a> = (usize, &'a Ident, TokenStream);

fn nested(depth: usize, entry: TokenStream) -> TokenStream {
    (0..depth).fold(entry, |inner, _| quote!(::std::vec::Vec<#inner>))
}

/// Gives results their types, and collects the calls and the data that those depend on.
struct Types<'a> {
    krate: &'a TokenTree,
    sources: Vec<usize>,
}

impl Types<'_> {
    fn of(&mut self, may_be_array: bool, deciding: BTreeSet<usize>) -> TokenStream {
        if deciding.is_empty() {
            return nested(usize::from(may_be_array), quote!(f64));
        }
        let (krate, first) = (self.krate, self.sources.len());
        self.sources.extend(deciding);
        let positions = first..self.sources.len();
        quote!(<#krate::__private::Rank<{ #(__NLP_RANKS[#positions])||* }> as #krate::__private::Ranked>::Result)
    }
}

/// The definitions, and the associated types of `Model`.
pub fn types(owner: &Owner<'_>, lowered: &(Model, Program)) -> (TokenStream, TokenStream) {
    let (krate, scalar) = (owner.krate, &lowered.0);
    let mut types = Types { krate, sources: Vec::new() };
    let variables = scalar.ordered_variables().map(|number| &scalar.variables[number]).enumerate();
    let variables: Vec<Field<'_>> = variables
        .map(|(group, variable)| (group, &variable.name, nested(variable.dimensions.len(), quote!(f64))))
        .collect();
    let duals = scalar.constraints().into_iter().enumerate().filter_map(|(group, constraint)| {
        let may_be_array = constraint.is_family || constraint.entries == Entries::Open;
        Some((
            group,
            constraint.name.as_ref()?,
            types.of(may_be_array, sources_of_constraint(scalar, constraint)),
        ))
    });
    let duals: Vec<Field<'_>> = duals.collect();
    let lets = scalar.outer_lets().map(|number| (number, &scalar.lets[number]));
    let lets = lets.filter(|(_, definition)| !matches!(definition.origin, Origin::Whole(_))).map(
        |(number, definition)| {
            let member = types.of(definition.value.is_array(), sources_of_let(scalar, number));
            (number, &definition.name, nested(definition.indices.len(), member))
        },
    );
    let lets: Vec<Field<'_>> = lets.collect();
    let ranks = (!types.sources.is_empty()).then(|| ranks(owner, lowered, &types.sources));
    let names = variables.iter().map(|(_, name, _)| name);
    let mut definitions = quote! {
        #ranks
        impl #krate::__private::Start for NlpVars {
            #[inline]
            fn coordinates(&self) -> ::std::borrow::Cow<'_, [f64]> {
                #krate::__private::flattened(&[#(&self.#names),*])
            }
        }
    };
    let mut define = |kind: &str, fields: &[Field<'_>]| {
        let name = format_ident!("Nlp{kind}");
        if fields.is_empty() {
            return quote!(#krate::__private::#name);
        }
        definitions.extend(definition(krate, &name, fields));
        quote!(#name)
    };
    let (vars, duals, lets) = (define("Vars", &variables), define("Duals", &duals), define("Lets", &lets));
    (definitions, quote!(type Vars = #vars; type Duals = #duals; type Lets = #lets;))
}

fn definition(krate: &TokenTree, name: &Ident, fields: &[Field<'_>]) -> TokenStream {
    let types = fields.iter().map(|(_, _, ty)| ty);
    let (groups, fields): (Vec<usize>, Vec<&Ident>) =
        fields.iter().map(|&(group, field, _)| (group, field)).unzip();
    let (title, written) = (name.to_string(), fields.iter().map(|field| spelling(field)));
    let stored = cfg!(feature = "serde")
        .then(|| quote!(#krate::__private::stored_by_name! { #name #title #(#fields #written)* }));
    quote! {
        /// Results by the model's names.
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq)]
        pub struct #name { #(#[doc = "The result for this name."] pub #fields: #types),* }

        impl #krate::__private::Unpack for #name {
            #[inline]
            fn unpack(__nlp_values: &#krate::__private::Unpacker<'_>) -> Self {
                Self { #(#fields: __nlp_values.group(#groups)),* }
            }
        }

        #stored
    }
}
