//! The second thread of a large solve.
//!
//! Work is divided by the problem alone, and each part has numbers of its own. So the results are the same whether
//! the parts run side by side or in turn.

#[cfg(feature = "parallel")]
mod handover;

#[cfg(feature = "parallel")]
thread_local! {
    static IS_ALONE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether [`both`] may use two threads. This starts rayon's pool, so only large work may ask.
pub(crate) fn are_available() -> bool {
    #[cfg(feature = "parallel")]
    return !IS_ALONE.get() && rayon::current_num_threads() > 1;
    #[cfg(not(feature = "parallel"))]
    false
}

/// Does two pieces of work that each take a tenth of a millisecond or more. The first stays on this thread, and has a
/// head start.
#[inline]
pub(crate) fn both<A, B: Send>(a: impl FnOnce() -> A, b: impl FnOnce() -> B + Send) -> (A, B) {
    both_if(true, a, b)
}

/// The same for work that is only worth it if it `is_large`.
#[inline]
pub(crate) fn both_if<A, B: Send>(
    is_large: bool,
    a: impl FnOnce() -> A,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b, mut first, mut second) = (Some(a), Some(b), None, None);
    run(is_large, &mut || first = a.take().map(|a| a()), &mut || second = b.take().map(|b| b()));
    first.zip(second).expect("each piece has run once")
}

/// Sweeps the two halves of a list that has at least `least` items, and else the whole of it and an empty rest.
#[cfg(feature = "sparse")]
#[inline]
pub(crate) fn in_halves<T: Send, R: Send>(
    list: &mut [T],
    least: usize,
    sweep: impl Fn(&mut [T]) -> R + Sync,
) -> (R, R) {
    let is_large = list.len() >= least;
    // Through a pointer, so that it is compiled once.
    let sweep: &(dyn Fn(&mut [T]) -> R + Sync) = &sweep;
    let (first, second) = list.split_at_mut(if is_large { list.len() / 2 } else { list.len() });
    both_if(is_large, || sweep(first), || sweep(second))
}

/// It is not generic, so that each piece and rayon's code are compiled once.
fn run(is_large: bool, a: &mut dyn FnMut(), b: &mut (dyn FnMut() + Send)) {
    if is_large && are_available() {
        #[cfg(feature = "parallel")]
        if let Some(seat) = handover::Seat::in_pool() {
            return handover::side_by_side(seat, a, b);
        }
    }
    a();
    b();
}

/// Keeps the solves in `work` on this thread, where all others have solves of their own.
#[cfg(feature = "parallel")]
pub fn alone<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}
