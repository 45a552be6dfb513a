//! The damping of least-squares (Levenberg-Marquardt) steps towards feasibility.

/// The weight of a step's squared length, relative to the squared violation.
#[derive(Clone, Copy)]
pub(crate) struct Damping(f64);

/// After a full step the damping falls by this factor, down to `LEAST`.
const RELIEF: f64 = 0.1;
const LEAST: f64 = 1e-12;
/// After a shortened step it is at least this over that step's squared length, so that it bites at once.
const BITE: f64 = 1e-5;
/// Below this weight the step drowns in rounding.
const LEAST_WEIGHT: f64 = 1e-14;
/// Damping beyond this, which no curvature explains, comes from a kink or a wrong derivative.
const SUSPECT: f64 = 1e6;

impl Damping {
    pub const FIRST: Self = Self(1e-2);

    /// The weight of the squared step at this l2 violation.
    #[inline(always)]
    pub fn weight(self, distance: f64) -> f64 {
        (self.0 * distance * distance).max(LEAST_WEIGHT)
    }

    /// Damps more after a step that had to be shortened, the more the shorter it came out; and less after a full one.
    pub fn adapt(&mut self, alpha: f64, size: f64) {
        self.0 = if alpha < 1.0 {
            (2.0 * self.0 / alpha).max(BITE / (alpha * size).powi(2))
        } else {
            (RELIEF * self.0).max(LEAST)
        };
    }

    pub fn is_explained(self, distance: f64) -> bool {
        self.0 < SUSPECT * (1.0 + distance.recip())
    }
}
