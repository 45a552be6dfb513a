//! How the system is regularised and pivoted, from how well the last solves went.
//!
//! Fixed pivots need a regularisation. A slight one keeps rows apart that are nearly dependent, as those of a fine mesh
//! are; a firm one keeps rounding small where they are dependent. Which serves shows in the rounds of refinement.

use crate::sparse::Pivoting;

/// About the root of the rounding error: a pivot of this size loses as many digits as it blurs.
const FIRM: f64 = 1e-8;
/// Just above the rounding error of a pivot.
const SLIGHT: f64 = 1e-14;
/// With stable pivots, this only keeps a flat direction from being singular.
const PIVOTED: f64 = 1e-12;
/// A solve with a larger share of its right-hand side left has failed.
const ACCURATE: f64 = 1e-6;
/// After this many rounds of refinement, the other level is worth a try.
const MANY_ROUNDS: usize = 2;
/// Stands for the rounds of a solve that failed.
const FAILED: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Level {
    Slight,
    Firm,
    Pivoted,
}

#[derive(Clone, Copy)]
pub(super) struct Care {
    level: Level,
    /// The rounds that the last solve took at each of the first two levels.
    rounds: [usize; 2],
    /// How many more solves are pivoted before fixed pivots get another chance, and how many the next time.
    pivoted_left: u32,
    patience: u32,
}

/// What is added to the variables' diagonal, and taken from the rows'.
#[derive(Clone, Copy)]
pub(super) struct Regularisation {
    pub variable: f64,
    pub row: f64,
    /// For a row that has a pivot of its own.
    pub supported_row: f64,
}

impl Care {
    pub const FIRST: Self = Self { level: Level::Slight, rounds: [0; 2], pivoted_left: 0, patience: 2 };

    pub fn pivoting(self) -> Pivoting {
        if self.level == Level::Pivoted { Pivoting::Stable } else { Pivoting::Static }
    }

    pub fn regularisation(self) -> Regularisation {
        match self.level {
            Level::Slight => Regularisation { variable: FIRM, row: FIRM, supported_row: SLIGHT },
            Level::Firm => Regularisation { variable: FIRM, row: FIRM, supported_row: FIRM },
            Level::Pivoted => Regularisation { variable: PIVOTED, row: SLIGHT, supported_row: SLIGHT },
        }
    }

    /// After a solve that took this many rounds to this error. Returns whether to factor and solve again.
    pub fn learn(&mut self, rounds: usize, error: f64) -> bool {
        let is_accurate = error <= ACCURATE;
        if self.level == Level::Pivoted {
            self.pivoted_left -= 1;
            if self.pivoted_left == 0 {
                *self = Self { patience: self.patience, ..Self::FIRST };
            }
            return false;
        }
        let (this, other, next) =
            if self.level == Level::Slight { (0, 1, Level::Firm) } else { (1, 0, Level::Slight) };
        self.rounds[this] = if is_accurate { rounds } else { FAILED };
        if self.rounds == [FAILED; 2] {
            (self.level, self.pivoted_left, self.patience) =
                (Level::Pivoted, self.patience, self.patience.saturating_mul(2));
        } else if self.rounds[this] >= MANY_ROUNDS && self.rounds[other] < self.rounds[this] {
            self.level = next;
        }
        !is_accurate
    }
}

#[cfg(test)]
mod tests {
    use super::{Care, Pivoting};

    #[test]
    fn failed_solves_lead_to_stable_pivots_and_then_back() {
        let mut care = Care::FIRST;
        assert!(care.learn(10, 1.0));
        assert_eq!(care.pivoting(), Pivoting::Static);
        assert!(care.learn(10, f64::NAN));
        assert_eq!(care.pivoting(), Pivoting::Stable);
        // With stable pivots there is nothing better to try.
        assert!(!care.learn(10, 1.0) && !care.learn(0, 0.0));
        assert_eq!(care.pivoting(), Pivoting::Static);
    }
}
