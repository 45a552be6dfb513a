//! The procedural macro behind `nlp_dsl::nlp!`. Depend on `nlp-dsl`, not on this crate.
//!
//! It works in four stages: `parse` turns tokens into `syntax`, `check` resolves that into a `model`, `lower`
//! makes scalar terms of that, and `generate` writes the Rust code. The first two report every independent mistake.

mod check;
mod diagnostics;
mod generate;
mod lower;
mod model;
mod parse;
mod print;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro2::{TokenStream, TokenTree};

use crate::diagnostics::Diagnostics;

/// Expands a model. The first token is the path of `nlp-dsl`.
#[doc(hidden)]
#[proc_macro]
pub fn model(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let mut tokens = TokenStream::from(input).into_iter();
    let Some(krate) = tokens.next() else {
        return quote::quote!(::core::compile_error!("use this macro through `nlp_dsl::nlp!`")).into();
    };
    expand(&krate, tokens.collect()).into()
}

fn expand(krate: &TokenTree, tokens: TokenStream) -> TokenStream {
    if let Some(alternatives) = parse::alternatives(krate, &tokens) {
        return alternatives;
    }
    let mut diagnostics = Diagnostics::default();
    let source = parse::source(tokens, &mut diagnostics);
    let model = check::model(&source, &mut diagnostics);
    if diagnostics.is_empty() {
        generate::code(krate, &model)
    } else {
        diagnostics.into_code(source.is_item)
    }
}
