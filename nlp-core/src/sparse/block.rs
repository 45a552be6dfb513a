//! The unit of work of a factorisation, and how its numbers are stored.

/// The rows in a strip of a panel, which are the lanes of a vector.
pub(super) const STRIP: usize = 4;

/// A run of thin columns with equally many rows, or a panel of columns that share their rows.
///
/// A thin column stores its pivot and then the entries below. A panel is cut into strips of four rows, stored
/// one after the other, each column by column: the form that its products want, so nothing is ever packed.
/// Its square top and the rows below are each padded to whole strips.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub is_panel: bool,
    /// The first column, and their number.
    pub first: u32,
    pub width: u32,
    /// The number of rows below each thin column, or below the panel's top.
    pub below: u32,
    /// Where the block starts in the lists of rows, of numbers and of targets.
    pub rows: u32,
    pub numbers: u32,
    pub targets: u32,
}

impl Block {
    /// The place of the first row below a panel's top or a thin column's pivot.
    #[inline(always)]
    pub fn top_height(&self) -> usize {
        if self.is_panel { (self.width as usize).next_multiple_of(STRIP) } else { 1 }
    }

    /// The rows below a panel or a single thin column, with their padding.
    #[inline(always)]
    pub fn stored_below(&self) -> usize {
        (self.below as usize).next_multiple_of(if self.is_panel { STRIP } else { 1 })
    }

    /// How far the row at `place` lies from the start of its column, in a panel or a single thin column.
    #[inline(always)]
    pub fn offset(&self, place: usize) -> u32 {
        (place / STRIP * STRIP * self.width as usize + place % STRIP) as u32
    }

    /// Where `column` starts, in a panel or a single thin column.
    #[inline(always)]
    pub fn start_of(&self, column: u32) -> u32 {
        self.numbers + STRIP as u32 * (column - self.first)
    }

    /// The panel itself, or each thin column of the run.
    pub fn parts(self) -> impl Iterator<Item = Self> {
        let (count, width) = if self.is_panel { (1, self.width) } else { (self.width, 1) };
        (0..count).map(move |k| Self {
            first: self.first + k,
            width,
            rows: self.rows + k * self.below,
            numbers: self.numbers + k * (self.below + 1),
            targets: self.targets + k * triangle(self.below as usize) as u32,
            ..self
        })
    }
}

/// The entries on and below the diagonal of a square.
#[inline(always)]
pub(super) const fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
}

/// What the pivots so far have shown.
#[derive(Clone, Copy, Default)]
pub(super) struct Pivots {
    negative: usize,
    /// The sum of each pivot times its inverse, which is finite only if all of both are.
    check: f64,
}

impl Pivots {
    #[inline(always)]
    pub fn invert(&mut self, pivot: f64) -> f64 {
        let inverse = 1.0 / pivot;
        self.negative += usize::from(pivot.is_sign_negative());
        self.check += pivot * inverse;
        inverse
    }

    pub fn and(self, others: Self) -> Self {
        Self { negative: self.negative + others.negative, check: self.check + others.check }
    }

    #[inline(always)]
    pub fn exceed(self, negative: usize) -> bool {
        self.negative > negative
    }

    /// The number of negative pivots, unless one was zero or not finite.
    pub fn negative(&self) -> Option<usize> {
        self.check.is_finite().then_some(self.negative)
    }
}
