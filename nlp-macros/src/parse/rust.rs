//! The plain Rust in a model: types, values and attributes. Values pass through as tokens, for rustc to check.

use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::quote;

use super::cursor::{Cursor, MAX_DEPTH};
use crate::diagnostics::{mistake, Parsed};
use crate::syntax::Type;

pub const NUMBERS: [&str; 14] =
    ["f64", "f32", "usize", "isize", "u8", "u16", "u32", "u64", "u128", "i8", "i16", "i32", "i64", "i128"];

const BEFORE_OPERANDS: [&str; 9] = ["if", "while", "match", "for", "in", "return", "break", "mut", "as"];

pub fn attributes(cursor: &mut Cursor) -> Vec<TokenStream> {
    let mut attributes = Vec::new();
    while cursor.at_symbol("#")
        && matches!(cursor.peek_at(1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket)
    {
        attributes.push([cursor.advance(), cursor.advance()].into_iter().flatten().collect());
    }
    attributes
}

/// Takes tokens up to the end, or up to a statement that follows without its `;`. Such a statement can only come
/// where no operand can, and of all punctuation only `closer` may end what comes before it.
fn up_to_next_statement(
    cursor: &mut Cursor,
    closer: char,
    mut ends_here: impl FnMut(&Cursor) -> bool,
) -> TokenStream {
    let mut tokens = TokenStream::new();
    let mut is_complete = false;
    while !(ends_here(cursor) || is_complete && super::at_statement(cursor)) {
        let Some(token) = cursor.advance() else { break };
        is_complete = match &token {
            TokenTree::Punct(punct) => punct.as_char() == closer,
            TokenTree::Ident(word) => !BEFORE_OPERANDS.iter().any(|keyword| word == keyword),
            _ => true,
        };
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
    let tokens = up_to_next_statement(cursor, '>', |cursor| {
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
            let is_f64 = is_named(ty, &["f64"]);
            let holds_f64 = flattened(tokens.clone())?.iter().any(|token| token.to_string() == "f64");
            Ok(Type {
                tokens,
                axes: axes(ty),
                nalgebra_rank: nalgebra_rank(ty),
                is_f64,
                holds_f64,
                is_copied,
            })
        }
    }
}

/// The type of a parameter that has none.
pub fn default_type() -> Type {
    Type {
        tokens: quote!(f64),
        axes: Some(Vec::new()),
        nalgebra_rank: None,
        is_f64: true,
        holds_f64: true,
        is_copied: true,
    }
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

fn axes(ty: &syn::Type) -> Option<Vec<Option<i64>>> {
    let (length, entry) = match without_groups(ty) {
        ty if is_named(ty, &NUMBERS) => return Some(Vec::new()),
        syn::Type::Reference(reference) => return axes(&reference.elem),
        syn::Type::Array(syn::TypeArray { len, elem, .. }) => {
            (quote!(#len).to_string().parse().ok(), &**elem)
        }
        syn::Type::Slice(slice) => (None, &*slice.elem),
        syn::Type::Path(path) => {
            let last = path.path.segments.last()?;
            let syn::PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
            match (last.ident == "Vec", arguments.args.first()?) {
                (true, syn::GenericArgument::Type(entry)) => (None, entry),
                _ => return None,
            }
        }
        _ => return None,
    };
    Some([length].into_iter().chain(axes(entry)?).collect())
}

fn nalgebra_rank(ty: &syn::Type) -> Option<usize> {
    match without_groups(ty) {
        syn::Type::Reference(reference) => nalgebra_rank(&reference.elem),
        syn::Type::Path(path) => {
            let last = path.path.segments.last().filter(|last| !last.arguments.is_none())?;
            nalgebra_name(&last.ident).map(|(rank, _)| rank)
        }
        _ => None,
    }
}

/// For a name such as `DVector`, `Matrix2x3` or `SVectorView`: how many indices it takes, and whether it borrows.
pub fn nalgebra_name(name: &Ident) -> Option<(usize, bool)> {
    let name = name.to_string();
    let name = name.trim_start_matches("Row").trim_start_matches(['D', 'S', 'O']);
    let (rank, rest) = [(1, "Vector"), (2, "Matrix")]
        .iter()
        .find_map(|(rank, word)| Some((*rank, name.strip_prefix(word)?)))?;
    let size = rest.trim_start_matches("View").trim_start_matches("Mut");
    size.chars()
        .all(|c| c.is_ascii_digit() || c == 'x' || c == 'X')
        .then_some((rank, rest.starts_with("View")))
}

/// The type after `as`.
pub fn number_type(cursor: &mut Cursor) -> Parsed<Ident> {
    match cursor.advance() {
        Some(TokenTree::Ident(name)) if NUMBERS.iter().any(|number| name == number) => Ok(name),
        _ => mistake(cursor.previous_span(), "a cast in a model gives a number, as in `kind as usize`"),
    }
}

/// The `::<T>` of a method, or nothing.
pub fn turbofish(cursor: &mut Cursor) -> TokenStream {
    let mut tokens = TokenStream::new();
    if cursor.at_symbol("::") {
        let mut angles = 0;
        while cursor.peek().is_some() && (angles > 0 || !cursor.at_group(Delimiter::Parenthesis)) {
            angles += i32::from(cursor.at_symbol("<")) - i32::from(cursor.at_symbol(">"));
            tokens.extend(cursor.advance());
        }
    }
    tokens
}

/// Takes a `bool`, a macro's call or a closure, if one comes next. A closure ends at the next comma.
pub fn operand(cursor: &mut Cursor) -> Parsed<Option<TokenStream>> {
    let is_macro = matches!(cursor.rest(), [TokenTree::Ident(name), _, TokenTree::Group(_), ..] if name != "if")
        && cursor.symbol_at(1, "!");
    let bar = usize::from(cursor.at_word("move"));
    let length = if cursor.at_word("true") || cursor.at_word("false") {
        1
    } else if is_macro {
        3
    } else if cursor.symbol_at(bar, "|") {
        let next =
            |from: usize, symbol: &str| (from..cursor.rest().len()).find(|&k| cursor.symbol_at(k, symbol));
        let Some(body) = next(bar + 1, "|").filter(|body| body + 1 < cursor.rest().len()) else {
            return mistake(cursor.span(), "a formula has no `|`; for a magnitude, write `abs(x)`");
        };
        next(body, ",").unwrap_or(cursor.rest().len())
    } else {
        return Ok(None);
    };
    let tokens: TokenStream = cursor.rest()[..length].iter().cloned().collect();
    cursor.take(length);
    flattened(tokens.clone())?;
    Ok(Some(with_grouped_fragments(tokens)))
}

pub fn is_path(fragment: &Group) -> bool {
    matches!(syn::parse2::<syn::Type>(fragment.stream()).as_ref().map(without_groups), Ok(syn::Type::Path(_)))
}

/// Puts `macro_rules!` fragments in parentheses: rustc ignores their invisible ones once a macro has passed them on.
pub fn with_grouped_fragments(tokens: TokenStream) -> TokenStream {
    const NO_OPERANDS: [&str; 12] =
        ["let", "pub", "fn", "struct", "enum", "impl", "use", "const", "static", "mod", "#", "'"];
    let regroup = |token: TokenTree| {
        let TokenTree::Group(group) = &token else { return token };
        let start: Vec<String> = group.stream().into_iter().take(2).map(|token| token.to_string()).collect();
        let is_operand = group.delimiter() == Delimiter::None
            && matches!(&start[..], [first, _] if !NO_OPERANDS.contains(&first.as_str()))
            && !is_path(group);
        let delimiter = if is_operand { Delimiter::Parenthesis } else { group.delimiter() };
        let mut regrouped = Group::new(delimiter, with_grouped_fragments(group.stream()));
        regrouped.set_span(if is_operand {
            Span::call_site().located_at(group.span())
        } else {
            group.span()
        });
        regrouped.into()
    };
    tokens.into_iter().map(regroup).collect()
}

/// The Rust expression after an `=`.
pub fn value(cursor: &mut Cursor, ty: &Type) -> Parsed<TokenStream> {
    let tokens = up_to_next_statement(cursor, '?', |_| false);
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
    let tokens = with_grouped_fragments(tokens);
    Ok(if ty.is_f64 && flat.iter().all(is_arithmetic) { with_real_literals(tokens) } else { tokens })
}

/// Makes `2` read `2f64`, so that `param a = 1/2;` is 0.5.
fn with_real_literals(tokens: TokenStream) -> TokenStream {
    let convert = |token: TokenTree| {
        let mut converted = match &token {
            TokenTree::Group(group) => {
                Group::new(group.delimiter(), with_real_literals(group.stream())).into()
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
