//! The dual numbers of first and second order, and their rules of differentiation.
//!
//! Three rules hold where the textbook's formulas multiply zero by infinity.
//! - An input that does not change has no effect, even at an infinite slope: `sqrt(x) + y` has a slope by `y`.
//! - A value that overflowed, or was divided by a constant zero, is infinite nearby too. Whatever makes it
//!   finite again is therefore flat: `1/(1 + exp(x))` at 800.
//! - That is not so at a pole, so there the slope is NaN and never zero: `1/(1 + 1/x)` at 0.

/// A value with its slope in one direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstOrder {
    pub(super) value: f64,
    slope: f64,
    /// Whether an argument on the way here moves through a pole.
    pub(super) met_pole: bool,
}

/// A value with its slopes in two directions, and the mixed second derivative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SecondOrder {
    pub(super) value: f64,
    first: f64,
    second: f64,
    mixed: f64,
    pub(super) met_pole: bool,
}

/// The value and the derivatives of a function of `a` and `b`.
pub(super) struct Partials {
    pub value: f64,
    pub a: f64,
    pub b: f64,
    pub aa: f64,
    pub ab: f64,
    pub bb: f64,
}

/// `change * slope`, where no change has no effect even at an infinite slope.
#[inline(always)]
pub(super) fn effect(change: f64, slope: f64) -> f64 {
    if change == 0.0 { 0.0 } else { change * slope }
}

/// Likewise for two changes, whose own product might overflow.
#[inline(always)]
fn joint_effect(first: f64, second: f64, curvature: f64) -> f64 {
    if (first == 0.0) | (second == 0.0) { 0.0 } else { curvature * first * second }
}

/// A derivative as the graph gets it, so that the rules above hold between its nodes too.
#[inline(always)]
fn outward(derivative: f64, value: f64, met_pole: bool) -> f64 {
    if derivative.is_finite() || met_pole || !value.is_infinite() { derivative } else { 0.0 }
}

impl FirstOrder {
    #[inline(always)]
    pub fn new(value: f64, slope: f64) -> Self {
        Self { value, slope, met_pole: false }
    }

    #[inline(always)]
    pub fn slope(self) -> f64 {
        outward(self.slope, self.value, self.met_pole)
    }

    #[inline(always)]
    pub(super) fn constant(value: f64) -> Self {
        Self::new(value, 0.0)
    }

    #[inline(always)]
    pub(super) fn moves(self) -> bool {
        self.slope != 0.0
    }

    /// This value, with each derivative mapped.
    #[inline(always)]
    pub(super) fn map(self, value: f64, f: impl Fn(f64) -> f64) -> Self {
        Self { value, slope: f(self.slope), ..self }
    }

    #[inline(always)]
    pub(super) fn plus(self, other: Self) -> Self {
        self.joined(other, self.value + other.value, self.slope + other.slope)
    }

    /// Where one factor is zero, the other's slope does not count, even if it is infinite: `x * sqrt(x)` at 0.
    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        let mut slope = self.slope * other.value + self.value * other.slope;
        if slope.is_nan() {
            slope = slope_at_a_zero_factor(self.value, self.slope, other.value, other.slope);
        }
        self.joined(other, self.value * other.value, slope)
    }

    /// The divisor is never squared, which would overflow early.
    #[inline(always)]
    pub(super) fn over(self, other: Self) -> Self {
        let (value, inverse) = (self.value / other.value, 1.0 / other.value);
        let of_divisor = if self.value == 0.0 { 0.0 } else { value * other.slope };
        self.joined(other, value, (self.slope - of_divisor) * inverse)
    }

    #[inline(always)]
    pub(super) fn through(self, value: f64, slope: f64, _curvature: f64) -> Self {
        Self { value, slope: effect(self.slope, slope), ..self }
    }

    #[inline(always)]
    pub(super) fn through_both(self, other: Self, f: &Partials) -> Self {
        self.joined(other, f.value, effect(self.slope, f.a) + effect(other.slope, f.b))
    }

    #[inline(always)]
    fn joined(self, other: Self, value: f64, slope: f64) -> Self {
        Self { value, slope, met_pole: self.met_pole | other.met_pole }
    }
}

#[cold]
fn slope_at_a_zero_factor(a: f64, slope_of_a: f64, b: f64, slope_of_b: f64) -> f64 {
    if a == 0.0 && slope_of_a.is_finite() {
        slope_of_a * b
    } else if b == 0.0 && slope_of_b.is_finite() {
        slope_of_b * a
    } else {
        f64::NAN
    }
}

impl SecondOrder {
    #[inline(always)]
    pub fn new(value: f64, first: f64, second: f64, mixed: f64) -> Self {
        Self { value, first, second, mixed, met_pole: false }
    }

    #[inline(always)]
    pub fn mixed(self) -> f64 {
        outward(self.mixed, self.value, self.met_pole)
    }

    #[inline(always)]
    pub(super) fn constant(value: f64) -> Self {
        Self::new(value, 0.0, 0.0, 0.0)
    }

    #[inline(always)]
    pub(super) fn moves(self) -> bool {
        (self.first != 0.0) | (self.second != 0.0) | (self.mixed != 0.0)
    }

    #[inline(always)]
    pub(super) fn map(self, value: f64, f: impl Fn(f64) -> f64) -> Self {
        Self { value, first: f(self.first), second: f(self.second), mixed: f(self.mixed), ..self }
    }

    #[inline(always)]
    pub(super) fn plus(self, b: Self) -> Self {
        self.joined(
            b,
            self.value + b.value,
            self.first + b.first,
            self.second + b.second,
            self.mixed + b.mixed,
        )
    }

    #[inline(always)]
    pub(super) fn times(self, b: Self) -> Self {
        let a = self;
        let first = a.first * b.value + a.value * b.first;
        let second = a.second * b.value + a.value * b.second;
        let mixed = (a.mixed * b.value + a.value * b.mixed) + (a.first * b.second + a.second * b.first);
        a.joined(b, a.value * b.value, first, second, mixed)
    }

    #[inline(always)]
    pub(super) fn over(self, b: Self) -> Self {
        let (value, inverse) = (self.value / b.value, 1.0 / b.value);
        let first = (self.first - value * b.first) * inverse;
        let second = (self.second - value * b.second) * inverse;
        let mixed = ((self.mixed - value * b.mixed) - (first * b.second + second * b.first)) * inverse;
        self.joined(b, value, first, second, mixed)
    }

    #[inline(always)]
    pub(super) fn through(self, value: f64, slope: f64, curvature: f64) -> Self {
        let mixed = effect(self.mixed, slope) + joint_effect(self.first, self.second, curvature);
        Self { value, first: effect(self.first, slope), second: effect(self.second, slope), mixed, ..self }
    }

    #[inline(always)]
    pub(super) fn through_both(self, b: Self, f: &Partials) -> Self {
        let sum = self.through(0.0, f.a, f.aa).plus(b.through(0.0, f.b, f.bb));
        let across = joint_effect(self.first, b.second, f.ab) + joint_effect(self.second, b.first, f.ab);
        Self { value: f.value, mixed: sum.mixed + across, ..sum }
    }

    #[inline(always)]
    fn joined(self, other: Self, value: f64, first: f64, second: f64, mixed: f64) -> Self {
        Self { value, first, second, mixed, met_pole: self.met_pole | other.met_pole }
    }
}
