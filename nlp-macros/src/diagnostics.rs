//! Errors, each on the user's own tokens.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

/// The first and the last token of a piece of the model. Stable Rust cannot join them into one span.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub first: Span,
    pub last: Span,
}

impl Extent {
    pub fn to(self, end: impl Into<Self>) -> Self {
        Self { first: self.first, last: end.into().last }
    }
}

impl From<Span> for Extent {
    fn from(span: Span) -> Self {
        Self { first: span, last: span }
    }
}

pub struct Mistake {
    extent: Extent,
    message: String,
}

pub type Parsed<T> = Result<T, Mistake>;

pub fn mistake<T>(at: impl Into<Extent>, message: impl Into<String>) -> Parsed<T> {
    Err(Mistake { extent: at.into(), message: message.into() })
}

#[derive(Default)]
pub struct Diagnostics {
    mistakes: Vec<Mistake>,
}

impl Diagnostics {
    pub fn report(&mut self, at: impl Into<Extent>, message: impl Into<String>) {
        self.mistakes.push(Mistake { extent: at.into(), message: message.into() });
    }

    /// The value, or `None` after reporting its mistake.
    pub fn accept<T>(&mut self, parsed: Parsed<T>) -> Option<T> {
        parsed.map_err(|mistake| self.mistakes.push(mistake)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.mistakes.is_empty()
    }

    pub fn count(&self) -> usize {
        self.mistakes.len()
    }

    /// An expression ends in the last error, so that its type is unknown and its uses cause no more errors.
    pub fn into_code(self, is_item: bool) -> TokenStream {
        let errors = self.mistakes.into_iter().map(|Mistake { extent, message }| {
            let arguments = quote_spanned!(extent.last=> { #message });
            quote_spanned!(extent.first=> ::core::compile_error! #arguments)
        });
        if is_item {
            quote!(#(#errors)*)
        } else {
            quote!({ #(#errors)* })
        }
    }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let most = name.chars().count() / 3 + usize::from(name.chars().count() == 2);
    let distances = candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase()), candidate));
    distances.filter(|&(distance, _)| distance <= most).min().map(|(_, candidate)| candidate)
}
