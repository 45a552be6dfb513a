//! Evaluates and differentiates a block of terms that share a formula.

use std::array::from_fn;

use num_dual::{Dual64, HyperDual64};

use super::evaluate::Curvature;
use super::{Port, Term};
use crate::real::{FirstOrder, Real, SecondOrder};

/// A formula of `K` inputs and `C` constants. The macro writes one for each distinct shape of term.
pub trait Formula<const K: usize, const C: usize> {
    /// The formula's value.
    fn at<T: Real>(inputs: [T; K], constants: [f64; C]) -> T;
}

/// A [`Formula`], compiled for values, slopes and second derivatives.
pub struct Kernel {
    pub(super) width: usize,
    pub(super) values: fn(&Span<'_>, &mut [f64]),
    pub(super) slopes: fn(&Span<'_>, &[f64], &mut [f64]),
    pub(super) curvature: fn(&Span<'_>, &[f64], &mut Curvature<'_, '_>),
}

/// The terms of one block, and the tables that they point into.
pub(super) struct Span<'a> {
    pub terms: &'a [Term],
    pub ports: &'a [Port],
    pub constants: &'a [f64],
}

impl Span<'_> {
    #[inline]
    fn ports<const K: usize>(&self, term: &Term) -> &[Port; K] {
        chunk(self.ports, term.first_port)
    }

    #[inline]
    fn arguments<const K: usize, const C: usize>(&self, term: &Term, values: &[f64]) -> ([f64; K], [f64; C]) {
        let mut inputs = [0.0; K];
        for (input, port) in inputs.iter_mut().zip(self.ports::<K>(term)) {
            *input = values[port.slot as usize];
        }
        (inputs, if C == 0 { [0.0; C] } else { *chunk(self.constants, term.first_constant) })
    }
}

#[inline]
fn chunk<T, const N: usize>(table: &[T], first: u32) -> &[T; N] {
    let first = first as usize;
    table[first..first + N].first_chunk().expect("the slice has N entries")
}

impl Kernel {
    /// Compiles a formula.
    pub const fn of<F: Formula<K, C>, const K: usize, const C: usize>() -> Self {
        Self { width: K, values: values::<F, K, C>, slopes: slopes::<F, K, C>, curvature: curvature::<F, K, C> }
    }
}

fn values<F: Formula<K, C>, const K: usize, const C: usize>(span: &Span<'_>, values: &mut [f64]) {
    for term in span.terms {
        let (inputs, constants) = span.arguments(term, values);
        values[term.target as usize] += term.coefficient * F::at(inputs, constants);
    }
}

// One pass for each input, or pair of inputs, with scalar duals: the code is as small for any width, and the
// compiler hoists the values and local derivatives, which all passes share.
fn slopes<F: Formula<K, C>, const K: usize, const C: usize>(span: &Span<'_>, values: &[f64], entries: &mut [f64]) {
    for term in span.terms {
        let (inputs, constants) = span.arguments(term, values);
        let mut slopes = [0.0; K];
        for (a, slope) in slopes.iter_mut().enumerate() {
            *slope = F::at(seed_first(&inputs, a), constants).0.eps;
        }
        for (port, slope) in span.ports::<K>(term).iter().zip(&slopes) {
            entries[port.entry as usize] += term.coefficient * slope;
        }
    }
}

fn curvature<F: Formula<K, C>, const K: usize, const C: usize>(
    span: &Span<'_>,
    values: &[f64],
    out: &mut Curvature<'_, '_>,
) {
    for term in span.terms {
        let weight = out.weight(term);
        if weight == 0.0 {
            continue;
        }
        let (inputs, constants) = span.arguments(term, values);
        let mut second = [[0.0; K]; K];
        for (a, row) in second.iter_mut().enumerate() {
            for (b, entry) in row[..=a].iter_mut().enumerate() {
                *entry = F::at(seed_second(&inputs, a, b), constants).0.eps1eps2;
            }
        }
        out.add_term(span.ports::<K>(term), weight, second.as_flattened());
    }
}

#[inline]
fn seed_first<const K: usize>(inputs: &[f64; K], a: usize) -> [FirstOrder; K] {
    from_fn(|k| FirstOrder(Dual64::new(inputs[k], f64::from(k == a))))
}

#[inline]
fn seed_second<const K: usize>(inputs: &[f64; K], a: usize, b: usize) -> [SecondOrder; K] {
    from_fn(|k| SecondOrder(HyperDual64::new(inputs[k], f64::from(k == a), f64::from(k == b), 0.0)))
}

/// The kernels that every model has. A model's own are numbered after them.
pub(super) static BUILT_IN: [Kernel; 2] = [
    // The slopes of linear terms are constants of the graph.
    Kernel { width: 1, values: values::<Identity, 1, 0>, slopes: |_, _, _| (), curvature: |_, _, _| () },
    Kernel { width: 2, values: values::<Product, 2, 0>, slopes: product_slopes, curvature: product_curvature },
];
pub(super) const LINEAR: u32 = 0;
pub(super) const PRODUCT: u32 = 1;

struct Identity;

impl Formula<1, 0> for Identity {
    #[inline]
    fn at<T: Real>([a]: [T; 1], []: [f64; 0]) -> T {
        a
    }
}

struct Product;

impl Formula<2, 0> for Product {
    #[inline]
    fn at<T: Real>([a, b]: [T; 2], []: [f64; 0]) -> T {
        a * b
    }
}

fn product_slopes(span: &Span<'_>, values: &[f64], entries: &mut [f64]) {
    for term in span.terms {
        let [a, b] = span.ports(term);
        entries[a.entry as usize] += term.coefficient * values[b.slot as usize];
        entries[b.entry as usize] += term.coefficient * values[a.slot as usize];
    }
}

fn product_curvature(span: &Span<'_>, _: &[f64], out: &mut Curvature<'_, '_>) {
    for term in span.terms {
        let [a, b] = span.ports(term);
        out.add_mixed(a.slot, b.slot, out.weight(term));
    }
}
