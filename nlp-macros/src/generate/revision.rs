//! Code that lets a run keep the last description: the model's identity, and the loops that revise its numbers.

use proc_macro2::TokenStream;
use quote::quote;

use super::data::Data;
use super::graph::{coefficient, scaled};
use super::{local, place};
use crate::lower::{fields_read, Revised, Revision, Shape, Step, Term};

/// The body of `Problem::identity` for a model of this type.
pub fn identity(data: Data<'_>, revision: &Revision<'_>, ty: &TokenStream) -> TokenStream {
    let (Data { model, runtime, .. }, has_calls) = (data, revision.has_calls);
    let parameters = model.parameters.iter().zip(fields_read(model)).enumerate();
    let digests = parameters.map(|(number, (parameter, fields))| {
        let (name, is_revisable) = (&parameter.name, revision.parameters.contains(&number));
        let digest =
            |code: TokenStream| quote!(#runtime::Probe::of(&#code).digest(__nlp_digest, #is_revisable));
        let by_fields = fields.map(|fields| {
            let digests = fields.iter().map(|field| digest(place::access(data, field)));
            quote!(|| (true #(&& #digests)*))
        });
        let whole = digest(quote!(__nlp_model.#name));
        quote!((#whole #by_fields))
    });
    quote! {
        let __nlp_model = self;
        #runtime::Digest::of(::core::any::TypeId::of::<#ty>(), #has_calls, &|__nlp_digest| #(#digests)&&*)
    }
}

/// What follows the declarations, and ends a description that is only revised.
pub fn code(data: Data<'_>, revision: &Revision<'_>) -> Option<TokenStream> {
    let counts = revision.kernels.iter().map(|&kernel| local("count", kernel));
    let statements = revision.statements.iter().map(|&Revised { step, rows }| {
        let seek = rows.map(|(group, passed)| quote!(__nlp_revise.seek(#group, #passed);));
        let code = Slice { data, revision, has_rows: rows.is_some() }.step(step);
        quote!(#seek { #code })
    });
    let check = revision.has_calls.then(|| quote!(__nlp_build.check_calls(__nlp_model);));
    (!revision.parameters.is_empty() || revision.has_calls).then(|| {
        quote! {
            if let ::core::option::Option::Some(__nlp_revise) = &mut __nlp_build.reviser() {
                #(let mut #counts = 0;)*
                #(#statements)*
                #check
                break '__nlp;
            }
        }
    })
}

/// Writes the part of a statement that leads to revised numbers.
#[derive(Clone, Copy)]
struct Slice<'a> {
    data: Data<'a>,
    revision: &'a Revision<'a>,
    has_rows: bool,
}

impl Slice<'_> {
    fn steps(self, steps: &[Step]) -> TokenStream {
        steps.iter().map(|step| self.step(step)).collect()
    }

    fn step(self, step: &Step) -> TokenStream {
        let (data, inside) = (self.data, Vec::from_iter(step.inside().iter().map(|steps| self.steps(steps))));
        match step {
            Step::Constant(factor, formula) if self.has_rows => {
                let (factor, value) = (coefficient(*factor), data.real(formula));
                quote!(__nlp_revise.constant(#factor * #value);)
            }
            Step::Row { limits, .. } if self.has_rows => {
                let (lower, upper) = (data.real(&limits[0]), data.real(&limits[1]));
                quote!(#(#inside)* __nlp_revise.row(#lower, #upper);)
            }
            Step::Term(Term { shape: Shape::Kernel(kernel), constants, .. })
                if self.revision.kernels.contains(kernel) =>
            {
                let (count, kernel) = (local("count", *kernel), *kernel as u32);
                let constants = constants.iter().map(|constant| data.real(constant));
                quote!(__nlp_revise.term(#kernel, &mut #count, &[#(#constants),*]);)
            }
            _ if inside.iter().all(TokenStream::is_empty) => quote!(),
            Step::Loop(clause, _) => data.around(clause, &inside[0]),
            Step::Choice(condition, _) => {
                let choice = data.choice(condition, &inside[0], &inside[1]);
                quote!(#choice;)
            }
            Step::Scale { number, start, factors, .. } => scaled(data, *number, *start, factors, &inside[0]),
            _ => quote!(#(#inside)*),
        }
    }
}
