//! The elimination tree of an order, and the lengths of its columns.

use super::budget::{TooLarge, admit, filled};
use super::thin;
use crate::random::Random;

pub(super) const NONE: u32 = u32::MAX;

/// The processor cycles for starting on a panel, in a factorisation and its solves.
const PANEL_COST: f32 = 400.0;
/// Those for subtracting one number from a later column.
const SCATTER_COST: f32 = 1.5;

/// Columns that are stored with the same rows below them.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub width: u32,
    pub below: u32,
    /// A column of the group that holds the first of those rows, or `NONE`.
    pub parent: u32,
}

impl Group {
    pub fn is_thin(&self) -> bool {
        self.width == 1 && self.below as usize <= thin::MAX_BELOW
    }

    /// The cycles that it takes as a panel, however narrow.
    pub fn overhead(&self) -> f32 {
        PANEL_COST + SCATTER_COST * (self.below as f32).powi(2) / 2.0
    }
}

/// The position of each column in this order.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut positions = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&column, position)| positions[column as usize] = position);
    positions
}

/// The lower triangle of the permuted matrix, by rows.
pub(super) struct LowerRows {
    starts: Vec<u32>,
    /// Each entry's column, and its number in the caller's list.
    entries: Vec<(u32, u32)>,
}

impl LowerRows {
    pub fn new(positions: &[u32], entries: &[(u32, u32)]) -> Result<Self, TooLarge> {
        let places = entries.iter().map(|&(i, j)| (positions[i as usize], positions[j as usize]));
        let mut starts = vec![0; positions.len() + 2];
        places.clone().for_each(|(i, j)| starts[i.max(j) as usize + 2] += 1);
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut entries = filled((0, 0), entries.len())?;
        for ((i, j), number) in places.zip(0..) {
            let end = &mut starts[i.max(j) as usize + 1];
            entries[*end as usize] = (i.min(j), number);
            *end += 1;
        }
        starts.pop();
        Ok(Self { starts, entries })
    }

    pub fn of(&self, row: usize) -> &[(u32, u32)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// Visits each column that has this row in `L`: the paths from the row's entries up the tree. `visit` returns the
    /// column's parent. `last_rows` has the latest row that reached each column, so rows must come in order.
    #[inline]
    fn climb(&self, row: u32, last_rows: &mut [u32], mut visit: impl FnMut(usize) -> u32) {
        last_rows[row as usize] = row;
        for &(mut at, _) in self.of(row as usize) {
            while last_rows[at as usize] != row {
                last_rows[at as usize] = row;
                at = visit(at as usize);
            }
        }
    }
}

/// Each column as a group of its own.
pub(super) fn columns(rows: &LowerRows) -> Result<Vec<Group>, TooLarge> {
    let size = rows.starts.len() - 1;
    let mut columns = vec![Group { width: 1, below: 0, parent: NONE }; size];
    let mut last_rows = vec![NONE; size];
    let mut non_zeros = size;
    for row in 0..size as u32 {
        rows.climb(row, &mut last_rows, |at| {
            let column = &mut columns[at];
            column.below += 1;
            column.parent = column.parent.min(row);
            non_zeros += 1;
            column.parent
        });
        admit(non_zeros)?;
    }
    Ok(columns)
}

/// For each column of the tree, a hash of the rows below it.
pub(super) fn fingerprints(rows: &LowerRows, columns: &[Group]) -> Vec<u64> {
    let (mut prints, mut last_rows) = (vec![0_u64; columns.len()], vec![NONE; columns.len()]);
    let mut random = Random::with_seed(0);
    for row in 0..columns.len() as u32 {
        let print = random.bits();
        rows.climb(row, &mut last_rows, |at| {
            prints[at] = prints[at].wrapping_add(print);
            columns[at].parent
        });
    }
    prints
}

/// A stable sort by keys below `keys`.
pub(super) fn sorted(items: &[u32], keys: usize, key: impl Fn(usize) -> usize) -> Vec<u32> {
    let mut starts = vec![0_u32; keys + 1];
    items.iter().for_each(|&item| starts[key(item as usize) + 1] += 1);
    (0..keys).for_each(|k| starts[k + 1] += starts[k]);
    let mut sorted = vec![0; items.len()];
    for &item in items {
        let place = &mut starts[key(item as usize)];
        sorted[*place as usize] = item;
        *place += 1;
    }
    sorted
}
