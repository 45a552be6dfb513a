//! The plain Rust in a model: types, values and attributes. Values pass through as tokens, for rustc to check.

use proc_macro2::{Delimiter, Literal, TokenStream, TokenTree};
use quote::quote;

use super::cursor::{Cursor, MAX_DEPTH};
use crate::diagnostics::{mistake, Parsed};
use crate::syntax::Type;

const NUMBERS: [&str; 14] =
    ["f64", "f32", "usize", "isize", "u8", "u16", "u32", "u64", "u128", "i8", "i16", "i32", "i64", "i128"];

pub fn attributes(cursor: &mut Cursor) -> Vec<TokenStream> {
    let mut attributes = Vec::new();
    while cursor.at_symbol("#")
        && matches!(cursor.peek_at(1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket)
    {
        attributes.push([cursor.advance(), cursor.advance()].into_iter().flatten().collect());
    }
    attributes
}

/// Takes tokens up to the end, or up to a statement that follows without its `;`.
fn up_to_next_statement(cursor: &mut Cursor, mut ends_here: impl FnMut(&Cursor) -> bool) -> TokenStream {
    let mut tokens = TokenStream::new();
    let mut is_complete = false;
    while !(ends_here(cursor) || is_complete && super::at_statement(cursor)) {
        let Some(token) = cursor.advance() else { break };
        is_complete = !matches!(&token, TokenTree::Punct(punct) if !matches!(punct.as_char(), '>' | '?'));
        tokens.extend([token]);
    }
    tokens
}

/// All tokens at any depth, without recursion; a mistake past the limit on nesting.
pub fn flattened(stream: TokenStream) -> Parsed<Vec<TokenTree>> {
    let (mut open, mut tokens) = (vec![stream.into_iter()], Vec::new());
    while let Some(level) = open.last_mut() {
        match level.next() {
            Some(TokenTree::Group(group)) if open.len() >= MAX_DEPTH => {
                return mistake(
                    group.span(),
                    format!("this nests deeper than the limit of {MAX_DEPTH} levels"),
                );
            }
            Some(token) => {
                if let TokenTree::Group(group) = &token {
                    open.push(group.stream().into_iter());
                }
                tokens.push(token);
            }
            None => drop(open.pop()),
        }
    }
    Ok(tokens)
}

pub fn ty(cursor: &mut Cursor) -> Parsed<Type> {
    let first = cursor.span();
    let mut angles = 0;
    let tokens = up_to_next_statement(cursor, |cursor| {
        angles += i32::from(cursor.at_symbol("<")) - i32::from(cursor.at_symbol(">"));
        angles <= 0 && cursor.at_symbol("=")
    });
    if flattened(tokens.clone())?.len() > MAX_DEPTH {
        return mistake(
            first,
            format!("this type is longer than the limit of {MAX_DEPTH} tokens; give it an alias"),
        );
    }
    match syn::parse2::<syn::Type>(tokens.clone()) {
        Ok(syn::Type::ImplTrait(_) | syn::Type::Infer(_)) | Err(_) => {
            mistake(cursor.since(first), "expected a concrete Rust type, such as `f64`, `usize` or `&[f64]`")
        }
        Ok(ty) => {
            let ty = without_groups(&ty);
            let is_shared = matches!(ty, syn::Type::Reference(reference) if reference.mutability.is_none());
            let is_copied = is_shared || is_named(ty, &NUMBERS) || is_named(ty, &["bool"]);
            Ok(Type { tokens, rank: rank(ty), is_f64: is_named(ty, &["f64"]), is_copied })
        }
    }
}

/// The type of a parameter that has none.
pub fn default_type() -> Type {
    Type { tokens: quote!(f64), rank: Some(0), is_f64: true, is_copied: true }
}

fn without_groups(ty: &syn::Type) -> &syn::Type {
    match ty {
        syn::Type::Group(group) => without_groups(&group.elem),
        syn::Type::Paren(paren) => without_groups(&paren.elem),
        _ => ty,
    }
}

fn is_named(ty: &syn::Type, names: &[&str]) -> bool {
    matches!(ty, syn::Type::Path(path) if names.iter().any(|name| path.path.is_ident(name)))
}

fn rank(ty: &syn::Type) -> Option<usize> {
    match without_groups(ty) {
        ty if is_named(ty, &NUMBERS) => Some(0),
        syn::Type::Reference(reference) => rank(&reference.elem),
        syn::Type::Array(array) => Some(rank(&array.elem)? + 1),
        syn::Type::Slice(slice) => Some(rank(&slice.elem)? + 1),
        syn::Type::Path(path) => {
            let last = path.path.segments.last()?;
            let syn::PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
            match (last.ident == "Vec", arguments.args.first()?) {
                (true, syn::GenericArgument::Type(entry)) => Some(rank(entry)? + 1),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The Rust expression after an `=`.
pub fn value(cursor: &mut Cursor, ty: &Type) -> Parsed<TokenStream> {
    let tokens = up_to_next_statement(cursor, |_| false);
    let flat = flattened(tokens.clone())?;
    if flat.is_empty() {
        return mistake(cursor.span(), "expected a Rust expression after `=`");
    }
    if let Some(caret) =
        flat.iter().find(|token| matches!(token, TokenTree::Punct(punct) if punct.as_char() == '^'))
    {
        return mistake(
            caret.span(),
            "this is plain Rust, where `^` means XOR; write `.powi(2)`, `.powf(p)` or `.pow(2)`",
        );
    }
    let is_arithmetic = |token: &TokenTree| match token {
        TokenTree::Group(group) => matches!(group.delimiter(), Delimiter::Parenthesis | Delimiter::None),
        TokenTree::Punct(punct) => "+-*/".contains(punct.as_char()),
        token => matches!(token, TokenTree::Literal(_)),
    };
    Ok(if ty.is_f64 && flat.iter().all(is_arithmetic) { with_real_literals(tokens) } else { tokens })
}

/// Makes `2` read `2f64`, so that `param a = 1/2;` is 0.5.
fn with_real_literals(tokens: TokenStream) -> TokenStream {
    let convert = |token: TokenTree| {
        let mut converted = match &token {
            TokenTree::Group(group) => {
                proc_macro2::Group::new(group.delimiter(), with_real_literals(group.stream())).into()
            }
            TokenTree::Literal(literal) => match syn::Lit::new(literal.clone()) {
                syn::Lit::Int(int) if int.suffix().is_empty() => match int.base10_digits().parse::<f64>() {
                    Ok(value) if value.is_finite() => Literal::f64_suffixed(value).into(),
                    _ => token.clone(),
                },
                _ => token.clone(),
            },
            _ => token.clone(),
        };
        converted.set_span(token.span());
        converted
    };
    tokens.into_iter().map(convert).collect()
}
