//! Turns second derivatives by slots into second derivatives by variables.

use super::Slot;
use super::layout::Layout;
use super::rules::chain;
use crate::linalg::{Hessian, times};

/// Adds to an entry and to its mirror image, and so twice to one on the diagonal.
#[inline(always)]
pub(super) fn add_mirrored(entries: &mut [f64], stride: usize, (i, j): (usize, usize), value: f64) {
    entries[i * stride + j] += value;
    entries[j * stride + i] += value;
}

/// Which entries in the lower triangle of a term's Hessian may be other than zero: see `Formula::PATTERN`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Pattern(pub u64);

impl Pattern {
    /// Only a condition or a function of the user's can have more inputs, and then all entries count.
    const MAX_WIDTH: usize = 8;
    const DIAGONAL: u64 = 0x8040_2010_0804_0201;

    pub const fn triangle(width: usize) -> Self {
        match width {
            1..=Self::MAX_WIDTH => {
                Self(Self::triangle(width - 1).0 | ((1 << width) - 1) << (8 * (width - 1)))
            }
            _ => Self(0),
        }
    }

    /// Whether it couples all inputs with each other.
    #[inline]
    fn is_full<const K: usize>(self) -> bool {
        self.0 | Self::DIAGONAL == const { Self::triangle(K).0 | Self::DIAGONAL }
    }

    /// Each row and column.
    #[inline]
    fn places(mut self) -> impl Iterator<Item = (usize, usize)> {
        std::iter::from_fn(move || {
            let bit = self.0.trailing_zeros() as usize;
            self.0 &= self.0.checked_sub(1)?;
            Some((bit / 8, bit % 8))
        })
    }
}

pub(super) struct Curvature<'a, 'h> {
    pub layout: &'a Layout,
    /// By slot.
    pub values: &'a [f64],
    pub adjoints: &'a [f64],
    /// By entry.
    pub slopes: &'a [f64],
    /// By node: the factor of its gradient times its transpose. All `None` between uses.
    pub squares: &'a mut [Option<f64>],
    /// Whether the block at hand reads no nodes.
    pub reads_variables: bool,
    /// That of its terms.
    pub pattern: Pattern,
    pub out: &'a mut Hessian<'h>,
}

impl<'a> Curvature<'a, '_> {
    /// The entries and the stride of a dense Hessian, where the block at hand can add to them directly.
    #[inline]
    pub fn dense(&mut self) -> Option<(&mut [f64], usize)> {
        self.out.dense_entries().filter(|_| self.reads_variables)
    }

    #[inline]
    pub fn keeps_zeros(&self) -> bool {
        self.out.keeps_zeros()
    }

    /// Adds `weight` times the Hessian of a term with these inputs, of which the lower triangle is filled in.
    #[inline]
    pub fn add_term<const K: usize>(&mut self, slots: &[Slot; K], weight: f64, second: &[[f64; K]; K]) {
        if self.reads_variables && self.pattern.is_full::<K>() {
            self.out.add_block(slots, weight, second);
        } else if K == 1 && self.pattern.0 != 0 {
            self.add_square(slots[0], weight * second[0][0]);
        } else {
            self.add_any_term(slots, weight, second.as_flattened());
        }
    }

    #[inline(never)]
    fn add_any_term(&mut self, slots: &[Slot], weight: f64, second: &[f64]) {
        let entry =
            |(a, b): (usize, usize)| (a == b, slots[a], slots[b], weight * second[a * slots.len() + b]);
        if slots.len() > Pattern::MAX_WIDTH {
            let places = (0..slots.len()).flat_map(|a| (0..=a).map(move |b| (a, b)));
            return self.add_by_chain_rule(places.map(entry));
        }
        let places = self.pattern.places();
        if self.reads_variables {
            let counted = |(a, b)| (slots[a], slots[b], times(slots, a, b) * entry((a, b)).3);
            return self.out.add_all(places.map(counted));
        }
        self.add_by_chain_rule(places.map(entry));
    }

    #[inline(always)]
    fn add_by_chain_rule(&mut self, entries: impl Iterator<Item = (bool, Slot, Slot, f64)>) {
        for (is_square, i, j, value) in entries {
            if is_square { self.add_square(i, value) } else { self.add_mixed(i, j, value) }
        }
    }

    /// Adds `value * (u v' + v u')`, where `u` and `v` are the gradients of the two slots.
    #[inline]
    pub fn add_mixed(&mut self, a: Slot, b: Slot, value: f64) {
        if a == b {
            self.add_square(a, 2.0 * value);
        } else if (a.max(b) as usize) < self.layout.variables {
            self.out.add(a as usize, b as usize, value);
        } else if value != 0.0 || self.keeps_zeros() {
            self.add_mixed_nodes(a, b, value);
        }
    }

    /// Adds `value * u u'`. For a node that waits until the end, since many terms may read it.
    #[inline]
    pub fn add_square(&mut self, slot: Slot, value: f64) {
        match (slot as usize).checked_sub(self.layout.variables) {
            None => self.out.add(slot as usize, slot as usize, value),
            Some(node) => *self.squares[node].get_or_insert(0.0) += value,
        }
    }

    fn add_mixed_nodes(&mut self, a: Slot, b: Slot, value: f64) {
        let (a, b) = ([a], [b]);
        let ((rows, u), (columns, v)) = (self.gradient(&a), self.gradient(&b));
        for (&i, &u) in rows.iter().zip(u) {
            self.out.add_row(i as usize, chain(value, u), columns, v);
        }
    }

    /// Adds the squares that have waited.
    pub fn finish(&mut self) {
        for node in 0..self.squares.len() {
            let Some(value) = self.squares[node].take().filter(|&value| value != 0.0 || self.keeps_zeros())
            else {
                continue;
            };
            let slot = [(self.layout.variables + node) as Slot];
            let (columns, slopes) = self.gradient(&slot);
            for (a, (&i, &u)) in columns.iter().zip(slopes).enumerate() {
                let factor = chain(value, u);
                self.out.add_row(i as usize, factor, &columns[..a], slopes);
                self.out.add(i as usize, i as usize, chain(factor, u));
            }
        }
    }

    /// The variables that a slot depends on, and its slopes by them.
    fn gradient<'s>(&self, slot: &'s [Slot; 1]) -> (&'s [Slot], &'s [f64])
    where
        'a: 's,
    {
        match (slot[0] as usize).checked_sub(self.layout.variables) {
            None => (slot, &[1.0]),
            Some(node) => {
                let range = self.layout.nodes[node].gradient();
                (&self.layout.entries.columns()[range.clone()], &self.slopes[range])
            }
        }
    }
}
