//! Hands a piece of work to a thread of rayon's pool.
//!
//! A sleeping thread may take milliseconds to get a core of its own, which is longer than most pieces. So both threads
//! wait awake for a while: this one for the piece to be done, and the pool's for the next piece.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// How long a thread waits awake.
const WAKEFUL: Duration = Duration::from_millis(20);
/// A vigil ends after this long in any case, since it may hold up a `join` of the user's on the same thread.
const LONGEST_VIGIL: Duration = Duration::from_millis(200);

/// While a thread of the global pool keeps a vigil: when it last finished a piece.
static LAST_PIECE: Mutex<Option<Instant>> = Mutex::new(None);

/// How many pieces have been handed over and are not yet done.
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

/// The right to hand a piece over. The pool has about as many threads as there are cores, and the caller takes one of
/// those. With none left, a piece within a piece would wait for a thread that is not running.
pub(super) struct Seat<'a>(&'a AtomicUsize);

impl<'a> Seat<'a> {
    pub fn in_pool() -> Option<Self> {
        Self::among(rayon::current_num_threads(), &UNDER_WAY)
    }

    fn among(threads: usize, taken: &'a AtomicUsize) -> Option<Self> {
        let one_more = |count: usize| (count + 1 < threads).then_some(count + 1);
        taken.fetch_update(Relaxed, Relaxed, one_more).ok().map(|_| Self(taken))
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

pub(super) fn side_by_side(seat: Seat<'_>, a: &mut dyn FnMut(), b: &mut (dyn FnMut() + Send)) {
    // A thread of a pool waits by looking for work, which may be the other piece.
    let (is_outside, is_done) = (rayon::current_thread_index().is_none(), AtomicBool::new(false));
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            b();
            drop(seat);
            is_done.store(true, Relaxed);
            if is_outside && last_piece().replace(Instant::now()).is_none() {
                rayon::spawn(keep_vigil);
            }
        });
        a();
        let started = Instant::now();
        while is_outside && !is_done.load(Relaxed) && started.elapsed() < WAKEFUL {
            thread::yield_now();
        }
    });
}

/// Does whatever work the pool has, and gives way to any other thread, until pieces stop coming.
fn keep_vigil() {
    let started = Instant::now();
    loop {
        rayon_core::yield_now();
        thread::yield_now();
        let mut last = last_piece();
        if started.elapsed() > LONGEST_VIGIL || last.is_none_or(|last| last.elapsed() > WAKEFUL) {
            *last = None;
            return;
        }
    }
}

fn last_piece() -> MutexGuard<'static, Option<Instant>> {
    LAST_PIECE.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::{AtomicUsize, Seat};

    #[test]
    fn the_pieces_under_way_leave_a_core_to_the_caller() {
        let taken = AtomicUsize::new(0);
        assert!(Seat::among(1, &taken).is_none());
        let first = Seat::among(2, &taken);
        assert!(first.is_some() && Seat::among(2, &taken).is_none());
        assert!(Seat::among(3, &taken).is_some());
        drop(first);
        assert!(Seat::among(2, &taken).is_some());
    }
}
