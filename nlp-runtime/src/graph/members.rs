//! Stores the members of indexed `let`s.

/// The members of all families. It belongs to the structure, so that a second description allocates nothing.
#[derive(Default)]
pub(crate) struct Members {
    /// The indices of each member in turn.
    pub keys: Vec<i64>,
    /// A number, or a slot as a number.
    pub values: Vec<f64>,
}

impl Members {
    /// Forgets all members and keeps the memory.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.values.clear();
    }
}
