//! The bodies of the methods that describe and evaluate a model.

use std::collections::BTreeSet;

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::data::{Data, Mode};
use super::declare::{first_slots, Declarations};
use super::graph::{memos, Graph};
use super::{calls, kernel, local, revision, straight};
use crate::lower::{self, Program, Purpose, Step};
use crate::model::Model;
use crate::syntax::spelling;

pub struct Description {
    /// Items that the rest needs in scope.
    pub kernels: TokenStream,
    pub describe: TokenStream,
    /// The parameters and the body of `walk`, if there are calls.
    pub walk: Option<TokenStream>,
    /// The body of `Problem::identity`, if the parameters are all that the description depends on.
    pub identity: Option<TokenStream>,
    /// `None` if the runtime's graph evaluates the model.
    pub straight: Option<straight::Evaluations>,
}

/// The model's type, for a function that is no method.
pub struct Owner<'a> {
    pub krate: &'a proc_macro2::TokenTree,
    pub ty: TokenStream,
    /// The same without borrows.
    pub owned: TokenStream,
}

/// `scalar` and `program` are the model as it was lowered for this purpose.
pub fn description(owner: &Owner<'_>, (scalar, program): &(Model, Program), purpose: Purpose) -> Description {
    let krate = owner.krate;
    let (runtime, first_slots, none) = (&quote!(#krate::__private), &first_slots(scalar), BTreeSet::new());
    let data = Data { model: scalar, runtime, mode: Mode::Compute, ranked: &[] };
    let declarations = Declarations { data, purpose, first_slots, needed_again: &none };
    if let Some(description) =
        (purpose == Purpose::Solving).then(|| in_straight_line(declarations, program)).flatten()
    {
        return description;
    }
    let has_calls = program.formulas.iter().any(Step::has_call);
    let (walk, needed_again) =
        if has_calls { calls::walk(declarations, &program.formulas) } else { Default::default() };
    let graph = Graph::new(Declarations { needed_again: &needed_again, ..declarations });
    let (table, has_kinks) = (kernel::table(&program.kernels, runtime), program.has_kinks);
    let (first, memos, formulas) =
        (graph.steps(&program.declarations), memos(&program.formulas), graph.steps(&program.formulas));
    let parameters = lifted_parameters(scalar, purpose);
    let has_data = purpose == Purpose::Solving && !scalar.parameters.is_empty();
    let revision = has_data.then(|| lower::revision(scalar, program)).flatten();
    let identity = revision.as_ref().map(|revision| revision::identity(data, revision, &owner.owned));
    let revise = revision.and_then(|revision| revision::code(data, &revision));
    let body =
        quote!(#first #parameters #revise __nlp_build.start_formulas(#table, #has_kinks); #memos #formulas);
    let mut describe = framed(data, &body, false);
    if has_calls {
        // With the same name for the kind of number as in `walk`, rustc reports a mistake in a call only once.
        let ty = &owner.ty;
        describe = quote! {
            fn __nlp_describe<__NlpReal: #runtime::Tracing>(__nlp_model: &#ty, __nlp_structure: &mut #krate::Structure) -> ::core::result::Result<(), #krate::Error> {
                #describe
            }
            __nlp_describe::<#runtime::Traced>(__nlp_model, __nlp_structure)
        };
    }
    if has_kinks {
        describe = quote!(#runtime::with_kinks(__nlp_structure, &|__nlp_structure| { #describe }));
    }
    let walk = has_calls.then(|| quote! {
        <__NlpReal: #runtime::Real>(&self, __nlp_trail: &#runtime::Playback<'_>, __nlp_runner: &mut dyn #runtime::Runner<__NlpReal>) {
            use #runtime::Reductions as _;
            let (__nlp_model, __nlp_check) = (self, &<#runtime::Checker as ::core::default::Default>::default());
            '__nlp: { #walk }
        }
    });
    let describe = quote!(let __nlp_model = self; #describe);
    Description {
        kernels: kernel::types(&program.kernels, runtime),
        describe,
        walk,
        identity,
        straight: None,
    }
}

/// A constant array that says, for each of these calls and data, whether it is an array.
///
/// Only rustc knows, and only where all that they read is in scope. So this is a description that is never run.
pub fn ranks(owner: &Owner<'_>, (scalar, program): &(Model, Program), sources: &[usize]) -> TokenStream {
    let Owner { krate, ty, .. } = owner;
    let (runtime, first_slots) = (&quote!(#krate::__private), &first_slots(scalar));
    let data = Data { model: scalar, runtime, mode: Mode::Compute, ranked: sources };
    let declarations =
        Declarations { data, purpose: Purpose::Solving, first_slots, needed_again: &BTreeSet::new() };
    let graph = Graph::new(declarations);
    let (first, memos, formulas) =
        (graph.steps(&program.declarations), memos(&program.formulas), graph.steps(&program.formulas));
    let describe = framed(data, &quote!(#first #memos #formulas), false);
    let (distinct, count) = (BTreeSet::from_iter(sources.iter().copied()), sources.len());
    let ranks: Vec<_> = distinct.iter().map(|&number| local("rank", number)).collect();
    let fields = sources.iter().map(|source| Literal::usize_unsuffixed(distinct.range(..source).count()));
    quote! {
        const __NLP_RANKS: [bool; #count] = {
            const fn __nlp_ranks<__NlpReal: #runtime::Tracing>() -> [bool; #count] {
                let __nlp_describe = |__nlp_model: &#ty, __nlp_structure: &mut #krate::Structure| {
                    #(let #ranks = ::core::cell::OnceCell::new();)*
                    let _ = { #describe };
                    (#(#ranks,)*)
                };
                [#(#runtime::is_array(&__nlp_describe, |__nlp_ranks| __nlp_ranks.#fields)),*]
            }
            __nlp_ranks::<#runtime::Traced>()
        };
    }
}

fn in_straight_line(declarations: Declarations<'_>, program: &Program) -> Option<Description> {
    let (data, whole) =
        (declarations.data, program.has_parts.then(|| lower::in_one_piece(declarations.data.model)));
    let program = whole.as_ref().unwrap_or(program);
    let (formulas, evaluations) = straight::unrolled(declarations, program)?;
    let first = Graph::new(declarations).steps(&program.declarations);
    let describe = framed(data, &quote!(#first #formulas), true);
    let describe = quote!(let __nlp_model = self; #describe);
    let kernels = kernel::types(&program.kernels, data.runtime);
    Some(Description { kernels, describe, walk: None, identity: None, straight: Some(evaluations) })
}

fn framed(Data { model, runtime, .. }: Data<'_>, body: &TokenStream, is_straight: bool) -> TokenStream {
    let (maximize, import) = (
        model.maximize,
        (model.runs_code || model.has_calls).then(|| quote!(use #runtime::Reductions as _;)),
    );
    quote! {
        #runtime::describe(__nlp_structure, #maximize, #is_straight, &|__nlp_check, __nlp_tables, __nlp_build| '__nlp: {
            #import
            #body
        })
    }
}

/// For sensitivities the `f64` parameters follow the variables, fixed at their values.
fn lifted_parameters(model: &Model, purpose: Purpose) -> TokenStream {
    let lifted = model
        .parameters
        .iter()
        .enumerate()
        .filter(|(_, parameter)| purpose == Purpose::Sensitivity && parameter.ty.is_f64);
    let declare = |(number, parameter): (usize, &crate::syntax::Parameter)| {
        let (slot, field, name) = (local("parameter", number), &parameter.name, spelling(&parameter.name));
        quote!(let #slot = __nlp_build.scalar(#name, __nlp_model.#field, __nlp_model.#field, ::core::option::Option::None);)
    };
    lifted.map(declare).collect()
}
