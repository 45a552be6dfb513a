//! The structs that hold results by the model's own names.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};

use crate::model::{Model, Origin};
use crate::syntax::spelling;

/// The number by which the runtime finds a result, its name, and how many `Vec`s it is deep.
type Field<'a> = (usize, &'a Ident, usize);

/// The definitions, and the associated types of `Model`. `scalar` is the model without arrays.
pub fn types(krate: &TokenTree, scalar: &Model) -> (TokenStream, TokenStream) {
    let variables = scalar.ordered_variables().map(|number| &scalar.variables[number]).enumerate();
    let variables: Vec<Field<'_>> =
        variables.map(|(group, variable)| (group, &variable.name, variable.dimensions.len())).collect();
    let constraints = scalar.constraints().into_iter().enumerate();
    let duals: Vec<Field<'_>> = constraints
        .filter_map(|(group, constraint)| {
            Some((group, constraint.name.as_ref()?, usize::from(constraint.is_family)))
        })
        .collect();
    let lets = scalar
        .outer_lets()
        .map(|number| (number, &scalar.lets[number]))
        .filter(|(_, definition)| !matches!(definition.origin, Origin::Whole(_)));
    let lets: Vec<Field<'_>> = lets
        .map(|(number, definition)| {
            (number, &definition.name, definition.indices.len() + usize::from(definition.value.is_array()))
        })
        .collect();
    let names = variables.iter().map(|(_, name, _)| name);
    let mut definitions = quote! {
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
    let types = fields
        .iter()
        .map(|(_, _, rank)| (0..*rank).fold(quote!(f64), |inner, _| quote!(::std::vec::Vec<#inner>)));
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
