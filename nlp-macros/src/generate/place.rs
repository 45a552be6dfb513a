//! Code that reaches into the user's data. Where only rustc knows a type, the runtime's `Probe` picks what fits it.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{quote, quote_spanned, ToTokens};

use super::data::{Data, Mode};
use super::{local, or_stop, pointing_at};
use crate::model::{Argument, Code, Formula, Key, Kind, Length, Passed, Place, Root, Step};

/// How many indices the runtime keeps, to name an entry that is NaN.
const NOTED_INDICES: usize = 8;

/// The data as a Rust expression.
pub fn access(data: Data<'_>, place: &Place) -> TokenStream {
    walk(data, place, &mut |index| data.integer(index))
}

/// Likewise, with its name, in which each `{}` stands for an index that the runtime has noted.
pub fn noted_access(data: Data<'_>, place: &Place) -> (TokenStream, String) {
    let mut noted = 0usize;
    let code = walk(data, place, &mut |index| {
        let (slot, index) = (noted % NOTED_INDICES, data.integer(index));
        noted += 1;
        quote!(__nlp_check.noted(#slot, #index))
    });
    fn template(data: Data<'_>, key: &Key) -> String {
        match key {
            Key::Integer(_) => "{}".to_owned(),
            Key::Data(place) => data.printer().place(place),
            Key::Tuple(parts) => {
                format!("({})", parts.iter().map(|part| template(data, part)).collect::<Vec<_>>().join(", "))
            }
        }
    }
    let steps = place.steps.iter().map(|step| match step {
        Step::Entry(_) => "[{}]".to_owned(),
        Step::Key(key) => format!("[{}]", template(data, key)),
        _ => data.printer().step(step),
    });
    let name = data.printer().root(&place.root) + &steps.collect::<String>();
    (code, if noted > NOTED_INDICES { data.printer().place(place) } else { name })
}

fn walk(data: Data<'_>, place: &Place, index: &mut dyn FnMut(&Formula) -> TokenStream) -> TokenStream {
    let (span, runtime) = (pointing_at(place.at.0), data.runtime);
    let (mut code, mut name) = (root(data, place), data.printer().root(&place.root));
    let entry = |option: TokenStream| {
        let found = or_stop(&option);
        quote_spanned!(span=> (*#found))
    };
    for (taken, step) in place.steps.iter().enumerate() {
        code = match step {
            Step::Entry(position) => {
                let position = index(position);
                entry(quote_spanned!(span=> __nlp_check.entry(&#code, #position, #name)))
            }
            Step::Key(written) => {
                let key = key_with(data, written, index);
                entry(quote_spanned!(span=> __nlp_check.find(&#code, #key, #name)))
            }
            Step::Slice(first, end) => {
                let (first, end) = (data.integer(first), end.iter().map(|end| data.integer(end)));
                entry(quote_spanned!(span=> __nlp_check.slice(&#code[..], #first, &[#(#end)*], #name)))
            }
            Step::Field(field) => quote_spanned!(span=> #code.#field),
            Step::Method(method, generics, arguments) => {
                call(data, &quote!(#code.#method #generics), arguments, &method.to_string(), method.span())
            }
            Step::Cast(ty) if is_value(&place.root) && taken == 0 => quote_spanned!(span=> (#code as #ty)),
            Step::Cast(ty) => quote_spanned!(span=> (*#runtime::Probe::of(&#code).peel() as #ty)),
        };
        name += &data.printer().step(step);
    }
    code
}

/// Whether it can be used as a value, and so needs no borrowing.
fn is_value(root: &Root) -> bool {
    matches!(root, Root::Constant(_) | Root::Value(_))
}

fn root(data: Data<'_>, place: &Place) -> TokenStream {
    let span = pointing_at(place.at.0);
    let located = |name: &Ident| {
        let mut name = name.clone();
        name.set_span(name.span().located_at(place.at.0));
        name
    };
    match &place.root {
        Root::Parameter(number) => {
            let field = located(&data.model.parameters[*number].name);
            quote_spanned!(span=> __nlp_model.#field)
        }
        Root::Plain(number) => {
            if let Mode::Replay(needed) = data.mode {
                needed.borrow_mut().insert(*number);
            }
            let name = located(&local("plain", *number));
            quote_spanned!(span=> (*#name))
        }
        Root::Constant(path) => path.to_token_stream(),
        Root::Item(name) => located(name).to_token_stream(),
        Root::Rust(code, names) if names.is_empty() => quote!((#code)),
        Root::Rust(code, names) => {
            let is_closure = code.0.clone().into_iter().next().is_some_and(|first| first.to_string() == "|");
            let (bindings, keyword) = (bindings(data, names), is_closure.then(|| quote!(move)));
            quote!(({ #bindings #keyword #code }))
        }
        Root::Call(path, arguments) => {
            let callee = function(data, path, arguments, &quote!(f64));
            call(data, &callee, arguments, &data.printer().code(path), place.at.0)
        }
        Root::Value(value) if matches!(value.kind, Kind::Index(_)) => data.integer(value),
        Root::Value(value) => data.real(value),
        Root::Range(range) => {
            let (first, end) = data.ends(range);
            let keeps_indices =
                |step: &Step| matches!(step, Step::Method(name, ..) if name == "step_by" || name == "rev");
            if !place.steps.is_empty() && place.steps.iter().all(keeps_indices) {
                quote!((#first as isize..#end as isize))
            } else {
                quote!(__nlp_check.positions(#first, #end))
            }
        }
    }
}

/// Statements that give plain Rust the model's data under their own names.
pub fn bindings(data: Data<'_>, names: &[(Ident, Formula)]) -> TokenStream {
    let bind = |(name, named): &(Ident, Formula)| {
        let value = match &named.kind {
            Kind::Data(place) => {
                let ty = match place.root {
                    Root::Parameter(number) => Some(&data.model.parameters[number].ty),
                    Root::Plain(number) => Some(&data.model.plain_lets[number].ty),
                    _ => None,
                };
                let (borrow, access) =
                    (ty.is_some_and(|ty| !ty.is_copied).then(|| quote!(&)), access(data, place));
                quote!(#borrow #access)
            }
            Kind::Index(_) => {
                let index = data.integer(named);
                quote!(__nlp_check.positions(#index, #index).start)
            }
            _ => data.real(named),
        };
        let shadow = shadow(name);
        quote!(#shadow let #name = #value; let _ = &#name;)
    };
    names.iter().map(bind).collect()
}

/// What goes before a `let` that would match a constant of its name: a function that hides the constant, and
/// that a `let` can hide.
pub fn shadow(name: &Ident) -> Option<TokenStream> {
    let mut function = name.clone();
    function.set_span(Span::call_site());
    is_like_a_constant(name).then(|| quote!(fn #function() {} #[allow(non_snake_case)]))
}

pub fn is_like_a_constant(name: &Ident) -> bool {
    name.to_string().trim_start_matches('_').starts_with(char::is_uppercase)
}

/// The function, with its generic arguments all of the type `real` if they can be and may be given numbers.
pub fn function(data: Data<'_>, path: &Code, arguments: &[Argument], real: &TokenStream) -> TokenStream {
    let may_be_number = |place: &Place| match place.root {
        Root::Parameter(number) => data.model.parameters[number].ty.axes.is_none(),
        Root::Rust(..) | Root::Range(_) => false,
        _ => true,
    };
    let is_number = |argument: &Argument| match &argument.passed {
        _ if argument.is_borrowed => false,
        Passed::Data(place) => may_be_number(place),
        passed => matches!(passed, Passed::Formula(_) | Passed::Array(_, Length::Unknown)),
    };
    if arguments.is_empty() || !arguments.iter().all(is_number) {
        return path.to_token_stream();
    }
    preferring_reals(data.runtime, path, arguments.len(), real)
}

pub fn preferring_reals(runtime: &TokenStream, path: &Code, count: usize, real: &TokenStream) -> TokenStream {
    quote!(({
        let __nlp_function = #path;
        #runtime::Probe::of((&__nlp_function, ::core::marker::PhantomData::<[#real; #count]>)).prefer();
        __nlp_function
    }))
}

/// The result, whose type is made `real` or an array of it if nothing has decided it.
pub fn settled(runtime: &TokenStream, result: &TokenStream, real: &TokenStream) -> TokenStream {
    quote!((match #result {
        __nlp_result => {
            #runtime::Probe::of((&__nlp_result, ::core::marker::PhantomData::<#real>)).settle();
            __nlp_result
        }
    }))
}

/// A call on data alone.
fn call(data: Data<'_>, callee: &TokenStream, arguments: &[Argument], name: &str, span: Span) -> TokenStream {
    let passed = arguments.iter().map(|written| match written {
        Argument {
            passed: Passed::Formula(Formula { kind: Kind::Number { value, integer: None }, .. }),
            is_borrowed: false,
        } if value.is_finite() => Literal::f64_unsuffixed(*value).to_token_stream(),
        // Code must stand right in the call, for its types to be inferred from it.
        Argument {
            passed: Passed::Data(code @ Place { root: Root::Rust(..), steps, .. }),
            is_borrowed: false,
        } if steps.is_empty() => access(data, code),
        Argument { passed: Passed::Data(value), is_borrowed: false } if value.is_temporary() => {
            given(data, value, name)
        }
        _ => argument(data, written, (name, span), &mut |value| value),
    });
    let result = quote_spanned!(pointing_at(span)=> #callee(#(#passed),*));
    if arguments.is_empty() {
        result
    } else {
        settled(data.runtime, &result, &quote!(f64))
    }
}

fn given(data: Data<'_>, value: &Place, name: &str) -> TokenStream {
    let (runtime, code) = (data.runtime, access(data, value));
    quote_spanned!(pointing_at(value.at.0)=> #runtime::Probe::owning(#code).give(__nlp_check, #name))
}

/// An argument without variables, as the function takes it. `hold` may set aside what is computed only once.
pub fn argument(
    data: Data<'_>,
    written: &Argument,
    (name, span): (&str, Span),
    hold: &mut dyn FnMut(TokenStream) -> TokenStream,
) -> TokenStream {
    let (runtime, span, borrow) = (data.runtime, pointing_at(span), written.is_borrowed.then(|| quote!(&)));
    match &written.passed {
        Passed::Formula(number) => {
            let value = hold(data.real(number));
            quote_spanned!(span=> #borrow __nlp_check.argument(#value, #name))
        }
        Passed::Data(constant @ Place { root: Root::Constant(_), steps, .. })
            if steps.is_empty() && borrow.is_none() =>
        {
            given(data, constant, name)
        }
        Passed::Data(place) => {
            let (span, code) = (pointing_at(place.at.0), access(data, place));
            let reference = hold(quote_spanned!(span=> &#code));
            if written.is_borrowed {
                return reference;
            }
            quote_spanned!(span=> #runtime::Probe::of(#reference).pass(__nlp_check, #name))
        }
        Passed::Tuple(parts) => {
            let parts: Vec<TokenStream> =
                parts.iter().map(|part| argument(data, part, (name, span), hold)).collect();
            quote!(#borrow (#(#parts),*))
        }
        Passed::Array(array, _) => {
            let values = data.by_trail("reals", |data| {
                let handle = data.array(array);
                quote!(__nlp_tables.values(#handle))
            });
            let values = hold(quote!(&#values[..]));
            if written.is_borrowed {
                return values;
            }
            quote_spanned!(span=> __nlp_check.arguments(#values, #name))
        }
    }
}

/// A key in the form that lists, matrices and maps take, and that compares with others.
pub fn key(data: Data<'_>, key: &Key) -> TokenStream {
    key_with(data, key, &mut |index| data.integer(index))
}

fn key_with(data: Data<'_>, key: &Key, index: &mut dyn FnMut(&Formula) -> TokenStream) -> TokenStream {
    let runtime = data.runtime;
    match key {
        Key::Integer(formula) => {
            let index = index(formula);
            quote!(#runtime::Whole::of(#index))
        }
        Key::Data(place) => {
            let code = access(data, place);
            quote_spanned!(pointing_at(place.at.0)=> #runtime::Probe::of(#runtime::Probe::of(&#code).peel()).key())
        }
        Key::Tuple(parts) => {
            let parts: Vec<TokenStream> = parts.iter().map(|part| key_with(data, part, index)).collect();
            quote!((#(#parts),*))
        }
    }
}

/// A key in the form that the runtime's own tables take.
pub fn table_key(data: Data<'_>, key: &Key) -> TokenStream {
    match key {
        Key::Integer(formula) => data.integer(formula),
        Key::Data(place) => {
            let code = access(data, place);
            quote_spanned!(pointing_at(place.at.0)=> __nlp_check.key(&#code))
        }
        Key::Tuple(parts) => {
            let parts = parts.iter().map(|part| table_key(data, part));
            quote!((#(#parts),*))
        }
    }
}

pub fn span_of(key: &Key) -> Span {
    match key {
        Key::Data(place) => place.at.0,
        Key::Tuple(parts) => span_of(&parts[0]),
        Key::Integer(_) => Span::call_site(),
    }
}

pub fn respanned(tokens: TokenStream, span: Span) -> TokenStream {
    let respan = |mut token: proc_macro2::TokenTree| {
        token.set_span(span);
        token
    };
    tokens.into_iter().map(respan).collect()
}

/// An iterator that borrows the collection.
pub fn items(data: Data<'_>, source: &Place) -> TokenStream {
    let (runtime, code, span) = (data.runtime, access(data, source), pointing_at(source.at.0));
    if source.is_temporary() {
        return quote_spanned!(span=> ::core::iter::IntoIterator::into_iter(#code));
    }
    quote_spanned!(span=> #runtime::Probe::of(#runtime::Probe::of(&#code).peel()).items())
}

/// The data as a number, a vector or a matrix, whichever it is.
pub fn view(data: Data<'_>, place: &Place) -> TokenStream {
    let (runtime, code, name) = (data.runtime, access(data, place), data.printer().place(place));
    quote_spanned!(pointing_at(place.at.0)=> #runtime::View::new(&#code, #name, __nlp_check))
}
