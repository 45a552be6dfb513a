//! The back end for a small model whose loops and indices need no data.
//!
//! `unroll` runs its program here and now, onto a `tape`, and `writer` turns that into code without loops.

mod tape;
mod unroll;
mod writer;

use proc_macro2::TokenStream;
use quote::quote;

pub use self::writer::Evaluations;
use super::declare::Declarations;
use crate::lower::Program;

/// The rest of `describe` and the evaluations; `None` if the model needs the graph.
pub fn unrolled(declarations: Declarations<'_>, program: &Program) -> Option<(TokenStream, Evaluations)> {
    let (tape, describe) = unroll::program(declarations, &program.formulas)?;
    let (evaluations, room) = writer::evaluations(&tape, &program.kernels, declarations.data.runtime)?;
    let count = tape.numbers;
    let body =
        quote!(let mut __nlp_numbers = [0f64; #count]; #describe __nlp_build.keep(&__nlp_numbers, #room););
    Some((body, evaluations))
}
