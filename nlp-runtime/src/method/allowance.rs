//! Algorithm A, and the non-monotone ceiling of equations (6) and (7).

use crate::linalg::{larger, smaller};
use crate::problem::Options;

/// The paper's a_0 is at most this share of the first violation, or of 1.
const FIRST_SHARE: f64 = 0.1;

pub(super) struct Allowance {
    /// a_0; NaN until the first iterate.
    first: f64,
    /// j.
    level: f64,
    /// h at the l - 1 latest iterates, as a ring.
    recent: Vec<f64>,
    oldest: usize,
}

impl Allowance {
    pub fn new(options: &Options) -> Self {
        Self { first: f64::NAN, level: 0.0, recent: vec![0.0; options.violation_memory - 1], oldest: 0 }
    }

    pub fn restart(&mut self) {
        (self.first, self.level, self.oldest) = (f64::NAN, 0.0, 0);
        self.recent.fill(0.0);
    }

    /// Returns Reah for an iterate with the violation `h` and the KKT residual `kt`, and remembers `h`.
    #[inline(always)]
    pub fn ceiling(&mut self, options: &Options, h: f64, kt: f64, is_objective_step: bool) -> f64 {
        if self.first.is_nan() {
            self.first = smaller(FIRST_SHARE * larger(1.0, h), kt + h);
        }
        let a = self.first / (self.level + 1.0);
        let m = self.recent.iter().fold(0.0, |most, &h| larger(most, h));
        let mut r = h;
        if h < smaller(options.allowance_share * a, options.residual_share * kt) {
            r = smaller(a, kt);
            if !is_objective_step && r >= m {
                self.level += 1.0;
            }
        }
        if let Some(oldest) = self.recent.get_mut(self.oldest) {
            *oldest = h;
            self.oldest = if self.oldest + 1 == self.recent.len() { 0 } else { self.oldest + 1 };
        }
        larger(r, m)
    }
}
