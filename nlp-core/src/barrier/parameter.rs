//! The barrier parameter, which falls whenever its problem is roughly solved (Fiacco and McCormick, 1968).

use crate::linalg::{larger, smaller};

/// At the level 1, gap times multiplier adds up over the sides to this many times the objective's range.
const UNIT_RANGES: f64 = 20.0;
/// The level that a cold run starts at.
pub(super) const HIGHEST_LEVEL: f64 = 0.1;
/// The barrier's problem is solved once its errors are within this many times the parameter.
const SOLVED: f64 = 10.0;
/// The level falls by its own root, so that the end is superlinear, but by a factor between these.
const SLOWEST_FALL: f64 = 0.2;
const FASTEST_FALL: f64 = 1e-3;
/// A step leaves each gap and multiplier a share of itself that falls with the level, between these.
pub(super) const WIDEST_MARGIN: f64 = 0.01;
const NARROWEST_MARGIN: f64 = 1e-8;
/// Once the objective's slope is this many times its first range, the barrier is too weak to guide the steps.
const OUTGROWN: f64 = 1e3;

#[derive(Clone, Copy)]
pub(super) struct Parameter {
    /// How much the objective changes over a step of the variables' sizes.
    range: f64,
    /// What the parameter is measured against, and its share of that.
    unit: f64,
    level: f64,
}

impl Parameter {
    pub fn new(range: f64, sides: usize, level: f64) -> Self {
        Self { range, unit: UNIT_RANGES * range / sides.max(1) as f64, level }
    }

    pub fn value(self) -> f64 {
        self.unit * self.level
    }

    pub fn level(self) -> f64 {
        self.level
    }

    pub fn range(self) -> f64 {
        self.range
    }

    pub fn is_outgrown_by(self, slope: f64) -> bool {
        slope > OUTGROWN * self.range
    }

    /// The share of each gap and multiplier that a step must leave.
    pub fn margin(self) -> f64 {
        larger(smaller(WIDEST_MARGIN, self.level), NARROWEST_MARGIN)
    }

    /// Whether errors of these sizes, in the objective's units and in the rows', are small for this parameter.
    pub fn is_met_by(self, objective_error: f64, row_error: f64) -> bool {
        larger(objective_error / self.unit, row_error) <= SOLVED * self.level
    }

    pub fn raise(&mut self, factor: f64) {
        self.level = smaller(factor * self.level, HIGHEST_LEVEL);
    }

    pub fn is_above(self, least: f64) -> bool {
        self.value() > 2.0 * least
    }

    /// Returns whether it was still above `least`.
    pub fn lower(&mut self, least: f64) -> bool {
        let is_above = self.is_above(least);
        if is_above {
            let factor = larger(smaller(SLOWEST_FALL, self.level.sqrt()), FASTEST_FALL);
            self.level = larger(factor * self.level, least / self.unit);
        }
        is_above
    }
}

#[cfg(test)]
mod tests {
    use super::Parameter;

    #[test]
    fn it_falls_ever_faster_and_stops_at_the_least_value() {
        let mut parameter = Parameter::new(3.0, 10, 0.1);
        let mut values = vec![parameter.value()];
        while parameter.lower(1e-12) {
            values.push(parameter.value());
        }
        assert!(values.len() < 9, "{values:?}");
        assert!(values[3] / values[2] < values[1] / values[0]);
        assert!((1e-12..=2e-12).contains(&(parameter.value() * (1.0 + 1e-9))));
    }
}
