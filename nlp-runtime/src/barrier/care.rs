//! How the system is regularised and pivoted, from how well the last solves went.
//!
//! Fixed pivots need a regularisation. A slight one keeps the small curvatures and the nearly dependent rows of a fine
//! mesh; a firm one keeps rounding small where rows are dependent. Which serves shows in the rounds of refinement.

use crate::sparse::Pivoting;

/// The regularisations for fixed pivots, the likeliest first, and then that for stable ones.
const LEVELS: [Regularisation; 4] = [
    Regularisation { variable: 1e-10, supported_variable: SLIGHT, row: FIRM, supported_row: ROUNDING },
    Regularisation { variable: FIRM, supported_variable: FIRM, row: FIRM, supported_row: FIRM },
    Regularisation { variable: SLIGHT, supported_variable: SLIGHT, row: FIRM, supported_row: SLIGHT },
    Regularisation { variable: SLIGHT, supported_variable: SLIGHT, row: ROUNDING, supported_row: ROUNDING },
];
const FIRM_LEVEL: usize = 1;
const PIVOTED_LEVEL: usize = 3;
/// About the root of the rounding error: a pivot of this size loses as many digits as it blurs.
const FIRM: f64 = 1e-8;
/// Too little to call for a round of refinement, as a rule.
const SLIGHT: f64 = 1e-12;
/// Just above the rounding error of a pivot.
const ROUNDING: f64 = 1e-14;
/// A solve with a larger share of its right-hand side left has failed.
const ACCURATE: f64 = 1e-4;
/// After this many rounds of refinement, the other level is worth a try.
const MANY_ROUNDS: usize = 2;
/// Stands for the rounds of a level that gave the wrong signs.
const DISTRUSTED: usize = 8;
/// Stable pivots that have overruled the signs of the fixed ones serve for this many solves, about a run's end.
const OVERRULING_SOLVES: u32 = 50;
/// Stands for the rounds of a solve that failed.
const FAILED: usize = usize::MAX;

#[derive(Clone, Copy)]
pub(super) struct Care {
    level: usize,
    /// The rounds that the last solve took at each level of fixed pivots.
    rounds: [usize; PIVOTED_LEVEL],
    /// How many more solves are pivoted before fixed pivots get another chance, and how many the next time.
    pivoted_left: u32,
    patience: u32,
}

/// What is added to the variables' diagonal, and taken from the rows'. One that is supported has a pivot of its own.
#[derive(Clone, Copy)]
pub(super) struct Regularisation {
    pub variable: f64,
    pub supported_variable: f64,
    pub row: f64,
    pub supported_row: f64,
}

impl Care {
    pub const FIRST: Self = Self { level: 0, rounds: [0; PIVOTED_LEVEL], pivoted_left: 0, patience: 2 };

    pub fn pivoting(self) -> Pivoting {
        if self.level == PIVOTED_LEVEL { Pivoting::Stable } else { Pivoting::Static }
    }

    pub fn regularisation(self) -> Regularisation {
        LEVELS[self.level]
    }

    /// Rounding can spoil the signs of the pivots at a slight level, and the regularisation at the firm one. This is the
    /// level to ask for a second opinion; if that finds the model convex, this one is distrusted.
    pub fn other(self) -> Option<Self> {
        let mut rounds = self.rounds;
        *rounds.get_mut(self.level)? = DISTRUSTED;
        let level = if self.level == FIRM_LEVEL { 0 } else { FIRM_LEVEL };
        (rounds[level] != FAILED).then_some(Self { level, rounds, ..self })
    }

    /// Where rows are nearly dependent, all fixed levels can give the wrong signs. So stable pivots have the last word
    /// once a level has failed, or if the first has had to be left and the shift that is asked for `is_slight`.
    pub fn last_word(self, is_slight: bool) -> Option<Self> {
        let is_suspect = self.rounds.contains(&FAILED) || (is_slight && self.level > 0);
        let is_in_doubt = is_suspect && self.level < PIVOTED_LEVEL && self.patience > 0;
        is_in_doubt.then_some(Self { level: PIVOTED_LEVEL, pivoted_left: OVERRULING_SOLVES, ..self })
    }

    /// From now on, an inaccurate solution must do.
    pub fn give_up_pivoting(&mut self) {
        *self = Self { level: FIRM_LEVEL, patience: 0, ..Self::FIRST };
    }

    /// After a solve that took this many rounds to this error. Returns whether to factor and solve again.
    pub fn learn(&mut self, rounds: usize, error: f64) -> bool {
        let is_accurate = error <= ACCURATE;
        let Some(noted) = self.rounds.get_mut(self.level) else {
            self.pivoted_left -= 1;
            if self.pivoted_left == 0 {
                *self = Self { patience: self.patience, ..Self::FIRST };
            }
            return false;
        };
        *noted = if is_accurate { rounds } else { FAILED };
        let (noted, best) = (*noted, (0..PIVOTED_LEVEL).min_by_key(|&level| self.rounds[level]).unwrap_or(0));
        if self.rounds[best] == FAILED && self.patience == 0 {
            self.rounds = [0; PIVOTED_LEVEL];
            return false;
        } else if self.rounds[best] == FAILED {
            (self.level, self.pivoted_left, self.patience) =
                (PIVOTED_LEVEL, self.patience, self.patience.saturating_mul(2));
        } else if noted >= MANY_ROUNDS && self.rounds[best] < noted {
            self.level = best;
        }
        !is_accurate
    }
}

#[cfg(test)]
mod tests {
    use super::{Care, Pivoting};

    #[test]
    fn stable_pivots_have_the_last_word_only_after_trouble_and_while_they_are_affordable() {
        let mut care = Care::FIRST;
        assert!(care.last_word(true).is_none());
        care.learn(10, 1e-6);
        assert!(care.last_word(true).is_some_and(|last| last.pivoting() == Pivoting::Stable));
        assert!(care.last_word(false).is_none());
        // The failure of that level leads on to another, and makes any shift suspect.
        assert!(care.learn(10, 1.0) && care.last_word(false).is_some());
        care.give_up_pivoting();
        assert!(care.last_word(true).is_none());
    }

    #[test]
    fn failed_solves_lead_to_stable_pivots_and_then_back() {
        let mut care = Care::FIRST;
        assert!(care.learn(10, 1.0) && care.learn(10, 1e-2));
        assert_eq!(care.pivoting(), Pivoting::Static);
        assert!(care.learn(10, f64::NAN));
        assert_eq!(care.pivoting(), Pivoting::Stable);
        // With stable pivots there is nothing better to try.
        assert!(!care.learn(10, 1.0) && !care.learn(0, 0.0));
        assert_eq!(care.pivoting(), Pivoting::Static);
    }
}
