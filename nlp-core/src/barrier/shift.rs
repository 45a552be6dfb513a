//! What is added to the Hessian's diagonal, and the amounts that are tried until the model is convex.
//!
//! The search is Waechter and Biegler's algorithm IC, but for what it adds.

use std::iter::successors;

use crate::linalg::{larger, smaller};

/// Where the search starts the first time, and the share of the last amount that it starts from later on.
const FIRST_AMOUNT: f64 = 1e-4;
const LATER_SHARE: f64 = 1.0 / 3.0;
/// Each step comes down only by that share, so a faster growth would cost more in short steps than it saves in factors.
const GROWTH: f64 = 10.0;
/// A mending of this much turns a negative diagonal into its mirror image. Only rounding can call for more.
const MIRRORING: f64 = 2.0;
const LEAST_AMOUNT: f64 = 1e-20;
const MOST_AMOUNT: f64 = 1e40;

#[derive(Clone, Copy, Default)]
pub(super) struct Shift {
    /// The same for each variable, in its own units.
    pub even: f64,
    /// The share of what each variable's diagonal lacks to dominate its row. At 1 any model is convex (Gershgorin).
    pub mending: f64,
}

impl Shift {
    pub fn even(even: f64) -> Self {
        Self { even, mending: 0.0 }
    }

    pub fn largest(self) -> f64 {
        larger(self.even, self.mending)
    }
}

/// The part of a shift that grows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cure {
    /// It keeps the direction of least curvature, and holds back all others.
    Even,
    /// It lets all directions of negative curvature advance at once.
    Mending,
}

impl Cure {
    /// The amounts to try in turn, after the one that served last, or zero.
    pub fn amounts(self, last: f64) -> impl Iterator<Item = f64> {
        let next = move |&amount: &f64| match self {
            Self::Mending if amount < MIRRORING => Some(smaller(GROWTH * amount, MIRRORING)),
            _ => Some(GROWTH * amount),
        };
        let eased = (last > 0.0).then(|| larger(LATER_SHARE * last, LEAST_AMOUNT));
        let growing = successors(Some(if last > 0.0 { last } else { FIRST_AMOUNT }), next);
        eased.into_iter().chain(growing).take_while(|&amount| amount < MOST_AMOUNT)
    }

    pub fn added_to(self, even: f64, amount: f64) -> Shift {
        match self {
            Self::Even => Shift::even(even + amount),
            Self::Mending => Shift { even, mending: amount },
        }
    }
}
