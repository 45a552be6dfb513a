//! The struct, its constructor, and its implementations of `Problem`, `Model` and `Display`.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};

use super::describe::{description, mentions, Description};
use super::straight::Evaluations;
use super::{pointing_at, Generator};
use crate::model::{Declared, Formula, Model};
use crate::print::{Printer, Style};
use crate::syntax::{spelling, Header, Parameter};

pub fn code(krate: &TokenTree, model: &Model) -> TokenStream {
    let name = model.header.as_ref().map_or_else(|| format_ident!("NlpModel"), |header| header.name.clone());
    let mut borrows = false;
    let types = model
        .parameters
        .iter()
        .map(|parameter| with_lifetimes(parameter.ty.tokens.clone(), &mut borrows))
        .collect();
    let structure = Structure { krate, model, name, types, borrows };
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
    borrows: bool,
}

/// Generated code is written for rustc, not to the user's taste.
fn allow_lints() -> TokenStream {
    quote!(#[allow(unused_parens, unused_variables, unused_mut, unused_assignments, unused_braces, dead_code, non_snake_case,
        unreachable_pub, unused_qualifications, trivial_numeric_casts, unused_results, unused_lifetimes, single_use_lifetimes,
        clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)])
}

impl Structure<'_> {
    fn generics(&self, lifetime: TokenStream) -> Option<TokenStream> {
        self.borrows.then(|| quote!(<#lifetime>))
    }

    fn item(&self, Header { attributes, visibility, name }: &Header) -> TokenStream {
        let (generics, allow) = (self.generics(quote!('nlp)), allow_lints());
        let fields =
            self.model.parameters.iter().zip(&self.types).map(|(Parameter { attributes, name, .. }, ty)| {
                let doc = attributes.is_empty().then(|| quote!(#[doc = "A parameter of the model."]));
                quote!(#(#attributes)* #doc pub #name: #ty)
            });
        let (required, defaulted): (Vec<_>, Vec<_>) = self
            .model
            .parameters
            .iter()
            .zip(&self.types)
            .partition(|(parameter, _)| parameter.value.is_none());
        let arguments = required.iter().map(|(Parameter { name, .. }, ty)| quote!(#name: #ty));
        let defaults =
            defaulted.iter().map(|(Parameter { name, value, .. }, ty)| quote!(let #name: #ty = #value;));
        let names = self.model.parameters.iter().map(|parameter| &parameter.name);
        let conditions = attributes
            .iter()
            .filter(|attribute| attribute.to_string().replace(' ', "").starts_with("#[cfg("));
        let (traits, warnings) = (self.traits(), self.unused_variables());
        let definition = if self.model.parameters.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
        quote! {
            #(#attributes)*
            #visibility struct #name #generics #definition

            #(#conditions)*
            const _: () = {
                #allow
                impl #generics #name #generics {
                    /// The model with these parameters, and the others at their defaults.
                    #[must_use]
                    pub fn new(#(#arguments),*) -> Self {
                        #(#defaults)*
                        Self { #(#names),* }
                    }
                }
                #traits
                #warnings
            };
        }
    }

    /// Whether the parameter's value reads an earlier parameter, as opposed to the local that that one names.
    fn reads_parameter(&self, reader: usize, read: usize) -> bool {
        let (reader_value, read) = (&self.model.parameters[reader].value, &self.model.parameters[read]);
        reader_value.as_ref().is_some_and(|value| mentions(value, &read.name))
    }

    fn expression(&self) -> TokenStream {
        let (name, types, generics, parameters) =
            (&self.name, &self.types, self.generics(quote!('nlp)), &self.model.parameters);
        let fields: Vec<&Ident> = parameters.iter().map(|parameter| &parameter.name).collect();
        let mut values: Vec<TokenStream> = parameters
            .iter()
            .map(|Parameter { name, value, .. }| value.clone().unwrap_or_else(|| quote!(#name)))
            .collect();
        let mut bindings = TokenStream::new();
        // Only then are there locals: in the struct's literal, temporaries live longer.
        if (0..parameters.len()).any(|reader| (0..reader).any(|read| self.reads_parameter(reader, read))) {
            for (Parameter { name, ty, .. }, value) in parameters.iter().zip(&mut values) {
                let ty = &ty.tokens;
                bindings.extend(quote!(let #name: #ty = #value;));
                *value = quote!(#name);
            }
        }
        // A field with the user's span beside a local of the same name would trip `redundant_field_names`.
        let labels = fields.iter().map(|&field| {
            let mut label = field.clone();
            label.set_span(pointing_at(field.span()));
            label
        });
        let (traits, warnings, allow) = (self.traits(), self.unused_variables(), allow_lints());
        let block = quote! {
            #allow
            struct #name #generics { #(#fields: #types),* }
            #traits
            #warnings
            #bindings
            #name { #(#labels: #values),* }
        };
        let mut block = Group::new(Delimiter::Brace, block);
        block.set_span(Span::mixed_site());
        quote!(#block)
    }

    /// An unused local for each unused variable: a macro cannot warn by itself on stable Rust.
    fn unused_variables(&self) -> TokenStream {
        let unused =
            self.model.variables.iter().filter(|variable| !variable.is_used).map(|variable| &variable.name);
        quote!(#(const _: () = { #[allow(non_snake_case, clippy::pedantic)] let #unused = (); };)*)
    }

    fn traits(&self) -> TokenStream {
        let Self { krate, name, model, .. } = self;
        let (generics, allow) = (self.generics(quote!('nlp)), allow_lints());
        let Description { kernels, describe, evaluations: Evaluations { values, gradients, hessian } } =
            description(krate, model);
        let is_constant = model.parameters.is_empty() && model.plain_lets.is_empty() && !model.calls_on_data;
        let identity = is_constant.then(|| {
            quote! {
                fn constant_description(&self) -> ::core::option::Option<::core::any::TypeId> {
                    ::core::option::Option::Some(::core::any::TypeId::of::<Self>())
                }
            }
        });
        let (typed, text) = (self.model_trait(), Printer { model, style: Style::Text }.whole_model());
        quote! {
            #allow
            const _: () = {
                #kernels

                impl #generics #krate::Problem for #name #generics {
                    fn describe(&self, __nlp_structure: &mut #krate::Structure) -> ::core::result::Result<(), #krate::Error> {
                        #describe
                    }

                    fn values(&self, __nlp_at: #krate::Point<'_>, __nlp_out: &mut [f64]) -> f64 {
                        #values
                    }

                    fn gradients(&self, __nlp_at: #krate::Point<'_>, __nlp_gradient: &mut [f64], __nlp_jacobian: &mut [f64]) {
                        #gradients
                    }

                    fn hessian(&self, __nlp_at: #krate::Point<'_>, __nlp_weight: f64, __nlp_weights: &[f64], __nlp_out: &mut #krate::Hessian<'_>) {
                        #hessian
                    }

                    #identity

                    #[inline]
                    fn takes_helpers(&self) -> bool {
                        true
                    }
                }

                impl #generics ::core::fmt::Display for #name #generics {
                    #[inline]
                    fn fmt(&self, __nlp_out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                        __nlp_out.write_str(#text)
                    }
                }

                #typed
            };
        }
    }

    fn model_trait(&self) -> TokenStream {
        let Self { krate, name, model, .. } = self;
        let (generics, owned) = (self.generics(quote!('nlp)), self.generics(quote!('static)));
        let variables = model.order.iter().filter_map(|declared| match declared {
            Declared::Variable(number) => Some(&model.variables[*number]),
            _ => None,
        });
        let variables =
            variables.enumerate().map(|(group, variable)| (group, &variable.name, variable.dimensions.len()));
        let constraints = model.constraints.iter().enumerate();
        let duals = constraints.filter_map(|(group, constraint)| {
            Some((group, constraint.name.as_ref()?, usize::from(!constraint.clauses.is_empty())))
        });
        let (vars, duals) =
            (self.results("Vars", variables.collect()), self.results("Duals", duals.collect()));
        let (sensitivity, latex) = (self.sensitivity(), Printer { model, style: Style::Latex }.whole_model());
        quote! {
            #vars
            #duals
            impl #generics #krate::Model for #name #generics {
                type Vars = NlpVars;
                type Duals = NlpDuals;
                type Owned = #name #owned;

                #[inline]
                fn latex(&self) -> ::std::string::String {
                    ::std::string::String::from(#latex)
                }

                #sensitivity
            }
        }
    }

    /// A struct of results, from each field's group of names, name and rank.
    fn results(&self, kind: &str, fields: Vec<(usize, &Ident, usize)>) -> TokenStream {
        let (krate, name) = (self.krate, format_ident!("Nlp{kind}"));
        let types = fields
            .iter()
            .map(|(_, _, rank)| (0..*rank).fold(quote!(f64), |inner, _| quote!(::std::vec::Vec<#inner>)));
        let (groups, fields): (Vec<usize>, Vec<&Ident>) =
            fields.iter().map(|&(group, field, _)| (group, field)).unzip();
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
        }
    }

    /// The list of parameters and the lifted description. Being `#[inline]`, it is compiled only where it is used.
    fn sensitivity(&self) -> TokenStream {
        let Self { krate, model, .. } = self;
        let parameters = model.parameters.iter().enumerate().map(|(number, parameter)| {
            let (name, is_real, obstacle) =
                (spelling(&parameter.name), parameter.ty.is_f64, self.obstacle(number).unwrap_or_default());
            quote!(#krate::__private::Parameter { name: #name, is_real: #is_real, obstacle: #obstacle })
        });
        let lifted = model.parameters.iter().any(|parameter| parameter.ty.is_f64).then(|| {
            let Description { kernels, describe, .. } = Generator::new(krate, model, true).graph_description();
            quote! {
                #[inline]
                fn describe_lifted(&self, __nlp_structure: &mut #krate::Structure) -> ::core::result::Result<(), #krate::Error> {
                    #kernels
                    #describe
                }
            }
        });
        quote!(const PARAMETERS: &'static [#krate::__private::Parameter] = &[#(#parameters),*]; #lifted)
    }

    /// The code that this parameter passes through and that cannot be differentiated, if any.
    fn obstacle(&self, number: usize) -> Option<String> {
        let model = self.model;
        // The parameter, and the `let`s that read it, which are in the order of their declaration.
        let mut carriers = vec![&model.parameters[number].name];
        let holds = |formula: &Formula, carriers: &[&Ident]| {
            let text = Printer { model, style: Style::Key }.formula(formula);
            text.split(|c: char| !c.is_alphanumeric() && c != '_')
                .any(|word| carriers.iter().any(|name| spelling(name) == word))
        };
        for definition in &model.lets {
            if holds(&definition.value, &carriers) {
                carriers.push(&definition.name);
            }
        }
        let plain =
            model.plain_lets.iter().find(|plain| carriers.iter().any(|name| mentions(&plain.value, name)));
        let later = (number + 1..model.parameters.len())
            .find(|&later| model.header.is_none() && self.reads_parameter(later, number));
        (plain
            .map(|plain| format!("the plain Rust of `let {}`; write that `let` without a type", plain.name)))
        .or(later.map(|later| {
            format!(
                "the plain Rust of `param {}`; write that as a `let` without a type",
                model.parameters[later].name
            )
        }))
        .or(model.remainders.iter().any(|remainder| holds(remainder, &carriers)).then(|| "a `%`".to_owned()))
    }
}

/// The type with `'nlp` for every lifetime but `'static`, elided ones after `&` too.
fn with_lifetimes(ty: TokenStream, borrows: &mut bool) -> TokenStream {
    let is = |token: Option<&TokenTree>, symbol: char| matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == symbol);
    let tokens: Vec<TokenTree> = ty.into_iter().collect();
    let mut out = TokenStream::new();
    for (k, token) in tokens.iter().enumerate() {
        let is_lifetime = is(k.checked_sub(1).map(|before| &tokens[before]), '\'');
        match token {
            TokenTree::Punct(_) if is(Some(token), '\'') => {}
            TokenTree::Ident(name) if is_lifetime && name == "static" => {
                out.extend(quote_spanned!(name.span()=> 'static))
            }
            TokenTree::Ident(_) if is_lifetime => {
                *borrows = true;
                out.extend(quote!('nlp));
            }
            TokenTree::Punct(_) if is(Some(token), '&') && !is(tokens.get(k + 1), '\'') => {
                *borrows = true;
                out.extend(quote!(&'nlp));
            }
            TokenTree::Group(group) => {
                let mut inner = Group::new(group.delimiter(), with_lifetimes(group.stream(), borrows));
                inner.set_span(group.span());
                out.extend([TokenTree::Group(inner)]);
            }
            _ => out.extend([token.clone()]),
        }
    }
    out
}
