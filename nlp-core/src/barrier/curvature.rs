//! The Hessian as the system of a step sees it.

use super::At;
use super::hessian::Lagrangian;
use crate::linalg::Space;

/// The curvature that unbounded multipliers give a few variables counts up to this many times the objective's slope.
/// Else the regularisation, which goes by the unit, would hold back all others. After a warm start those have little
/// way to go, and a firm regularisation damps such multipliers.
const MOST_INFLATION: f64 = 1e3;

/// What goes into the matrix besides the Jacobian and a diagonal.
#[derive(Clone, Copy)]
pub(super) struct Curvature<'a> {
    pub hessian: &'a Lagrangian,
    /// 1, or 0 to leave the Hessian out.
    pub weight: f64,
    /// How much the Lagrangian changes with a typical variable, over that variable's size.
    pub unit: f64,
    /// The Hessian's largest entry, over steps of the variables' sizes.
    pub largest: f64,
}

impl<'a> Curvature<'a> {
    pub fn of(hessian: &'a Lagrangian, at: &At) -> Self {
        let (largest, sum) = hessian.magnitudes(at.units.sizes().scale());
        let slope = at.objective_slope();
        let most = MOST_INFLATION * slope;
        let is_inflated = sum > most && slope > 0.0 && !at.is_warm && at.overpriced_rows().next().is_some();
        let sum = if is_inflated { most } else { sum };
        let whole = Some(slope + sum).filter(|whole| whole.is_normal());
        Self {
            hessian,
            weight: 1.0,
            unit: whole.unwrap_or(at.units.objective()) / at.space().n() as f64,
            largest,
        }
    }

    /// The Hessian's pattern with nothing in it.
    pub fn none(hessian: &'a Lagrangian, unit: f64) -> Self {
        Self { hessian, weight: 0.0, unit, largest: 0.0 }
    }

    pub fn without_hessian(self) -> Self {
        Self::none(self.hessian, self.unit)
    }

    /// Each row, column and value below the diagonal.
    #[inline]
    pub fn off_diagonal(self) -> impl Iterator<Item = (usize, usize, f64)> {
        let entries = self.hessian.places().iter().zip(self.hessian.off_diagonal());
        entries.map(move |(&(i, j), value)| (i as usize, j as usize, self.weight * value))
    }
}
