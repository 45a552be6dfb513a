//! The method of Xue and Shen, whatever finds its steps. [`engine`] holds their Algorithm B.
//!
//! It minimises `f(x)` subject to `lower <= x <= upper` and `lower <= c(x) <= upper`. The Lagrangian is
//! `f + lambda'c`, with a multiplier positive at an upper limit and negative at a lower one; users see shadow prices.
//! Constraints are numbered with the `n` bounds first, then the rows.

/// Defines methods that let other parts read private fields: by value, or with `&` by reference.
macro_rules! readers {
    ($(&$name:ident: $ty:ty),+) => {$(
        #[inline(always)]
        pub fn $name(&self) -> &$ty {
            &self.$name
        }
    )+};
    ($($name:ident: $ty:ty),+) => {$(
        #[inline(always)]
        pub fn $name(&self) -> $ty {
            self.$name
        }
    )+};
}

mod acceptance;
mod allowance;
mod best;
mod budget;
mod damping;
mod direction;
mod engine;
#[cfg(test)]
mod fixture;
mod foresight;
mod judge;
mod outcome;
mod pace;
mod pause;
mod phase;
mod pole;
mod program;
mod reach;
mod remedies;
mod rules;
mod run;
mod search;
mod settling;
mod state;
mod stepper;
mod supervisor;
mod survey;
mod terrain;
mod units;
mod watch;
mod window;

pub(crate) use self::acceptance::{Merit, Tests, Verdict};
pub(crate) use self::damping::Damping;
pub(crate) use self::direction::{Active, Direction, Estimate, Kind, Model, foreseen_rise};
pub(crate) use self::engine::{Engine, Solve};
#[cfg(feature = "sparse")]
pub(crate) use self::pace::DEEP_CUT;
pub(crate) use self::pace::Pace;
pub(crate) use self::phase::Phase;
pub(crate) use self::reach::Reach;
pub(crate) use self::remedies::way_down::{self, Finding, WEAK};
pub(crate) use self::rules::{Rules, Steps};
pub(crate) use self::run::{Deadline, Run};
pub use self::run::{Observer, Start};
pub(crate) use self::state::State;
pub(crate) use self::stepper::{Change, Stepper};
#[cfg(feature = "sparse")]
pub(crate) use self::units::RowUnits;
pub(crate) use self::units::{NEARLY, ROUNDING};
