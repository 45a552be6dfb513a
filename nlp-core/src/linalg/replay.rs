//! Adds entries to a sparse matrix without a search, as long as they come in the order of an earlier call.

/// A row and a column.
pub(crate) type Place = (u32, u32);

/// Takes entries that are known to come in that order.
pub(crate) struct Script<'a> {
    /// Where each goes among the values.
    pub positions: &'a [u32],
    /// How many have come.
    pub played: &'a mut usize,
    /// The diagonal, and then the entries below it.
    pub values: &'a mut [f64],
}

/// Checks the order.
pub(crate) struct Replay<'a> {
    pub script: Script<'a>,
    /// Those of the values below the diagonal.
    pub places: &'a [Place],
    /// The entries that come out of turn, in the lower triangle.
    pub strays: &'a mut Vec<(Place, f64)>,
}

impl<'a> Script<'a> {
    /// The positions of so many entries, which the caller adds itself.
    #[inline(always)]
    pub fn take(&mut self, count: usize) -> &'a [u32] {
        let first = std::mem::replace(self.played, *self.played + count);
        &self.positions[first..][..count]
    }

    #[inline(always)]
    pub fn add_all(&mut self, entries: impl Iterator<Item = f64>) {
        let (positions, values, mut played) = (self.positions, &mut *self.values, *self.played);
        entries.for_each(|value| {
            values[positions[played] as usize] += value;
            played += 1;
        });
        *self.played = played;
    }
}

impl Replay<'_> {
    #[inline(never)]
    pub fn add(&mut self, row: u32, column: u32, value: f64) {
        self.add_all([(row, column, value)].into_iter());
    }

    #[inline(always)]
    pub fn add_all(&mut self, entries: impl Iterator<Item = (u32, u32, f64)>) {
        let (positions, values, places) = (self.script.positions, &mut *self.script.values, self.places);
        let (size, mut played) = (values.len() - places.len(), *self.script.played);
        let place_of = |position: u32| {
            places.get((position as usize).wrapping_sub(size)).copied().unwrap_or((position, position))
        };
        entries.for_each(|(i, j, value)| match (positions.get(played), (i.max(j), i.min(j))) {
            (Some(&position), place) if place_of(position) == place => {
                values[position as usize] += value;
                played += 1;
            }
            (_, place) => self.strays.push((place, value)),
        });
        *self.script.played = played;
    }
}
