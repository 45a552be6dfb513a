//! Turns second derivatives by slots into second derivatives by variables.

use super::Slot;
use super::layout::Layout;
use super::rules::chain;
use super::squares::Squares;
use crate::linalg::{Hessian, rarely};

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
    const MAX_PLACES: usize = Self::MAX_WIDTH * (Self::MAX_WIDTH + 1) / 2;
    const DIAGONAL: u64 = 0x8040_2010_0804_0201;

    pub const fn triangle(width: usize) -> Self {
        match width {
            1..=Self::MAX_WIDTH => {
                Self(Self::triangle(width - 1).0 | ((1 << width) - 1) << (8 * (width - 1)))
            }
            _ => Self(0),
        }
    }

    /// Whether it couples all of so many inputs with each other.
    fn is_full(self, width: usize) -> bool {
        self.0 | Self::DIAGONAL == Self::triangle(width).0 | Self::DIAGONAL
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

/// Some terms of a block, with their squares of second derivatives, of which the lower triangles are filled in.
#[derive(Clone, Copy)]
pub(super) struct Terms<'t> {
    pub width: usize,
    pub constants: usize,
    pub indices: &'t [u32],
    pub numbers: &'t [f64],
    pub squares: &'t [f64],
}

impl<'t> Terms<'t> {
    /// Each one's slots with their entries, its weight and its square.
    #[inline(always)]
    fn weighted(self, adjoints: &'t [f64]) -> impl Iterator<Item = (&'t [[u32; 2]], f64, &'t [f64])> {
        let (indices, numbers) =
            (self.indices.chunks_exact(1 + 2 * self.width), self.numbers.chunks_exact(1 + self.constants));
        let terms = self.squares.chunks_exact((self.width * self.width).max(1)).zip(indices).zip(numbers);
        terms.map(|((square, indices), numbers)| {
            (indices[1..].as_chunks().0, adjoints[indices[0] as usize] * numbers[0], square)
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
    pub squares: &'a mut Squares,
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

    /// Adds the terms of the block at hand.
    #[inline(never)]
    pub fn add_terms(&mut self, terms: Terms<'_>) {
        let width = terms.width;
        if width > Pattern::MAX_WIDTH {
            return self.add_places(terms, || (0..width).flat_map(|a| (0..=a).map(move |b| (a, b))));
        }
        let is_whole = self.reads_variables && self.pattern.is_full(width);
        let pattern = if is_whole { Pattern::triangle(width) } else { self.pattern };
        let (mut places, count) = ([(0, 0); Pattern::MAX_PLACES], pattern.0.count_ones() as usize);
        places.iter_mut().zip(pattern.places()).for_each(|(to, place)| *to = place);
        let is_added = self.reads_variables
            && match places[..count] {
                [a] => self.add_in_turn(terms, &[a]),
                [a, b, c] => self.add_in_turn(terms, &[a, b, c]),
                ref places => self.add_in_turn(terms, places),
            };
        if !is_added {
            self.add_places(terms, || places[..count].iter().copied());
        }
    }

    /// For terms that read variables; false unless the positions of their entries are known.
    #[inline(always)]
    fn add_in_turn(&mut self, terms: Terms<'_>, places: &[(usize, usize)]) -> bool {
        let count = terms.squares.len() / (terms.width * terms.width).max(1);
        let Some((positions, values)) = self.out.take_positions(count * places.len()) else { return false };
        let (width, diagonal) = (terms.width, self.layout.variables as u32);
        let weighted = terms.weighted(self.adjoints);
        for ((_, weight, square), positions) in weighted.zip(positions.chunks_exact(places.len().max(1))) {
            for (&(a, b), &position) in places.iter().zip(positions) {
                let value = weight * square[a * width + b];
                values[position as usize] += value;
                // Two inputs may be one variable.
                if rarely(position < diagonal && a != b) {
                    values[position as usize] += value;
                }
            }
        }
        true
    }

    #[inline(always)]
    fn add_places<P: Iterator<Item = (usize, usize)>>(&mut self, terms: Terms<'_>, places: impl Fn() -> P) {
        let keeps_zeros = self.keeps_zeros();
        let weighted = terms.weighted(self.adjoints).filter(|&(_, weight, _)| weight != 0.0 || keeps_zeros);
        let entries = weighted.flat_map(|(ports, weight, square)| {
            places()
                .map(move |(a, b)| (a == b, ports[a][0], ports[b][0], weight * square[a * ports.len() + b]))
        });
        if self.reads_variables {
            let counted = |(is_square, i, j, value): (bool, Slot, Slot, f64)| {
                (i, j, if i == j && !is_square { 2.0 * value } else { value })
            };
            return self.out.add_all(entries.map(counted));
        }
        entries.for_each(
            |(is_square, i, j, value)| {
                if is_square { self.add_square(i, value) } else { self.add_mixed(i, j, value) }
            },
        );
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

    /// Adds `value * u u'`.
    #[inline]
    pub fn add_square(&mut self, slot: Slot, value: f64) {
        match (slot as usize).checked_sub(self.layout.variables) {
            None => self.out.add(slot as usize, slot as usize, value),
            Some(node) => self.squares.add(node, value),
        }
    }

    fn add_mixed_nodes(&mut self, a: Slot, b: Slot, value: f64) {
        let (a, b) = ([a], [b]);
        let ((rows, u), (columns, v)) = (self.gradient(&a), self.gradient(&b));
        for (&i, &u) in rows.iter().zip(u) {
            self.out.add_row(i, chain(value, u), columns, v);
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
