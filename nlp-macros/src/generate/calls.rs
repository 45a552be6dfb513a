//! Code for the calls that no kernel can hold: in `describe`, and in `walk`, which finds them again to run them.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::data::{Data, Mode};
use super::declare::{plain_value, Declarations};
use super::{local, place, pointing_at, symbol, types};
use crate::lower::{parameters_in, Input, Passing, Step};
use crate::model::{self, Argument, Formula, Kind, Length, Passed, Place, Reads, Root};

/// A call, taken apart.
struct Call {
    /// What is computed once for all runs of the function, into the locals `held`.
    held: Vec<TokenStream>,
    callee: TokenStream,
    arguments: Vec<TokenStream>,
    name: String,
    span: Span,
}

impl Call {
    fn new(data: Data<'_>, call: &Place, passings: &[Passing]) -> Self {
        let (mut held, written) = (Vec::new(), call.arguments().unwrap_or_default());
        let mut hold = |value: TokenStream| {
            let name = local("held", held.len());
            held.push(value);
            quote!(#name)
        };
        let mut receiver = call.clone();
        let (callee, name, span) = match (receiver.steps.pop(), &call.root) {
            (Some(model::Step::Method(method, generics, _)), _) => {
                let access = place::access(data, &receiver);
                let receiver = hold(quote!(&#access));
                (quote!(#receiver.#method #generics), method.to_string(), method.span())
            }
            (_, Root::Call(path, _)) => (
                place::function(data, path, written, &quote!(__NlpReal)),
                data.printer().code(path),
                call.at.0,
            ),
            _ => (TokenStream::new(), String::new(), call.at.0),
        };
        let pass = |(argument, passing): (&Argument, &Passing)| match passing {
            Passing::Data => place::argument(data, argument, (&name, span), &mut hold),
            Passing::Number(_) => varying(argument, &quote!(-1), pointing_at(span)),
            Passing::Array(number) => {
                let array = local("array", *number);
                varying(
                    argument,
                    &hold(data.by_trail("integer", |_| quote!(__nlp_tables.length(#array)))),
                    pointing_at(span),
                )
            }
        };
        let arguments = written.iter().zip(passings).map(pass).collect();
        Self { held, callee, arguments, name, span: pointing_at(span) }
    }

    /// The statements that compute the arguments, one by one, and the result. Wherever the call is written it has
    /// these very tokens, so that rustc reports a mistake in it only once.
    fn run(&self, runtime: &TokenStream) -> (Vec<TokenStream>, TokenStream) {
        let name = |position| Ident::new(&local("argument", position).to_string(), self.span);
        let (callee, names): (_, Vec<Ident>) = (&self.callee, (0..self.arguments.len()).map(name).collect());
        let statements = names.iter().zip(&self.arguments).map(|(name, value)| quote!(let #name = #value;));
        let result = quote_spanned!(self.span=> #callee(#(#names),*));
        (statements.collect(), place::settled(runtime, &result, &quote!(__NlpReal)))
    }

    /// The call as a function from its inputs to its results.
    fn function(&self, runtime: &TokenStream) -> TokenStream {
        let (name, (arguments, result)) = (&self.name, self.run(runtime));
        let write = quote_spanned!(self.span=> __nlp_inputs.write(__nlp_result, __nlp_out));
        quote!(&|__nlp_x, __nlp_out| {
            let __nlp_inputs = #runtime::Inputs::<__NlpReal>::new(__nlp_x, #name, __nlp_check);
            #(#arguments)*
            let __nlp_result = #result;
            #write;
        })
    }

    fn holding(&self, body: &TokenStream) -> TokenStream {
        let (held, names) = (&self.held, (0..self.held.len()).map(|number| local("held", number)));
        quote!(match (#(#held,)*) { (#(#names,)*) => { #body } };)
    }
}

/// Takes an argument from the call's inputs.
fn varying(argument: &Argument, length: &TokenStream, span: Span) -> TokenStream {
    match &argument.passed {
        _ if argument.is_borrowed => quote_spanned!(span=> __nlp_inputs.slice(#length)),
        _ if !Reads::of_argument(argument).variables => {
            quote_spanned!(span=> __nlp_inputs.parameter(#length))
        }
        Passed::Array(_, Length::Literal(literal)) => {
            let literal = *literal as usize;
            quote_spanned!(span=> __nlp_inputs.inferred::<[__NlpReal; #literal]>(#length))
        }
        Passed::Array(_, Length::Constant(constant)) => {
            let constant = constant_integer(constant);
            quote_spanned!(span=> __nlp_inputs.inferred::<[__NlpReal; #constant as usize]>(#length))
        }
        Passed::Array(..) => quote_spanned!(span=> __nlp_inputs.inferred(#length)),
        _ => quote_spanned!(span=> __nlp_inputs.number()),
    }
}

/// Arithmetic on Rust constants, as a constant `i64`.
fn constant_integer(formula: &Formula) -> TokenStream {
    match &formula.kind {
        Kind::Data(Place { root: Root::Constant(path), .. }) => quote!((#path as i64)),
        Kind::Chain(links) => {
            links[1..].iter().fold(constant_integer(&links[0].1), |left, (operator, right)| {
                let (operator, right) = (symbol(operator.symbol()), constant_integer(right));
                quote!((#left #operator #right))
            })
        }
        _ => {
            let value = formula.literal_index().unwrap_or(0);
            quote!(#value)
        }
    }
}

/// Lists the call's inputs and makes nodes of its results. First the function's types tell how many results there
/// are, and what the data must be converted to.
pub fn described(data: Data<'_>, step: &Step, slot: &dyn Fn(&Input) -> TokenStream) -> TokenStream {
    let Step::Call { number, call: written, passings, results } = step else { return TokenStream::new() };
    let (runtime, array, call) =
        (data.runtime, local("array", *number), Call::new(data.with(Mode::Record), written, passings));
    let list = passings.iter().map(|passing| match passing {
        Passing::Data => TokenStream::new(),
        Passing::Number(input) => {
            let slot = slot(input);
            quote!(__nlp_build.list(#slot);)
        }
        Passing::Array(number) => {
            let array = local("array", *number);
            quote!(__nlp_build.list_array(#array);)
        }
    });
    let opacity = written.arguments().unwrap_or_default().iter().zip(passings).map(|(argument, passing)| {
        let is_parameter = !matches!(passing, Passing::Data) && !Reads::of_argument(argument).variables;
        let parameters = is_parameter.then(|| parameters_in(data.model, |visitor| visitor.argument(argument)).into_iter())?;
        let name = &call.name;
        Some(quote!(if __nlp_inputs.took_plain_numbers() { __nlp_tables.note_opaque(&[#(#parameters),*], #name); }))
    });
    let (name, (arguments, result)) = (&call.name, call.run(runtime));
    let length = match results {
        None => quote_spanned!(call.span=> __nlp_inputs.one_result(&__nlp_results)),
        Some(Length::Literal(length)) => {
            let length = *length as usize;
            quote_spanned!(call.span=> __nlp_inputs.results_of_length::<#length, _, _>(&__nlp_results))
        }
        Some(_) => quote_spanned!(call.span=> __nlp_inputs.results(&__nlp_results)),
    };
    let (function, rank) = (call.function(runtime), local("rank", *number));
    let rank = data
        .ranked
        .contains(number)
        .then(|| quote_spanned!(call.span=> __nlp_inputs.rank(&__nlp_results, &#rank);));
    call.holding(&quote! {
        let __nlp_inputs = #runtime::Inputs::<__NlpReal>::new(&[], #name, __nlp_check);
        #(#arguments #opacity)*
        let __nlp_results = if false { ::core::option::Option::Some(#result) } else { ::core::option::Option::None };
        #rank
        let __nlp_mark = __nlp_build.open_list();
        #(#list)*
        #array = __nlp_build.close_call(__nlp_mark, #length, #name, <__NlpReal as #runtime::Tracing>::function(#function));
    })
}

/// The body of `walk`, and the typed `let`s that it needs.
pub fn walk(declarations: Declarations<'_>, steps: &[Step]) -> (TokenStream, BTreeSet<usize>) {
    let needed = RefCell::new(BTreeSet::new());
    let data = declarations.data.with(Mode::Replay(&needed));
    let mut code = replayed(Declarations { data, ..declarations }, steps);
    // One that borrows cannot be kept, so it is computed again, and needs those before it in turn.
    for (number, plain) in data.model.plain_lets.iter().enumerate().rev() {
        let (name, owner, ty) = (local("plain", number), local("owner", number), &plain.ty.tokens);
        if !needed.borrow().contains(&number) {
            continue;
        }
        code = if types::borrows(&plain.ty) {
            let value = plain_value(data, number);
            quote!(let #owner = #value; let #name = &#owner; #code)
        } else {
            quote!(let ::core::option::Option::Some(#name) = __nlp_trail.kept::<#ty>(#number) else { break '__nlp }; #code)
        };
    }
    (code, needed.take())
}

fn replayed(declarations: Declarations<'_>, steps: &[Step]) -> TokenStream {
    let (data, inside) = (declarations.data, |steps: &Vec<Step>| replayed(declarations, steps));
    let replay = |step: &Step| match step {
        Step::Loop(clause, steps) => data.around(clause, &inside(steps)),
        Step::Choice(condition, [then, otherwise]) => {
            let choice = data.choice(condition, &inside(then), &inside(otherwise));
            quote!(#choice;)
        }
        Step::Call { call, passings, .. } => {
            let call = Call::new(data, call, passings);
            let function = call.function(data.runtime);
            call.holding(&quote!(if __nlp_trail.leads_to_call() { __nlp_runner.run(#function); }))
        }
        _ => step.inside().iter().map(inside).collect(),
    };
    steps.iter().filter(|step| step.has_call()).map(replay).collect()
}
