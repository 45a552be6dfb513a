//! Turns an indefinite Hessian into the factors of a convex QP, changing it as little as it can.
//!
//! It starts from a `Z` that is orthonormal in the scaled variables and has the expected constraints active,
//! and factors `M = Z'HZ = U U'` from the last column back, so the null space comes first. Only there does a
//! change alter the step, and there it adds a multiple of the identity if it must. The other pivots are
//! raised as in Gill and Murray's modified Cholesky method, which has no effect while their constraints stay
//! active. Then `Z U'^-1` and `U^-1 R` are the new factors.
//!
//! A multiple of the identity holds back every direction for the sake of one, along which the step may have no slope or
//! no room. Where steps creep under it, the null space's pivots are raised one by one too.

use std::ops::Range;

use super::factor::is_late;
use super::shift::ShiftSearch;
use super::{Factor, Qp};
use crate::linalg::{Matrix, Space, each, larger, rarely, smaller, vectorized};
use crate::method::Deadline;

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
    /// The least that is added next time, if any is needed.
    least_shift: f64,
    /// Full steps in a row that were short under a shift.
    creeping_steps: u32,
    /// The smallest pivot in the null space.
    pub least_pivot: f64,
    /// The smallest pivot in the null space of the equalities alone; zero if one was raised.
    pub least_free_pivot: f64,
    /// Whether `B` differs from `H` other than by the shift.
    is_altered: bool,
    /// The non-zeros `(row, column)` of a large Hessian, if they are few.
    pattern: Vec<(u32, u32)>,
    /// That of the factor which was last projected on.
    deadline: Deadline,
}

/// How a step under a shift has fared.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gain {
    /// Also that of a step without one.
    Ordinary,
    /// It was full, and yet short.
    Creeping,
    /// It was all rounding.
    Idle,
}

/// A pivot below this share of its diagonal entry is rounding.
pub(super) const CANCELLED: f64 = 1e-14;
/// A nearly flat direction that is coupled to an active constraint magnifies rounding in the multipliers by this
/// much at most.
const MAX_GROWTH: f64 = 1e10;
/// A pivot that would give a step this many times the typical size of the variables counts as zero.
pub(super) const LONGEST_STEP: f64 = 1e10;
/// A Hessian is multiplied entry by entry if at most one in this many is not zero.
const SPARSE_SHARE: usize = 12;
/// A raised pivot is at least this share of the model's magnitude, so that the factors keep half their digits.
const LEAST_SUBSTITUTE: f64 = 1e-8;
/// After an idle step the shift rises by this factor, up to this share of the largest entry.
const IDLE_GROWTH: f64 = 100.0;
const IDLE_SHIFT: f64 = 1e-5;
/// A shift gives way to raised pivots after this many creeping steps.
const MOST_CREEPING_STEPS: u32 = 8;

impl<S: Space> Convexifier<S> {
    #[inline(always)]
    pub fn new(space: S) -> Self {
        Self {
            space,
            projected: Matrix::zeros(space),
            u: Matrix::zeros(space),
            inverse_diagonal: space.zeros(),
            remaining: space.zeros(),
            row: space.zeros(),
            column: space.zeros(),
            size: 0.0,
            shift: 0.0,
            least_shift: 0.0,
            creeping_steps: 0,
            least_pivot: 0.0,
            least_free_pivot: 0.0,
            is_altered: false,
            deadline: Deadline::default(),
            pattern: Vec::with_capacity(if S::SMALL { 0 } else { space.n() * space.n() / SPARSE_SHARE }),
        }
    }

    /// Notes a model that was solved on its active set without factors, which says nothing of other directions.
    #[inline(always)]
    pub(super) fn note_unfactored(&mut self, size: f64, shift: f64, least_pivot: f64) {
        (self.size, self.shift, self.least_pivot, self.least_free_pivot) = (size, shift, least_pivot, 0.0);
    }

    /// A slight shift magnifies rounding into steps that gain nothing and never die out. After such a step it rises.
    #[inline(always)]
    pub fn note_step(&mut self, gain: Gain) {
        self.least_shift =
            if gain == Gain::Idle { smaller(IDLE_GROWTH * self.shift, IDLE_SHIFT * self.size) } else { 0.0 };
        self.creeping_steps = if gain == Gain::Creeping { self.creeping_steps + 1 } else { 0 };
    }

    #[inline(always)]
    pub(super) fn raises_all_pivots(&self) -> bool {
        self.creeping_steps >= MOST_CREEPING_STEPS
    }

    /// Forms the upper triangle of `M`. Between two of the leading equalities only the diagonal is needed.
    #[inline(always)]
    pub fn project(&mut self, hessian: &Matrix<S>, factor: &Factor<S>, equalities: usize) {
        let (space, n) = (self.space, self.space.n());
        let is_sparse = !S::SMALL && self.find_pattern(hessian);
        (self.size, self.deadline) = (0.0, factor.deadline);
        for j in 0..n {
            if self.is_late() {
                return;
            }
            let (z, product) = (&factor.z[j], &mut self.column);
            product.fill(0.0);
            if is_sparse {
                for &(row, column) in &self.pattern {
                    product[row as usize] += hessian[column as usize][row as usize] * z[column as usize];
                }
            } else {
                hessian.combine(0..n, 1.0, z, product);
            }
            let rows = if S::SMALL {
                0..space.padded()
            } else if j < equalities {
                j & !3..j + 1
            } else {
                0..j + 1
            };
            factor.z.dots(rows.clone(), product, &mut self.projected[j]);
            if !S::SMALL {
                self.size = larger(
                    self.size,
                    space.max_abs(&self.projected[j][rows.start..rows.end.next_multiple_of(4)]),
                );
            }
        }
        if S::SMALL {
            self.size = space.max_abs(&self.projected.entries);
        }
    }

    #[inline(always)]
    fn is_late(&self) -> bool {
        is_late(self.space, self.deadline)
    }

    /// False if the non-zeros are too many.
    fn find_pattern(&mut self, hessian: &Matrix<S>) -> bool {
        self.pattern.clear();
        for column in 0..self.space.n() {
            for (row, _) in hessian[column].iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
                if self.pattern.len() == self.pattern.capacity() {
                    return false;
                }
                self.pattern.push((row as u32, column as u32));
            }
        }
        true
    }

    /// Makes `factor` that of a convex model. A direction without curvature gets so much that `gradient` gives
    /// a step of about `reach`.
    /// Returns false if no shift helps, which takes an overflow, or if the time is up.
    #[inline(always)]
    pub fn convexify(
        &mut self,
        factor: &mut Factor<S>,
        equalities: usize,
        gradient: &[f64],
        reach: f64,
    ) -> bool {
        let (space, active) = (self.space, factor.active);
        factor.coordinates(gradient, &mut self.column);
        let (slope, mut free_slope) = (space.max_abs(&self.column), 0.0);
        each!(space, j in active..space.n(), {
            free_slope = larger(free_slope, self.column[j].abs());
        });
        let magnitude = if self.size + slope > 0.0 { self.size + slope } else { 1.0 };
        self.shift = 0.0;
        if !self.factor_null_space(active, free_slope / LONGEST_STEP) {
            let least_shift = larger(free_slope / reach, CANCELLED * magnitude + self.least_shift);
            if rarely(self.raises_all_pivots()) {
                self.raise_null_space(active, equalities, least_shift);
            } else if !self.find_shift(active, least_shift) {
                return false;
            }
        }
        let least = slope / LONGEST_STEP + CANCELLED * magnitude;
        self.finish(factor, equalities, least, larger(slope / reach, LEAST_SUBSTITUTE * magnitude));
        true
    }

    /// As `convexify`, with a shift close to the least that works, so that `B^-1` magnifies the direction of
    /// least curvature. Unless it is wanted `in_any_case`: false, and nothing changes, if every pivot is above
    /// `least_pivot` as it is.
    #[inline(always)]
    pub fn barely_convexify(
        &mut self,
        factor: &mut Factor<S>,
        equalities: usize,
        least_pivot: f64,
        in_any_case: bool,
    ) -> bool {
        self.shift = 0.0;
        let is_needless = !in_any_case && self.factor_null_space(factor.active, least_pivot);
        if is_needless || !self.find_shift(factor.active, least_pivot) {
            return false;
        }
        let floor = self.size + least_pivot;
        self.finish(factor, equalities, floor, floor);
        true
    }

    /// Replaces the QP's multipliers, which belong to the convexified matrix, by those of Newton's method on the model
    /// that it was solved for. `force` is scratch.
    #[inline(always)]
    pub fn correct_multipliers(
        &self,
        qp: &mut Qp<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
        force: &mut [f64],
    ) {
        let space = self.space;
        if !self.is_altered {
            return;
        }
        space.copy(gradient, force);
        hessian.combine(0..space.n(), 1.0, &qp.step, force);
        // Without an objective every multiplier is zero, and the shift must not invent any.
        if self.shift > 0.0 && space.max_abs(force) > 0.0 {
            for (j, force) in force[..space.padded()].iter_mut().enumerate() {
                *force += self.shift * qp.step[j] * qp.limits.inverse_scale[j].powi(2);
            }
        }
        qp.balance(force);
    }

    /// Finds a shift of at least `least` that makes the null space convex.
    #[inline(never)]
    fn find_shift(&mut self, active: usize, least: f64) -> bool {
        let too_small = (active..self.space.n()).fold(0.0, |most, j| larger(most, -self.projected[j][j]));
        let mut search = ShiftSearch::new(least, too_small);
        loop {
            self.shift = search.shift;
            let works = vectorized!(self.space, self.factor_null_space(active, search.least_pivot()));
            if let Some(has_succeeded) = search.note(works) {
                return has_succeeded;
            }
        }
    }

    /// Factors the null space of `M + shift I`; false if a pivot is not above `least`, or too small for its column.
    #[inline(always)]
    fn factor_null_space(&mut self, active: usize, least: f64) -> bool {
        let space = self.space;
        self.shift_diagonal();
        self.least_pivot = f64::INFINITY;
        each!(space, j down active..space.n(), {
            let pivot = self.remaining[j];
            let is_acceptable = pivot > larger(least, CANCELLED * self.projected[j][j]);
            if !is_acceptable || self.is_late() {
                return false;
            }
            self.least_pivot = smaller(self.least_pivot, pivot);
            self.reduce_column(j);
            self.eliminate(j, pivot);
        });
        let mut growth = 0.0;
        each!(space, j in 0..active, {
            growth = larger(growth, -self.remaining[j]);
        });
        growth <= MAX_GROWTH * self.size
    }

    /// Factors the null space of `M + shift I`, with each pivot raised as far as it needs.
    #[cold]
    fn raise_null_space(&mut self, active: usize, equalities: usize, shift: f64) {
        (self.shift, self.least_pivot) = (shift, 0.0);
        self.shift_diagonal();
        self.raise_pivots(active..self.space.n(), equalities, (shift, shift));
    }

    /// Starts `remaining` as the diagonal of `M + shift I`.
    #[inline(always)]
    fn shift_diagonal(&mut self) {
        for j in 0..self.space.padded() {
            self.remaining[j] = self.projected[j][j] + self.shift;
        }
    }

    /// Puts column `j` of the Schur complement, above the diagonal, into `column`.
    #[inline(always)]
    fn reduce_column(&mut self, j: usize) {
        self.space.copy(&self.projected[j], &mut self.column);
        subtract_by_row(self.space, &self.u, (&self.u, j), j + 1, j, &mut self.row, &mut self.column);
    }

    /// A small `U` keeps rounding from its diagonal down, which nothing reads.
    #[inline(always)]
    fn eliminate(&mut self, j: usize, pivot: f64) {
        let inverse = pivot.sqrt().recip();
        self.inverse_diagonal[j] = inverse;
        let rows = if S::SMALL { self.space.padded() } else { j };
        let (u, column, remaining) =
            (&mut self.u[j][..rows], &self.column[..rows], &mut self.remaining[..rows]);
        for k in 0..rows {
            u[k] = column[k] * inverse;
            remaining[k] -= u[k] * u[k];
        }
    }

    /// Factors the columns of the active constraints and updates `factor`. A pivot not above `least` becomes at
    /// least `substitute`.
    #[inline(always)]
    fn finish(&mut self, factor: &mut Factor<S>, equalities: usize, least: f64, substitute: f64) {
        self.least_free_pivot = self.least_pivot;
        self.raise_pivots(equalities..factor.active.min(self.space.n()), equalities, (least, substitute));
        // Equalities are never released, so their pivots only weigh the step's length: no elimination.
        each!(self.space, j in 0..equalities, {
            self.inverse_diagonal[j] = usable(self.remaining[j], least, substitute).sqrt().recip();
        });
        self.is_altered = equalities > 0 || self.least_free_pivot == 0.0;
        self.transform(factor, equalities);
    }

    #[inline(always)]
    fn raise_pivots(&mut self, columns: Range<usize>, equalities: usize, (least, substitute): (f64, f64)) {
        for j in columns.rev() {
            if self.is_late() {
                return;
            }
            self.reduce_column(j);
            let (mut coupling, mut bound) = (0.0, larger(self.remaining[j].abs(), least));
            each!(self.space, k in equalities..j, {
                coupling = larger(coupling, self.column[k].abs());
                bound = larger(bound, self.remaining[k].abs());
            });
            let pivot = larger(
                usable(self.remaining[j], least, substitute),
                coupling * coupling / larger(bound, coupling),
            );
            self.least_free_pivot =
                if pivot == self.remaining[j] { smaller(self.least_free_pivot, pivot) } else { 0.0 };
            self.eliminate(j, pivot);
        }
    }

    #[inline(always)]
    fn transform(&mut self, factor: &mut Factor<S>, equalities: usize) {
        let space = self.space;
        each!(space, j down 0..space.n(), {
            if self.is_late() {
                return;
            }
            space.copy(&factor.z[j], &mut self.column);
            let first = (j + 1).max(equalities);
            subtract_by_row(space, &factor.z, (&self.u, j), first, space.padded(), &mut self.row, &mut self.column);
            space.scale(self.inverse_diagonal[j], &mut self.column);
            space.copy(&self.column, &mut factor.z[j]);
        });
        for j in 0..factor.active.min(space.n()) {
            if self.is_late() {
                return;
            }
            let column = &mut factor.r[j];
            if j >= equalities {
                column[j] = factor.pivots[j].recip();
                each!(space, k down equalities..j + 1, {
                    let value = column[k] * self.inverse_diagonal[k];
                    for (entry, u) in column[..k].iter_mut().zip(&self.u[k][..k]) {
                        *entry -= value * u;
                    }
                });
                column[j] = 0.0;
            }
            let rows = if S::SMALL { space.padded() } else { j };
            column[..rows]
                .iter_mut()
                .zip(&self.inverse_diagonal[..rows])
                .for_each(|(entry, inverse)| *entry *= inverse);
            factor.pivots[j] /= self.inverse_diagonal[j];
        }
    }
}

/// `out -= sum(u[k][j] * matrix[k] for k in first..n)`, in the first `rows` entries.
#[inline(always)]
fn subtract_by_row<S: Space>(
    space: S,
    matrix: &Matrix<S>,
    (u, j): (&Matrix<S>, usize),
    first: usize,
    rows: usize,
    weights: &mut [f64],
    out: &mut [f64],
) {
    each!(space, k in first..space.n(), {
        if S::SMALL {
            space.axpy(-u[k][j], &matrix[k], out);
        } else {
            weights[k] = u[k][j];
        }
    });
    if !S::SMALL {
        matrix.combine_top(rows, first..space.n(), -1.0, weights, out);
    }
}

#[inline(always)]
fn usable(pivot: f64, least: f64, substitute: f64) -> f64 {
    if pivot > least { pivot } else { larger(-pivot, substitute) }
}
