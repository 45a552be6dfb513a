//! Which limits are held, and two ways to mend a wrong guess of that.
//!
//! The primal-dual active-set method (Hintermueller, Ito and Kunisch, 2002) mends all faults at once. It is fast, but
//! may cycle or hold limits that contradict each other. The dual method (Goldfarb and Idnani, 1983) mends one at a
//! time, and does neither.

use super::sweep::{touch, widest};
use crate::linalg::larger;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Hold {
    Free,
    Lower,
    Upper,
    Equality,
}

/// Each list goes by variable, then by row.
pub(super) struct Holds {
    holds: Vec<Hold>,
    /// Those at the last `remember`.
    earlier: Vec<Hold>,
    /// From the last solve. For a free quantity, how far it is above its limits, or below if that is negative; for a
    /// held one, how hard its limit pushes, or pulls if that is negative.
    findings: Vec<f64>,
    /// What each held limit pushed with before that solve; never negative.
    pushes: Vec<f64>,
    /// The one that `mend_one` changed last.
    last_mended: Option<usize>,
}

impl Hold {
    #[inline(always)]
    pub fn side(self) -> f64 {
        f64::from(i8::from(self == Self::Upper) - i8::from(self == Self::Lower))
    }

    #[inline(always)]
    pub fn is_side(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }

    pub fn target(self, [lower, upper]: [f64; 2]) -> f64 {
        if self == Self::Upper { upper } else { lower }
    }

    #[inline(always)]
    fn is_fault(self, finding: f64) -> bool {
        (finding < 0.0) & (self != Self::Equality) | (finding > 0.0) & (self == Self::Free)
    }

    #[inline(always)]
    fn mended(self, finding: f64) -> Self {
        let passed = if finding < 0.0 { Self::Lower } else { Self::Upper };
        let other = if self == Self::Free { passed } else { Self::Free };
        if self.is_fault(finding) { other } else { self }
    }
}

impl Holds {
    pub fn new(count: usize) -> Self {
        let holds = vec![Hold::Free; count];
        Self {
            earlier: holds.clone(),
            holds,
            findings: vec![0.0; count],
            pushes: vec![0.0; count],
            last_mended: None,
        }
    }

    /// It spoils what the last solve has found.
    pub fn touch(&mut self) {
        touch([&mut self.findings, &mut self.pushes]);
    }

    /// Holds the equalities alone, given whether each quantity is one.
    pub fn restart(&mut self, are_equalities: impl Iterator<Item = bool>) {
        let count = self.holds.len();
        self.holds.clear();
        self.holds
            .extend(are_equalities.map(|is_equality| if is_equality { Hold::Equality } else { Hold::Free }));
        self.holds.resize(count, Hold::Free);
        self.pushes.fill(0.0);
    }

    pub fn get(&self, id: usize) -> Hold {
        self.holds[id]
    }

    pub fn set(&mut self, id: usize, hold: Hold) {
        (self.holds[id], self.pushes[id]) = (hold, 0.0);
    }

    pub fn all(&self) -> &[Hold] {
        &self.holds
    }

    /// Takes the findings that `find` writes for the holds. Returns how many are faults.
    pub fn note(&mut self, find: impl FnOnce(&[Hold], &mut [f64])) -> usize {
        find(&self.holds, &mut self.findings);
        let pairs = self.holds.iter().zip(&self.findings);
        widest!(pairs.map(|(hold, &finding)| usize::from(hold.is_fault(finding))).sum())
    }

    pub fn remember(&mut self) {
        self.earlier.copy_from_slice(&self.holds);
    }

    pub fn are_as_remembered(&self) -> bool {
        self.holds.iter().zip(&self.earlier).fold(true, |are_alike, (a, b)| are_alike & (a == b))
    }

    pub fn mend_all(&mut self) {
        self.last_mended = None;
        self.remember();
        self.adopt_pushes(1.0);
        let pairs = self.holds.iter_mut().zip(&self.findings);
        widest!(pairs.for_each(|(hold, &finding)| *hold = hold.mended(finding)));
    }

    pub fn undo_mending(&mut self) {
        self.holds.copy_from_slice(&self.earlier);
    }

    /// Frees the limit whose push is the first to turn into a pull or, if none does, holds the one that is passed
    /// furthest. False if that undoes the last change, as rounding makes it do where the held limits are dependent.
    pub fn mend_one(&mut self) -> bool {
        let ids = 0..self.holds.len();
        let pulling = ids.clone().filter(|&id| self.holds[id].is_side() && self.findings[id] < 0.0);
        let shares = pulling.map(|id| (id, self.pushes[id] / (self.pushes[id] - self.findings[id])));
        let passed = ids.filter(|&id| self.holds[id] == Hold::Free).map(|id| (id, self.findings[id].abs()));
        let chosen = shares
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .or_else(|| passed.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(id, _)| (id, 1.0)));
        let Some((id, share)) = chosen else { return false };
        self.adopt_pushes(share);
        self.set(id, self.holds[id].mended(self.findings[id]));
        self.last_mended.replace(id) != Some(id)
    }

    /// Moves the pushes by this share of the way to the findings.
    pub fn adopt_pushes(&mut self, share: f64) {
        let quantities = self.pushes.iter_mut().zip(&self.findings).zip(&self.holds);
        widest!(for ((push, finding), hold) in quantities {
            let moved = larger(*push + share * (finding - *push), 0.0);
            *push = if *hold == Hold::Free { 0.0 } else { moved };
        });
    }
}

#[cfg(test)]
mod tests {
    use super::Hold::{Free, Lower, Upper};
    use super::Holds;

    #[test]
    fn of_two_limits_that_pull_only_the_one_that_gives_way_first_is_freed() {
        let mut holds = Holds::new(3);
        let round = |holds: &mut Holds, findings: [f64; 3], mend: fn(&mut Holds)| {
            holds.note(|_, out| out.copy_from_slice(&findings));
            mend(holds);
            [0, 1, 2].map(|id| holds.get(id))
        };
        let mend_one = |holds: &mut Holds| assert!(holds.mend_one());
        assert_eq!(round(&mut holds, [-1.0, 2.0, 0.0], Holds::mend_all), [Lower, Upper, Free]);
        assert_eq!(round(&mut holds, [10.0, 1.0, 0.5], mend_one), [Lower, Upper, Upper]);
        assert_eq!(round(&mut holds, [-5.0, -2.0, 3.0], mend_one), [Lower, Free, Upper]);
        // To hold it again at once would begin a cycle.
        round(&mut holds, [1.0, 1e-9, 1.0], |holds| assert!(!holds.mend_one()));
    }
}
