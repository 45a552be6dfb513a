//! Where a problem's second derivatives go.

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
    /// Dense, for the rows and columns of these variables alone, which ascend.
    Window {
        variables: &'a [usize],
        entries: &'a mut [f64],
        stride: usize,
    },
    #[cfg(feature = "sparse")]
    Replayed(Replay<'a>),
}

/// Adds entries to a sparse matrix without a search, as long as they come in the order of an earlier call.
#[cfg(feature = "sparse")]
pub(crate) struct Replay<'a> {
    /// The row, the column at or below it, and the position in `values` of each entry.
    pub script: &'a [[u32; 3]],
    /// How many entries of the script have come.
    pub played: &'a mut usize,
    pub values: &'a mut [f64],
    /// The entries that came out of turn.
    pub strays: &'a mut Vec<([u32; 2], f64)>,
}

#[cfg(feature = "sparse")]
impl Replay<'_> {
    #[inline]
    fn add(&mut self, row: u32, column: u32, value: f64) {
        match self.script.get(*self.played) {
            Some(&[i, j, position]) if (i, j) == (row, column) => {
                self.values[position as usize] += value;
                *self.played += 1;
            }
            _ => self.strays.push(([row, column], value)),
        }
    }
}

#[cold]
fn add_in_window(variables: &[usize], (entries, stride): (&mut [f64], usize), place: [usize; 2], value: f64) {
    if let [Ok(i), Ok(j)] = place.map(|variable| variables.binary_search(&variable)) {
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

    pub(crate) fn window(size: usize, variables: &'a [usize], entries: &'a mut [f64], stride: usize) -> Self {
        if variables.len() == size {
            return Self::dense(size, entries, stride);
        }
        Self { size, storage: Storage::Window { variables, entries, stride }, stray_entry: None }
    }

    #[cfg(feature = "sparse")]
    pub(crate) fn replayed(size: usize, replay: Replay<'a>) -> Self {
        Self { size, storage: Storage::Replayed(replay), stray_entry: None }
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
            Storage::Replayed(replay) => replay.add(row.max(column) as u32, row.min(column) as u32, value),
        }
    }

    #[inline]
    pub(crate) fn dense_entries(&mut self) -> Option<(&mut [f64], usize)> {
        match &mut self.storage {
            Storage::Dense { entries, stride } => Some((entries, *stride)),
            _ => None,
        }
    }

    /// Whether zeros must be added too, so that every call adds the same entries in the same order.
    #[inline]
    pub(crate) fn keeps_zeros(&self) -> bool {
        !matches!(self.storage, Storage::Dense { .. } | Storage::Diagonal(_) | Storage::Window { .. })
    }

    /// Adds `weight` times the lower triangle `second`, whose rows and columns stand for these variables. A variable
    /// may stand there twice.
    #[inline]
    pub(crate) fn add_block<const K: usize>(
        &mut self,
        variables: &[u32; K],
        weight: f64,
        second: &[[f64; K]; K],
    ) {
        if let Storage::Dense { entries, stride } = &mut self.storage {
            for a in 0..K {
                let i = variables[a] as usize;
                for b in 0..a {
                    let (j, value) = (variables[b] as usize, weight * second[a][b]);
                    entries[i * *stride + j] += value;
                    entries[j * *stride + i] += value;
                }
                entries[i * *stride + i] += weight * second[a][a];
            }
            return;
        }
        for a in 0..K {
            for b in 0..=a {
                let times = if b < a && variables[a] == variables[b] { 2.0 } else { 1.0 };
                self.add(variables[a] as usize, variables[b] as usize, times * weight * second[a][b]);
            }
        }
    }

    /// Adds `factor * values` to a row and to the column of the same number, so twice where they cross. A zero on
    /// either side wins over an infinity on the other.
    #[inline]
    pub(crate) fn add_row(&mut self, row: usize, factor: f64, columns: &[u32], values: &[f64]) {
        let pairs = columns.iter().zip(values).map(|(&j, &value)| (j as usize, value));
        if let Storage::Dense { entries, stride } = &mut self.storage {
            for (j, value) in pairs.filter(|&(_, value)| factor != 0.0 && value != 0.0) {
                entries[row * *stride + j] += factor * value;
                entries[j * *stride + row] += factor * value;
            }
            return;
        }
        for (j, value) in pairs {
            let product = if factor == 0.0 || value == 0.0 { 0.0 } else { factor * value };
            self.add(row, j, if j == row { 2.0 * product } else { product });
        }
    }

    /// An entry that was added outside the matrix.
    #[inline]
    pub(crate) fn stray_entry(&self) -> Option<(usize, usize)> {
        self.stray_entry
    }
}
