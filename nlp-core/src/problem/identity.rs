//! Tells whether a model and its data are those that were described last.

use std::any::TypeId;

/// All that a description follows from. The data are known by digests of 128 bits.
#[derive(Clone, Copy, PartialEq)]
pub struct Identity {
    pub(crate) model: TypeId,
    /// Of the data that decide which terms and rows there are, and of all lengths.
    pub(crate) form: u128,
    /// Of the others, which a revision can follow: they only give bounds, starts, limits and the terms' constants.
    pub(crate) numbers: u128,
    /// Its functions may read more than the data, which only a revision finds out.
    pub(crate) has_calls: bool,
}

impl Identity {
    /// That of a model without data.
    #[inline]
    pub fn constant<M: 'static>() -> Self {
        Self { model: TypeId::of::<M>(), form: 0, numbers: 0, has_calls: false }
    }

    pub(super) fn has_form_of(&self, other: &Self) -> bool {
        (self.model, self.form) == (other.model, other.form)
    }
}
