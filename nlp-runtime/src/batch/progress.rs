//! Tells the user how far a batch has come.

use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) type Callback<'a> = dyn Fn(usize, usize) + Send + Sync + 'a;

/// Makes the calls one at a time and in order, but no thread ever waits for another. A callback that uses rayon
/// may be interrupted by a further solve on its own thread, which would wait for ever.
pub(super) struct Progress<'a> {
    callback: Option<&'a Callback<'a>>,
    total: usize,
    /// The solves whose call has not yet returned. Whoever raises this from zero calls until it is zero again.
    pending: AtomicUsize,
    reported: AtomicUsize,
}

impl<'a> Progress<'a> {
    pub fn new(callback: Option<&'a Callback<'a>>, total: usize) -> Self {
        Self { callback, total, pending: AtomicUsize::new(0), reported: AtomicUsize::new(0) }
    }

    pub fn count_one(&self) {
        let Some(callback) = self.callback else { return };
        let mut is_our_turn = self.pending.fetch_add(1, Ordering::AcqRel) == 0;
        while is_our_turn {
            callback(self.reported.fetch_add(1, Ordering::Relaxed) + 1, self.total);
            is_our_turn = self.pending.fetch_sub(1, Ordering::AcqRel) > 1;
        }
    }
}
