//! `#[cfg]` on a statement. A macro cannot evaluate it, so it hands rustc the model with and without the statement.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use quote::quote;

use super::cursor::{unwrapped, Cursor};
use super::rust;

/// Both forms of the model, each under its condition; `None` if no statement has a `#[cfg]`.
pub fn alternatives(krate: &TokenTree, tokens: &TokenStream) -> Option<TokenStream> {
    let tokens = unwrapped(tokens.clone());
    let is_struct = |token: &TokenTree| matches!(token, TokenTree::Ident(word) if word == "struct");
    let is_item = tokens.iter().any(is_struct);
    let body = if is_item { tokens.iter().position(is_semicolon)? } else { 0 };
    let (at, condition) = (body..tokens.len()).find_map(|k| Some((k, condition(&tokens[k..])?)))?;
    let (before, after) = (&tokens[..at], &tokens[at + 2..]);
    // Attributes before this one belong to the statement too.
    let attributes = before.rchunks(2).take_while(|pair| attribute(pair).is_some()).count();
    let (others, rest) = (&before[..at - 2 * attributes], &after[statement_length(after)..]);
    let (with, without) = (quote!(#(#before)* #(#after)*), quote!(#(#others)* #(#rest)*));
    let [with, without] = [with, without].map(|model| {
        let call = quote!(#krate::__private::model! { #krate #model });
        if is_item {
            call
        } else {
            block(quote!((#call)))
        }
    });
    let both = quote!(#[cfg(#condition)] #with #[cfg(not(#condition))] #without);
    Some(if is_item { both } else { block(both) })
}

/// A block of this crate's edition, which keeps the temporaries of its last expression.
pub fn block(inside: TokenStream) -> TokenStream {
    let mut block = Group::new(Delimiter::Brace, inside);
    block.set_span(Span::mixed_site());
    quote!(#block)
}

fn is_semicolon(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == ';')
}

/// The inside of the attribute that these tokens begin with.
fn attribute(tokens: &[TokenTree]) -> Option<TokenStream> {
    match tokens {
        [TokenTree::Punct(hash), TokenTree::Group(group), ..] if hash.as_char() == '#' => {
            Some(group.stream())
        }
        _ => None,
    }
}

fn condition(tokens: &[TokenTree]) -> Option<TokenStream> {
    match &unwrapped(attribute(tokens)?)[..] {
        [TokenTree::Ident(name), TokenTree::Group(condition)] if name == "cfg" => Some(condition.stream()),
        _ => None,
    }
}

pub fn is_condition(attribute: &TokenStream) -> bool {
    condition(&Vec::from_iter(attribute.clone())).is_some()
}

fn statement_length(tokens: &[TokenTree]) -> usize {
    let mut cursor = Cursor::new(tokens.to_vec(), Span::call_site());
    rust::attributes(&mut cursor);
    let is_block = cursor.at_word("for");
    let ends = |token: &TokenTree| match token {
        TokenTree::Group(group) => is_block && group.delimiter() == Delimiter::Brace,
        token => is_semicolon(token),
    };
    tokens.iter().position(ends).map_or(tokens.len(), |last| last + 1)
}
