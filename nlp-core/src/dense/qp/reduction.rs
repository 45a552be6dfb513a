//! Newton's step of a small QP without factors: it solves on the expected active set, and again after each amendment of
//! that set or of the shift. Where the numbers are delicate or the guess is far off, the full method takes over.

use super::convexify::{CANCELLED, Convexifier, LONGEST_STEP};
use super::equalities::{Equalities, Quadratic};
use super::guess::{Guess, MAX_AMENDMENTS, Solved};
use super::shift::ShiftSearch;
use super::{Normals, Qp};
use crate::linalg::{Matrix, Space, each, larger, rarely, vectorized};

pub(crate) struct Reduction<S: Space> {
    space: S,
    equalities: Equalities<S>,
    /// The multiple of the identity that `shifted` adds to the Hessian, if it is not zero.
    shift: f64,
    shifted: Matrix<S>,
}

/// A pivot above this share of the Hessian's largest entry is clear of the rounding in any basis.
const CLEAR_PIVOT: f64 = 1e-9;

impl<S: Space> Reduction<S> {
    pub fn new(space: S) -> Self {
        Self { space, equalities: Equalities::new(space), shift: 0.0, shifted: Matrix::zeros(space) }
    }

    /// The active set may have changed.
    #[inline(always)]
    pub fn forget_active_set(&mut self) {
        self.equalities.forget_active_set();
    }

    /// Solves on the expected active set, and returns the least pivot in its null space.
    #[inline(always)]
    pub fn begin(&mut self, qp: &mut Qp<S>, normals: &Normals<S>, model: Quadratic<'_, S>) -> Option<f64> {
        qp.forget_redundant();
        self.shift = 0.0;
        self.equalities.solve(qp, normals, model)
    }

    /// Goes on from that pivot to solve the whole QP, made convex as `convexifier` would for this `reach`, and tells that
    /// what it found of the curvature. Without a reach it alters neither the model nor the active set.
    #[inline(always)]
    pub fn finish(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): Quadratic<'_, S>,
        convexifier: &mut Convexifier<S>,
        (mut least_pivot, reach): (f64, Option<f64>),
    ) -> Option<Solved> {
        let (space, model, mut amendments) = (self.space, (gradient, hessian), 0);
        let size = largest_entry(space, hessian, &qp.limits.scale);
        let slope = space.max_product(gradient, &qp.limits.scale);
        let clear_pivot = CLEAR_PIVOT * size + slope * LONGEST_STEP.recip();
        loop {
            if rarely(least_pivot <= 0.0) {
                let reach = reach.filter(|_| !convexifier.raises_all_pivots())?;
                least_pivot = self.convexify(qp, normals, model, (reach, size + slope))?;
            }
            if rarely(!(least_pivot > clear_pivot && qp.curvature.is_finite())) {
                return None;
            }
            let guess = qp.check_guess(normals);
            if guess == Guess::Right {
                convexifier.note_unfactored(size, self.shift, least_pivot);
                break;
            }
            std::hint::cold_path();
            if amendments == MAX_AMENDMENTS || reach.is_none() {
                return None;
            }
            amendments += 1;
            least_pivot = self.solve_amended(qp, normals, model, guess)?;
        }
        // Each set's null space was convex, but the way from one to another may have led over a ridge. So may the way
        // onto the first from a feasible point.
        if rarely(qp.curvature < 0.0)
            && space.dot(gradient, &qp.step) > 0.0
            && (amendments > 0 || qp.limits.allow_rest())
        {
            return None;
        }
        if rarely(self.shift > 0.0) {
            drop_invented_multipliers(qp, model);
        }
        (qp.curvature, qp.active_set_changed) = (qp.curvature.abs(), false);
        Some(Solved::after(amendments))
    }

    /// Solves the last QP again, with its shift, after its limits have moved.
    #[inline(always)]
    pub fn solve_again(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): Quadratic<'_, S>,
    ) -> Option<Solved> {
        let shifted = if self.shift > 0.0 { &self.shifted } else { hessian };
        let mut least_pivot = self.equalities.solve_again(qp, normals, (gradient, shifted))?;
        for amendments in 0..=MAX_AMENDMENTS {
            if least_pivot <= 0.0 {
                break;
            }
            match qp.check_guess(normals) {
                Guess::Right => return Some(Solved::after(amendments)),
                _ if amendments == MAX_AMENDMENTS => break,
                guess => least_pivot = self.solve_amended(qp, normals, (gradient, hessian), guess)?,
            }
        }
        None
    }

    /// Returns the least pivot.
    #[inline(never)]
    fn solve_amended(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): Quadratic<'_, S>,
        mut guess: Guess,
    ) -> Option<f64> {
        if let Guess::Crowded(constraint) = guess {
            let mut heights = self.space.zeros();
            self.space.copy(&qp.multipliers, &mut heights);
            self.equalities.solve_again(
                qp,
                normals,
                (normals.of(constraint.id), &Matrix::zeros(self.space)),
            )?;
            guess = qp.exchange(constraint, &heights);
        }
        if !matches!(guess, Guess::Amended(_)) {
            return None;
        }
        self.equalities.solve_anew(
            qp,
            normals,
            (gradient, if self.shift > 0.0 { &self.shifted } else { hessian }),
        )
    }

    /// Solves with a shift that makes the null space of a model of this magnitude convex. Returns the least pivot.
    #[inline(never)]
    fn convexify(
        &mut self,
        qp: &mut Qp<S>,
        normals: &Normals<S>,
        (gradient, hessian): Quadratic<'_, S>,
        (reach, magnitude): (f64, f64),
    ) -> Option<f64> {
        let space = self.space;
        self.equalities.find_null_space(qp, normals);
        vectorized!(space, {
            let mut search = self.begin_search(qp, (gradient, hessian), (reach, magnitude))?;
            self.shifted.entries.copy_from_slice(&hessian.entries);
            loop {
                self.shift = search.shift;
                each!(space, j in 0..space.n(), {
                    self.shifted[j][j] = hessian[j][j] + self.shift * qp.limits.inverse_scale[j].powi(2);
                });
                let least_pivot = self.equalities.solve_again(qp, normals, (gradient, &self.shifted))?;
                if let Some(has_succeeded) = search.note(least_pivot > search.least_pivot()) {
                    return has_succeeded.then_some(least_pivot);
                }
            }
        })
    }

    /// Starts from the slopes and curvatures along a basis of the null space. `None` if the Hessian is not finite.
    #[inline(always)]
    fn begin_search(
        &self,
        qp: &Qp<S>,
        (gradient, hessian): Quadratic<'_, S>,
        (reach, magnitude): (f64, f64),
    ) -> Option<ShiftSearch> {
        let (space, scale, held) = (self.space, &qp.limits.scale, qp.active.len());
        let (mut free_slope, mut too_small) = (0.0, 0.0);
        for number in 0..space.n() - held {
            let scaled = self.equalities.free_direction(qp, number);
            let (mut direction, mut product) = (space.zeros(), space.zeros());
            space.multiply(&scaled, scale, &mut direction);
            hessian.combine(0..space.n(), 1.0, &direction, &mut product);
            let square = space.dot(&scaled, &scaled);
            free_slope = larger(free_slope, space.dot(gradient, &direction).abs() / square.sqrt());
            too_small = larger(too_small, -space.dot(&product, &direction) / square);
        }
        let least = larger(free_slope / reach, CANCELLED * if magnitude > 0.0 { magnitude } else { 1.0 });
        space.is_finite(&hessian.entries).then(|| ShiftSearch::new(least, too_small))
    }
}

/// Without an objective every multiplier is zero, and the shift must not invent any.
#[inline(always)]
fn drop_invented_multipliers<S: Space>(qp: &mut Qp<S>, (gradient, hessian): Quadratic<'_, S>) {
    let (space, mut force) = (qp.space, qp.space.zeros());
    space.copy(gradient, &mut force);
    hessian.combine(0..space.n(), 1.0, &qp.step, &mut force);
    if space.max_abs(&force) == 0.0 {
        qp.multipliers.fill(0.0);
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
