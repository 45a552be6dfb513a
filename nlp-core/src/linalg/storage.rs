//! The two kinds of space, and how each stores its numbers.

use std::ops::{Deref, DerefMut};

use super::lanes::Quad;
use super::{Lanes, Space};

/// `N` variables or up to three fewer, in vectors and matrices that need no allocation.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<L, const N: usize> {
    lanes: L,
    padding: Padding,
}

/// As a type it tells the compiler the range of `n`, so that indices below that need no check.
#[derive(Clone, Copy)]
#[repr(usize)]
enum Padding {
    None,
    One,
    Two,
    Three,
}

impl<L, const N: usize> Fixed<L, N> {
    pub fn new(lanes: L, n: usize) -> Self {
        Self { lanes, padding: [Padding::None, Padding::One, Padding::Two, Padding::Three][N - n] }
    }
}

#[repr(align(32))]
pub(crate) struct Inline<const ROWS: usize, const COLUMNS: usize>([[f64; ROWS]; COLUMNS]);

impl<const ROWS: usize, const COLUMNS: usize> Deref for Inline<ROWS, COLUMNS> {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        self.0.as_flattened()
    }
}

impl<const ROWS: usize, const COLUMNS: usize> DerefMut for Inline<ROWS, COLUMNS> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        self.0.as_flattened_mut()
    }
}

impl<L: Lanes, const N: usize> Space for Fixed<L, N> {
    type Lanes = L;
    type Vector = Inline<N, 1>;
    type Square = Inline<N, N>;
    const LONGEST: usize = N;

    #[inline(always)]
    fn lanes(self) -> L {
        self.lanes
    }

    #[inline(always)]
    fn n(self) -> usize {
        N - self.padding as usize
    }

    #[inline(always)]
    fn padded(self) -> usize {
        N
    }

    #[inline(always)]
    fn zeros(self) -> Inline<N, 1> {
        Inline([[0.0; N]])
    }

    #[inline(always)]
    fn square(self) -> Inline<N, N> {
        Inline([[0.0; N]; N])
    }
}

/// Any number of variables.
#[derive(Clone, Copy)]
pub(crate) struct AnyLength<L> {
    pub lanes: L,
    pub n: usize,
}

/// Numbers on the heap that start at an address fit for vector loads.
pub(crate) struct Aligned {
    storage: Vec<f64>,
    first: usize,
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.first..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.first..]
    }
}

impl<L: Lanes> Space for AnyLength<L> {
    type Lanes = L;
    type Vector = Vec<f64>;
    type Square = Aligned;
    const LONGEST: usize = usize::MAX;

    #[inline(always)]
    fn lanes(self) -> L {
        self.lanes
    }

    #[inline(always)]
    fn n(self) -> usize {
        self.n
    }

    #[inline(always)]
    fn padded(self) -> usize {
        (self.n.max(1) + 3) & !3
    }

    fn zeros(self) -> Vec<f64> {
        vec![0.0; self.padded()]
    }

    fn square(self) -> Aligned {
        let entries = self.padded() * self.padded();
        let mut storage = vec![0.0; entries + 3];
        let first = storage.as_ptr().align_offset(size_of::<Quad>()).min(3);
        storage.truncate(first + entries);
        Aligned { storage, first }
    }
}
