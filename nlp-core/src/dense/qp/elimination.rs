//! Solves a small QP with its active constraints as equalities, on whole vectors.
//!
//! Each row gives its largest variable in terms of the others, and then each condition of optimality gives one of those
//! that are left. A bound costs next to nothing, and nothing is permuted: a mask hides the variables that are done.

use super::{Normals, Qp};
use crate::linalg::{Lanes, Matrix, Space, smaller};

const MAX_VARIABLES: usize = 16;
/// A row's pivot must be this share of its slope, or else the row nearly depends on the earlier ones.
pub(super) const INDEPENDENT: f64 = 1e-4;

/// Step `k` makes `d[variables[k]] = values[k] - others[k] . d`. The rows' steps come first.
pub(super) struct Elimination<S: Space> {
    space: S,
    variables: [u8; MAX_VARIABLES],
    values: S::Vector,
    others: Matrix<S>,
    rows: usize,
    /// For each row: its multiples of the earlier ones at their variables, and the reciprocal of its pivot.
    reduced: Matrix<S>,
    inverse_pivots: S::Vector,
    hessian: Matrix<S>,
}

/// The variables that no step has taken yet: a bit for each, and a 1 among zeros.
struct Open<S: Space> {
    bits: u32,
    mask: S::Vector,
}

impl<S: Space> Open<S> {
    #[inline(always)]
    fn close(&mut self, space: S, j: usize) {
        self.bits &= !(1 << j);
        space.axpy(-1.0, space.unit(j), &mut self.mask);
    }
}

/// The places of the set bits, from the lowest.
#[inline(always)]
fn members<S: Space>(space: S, mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let j = bits.trailing_zeros() as usize;
        bits &= bits.wrapping_sub(1);
        (j < space.padded()).then_some(j)
    })
}

impl<S: Space> Elimination<S> {
    pub fn new(space: S) -> Self {
        let [others, reduced, hessian] = [(); 3].map(|()| Matrix::zeros(space));
        let (values, inverse_pivots) = (space.zeros(), space.zeros());
        Self { space, variables: [0; _], values, others, rows: 0, reduced, inverse_pivots, hessian }
    }

    #[inline(always)]
    fn variable(&self, step: usize) -> usize {
        usize::from(self.variables[step]).min(self.space.padded() - 1)
    }

    /// As [`Equalities`](super::equalities::Equalities) solves.
    #[inline(always)]
    pub fn solve(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        self.space.lanes().enter_apart(
            #[inline(always)]
            move || self.solve_inline(qp, normals, (gradient, hessian)),
        )
    }

    #[inline(always)]
    fn solve_inline(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        let (space, n) = (self.space, self.space.n());
        let (mut slopes, mut step) = (space.zeros(), space.zeros());
        let mut open = Open::<S> { bits: (1 << n) - 1, mask: space.zeros() };
        open.mask.fill(1.0);
        space.copy(gradient, &mut slopes);
        for active in qp.active.iter().filter(|active| active.id < n) {
            let limit = qp.limits.bound(active.id);
            if active.side == 0.0 && !limit.is_equality() {
                return None;
            }
            open.close(space, active.id);
            space.axpy(limit.target(active.side), space.unit(active.id), &mut step);
            space.axpy(limit.target(active.side), &hessian[active.id], &mut slopes);
        }
        self.hessian.entries.copy_from_slice(&hessian.entries);
        self.rows = 0;
        for active in qp.active.iter().filter(|active| active.id >= n) {
            let (limit, normal) = (qp.limits.rows[active.id - n], &normals[active.id - n]);
            let target = limit.target(active.side) - space.dot(normal, &step);
            let pivot = self.reduce_row((normal, target), &mut open, &qp.limits.scale);
            let is_usable = pivot > INDEPENDENT * limit.slope && (active.side != 0.0 || limit.is_equality());
            if !is_usable {
                return None;
            }
            self.substitute_row(open.bits, &mut slopes);
        }
        let (mut count, mut least_pivot) = (self.rows, f64::INFINITY);
        members(space, open.bits).zip(&mut self.variables[count..]).for_each(|(j, place)| *place = j as u8);
        for j in members(space, open.bits) {
            least_pivot = smaller(self.hessian[j][j] * qp.limits.scale[j] * qp.limits.scale[j], least_pivot);
            if least_pivot <= 0.0 {
                return Some(least_pivot);
            }
            open.close(space, j);
            self.substitute_minimum((count, j), &open, &mut slopes);
            count += 1;
        }
        for k in (0..count.min(space.padded())).rev() {
            let value = self.values[k] - space.dot(&self.others[k], &step);
            space.axpy(value, space.unit(self.variable(k)), &mut step);
        }
        space.copy(&step, &mut qp.step);
        let mut force = space.zeros();
        hessian.combine(0..n, -1.0, &step, &mut force);
        qp.curvature = -space.dot(&force, &step);
        space.axpy(-1.0, gradient, &mut force);
        self.balance(qp, &mut force);
        Some(least_pivot)
    }

    /// Makes a row the next step, for its largest open variable. Returns its pivot, over that variable's size.
    #[inline(always)]
    fn reduce_row(&mut self, (normal, mut target): (&[f64], f64), open: &mut Open<S>, scale: &[f64]) -> f64 {
        let (space, k) = (self.space, self.rows.min(self.space.padded() - 1));
        let (mut row, mut sizes) = (space.zeros(), space.zeros());
        space.copy(normal, &mut row);
        for l in 0..k {
            let multiple = row[self.variable(l)];
            if multiple != 0.0 {
                target -= multiple * self.values[l];
                space.axpy(-multiple, &self.others[l], &mut row);
            }
        }
        space.copy(&row, &mut self.reduced[k]);
        space.multiply(&open.mask, scale, &mut sizes);
        let (pivot, j) = space.largest_product(&row, &sizes);
        let inverse = row[j].recip();
        open.close(space, j);
        space.scale(inverse, &mut row);
        space.multiply(&row, &open.mask, &mut self.others[k]);
        (self.variables[k], self.values[k], self.inverse_pivots[k]) = (j as u8, target * inverse, inverse);
        pivot
    }

    /// Takes the latest row's variable out of the model, in which these variables are left.
    #[inline(always)]
    fn substitute_row(&mut self, open: u32, slopes: &mut [f64]) {
        let (space, k) = (self.space, self.rows.min(self.space.padded() - 1));
        let (own, mut others, mut coupling) = (self.variable(k), space.zeros(), space.zeros());
        space.copy(&self.others[k], &mut others);
        space.copy(&self.hessian[own], &mut coupling);
        space.axpy(self.values[k], &coupling, slopes);
        space.axpy(-slopes[own], &others, slopes);
        space.axpy(-0.5 * self.hessian[own][own], &others, &mut coupling);
        for j in members(space, open) {
            space.axpy(-coupling[j], &others, &mut self.hessian[j]);
            space.axpy(-others[j], &coupling, &mut self.hessian[j]);
        }
        self.rows += 1;
    }

    /// Makes step `k` the model's minimum in this variable.
    #[inline(always)]
    fn substitute_minimum(&mut self, (k, own): (usize, usize), open: &Open<S>, slopes: &mut [f64]) {
        let (space, k) = (self.space, k.min(self.space.padded() - 1));
        let (inverse, mut coupling) = (self.hessian[own][own].recip(), space.zeros());
        self.values[k] = -slopes[own] * inverse;
        space.multiply(&self.hessian[own], &open.mask, &mut coupling);
        space.axpy(self.values[k], &coupling, slopes);
        space.scale(inverse, &mut coupling);
        space.copy(&coupling, &mut self.others[k]);
        for j in members(space, open.bits) {
            space.axpy(-self.hessian[own][j], &coupling, &mut self.hessian[j]);
        }
    }

    /// Gives the QP the multipliers whose normals add up to `force`. Each bound takes what the rows leave.
    #[inline(always)]
    fn balance(&self, qp: &mut Qp<S>, force: &mut [f64]) {
        let (space, n, mut k) = (self.space, self.space.n(), self.rows.min(self.space.padded()));
        for l in 0..k {
            space.axpy(-force[self.variable(l)], &self.others[l], force);
        }
        for (active, multiplier) in qp.active.iter().zip(qp.multipliers.iter_mut()).rev() {
            if active.id >= n && k > 0 {
                k -= 1;
                *multiplier = force[self.variable(k)] * self.inverse_pivots[k];
                space.axpy(-*multiplier, &self.reduced[k], force);
            }
        }
        if self.rows < qp.active.len() {
            let pairs = qp.active.iter().zip(qp.multipliers.iter_mut());
            pairs
                .filter(|(active, _)| active.id < n)
                .for_each(|(active, multiplier)| *multiplier = force[active.id]);
        }
    }

    /// After `solve`: the direction that moves only the free variable with this number, by its size, and keeps the
    /// active constraints.
    #[inline(always)]
    pub fn free_direction(&self, number: usize, scale: &[f64]) -> S::Vector {
        let (space, mut direction, own) = (self.space, self.space.zeros(), self.variable(self.rows + number));
        space.axpy(scale[own], space.unit(own), &mut direction);
        for k in (0..self.rows.min(space.padded())).rev() {
            space.axpy(-space.dot(&self.others[k], &direction), space.unit(self.variable(k)), &mut direction);
        }
        direction
    }
}
