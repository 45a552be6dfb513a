//! The tables that describing a macro model needs. The structure keeps them, so that a second description
//! allocates nothing.

mod keys;

use std::ops::Range;

pub use self::keys::KeySet;
pub(crate) use self::keys::Keys;
use crate::report::labels::Rounds;

/// A value in them is a number, or a slot or an array's handle as a number.
#[derive(Default)]
pub(crate) struct Memory {
    pub keys: Keys,
    pub rounds: Rounds,
    /// The members of the indexed `let`s: the indices of each in turn, and their values.
    pub member_indices: Vec<i64>,
    pub members: Vec<f64>,
    /// For each array its first entry, and its length or -1.
    pub arrays: Vec<(usize, i64)>,
    pub entries: Vec<f64>,
    /// The entries of the arrays that are being filled.
    pub gathered: Vec<f64>,
    /// How many members each open family of constraints has and, if there are several, whose each constraint is.
    pub family_sizes: Vec<usize>,
    pub owners: Vec<usize>,
    pub exports: Vec<Export>,
    /// For each `let` and axis that has keys.
    pub ranks: Vec<((usize, usize), KeySet)>,
    /// The parameters that a function took as plain numbers, with its name.
    pub opaque: Vec<(usize, &'static str)>,
}

/// One number of the `let` results.
pub(crate) struct Export {
    pub definition: usize,
    pub path: Vec<i64>,
    pub value: f64,
    pub is_slot: bool,
}

impl Memory {
    #[inline]
    pub fn clear(&mut self) {
        self.keys.clear();
        self.rounds.leave(0);
        self.member_indices.clear();
        self.members.clear();
        self.arrays.clear();
        self.entries.clear();
        self.gathered.clear();
        self.exports.clear();
        self.ranks.clear();
        self.opaque.clear();
    }

    /// Where the array's entries are. After a fault there may be no such array.
    #[inline]
    pub fn array(&self, handle: usize) -> Range<usize> {
        self.arrays.get(handle).map_or(0..0, |&(first, length)| first..first + length.unsigned_abs() as usize)
    }

    /// How many numbers it holds.
    #[inline]
    pub fn size(&self) -> usize {
        self.members.len() + self.entries.len() + self.gathered.len() + self.keys.len()
    }
}
