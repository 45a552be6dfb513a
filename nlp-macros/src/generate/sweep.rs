//! Writes a kernel's derivatives as one sweep forwards and one backwards, with no arithmetic on what is always zero.
//!
//! Dual numbers give each function's own derivatives, and the chain rule is written out. The Hessian is the sum, over
//! the nonlinear steps, of a step's adjoint times its second derivatives times its operands' gradients. Where a number
//! is extreme, the runtime takes the whole formula through dual numbers instead, whose rules hold there too.
//!
//! A costly function is called once at each point: the value keeps its dual number for the two derivatives.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::{local, real_literal};
use crate::lower::{Expression, Kernel, Operation};
use crate::syntax::Operator;

/// `Formula`'s derivatives and their pattern; `None` if the kernel has an opaque operation.
pub fn methods(kernel: &Kernel, runtime: &TokenStream) -> Option<TokenStream> {
    let sweep = Sweep::of(kernel, runtime)?;
    let hessian = sweep.hessian();
    let pattern: u64 = hessian.1.keys().map(|[i, j]| 1 << (8 * i + j)).sum();
    let (width, constants, kept) = (kernel.inputs, kernel.constants, sweep.kept_before(sweep.steps.len()));
    let arguments = quote!(__nlp_x: [f64; #width], __nlp_c: [f64; #constants]);
    let (slopes, curvatures) = (sweep.slopes(width), sweep.curvatures(width, hessian));
    let values = (kept > 0).then(|| {
        let [value, known_value] = [Order::Value, Order::KnownValue].map(|order| sweep.value(order));
        quote! {
            const KEPT: usize = #kept;
            #[inline(always)]
            fn value(#arguments, __nlp_kept: &mut [f64]) -> f64 { #value }
            #[inline(always)]
            fn known_value(#arguments, __nlp_kept: &[f64]) -> f64 { #known_value }
        }
    });
    Some(quote! {
        const PATTERN: u64 = #pattern;
        #values
        #[inline(always)]
        fn slopes(#arguments, __nlp_kept: &[f64]) -> [f64; #width] { #slopes }
        #[inline(always)]
        fn curvatures(#arguments, __nlp_kept: &[f64]) -> [[f64; #width]; #width] { #curvatures }
    })
}

/// What the terms of a kernel have in common.
pub struct Outline {
    /// The pairs of inputs in the lower triangle whose second derivatives may be other than zero.
    pub pattern: Vec<[usize; 2]>,
    /// `Formula::KEPT`.
    pub kept: usize,
}

pub fn outline(kernel: &Kernel, runtime: &TokenStream) -> Outline {
    match Sweep::of(kernel, runtime) {
        Some(sweep) => Outline {
            pattern: sweep.hessian().1.into_keys().collect(),
            kept: sweep.kept_before(sweep.steps.len()),
        },
        None => Outline {
            pattern: (0..kernel.inputs).flat_map(|a| (0..=a).map(move |b| [a, b])).collect(),
            kept: 0,
        },
    }
}

/// These take less time than storing their derivatives would save.
const CHEAP_FUNCTIONS: [&str; 5] = ["abs", "max", "min", "recip", "sqrt"];
/// A value, a slope and a second derivative.
const PARTS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    Input(usize),
    Constant(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Negative,
    IntegerPower(i32),
    BuiltIn(&'static str),
}

/// Its operands are earlier steps.
#[derive(PartialEq)]
struct Step {
    rule: Rule,
    operands: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Value,
    KnownValue,
    First,
    Second,
}

/// A step's derivatives by its operands.
#[derive(Default)]
struct Partials {
    /// Defines the step's value, and what the rest reads.
    code: TokenStream,
    slopes: Vec<(usize, TokenStream)>,
    /// Twice by one operand, or by it and another.
    curvatures: Vec<(usize, Option<usize>, TokenStream)>,
}

/// The code that comes first, and the terms of each entry in the lower triangle.
type Hessian = (TokenStream, BTreeMap<[usize; 2], Vec<TokenStream>>);

struct Sweep<'a> {
    /// The last is the result.
    steps: Vec<Step>,
    /// By step: the inputs that it depends on.
    inputs: Vec<BTreeSet<usize>>,
    runtime: &'a TokenStream,
}

fn value(step: usize) -> Ident {
    local("value", step)
}

fn adjoint(step: usize) -> Ident {
    local("adjoint", step)
}

fn slope(step: usize, input: usize) -> Ident {
    format_ident!("__nlp_slope{step}_{input}")
}

/// Of no terms it is -0, which costs nothing to add.
fn sum(terms: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    terms.into_iter().reduce(|sum, term| quote!(#sum + #term)).unwrap_or(quote!(-0f64))
}

impl Rule {
    fn of(operator: Operator) -> Option<Self> {
        Some(match operator {
            Operator::Add => Self::Add,
            Operator::Subtract => Self::Subtract,
            Operator::Multiply => Self::Multiply,
            Operator::Divide => Self::Divide,
            Operator::Remainder => return None,
        })
    }
}

impl Step {
    /// The operands at whose extreme values plain arithmetic is not as good as dual numbers.
    fn delicate_operands(&self) -> &[usize] {
        match self.rule {
            Rule::Divide => &self.operands[1..],
            Rule::IntegerPower(..2) | Rule::BuiltIn(_) => &self.operands,
            _ => &[],
        }
    }
}

impl<'a> Sweep<'a> {
    fn of(kernel: &Kernel, runtime: &'a TokenStream) -> Option<Self> {
        let mut sweep = Self { steps: Vec::new(), inputs: Vec::new(), runtime };
        sweep.record(&kernel.body).map(|_| sweep)
    }

    fn record(&mut self, expression: &Expression) -> Option<usize> {
        let (operation, operands) = match expression {
            Expression::Input(index) => return Some(self.step(Rule::Input(*index), Vec::new())),
            Expression::Constant(index) => return Some(self.step(Rule::Constant(*index), Vec::new())),
            Expression::Operation(operation, operands) => (operation, operands),
        };
        let operands = operands.iter().map(|operand| self.record(operand)).collect::<Option<Vec<_>>>()?;
        Some(match operation {
            Operation::Chain(operators) => operators
                .iter()
                .zip(&operands)
                .skip(1)
                .try_fold(operands[0], |left, (&operator, &right)| {
                    Some(self.step(Rule::of(operator)?, vec![left, right]))
                })?,
            Operation::Negative => self.step(Rule::Negative, operands),
            Operation::IntegerPower(exponent) => self.step(Rule::IntegerPower(*exponent), operands),
            Operation::BuiltIn(name) => self.step(Rule::BuiltIn(name), operands),
            Operation::User(..) | Operation::If(_) => return None,
        })
    }

    /// A step that is there already serves again.
    fn step(&mut self, rule: Rule, operands: Vec<usize>) -> usize {
        let step = Step { rule, operands };
        self.steps.iter().position(|known| *known == step).unwrap_or_else(|| {
            let own = if let Rule::Input(index) = rule { Some(index) } else { None };
            let inherited = step.operands.iter().flat_map(|&operand| self.inputs[operand].iter().copied());
            self.inputs.push(inherited.chain(own).collect());
            self.steps.push(step);
            self.steps.len() - 1
        })
    }

    fn varies(&self, step: usize) -> bool {
        !self.inputs[step].is_empty()
    }

    fn partials(&self, number: usize, order: Order) -> Partials {
        let Step { rule, operands } = &self.steps[number];
        let (own, inverse) = (value(number), local("inverse", number));
        let [a, b] = [0, 1].map(|k| operands.get(k).copied().unwrap_or(number));
        let (x, y, mut code) = (value(a), value(b), quote!());
        let (formula, slopes, curvatures) = match *rule {
            Rule::Input(index) => (quote!(__nlp_x[#index]), vec![], vec![]),
            Rule::Constant(index) => (quote!(__nlp_c[#index]), vec![], vec![]),
            Rule::Negative => (quote!(-#x), vec![quote!(-1f64)], vec![]),
            Rule::Add => (quote!(#x + #y), vec![quote!(1f64), quote!(1f64)], vec![]),
            Rule::Subtract => (quote!(#x - #y), vec![quote!(1f64), quote!(-1f64)], vec![]),
            Rule::Multiply => {
                (quote!(#x * #y), vec![quote!(#y), quote!(#x)], vec![(a, Some(b), quote!(1f64))])
            }
            Rule::Divide => {
                code = quote!(let #inverse = 1f64 / #y;);
                let second = vec![
                    (a, Some(b), quote!(-#inverse * #inverse)),
                    (b, None, quote!(2f64 * #own * #inverse * #inverse)),
                ];
                (quote!(#x / #y), vec![quote!(#inverse), quote!(-#own * #inverse)], second)
            }
            Rule::IntegerPower(exponent @ 2..) => {
                let (real, [first, second]) = (f64::from(exponent), [exponent - 1, exponent - 2]);
                let [once, twice] = [real, real * (real - 1.0)].map(real_literal);
                let curvature = vec![(a, None, quote!(#twice * #x.powi(#second)))];
                (quote!(#x.powi(#exponent)), vec![quote!(#once * #x.powi(#first))], curvature)
            }
            Rule::IntegerPower(exponent @ ..0) => {
                let (real, runtime) = (f64::from(exponent), self.runtime);
                let [once, twice] = [real, real * (real - 1.0)].map(real_literal);
                code = quote!(let #inverse = 1f64 / #x;);
                let curvature = vec![(a, None, quote!(#twice * #own * #inverse * #inverse))];
                (
                    quote!(#runtime::Real::powi(#x, #exponent)),
                    vec![quote!(#once * #own * #inverse)],
                    curvature,
                )
            }
            Rule::IntegerPower(exponent) => {
                return self.of_function(number, "powi", quote!(#exponent), order)
            }
            Rule::BuiltIn(name) => return self.of_function(number, name, quote!(), order),
        };
        Partials {
            code: quote!(#code let #own: f64 = #formula;),
            slopes: operands.iter().copied().zip(slopes).filter(|(step, _)| self.varies(*step)).collect(),
            curvatures: curvatures
                .into_iter()
                .filter(|&(a, b, _)| self.varies(a) && b.is_none_or(|b| self.varies(b)))
                .collect(),
        }
    }

    /// The operands of a step that vary, each with itself and with each earlier one.
    fn pairs(&self, number: usize) -> Vec<(usize, usize)> {
        let operands = self.steps[number].operands.iter().copied();
        let moving: BTreeSet<usize> = operands.filter(|&step| self.varies(step)).collect();
        moving.iter().flat_map(|&a| moving.range(..=a).map(move |&b| (a, b))).collect()
    }

    fn is_kept(&self, number: usize) -> bool {
        matches!(self.steps[number].rule, Rule::BuiltIn(name) if !CHEAP_FUNCTIONS.contains(&name))
    }

    /// How many numbers the steps before this one keep.
    fn kept_before(&self, number: usize) -> usize {
        (0..number).filter(|&step| self.is_kept(step)).map(|step| PARTS * self.pairs(step).len()).sum()
    }

    /// By one dual number for each operand that varies, or each pair of them.
    fn of_function(&self, number: usize, name: &str, more: TokenStream, order: Order) -> Partials {
        let (runtime, name, operands) = (self.runtime, format_ident!("{name}"), &self.steps[number].operands);
        let (mut partials, own, is_kept) = (Partials::default(), value(number), self.is_kept(number));
        if !is_kept && matches!(order, Order::Value | Order::KnownValue) {
            let operands = operands.iter().copied().map(value);
            partials.code = quote!(let #own: f64 = #runtime::Real::#name(#(#operands,)* #more););
            return partials;
        }
        for ((a, b), first) in self.pairs(number).into_iter().zip((self.kept_before(number)..).step_by(PARTS))
        {
            let seeds = operands.iter().map(|&step| {
                let (at, first, second) = (value(step), step == a, step == b);
                match order {
                    Order::First => quote!(#runtime::first_order(#at, #first)),
                    _ => quote!(#runtime::second_order(#at, #first, #second)),
                }
            });
            let (parts, places) = (format_ident!("__nlp_parts{number}_{a}_{b}"), first..first + PARTS);
            let (call, places) =
                (quote!(#runtime::Real::#name(#(#seeds,)* #more).parts()), quote!(#(__nlp_kept[#places]),*));
            if a == b || order != Order::First {
                partials.code.extend(match (is_kept, order) {
                    (true, Order::Value) => quote!(let #parts = #call; [#places] = #parts;),
                    (true, _) => quote!(let #parts = [#places];),
                    (false, _) => quote!(let #parts = #call;),
                });
                partials.code.extend(quote!(let #own = #parts[0];));
                partials.curvatures.push((a, (a != b).then_some(b), quote!(#parts[2])));
            }
            partials.slopes.extend((a == b).then(|| (a, quote!(#parts[1]))));
        }
        partials
    }

    fn value(&self, order: Order) -> TokenStream {
        let (steps, result) = (0..self.steps.len(), value(self.steps.len() - 1));
        steps.map(|number| self.partials(number, order).code).chain([quote!(#result)]).collect()
    }

    /// All steps' partials, and the code of their values and adjoints.
    fn there_and_back(&self, order: Order) -> (Vec<Partials>, TokenStream) {
        let all: Vec<Partials> = (0..self.steps.len()).map(|number| self.partials(number, order)).collect();
        let mut code: TokenStream = all.iter().map(|partials| partials.code.clone()).collect();
        let mut pulls = vec![Vec::new(); all.len()];
        pulls[all.len() - 1].push(quote!(1f64));
        for (number, partials) in all.iter().enumerate().rev().filter(|&(number, _)| self.varies(number)) {
            let (own, pull) = (adjoint(number), sum(std::mem::take(&mut pulls[number])));
            code.extend(quote!(let #own: f64 = #pull;));
            partials.slopes.iter().for_each(|(operand, slope)| pulls[*operand].push(quote!(#own * (#slope))));
        }
        (all, code)
    }

    fn slopes(&self, width: usize) -> TokenStream {
        let (_, code) = self.there_and_back(Order::First);
        let by_input = |index: usize| self.steps.iter().position(|step| step.rule == Rule::Input(index));
        let slopes = (0..width).filter_map(by_input).map(adjoint);
        let result = self.unless_extreme("checked_slopes", quote!([#(#slopes),*]));
        quote!(#code #result)
    }

    fn hessian(&self) -> Hessian {
        let (all, mut code) = self.there_and_back(Order::Second);
        let mut entries: BTreeMap<[usize; 2], Vec<TokenStream>> = BTreeMap::new();
        for (number, partials) in all.iter().enumerate() {
            code.extend(self.gradient(number, partials));
            for (k, (a, b, curvature)) in partials.curvatures.iter().enumerate() {
                let (weight, own) = (format_ident!("__nlp_weight{number}_{k}"), adjoint(number));
                code.extend(quote!(let #weight: f64 = #own * (#curvature);));
                let (a, is_mixed, b) = (*a, b.is_some(), b.unwrap_or(*a));
                let places = self.inputs[a].iter().flat_map(|&i| self.inputs[b].iter().map(move |&j| (i, j)));
                for (i, j) in places.filter(|(i, j)| is_mixed || j <= i) {
                    let (left, right) = (slope(a, i), slope(b, j));
                    let twice = (is_mixed && i == j).then(|| quote!(*2f64));
                    entries
                        .entry([i.max(j), i.min(j)])
                        .or_default()
                        .push(quote!(#weight * #left * #right #twice));
                }
            }
        }
        (code, entries)
    }

    fn curvatures(&self, width: usize, (code, mut entries): Hessian) -> TokenStream {
        let rows = (0..width).map(|i| {
            let row = (0..width).map(|j| sum(entries.remove(&[i, j]).unwrap_or_default()));
            quote!([#(#row),*])
        });
        let result = self.unless_extreme("checked_curvatures", quote!([#(#rows),*]));
        quote!(#code #result)
    }

    /// Defines a step's slope by each input that it depends on.
    fn gradient(&self, number: usize, partials: &Partials) -> TokenStream {
        let define = |&input: &usize| {
            let through =
                partials.slopes.iter().filter(|(operand, _)| self.inputs[*operand].contains(&input));
            let terms = through.map(|(operand, outer)| {
                let inner = slope(*operand, input);
                quote!((#outer) * #inner)
            });
            let own = slope(number, input);
            let formula = if partials.slopes.is_empty() { quote!(1f64) } else { sum(terms) };
            quote!(let #own: f64 = #formula;)
        };
        self.inputs[number].iter().map(define).collect()
    }

    /// Has the runtime check the result, and the arguments of all that is no polynomial.
    fn unless_extreme(&self, check: &str, result: TokenStream) -> TokenStream {
        let arguments: BTreeSet<usize> =
            self.steps.iter().flat_map(Step::delicate_operands).copied().collect();
        if arguments.is_empty() {
            return result;
        }
        let (runtime, check) = (self.runtime, format_ident!("{check}"));
        let size =
            sum(arguments.into_iter().filter(|&step| self.varies(step)).map(value).map(|x| quote!(#x.abs())));
        quote!(#runtime::#check::<Self, _, _>(#result, #size, __nlp_x, __nlp_c))
    }
}
