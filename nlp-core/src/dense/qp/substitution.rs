//! Solves a tiny QP with its active constraints as equalities.
//!
//! Each constraint gives one variable in terms of the later ones, and so does each condition of optimality that is
//! left after that. It is compiled for each number of variables as scalar code without loops, which is shorter than
//! vector code with its horizontal sums, and never waits for a wide load of numbers that were just stored singly.

use super::elimination::INDEPENDENT;
use super::order::Order;
use super::{Normals, Qp};
use crate::linalg::{Lanes, Matrix, Space, larger, rarely, smaller};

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

impl<S: Space> Order<S> {
    /// Leaves the step, its curvature and the multipliers in the QP, and returns the least pivot in the null space.
    /// `None` if a constraint's pivot is too small, or a limit has changed its kind.
    #[inline(always)]
    pub fn substitute(
        &self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        model: (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        if const { S::LONGEST <= 4 } {
            match qp.space.n() {
                1 => self.substitute_for::<1>(qp, normals, model),
                2 => self.substitute_for::<2>(qp, normals, model),
                3 => self.substitute_for::<3>(qp, normals, model),
                _ => self.substitute_for::<4>(qp, normals, model),
            }
        } else {
            match qp.space.n() {
                5 => self.substitute_for::<5>(qp, normals, model),
                6 => self.substitute_for::<6>(qp, normals, model),
                7 => self.substitute_for::<7>(qp, normals, model),
                _ => self.substitute_for::<8>(qp, normals, model),
            }
        }
    }

    /// It moves its few pointers into the closure, so that they are passed in registers.
    #[inline(always)]
    fn substitute_for<const N: usize>(
        &self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        qp.space.lanes().enter_apart(
            #[inline(always)]
            move || self.substitute_inline::<N>(qp, normals, (gradient, hessian)),
        )
    }

    #[inline(always)]
    fn substitute_inline<const N: usize>(
        &self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): (&[f64], &Matrix<S>),
    ) -> Option<f64> {
        let (space, scale, active) = (qp.space, &qp.limits.scale, &qp.active[..]);
        let (mut system, mut order) = (System::<N>::ZERO, [0; N]);
        let gradient = &gradient[..space.padded()];
        unrolled!(j up N, {
            order[j] = self.variable(j);
            system.slopes[j] = gradient[order[j]];
            for i in 0..j + 1 {
                system.hessian[i][j] = hessian[order[j]][order[i]];
            }
        });
        let (mut least_pivot, mut targets) = (f64::INFINITY, [0.0; N]);
        unrolled!(k up N, {
            if let Some(active) = active.get(k)
                && let Some(i) = active.id.checked_sub(N)
            {
                let (limit, normal) = (qp.limits.rows[i], &normals[i]);
                targets[k] = limit.target(active.side);
                for j in 0..N {
                    system.rows[k][j] = normal[order[j]];
                }
                let rest = system.reduce_row(k, targets[k]);
                let mut least = INDEPENDENT * limit.slope;
                for j in k + 1..N {
                    least = larger(least, system.rows[k][j].abs() * scale[order[j]] * self.pivot_share(order[j]));
                }
                let is_usable = system.rows[k][k].abs() * scale[order[k]] > least
                    && (active.side != 0.0 || limit.is_equality());
                if rarely(!is_usable) {
                    return None;
                }
                system.substitute_row(k, rest);
            } else if let Some(active) = active.get(k) {
                let limit = qp.limits.bound(active.id);
                if rarely(active.id != order[k] || (active.side == 0.0 && !limit.is_equality())) {
                    return None;
                }
                targets[k] = limit.target(active.side);
                system.substitute_bound(k, targets[k]);
            } else {
                least_pivot = smaller(system.hessian[k][k] * scale[order[k]] * scale[order[k]], least_pivot);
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
        qp.curvature = -curvature;
        Some(least_pivot)
    }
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
    #[expect(clippy::needless_range_loop, reason = "the index serves three arrays")]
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
                    let entry = self.hessian[i][j] - old[i] * self.rows[k][j];
                    self.hessian[i][j] = entry - self.rows[k][i] * self.hessian[k][j];
                }
            }
        });
    }

    /// No earlier row was solved for its variable, so it needs no reduction.
    #[inline(always)]
    fn substitute_bound(&mut self, k: usize, target: f64) {
        (self.rows[k][k], self.values[k]) = (1.0, target);
        for j in k..N {
            self.slopes[j] += self.hessian[k][j] * target;
        }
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
