//! Newton's step of a tiny QP on the expected active set alone, by substitution.
//!
//! Each active constraint gives one variable in terms of the later ones, and so does each condition of optimality
//! that is left after that. It is compiled for each number of variables, as scalar code without loops. Whenever the
//! guess is wrong, the model is not convex or the numbers are delicate it gives up, and the full method takes over.

use super::convexify::{Convexifier, LONGEST_STEP};
use super::{Normals, Qp};
use crate::linalg::{Matrix, Space, each, larger, smaller};

pub(crate) struct Reduction<S: Space> {
    space: S,
    /// The variables in the order of their substitution: first one for each active constraint.
    order: [u8; MAX_VARIABLES],
    has_order: bool,
    /// 0 for a variable at an active bound, which no row may take, and else 1.
    is_movable: S::Vector,
}

const MAX_VARIABLES: usize = 8;
/// A row's pivot must be this share of its slope, or else the row nearly depends on the earlier ones.
const INDEPENDENT: f64 = 1e-4;
/// An order serves until a row's pivot is this many times smaller than another of its entries.
const MAX_GROWTH: f64 = 4.0;
/// A pivot above this share of the Hessian's largest entry is clear of the rounding in any basis.
const CLEAR_PIVOT: f64 = 1e-9;

/// A loop over `0..N`, written out. The compiler would not unroll nested loops that long.
macro_rules! unrolled {
    ($index:ident up $count:ident, $body:block) => { unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7) };
    ($index:ident down $count:ident, $body:block) => { unrolled!($index, $count, $body, 7 6 5 4 3 2 1 0) };
    ($index:ident, $count:ident, $body:block, $($value:literal)*) => {$(
        if const { $value < $count } {
            let $index: usize = $value % $count;
            $body
        }
    )*};
}

impl<S: Space> Reduction<S> {
    pub fn new(space: S) -> Self {
        Self { space, order: [0; _], has_order: false, is_movable: space.zeros() }
    }

    /// The active set may have changed.
    #[inline(always)]
    pub fn forget_order(&mut self) {
        self.has_order = false;
    }

    /// Whether it has solved the whole QP. It then tells `convexifier` what it found of the curvature.
    #[inline(always)]
    pub fn solve(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
        convexifier: &mut Convexifier<S>,
    ) -> bool {
        let least_pivot = loop {
            let is_new = !std::mem::replace(&mut self.has_order, true);
            if is_new {
                self.choose_order(qp, normals);
            }
            match self.substitute_any(qp, normals, (gradient, hessian)) {
                Some(least_pivot) => break least_pivot,
                None if is_new => return false,
                None => self.forget_order(),
            }
        };
        let (space, scale) = (self.space, &qp.limits.scale);
        let size = largest_entry(space, hessian, scale);
        let least = CLEAR_PIVOT * size + space.max_product(gradient, scale) * LONGEST_STEP.recip();
        let has_only_equalities = qp.active.iter().all(|active| active.side == 0.0);
        convexifier.note_convex(size, least_pivot, if has_only_equalities { least_pivot } else { 0.0 });
        least_pivot > least && qp.curvature.is_finite() && qp.is_solved_as_it_stands(normals)
    }

    /// Gives each bound its own variable, and each row its largest entry after Gaussian elimination.
    #[inline(always)]
    fn choose_order(&mut self, qp: &Qp<S>, normals: &Normals<S>) {
        let (space, n) = (self.space, self.space.n());
        let (mut rows, mut open, mut taken) = (Matrix::zeros(space), space.zeros(), 0u32);
        self.is_movable.fill(1.0);
        for active in qp.active.iter().filter(|active| active.id < n) {
            space.axpy(-1.0, space.unit(active.id), &mut self.is_movable);
            taken |= 1 << active.id;
        }
        space.multiply(&self.is_movable, &qp.limits.scale, &mut open);
        for (k, active) in qp.active.iter().enumerate() {
            let Some(i) = active.id.checked_sub(n) else {
                self.order[k] = active.id as u8;
                continue;
            };
            let mut row = space.zeros();
            space.multiply(&normals[i], &open, &mut row);
            for l in 0..k {
                space.axpy(-row[self.variable(l)], &rows[l], &mut row);
            }
            let (mut largest, mut pivot) = (-1.0, taken.trailing_ones() as usize % space.padded());
            each!(space, j in 0..n, {
                if taken & (1 << j) == 0 && row[j].abs() > largest {
                    (largest, pivot) = (row[j].abs(), j);
                }
            });
            space.axpy(row[pivot].recip(), &row, &mut rows[k]);
            (self.order[k], taken) = (pivot as u8, taken | 1 << pivot);
        }
        for k in qp.active.len()..n {
            self.order[k] = taken.trailing_ones() as u8;
            taken |= taken + 1;
        }
    }

    #[inline(always)]
    fn variable(&self, position: usize) -> usize {
        usize::from(self.order[position]) % self.space.padded()
    }

    #[inline(always)]
    fn substitute_any(
        &self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        model: (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        if const { S::LONGEST <= 4 } {
            match self.space.n() {
                1 => self.substitute::<1>(qp, normals, model),
                2 => self.substitute::<2>(qp, normals, model),
                3 => self.substitute::<3>(qp, normals, model),
                _ => self.substitute::<4>(qp, normals, model),
            }
        } else {
            match self.space.n() {
                5 => self.substitute::<5>(qp, normals, model),
                6 => self.substitute::<6>(qp, normals, model),
                7 => self.substitute::<7>(qp, normals, model),
                _ => self.substitute::<8>(qp, normals, model),
            }
        }
    }

    /// Leaves the step, its curvature and the multipliers in the QP, and returns the least pivot in the null space.
    /// `None` if a constraint's pivot is too small, or a limit has changed its kind.
    #[inline(always)]
    fn substitute<const N: usize>(
        &self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        let (space, scale, active) = (self.space, &qp.limits.scale, &qp.active[..]);
        let (mut system, mut order, mut sizes) = (System::<N>::ZERO, [0; N], space.zeros());
        space.multiply(scale, &self.is_movable, &mut sizes);
        unrolled!(j up N, {
            order[j] = self.variable(j);
            system.slopes[j] = gradient[order[j]];
            for i in 0..j + 1 {
                system.hessian[i][j] = hessian[order[j]][order[i]];
            }
        });
        let (mut least_pivot, mut targets) = (f64::INFINITY, [0.0; N]);
        unrolled!(k up N, {
            if let Some(active) = active.get(k) {
                let limit = qp.limits.get(active.id);
                let normal = active.id.checked_sub(N).map_or(space.unit(active.id), |i| &normals[i]);
                targets[k] = limit.target(active.side);
                for j in 0..N {
                    system.rows[k][j] = normal[order[j]];
                }
                let rest = system.reduce_row(k, targets[k]);
                let mut least = INDEPENDENT * limit.slope;
                for j in k + 1..N {
                    least = larger(least, system.rows[k][j].abs() * sizes[order[j]] * MAX_GROWTH.recip());
                }
                let is_usable = system.rows[k][k].abs() * scale[order[k]] > least
                    && (active.side != 0.0 || limit.is_equality());
                if !is_usable {
                    return None;
                }
                system.substitute_row(k, rest);
            } else {
                least_pivot = smaller(least_pivot, system.hessian[k][k] * scale[order[k]] * scale[order[k]]);
                system.substitute_minimum(k);
            }
        });
        let (mut step, mut curvature) = (space.zeros(), 0.0);
        unrolled!(k down N, {
            let value = system.solve_variable(k);
            space.axpy(value, space.unit(order[k]), &mut step);
            curvature += gradient[order[k]] * value;
            if k < active.len() {
                qp.multipliers[k] = system.solve_multiplier(k);
                curvature += qp.multipliers[k] * targets[k];
            }
        });
        space.copy(&step, &mut qp.step);
        qp.curvature = curvature.abs();
        Some(least_pivot)
    }
}

/// The largest magnitude in the Hessian, over steps of the variables' sizes.
#[inline(always)]
fn largest_entry<S: Space>(space: S, hessian: &Matrix<S>, scale: &[f64]) -> f64 {
    let mut largest = space.zeros();
    each!(space, j in 0..space.n(), {
        space.raise_to_abs(scale[j], &hessian[j], &mut largest);
    });
    space.max_product(&largest, scale)
}

/// The QP in the order of substitution. Step `k` makes `y[k] = values[k] - sum(rows[k][j] * y[j] for j > k)`.
struct System<const N: usize> {
    slopes: [f64; N],
    /// The upper triangle. After a constraint's step, its row and its slope give the model's slope by that variable.
    hessian: [[f64; N]; N],
    /// Below the diagonal, a constraint's multiples of the earlier ones; on it, the reciprocal of its pivot.
    rows: [[f64; N]; N],
    values: [f64; N],
}

impl<const N: usize> System<N> {
    const ZERO: Self =
        Self { slopes: [0.0; N], hessian: [[0.0; N]; N], rows: [[0.0; N]; N], values: [0.0; N] };

    /// Substitutes the earlier variables in a constraint, and returns what is left of its target.
    #[inline(always)]
    fn reduce_row(&mut self, k: usize, mut target: f64) -> f64 {
        unrolled!(l up N, {
            if l < k {
                let multiple = self.rows[k][l];
                target -= multiple * self.values[l];
                for j in l + 1..N {
                    self.rows[k][j] -= multiple * self.rows[l][j];
                }
            }
        });
        target
    }

    #[inline(always)]
    fn substitute_row(&mut self, k: usize, target: f64) {
        let (inverse, old) = (self.rows[k][k].recip(), self.hessian[k]);
        (self.rows[k][k], self.values[k]) = (inverse, target * inverse);
        self.slopes[k] += old[k] * self.values[k];
        unrolled!(j up N, {
            if j > k {
                self.rows[k][j] *= inverse;
                self.slopes[j] += old[j] * self.values[k] - self.rows[k][j] * self.slopes[k];
                self.hessian[k][j] -= self.rows[k][j] * old[k];
                for i in k + 1..j + 1 {
                    self.hessian[i][j] = self.hessian[i][j] - old[i] * self.rows[k][j] - self.rows[k][i] * self.hessian[k][j];
                }
            }
        });
    }

    #[inline(always)]
    fn substitute_minimum(&mut self, k: usize) {
        let inverse = self.hessian[k][k].recip();
        self.values[k] = -self.slopes[k] * inverse;
        unrolled!(j up N, {
            if j > k {
                self.rows[k][j] = self.hessian[k][j] * inverse;
                self.slopes[j] += self.hessian[k][j] * self.values[k];
                for i in k + 1..j + 1 {
                    self.hessian[i][j] -= self.hessian[k][i] * self.rows[k][j];
                }
            }
        });
    }

    /// Given the later variables in `values`, puts this one there.
    #[inline(always)]
    fn solve_variable(&mut self, k: usize) -> f64 {
        for j in (k + 1..N).rev() {
            self.values[k] -= self.rows[k][j] * self.values[j];
        }
        self.values[k]
    }

    /// After those of the later constraints.
    #[inline(always)]
    fn solve_multiplier(&mut self, k: usize) -> f64 {
        let mut force = self.slopes[k];
        for j in (k + 1..N).rev() {
            force += self.hessian[k][j] * self.values[j];
        }
        let multiplier = -force * self.rows[k][k];
        for l in 0..k {
            self.slopes[l] += multiplier * self.rows[k][l];
        }
        multiplier
    }
}
