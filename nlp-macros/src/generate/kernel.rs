//! Turns a nonlinear term into a small generic formula of a few inputs and constants.
//!
//! Terms of one shape share a kernel, which is compiled once. What would make a kernel too wide or too long
//! becomes a node, and the kernel reads that as one input.

use std::collections::HashMap;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::data::{compare, logic, small_integer, symbol, user_call};
use super::tape::{self, Number};
use super::terms::{product_of, Coefficient};
use super::Generator;
use crate::model::{Condition, Formula, Function, Kind};
use crate::syntax::Operator;

/// A Hessian costs one pass for each pair of inputs.
const MAX_INPUTS: usize = 4;
const MAX_OPERATIONS: usize = 48;

#[derive(Default)]
pub(super) struct Kernels {
    numbers: HashMap<String, u32>,
    /// Each kernel's numbers of inputs and of constants, and its body.
    bodies: Vec<(usize, usize, TokenStream)>,
}

pub(super) fn kernel_type(number: usize) -> Ident {
    format_ident!("__NlpKernel{number}")
}

impl Kernels {
    /// A type for each kernel.
    pub fn types(&self, runtime: &TokenStream) -> TokenStream {
        let define = |(number, (inputs, constants, body)): (usize, &(usize, usize, TokenStream))| {
            let name = kernel_type(number);
            quote! {
                struct #name;
                impl #runtime::Formula<#inputs, #constants> for #name {
                    #[inline(always)]
                    fn at<__NlpReal: #runtime::Real>(__nlp_x: [__NlpReal; #inputs], __nlp_c: [f64; #constants]) -> __NlpReal {
                        #body
                    }
                }
            }
        };
        self.bodies.iter().enumerate().map(define).collect()
    }

    /// The kernels, compiled for the graph.
    pub fn table(&self, runtime: &TokenStream) -> TokenStream {
        let entries = self.bodies.iter().enumerate().map(|(number, (inputs, constants, _))| {
            let name = kernel_type(number);
            quote!(#runtime::Kernel::of::<#name, #inputs, #constants>())
        });
        quote!({ const __NLP_KERNELS: &[#runtime::Kernel] = &[#(#entries),*]; __NLP_KERNELS })
    }
}

/// A term, cut down to what fits into one kernel.
struct Piece {
    shape: Shape,
    /// The keys of its distinct inputs.
    inputs: Vec<String>,
    operations: usize,
}

enum Shape {
    Input(Formula),
    /// With its key.
    Constant(Number, String),
    /// What to compute from the pieces, and the formula that it stands for.
    Operation(Operation, Vec<Piece>, Formula),
}

enum Operation {
    Chain(Vec<Operator>),
    Negative,
    IntegerPower(i32),
    Call(Function),
    /// The operands are those of the test, then the two branches.
    If(Test),
}

/// A condition whose operands are pieces, in order.
enum Test {
    Compare(crate::syntax::Comparator),
    Logic(bool, Vec<Test>),
    Not(Box<Test>),
    /// A condition on data, passed in as 0 or 1.
    Flag,
}

/// The inputs and constants of a kernel, in order of first use.
#[derive(Default)]
struct Arguments {
    inputs: Vec<(String, Formula)>,
    constants: Vec<(String, Number)>,
}

fn position<T>(list: &mut Vec<(String, T)>, key: String, value: T) -> usize {
    list.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
        list.push((key, value));
        list.len() - 1
    })
}

impl Generator<'_> {
    pub(super) fn add_kernel(&mut self, coefficient: &Coefficient, term: &Formula) -> TokenStream {
        let piece = self.piece(term);
        if let Shape::Operation(Operation::Chain(operators), operands, _) = &piece.shape {
            if let (
                [_, Operator::Multiply],
                [Piece { shape: Shape::Input(a), .. }, Piece { shape: Shape::Input(b), .. }],
            ) = (&operators[..], &operands[..])
            {
                return self.add_pair(coefficient, a, b);
            }
        }
        let mut arguments = Arguments::default();
        let body = self.number(piece, &mut arguments);
        let next = self.kernels.bodies.len() as u32;
        let number = *self.kernels.numbers.entry(body.to_string()).or_insert(next);
        if number == next {
            self.kernels.bodies.push((arguments.inputs.len(), arguments.constants.len(), body));
        }
        let inputs: Vec<&Formula> = arguments.inputs.iter().map(|(_, input)| input).collect();
        let constants = arguments.constants.into_iter().map(|(_, value)| value).collect();
        self.add_term(coefficient, tape::Shape::Kernel(number), &inputs, constants)
    }

    fn input(&self, formula: Formula) -> Piece {
        Piece { inputs: vec![self.key(&formula)], shape: Shape::Input(formula), operations: 0 }
    }

    fn piece(&self, formula: &Formula) -> Piece {
        if !self.varies(formula) {
            return Piece {
                shape: Shape::Constant(self.constant(formula), self.key(formula)),
                inputs: Vec::new(),
                operations: 0,
            };
        }
        let (operation, operands) = match &formula.kind {
            _ if self.is_input(formula) => return self.input(formula.clone()),
            Kind::Chain(links) => return self.chain(formula, links),
            Kind::Negative(inner) => (Operation::Negative, vec![self.piece(inner)]),
            Kind::Power(base, exponent) => match small_integer(exponent) {
                Some(exponent) => (Operation::IntegerPower(exponent), vec![self.piece(base)]),
                None => {
                    (Operation::Call(Function::BuiltIn("powf")), vec![self.piece(base), self.piece(exponent)])
                }
            },
            Kind::Call(function, arguments) => (
                Operation::Call(function.clone()),
                arguments.iter().map(|argument| self.piece(argument)).collect(),
            ),
            Kind::If(condition, a, b) => {
                let mut operands = Vec::new();
                let test = self.test(condition, &mut operands);
                operands.extend([self.piece(a), self.piece(b)]);
                (Operation::If(test), operands)
            }
            _ => return self.input(formula.clone()),
        };
        self.fitted(operation, operands, formula)
    }

    fn chain(&self, formula: &Formula, links: &[(Operator, Formula)]) -> Piece {
        let is_sum = links[0].0 == Operator::Add;
        if let [(_, a), (Operator::Multiply, b)] = links {
            if self.key(a) == self.key(b) {
                return self.fitted(Operation::IntegerPower(2), vec![self.piece(a)], formula);
            }
        }
        if links.len() <= MAX_OPERATIONS {
            let operators = links.iter().map(|(operator, _)| *operator).collect();
            let operands: Vec<Piece> = links.iter().map(|(_, operand)| self.piece(operand)).collect();
            // A sum that does not fit is better as one node than as one for each term.
            let piece = if is_sum {
                joined(Operation::Chain(operators), operands, formula)
            } else {
                self.fitted(Operation::Chain(operators), operands, formula)
            };
            if piece.fits() {
                return piece;
            }
        }
        if is_sum {
            return self.input(formula.clone());
        }
        let (left, right) = links.split_at(links.len() / 2);
        // The right half divides as a whole if its first factor does, so that no half is a bare reciprocal.
        let joint = right[0].0;
        let flipped = |(operator, factor): &(Operator, Formula)| {
            (if *operator == joint { Operator::Multiply } else { Operator::Divide }, factor.clone())
        };
        let halves = [product_of(left.to_vec()), product_of(right.iter().map(flipped).collect())];
        let operands =
            halves.map(|half| if self.varies(&half) { self.input(half) } else { self.piece(&half) });
        joined(Operation::Chain(vec![Operator::Multiply, joint]), operands.into(), formula)
    }

    fn test(&self, condition: &Condition, operands: &mut Vec<Piece>) -> Test {
        match condition {
            Condition::Compare(a, comparator, b) if condition.reads_variables() => {
                operands.extend([self.piece(a), self.piece(b)]);
                Test::Compare(*comparator)
            }
            Condition::Logic { is_all, parts } if condition.reads_variables() => {
                Test::Logic(*is_all, parts.iter().map(|part| self.test(part, operands)).collect())
            }
            Condition::Not(inner) => Test::Not(Box::new(self.test(inner, operands))),
            _ => {
                let flag = self.choice(condition, &quote!(1f64), &quote!(0f64));
                operands.push(Piece {
                    shape: Shape::Constant(Number::Code(flag.clone()), flag.to_string()),
                    inputs: Vec::new(),
                    operations: 0,
                });
                Test::Flag
            }
        }
    }

    /// Makes nodes of the largest operands until the operation fits, or none is left to shrink.
    fn fitted(&self, operation: Operation, mut operands: Vec<Piece>, formula: &Formula) -> Piece {
        loop {
            let (inputs, operations) = totals(&operands);
            let is_too_long = operations > MAX_OPERATIONS;
            let shrinks =
                |operand: &&mut Piece| operand.inputs.len() > 1 || (is_too_long && operand.operations > 0);
            let largest = operands
                .iter_mut()
                .filter(shrinks)
                .max_by_key(|operand| (operand.inputs.len(), operand.operations));
            match largest {
                Some(operand) if is_too_long || inputs.len() > MAX_INPUTS => {
                    let Shape::Operation(_, _, inner) = &operand.shape else { break };
                    *operand = self.input(inner.clone());
                }
                _ => break,
            }
        }
        joined(operation, operands, formula)
    }

    /// Code of the kernel's number type.
    fn number(&self, piece: Piece, arguments: &mut Arguments) -> TokenStream {
        let is_constant = piece.inputs.is_empty();
        let code = self.operand(piece, arguments);
        if is_constant {
            quote!(<__NlpReal as ::core::convert::From<f64>>::from(#code))
        } else {
            code
        }
    }

    /// Likewise, but a constant stays an `f64`, which is cheaper on the right of an operator.
    fn operand(&self, mut piece: Piece, arguments: &mut Arguments) -> TokenStream {
        match piece.shape {
            Shape::Input(formula) => {
                let index = position(&mut arguments.inputs, piece.inputs.remove(0), formula);
                quote!(__nlp_x[#index])
            }
            Shape::Constant(value, key) => {
                let index = position(&mut arguments.constants, key, value);
                quote!(__nlp_c[#index])
            }
            Shape::Operation(operation, operands, _) => self.operation(operation, operands, arguments),
        }
    }

    fn operation(
        &self,
        operation: Operation,
        mut operands: Vec<Piece>,
        arguments: &mut Arguments,
    ) -> TokenStream {
        let runtime = &self.runtime;
        if let Operation::Chain(mut operators) = operation {
            if operands[0].inputs.is_empty() && operators[1] == operators[0] {
                operands.swap(0, 1);
            }
            let mut operands = operands.into_iter();
            let first = operands.next().map(|first| self.number(first, arguments));
            let operators = operators.drain(1..).map(|operator| symbol(operator.symbol()));
            let rest: Vec<TokenStream> = operands.map(|operand| self.operand(operand, arguments)).collect();
            return quote!((#first #(#operators #rest)*));
        }
        let numbers: Vec<TokenStream> =
            operands.into_iter().map(|operand| self.number(operand, arguments)).collect();
        match operation {
            Operation::IntegerPower(exponent) => quote!(#runtime::Real::powi(#(#numbers)*, #exponent)),
            Operation::Call(Function::BuiltIn(name)) => {
                let name = format_ident!("{name}");
                quote!(#runtime::Real::#name(#(#numbers),*))
            }
            Operation::Call(Function::User(path, span)) => {
                user_call(&path, span, &quote!(__NlpReal), numbers)
            }
            Operation::If(test) => {
                let mut numbers = numbers.into_iter();
                let (condition, then, otherwise) =
                    (test_code(&test, &mut numbers), numbers.next(), numbers.next());
                quote!((if #condition { #then } else { #otherwise }))
            }
            Operation::Negative | Operation::Chain(_) => quote!((-#(#numbers)*)),
        }
    }
}

impl Piece {
    fn fits(&self) -> bool {
        self.inputs.len() <= MAX_INPUTS && self.operations <= MAX_OPERATIONS
    }
}

/// The distinct inputs of some operands, and the operations in them and between them.
fn totals(operands: &[Piece]) -> (Vec<String>, usize) {
    let mut inputs: Vec<String> =
        operands.iter().flat_map(|operand| operand.inputs.iter().cloned()).collect();
    inputs.sort_unstable();
    inputs.dedup();
    (inputs, operands.iter().map(|operand| operand.operations + 1).sum())
}

fn joined(operation: Operation, operands: Vec<Piece>, formula: &Formula) -> Piece {
    let (inputs, operations) = totals(&operands);
    Piece { shape: Shape::Operation(operation, operands, formula.clone()), inputs, operations }
}

fn test_code(test: &Test, numbers: &mut impl Iterator<Item = TokenStream>) -> TokenStream {
    match test {
        Test::Compare(comparator) => {
            let (a, b) = (numbers.next().unwrap_or_default(), numbers.next().unwrap_or_default());
            compare(&a, *comparator, &b)
        }
        Test::Logic(is_all, parts) => {
            logic(*is_all, &parts.iter().map(|part| test_code(part, numbers)).collect::<Vec<_>>())
        }
        Test::Not(inner) => {
            let inner = test_code(inner, numbers);
            quote!((!#inner))
        }
        Test::Flag => {
            let flag = numbers.next();
            quote!((#flag > 0.5f64))
        }
    }
}
