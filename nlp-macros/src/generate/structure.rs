//! The struct and its constructor.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::traits::Traits;
use super::{local, place, pointing_at, types};
use crate::model::Model;
use crate::parse::{block, flattened};
use crate::print::{self, Style};
use crate::syntax::{spelling, Header, Parameter};

pub fn code(krate: &TokenTree, model: &Model) -> TokenStream {
    let name = model.header.as_ref().map_or_else(|| format_ident!("NlpModel"), |header| header.name.clone());
    let mut borrows = false;
    let types = model
        .parameters
        .iter()
        .map(|parameter| types::with_lifetimes(parameter.ty.tokens.clone(), &mut borrows))
        .collect();
    let structure = Structure { krate, model, name, types, generics: borrows.then(|| quote!(<'nlp>)) };
    match &model.header {
        Some(header) => structure.item(header),
        None => structure.expression(),
    }
}

struct Structure<'a> {
    krate: &'a TokenTree,
    model: &'a Model,
    name: Ident,
    /// The fields' types, with the struct's lifetime in them.
    types: Vec<TokenStream>,
    generics: Option<TokenStream>,
}

/// Whether a parameter's value holds the name of another, at any depth.
fn reads(reader: &Parameter, read: &Parameter) -> bool {
    let tokens = reader.value.clone().and_then(|value| flattened(value).ok()).unwrap_or_default();
    tokens.iter().any(|token| matches!(token, TokenTree::Ident(name) if *name == read.name))
}

impl Structure<'_> {
    /// rustc keeps its lints out of generated code but for the user's names. Allowing one that the user's crate
    /// forbids is an error, so that is done only where a name needs it.
    fn allowed_lints(&self) -> TokenStream {
        let model = self.model;
        let names = model
            .parameters
            .iter()
            .map(|parameter| &parameter.name)
            .chain(model.variables.iter().map(|variable| &variable.name));
        let names = names
            .chain(model.plain_lets.iter().map(|plain| &plain.name))
            .chain(model.lets.iter().map(|definition| &definition.name));
        let mut names = names
            .chain(model.constraints().into_iter().flat_map(|constraint| &constraint.name))
            .map(spelling);
        let case = names
            .any(|name| name.contains(char::is_uppercase) || name.trim_matches('_').contains("__"))
            .then(|| quote!(non_snake_case,));
        quote!(#[allow(#case clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)])
    }

    fn item(&self, Header { attributes, visibility, name }: &Header) -> TokenStream {
        let (parameters, generics, allow) = (&self.model.parameters, &self.generics, self.allowed_lints());
        let fields = parameters.iter().zip(&self.types).map(|(Parameter { attributes, name, .. }, ty)| {
            let doc = attributes.is_empty().then(|| quote!(#[doc = "A parameter of the model."]));
            quote!(#(#attributes)* #doc pub #name: #ty)
        });
        let (required, defaulted): (Vec<usize>, Vec<usize>) =
            (0..parameters.len()).partition(|&k| parameters[k].value.is_none());
        let arguments = required.iter().map(|&k| {
            let (name, ty) = (self.holder(k), &self.types[k]);
            quote!(#name: #ty)
        });
        let construction = self.construction(&quote!(Self), &required, &defaulted, &self.types);
        let conditions = attributes
            .iter()
            .filter(|attribute| attribute.to_string().replace(' ', "").starts_with("#[cfg("));
        let (traits, warnings) = (self.traits(), self.unused_variables());
        let definition = if parameters.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
        let text = format!("```text\n{}\n```", print::whole_model(self.model, Style::Text));
        let equations = ["", "# The model"].into_iter().chain(text.lines()).map(|line| format!(" {line}"));
        quote! {
            #(#attributes)*
            #(#[doc = #equations])*
            #allow
            #visibility struct #name #generics #definition

            #(#conditions)*
            const _: () = {
                #allow
                impl #generics #name #generics {
                    /// The model with these parameters, and the others at their defaults.
                    #[must_use]
                    pub fn new(#(#arguments),*) -> Self {
                        #construction
                    }
                }
                #traits
                #warnings
            };
        }
    }

    /// The local that holds a parameter's value. It has the parameter's name, unless a constant may have that too.
    fn holder(&self, number: usize) -> Ident {
        let name = &self.model.parameters[number].name;
        if place::is_like_a_constant(name) {
            local("parameter", number)
        } else {
            name.clone()
        }
    }

    /// Computes the parameters in `computed`, each of which sees those before it and those in `given`.
    fn construction(
        &self,
        ty: &TokenStream,
        given: &[usize],
        computed: &[usize],
        types: &[TokenStream],
    ) -> TokenStream {
        let parameters = &self.model.parameters;
        let bindings = computed.iter().enumerate().map(|(position, &k)| {
            let Parameter { name, value, .. } = &parameters[k];
            let mut value = value.clone().unwrap_or_else(|| quote!(#name));
            for &earlier in given
                .iter()
                .chain(&computed[..position])
                .filter(|&&earlier| reads(&parameters[k], &parameters[earlier]))
            {
                let (read, holder) = (&parameters[earlier], self.holder(earlier));
                if let (Some(shadow), name) = (place::shadow(&read.name), &read.name) {
                    let borrow = (!read.ty.is_copied).then(|| quote!(&));
                    value = quote!({ #shadow let #name = #borrow #holder; #value });
                }
            }
            let (holder, ty) = (self.holder(k), &types[k]);
            quote!(let #holder: #ty = #value;)
        });
        let (labels, holders) = (self.labels(), (0..parameters.len()).map(|k| self.holder(k)));
        quote!(#(#bindings)* #ty { #(#labels: #holders),* })
    }

    /// A field with the user's span beside a local of the same name would trip `redundant_field_names`.
    fn labels(&self) -> Vec<Ident> {
        let label = |parameter: &Parameter| {
            let mut label = parameter.name.clone();
            label.set_span(pointing_at(label.span()));
            label
        };
        self.model.parameters.iter().map(label).collect()
    }

    /// By parameter, a later one that reads it, as opposed to the local that it names. An item's are independent.
    fn readers(&self) -> Vec<Option<&Ident>> {
        let parameters = &self.model.parameters;
        let reader = |k: usize| {
            parameters[k + 1..]
                .iter()
                .find(|later| self.model.header.is_none() && reads(later, &parameters[k]))
        };
        (0..parameters.len()).map(|k| reader(k).map(|later| &later.name)).collect()
    }

    fn expression(&self) -> TokenStream {
        let (name, types, generics, parameters) =
            (&self.name, &self.types, &self.generics, &self.model.parameters);
        // Only where one value reads another are there locals: in the struct's literal, temporaries live longer.
        let construction = if self.readers().iter().any(Option::is_some) {
            let written: Vec<TokenStream> =
                parameters.iter().map(|parameter| parameter.ty.tokens.clone()).collect();
            self.construction(&quote!(#name), &[], &Vec::from_iter(0..parameters.len()), &written)
        } else {
            let labels = self.labels();
            let values = parameters
                .iter()
                .map(|Parameter { name, value, .. }| value.clone().unwrap_or_else(|| quote!(#name)));
            quote!(#name { #(#labels: #values),* })
        };
        let fields = parameters.iter().map(|parameter| &parameter.name);
        let (traits, warnings, allow) = (self.traits(), self.unused_variables(), self.allowed_lints());
        block(quote! {
            #allow
            struct #name #generics { #(#fields: #types),* }
            #traits
            #warnings
            #construction
        })
    }

    /// An unused local for each unused variable: a macro cannot warn by itself on stable Rust.
    fn unused_variables(&self) -> TokenStream {
        let unused =
            self.model.variables.iter().filter(|variable| !variable.is_used).map(|variable| &variable.name);
        let allow = self.allowed_lints();
        quote!(#(const _: () = { #allow let #unused = (); };)*)
    }

    fn traits(&self) -> TokenStream {
        let (Self { krate, model, name, .. }, allow) = (self, self.allowed_lints());
        let traits =
            Traits { krate, model, name, borrows: self.generics.is_some(), readers: self.readers() }.code();
        quote!(#allow const _: () = { #traits };)
    }
}
