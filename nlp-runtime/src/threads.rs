//! The second thread of a large solve.
//!
//! Work is divided by the problem alone, and each part has numbers of its own. So the results are the same whether
//! the parts run side by side or in turn.

#[cfg(feature = "parallel")]
thread_local! {
    static IS_ALONE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether [`both`] would use two threads. This starts rayon's pool, so only large work may ask.
pub(crate) fn are_available() -> bool {
    #[cfg(feature = "parallel")]
    return !IS_ALONE.get() && rayon::current_num_threads() > 1;
    #[cfg(not(feature = "parallel"))]
    false
}

/// Does two pieces of work that each take a tenth of a millisecond or more.
pub(crate) fn both<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    #[cfg(feature = "parallel")]
    if are_available() {
        return rayon::join(a, b);
    }
    (a(), b())
}

/// For work that calls [`both`] several times: it waits only once for the threads to wake.
pub(crate) fn together<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    both(work, || ()).0
}

/// Keeps the solves in `work` on this thread, where all others have solves of their own.
#[cfg(feature = "parallel")]
pub(crate) fn alone<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}
