//! An axis for numbers of any size.

use std::ops::Range;

use nlp_core::support::Rounded;

/// Values that differ by less than this share of their size get no axis of their own, as labels could not tell
/// them apart.
const LEAST_SPREAD: f64 = 1e-6;

/// plotters finds ticks only on ranges of ordinary size, and overflows on places far outside them. So it is given
/// places in units of a power of ten, and never one that is not on the axis.
pub(super) struct Axis {
    unit: f64,
    range: Range<f64>,
}

impl Axis {
    /// Holds the finite values, with this share of room on each side.
    pub fn around(values: impl Iterator<Item = f64>, room: f64) -> Self {
        let finite = values.filter(|value| value.is_finite()).map(|value| (value, value));
        let (least, most) = finite.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let size = least.abs().max(most.abs());
        let unit = if size.is_normal() { 10f64.powf(size.log10().floor()) } else { 1.0 };
        let (least, most) = (least / unit, most / unit);
        let width = if most - least > LEAST_SPREAD { most - least } else { (size / unit).max(1.0) };
        let end = f64::MAX / unit;
        Self { unit, range: (least - room * width).max(-end)..(most + room * width).min(end) }
    }

    pub fn range(&self) -> Range<f64> {
        self.range.clone()
    }

    /// An infinite value lies at the axis's end, and a NaN nowhere.
    pub fn place(&self, value: f64) -> Option<f64> {
        (!value.is_nan()).then(|| (value / self.unit).clamp(self.range.start, self.range.end))
    }

    pub fn value(&self, place: f64) -> f64 {
        place * self.unit
    }
}

pub(super) fn number(value: f64) -> String {
    Rounded(value).to_string()
}
