//! The lifetimes in the types of parameters.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use crate::parse::nalgebra_name;
use crate::syntax::Type;

pub fn borrows(ty: &Type) -> bool {
    let mut borrows = false;
    with_lifetimes(ty.tokens.clone(), &mut borrows);
    borrows
}

/// The type with `'nlp` for every lifetime but `'static`. That includes those left out after `&`, and in the types
/// that are known to have one: nalgebra's views and `Cow`.
pub fn with_lifetimes(ty: TokenStream, borrows: &mut bool) -> TokenStream {
    let is = |token: Option<&TokenTree>, symbol: char| matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == symbol);
    let has_lifetime = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Ident(name)) if name == "Cow" || nalgebra_name(name).is_some_and(|(_, is_view)| is_view));
    let tokens: Vec<TokenTree> = ty.into_iter().collect();
    let mut out = TokenStream::new();
    for (k, token) in tokens.iter().enumerate() {
        let (before, is_written) =
            (k.checked_sub(1).map(|before| &tokens[before]), is(tokens.get(k + 1), '\''));
        let lifetime = match token {
            TokenTree::Punct(_) if is(Some(token), '\'') => continue,
            TokenTree::Ident(name) if is(before, '\'') && name == "static" => {
                out.extend(quote_spanned!(name.span()=> 'static));
                continue;
            }
            TokenTree::Ident(_) if is(before, '\'') => quote!('nlp),
            _ if is(Some(token), '&') && !is_written => quote!(&'nlp),
            _ if is(Some(token), '<') && has_lifetime(before) && !is_written => quote!(<'nlp,),
            TokenTree::Group(group) => {
                let mut inner = Group::new(group.delimiter(), with_lifetimes(group.stream(), borrows));
                inner.set_span(group.span());
                out.extend([TokenTree::Group(inner)]);
                continue;
            }
            _ => {
                out.extend([token.clone()]);
                continue;
            }
        };
        *borrows = true;
        out.extend(lifetime);
    }
    out
}
