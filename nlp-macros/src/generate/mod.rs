//! Writes the model's struct and its traits.
//!
//! The generated `describe` runs the model's loops once, with checked indices, and hands each term to the
//! runtime's builder. Only the terms' formulas, the kernels, are compiled for dual numbers. A small model whose
//! loops and indices need no data is unrolled instead, and evaluated by straight-line code.
//!
//! Generated code has these locals: `__nlp_model`; `__nlp_check`, which keeps the first fault; `__nlp_tables`, with
//! keys, `let`s and labels; and `__nlp_build`. Where a fault leaves no value to go on with, it breaks out of `'__nlp`.

mod calls;
mod data;
mod declare;
mod describe;
mod graph;
mod kernel;
mod place;
mod results;
mod revision;
mod size;
mod straight;
mod structure;
mod sweep;
mod traits;
mod types;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

pub use self::structure::code;

/// Generated names have this prefix, since hygiene does not keep a user's constants from matching a `let`.
fn local(kind: &str, number: usize) -> Ident {
    format_ident!("__nlp_{kind}{number}")
}

/// A span that resolves names like generated code, but makes rustc's errors point at the user's token.
fn pointing_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}

fn real_literal(value: f64) -> TokenStream {
    let magnitude = match value.abs() {
        magnitude if magnitude.is_nan() => quote!(f64::NAN),
        f64::INFINITY => quote!(f64::INFINITY),
        magnitude => symbol(&format!("{magnitude:e}f64")),
    };
    if value.is_sign_negative() {
        quote!((-#magnitude))
    } else {
        magnitude
    }
}

fn symbol(symbol: &str) -> TokenStream {
    symbol.parse().unwrap_or_default()
}

/// A balanced tree, since rustc recurses over a long chain.
fn logic(is_all: bool, parts: &[TokenStream]) -> TokenStream {
    match parts {
        [] => quote!(#is_all),
        [only] => only.clone(),
        _ => {
            let (left, right) = parts.split_at(parts.len() / 2);
            let (left, joint, right) =
                (logic(is_all, left), symbol(if is_all { "&&" } else { "||" }), logic(is_all, right));
            quote!((#left #joint #right))
        }
    }
}

/// The value of an `Option` that is `None` only after a fault.
fn or_stop(option: &TokenStream) -> TokenStream {
    quote!((match #option {
        ::core::option::Option::Some(__nlp_found) => __nlp_found,
        ::core::option::Option::None => break '__nlp,
    }))
}
