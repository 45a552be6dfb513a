//! Which variable each active constraint of a tiny QP is solved for.

use super::{Normals, Qp};
use crate::linalg::{Matrix, Space, each, vectorized};

pub(super) struct Order<S: Space> {
    space: S,
    /// First one for each active constraint, then the free ones.
    variables: [u8; MAX_VARIABLES],
    /// See `pivot_share`.
    pivot_shares: S::Vector,
    /// The scaled normals when it was chosen, in echelon form with pivots of 1. Those of bounds are zero.
    rows: Matrix<S>,
}

pub(super) const MAX_VARIABLES: usize = 8;
/// An order serves until a row's pivot is less than this share of another of its entries.
const PIVOT_SHARE: f64 = 0.25;

impl<S: Space> Order<S> {
    pub fn new(space: S) -> Self {
        Self { space, variables: [0; _], pivot_shares: space.zeros(), rows: Matrix::zeros(space) }
    }

    #[inline(always)]
    pub fn variable(&self, position: usize) -> usize {
        usize::from(self.variables[position]) % self.space.padded()
    }

    /// The share of a row's entry for this variable that its pivot must pass. No row may take a variable at an active
    /// bound, so that has none.
    #[inline(always)]
    pub fn pivot_share(&self, variable: usize) -> f64 {
        self.pivot_shares[variable]
    }

    /// Gives each bound its own variable, and each row its largest entry after Gaussian elimination.
    #[inline(never)]
    pub fn choose(&mut self, qp: &Qp<S>, normals: &Normals<S>) {
        vectorized!(self.space, self.choose_inline(qp, normals));
    }

    #[inline(always)]
    fn choose_inline(&mut self, qp: &Qp<S>, normals: &Normals<S>) {
        let (space, n) = (self.space, self.space.n());
        let (mut is_movable, mut open, mut taken) = (space.zeros(), space.zeros(), 0u32);
        is_movable.fill(1.0);
        for active in qp.active.iter().filter(|active| active.id < n) {
            space.axpy(-1.0, space.unit(active.id), &mut is_movable);
            taken |= 1 << active.id;
        }
        space.multiply(&is_movable, &qp.limits.scale, &mut open);
        space.scale(PIVOT_SHARE, &mut is_movable);
        space.copy(&is_movable, &mut self.pivot_shares);
        for (k, active) in qp.active.iter().enumerate() {
            let Some(i) = active.id.checked_sub(n) else {
                self.variables[k] = active.id as u8;
                self.rows[k].fill(0.0);
                continue;
            };
            let mut row = space.zeros();
            space.multiply(&normals[i], &open, &mut row);
            for l in 0..k {
                space.axpy(-row[self.variable(l)], &self.rows[l], &mut row);
            }
            let (mut largest, mut pivot) = (-1.0, taken.trailing_ones() as usize % space.padded());
            each!(space, j in 0..n, {
                if taken & (1 << j) == 0 && row[j].abs() > largest {
                    (largest, pivot) = (row[j].abs(), j);
                }
            });
            space.scale(row[pivot].recip(), &mut row);
            space.copy(&row, &mut self.rows[k]);
            (self.variables[k], taken) = (pivot as u8, taken | 1 << pivot);
        }
        for k in (qp.active.len()..n).rev() {
            self.variables[k] = taken.trailing_ones() as u8;
            taken |= taken + 1;
        }
    }

    /// The scaled direction that moves only this one of the free variables, and keeps `held` constraints.
    #[inline(always)]
    pub fn free_direction(&self, position: usize, held: usize) -> S::Vector {
        let (space, mut direction) = (self.space, self.space.zeros());
        space.copy(space.unit(self.variable(position)), &mut direction);
        for k in (0..held).rev() {
            space.axpy(-space.dot(&self.rows[k], &direction), space.unit(self.variable(k)), &mut direction);
        }
        direction
    }
}
