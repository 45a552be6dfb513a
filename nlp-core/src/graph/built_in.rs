//! The kernels that every model has. A model's own are numbered after them.

use std::marker::PhantomData;

use super::curvature::{Curvature, Pattern, add_mirrored};
use super::kernel::{Derivatives, Formula, Kernel, Sums, second_order};
use super::{Slot, rules};
use crate::linalg::rarely;
use crate::real::{Binary, Real, Unary};

pub(super) static BUILT_IN: [Kernel; 9] = [
    Kernel { width: 1, constants: 0, has_branch: false, kept: 0, values: linear_values, derivatives: None },
    Kernel {
        width: 2,
        constants: 0,
        has_branch: false,
        kept: 0,
        values: product_values,
        derivatives: Some(Derivatives {
            is_quadratic: true,
            functions: 0,
            pattern: Pattern::triangle(2),
            first: product_slopes,
            second: None,
            add_second: product_curvature,
        }),
    },
    Kernel::of::<Abs, 1, 0>(),
    Kernel::of::<Extreme<true>, 2, 0>(),
    Kernel::of::<Extreme<false>, 2, 0>(),
    Kernel::of::<Quotient, 2, 0>(),
    Kernel::of::<Kept<Power>, 1, 1>(),
    Kernel::of::<Kept<AnyUnary>, 1, 1>(),
    Kernel::of::<AnyBinary, 2, 1>(),
];
pub(super) const LINEAR: u32 = 0;
pub(super) const PRODUCT: u32 = 1;
pub(super) const ABS: u32 = 2;
pub(super) const MAX: u32 = 3;
pub(super) const MIN: u32 = 4;
pub(super) const QUOTIENT: u32 = 5;
pub(super) const POWER: u32 = 6;
/// These two take the `code` of their function as their constant.
pub(super) const UNARY: u32 = 7;
pub(super) const BINARY: u32 = 8;

/// With this many terms for each node, the end of a node's terms is a rare event.
const LONG_RUN: usize = 12;

/// It is never zero, which would make the term loose.
pub(super) fn code(function: usize) -> f64 {
    (function + 1) as f64
}

struct Abs;

impl Formula<1, 0> for Abs {
    #[inline]
    fn at<T: Real>([a]: [T; 1], []: [f64; 0]) -> T {
        a.abs()
    }
}

struct Extreme<const IS_MAX: bool>;

impl<const IS_MAX: bool> Formula<2, 0> for Extreme<IS_MAX> {
    const HAS_BRANCH: bool = true;

    #[inline]
    fn at<T: Real>([a, b]: [T; 2], []: [f64; 0]) -> T {
        if IS_MAX { a.max(b) } else { a.min(b) }
    }
}

struct Quotient;

impl Formula<2, 0> for Quotient {
    #[inline]
    fn at<T: Real>([a, b]: [T; 2], []: [f64; 0]) -> T {
        a / b
    }
}

struct Power;

impl Formula<1, 1> for Power {
    #[inline]
    fn at<T: Real>([base]: [T; 1], [exponent]: [f64; 1]) -> T {
        base.powf(exponent)
    }
}

struct AnyUnary;

impl Formula<1, 1> for AnyUnary {
    #[inline]
    fn at<T: Real>([x]: [T; 1], [code]: [f64; 1]) -> T {
        Unary::ALL[code as usize - 1].of(x)
    }
}

struct AnyBinary;

impl Formula<2, 1> for AnyBinary {
    #[inline]
    fn at<T: Real>([a, b]: [T; 2], [code]: [f64; 1]) -> T {
        Binary::ALL[code as usize - 1].of(a, b)
    }
}

/// A costly function of one number, which is called once at a point: its value keeps both derivatives.
struct Kept<F>(PhantomData<F>);

impl<F: Formula<1, 1>> Formula<1, 1> for Kept<F> {
    const KEPT: usize = 3;

    #[inline]
    fn at<T: Real>(input: [T; 1], constant: [f64; 1]) -> T {
        F::at(input, constant)
    }

    #[inline]
    fn value([x]: [f64; 1], constant: [f64; 1], kept: &mut [f64]) -> f64 {
        kept.copy_from_slice(&F::at([second_order(x, true, true)], constant).parts());
        kept[0]
    }

    #[inline]
    fn slopes(input: [f64; 1], constant: [f64; 1], kept: &[f64]) -> [f64; 1] {
        if kept[1].is_finite() { [kept[1]] } else { F::slopes(input, constant, &[]) }
    }

    #[inline]
    fn curvatures(input: [f64; 1], constant: [f64; 1], kept: &[f64]) -> [[f64; 1]; 1] {
        if kept[2].is_finite() { [[kept[2]]] } else { F::curvatures(input, constant, &[]) }
    }
}

fn linear_values(indices: &[u32], numbers: &[f64], _: &mut [f64], values: &mut [f64]) {
    let terms: &[[u32; 3]] = indices.as_chunks().0;
    let nodes = 1 + terms[0][0].abs_diff(terms[terms.len() - 1][0]) as usize;
    if terms.len() >= LONG_RUN * nodes {
        return add_long_sums(terms, numbers, values);
    }
    let mut sums = Sums::new(indices, values);
    for (&[node, slot, _], coefficient) in terms.iter().zip(numbers) {
        sums.add(node as usize, coefficient * sums.values[slot as usize]);
    }
    sums.finish();
}

/// Each node's sum stays in a register until its last term.
fn add_long_sums(terms: &[[u32; 3]], numbers: &[f64], values: &mut [f64]) {
    let (mut open, mut sum) = (terms[0][0] as usize, values[terms[0][0] as usize]);
    for (&[node, slot, _], coefficient) in terms.iter().zip(numbers) {
        if rarely(node as usize != open) {
            values[open] = sum;
            (open, sum) = (node as usize, values[node as usize]);
        }
        sum += coefficient * values[slot as usize];
    }
    values[open] = sum;
}

/// Each product's node, its two slots, their entries, and its coefficient.
#[inline(always)]
fn products(indices: &[u32], numbers: &[f64]) -> impl Iterator<Item = (usize, [Slot; 2], [u32; 2], f64)> {
    let terms = indices.as_chunks().0.iter().zip(numbers);
    terms.map(|(&[node, a, by_a, b, by_b], &coefficient)| (node as usize, [a, b], [by_a, by_b], coefficient))
}

fn product_values(indices: &[u32], numbers: &[f64], _: &mut [f64], values: &mut [f64]) {
    let mut sums = Sums::new(indices, values);
    for (node, [a, b], _, coefficient) in products(indices, numbers) {
        sums.add(node, coefficient * (sums.values[a as usize] * sums.values[b as usize]));
    }
    sums.finish();
}

fn product_slopes(indices: &[u32], numbers: &[f64], [_, values]: [&[f64]; 2], entries: &mut [f64]) {
    for (_, slots, [by_a, by_b], coefficient) in products(indices, numbers) {
        let slopes = rules::product_slopes(slots.map(|slot| values[slot as usize]));
        entries[by_a as usize] += coefficient * slopes[0];
        entries[by_b as usize] += coefficient * slopes[1];
    }
}

fn product_curvature(indices: &[u32], numbers: &[f64], _: &[f64], out: &mut Curvature<'_, '_>) {
    let (adjoints, reads_variables) = (out.adjoints, out.reads_variables);
    let terms =
        products(indices, numbers).map(|(node, slots, _, coefficient)| (slots, adjoints[node] * coefficient));
    match out.dense() {
        Some((entries, stride)) => {
            terms.for_each(|([a, b], weight)| add_mirrored(entries, stride, (a as usize, b as usize), weight))
        }
        None if reads_variables => out.out.add_pairs(terms.map(|([a, b], weight)| (a, b, weight))),
        None => terms.for_each(|([a, b], weight)| out.add_mixed(a, b, weight)),
    }
}
