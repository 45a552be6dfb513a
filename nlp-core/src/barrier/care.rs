//! How the system is regularised and pivoted, from how well the last solves went.
//!
//! Fixed pivots need a regularisation. A slight one keeps the small curvatures and the nearly dependent rows of a fine
//! mesh; a firm one keeps rounding small where rows are dependent. Which serves shows in the rounds of refinement.
//!
//! A variable's pivot of its own leaves rounding among the rows, which drowns a Jacobian whose condition passes 10⁸, as
//! that of second differences over 20,000 points does. The last resort weighs the Hessian so lightly that stable pivots
//! pair each such variable with a row instead (Bjoerck, 1967).

use crate::sparse::Pivoting;

/// The regularisations for fixed pivots, the likeliest first, and then those for stable and for paired ones.
const LEVELS: [Regularisation; 5] = [
    Regularisation { variable: 1e-10, supported_variable: SLIGHT, row: FIRM, supported_row: ROUNDING },
    Regularisation { variable: FIRM, supported_variable: FIRM, row: FIRM, supported_row: FIRM },
    Regularisation { variable: SLIGHT, supported_variable: SLIGHT, row: FIRM, supported_row: SLIGHT },
    Regularisation { variable: SLIGHT, supported_variable: SLIGHT, row: ROUNDING, supported_row: ROUNDING },
    Regularisation { variable: SLIGHT, supported_variable: SLIGHT, row: PAIRED, supported_row: PAIRED },
];
const FIRM_LEVEL: usize = 1;
const PIVOTED_LEVEL: usize = 3;
const PAIRED_LEVEL: usize = 4;
/// The Hessian's weight for paired pivots: the root of the rounding error, and a power of two.
const PAIRING_WEIGHT: f64 = 1.0 / (1 << 26) as f64;
const PAIRED: f64 = ROUNDING * PAIRING_WEIGHT;
/// About the root of the rounding error: a pivot of this size loses as many digits as it blurs.
const FIRM: f64 = 1e-8;
/// Too little to call for a round of refinement, as a rule.
const SLIGHT: f64 = 1e-12;
/// Just above the rounding error of a pivot.
const ROUNDING: f64 = 1e-14;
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
    /// False once paired pivots have failed too, as they do where the rows are dependent.
    may_pair: bool,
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
    pub const FIRST: Self =
        Self { level: 0, rounds: [0; PIVOTED_LEVEL], pivoted_left: 0, patience: 2, may_pair: true };

    pub fn pivoting(self) -> Pivoting {
        if self.level >= PIVOTED_LEVEL { Pivoting::Stable } else { Pivoting::Static }
    }

    /// What the Hessian is multiplied by, against the Jacobian, while the pivots are chosen.
    pub fn hessian_weight(self) -> f64 {
        if self.level == PAIRED_LEVEL { PAIRING_WEIGHT } else { 1.0 }
    }

    /// For a fresh attempt near the same point, where the Jacobian will need paired pivots again.
    pub fn carried_over(self) -> Self {
        if self.level == PAIRED_LEVEL { self } else { Self::FIRST }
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

    /// Where rows are nearly dependent, all fixed levels can give the wrong signs, and ask for a shift of any size. So
    /// stable pivots have the last word once a level has failed, or the first has had to be left.
    pub fn last_word(self) -> Option<Self> {
        let is_suspect = self.rounds.contains(&FAILED) || self.level > 0;
        let is_in_doubt = is_suspect && self.level < PIVOTED_LEVEL && self.patience > 0;
        is_in_doubt.then_some(Self { level: PIVOTED_LEVEL, pivoted_left: OVERRULING_SOLVES, ..self })
    }

    /// The present kind of pivots is not tried again. Without stable ones, an inaccurate solution must do.
    pub fn give_up_pivoting(&mut self) {
        *self = match self.level {
            PAIRED_LEVEL => Self { level: PIVOTED_LEVEL, may_pair: false, ..*self },
            _ => Self { level: FIRM_LEVEL, patience: 0, ..Self::FIRST },
        };
    }

    /// After a solve that took this many rounds. Returns whether to factor and solve again.
    pub fn learn(&mut self, rounds: usize, is_accurate: bool) -> bool {
        let Some(noted) = self.rounds.get_mut(self.level) else { return self.learn_of_pivots(is_accurate) };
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

    fn learn_of_pivots(&mut self, is_accurate: bool) -> bool {
        let has_another = !is_accurate && self.may_pair;
        match (self.level, has_another) {
            (PAIRED_LEVEL, false) => {}
            (PAIRED_LEVEL, true) => self.give_up_pivoting(),
            (_, true) => self.level = PAIRED_LEVEL,
            _ if self.pivoted_left > 1 => self.pivoted_left -= 1,
            _ => *self = Self { patience: self.patience, may_pair: self.may_pair, ..Self::FIRST },
        }
        has_another
    }
}

#[cfg(test)]
mod tests {
    use super::{Care, Pivoting};

    #[test]
    fn stable_pivots_have_the_last_word_only_after_trouble_and_while_they_are_affordable() {
        let mut care = Care::FIRST;
        assert!(care.last_word().is_none());
        care.learn(10, true);
        assert!(care.last_word().is_some_and(|last| last.pivoting() == Pivoting::Stable));
        // The failure of that level leads on to another.
        assert!(care.learn(10, false) && care.last_word().is_some());
        care.give_up_pivoting();
        assert!(care.last_word().is_none());
    }

    #[test]
    fn failed_solves_lead_to_stable_pivots_and_then_back() {
        let mut care = Care::FIRST;
        assert!(care.learn(10, false) && care.learn(10, false));
        assert_eq!(care.pivoting(), Pivoting::Static);
        assert!(care.learn(10, false));
        assert_eq!(care.pivoting(), Pivoting::Stable);
        // Paired pivots serve for as long as they are accurate, and are not tried again.
        assert!(care.learn(10, false) && (0..9).all(|_| !care.learn(0, true)));
        assert!(care.carried_over().hessian_weight() < 1.0);
        assert!(care.learn(10, false));
        assert_eq!((care.pivoting(), care.hessian_weight()), (Pivoting::Stable, 1.0));
        assert!(!care.learn(10, false) && !care.learn(0, true));
        assert_eq!(care.pivoting(), Pivoting::Static);
    }
}
