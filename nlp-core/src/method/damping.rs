//! The damping of least-squares (Levenberg-Marquardt) steps towards feasibility.

#[derive(Clone, Copy)]
pub(crate) struct Damping {
    /// The weight of a step's squared length, relative to the squared violation.
    amount: f64,
    /// The l2 violation before the last step.
    earlier_distance: f64,
}

/// After a full step the damping falls by this factor, down to `LEAST`.
const RELIEF: f64 = 0.1;
const LEAST: f64 = 1e-12;
/// After a shortened step it is at least this over that step's squared length, so that it bites at once.
const BITE: f64 = 1e-5;
/// Below this weight the step drowns in rounding.
const LEAST_WEIGHT: f64 = 1e-14;
/// Damping beyond this, which no curvature explains, comes from a kink or a wrong derivative.
const SUSPECT: f64 = 1e6;
/// A step has gained little if it leaves this share of the l2 violation.
const LITTLE_GAINED: f64 = 0.8;
/// A smaller violation may lie across a narrow valley, along which its curvature would only hold the steps back.
const LARGE_VIOLATION: f64 = 0.1;

impl Damping {
    pub const FIRST: Self = Self { amount: 1e-2, earlier_distance: f64::INFINITY };

    /// The weight of the squared step at this l2 violation.
    #[inline(always)]
    pub fn weight(self, distance: f64) -> f64 {
        (self.amount * distance * distance).max(LEAST_WEIGHT)
    }

    /// Whether the step from this l2 violation should mind the rows' curvature. Gauss-Newton steps crawl where the
    /// violation cannot vanish, so it does after one that has gained little (Fletcher and Xu, 1987).
    pub fn calls_for_curvature(&mut self, distance: f64) -> bool {
        let earlier = std::mem::replace(&mut self.earlier_distance, distance);
        distance > LARGE_VIOLATION.max(LITTLE_GAINED * earlier)
    }

    /// Damps more after a step that had to be shortened, the more the shorter it came out; and less after a full one.
    pub fn adapt(&mut self, alpha: f64, size: f64) {
        self.amount = if alpha < 1.0 {
            (2.0 * self.amount / alpha).max(BITE / (alpha * size).powi(2))
        } else {
            (RELIEF * self.amount).max(LEAST)
        };
    }

    pub fn is_explained(self, distance: f64) -> bool {
        self.amount < SUSPECT * (1.0 + distance.recip())
    }
}
