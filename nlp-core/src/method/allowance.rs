//! Algorithm A, and the non-monotone ceiling of equations (6) and (7).

use crate::linalg::{larger, rarely, smaller};
use crate::problem::Options;

/// The paper's a_0 is at most this share of the first violation, or of 1.
const FIRST_SHARE: f64 = 0.1;
const USUAL_MEMORY: usize = 4;

pub(super) struct Allowance {
    /// a_0; NaN until the first iterate.
    first: f64,
    /// j.
    level: f64,
    /// a_j.
    present: f64,
    /// h at the l - 1 latest iterates, as a ring, which begins in place and goes on in `further` if it must.
    recent: [f64; USUAL_MEMORY],
    further: Vec<f64>,
    length: usize,
    oldest: usize,
    /// Whether a step under the last ceiling raises j.
    is_relied_on: bool,
}

impl Allowance {
    pub fn new(options: &Options) -> Self {
        let length = options.violation_memory - 1;
        Self {
            first: f64::NAN,
            level: 0.0,
            present: 0.0,
            recent: [0.0; _],
            further: vec![0.0; length.saturating_sub(USUAL_MEMORY)],
            length,
            oldest: 0,
            is_relied_on: false,
        }
    }

    #[inline(always)]
    pub fn restart(&mut self) {
        (self.first, self.level, self.oldest, self.recent) = (f64::NAN, 0.0, 0, [0.0; _]);
        self.further.fill(0.0);
    }

    /// The ceiling for an iterate with the violation `h` and the KKT residual `kt`. It may be asked again for the same one.
    #[inline(always)]
    pub fn ceiling(&mut self, options: &Options, h: f64, kt: f64, is_objective_step: bool) -> f64 {
        if rarely(self.first.is_nan()) {
            self.first = smaller(FIRST_SHARE * larger(1.0, h), kt + h);
            self.present = self.first;
        }
        let a = self.present;
        let mut m = self.recent.into_iter().reduce(larger).unwrap_or(0.0);
        if !self.further.is_empty() {
            std::hint::cold_path();
            m = self.further.iter().copied().fold(m, larger);
        }
        let is_near = h < smaller(options.allowance_share * a, options.residual_share * kt);
        let r = if is_near { smaller(a, kt) } else { h };
        self.is_relied_on = is_near && !is_objective_step && r >= m;
        larger(r, m)
    }

    /// A step has left the iterate of the last ceiling, whose violation was `h`.
    #[inline(always)]
    pub fn note_step(&mut self, h: f64) {
        if self.is_relied_on {
            self.level += 1.0;
            self.present = self.first / (self.level + 1.0);
        }
        if self.oldest < self.length {
            *self
                .recent
                .get_mut(self.oldest)
                .unwrap_or_else(|| &mut self.further[self.oldest - USUAL_MEMORY]) = h;
            self.oldest = if self.oldest + 1 == self.length { 0 } else { self.oldest + 1 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_steps_spend_the_allowance() {
        let options = Options::default();
        let mut allowance = Allowance::new(&options);
        let retries = [(); 3].map(|()| allowance.ceiling(&options, 1e-3, 1.0, false));
        assert_eq!(retries, [0.1; 3]);
        allowance.note_step(1e-3);
        assert_eq!(allowance.ceiling(&options, 1e-3, 1.0, false), 0.05);
    }

    #[test]
    fn a_violation_holds_the_ceiling_up_for_the_memory() {
        let options = Options::default().violation_memory(3);
        let mut allowance = Allowance::new(&options);
        let ceilings = [8.0, 4.0, 2.0, 1.0].map(|h| {
            let ceiling = allowance.ceiling(&options, h, 1.0, true);
            allowance.note_step(h);
            ceiling
        });
        assert_eq!(ceilings, [8.0, 8.0, 8.0, 4.0]);
    }

    #[test]
    fn a_memory_of_any_length_holds_each_violation_for_that_long() {
        for memory in 1..12 {
            let options = Options::default().violation_memory(memory);
            let mut allowance = Allowance::new(&options);
            for step in 0..30 {
                let h = 100.0 - step as f64;
                assert_eq!(allowance.ceiling(&options, h, 1.0, true), h + step.min(memory - 1) as f64);
                allowance.note_step(h);
            }
        }
    }
}
