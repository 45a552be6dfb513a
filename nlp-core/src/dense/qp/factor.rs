//! The factors of the dual active-set method, and their updates.
//!
//! `Z Z' = B^-1`, and `Z' N = [R; 0]` for the normals `N` of the active constraints, with `R` upper triangular.
//! The first `active` columns of `Z` are `Z1`; the others, `Z2`, span the null space of `N`. Constraints enter and
//! leave by orthogonal changes of `Z`, which keep `Z Z'`, so `B` is never formed.

use super::Normals;
use crate::linalg::{Matrix, Space, each};
use crate::method::Deadline;

pub(crate) struct Factor<S: Space> {
    pub(super) space: S,
    pub z: Matrix<S>,
    /// Zero from the diagonal down.
    pub(super) r: Matrix<S>,
    /// The reciprocals of the diagonal of `R`.
    pub(super) pivots: S::Vector,
    pub(super) active: usize,
    pub(super) scratch: S::Vector,
    /// Past it, long work on the factors stops where it is, and its result must not be used.
    pub deadline: Deadline,
}

/// A normal is dependent on the active ones if less than this share of its squared length lies outside them.
const DEPENDENT: f64 = 1e-22;

/// Below this many variables, a look at the clock costs a noticeable share of a column's work.
const LEAST_TIMED: usize = 100;

#[inline(always)]
pub(super) fn is_late<S: Space>(space: S, deadline: Deadline) -> bool {
    !S::SMALL && space.n() >= LEAST_TIMED && deadline.has_passed()
}

impl<S: Space> Factor<S> {
    #[inline(always)]
    pub fn new(space: S) -> Self {
        let (z, r) = (Matrix::zeros(space), Matrix::zeros(space));
        Self {
            space,
            z,
            r,
            pivots: space.zeros(),
            active: 0,
            scratch: space.zeros(),
            deadline: Deadline::default(),
        }
    }

    #[inline(always)]
    pub fn is_late(&self) -> bool {
        is_late(self.space, self.deadline)
    }

    /// `out = Z' x`.
    #[inline(always)]
    pub fn coordinates(&self, x: &[f64], out: &mut [f64]) {
        self.z.dots(0..self.space.n(), x, out);
    }

    /// `out = Z' a` for the normal of a constraint: bounds come first, then rows.
    #[inline(always)]
    pub fn normal_coordinates(&self, normals: &Normals<S>, id: usize, out: &mut [f64]) {
        let Some(row) = id.checked_sub(self.space.n()) else {
            for (out, column) in out.iter_mut().zip(self.z.entries.chunks_exact(self.space.padded())) {
                *out = column[id];
            }
            return;
        };
        let normal = &normals[row];
        match normals.sparse_pattern(row) {
            Some(pattern) => {
                out.fill(0.0);
                for &k in pattern {
                    let (entry, row) = (normal[k], self.z.entries[k..].iter().step_by(self.space.padded()));
                    out.iter_mut().zip(row).for_each(|(out, z)| *out += entry * z);
                }
            }
            None => self.coordinates(normal, out),
        }
    }

    /// The squared length of the part of `w = Z' a` outside the active normals; `None` if that is only rounding.
    #[inline(always)]
    pub fn independent_part(&self, w: &[f64]) -> Option<f64> {
        let mut outside = 0.0;
        each!(self.space, j in self.active..self.space.n(), {
            outside += w[j] * w[j];
        });
        (outside > DEPENDENT * self.space.dot(w, w)).then_some(outside)
    }

    /// Makes the normal with coordinates `w` active, by one Householder reflection. It spoils `w`.
    #[inline(always)]
    pub fn push(&mut self, w: &mut [f64], outside: f64) {
        let (q, n) = (self.active, self.space.n());
        assert!(q < n, "at most n normals are independent");
        for (k, entry) in self.r[q].iter_mut().enumerate() {
            *entry = if k < q { w[k] } else { 0.0 };
        }
        self.active += 1;
        if !S::SMALL {
            self.bring_forward_first_non_zero(w, q);
        }
        if w[q] * w[q] == outside && w[q + 1..n].iter().all(|&w| w == 0.0) {
            self.pivots[q] = w[q].recip();
            return;
        }
        // The product with Z comes first, so that it overlaps with the square root.
        self.scratch.fill(0.0);
        self.z.combine(q..n, 1.0, w, &mut self.scratch);
        let length = outside.sqrt().copysign(w[q]);
        self.space.axpy(length, &self.z[q], &mut self.scratch);
        let factor = -(outside + length * w[q]).recip();
        w[q] += length;
        self.pivots[q] = factor * w[q];
        self.z.add_outer(q..n, factor, &self.scratch, w);
    }

    /// Clears the rounding that `Z2` has left in a variable whose bound is active. A flat direction would magnify it.
    #[inline(always)]
    pub fn fix_variable(&mut self, j: usize) {
        let space = self.space;
        for k in self.active..space.n() {
            let column = &mut self.z[k];
            if S::SMALL { space.axpy(-column[j], space.unit(j), column) } else { column[j] = 0.0 }
        }
    }

    /// Keeps the reflection from filling a column that the normal does not touch.
    #[inline(always)]
    fn bring_forward_first_non_zero(&mut self, w: &mut [f64], q: usize) {
        if let Some(offset @ 1..) = w[q..].iter().position(|&w| w != 0.0) {
            w.swap(q, q + offset);
            let (a, b) = self.z.pair_mut(q, q + offset);
            a.swap_with_slice(b);
        }
    }

    /// Removes the active normal at `position` by Givens rotations, which `w` follows.
    #[inline(always)]
    pub fn remove(&mut self, position: usize, w: &mut [f64]) {
        let space = self.space;
        self.active -= 1;
        for k in position..self.active {
            let (this, next) = self.r.pair_mut(k, k + 1);
            space.copy(next, this);
            let (a, b) = (std::mem::take(&mut this[k]), self.pivots[k + 1].recip());
            let inverse_length = (a * a + b * b).sqrt().recip();
            let (cos, sin) = (a * inverse_length, b * inverse_length);
            self.pivots[k] = inverse_length;
            let turn =
                |x: &mut [f64]| (x[k], x[k + 1]) = (cos * x[k] + sin * x[k + 1], cos * x[k + 1] - sin * x[k]);
            for later in k + 2..=self.active {
                turn(&mut self.r[later]);
            }
            turn(w);
            let (this, next) = self.z.pair_mut(k, k + 1);
            space.rotate((cos, sin), this, next);
        }
    }

    /// `x = R^-1 x`, in the first `active` entries.
    #[inline(always)]
    pub fn solve_r(&self, x: &mut [f64]) {
        let space = self.space;
        each!(space, j down 0..self.active, {
            let (value, r) = (x[j] * self.pivots[j], &self.r[j][..j]);
            x[j] = value;
            for (x, r) in x[..j].iter_mut().zip(r) {
                *x -= value * r;
            }
        });
    }

    /// `x = R'^-1 x`, in the first `active` entries.
    #[inline(always)]
    pub fn solve_r_transposed(&self, x: &mut [f64]) {
        let space = self.space;
        each!(space, j in 0..self.active, {
            let rest = if S::SMALL {
                (0..j).fold(x[j], |rest, k| rest - x[k] * self.r[j][k])
            } else {
                x[j] - space.dot_quads(&space.quads(&self.r[j])[..j.div_ceil(4)], space.quads(x))
            };
            x[j] = rest * self.pivots[j];
        });
    }

    /// `B += weight * v v'`, given `w = Z' v` (Potter's square-root update). No constraint may be active.
    #[inline(always)]
    pub fn stiffen(&mut self, weight: f64, w: &[f64]) {
        let n = self.space.n();
        let growth = 1.0 + weight * self.space.dot(w, w);
        self.scratch.fill(0.0);
        self.z.combine(0..n, 1.0, w, &mut self.scratch);
        self.z.add_outer(0..n, -weight / (growth + growth.sqrt()), &self.scratch, w);
    }
}
