//! The members of indexed `let`s.

use std::ops::Range;

use super::Checker;

/// The members of all families. It belongs to the structure, so that a second description allocates nothing.
#[derive(Default)]
pub struct Members {
    /// The indices of each member in turn.
    keys: Vec<i64>,
    /// A number, or a slot as a number.
    values: Vec<f64>,
}

/// An indexed `let` with `R` indices. Its members are sorted, since each `for` counts upwards.
pub struct Family<const R: usize> {
    name: &'static str,
    /// For each place in a key, which of the written indices it holds.
    order: [usize; R],
    first_key: usize,
    values: Range<usize>,
}

impl Members {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// Forgets all members and keeps the memory.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.values.clear();
    }

    /// Starts a family whose `for` names the written indices in this order.
    pub fn family<const R: usize>(&self, name: &'static str, order: [usize; R]) -> Family<R> {
        Family { name, order, first_key: self.keys.len(), values: self.values.len()..self.values.len() }
    }

    /// Adds a member to the newest family.
    #[inline]
    pub(super) fn push<const R: usize>(&mut self, family: &mut Family<R>, indices: [i64; R], value: f64) {
        self.keys.extend(family.order.map(|written| indices[written]));
        self.values.push(value);
        family.values.end += 1;
    }

    /// The member with these indices.
    #[inline]
    pub fn at<const R: usize>(&self, family: &Family<R>, checker: &Checker, indices: [i64; R]) -> f64 {
        let key = family.order.map(|written| indices[written]);
        let values = &self.values[family.values.clone()];
        let keys = &self.keys[family.first_key..].as_chunks::<R>().0[..values.len()];
        let without_gaps = keys.first().map_or(0, |first| key[0].wrapping_sub(first[0]) as usize);
        if keys.get(without_gaps) == Some(&key) {
            return values[without_gaps];
        }
        keys.binary_search(&key).map(|position| values[position]).unwrap_or_else(|_| {
            let written: String = indices.iter().map(|index| format!("[{index}]")).collect();
            checker.invalid(format_args!(
                "`{0}{written}` is out of range: the `for` of `{0}` leaves it out",
                family.name
            ));
            0.0
        })
    }
}
