//! Where a problem's second derivatives go.

#[cfg(feature = "sparse")]
use super::{Replay, Script};

/// Collects the non-zeros of a symmetric matrix of second derivatives.
pub struct Hessian<'a> {
    size: usize,
    storage: Storage<'a>,
    stray_entry: Option<(usize, usize)>,
}

enum Storage<'a> {
    Dense {
        entries: &'a mut [f64],
        stride: usize,
    },
    Listed(&'a mut Vec<(usize, usize, f64)>),
    /// The other entries are dropped.
    Diagonal(&'a mut [f64]),
    /// Dense, for the rows and columns of these variables alone.
    Window {
        variables: &'a Few<'a>,
        entries: &'a mut [f64],
        stride: usize,
    },
    #[cfg(feature = "sparse")]
    Replayed(Replay<'a>),
    #[cfg(feature = "sparse")]
    Scripted(Script<'a>),
}

/// A few variables, in ascending order.
pub(crate) struct Few<'a> {
    variables: &'a [usize],
    /// For each remainder, the position of a variable that leaves it, if any does. That spares most searches.
    hints: [Option<u8>; REMAINDERS],
}

const REMAINDERS: usize = 256;

impl<'a> Few<'a> {
    pub fn new(variables: &'a [usize]) -> Self {
        let mut hints = [None; REMAINDERS];
        (0..).zip(variables).for_each(|(position, j)| hints[j % REMAINDERS] = Some(position));
        Self { variables, hints }
    }

    #[inline]
    pub fn position(&self, j: usize) -> Option<usize> {
        let hint = usize::from(self.hints[j % REMAINDERS]?);
        if self.variables[hint] == j { Some(hint) } else { self.variables.binary_search(&j).ok() }
    }
}

#[inline(never)]
fn add_in_window(variables: &Few<'_>, (entries, stride): (&mut [f64], usize), place: [usize; 2], value: f64) {
    if value != 0.0
        && let Some(i) = variables.position(place[0])
        && let Some(j) = variables.position(place[1])
    {
        entries[i * stride + j] += value;
        entries[j * stride + i] = entries[i * stride + j];
    }
}

impl<'a> Hessian<'a> {
    #[inline]
    pub(crate) fn dense(size: usize, entries: &'a mut [f64], stride: usize) -> Self {
        Self { size, storage: Storage::Dense { entries, stride }, stray_entry: None }
    }

    pub(crate) fn listed(size: usize, entries: &'a mut Vec<(usize, usize, f64)>) -> Self {
        Self { size, storage: Storage::Listed(entries), stray_entry: None }
    }

    pub(crate) fn diagonal(entries: &'a mut [f64]) -> Self {
        Self { size: entries.len(), storage: Storage::Diagonal(entries), stray_entry: None }
    }

    pub(crate) fn window(size: usize, variables: &'a Few<'a>, entries: &'a mut [f64], stride: usize) -> Self {
        if variables.variables.len() == size {
            return Self::dense(size, entries, stride);
        }
        Self { size, storage: Storage::Window { variables, entries, stride }, stray_entry: None }
    }

    #[cfg(feature = "sparse")]
    pub(crate) fn replayed(size: usize, replay: Replay<'a>) -> Self {
        Self { size, storage: Storage::Replayed(replay), stray_entry: None }
    }

    #[cfg(feature = "sparse")]
    pub(crate) fn scripted(size: usize, script: Script<'a>) -> Self {
        Self { size, storage: Storage::Scripted(script), stray_entry: None }
    }

    /// Adds `value` to the entry `(row, column)` and to its mirror image: give each pair once, in either order.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if row.max(column) >= self.size {
            self.stray_entry = Some((row, column));
            return;
        }
        match &mut self.storage {
            Storage::Dense { entries, stride } => {
                let sum = entries[row * *stride + column] + value;
                entries[row * *stride + column] = sum;
                entries[column * *stride + row] = sum;
            }
            Storage::Listed(entries) => entries.push((row.max(column), row.min(column), value)),
            Storage::Diagonal(entries) => entries[row] += if row == column { value } else { 0.0 },
            Storage::Window { variables, entries, stride } => {
                add_in_window(variables, (entries, *stride), [row, column], value)
            }
            #[cfg(feature = "sparse")]
            Storage::Replayed(replay) => replay.add(row as u32, column as u32, value),
            #[cfg(feature = "sparse")]
            Storage::Scripted(script) => script.add_all([value].into_iter()),
        }
    }

    #[inline]
    pub(crate) fn dense_entries(&mut self) -> Option<(&mut [f64], usize)> {
        match &mut self.storage {
            Storage::Dense { entries, stride } => Some((entries, *stride)),
            _ => None,
        }
    }

    /// The only variables whose entries count, if they are few.
    #[inline]
    pub(crate) fn few_variables(&self) -> Option<&'a Few<'a>> {
        match self.storage {
            Storage::Window { variables, .. } => Some(variables),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn is_diagonal(&self) -> bool {
        matches!(self.storage, Storage::Diagonal(_))
    }

    /// Whether zeros must be added too, so that every call adds the same entries in the same order.
    #[inline]
    pub(crate) fn keeps_zeros(&self) -> bool {
        !matches!(self.storage, Storage::Dense { .. } | Storage::Diagonal(_) | Storage::Window { .. })
    }

    /// If the next entries are known to come in turn: the positions of so many, and the values that they go to. Those
    /// of the diagonal come first.
    #[inline(always)]
    pub(crate) fn take_positions(&mut self, count: usize) -> Option<(&[u32], &mut [f64])> {
        match (&mut self.storage, count) {
            #[cfg(feature = "sparse")]
            (Storage::Scripted(script), count) => Some((script.take(count), script.values)),
            _ => None,
        }
    }

    /// Adds each `(row, column, value)` and its mirror image, and so twice to the diagonal.
    #[inline(always)]
    pub(crate) fn add_pairs(&mut self, pairs: impl Iterator<Item = (u32, u32, f64)>) {
        self.add_all(pairs.map(|(i, j, value)| (i, j, if i == j { 2.0 * value } else { value })));
    }

    /// As `add` for each, where all are known to lie inside the matrix.
    #[inline(always)]
    pub(crate) fn add_all(&mut self, entries: impl Iterator<Item = (u32, u32, f64)>) {
        match &mut self.storage {
            #[cfg(feature = "sparse")]
            Storage::Replayed(replay) => replay.add_all(entries),
            #[cfg(feature = "sparse")]
            Storage::Scripted(script) => script.add_all(entries.map(|(_, _, value)| value)),
            Storage::Diagonal(diagonal) => {
                entries.filter(|&(i, j, _)| i == j).for_each(|(i, _, value)| diagonal[i as usize] += value);
            }
            Storage::Window { variables, entries: window, stride } => entries.for_each(|(i, j, value)| {
                add_in_window(variables, (window, *stride), [i as usize, j as usize], value);
            }),
            Storage::Listed(list) => {
                list.extend(entries.map(|(i, j, value)| (i.max(j) as usize, i.min(j) as usize, value)));
            }
            Storage::Dense { .. } => {
                entries.for_each(|(i, j, value)| self.add(i as usize, j as usize, value))
            }
        }
    }

    /// Adds `factor * values` to a row and to the column of the same number, so twice where they cross. A zero on
    /// either side wins over an infinity on the other.
    #[inline(always)]
    pub(crate) fn add_row(&mut self, row: u32, factor: f64, columns: &[u32], values: &[f64]) {
        if factor.is_finite()
            && let Some((positions, entries)) = self.take_positions(columns.len())
        {
            if factor != 0.0 {
                for (&position, value) in positions.iter().zip(values) {
                    entries[position as usize] += factor * if position == row { 2.0 * value } else { *value };
                }
            }
            return;
        }
        self.add_any_row(row as usize, factor, columns, values);
    }

    #[inline(never)]
    fn add_any_row(&mut self, row: usize, factor: f64, columns: &[u32], values: &[f64]) {
        let pairs = columns.iter().zip(values).map(|(&j, &value)| (j as usize, value));
        if let Storage::Dense { entries, stride } = &mut self.storage {
            for (j, value) in pairs.filter(|&(_, value)| factor != 0.0 && value != 0.0) {
                entries[row * *stride + j] += factor * value;
                entries[j * *stride + row] += factor * value;
            }
            return;
        }
        if matches!(&self.storage, Storage::Window { variables, .. } if variables.position(row).is_none()) {
            return;
        }
        let product = |value: f64| if factor == 0.0 || value == 0.0 { 0.0 } else { factor * value };
        self.add_pairs(pairs.map(|(j, value)| (row as u32, j as u32, product(value))));
    }

    /// An entry that was added outside the matrix.
    #[inline]
    pub(crate) fn stray_entry(&self) -> Option<(usize, usize)> {
        self.stray_entry
    }
}
