//! Convexifies and solves one small system at once, for `Shortcut`, which needs no factors.

use super::convexify::{Convexifier, LONGEST_STEP};
use crate::linalg::{Matrix, Space, each, larger, smaller};

/// A pivot above this share of the largest entry is clear of the rounding in any basis.
const CLEAR_PIVOT: f64 = 1e-9;

impl<S: Space> Convexifier<S> {
    /// Starts a model for `Shortcut`, whose largest entry is `size`.
    #[inline(always)]
    pub(super) fn start_without_basis(&mut self, size: f64) {
        (self.size, self.shift, self.least_pivot, self.least_free_pivot) = (size, 0.0, f64::INFINITY, 0.0);
    }

    /// `x = (matrix + shift I)^-1 x`, with a shift only if the matrix is clearly indefinite. False if it is nearly
    /// singular, so that the rounding of its entries would matter.
    #[inline(always)]
    pub(super) fn solve(&mut self, matrix: &Matrix<S>, x: &mut [f64], slope: f64, reach: f64) -> bool {
        let least = CLEAR_PIVOT * self.size + slope * LONGEST_STEP.recip();
        loop {
            if self.eliminate_all(matrix, x, least) {
                return true;
            }
            self.projected.entries.copy_from_slice(&matrix.entries);
            let is_indefinite = self.shift == 0.0 && self.least_pivot < -least;
            if !(is_indefinite && self.find_shift(0, larger(slope / reach, least))) {
                return false;
            }
        }
    }

    /// Gauss-Jordan elimination, which needs neither square roots nor a second sweep. False, and `x` stays, if a
    /// pivot is not above `least`.
    #[inline(always)]
    fn eliminate_all(&mut self, matrix: &Matrix<S>, x: &mut [f64], least: f64) -> bool {
        let (space, mut least_pivot) = (self.space, f64::INFINITY);
        let (mut rest, mut solution, mut inverses) = (Matrix::zeros(space), space.zeros(), space.zeros());
        space.copy(x, &mut solution);
        each!(space, j in 0..space.n(), {
            space.copy(&matrix[j], &mut rest[j]);
        });
        each!(space, j in 0..space.n(), {
            let (pivot, mut column) = (rest[j][j] + self.shift, space.zeros());
            least_pivot = smaller(least_pivot, pivot);
            let is_acceptable = pivot > least;
            if !is_acceptable {
                self.least_pivot = least_pivot;
                return false;
            }
            space.axpy(pivot.recip(), space.unit(j), &mut inverses);
            space.copy(&rest[j], &mut column);
            space.axpy(-rest[j][j], space.unit(j), &mut column);
            space.scale(-pivot.recip(), &mut column);
            space.axpy(solution[j], &column, &mut solution);
            each!(space, k in j + 1..space.n(), {
                space.axpy(rest[k][j], &column, &mut rest[k]);
            });
        });
        self.least_pivot = least_pivot;
        space.multiply(&solution, &inverses, x);
        true
    }
}
