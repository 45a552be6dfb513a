//! Writes a tape's values, gradients and Hessian as code without loops or indices.
//!
//! A node has the locals `value`, `slopes` (by its columns), `edges` (by the nodes that it reads), `adjoint` and
//! `square`, which mean what they do in the runtime's graph. Sums start from -0, which the compiler can drop.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::tape::{Node, Number, Slot, Tape, Term};
use crate::generate::sweep::{self, Outline};
use crate::generate::{kernel, local, logic};
use crate::lower::{Kernel, Shape};

/// The chain rule's code grows with the square of a node's width; past this many statements the graph is better.
const MAX_UPDATES: usize = 600;

/// The derivatives of functions are long. In a model with more than this, the terms of a kernel share one copy.
const MAX_INLINE_FUNCTIONS: usize = 48;

/// The bodies of `Problem`'s three evaluations.
pub struct Evaluations {
    pub values: TokenStream,
    pub gradients: TokenStream,
    pub hessian: TokenStream,
    /// Whether all second derivatives are known to be constant.
    pub is_quadratic: bool,
}

/// With the room that they need for numbers of their own.
pub fn evaluations(tape: &Tape, kernels: &[Kernel], runtime: &TokenStream) -> Option<(Evaluations, usize)> {
    let updates = tape.nodes.iter().flat_map(edges).map(|input| tape.nodes[input].columns.len()).sum();
    let outlines: Vec<Outline> = kernels.iter().map(|kernel| sweep::outline(kernel, runtime)).collect();
    let (first_kept, kept) = kept_places(tape, &outlines);
    let mut writer =
        Writer { tape, kernels, outlines, first_kept, runtime, places: BTreeMap::new(), updates };
    let width = tape.nodes.iter().filter_map(|node| node.columns.last()).max().map_or(0, |last| last + 1);
    let (numbers, rows) = (tape.numbers, tape.rows.len());
    let names = quote!(let mut __nlp_at = __nlp_at; let (__nlp_x, __nlp_numbers, __nlp_kept));
    let inputs = quote!(#names = #runtime::inputs::<#width, #numbers, #kept>(&mut __nlp_at););
    let known =
        quote!(#names = #runtime::known_inputs::<#width, #numbers, #kept, #rows>(self, &mut __nlp_at););
    let hessian =
        (updates <= MAX_UPDATES).then(|| writer.hessian(width)).filter(|_| writer.updates <= MAX_UPDATES)?;
    let (values, gradients) = (writer.values(), writer.gradients());
    let evaluations = Evaluations {
        values: quote!(#inputs #values),
        gradients: quote!(#known #gradients),
        hessian: quote!(#known #hessian),
        is_quadratic: is_quadratic(tape, kernels),
    };
    Some((evaluations, if kept == 0 { 0 } else { width + kept }))
}

fn is_quadratic(tape: &Tape, kernels: &[Kernel]) -> bool {
    let is_linear =
        |input: &Slot| !matches!(*input, Slot::Node(node) if tape.nodes[node].coefficients().is_none());
    tape.nodes.iter().flat_map(|node| &node.terms).all(|term| match term.shape {
        Shape::Linear => true,
        Shape::Kernel(number) if !kernel::is_quadratic(&kernels[number]) => false,
        _ => term.inputs.iter().all(is_linear),
    })
}

/// By node and by term, where the numbers that it keeps begin; and how many all terms keep.
fn kept_places(tape: &Tape, outlines: &[Outline]) -> (Vec<Vec<usize>>, usize) {
    let mut end = 0;
    let mut place = |term: &Term| {
        let count = if let Shape::Kernel(kernel) = term.shape { outlines[kernel].kept } else { 0 };
        end += count;
        end - count
    };
    (tape.nodes.iter().map(|node| node.terms.iter().map(&mut place).collect()).collect(), end)
}

struct Writer<'a> {
    tape: &'a Tape,
    kernels: &'a [Kernel],
    /// By kernel.
    outlines: Vec<Outline>,
    first_kept: Vec<Vec<usize>>,
    runtime: &'a TokenStream,
    /// The position in `__nlp_entries` of each non-zero of the Hessian's lower triangle.
    places: BTreeMap<(usize, usize), usize>,
    updates: usize,
}

fn value(input: Slot) -> TokenStream {
    match input {
        Slot::Variable(j) => quote!(__nlp_x[#j]),
        Slot::Node(node) => {
            let name = local("value", node);
            quote!(#name)
        }
    }
}

/// The nodes that a node reads.
fn edges(node: &Node) -> Vec<usize> {
    let inputs = node.terms.iter().flat_map(|term| &term.inputs);
    let mut edges: Vec<usize> =
        inputs.filter_map(|&input| if let Slot::Node(k) = input { Some(k) } else { None }).collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}

fn position(list: &[usize], entry: usize) -> usize {
    list.partition_point(|&other| other < entry)
}

impl<'a> Writer<'a> {
    fn is_root(&self, node: usize) -> bool {
        node == self.tape.objective || self.tape.rows.contains(&node)
    }

    fn is_compiled_once(&self, kernel: usize) -> bool {
        let terms = self.tape.nodes.iter().flat_map(|node| &node.terms);
        let used =
            terms.filter_map(|term| if let Shape::Kernel(used) = term.shape { Some(used) } else { None });
        let functions = |kernel: usize| self.kernels[kernel].body.functions();
        functions(kernel) > 0
            && used.clone().filter(|&used| used == kernel).count() > 1
            && used.map(functions).sum::<usize>() > MAX_INLINE_FUNCTIONS
    }

    /// A node's terms, each with the place of what it keeps.
    fn terms(&self, node: usize) -> Vec<(&'a Term, usize)> {
        self.tape.nodes[node].terms.iter().zip(self.first_kept[node].iter().copied()).collect()
    }

    /// A call of one of `Formula`'s functions.
    fn kernel(&self, function: &str, number: usize, (term, first): (&Term, usize)) -> TokenStream {
        let (function, name) = (format_ident!("{function}"), kernel::name(number));
        let (runtime, inputs, constants) =
            (self.runtime, term.inputs.iter().map(|&input| value(input)), &term.constants);
        let end = first + self.outlines[number].kept;
        let kept = match (function == "value", first == end) {
            (true, true) => quote!(&mut []),
            (true, false) => quote!(&mut __nlp_kept[#first..#end]),
            (false, true) => quote!(&[]),
            (false, false) => quote!(&__nlp_kept[#first..#end]),
        };
        let arguments = quote!([#(#inputs),*], [#(#constants),*], #kept);
        if (function == "slopes" || function == "curvatures") && self.is_compiled_once(number) {
            return quote!(#runtime::#function::<#name, _, _>(#arguments));
        }
        quote!(<#name as #runtime::Formula<_, _>>::#function(#arguments))
    }

    /// The roots are needed only for the values, which are also the first to be taken at a point.
    fn node_values(&self, with_roots: bool) -> TokenStream {
        let nodes =
            self.tape.nodes.iter().enumerate().filter(|&(number, _)| with_roots || !self.is_root(number));
        let define = |(number, node): (usize, &Node)| {
            let function = if with_roots { "value" } else { "known_value" };
            let terms = self.terms(number).into_iter().map(|(term, kept)| {
                let (coefficient, first) = (&term.coefficient, value(term.inputs[0]));
                let value = match term.shape {
                    Shape::Kernel(kernel) => self.kernel(function, kernel, (term, kept)),
                    Shape::Linear => first,
                    Shape::Product | Shape::Weighted => {
                        let second = value(term.inputs[1]);
                        quote!((#first * #second))
                    }
                };
                quote!(#coefficient * #value)
            });
            let (name, constant) = (local("value", number), node.constant.summand());
            quote!(let #name: f64 = #constant #(+ #terms)*;)
        };
        nodes.map(define).collect()
    }

    fn values(&self) -> TokenStream {
        let (nodes, objective) = (self.node_values(true), local("value", self.tape.objective));
        let (count, rows) = (self.tape.rows.len(), self.tape.rows.iter().map(|&row| local("value", row)));
        quote!(#nodes __nlp_out[..#count].copy_from_slice(&[#(#rows),*]); #objective)
    }

    /// Defines the node's `slopes` and `edges`, as far as its own terms go.
    fn term_slopes(&self, number: usize) -> TokenStream {
        let (node, slopes, edge_slopes) =
            (&self.tape.nodes[number], local("slopes", number), local("edges", number));
        let edges = edges(node);
        let terms = self.terms(number).into_iter().map(|(term, kept)| {
            let inner = match term.shape {
                Shape::Linear => quote!([1f64]),
                Shape::Product | Shape::Weighted => {
                    let (runtime, a, b) = (self.runtime, value(term.inputs[0]), value(term.inputs[1]));
                    quote!(#runtime::product_slopes([#a, #b]))
                }
                Shape::Kernel(kernel) => self.kernel("slopes", kernel, (term, kept)),
            };
            let entries = term.inputs.iter().map(|&input| match input {
                Slot::Variable(j) => (&slopes, position(&node.columns, j)),
                Slot::Node(k) => (&edge_slopes, position(&edges, k)),
            });
            let coefficient = &term.coefficient;
            let updates = entries
                .enumerate()
                .map(|(a, (list, entry))| quote!(#list[#entry] += #coefficient * __nlp_inner[#a];));
            quote!(let __nlp_inner = #inner; #(#updates)*)
        });
        let (width, reads) = (node.columns.len(), edges.len());
        quote!(let (mut #slopes, mut #edge_slopes) = ([-0f64; #width], [-0f64; #reads]); #(#terms)*)
    }

    /// Whether a term is loose, as the runtime's `Link` has it.
    fn is_loose(&self, term: &Term) -> TokenStream {
        let numbers = || term.constants.iter().chain([&term.coefficient]);
        let has_branch =
            matches!(term.shape, Shape::Kernel(number) if kernel::has_branch(&self.kernels[number]));
        if has_branch || numbers().any(|number| matches!(number, Number::Literal(0.0))) {
            return quote!(true);
        }
        let data =
            numbers().filter(|number| matches!(number, Number::Code(_))).map(|number| quote!(#number == 0.0));
        let nodes = term.inputs.iter().filter_map(|input| {
            if let Slot::Node(node) = input {
                Some(local("loose", *node))
            } else {
                None
            }
        });
        logic(false, &data.chain(nodes.map(|name| quote!(#name))).collect::<Vec<_>>())
    }

    /// Defines the node's `loose`, and the `link` to each node that it reads.
    fn links(&self, number: usize) -> TokenStream {
        let (runtime, node, loose) = (self.runtime, &self.tape.nodes[number], local("loose", number));
        let links = edges(node).into_iter().map(|input| {
            let readers = node.terms.iter().filter(|term| term.shape != Shape::Linear && term.inputs.contains(&Slot::Node(input)));
            let ignored = logic(true, &readers.map(|term| self.is_loose(term)).collect::<Vec<_>>());
            let (name, value, loose) = (local("link", input), local("value", input), local("loose", input));
            let is_linear = self.tape.nodes[input].coefficients().is_some();
            quote!(let #name = #runtime::Link { value: #value, may_be_ignored: #ignored, may_be_flat: #is_linear || #loose };)
        });
        let own = (!self.is_root(number)).then(|| {
            let terms: Vec<TokenStream> = node.terms.iter().map(|term| self.is_loose(term)).collect();
            let is_loose = logic(terms.is_empty(), &terms);
            quote!(let #loose = #is_loose;)
        });
        quote!(#(#links)* #own)
    }

    /// Completes the node's `slopes` by the chain rule: for a gradient, after its `links`.
    fn join(&self, number: usize, is_gradient: bool) -> TokenStream {
        let (node, slopes, edge_slopes) =
            (&self.tape.nodes[number], local("slopes", number), local("edges", number));
        let (runtime, mut code) = (self.runtime, TokenStream::new());
        for (edge, input) in edges(node).into_iter().enumerate() {
            let inner = local("slopes", input);
            for (k, &j) in self.tape.nodes[input].columns.iter().enumerate() {
                let entry = position(&node.columns, j);
                let (factors, link) = (quote!(#edge_slopes[#edge], #inner[#k]), local("link", input));
                let rule = if is_gradient {
                    quote!(slope_through(#factors, #link))
                } else {
                    quote!(chain(#factors))
                };
                code.extend(quote!(#slopes[#entry] += #runtime::#rule;));
            }
        }
        code
    }

    fn gradients(&self) -> TokenStream {
        let (tape, values) = (self.tape, self.node_values(false));
        let nodes = (0..tape.nodes.len())
            .flat_map(|number| [self.term_slopes(number), self.links(number), self.join(number, true)]);
        let (objective, columns) = (local("slopes", tape.objective), &tape.nodes[tape.objective].columns);
        let entries = 0..columns.len();
        let jacobian: Vec<TokenStream> = (tape.rows.iter())
            .flat_map(|&row| (0..tape.nodes[row].columns.len()).map(move |k| (local("slopes", row), k)))
            .map(|(slopes, k)| quote!(#slopes[#k]))
            .collect();
        let (width, count) = (columns.last().map_or(0, |last| last + 1), jacobian.len());
        quote! {
            #values
            #(#nodes)*
            let __nlp_gradient = &mut __nlp_gradient[..#width];
            #(__nlp_gradient[#columns] = #objective[#entries];)*
            __nlp_jacobian[..#count].copy_from_slice(&[#(#jacobian),*]);
        }
    }

    fn hessian(&mut self, width: usize) -> TokenStream {
        let (tape, runtime) = (self.tape, self.runtime);
        let mut code = self.node_values(false);
        for (number, node) in tape.nodes.iter().enumerate() {
            let (adjoint, square) = (local("adjoint", number), local("square", number));
            code.extend(match tape.rows.iter().position(|&row| row == number) {
                Some(row) => quote!(let #adjoint = __nlp_weights[#row];),
                None if number == tape.objective => quote!(let #adjoint = __nlp_weight;),
                None => quote!(let (mut #adjoint, mut #square) = (-0f64, -0f64);),
            });
            if !self.is_root(number) {
                code.extend([self.term_slopes(number), self.join(number, false)]);
            } else if !edges(node).is_empty() {
                code.extend(self.term_slopes(number));
            }
        }
        let mut squared = Vec::new();
        for (number, node) in tape.nodes.iter().enumerate().rev() {
            let (adjoint, edge_slopes) = (local("adjoint", number), local("edges", number));
            let inputs = edges(node).into_iter().map(|input| local("adjoint", input)).enumerate();
            code.extend(
                inputs.map(|(edge, input)| quote!(#input += #runtime::chain(#adjoint, #edge_slopes[#edge]);)),
            );
            let terms: TokenStream = self
                .terms(number)
                .into_iter()
                .map(|term| self.term_curvature(&adjoint, term, &mut squared))
                .collect();
            code.extend(quote!(if #adjoint != 0.0 { #terms }));
            if squared.contains(&number) {
                let (input, square) = (Slot::Node(number), local("square", number));
                code.extend(self.outer_product(&quote!(#square), input, None));
            }
        }
        let mut places: Vec<_> = self.places.iter().collect();
        places.sort_by_key(|&(_, position)| position);
        let (count, places) = (places.len(), places.iter().map(|((i, j), _)| quote!((#i, #j))));
        // That of the dense method, unless only linear rows read the last variables.
        let (stride, rows) = (width.max(1).next_multiple_of(4), tape.rows.len());
        quote! {
            let (mut __nlp_entries, __nlp_weights) = ([-0f64; #count], &__nlp_weights[..#rows]);
            #code
            #runtime::add_entries::<#stride, #count>(__nlp_out, &[#(#places),*], &__nlp_entries);
        }
    }

    /// Notes in `squared` the nodes whose `square` it adds to.
    fn term_curvature(
        &mut self,
        adjoint: &proc_macro2::Ident,
        (term, kept): (&Term, usize),
        squared: &mut Vec<usize>,
    ) -> TokenStream {
        let (coefficient, inputs) = (&term.coefficient, &term.inputs);
        let (mut code, pairs) = match term.shape {
            Shape::Linear => return quote!(),
            Shape::Product | Shape::Weighted => (quote!(), vec![(1, 0, quote!(#adjoint * #coefficient))]),
            Shape::Kernel(kernel) => {
                let (width, second) = (inputs.len(), self.kernel("curvatures", kernel, (term, kept)));
                let pairs = self.outlines[kernel].pattern.iter().copied();
                let weighted = |[a, b]: [usize; 2]| (a, b, quote!(__nlp_factor * __nlp_second[#a][#b]));
                // Where the factor is zero they are not taken, since they may be NaN.
                let code = quote! {
                    let __nlp_factor = #adjoint * #coefficient;
                    let __nlp_second = if __nlp_factor == 0.0 { [[0f64; #width]; #width] } else { #second };
                };
                (code, pairs.map(weighted).collect())
            }
        };
        for (a, b, factor) in pairs {
            let times = if a == b { 1.0 } else { 2.0 };
            code.extend(match inputs[a] {
                Slot::Node(node) if inputs[b] == inputs[a] => {
                    squared.push(node);
                    let square = local("square", node);
                    quote!(#square += #times * #factor;)
                }
                input => self.outer_product(&factor, input, (a != b).then_some(inputs[b])),
            });
        }
        code
    }

    /// Adds `factor * u u'`, or with another input `factor * (u v' + v u')`, for their gradients `u` and `v`.
    fn outer_product(&mut self, factor: &TokenStream, input: Slot, other: Option<Slot>) -> TokenStream {
        let runtime = self.runtime;
        let scaled = |factor: TokenStream, input: Slot, k: usize| match input {
            Slot::Variable(_) => factor,
            Slot::Node(node) => {
                let slopes = local("slopes", node);
                quote!(#runtime::chain(#factor, #slopes[#k]))
            }
        };
        let (second, mut code) = (other.unwrap_or(input), TokenStream::new());
        for (a, i) in self.tape.columns(input).into_iter().enumerate() {
            if self.updates > MAX_UPDATES {
                break;
            }
            for (b, j) in
                self.tape.columns(second).into_iter().enumerate().filter(|&(_, j)| other.is_some() || j <= i)
            {
                let next = self.places.len();
                let entry = *self.places.entry((i.max(j), i.min(j))).or_insert(next);
                let twice = (other.is_some() && i == j).then(|| quote!(2f64 *));
                let product = scaled(scaled(factor.clone(), input, a), second, b);
                code.extend(quote!(__nlp_entries[#entry] += #twice #product;));
                self.updates += 1;
            }
        }
        code
    }
}
