//! Foresees the next solution in a sequence of warm runs, as the secant predictor of a continuation method does
//! (Allgower and Georg, 1990). The data of a controller or a sweep tend to change as they did the last time.

use super::At;
use super::sweep::{sum, widest};
use crate::linalg::Space;
use crate::method::Run;

/// Solutions follow a trend if the last change differs from the one before by less than this share of its length.
const STEADY: f64 = 0.5;

/// Both lists have the variables, then the rows' multipliers.
pub(super) struct Trend {
    latest: Vec<f64>,
    change: Vec<f64>,
}

impl Trend {
    pub fn new(size: usize) -> Self {
        Self { latest: Vec::with_capacity(size), change: Vec::with_capacity(size) }
    }

    pub fn forget(&mut self) {
        self.latest.clear();
    }

    /// Moves on from the last run's solution. False, and nothing changes, without a trend or where it leads out of a
    /// function's domain.
    pub fn move_ahead(&mut self, run: &mut Run<'_>, at: &mut At) -> bool {
        let n = at.space().n();
        let solution = [&at.current.x[..n], &at.estimate.multipliers[n..][..at.program.rows().len()]];
        let Some([changes, price_changes]) = self.follow(solution, at.units.sizes().inverse_scale()) else {
            return false;
        };
        at.trial.x.iter_mut().zip(solution[0]).zip(changes).for_each(|((new, x), change)| *new = x + change);
        let has_moved = at.move_to_trial(run);
        if has_moved {
            at.estimate.multipliers[n..]
                .iter_mut()
                .zip(price_changes)
                .for_each(|(price, change)| *price += change);
        }
        has_moved
    }

    /// Takes the solution of a run, and the weights of its variables. Returns the changes to expect, if any.
    fn follow(&mut self, solution: [&[f64]; 2], weights: &[f64]) -> Option<[&[f64]; 2]> {
        let (x, size) = (solution[0], solution[0].len() + solution[1].len());
        if self.latest.len() != size {
            self.latest.clear();
            solution.iter().for_each(|part| self.latest.extend_from_slice(part));
            self.change.clear();
            self.change.resize(size, 0.0);
            return None;
        }
        let lists = [x, &self.latest, &self.change, weights];
        let length = sum(lists, |[x, old, _, weight]| ((x - old) * weight).abs());
        let surprise = sum(lists, |[x, old, change, weight]| ((x - old - change) * weight).abs());
        for (first, part) in [0, x.len()].into_iter().zip(solution) {
            let entries = self.change[first..].iter_mut().zip(&mut self.latest[first..]).zip(part);
            widest!(entries.for_each(|((change, old), &new)| (*change, *old) = (new - *old, new)));
        }
        (surprise < STEADY * length).then(|| self.change.split_at(x.len()).into())
    }
}

#[cfg(test)]
mod tests {
    use super::Trend;

    #[test]
    fn only_a_change_that_repeats_is_expected_again() {
        let mut trend = Trend::new(2);
        let mut follow =
            |x: f64| trend.follow([&[x], &[-x]], &[1.0]).map(|changes| changes.map(|part| part[0]));
        assert_eq!([1.0, 2.0].map(&mut follow), [None; 2]);
        assert_eq!(follow(3.25), Some([1.25, -1.25]));
        // It stops, jumps and turns back.
        assert_eq!([3.25, 3.25, 9.0, 4.0].map(&mut follow), [None; 4]);
    }
}
