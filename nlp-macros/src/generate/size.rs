//! Code that counts the rounds and terms of a loop before it runs, so that too large a model is refused at once.
//!
//! It counts only what is certain and cheap to tell: ranges whose ends read no indexed data, outside all filters.

use proc_macro2::TokenStream;
use quote::quote;

use super::data::Data;
use super::local;
use crate::lower::Step;
use crate::model::{self, visit, Clause, Formula, Kind, Place, Range, Root};

pub fn forecast(data: Data<'_>, step: &Step) -> Option<TokenStream> {
    let (runtime, count) = (data.runtime, count(data, step)?);
    Some(
        quote!({ let mut __nlp_size = #runtime::Forecast::default(); #count __nlp_build.expect(&__nlp_size); }),
    )
}

fn count(data: Data<'_>, step: &Step) -> Option<TokenStream> {
    let Step::Loop(Clause::Range(range), inside) = step else { return None };
    if !is_plain(data, range) {
        return None;
    }
    let (mut size, mut loops) = (0, TokenStream::new());
    survey(data, inside, &mut size, &mut loops);
    let (index, (first, end)) = (local("index", range.index), data.ends(range));
    let rounds = quote!(__nlp_size.add(#first, #end, #size));
    Some(if loops.is_empty() {
        quote!(#rounds;)
    } else {
        quote!(for #index in #rounds { if __nlp_size.is_too_large() { break; } #loops })
    })
}

/// Adds up what one round certainly makes, and collects the loops in it.
fn survey(data: Data<'_>, steps: &[Step], size: &mut u64, loops: &mut TokenStream) {
    for step in steps {
        match step {
            Step::Term(term) => *size += (term.inputs.len() + term.constants.len()) as u64,
            Step::Member(..) | Step::List(_) => *size += 1,
            Step::Loop(..) => loops.extend(count(data, step)),
            Step::Choice(..) | Step::Node { is_invariant: true, .. } => {}
            _ => step.inside().iter().for_each(|inside| survey(data, inside, size, loops)),
        }
    }
}

fn is_plain(data: Data<'_>, range: &Range) -> bool {
    let is_other = |part: &Formula| match &part.kind {
        Kind::Number { .. }
        | Kind::Index(_)
        | Kind::Chain(_)
        | Kind::Negative(_)
        | Kind::Power(..)
        | Kind::Count(_, Some(_)) => false,
        Kind::Let(number, indices) => {
            !indices.is_empty() || !data.model.outer_lets().any(|outer| outer == *number)
        }
        Kind::Data(Place {
            root: Root::Parameter(_) | Root::Plain(_) | Root::Constant(_), steps, ..
        }) => !steps.iter().all(|step| {
            matches!(step, model::Step::Field(_))
                || matches!(step, model::Step::Method(name, ..) if name == "len")
        }),
        _ => true,
    };
    !visit::any(&range.first, &is_other) && !visit::any(&range.end, &is_other)
}
