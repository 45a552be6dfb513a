//! The ranges of a QP's constraints.

use crate::linalg::Space;

/// The range of one constraint.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub lower: f64,
    pub upper: f64,
    /// How much the constraint changes over a step of typical size; violations are ranked relative to it.
    pub slope: f64,
    /// The rounding error of `lower` and `upper`.
    pub noise: f64,
}

impl Limit {
    /// The upper limit for a positive side, else the lower one.
    #[inline(always)]
    pub fn target(&self, side: f64) -> f64 {
        if side > 0.0 { self.upper } else { self.lower }
    }

    #[inline(always)]
    pub fn is_equality(&self) -> bool {
        self.lower == self.upper
    }

    /// Whether it is an inequality that can be held at this side.
    #[inline(always)]
    pub fn has_side(&self, side: f64) -> bool {
        !self.is_equality() && side != 0.0 && self.target(side).is_finite()
    }
}

/// Constraints are numbered with the `n` bounds first, which are vectors so that they are checked at once.
pub(crate) struct Limits<S: Space> {
    space: S,
    pub lower: S::Vector,
    pub upper: S::Vector,
    /// Each variable's typical size, and its reciprocal.
    pub scale: S::Vector,
    pub inverse_scale: S::Vector,
    pub rows: Vec<Limit>,
}

impl<S: Space> Limits<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        let rows = vec![Limit::default(); rows];
        Self {
            space,
            lower: space.zeros(),
            upper: space.zeros(),
            scale: space.zeros(),
            inverse_scale: space.zeros(),
            rows,
        }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.space.n() + self.rows.len()
    }

    #[inline(always)]
    pub fn get(&self, id: usize) -> Limit {
        match id.checked_sub(self.space.n()) {
            Some(row) => self.rows[row],
            None => self.bound(id),
        }
    }

    #[inline(always)]
    pub fn bound(&self, j: usize) -> Limit {
        Limit { lower: self.lower[j], upper: self.upper[j], slope: self.scale[j], noise: 0.0 }
    }

    pub fn set_range(&mut self, id: usize, lower: f64, upper: f64) {
        match id.checked_sub(self.space.n()) {
            Some(row) => (self.rows[row].lower, self.rows[row].upper) = (lower, upper),
            None => (self.lower[id], self.upper[id]) = (lower, upper),
        }
    }

    /// Copies the bounds, and the rows if asked.
    pub fn copy_from(&mut self, other: &Self, with_rows: bool) {
        self.space.copy(&other.lower, &mut self.lower);
        self.space.copy(&other.upper, &mut self.upper);
        self.space.copy(&other.scale, &mut self.scale);
        self.space.copy(&other.inverse_scale, &mut self.inverse_scale);
        self.rows.clear();
        self.rows.extend_from_slice(if with_rows { &other.rows } else { &[] });
    }

    /// Whether a step of zero meets all rows, but for rounding.
    pub fn allow_rest(&self) -> bool {
        self.rows.iter().all(|row| row.lower <= row.noise && -row.noise <= row.upper)
    }

    /// The largest entry of a step, relative to that variable's size.
    #[inline(always)]
    pub fn size_of(&self, step: &[f64]) -> f64 {
        self.space.max_product(step, &self.inverse_scale)
    }
}
