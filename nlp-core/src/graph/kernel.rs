//! Evaluates and differentiates a block of terms that share a formula.

use std::array::from_fn;

use super::Slot;
use super::curvature::{Curvature, Pattern, Terms, add_mirrored};
use crate::real::{FirstOrder, Real, SecondOrder};

/// A formula of `K` inputs and `C` constants. The macro writes one for each distinct shape of term.
pub trait Formula<const K: usize, const C: usize>: Sized {
    /// Whether it may choose between branches: by `if`, `min` or `max`, or in a function of the user's.
    const HAS_BRANCH: bool = false;
    /// Whether its second derivatives are the same everywhere.
    const IS_QUADRATIC: bool = false;
    /// How many functions it calls, as opposed to arithmetic.
    const FUNCTIONS: usize = 0;
    /// How many numbers its value leaves for its derivatives: the values and derivatives of its costly functions.
    const KEPT: usize = 0;
    /// Has the bit `8 a + b` if the second derivative by the inputs `a` and `b <= a` may be other than zero.
    const PATTERN: u64 = Pattern::triangle(K).0;

    /// The formula's value.
    fn at<T: Real>(inputs: [T; K], constants: [f64; C]) -> T;

    /// The same in plain numbers, which writes those that are kept.
    #[inline(always)]
    fn value(inputs: [f64; K], constants: [f64; C], _kept: &mut [f64]) -> f64 {
        Self::at(inputs, constants)
    }

    /// The value again, from what it kept.
    #[inline(always)]
    fn known_value(inputs: [f64; K], constants: [f64; C], _kept: &[f64]) -> f64 {
        Self::at(inputs, constants)
    }

    /// Its slope by each input.
    #[inline(always)]
    fn slopes(inputs: [f64; K], constants: [f64; C], _kept: &[f64]) -> [f64; K] {
        slopes_by_passes::<Self, K, C>(inputs, constants)
    }

    /// The lower triangle of its Hessian.
    #[inline(always)]
    fn curvatures(inputs: [f64; K], constants: [f64; C], _kept: &[f64]) -> [[f64; K]; K] {
        curvatures_by_passes::<Self, K, C>(inputs, constants)
    }
}

/// An argument of a function, which moves or stays.
#[inline(always)]
pub fn first_order(value: f64, moves: bool) -> FirstOrder {
    FirstOrder::new(value, moves.into())
}

/// The same in two directions.
#[inline(always)]
pub fn second_order(value: f64, first: bool, second: bool) -> SecondOrder {
    SecondOrder::new(value, first.into(), second.into(), 0.0)
}

/// One pass for each input with scalar duals: the code is as small for any width, and the compiler hoists the values
/// and local derivatives, which all passes share.
#[inline(always)]
pub(crate) fn slopes_by_passes<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [f64; K] {
    let mut slopes = [0.0; K];
    for (a, slope) in slopes.iter_mut().enumerate() {
        *slope = F::at(from_fn(|k| first_order(inputs[k], k == a)), constants).slope();
    }
    slopes
}

/// One pass for each pair of inputs.
#[inline(always)]
pub(crate) fn curvatures_by_passes<F: Formula<K, C>, const K: usize, const C: usize>(
    inputs: [f64; K],
    constants: [f64; C],
) -> [[f64; K]; K] {
    let (mut second, mut a, mut b) = ([[0.0; K]; K], 0, 0);
    for _ in 0..K * (K + 1) / 2 {
        second[a][b] = F::at(from_fn(|k| second_order(inputs[k], k == a, k == b)), constants).mixed();
        (a, b) = if b == a { (a + 1, 0) } else { (a, b + 1) };
    }
    second
}

/// A [`Formula`], compiled for values, slopes and second derivatives. Each function takes a block's indices
/// and numbers, and what its terms keep.
pub struct Kernel {
    pub(super) width: usize,
    pub(super) constants: usize,
    pub(super) has_branch: bool,
    pub(super) kept: usize,
    pub(super) values: AddValues,
    /// `None` for linear terms, whose slopes are constants of the graph.
    pub(super) derivatives: Option<Derivatives>,
}

/// Writes what is kept, and adds the terms to the values of their nodes.
type AddValues = fn(&[u32], &[f64], &mut [f64], &mut [f64]);
/// Adds the slopes to their entries, given what was kept and the values of all slots.
type AddSlopes = fn(&[u32], &[f64], [&[f64]; 2], &mut [f64]);
/// Writes each term's square of second derivatives, given what was kept, and the values and the adjoints of all slots.
pub(super) type WriteSquares = fn(&[u32], &[f64], [&[f64]; 3], &mut [f64]);

pub(super) struct Derivatives {
    pub is_quadratic: bool,
    pub functions: usize,
    pub pattern: Pattern,
    pub first: AddSlopes,
    /// `None` if `add_second` needs no squares. It is apart from that, so that threads can share it.
    pub second: Option<WriteSquares>,
    pub add_second: fn(&[u32], &[f64], &[f64], &mut Curvature<'_, '_>),
}

impl Kernel {
    /// Compiles a formula.
    pub const fn of<F: Formula<K, C>, const K: usize, const C: usize>() -> Self {
        let derivatives = Derivatives {
            is_quadratic: F::IS_QUADRATIC,
            functions: F::FUNCTIONS,
            pattern: Pattern(F::PATTERN),
            first: F::add_slopes,
            second: Some(F::write_squares),
            add_second: add_squares::<K, C>,
        };
        Self {
            width: K,
            constants: C,
            has_branch: F::HAS_BRANCH,
            kept: F::KEPT,
            values: F::add_values,
            derivatives: Some(derivatives),
        }
    }
}

pub(super) struct Term<const K: usize, const C: usize> {
    pub node: usize,
    pub slots: [Slot; K],
    entries: [u32; K],
    pub coefficient: f64,
    constants: [f64; C],
}

impl<const K: usize, const C: usize> Term<K, C> {
    /// Takes the next term off a block. It is not generic over the formula, so a crate compiles it once.
    #[inline]
    pub fn next(indices: &mut &[u32], numbers: &mut &[f64]) -> Option<Self> {
        let (these, rest) = indices.split_at_checked(1 + 2 * K)?;
        let (own, others) = numbers.split_at_checked(1 + C)?;
        (*indices, *numbers) = (rest, others);
        Some(Self {
            node: these[0] as usize,
            slots: from_fn(|k| these[1 + 2 * k]),
            entries: from_fn(|k| these[2 + 2 * k]),
            coefficient: own[0],
            constants: from_fn(|k| own[1 + k]),
        })
    }

    #[inline]
    pub fn inputs(&self, values: &[f64]) -> [f64; K] {
        from_fn(|k| values[self.slots[k] as usize])
    }

    #[inline]
    pub fn add_slopes(&self, slopes: &[f64; K], entries: &mut [f64]) {
        for k in 0..K {
            entries[self.entries[k] as usize] += self.coefficient * slopes[k];
        }
    }
}

/// Adds a block's terms to their nodes. The first is mostly the objective, whose sum stays in a register: through
/// memory, each of its many terms would wait for the last.
pub(super) struct Sums<'a> {
    /// By slot. No term reads the node of another in its block.
    pub values: &'a mut [f64],
    first_node: usize,
    first_sum: f64,
}

impl<'a> Sums<'a> {
    /// For a block that has terms.
    #[inline(always)]
    pub fn new(indices: &[u32], values: &'a mut [f64]) -> Self {
        let first_node = indices[0] as usize;
        Self { first_node, first_sum: values[first_node], values }
    }

    #[inline(always)]
    pub fn add(&mut self, node: usize, term: f64) {
        if node == self.first_node {
            self.first_sum += term;
        } else {
            self.values[node] += term;
        }
    }

    #[inline(always)]
    pub fn finish(self) {
        self.values[self.first_node] = self.first_sum;
    }
}

/// The loops over a formula's terms. As methods they are linked beside the rest of their model, where functions would
/// be spread over pages of their own.
trait Loops<const K: usize, const C: usize>: Formula<K, C> {
    fn add_values(mut indices: &[u32], mut numbers: &[f64], mut kept: &mut [f64], values: &mut [f64]) {
        let mut sums = Sums::new(indices, values);
        while let (Some(term), Some(own)) =
            (Term::next(&mut indices, &mut numbers), kept.split_off_mut(..Self::KEPT))
        {
            sums.add(
                term.node,
                term.coefficient * Self::value(term.inputs(sums.values), term.constants, own),
            );
        }
        sums.finish();
    }

    fn add_slopes(
        mut indices: &[u32],
        mut numbers: &[f64],
        [mut kept, values]: [&[f64]; 2],
        entries: &mut [f64],
    ) {
        while let (Some(term), Some(own)) =
            (Term::next(&mut indices, &mut numbers), kept.split_off(..Self::KEPT))
        {
            term.add_slopes(&Self::slopes(term.inputs(values), term.constants, own), entries);
        }
    }

    fn write_squares(
        mut indices: &[u32],
        mut numbers: &[f64],
        [mut kept, values, adjoints]: [&[f64]; 3],
        out: &mut [f64],
    ) {
        for square in out.as_chunks_mut::<K>().0.as_chunks_mut::<K>().0 {
            let (Some(term), Some(own)) =
                (Term::next(&mut indices, &mut numbers), kept.split_off(..Self::KEPT))
            else {
                return;
            };
            // Where the weight is zero they are not taken, since they may be NaN.
            let counts = adjoints[term.node] * term.coefficient != 0.0;
            *square = if counts {
                Self::curvatures(term.inputs(values), term.constants, own)
            } else {
                [[0.0; K]; K]
            };
        }
    }
}

impl<F: Formula<K, C>, const K: usize, const C: usize> Loops<K, C> for F {}

fn add_squares<const K: usize, const C: usize>(
    mut indices: &[u32],
    mut numbers: &[f64],
    squares: &[f64],
    out: &mut Curvature<'_, '_>,
) {
    let adjoints = out.adjoints;
    let Some((entries, stride)) = out.dense() else {
        return out.add_terms(Terms { width: K, constants: C, indices, numbers, squares });
    };
    for square in squares.as_chunks::<K>().0.as_chunks::<K>().0 {
        let Some(term) = Term::<K, C>::next(&mut indices, &mut numbers) else { return };
        let weight = adjoints[term.node] * term.coefficient;
        for a in (0..K).filter(|_| weight != 0.0) {
            let i = term.slots[a] as usize;
            (0..a).for_each(|b| {
                add_mirrored(entries, stride, (i, term.slots[b] as usize), weight * square[a][b])
            });
            entries[i * stride + i] += weight * square[a][a];
        }
    }
}
