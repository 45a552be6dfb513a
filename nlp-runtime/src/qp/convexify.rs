//! Turns an indefinite Hessian into the factors of a convex QP, changing it as little as it can.
//!
//! It starts from a `Z` that is orthonormal in the scaled variables and has the expected constraints active,
//! and factors `M = Z'HZ = U U'` from the last column back, so the null space comes first. Only there does a
//! change alter the step, and there it adds a multiple of the identity if it must. The other pivots are
//! raised as in Gill and Murray's modified Cholesky method, which has no effect while their constraints stay
//! active. Then `Z U'^-1` and `U^-1 R` are the new factors.

use super::Factor;
use crate::linalg::{Matrix, Space, larger, smaller, vectorized};

pub(crate) struct Convexifier<S: Space> {
    space: S,
    projected: Matrix<S>,
    /// Above the diagonal; what lies below is never read.
    u: Matrix<S>,
    /// The reciprocals of the diagonal of `U`.
    inverse_diagonal: S::Vector,
    /// The diagonal of the Schur complement.
    remaining: S::Vector,
    row: S::Vector,
    column: S::Vector,
    /// The largest entry of `M`.
    pub size: f64,
    /// The multiple of the identity that was added.
    pub shift: f64,
    /// The smallest pivot in the null space.
    pub least_pivot: f64,
    /// Whether `B` differs from `H` other than by the shift.
    pub raised: bool,
}

/// A pivot below this share of its diagonal entry is rounding.
const CANCELLED: f64 = 1e-14;
/// A pivot that would give a step this many times the typical size of the variables counts as zero.
const LONGEST_STEP: f64 = 1e10;

impl<S: Space> Convexifier<S> {
    pub fn new(space: S) -> Self {
        Self {
            space,
            projected: Matrix::square(space),
            u: Matrix::square(space),
            inverse_diagonal: space.zeros(),
            remaining: space.zeros(),
            row: space.zeros(),
            column: space.zeros(),
            size: 0.0,
            shift: 0.0,
            least_pivot: 0.0,
            raised: false,
        }
    }

    /// Forms the upper triangle of `M`.
    #[inline(always)]
    pub fn project(&mut self, hessian: &Matrix<S>, factor: &Factor<S>) {
        let (space, n) = (self.space, self.space.n());
        self.size = 0.0;
        for j in 0..n {
            self.column.fill(0.0);
            hessian.combine(0..n, 1.0, &factor.z[j], &mut self.column);
            let count = if S::SMALL { space.padded() } else { j + 1 };
            factor.z.dots(count, &self.column, &mut self.projected[j]);
            self.size = larger(self.size, space.max_abs(&self.projected[j][..count.next_multiple_of(4)]));
        }
    }

    /// Makes `factor` that of a convex model. A direction without curvature gets so much that `gradient` gives
    /// a step of about `reach`. Returns false if no shift helps, which takes an overflow.
    #[inline(always)]
    pub fn convexify(&mut self, factor: &mut Factor<S>, equalities: usize, gradient: &[f64], reach: f64) -> bool {
        let (space, active) = (self.space, factor.active);
        factor.coordinates(gradient, &mut self.column);
        let slope = space.max_abs(&self.column);
        let free_slope = self.column.iter().skip(active).fold(0.0, |most, g| larger(most, g.abs()));
        let magnitude = if self.size + slope > 0.0 { self.size + slope } else { 1.0 };
        let previous = std::mem::take(&mut self.shift);
        if !self.factor_null_space(active, free_slope / LONGEST_STEP) {
            let least = larger(free_slope / reach, crate::t(0, 1e-14) * magnitude);
            if !self.find_shift(active, least, previous) {
                return false;
            }
        }
        self.finish(factor, equalities, slope / LONGEST_STEP + CANCELLED * magnitude, larger(slope / reach, 1e-8 * magnitude));
        true
    }

    /// As `convexify`, with a shift close to the least that works, so that `B^-1` magnifies the direction of
    /// least curvature.
    pub fn barely_convexify(&mut self, factor: &mut Factor<S>, equalities: usize, least_pivot: f64) -> bool {
        let active = factor.active;
        self.shift = 0.0;
        if !self.factor_null_space(active, least_pivot) && !self.find_shift(active, least_pivot, 0.0) {
            return false;
        }
        let floor = self.size + least_pivot;
        self.finish(factor, equalities, floor, floor);
        true
    }

    /// Finds a shift of at least `least` that is within a small factor of what makes the null space convex.
    fn find_shift(&mut self, active: usize, least: f64, previous: f64) -> bool {
        let n = self.space.n();
        let most_negative = (active..n).fold(0.0, |most, j| larger(most, -self.projected[j][j]));
        let mut too_small = most_negative;
        let mut shift = larger(larger(least, crate::t(1, 1.5) * most_negative), smaller(previous / crate::t(2, 1e30), self.size));
        let mut enough = f64::INFINITY;
        let mut growth = 4.0;
        for _ in 0..60 {
            // Testing with a part of the shift leaves the rest as a margin against a nearly singular model.
            self.shift = shift;
            let works = vectorized!(self.space, self.factor_null_space(active, crate::t(3, 0.2) * shift));
            if works && (enough.is_infinite() && growth <= 16.0 || shift <= 4.0 * too_small) {
                return true;
            }
            *(if works { &mut enough } else { &mut too_small }) = shift;
            shift = if enough.is_infinite() {
                growth *= 4.0;
                shift * growth / 4.0
            } else if enough <= 4.0 * too_small {
                enough
            } else {
                (too_small * enough).sqrt()
            };
        }
        false
    }

    /// Factors the null space of `M + shift I`; false if a pivot is not above `least`.
    #[inline(always)]
    fn factor_null_space(&mut self, active: usize, least: f64) -> bool {
        let n = self.space.n();
        for j in 0..n {
            self.remaining[j] = self.projected[j][j] + self.shift;
        }
        self.least_pivot = f64::INFINITY;
        for j in (active..n).rev() {
            let pivot = self.remaining[j];
            let acceptable = pivot > larger(least, CANCELLED * self.projected[j][j]);
            if !acceptable {
                return false;
            }
            self.least_pivot = smaller(self.least_pivot, pivot);
            self.reduce_column(j, j + 1);
            self.eliminate(j, pivot);
        }
        true
    }

    /// Puts column `j` of the Schur complement, above the diagonal, into `column`.
    #[inline(always)]
    fn reduce_column(&mut self, j: usize, first_eliminated: usize) {
        let n = self.space.n();
        for k in first_eliminated..n {
            self.row[k] = self.u[k][j];
        }
        self.space.copy(&self.projected[j], &mut self.column);
        self.u.combine_top(j, first_eliminated..n, -1.0, &self.row, &mut self.column);
    }

    #[inline(always)]
    fn eliminate(&mut self, j: usize, pivot: f64) {
        let inverse = pivot.sqrt().recip();
        self.inverse_diagonal[j] = inverse;
        let rows = if S::SMALL { self.space.padded() } else { j };
        let (u, column, remaining) = (&mut self.u[j][..rows], &self.column[..rows], &mut self.remaining[..rows]);
        for k in 0..rows {
            u[k] = if k < j { column[k] * inverse } else { 0.0 };
            remaining[k] -= u[k] * u[k];
        }
    }

    /// Factors the columns of the active constraints and updates `factor`. A pivot not above `least` becomes at
    /// least `substitute`.
    #[inline(always)]
    fn finish(&mut self, factor: &mut Factor<S>, equalities: usize, least: f64, substitute: f64) {
        let active = factor.active;
        let usable = |pivot: f64| if pivot > least { pivot } else { larger(-pivot, substitute) };
        self.raised = false;
        for j in (equalities..active).rev() {
            self.reduce_column(j, j + 1);
            let largest = |x: &[f64]| x.iter().fold(0.0, |most, x| larger(most, x.abs()));
            let coupling = largest(&self.column[equalities..j]);
            let bound = larger(largest(&self.remaining[equalities..=j]), larger(coupling, least));
            let pivot = larger(usable(self.remaining[j]), coupling * coupling / bound);
            self.raised |= pivot != self.remaining[j];
            self.eliminate(j, pivot);
        }
        // Equalities are never released, so their pivots only weigh the step's length: no elimination.
        for j in 0..equalities {
            self.inverse_diagonal[j] = usable(self.remaining[j]).sqrt().recip();
        }
        self.raised |= equalities > 0;
        self.transform(factor, equalities);
    }

    #[inline(always)]
    fn transform(&mut self, factor: &mut Factor<S>, equalities: usize) {
        let (space, n) = (self.space, self.space.n());
        for j in (0..n).rev() {
            let first = (j + 1).max(equalities);
            for k in first..n {
                self.row[k] = self.u[k][j];
            }
            space.copy(&factor.z[j], &mut self.column);
            factor.z.combine(first..n, -1.0, &self.row, &mut self.column);
            space.scale(self.inverse_diagonal[j], &mut self.column);
            space.copy(&self.column, &mut factor.z[j]);
        }
        for j in 0..factor.active {
            let column = &mut factor.r[j];
            column[j] = if j < equalities { 0.0 } else { factor.pivots[j].recip() };
            for k in (0..=j).rev() {
                let value = column[k] * self.inverse_diagonal[k];
                column[k] = value;
                if k >= equalities && value != 0.0 {
                    for (entry, u) in column[..k].iter_mut().zip(&self.u[k]) {
                        *entry -= value * u;
                    }
                }
            }
            column[j] = 0.0;
            factor.pivots[j] /= self.inverse_diagonal[j];
        }
    }
}
