//! Columns that share their rows, on vector instructions. [`Block`] describes their storage.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::block::{Block, Pivots, STRIP};
use super::budget::{Clock, Failure};
use crate::linalg::{Lanes, Quad, Tile, add_products};

/// Wider groups are cut into panels, so that a strip stays in the first cache. Not a power of two, at which
/// the strips of a column would compete for the same cache lines.
pub(super) const MAX_WIDTH: usize = 60;
/// So many strips stay in the second cache while they are multiplied by all the others.
const STRIPS_AT_ONCE: usize = 64;
/// With fewer rows, looking for whole strips among them costs more than it saves.
const LONG_SCATTER: usize = 32;

const ZERO: Quad = [0.0; STRIP];

pub(super) struct Scratch {
    /// The present panel's pivots, negated.
    pivots: [f64; MAX_WIDTH],
    /// One strip times those.
    scaled: [Quad; MAX_WIDTH],
    /// Four columns of an update.
    update: Vec<[Quad; STRIPS_AT_ONCE]>,
    /// The unknowns of a panel's rows.
    gathered: Vec<Quad>,
}

impl Scratch {
    pub fn new(blocks: &[Block]) -> Self {
        let height = |block: &Block| block.top_height() + block.stored_below();
        let tallest = blocks.iter().filter(|block| block.is_panel).map(height).max().unwrap_or(0);
        let updates = |block: &Block| block.is_panel && block.below > 0;
        Self {
            pivots: [0.0; MAX_WIDTH],
            scaled: [ZERO; MAX_WIDTH],
            update: vec![[ZERO; STRIPS_AT_ONCE]; if blocks.iter().any(updates) { STRIP } else { 0 }],
            gathered: vec![ZERO; tallest / STRIP],
        }
    }

    pub fn take_pivots(&mut self, other: &Self) {
        self.pivots = other.pivots;
    }

    #[inline(always)]
    fn scale(&mut self, lanes: impl Lanes, strip: &[Quad]) {
        for ((scaled, &quad), &pivot) in self.scaled.iter_mut().zip(strip).zip(&self.pivots) {
            *scaled = lanes.mul(quad, [pivot; STRIP]);
        }
    }
}

/// A panel's width, and the number of strips in its top and in all.
#[inline(always)]
fn shape(block: &Block) -> (usize, usize, usize) {
    let top = (block.width as usize).div_ceil(STRIP);
    (block.width as usize, top, top + (block.below as usize).div_ceil(STRIP))
}

/// Turns the panel into its part of `L`, with the pivots' inverses on the diagonal, four columns at a time.
#[inline(always)]
pub(super) fn factor(
    lanes: impl Lanes,
    block: &Block,
    numbers: &mut [f64],
    scratch: &mut Scratch,
    pivots: &mut Pivots,
) {
    let (width, top, strips) = shape(block);
    let panel = numbers[block.numbers as usize..].as_chunks_mut().0;
    for diagonal in 0..top {
        let done = diagonal * STRIP;
        let count = STRIP.min(width - done);
        let strip = &mut panel[diagonal * width..];
        scratch.scale(lanes, &strip[..done]);
        let scaled = &scratch.scaled[..done];
        let [mut corner] = add_products(lanes, [tile(strip, done)], [strip], scaled);
        factor_corner(&mut corner, count, &mut scratch.pivots[done..done + STRIP], pivots);
        store(&corner, &mut strip[done..done + count]);
        let mut s = diagonal + 1;
        while s + 1 < strips {
            let (a, b) = (&panel[s * width..], &panel[(s + 1) * width..]);
            let [a, b] = add_products(lanes, [tile(a, done), tile(b, done)], [a, b], scaled);
            store(&divided(lanes, a, &corner), &mut panel[s * width + done..][..count]);
            store(&divided(lanes, b, &corner), &mut panel[(s + 1) * width + done..][..count]);
            s += 2;
        }
        if s < strips {
            let strip = &mut panel[s * width..];
            let [a] = add_products(lanes, [tile(strip, done)], [strip], scaled);
            store(&divided(lanes, a, &corner), &mut strip[done..done + count]);
        }
    }
}

/// Four columns from `first` on. Those past the panel's width hold other numbers, and come to nothing.
#[inline(always)]
fn tile(strip: &[Quad], first: usize) -> Tile {
    let quads = &strip[first..first + STRIP];
    [quads[0], quads[1], quads[2], quads[3]]
}

#[inline(always)]
fn store(tile: &Tile, columns: &mut [Quad]) {
    for (j, quad) in tile.iter().enumerate() {
        if let Some(column) = columns.get_mut(j) {
            *column = *quad;
        }
    }
}

/// Factors the first `count` columns of a tile on the diagonal. What lies above the diagonal means nothing.
#[inline(always)]
fn factor_corner(corner: &mut Tile, count: usize, negated: &mut [f64], pivots: &mut Pivots) {
    for j in 0..STRIP {
        if j < count {
            let column = corner[j];
            let inverse = pivots.invert(column[j]);
            negated[j] = -column[j];
            let scaled: Quad = from_fn(|i| column[i] * inverse);
            for later in j + 1..STRIP {
                corner[later] = from_fn(|i| corner[later][i] - column[i] * scaled[later]);
            }
            corner[j] = scaled;
            corner[j][j] = inverse;
        }
    }
}

/// The tile of `L` below a factored corner.
#[inline(always)]
fn divided(lanes: impl Lanes, mut tile: Tile, corner: &Tile) -> Tile {
    for j in 0..STRIP {
        for later in j + 1..STRIP {
            tile[later] = lanes.add_product(tile[later], tile[j], [-corner[j][later]; STRIP]);
        }
        tile[j] = lanes.mul(tile[j], [corner[j][j]; STRIP]);
    }
    tile
}

/// `L D L'` over the rows below a panel that was just factored, which is to be subtracted from the later columns.
pub(super) struct Update<'a> {
    width: usize,
    /// The strips below the panel's top.
    lower: &'a [Quad],
    /// For each of its columns: the address, and where `targets` has the offsets of its rows.
    aims: &'a [[u32; 2]],
    targets: &'a [u32],
    /// The columns that this share of it has, and the numbers from `address` on, which hold them.
    columns: Range<usize>,
    later: &'a mut [f64],
    address: usize,
}

impl<'a> Update<'a> {
    #[inline(always)]
    pub fn of(block: &Block, targets: &'a [u32], numbers: &'a mut [f64]) -> Self {
        let ((width, top, strips), below) = (shape(block), block.below as usize);
        let (earlier, later) = numbers.split_at_mut(block.numbers as usize + strips * width * STRIP);
        let lower = &earlier[block.numbers as usize..].as_chunks().0[top * width..];
        let aims = &targets[block.targets as usize..].as_chunks().0[..below];
        Self { width, lower, aims, targets, columns: 0..below, later, address: earlier.len() }
    }

    /// Two shares of about equal work. They part where the next column is in another block, and so has a list of
    /// offsets of its own.
    pub fn halves(self) -> [Self; 2] {
        let (below, aims) = (self.aims.len(), self.aims);
        let middle = (below as f64 * (1.0 - FRAC_1_SQRT_2)) as usize;
        let cuts = (1..below).filter(|&k| aims[k][1] != aims[k - 1][1] + 1);
        let cut = cuts.min_by_key(|k| k.abs_diff(middle)).unwrap_or(0);
        let address = aims[cut][0] as usize;
        let (first, second) = self.later.split_at_mut(address - self.address);
        [
            Self { columns: 0..cut, later: first, ..self },
            Self { columns: cut..below, later: second, address, ..self },
        ]
    }

    /// `scratch` must have the panel's pivots.
    #[inline(always)]
    pub fn apply(self, lanes: impl Lanes, scratch: &mut Scratch, clock: &mut Clock) -> Result<(), Failure> {
        let Self { width, lower, aims, targets, columns, later, address } = self;
        let (below, count) = (aims.len(), aims.len().div_ceil(STRIP));
        for first in (0..count).step_by(STRIPS_AT_ONCE) {
            let end = count.min(first + STRIPS_AT_ONCE);
            for across in columns.start / STRIP..columns.end.div_ceil(STRIP).min(end) {
                let from = first.max(across);
                scratch.scale(lanes, &lower[across * width..][..width]);
                multiply(
                    lanes,
                    &lower[from * width..],
                    end - from,
                    &scratch.scaled[..width],
                    &mut scratch.update,
                );
                for column in columns.start.max(across * STRIP)..columns.end.min((across + 1) * STRIP) {
                    let ([start, offsets], update) = (aims[column], &scratch.update[column % STRIP]);
                    let rows = column.max(from * STRIP)..below.min(end * STRIP);
                    let offsets = &targets[offsets as usize + rows.start - column..][..rows.len()];
                    let target = &mut later[start as usize - address..];
                    scatter(lanes, &update.as_flattened()[rows.start - from * STRIP..], offsets, target);
                }
            }
            clock.spend((end - first) * end * STRIP * STRIP * width)?;
        }
        Ok(())
    }
}

/// Adds the changes at these ascending offsets. In a long list, those that fill a strip go at once.
#[inline(always)]
fn scatter(lanes: impl Lanes, changes: &[f64], offsets: &[u32], target: &mut [f64]) {
    let (mut changes, mut offsets) = (changes, offsets);
    if offsets.len() >= LONG_SCATTER {
        while let (Some(&[first, _, _, last]), Some(&quad)) = (offsets.first_chunk(), changes.first_chunk()) {
            let done = match target[first as usize..].first_chunk_mut() {
                Some(strip) if last - first == STRIP as u32 - 1 => {
                    *strip = lanes.add(*strip, quad);
                    STRIP
                }
                _ => {
                    target[first as usize] += quad[0];
                    1
                }
            };
            (changes, offsets) = (&changes[done..], &offsets[done..]);
        }
    }
    offsets.iter().zip(changes).for_each(|(&offset, change)| target[offset as usize] += change);
}

/// The products of `count` strips with the transpose of `other`, as four columns.
#[inline(always)]
fn multiply(
    lanes: impl Lanes,
    strips: &[Quad],
    count: usize,
    other: &[Quad],
    columns: &mut [[Quad; STRIPS_AT_ONCE]],
) {
    let columns = &mut columns[..STRIP];
    let strip = |s: usize| &strips[s * other.len()..];
    let mut s = 0;
    while s + 1 < count {
        let [a, b] = add_products(lanes, [[ZERO; STRIP]; 2], [strip(s), strip(s + 1)], other);
        for j in 0..STRIP {
            (columns[j][s], columns[j][s + 1]) = (a[j], b[j]);
        }
        s += 2;
    }
    if s < count {
        let [a] = add_products(lanes, [[ZERO; STRIP]], [strip(s)], other);
        for j in 0..STRIP {
            columns[j][s] = a[j];
        }
    }
}

/// The strip times `x`, as far as `x` goes.
#[inline(always)]
fn combine(lanes: impl Lanes, strip: &[Quad], x: &[f64]) -> Quad {
    let ((quads, last_quad), (pairs, last)) = (strip[..x.len()].as_chunks::<2>(), x.as_chunks::<2>());
    let (mut even, mut odd) = (ZERO, ZERO);
    for (quads, pair) in quads.iter().zip(pairs) {
        even = lanes.add_product(even, quads[0], [pair[0]; STRIP]);
        odd = lanes.add_product(odd, quads[1], [pair[1]; STRIP]);
    }
    if let ([quad], [last]) = (last_quad, last) {
        even = lanes.add_product(even, *quad, [*last; STRIP]);
    }
    lanes.add(even, odd)
}

/// The panel's part of solving with `L`.
#[inline(always)]
pub(super) fn forward(lanes: impl Lanes, block: &Block, rows: &[u32], numbers: &[f64], x: &mut [f64]) {
    let (width, top, strips) = shape(block);
    let (panel, first) = (numbers[block.numbers as usize..].as_chunks().0, block.first as usize);
    for diagonal in 0..top {
        let (done, strip) = (diagonal * STRIP, &panel[diagonal * width..]);
        let (known, own) = x[first..first + done + STRIP].split_at_mut(done);
        let (sums, corner) = (combine(lanes, strip, known), tile(strip, done));
        let mut solved = ZERO;
        for i in 0..STRIP {
            if done + i < width {
                solved[i] = (0..i).fold(own[i] - sums[i], |sum, j| sum - corner[j][i] * solved[j]);
                own[i] = solved[i];
            }
        }
    }
    let rows = rows[block.rows as usize..].as_chunks::<STRIP>().0;
    for (s, rows) in (top..strips).zip(rows) {
        let sums = combine(lanes, &panel[s * width..], &x[first..first + width]);
        for i in 0..STRIP {
            x[rows[i] as usize] -= sums[i];
        }
    }
}

/// The panel's part of solving with `D L'`.
#[inline(always)]
pub(super) fn backward(
    lanes: impl Lanes,
    block: &Block,
    rows: &[u32],
    numbers: &[f64],
    x: &mut [f64],
    scratch: &mut Scratch,
) {
    let (width, top, strips) = shape(block);
    let (panel, known) = (numbers[block.numbers as usize..].as_chunks().0, &mut scratch.gathered[..strips]);
    for (known, rows) in known[top..].iter_mut().zip(rows[block.rows as usize..].as_chunks::<STRIP>().0) {
        *known = [x[rows[0] as usize], x[rows[1] as usize], x[rows[2] as usize], x[rows[3] as usize]];
    }
    for diagonal in (0..top).rev() {
        let done = diagonal * STRIP;
        let mut sums = [ZERO; STRIP];
        for s in (diagonal + 1..strips).rev() {
            let tile = tile(panel, s * width + done);
            for j in 0..STRIP {
                sums[j] = lanes.add_product(sums[j], tile[j], known[s]);
            }
        }
        let (sums, corner) = (lanes.totals(sums), tile(panel, diagonal * width + done));
        let (own, mut solved) = (&mut x[block.first as usize + done..][..STRIP], ZERO);
        for j in (0..STRIP).rev() {
            if done + j < width {
                let sum = own[j] * corner[j][j] - sums[j];
                solved[j] = (j + 1..STRIP).rev().fold(sum, |sum, i| sum - corner[j][i] * solved[i]);
                own[j] = solved[j];
            }
        }
        known[diagonal] = solved;
    }
}
