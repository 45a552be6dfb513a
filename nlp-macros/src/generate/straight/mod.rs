//! The back end for a small model whose loops and indices need no data.
//!
//! `unroll` runs its program here and now, onto a `tape`, and `writer` turns that into code without loops.

mod tape;
mod unroll;
mod writer;

use proc_macro2::TokenStream;

pub use self::writer::Evaluations;
use super::declare::Declarations;
use crate::lower::Program;

/// The rest of `describe`, how many numbers it leaves, and the evaluations; `None` if the model needs the graph.
pub fn unrolled(
    declarations: Declarations<'_>,
    program: &Program,
) -> Option<(TokenStream, usize, Evaluations)> {
    let (tape, describe) = unroll::program(declarations, &program.formulas)?;
    Some((describe, tape.numbers, writer::evaluations(&tape, &program.kernels, declarations.data.runtime)?))
}
