//! Adds entries to a sparse matrix without a search, as long as they come in the order of an earlier call.

/// An entry's row and column, in either order, and its position among the matrix's values.
pub(crate) type Line = [u32; 3];

pub(crate) struct Replay<'a> {
    pub script: &'a [Line],
    /// How many lines of the script have come.
    pub played: &'a mut usize,
    pub values: &'a mut [f64],
    pub strays: &'a mut Strays,
}

/// The entries that came out of turn. They have no positions yet.
#[derive(Default)]
pub(crate) struct Strays {
    pub lines: Vec<Line>,
    pub values: Vec<f64>,
}

impl Strays {
    #[inline]
    pub fn push(&mut self, row: u32, column: u32, value: f64) {
        self.lines.push([row, column, 0]);
        self.values.push(value);
    }

    pub fn clear(&mut self) {
        self.lines.clear();
        self.values.clear();
    }
}

impl Replay<'_> {
    #[inline(always)]
    pub fn add(&mut self, row: u32, column: u32, value: f64) {
        self.add_all([(row, column, value)]);
    }

    #[inline(always)]
    pub fn add_all(&mut self, entries: impl IntoIterator<Item = (u32, u32, f64)>) {
        let (script, values, mut played) = (self.script, &mut *self.values, *self.played);
        for (row, column, value) in entries {
            match script.get(played) {
                Some(&[i, j, position]) if i == row && j == column => {
                    values[position as usize] += value;
                    played += 1;
                }
                _ => self.strays.push(row, column, value),
            }
        }
        *self.played = played;
    }

    /// Adds `entry(a, b)` at the place of the variables `a` and `b`, for the lower triangle by rows. False, with nothing
    /// added, unless that is what the script has next.
    #[inline(always)]
    pub fn add_triangle<const K: usize>(
        &mut self,
        variables: &[u32; K],
        entry: impl Fn(usize, usize) -> f64,
    ) -> bool {
        let count = K * (K + 1) / 2;
        let Some(lines) = self.script[*self.played..].get(..count) else { return false };
        let line = |a: usize, b: usize| lines[a * (a + 1) / 2 + b];
        let mut difference = 0;
        // Square loops, since the compiler does not unroll triangular ones.
        for a in 0..K {
            for b in 0..K {
                if b <= a {
                    difference |= (line(a, b)[0] ^ variables[a]) | (line(a, b)[1] ^ variables[b]);
                }
            }
        }
        if difference != 0 {
            return false;
        }
        *self.played += count;
        let values = &mut *self.values;
        for a in 0..K {
            for b in 0..K {
                if b <= a {
                    values[line(a, b)[2] as usize] += entry(a, b);
                }
            }
        }
        true
    }
}
