//! Writes the model's struct and its traits.
//!
//! The generated `describe` runs the model's loops once, with checked indices, and hands each term to the
//! runtime's builder. Only the terms' formulas, the kernels, are compiled for dual numbers. A small model whose
//! loops and indices need no data goes onto a tape instead, and is evaluated by straight-line code.

mod data;
mod describe;
mod kernel;
mod sink;
mod straight;
mod structure;
mod tape;
mod terms;
mod variables;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use self::kernel::Kernels;
use self::sink::Slot;
use self::tape::Tape;
use crate::model::{Formula, Model};
use crate::print::{Printer, Style};

pub use self::structure::code;

/// The state of writing one `describe`.
struct Generator<'a> {
    model: &'a Model,
    /// The path of what generated code may call.
    runtime: TokenStream,
    /// Whether the `f64` parameters are variables, as sensitivities need.
    lifts_parameters: bool,
    /// For each variable, its first slot if that is known at compile time.
    first_slots: Vec<Option<i64>>,
    kernels: Kernels,
    /// The nodes that are in scope, by formula.
    nodes: Vec<(String, Slot)>,
    /// `None` if the terms go to the runtime's graph.
    tape: Option<Tape>,
    locals: usize,
}

impl<'a> Generator<'a> {
    fn new(krate: &TokenTree, model: &'a Model, lifts_parameters: bool) -> Self {
        let (runtime, first_slots) = (quote!(#krate::__private), variables::first_slots(model));
        Self {
            model,
            runtime,
            lifts_parameters,
            first_slots,
            kernels: Kernels::default(),
            nodes: Vec::new(),
            tape: None,
            locals: 0,
        }
    }

    /// Whether a formula is differentiated, as opposed to computed once as data.
    fn varies(&self, formula: &Formula) -> bool {
        formula.reads.variables || (self.lifts_parameters && formula.reads.real_parameters)
    }

    fn printer(&self, style: Style) -> Printer<'a> {
        Printer { model: self.model, style }
    }

    fn key(&self, formula: &Formula) -> String {
        self.printer(Style::Key).formula(formula)
    }

    fn new_local(&mut self) -> Ident {
        self.locals += 1;
        local("local", self.locals)
    }
}

/// Generated names have this prefix, since hygiene does not keep a user's constants from matching a `let`.
fn local(kind: &str, number: usize) -> Ident {
    format_ident!("__nlp_{kind}{number}")
}

/// A span that resolves names like generated code, but makes rustc's errors point at the user's token.
fn pointing_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}
