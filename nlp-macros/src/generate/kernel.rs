//! Writes each kernel as a type whose formula is generic over the kind of number.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::{local, logic, place, pointing_at, sweep, symbol};
use crate::lower::{Conversion, Expression, Kernel, Operation, Test};
use crate::model::{Code, Located};

pub fn name(number: usize) -> Ident {
    format_ident!("__NlpKernel{number}")
}

pub fn has_branch(kernel: &Kernel) -> bool {
    kernel.body.any(|operation| {
        matches!(operation, Operation::If(_) | Operation::User(..) | Operation::BuiltIn("min" | "max"))
    })
}

pub fn is_quadratic(kernel: &Kernel) -> bool {
    matches!(kernel.body.degree(), Some(..=2))
}

pub fn types(kernels: &[Kernel], runtime: &TokenStream) -> TokenStream {
    let define = |(number, kernel): (usize, &Kernel)| {
        let (name, Kernel { inputs, constants, .. }, body) =
            (name(number), kernel, Writer { runtime }.number(&kernel.body));
        let branch = has_branch(kernel).then(|| {
            quote!(
                const HAS_BRANCH: bool = true;
            )
        });
        let quadratic = is_quadratic(kernel).then(|| {
            quote!(
                const IS_QUADRATIC: bool = true;
            )
        });
        let (functions, derivatives) = (kernel.body.functions(), sweep::methods(kernel, runtime));
        quote! {
            struct #name;
            impl #runtime::Formula<#inputs, #constants> for #name {
                #branch
                #quadratic
                const FUNCTIONS: usize = #functions;
                #[inline(always)]
                fn at<__NlpReal: #runtime::Real>(__nlp_x: [__NlpReal; #inputs], __nlp_c: [f64; #constants]) -> __NlpReal {
                    #body
                }
                #derivatives
            }
        }
    };
    kernels.iter().enumerate().map(define).collect()
}

/// The kernels, compiled for the graph.
pub fn table(kernels: &[Kernel], runtime: &TokenStream) -> TokenStream {
    let entries = kernels.iter().enumerate().map(|(number, Kernel { inputs, constants, .. })| {
        let name = name(number);
        quote!(#runtime::Kernel::of::<#name, #inputs, #constants>())
    });
    quote!({ const __NLP_KERNELS: &[#runtime::Kernel] = &[#(#entries),*]; __NLP_KERNELS })
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    runtime: &'a TokenStream,
}

impl Writer<'_> {
    /// Code of the kernel's number type.
    fn number(self, expression: &Expression) -> TokenStream {
        let code = self.operand(expression);
        match expression {
            Expression::Constant(_) => quote!(<__NlpReal as ::core::convert::From<f64>>::from(#code)),
            _ => code,
        }
    }

    /// Likewise, but a constant stays an `f64`, which is cheaper on the right of an operator.
    fn operand(self, expression: &Expression) -> TokenStream {
        let (operation, operands) = match expression {
            Expression::Input(index) => return quote!(__nlp_x[#index]),
            Expression::Constant(index) => return quote!(__nlp_c[#index]),
            Expression::Operation(operation, operands) => (operation, operands),
        };
        let (runtime, numbers) = (self.runtime, operands.iter().map(|operand| self.number(operand)));
        match operation {
            Operation::Chain(operators) => {
                let (first, rest) =
                    (self.number(&operands[0]), operands[1..].iter().map(|operand| self.operand(operand)));
                let operators = operators[1..].iter().map(|operator| symbol(operator.symbol()));
                quote!((#first #(#operators #rest)*))
            }
            Operation::Negative => quote!((-#(#numbers)*)),
            Operation::IntegerPower(exponent) => quote!(#runtime::Real::powi(#(#numbers)*, #exponent)),
            Operation::BuiltIn(name) => {
                let name = format_ident!("{name}");
                quote!(#runtime::Real::#name(#(#numbers),*))
            }
            Operation::User(path, at, conversions) => {
                self.user_call((path, *at), conversions, operands, &quote!(__NlpReal))
            }
            Operation::If(test) => self.conditional(test, expression, numbers.collect()),
        }
    }

    /// The call goes through a function pointer, so that a function with another signature gets one error, on its
    /// name. What one such function returns goes to another as it is, and may be an array.
    fn user_call(
        self,
        (path, at): (&Code, Located),
        conversions: &[Conversion],
        operands: &[Expression],
        result: &TokenStream,
    ) -> TokenStream {
        let (runtime, span) = (self.runtime, pointing_at(at.0));
        let pass = |(conversion, operand): (&Conversion, &Expression)| match (
            conversion,
            operand,
            self.operand(operand),
        ) {
            (_, Expression::Operation(Operation::User(path, at, conversions), operands), _) => {
                (quote!(_), self.user_call((path, *at), conversions, operands, &quote!(_)))
            }
            (Conversion::None, _, code) => (quote!(__NlpReal), code),
            (Conversion::AnyReal, _, code) => {
                (quote!(_), quote_spanned!(span=> #runtime::real_argument(#code)))
            }
            (Conversion::AnyNumber, _, code) => {
                (quote!(_), quote_spanned!(span=> #runtime::whole_argument(#code)))
            }
        };
        let (types, arguments): (Vec<_>, Vec<_>) = conversions.iter().zip(operands).map(pass).unzip();
        let is_plain = types.iter().all(|ty| ty.to_string() != "_");
        let function = if is_plain {
            quote!(#path)
        } else {
            place::preferring_reals(runtime, path, types.len(), &quote!(__NlpReal))
        };
        let pointer = quote_spanned!(span=> let __nlp_function: fn(#(#types),*) -> #result = #function;);
        quote!(({ #pointer __nlp_function(#(#arguments),*) }))
    }

    fn conditional(self, test: &Test, whole: &Expression, mut numbers: Vec<TokenStream>) -> TokenStream {
        let (runtime, otherwise, then) = (self.runtime, numbers.pop(), numbers.pop());
        // A function of the user's must not run where its guard keeps it from running.
        if whole.any(|operation| matches!(operation, Operation::User(..))) {
            let condition = condition(test, &mut numbers.into_iter(), &mut Vec::new());
            return quote!((if #condition { #then } else { #otherwise }));
        }
        let (names, mut gaps): (Vec<Ident>, _) =
            ((0..numbers.len()).map(|k| local("side", k)).collect(), Vec::new());
        let condition = condition(test, &mut names.iter().map(|name| quote!(#name)), &mut gaps);
        quote!(({
            let (#(#names,)*) = (#(#numbers,)*);
            #runtime::either(#condition, &[#(#gaps),*], || #then, || #otherwise)
        }))
    }
}

/// Collects the difference of each comparison in `gaps`.
fn condition(
    test: &Test,
    numbers: &mut dyn Iterator<Item = TokenStream>,
    gaps: &mut Vec<TokenStream>,
) -> TokenStream {
    match test {
        Test::Compare(comparator) => {
            let (a, comparator, b) = (numbers.next(), symbol(comparator.symbol()), numbers.next());
            gaps.push(quote!(#a - #b));
            quote!((#a #comparator #b))
        }
        Test::Logic(is_all, parts) => {
            logic(*is_all, &parts.iter().map(|part| condition(part, numbers, gaps)).collect::<Vec<_>>())
        }
        Test::Not(inner) => {
            let inner = condition(inner, numbers, gaps);
            quote!((!#inner))
        }
        Test::Flag => {
            let flag = numbers.next();
            quote!((#flag > 0.5f64))
        }
    }
}
