//! num-dual's numbers of first and second order, wrapped so that they are right wherever a function has a value.
//!
//! Its quotient and its chain rule square their inputs, which overflows early, so those are replaced. And three rules hold where the textbook's formulas multiply zero by infinity.
//! - An input that does not change has no effect, even at an infinite slope: `sqrt(x) + y` has a slope by `y`.
//! - A value that overflowed, or was divided by a constant zero, is infinite nearby too. Whatever makes it
//!   finite again is therefore flat: `1/(1 + exp(x))` at 800.
//! - That is not so at a pole, so there the slope is NaN and never zero: `1/(1 + 1/x)` at 0.

use num_dual::{Dual64, HyperDual64};

/// A value with its slope in one direction.
#[derive(Clone, Copy, Debug)]
pub struct FirstOrder {
    pub(super) dual: Dual64,
    pub(super) met: Met,
}

/// A value with its slopes in two directions, and the mixed second derivative.
#[derive(Clone, Copy, Debug)]
pub struct SecondOrder {
    pub(super) dual: HyperDual64,
    pub(super) met: Met,
}

/// What lay on the way to a number. In most formulas the compiler sees that nothing did, and drops the checks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Met {
    /// An argument that moves through a pole.
    pub pole: bool,
    /// An exponential, or a division by a constant zero.
    pub overflow: bool,
}

impl Met {
    pub const NOTHING: Self = Self { pole: false, overflow: false };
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
fn outward(derivative: f64, value: f64, met: Met) -> f64 {
    if !met.overflow || derivative.is_finite() {
        return derivative;
    }
    // Only this path needs the value, which may cost more than the derivative.
    std::hint::cold_path();
    if met.pole || !value.is_infinite() { derivative } else { 0.0 }
}

impl FirstOrder {
    #[inline(always)]
    pub fn new(value: f64, slope: f64) -> Self {
        Self { dual: Dual64::new(value, slope), met: Met::NOTHING }
    }

    /// The value and the slope, whatever they are.
    #[inline(always)]
    pub fn parts(self) -> [f64; 2] {
        [self.dual.re, self.dual.eps]
    }

    #[inline(always)]
    pub fn slope(self) -> f64 {
        outward(self.dual.eps, self.dual.re, self.met)
    }

    #[inline(always)]
    pub(super) fn moves(self) -> bool {
        self.dual.eps != 0.0
    }

    /// The same value, with each derivative mapped.
    #[inline(always)]
    pub(super) fn map(self, f: impl Fn(f64) -> f64) -> Self {
        self.with(Dual64::new(self.dual.re, f(self.dual.eps)))
    }

    /// Where one factor is zero, the other's slope does not count, even if it is infinite: `x * sqrt(x)` at 0.
    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        let mut product = self.dual * other.dual;
        if product.eps.is_nan() {
            product.eps = slope_at_a_zero_factor(self.dual, other.dual);
        }
        self.joined(other).with(product)
    }

    #[inline(always)]
    pub(super) fn over(self, other: Self) -> Self {
        let (a, b) = (self.dual, other.dual);
        let (value, inverse) = (a.re / b.re, 1.0 / b.re);
        let of_divisor = if a.re == 0.0 { 0.0 } else { value * b.eps };
        self.joined(other).with(Dual64::new(value, (a.eps - of_divisor) * inverse))
    }

    #[inline(always)]
    pub(super) fn through(self, value: f64, slope: f64, _curvature: f64) -> Self {
        self.with(Dual64::new(value, effect(self.dual.eps, slope)))
    }

    #[inline(always)]
    pub(super) fn through_both(self, other: Self, f: &Partials) -> Self {
        self.joined(other)
            .with(Dual64::new(f.value, effect(self.dual.eps, f.a) + effect(other.dual.eps, f.b)))
    }
}

#[cold]
fn slope_at_a_zero_factor(a: Dual64, b: Dual64) -> f64 {
    match [a, b].map(|factor| factor.re == 0.0 && factor.eps.is_finite()) {
        [true, _] => a.eps * b.re,
        [_, true] => b.eps * a.re,
        _ => f64::NAN,
    }
}

impl SecondOrder {
    #[inline(always)]
    pub fn new(value: f64, first: f64, second: f64, mixed: f64) -> Self {
        Self { dual: HyperDual64::new(value, first, second, mixed), met: Met::NOTHING }
    }

    /// The value, the first slope and the mixed derivative, whatever they are.
    #[inline(always)]
    pub fn parts(self) -> [f64; 3] {
        [self.dual.re, self.dual.eps1, self.dual.eps1eps2]
    }

    #[inline(always)]
    pub fn mixed(self) -> f64 {
        outward(self.dual.eps1eps2, self.dual.re, self.met)
    }

    #[inline(always)]
    pub(super) fn moves(self) -> bool {
        (self.dual.eps1 != 0.0) | (self.dual.eps2 != 0.0) | (self.dual.eps1eps2 != 0.0)
    }

    #[inline(always)]
    pub(super) fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let a = self.dual;
        self.with(HyperDual64::new(a.re, f(a.eps1), f(a.eps2), f(a.eps1eps2)))
    }

    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        self.joined(other).with(self.dual * other.dual)
    }

    #[inline(always)]
    pub(super) fn over(self, other: Self) -> Self {
        let (a, b) = (self.dual, other.dual);
        let (value, inverse) = (a.re / b.re, 1.0 / b.re);
        let first = (a.eps1 - value * b.eps1) * inverse;
        let second = (a.eps2 - value * b.eps2) * inverse;
        let mixed = ((a.eps1eps2 - value * b.eps1eps2) - (first * b.eps2 + second * b.eps1)) * inverse;
        self.joined(other).with(HyperDual64::new(value, first, second, mixed))
    }

    #[inline(always)]
    pub(super) fn through(self, value: f64, slope: f64, curvature: f64) -> Self {
        let a = self.dual;
        let mixed = effect(a.eps1eps2, slope) + joint_effect(a.eps1, a.eps2, curvature);
        self.with(HyperDual64::new(value, effect(a.eps1, slope), effect(a.eps2, slope), mixed))
    }

    #[inline(always)]
    pub(super) fn through_both(self, other: Self, f: &Partials) -> Self {
        let (a, b) = (self.dual, other.dual);
        let mut sum = self.through(f.value, f.a, f.aa) + other.through(-0.0, f.b, f.bb);
        sum.dual.eps1eps2 += joint_effect(a.eps1, b.eps2, f.ab) + joint_effect(a.eps2, b.eps1, f.ab);
        sum
    }
}
