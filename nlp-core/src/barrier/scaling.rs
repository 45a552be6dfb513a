//! Scales the system of a step: first the variables' diagonal is made at most 1, then each row's largest entry 1.

use super::curvature::Curvature;
use super::matrix::Matrix;
use super::rows::Row;
use super::shift::Shift;
use super::sweep::{largest, sum, widest};
use super::{At, is_large};
use crate::linalg::{larger, smaller};
use crate::method::RowUnits;
use crate::sparse::inverse;
use crate::threads;

/// A variable that all functions are linear in needs next to no shift, and would be held back by one.
pub(super) const LINEAR_METRIC: f64 = 1e-4;
/// A variable has a pivot of its own if its diagonal is this large, and a row if the variables before it, or its slack,
/// contribute this much.
pub(super) const SUPPORTED: f64 = 1e-6;
/// A mending also adds this share of an even shift, for the directions that are all but flat.
const LEAST_DEFICIT: f64 = 0.01;
/// The rows' rounding errors are bounds, and about this share of them is real.
const REAL_NOISE: f64 = 0.1;

pub(super) struct Scaling {
    /// What each row and column is multiplied by; zero for one that is left out.
    factors: Vec<f64>,
    /// The variables' diagonal before any shift, and what an even shift of 1 adds to it.
    unshifted: Vec<f64>,
    metric: Vec<f64>,
    /// What a mending of 1 adds to it.
    deficits: Vec<f64>,
    /// By entry of the Jacobian: whether its variable is eliminated before its row.
    is_earlier: Vec<bool>,
    /// By row: about the size of its pivot.
    support: Vec<f64>,
    noise: f64,
}

impl Scaling {
    pub fn new(n: usize) -> Self {
        let [unshifted, metric, deficits] = [(); 3].map(|()| vec![0.0; n]);
        Self {
            factors: Vec::new(),
            unshifted,
            metric,
            deficits,
            is_earlier: Vec::new(),
            support: Vec::new(),
            noise: 0.0,
        }
    }

    /// Takes the order of elimination of a new pattern, whose Jacobian has these places.
    pub fn follow_order(&mut self, order: &[u32], slopes: &[(u32, u32)]) {
        let turns = inverse(order);
        self.is_earlier.clear();
        self.is_earlier.extend(slopes.iter().map(|&(i, j)| turns[j as usize] < turns[i as usize]));
        self.support.resize(order.len() - self.metric.len(), 0.0);
        self.factors.resize(order.len(), 0.0);
    }

    pub fn rows(&self) -> usize {
        self.support.len()
    }

    /// The rounding error of the rows' right-hand sides. Where rows are dependent, no solution removes it.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// Finds what each variable's diagonal lacks to dominate its row of the Hessian.
    pub fn find_deficits(&mut self, matrix: &Matrix) {
        matrix.write_radii(&mut self.deficits);
        for ((deficit, own), metric) in self.deficits.iter_mut().zip(&self.unshifted).zip(&self.metric) {
            *deficit = larger(*deficit - own, 0.0) + LEAST_DEFICIT * metric;
        }
    }

    /// Writes the variables' diagonal.
    pub fn write_diagonal(&self, Shift { even, mending }: Shift, out: &mut [f64]) {
        for ((out, entry), metric) in out.iter_mut().zip(&self.unshifted).zip(&self.metric) {
            *out = entry + even * metric;
        }
        if mending > 0.0 {
            out.iter_mut().zip(&self.deficits).for_each(|(out, deficit)| *out += mending * deficit);
        }
    }

    /// For each row, whether it has a pivot of its own.
    #[inline]
    pub fn supported(&self) -> impl Iterator<Item = bool> {
        self.support.iter().map(|&support| support > SUPPORTED)
    }

    /// The curvature that an even shift of 1 adds along this step, and that which this shift does.
    pub fn added_curvatures(&self, step: &[f64], Shift { even, mending }: Shift) -> [f64; 2] {
        let along = |diagonal: &[f64]| {
            sum([diagonal, &self.factors, step], |[entry, factor, step]| {
                if factor > 0.0 { entry * (step / factor).powi(2) } else { 0.0 }
            })
        };
        let length = along(&self.metric);
        [length, even * length + if mending > 0.0 { mending * along(&self.deficits) } else { 0.0 }]
    }

    pub fn scale_right(&self, right: &[f64], scaled: &mut [f64]) {
        widest!(for ((out, &factor), right) in scaled.iter_mut().zip(&self.factors).zip(right) {
            *out = if factor == 0.0 { 0.0 } else { factor * right };
        });
    }

    pub fn unscale_solution(&self, scaled: &[f64], solution: &mut [f64]) {
        widest!(for ((out, factor), x) in solution.iter_mut().zip(&self.factors).zip(scaled) {
            *out = factor * x;
        });
    }

    /// Writes all of the scaled matrix but the variables' diagonal. `diagonal` is that of the equations.
    pub fn write(&mut self, at: &At, model: Curvature<'_>, diagonal: &[f64], matrix: &mut Matrix) {
        let (added, compliances) = diagonal.split_at(self.metric.len());
        self.scale_variables(at, model, added);
        let ((variables, factors), (curvatures, slopes, diagonal)) =
            (self.factors.split_at_mut(added.len()), matrix.parts_mut());
        let (variables, jacobian, count) = (&*variables, at.program.jacobian(), self.support.len());
        let whole = ScaledRows { slopes, factors, diagonal, support: &mut self.support };
        let middle = if is_large(at) { count / 2 } else { count };
        let ([first, second], is_earlier) = (whole.split(middle, jacobian.start(middle)), &self.is_earlier);
        let scale = |part: ScaledRows<'_>, first: usize| {
            let given =
                (&compliances[first..], &at.units.rows()[first..], &is_earlier[jacobian.start(first)..]);
            part.write(jacobian.iter_from(first), variables, given)
        };
        let with_curvatures = || {
            for (out, (i, j, value)) in curvatures.iter_mut().zip(model.off_diagonal()) {
                *out = value * variables[i] * variables[j];
            }
            scale(first, 0)
        };
        let squares = threads::both_if(middle < count, with_curvatures, || scale(second, middle));
        self.noise = REAL_NOISE * (squares.0 + squares.1).sqrt();
    }

    /// The largest change in the entries since `write`, which added no finite diagonal, as a share of their sizes.
    pub fn change(&self, at: &At, model: Curvature<'_>, matrix: &Matrix) -> f64 {
        let ((variables, rows), (curvatures, slopes)) =
            (self.factors.split_at(self.metric.len()), matrix.parts());
        let diagonal = [variables, model.hessian.diagonal(), &self.unshifted];
        let mut size = largest(diagonal, |[factor, _, old]| if factor > 0.0 { old.abs() } else { 0.0 });
        let mut bend =
            largest(
                diagonal,
                |[factor, new, old]| {
                    if factor > 0.0 { (new * factor * factor - old).abs() } else { 0.0 }
                },
            );
        for (old, (i, j, new)) in curvatures.iter().zip(model.off_diagonal()) {
            (size, bend) =
                (larger(size, old.abs()), larger(bend, (new * variables[i] * variables[j] - old).abs()));
        }
        let (mut most, mut slopes) =
            (if bend > 0.0 { bend / smaller(size, 1.0) } else { 0.0 }, slopes.iter());
        for (row, factor) in at.program.jacobian().iter().zip(rows) {
            for ((j, new), old) in row.entries().zip(&mut slopes) {
                most = larger(most, (new * variables[j] * factor - old).abs());
            }
        }
        most
    }

    fn scale_variables(&mut self, at: &At, model: Curvature<'_>, added: &[f64]) {
        widest!({
            let n = added.len();
            let (curvatures, is_curved) = (&model.hessian.diagonal()[..n], &model.hessian.is_curved()[..n]);
            let (factors, metric, unshifted) =
                (&mut self.factors[..n], &mut self.metric[..n], &mut self.unshifted[..n]);
            let inverse_scale = &at.units.sizes().inverse_scale()[..n];
            for j in 0..n {
                let (curvature, least) =
                    (model.weight * curvatures[j], model.unit * inverse_scale[j] * inverse_scale[j]);
                let square = larger(least, curvature.abs() + added[j]).recip();
                factors[j] = square.sqrt();
                metric[j] = least * if is_curved[j] { 1.0 } else { LINEAR_METRIC } * square;
                unshifted[j] = if square == 0.0 { 1.0 } else { (curvature + added[j]) * square };
            }
        });
    }
}

/// What is written for a run of rows.
struct ScaledRows<'a> {
    slopes: &'a mut [f64],
    factors: &'a mut [f64],
    diagonal: &'a mut [f64],
    support: &'a mut [f64],
}

impl ScaledRows<'_> {
    fn split(self, rows: usize, entries: usize) -> [Self; 2] {
        let (slopes, factors) = (self.slopes.split_at_mut(entries), self.factors.split_at_mut(rows));
        let (diagonal, support) = (self.diagonal.split_at_mut(rows), self.support.split_at_mut(rows));
        [
            Self { slopes: slopes.0, factors: factors.0, diagonal: diagonal.0, support: support.0 },
            Self { slopes: slopes.1, factors: factors.1, diagonal: diagonal.1, support: support.1 },
        ]
    }

    /// Returns the sum of their squared rounding errors. Each step is a loop of its own, so that the roots are taken on
    /// vectors.
    #[inline(never)]
    fn write<'r>(
        self,
        rows: impl Iterator<Item = Row<'r>> + Clone,
        variables: &[f64],
        (compliances, units, is_earlier): (&[f64], &[RowUnits], &[bool]),
    ) -> f64 {
        let (Self { slopes, factors, diagonal, support }, mut k) = (self, 0);
        let (count, is_earlier) = (support.len(), &is_earlier[..slopes.len()]);
        for ((earlier, most), row) in support.iter_mut().zip(&mut *factors).zip(rows.clone()) {
            (*most, *earlier) = row.entries().fold((0.0, 0.0), |(most, earlier), (j, slope)| {
                let (value, weight) = (slope * variables[j], f64::from(is_earlier[k]));
                slopes[k] = value;
                k += 1;
                (larger(most, value.abs()), larger(earlier, weight * value.abs()))
            });
        }
        widest!({
            let (factors, diagonal) = (&mut factors[..count], &mut diagonal[..count]);
            let (support, compliances) = (&mut support[..count], &compliances[..count]);
            for i in 0..count {
                let square = larger(factors[i] * factors[i], compliances[i]);
                let is_normal = (f64::MIN_POSITIVE..=f64::MAX).contains(&square);
                let factor = if is_normal { square.sqrt().recip() } else { 0.0 };
                let entry = if is_normal { -compliances[i] * factor * factor } else { -1.0 };
                (factors[i], diagonal[i], support[i]) =
                    (factor, entry, (support[i] * factor).powi(2) - entry);
            }
        });
        let (mut noise, mut slopes) = (0.0, slopes.iter_mut());
        for ((&factor, units), row) in factors[..count].iter().zip(units).zip(rows) {
            noise += (factor * units.noise).powi(2);
            row.entries().zip(&mut slopes).for_each(|(_, slope)| *slope *= factor);
        }
        noise
    }
}
