//! The members of indexed `let`s.

use std::ops::Range;

use super::Checker;
use crate::graph;

/// The members of all families.
pub struct Members<'a>(pub(super) &'a graph::Members);

/// An indexed `let` with `R` indices. Its members are sorted, since each `for` counts upwards.
pub struct Family<const R: usize> {
    name: &'static str,
    /// For each place in a key, which of the written indices it holds.
    order: [usize; R],
    first_key: usize,
    values: Range<usize>,
}

impl<const R: usize> Family<R> {
    /// Adds a member. The family must be the newest.
    #[inline]
    pub(super) fn push(&mut self, members: &mut graph::Members, indices: [i64; R], value: f64) {
        members.keys.extend(self.order.map(|written| indices[written]));
        members.values.push(value);
        self.values.end += 1;
    }
}

impl Members<'_> {
    /// Starts a family whose `for` names the written indices in this order.
    pub fn family<const R: usize>(&self, name: &'static str, order: [usize; R]) -> Family<R> {
        Family { name, order, first_key: self.0.keys.len(), values: self.0.values.len()..self.0.values.len() }
    }

    /// The member with these indices.
    #[inline]
    pub fn at<const R: usize>(&self, family: &Family<R>, checker: &Checker, indices: [i64; R]) -> f64 {
        let key = family.order.map(|written| indices[written]);
        let values = &self.0.values[family.values.clone()];
        let keys = &self.0.keys[family.first_key..].as_chunks::<R>().0[..values.len()];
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
