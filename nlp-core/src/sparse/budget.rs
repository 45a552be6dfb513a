//! The limits on a factorisation's memory and time.

use std::time::Instant;

use super::block::Pivots;

/// The most numbers that the factors may hold: 3.2 GB. Every address then fits in a `u32`.
pub(crate) const MAX_NON_ZEROS: usize = 400_000_000;

/// A few milliseconds' worth of multiplications.
const WORK_BETWEEN_POLLS: usize = 4_000_000;

/// The factors would pass [`MAX_NON_ZEROS`], or the memory that is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TooLarge {
    /// About as many as they need, or as had been counted when they passed the limit.
    pub non_zeros: usize,
}

/// Why there are no factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// A pivot was zero or not finite.
    Singular,
    Interrupted,
    /// More pivots were negative than the limits allow.
    TooNegative,
    /// Delayed pivots made the factors too large.
    TooLarge,
}

impl From<TooLarge> for Failure {
    fn from(_: TooLarge) -> Self {
        Self::TooLarge
    }
}

pub(super) fn admit(non_zeros: usize) -> Result<(), TooLarge> {
    if non_zeros <= MAX_NON_ZEROS { Ok(()) } else { Err(TooLarge { non_zeros }) }
}

/// Makes room for `more` items without aborting.
#[inline]
pub(super) fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<(), TooLarge> {
    let non_zeros = list.len().saturating_add(more);
    admit(non_zeros)?;
    list.try_reserve(more).map_err(|_| TooLarge { non_zeros })
}

/// `vec![value; length]` without aborting.
pub(super) fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>, TooLarge> {
    let mut list = Vec::new();
    reserve(&mut list, length)?;
    list.resize(length, value);
    Ok(list)
}

/// When a factorisation gives up.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub deadline: Option<Instant>,
    pub multiplications: f64,
    /// Only fixed pivots stop early at this many.
    pub negative_pivots: usize,
}

impl Limits {
    pub const NONE: Self =
        Self { deadline: None, multiplications: f64::INFINITY, negative_pivots: usize::MAX };
}

/// Looks at the limits every few milliseconds.
#[derive(Clone)]
pub(super) struct Clock {
    left: Limits,
    work: usize,
}

impl Clock {
    pub fn new(limits: Limits) -> Self {
        Self { left: limits, work: 0 }
    }

    #[inline(always)]
    pub fn spend(&mut self, work: usize) -> Result<(), Failure> {
        self.work += work;
        if self.work < WORK_BETWEEN_POLLS { Ok(()) } else { self.poll() }
    }

    #[inline(always)]
    pub fn allow(&self, pivots: Pivots) -> Result<(), Failure> {
        if pivots.exceed(self.left.negative_pivots) { Err(Failure::TooNegative) } else { Ok(()) }
    }

    #[cold]
    fn poll(&mut self) -> Result<(), Failure> {
        self.work = 0;
        self.left.multiplications -= WORK_BETWEEN_POLLS as f64;
        let is_late = self.left.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if is_late || self.left.multiplications < 0.0 { Err(Failure::Interrupted) } else { Ok(()) }
    }
}
