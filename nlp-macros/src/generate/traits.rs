//! The model's implementations of `Problem`, `Model` and `Display`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::describe::{description, Description, Owner};
use super::results;
use super::straight::Evaluations;
use crate::lower::{self, Purpose};
use crate::model::Model;
use crate::print::{self, Style};
use crate::syntax::spelling;

pub struct Traits<'a> {
    pub krate: &'a TokenTree,
    pub model: &'a Model,
    pub name: &'a Ident,
    pub borrows: bool,
    /// By parameter, a later one whose plain Rust reads it.
    pub readers: Vec<Option<&'a Ident>>,
}

impl Traits<'_> {
    fn generics(&self, lifetime: TokenStream) -> Option<TokenStream> {
        self.borrows.then(|| quote!(<#lifetime>))
    }

    fn owner(&self) -> Owner<'_> {
        let (name, generics) = (self.name, self.generics(quote!('_)));
        let owned = self.generics(quote!('static));
        Owner { krate: self.krate, ty: quote!(#name #generics), owned: quote!(#name #owned) }
    }

    pub fn code(&self) -> TokenStream {
        let (Self { name, model, .. }, generics) = (self, self.generics(quote!('nlp)));
        let lowered = lower::lower(model, Purpose::Solving);
        let description = description(&self.owner(), &lowered, Purpose::Solving);
        let text = print::whole_model(model, Style::Text);
        // A parameter that only others read is no dead code.
        let fields = model.parameters.iter().map(|parameter| &parameter.name);
        let (problem, typed) = (self.problem(description), self.model_trait(&lowered));
        quote! {
            #problem

            impl #generics ::core::fmt::Display for #name #generics {
                #[inline]
                fn fmt(&self, __nlp_out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    #(let _ = &self.#fields;)*
                    __nlp_out.write_str(#text)
                }
            }

            #typed
        }
    }

    fn problem(
        &self,
        Description { kernels, describe, walk, identity, straight }: Description,
    ) -> TokenStream {
        let (Self { krate, name, model, .. }, generics) = (self, self.generics(quote!('nlp)));
        let takes_helpers = straight.is_none().then(|| {
            quote!(
                fn takes_helpers(&self) -> bool {
                    true
                }
            )
        });
        let Evaluations { values, gradients, hessian, is_quadratic } = straight.unwrap_or_else(|| {
            let graph = if walk.is_some() {
                quote!(#krate::__private::Through::calls(self))
            } else {
                quote!(#krate::__private::Through::KERNELS)
            };
            Evaluations {
                values: quote!(#graph.values(__nlp_at, __nlp_out)),
                gradients: quote!(#graph.gradients(__nlp_at, __nlp_gradient, __nlp_jacobian);),
                hessian: quote!(#graph.hessian(__nlp_at, __nlp_weight, __nlp_weights, __nlp_out);),
                is_quadratic: false,
            }
        });
        let quadratic = is_quadratic.then(|| {
            quote!(
                fn is_quadratic_in_line(&self) -> bool {
                    true
                }
            )
        });
        let is_constant = model.parameters.is_empty()
            && model.plain_lets.is_empty()
            && !model.runs_code
            && !model.has_calls;
        let constant = quote!(::core::option::Option::Some(#krate::__private::Identity::constant::<Self>()));
        let identity = is_constant.then_some(constant).or(identity).map(|body| {
            quote!(fn identity(&self) -> ::core::option::Option<#krate::__private::Identity> { #body })
        });
        let calls = walk.map(
            |walk| quote!(impl #generics #krate::__private::Calls for #name #generics { fn walk #walk }),
        );
        quote! {
            #kernels
            #calls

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
                #takes_helpers
                #quadratic
            }
        }
    }

    fn model_trait(&self, lowered: &(Model, lower::Program)) -> TokenStream {
        let Self { krate, name, model, .. } = self;
        let (generics, owner) = (self.generics(quote!('nlp)), self.owner());
        let owned = &owner.owned;
        let ((definitions, types), latex) =
            (results::types(&owner, lowered), print::whole_model(model, Style::Latex));
        let lets = model
            .outer_lets()
            .next()
            .map(|_| self.second_description("lets", &lower::lower(model, Purpose::Lets), Purpose::Lets));
        let sensitivity = self.sensitivity();
        quote! {
            #definitions
            impl #generics #krate::Model for #name #generics {
                #types
                type Owned = #owned;

                #[inline]
                fn latex(&self) -> ::std::string::String {
                    ::std::string::String::from(#latex)
                }

                #sensitivity
                #lets
            }
        }
    }

    /// Being `#[inline]`, it is compiled only where it is used.
    fn second_description(
        &self,
        name: &str,
        lowered: &(Model, lower::Program),
        purpose: Purpose,
    ) -> TokenStream {
        let (krate, Description { kernels, describe, walk, .. }) =
            (self.krate, description(&self.owner(), lowered, purpose));
        let (method, walk_method, walk) =
            (format_ident!("describe_{name}"), format_ident!("walk_{name}"), walk.iter());
        quote! {
            #[inline]
            fn #method(&self, __nlp_structure: &mut #krate::Structure) -> ::core::result::Result<(), #krate::Error> {
                #kernels
                #describe
            }
            #(fn #walk_method #walk)*
        }
    }

    /// The list of parameters, and the description in which the `f64` ones are variables.
    fn sensitivity(&self) -> TokenStream {
        let Self { krate, model, .. } = self;
        let lowered = model
            .parameters
            .iter()
            .any(|parameter| parameter.ty.is_f64)
            .then(|| lower::lower(model, Purpose::Sensitivity));
        let obstacles = lowered.as_ref().map(|(scalar, _)| lower::obstacles(scalar)).unwrap_or_default();
        let parameters = model.parameters.iter().enumerate().map(|(number, parameter)| {
            let reader = self.readers[number].map(|reader| {
                format!("the plain Rust of `param {reader}`; write that as a `let` without a type")
            });
            let obstacle = obstacles.get(number).cloned().flatten().or(reader).unwrap_or_default();
            let (name, is_real) = (spelling(&parameter.name), parameter.ty.is_f64);
            quote!(#krate::__private::Parameter { name: #name, is_real: #is_real, obstacle: #obstacle })
        });
        let lifted =
            lowered.as_ref().map(|lowered| self.second_description("lifted", lowered, Purpose::Sensitivity));
        quote!(const PARAMETERS: &'static [#krate::__private::Parameter] = &[#(#parameters),*]; #lifted)
    }
}
