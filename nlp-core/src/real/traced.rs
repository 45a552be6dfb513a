//! The numbers that a function runs on while a `Tape` records it.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_traits::{One, Zero};

use super::tape::{self, Step};
use super::{Real, sealed};

/// A constant, or a multiple of what a step of a tape computes.
#[derive(Clone, Copy, Debug)]
pub struct Traced {
    factor: f64,
    /// Zero for a constant.
    tape: u32,
    step: u32,
}

impl Traced {
    pub(super) fn of(tape: u32, step: u32) -> Self {
        Self { factor: 1.0, tape, step }
    }

    /// The constant, or the factor of the step.
    pub(crate) fn factor(self) -> f64 {
        self.factor
    }

    pub(crate) fn step(self) -> Option<u32> {
        (self.tape != 0).then_some(self.step)
    }

    fn constant(self) -> Option<f64> {
        (self.tape == 0).then_some(self.factor)
    }

    /// A zero makes no term, so that the zeros of a matrix stay out of the derivatives.
    fn scaled(self, factor: f64) -> Self {
        if factor == 0.0 { Self::from(factor) } else { Self { factor, ..self } }
    }

    fn then(self, step: Step) -> Self {
        Self::of(self.tape, tape::push(self.tape, step))
    }

    /// The step that is this number itself, on the tape of `beside`.
    fn unscaled(self, beside: Self) -> u32 {
        match self.step() {
            Some(step) if self.factor == 1.0 => step,
            _ => beside.then(Step::Sum([self, Self::zero()])).step,
        }
    }

    /// Whichever of the two is no constant.
    fn varying(self, other: Self) -> Self {
        if self.tape != 0 && other.tape != 0 && self.tape != other.tape {
            tape::abandon();
        }
        if self.tape == 0 { other } else { self }
    }

    /// A product or a quotient. `factor` is that of the two factors, which stay inside if it is out of range.
    fn joined(self, other: Self, step: fn([u32; 2]) -> Step, factor: f64) -> Self {
        let on = self.varying(other);
        if factor.is_normal() {
            on.then(step([self.step, other.step])).scaled(factor)
        } else {
            on.then(step([self.unscaled(on), other.unscaled(on)]))
        }
    }

    fn unary(self, function: Unary) -> Self {
        match self.constant() {
            Some(x) => function.of(x).into(),
            None => self.then(Step::Unary(function, self.unscaled(self))),
        }
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        let on = self.varying(other);
        match (self.constant(), other.constant(), function) {
            (Some(a), Some(b), _) => function.of(a, b).into(),
            (_, Some(exponent), Binary::Powf) => on.then(Step::Power(self.unscaled(on), exponent)),
            _ => on.then(Step::Binary(function, [self.unscaled(on), other.unscaled(on)])),
        }
    }
}

macro_rules! functions {
    (unary: $($Unary:ident $unary:ident)*; binary: $($Binary:ident $binary:ident)*;) => {
        #[derive(Clone, Copy)]
        pub(crate) enum Unary {
            $($Unary,)*
        }

        #[derive(Clone, Copy)]
        pub(crate) enum Binary {
            $($Binary,)*
        }

        impl Unary {
            pub const ALL: &[Self] = &[$(Self::$Unary),*];

            #[inline(always)]
            pub fn of<T: Real>(self, x: T) -> T {
                match self {
                    $(Self::$Unary => x.$unary(),)*
                }
            }
        }

        impl Binary {
            pub const ALL: &[Self] = &[$(Self::$Binary),*];

            #[inline(always)]
            pub fn of<T: Real>(self, a: T, b: T) -> T {
                match self {
                    $(Self::$Binary => a.$binary(b),)*
                }
            }
        }

        impl Real for Traced {
            $(
                fn $unary(self) -> Self {
                    self.unary(Unary::$Unary)
                }
            )*
            $(
                fn $binary(self, other: impl Into<Self>) -> Self {
                    self.binary(Binary::$Binary, other.into())
                }
            )*

            fn powi(self, exponent: i32) -> Self {
                match (self.constant(), exponent) {
                    (Some(x), _) => x.powi(exponent).into(),
                    (_, 0) => Self::one(),
                    (_, 1) => self,
                    (_, 2) => self * self,
                    _ => self.powf(f64::from(exponent)),
                }
            }

            fn value(self) -> f64 {
                self.constant().unwrap_or_else(|| tape::abandon())
            }

            fn chain(self, value: f64, _slope: f64, _curvature: f64) -> Self {
                self.constant().map_or_else(|| tape::abandon(), |_| value.into())
            }
        }
    };
}

functions! {
    unary: Sqrt sqrt Cbrt cbrt Exp exp ExpM1 exp_m1 Ln ln Ln1p ln_1p Log2 log2 Log10 log10 Sin sin Cos cos Tan tan
        Asin asin Acos acos Atan atan Sinh sinh Cosh cosh Tanh tanh Asinh asinh Acosh acosh Atanh atanh Abs abs
        Recip recip;
    binary: Powf powf Atan2 atan2 Hypot hypot Min min Max max;
}

impl Traced {
    fn plus(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a + b).into(),
            (Some(0.0), _) => other,
            (_, Some(0.0)) => self,
            _ => self.varying(other).then(Step::Sum([self, other])),
        }
    }

    fn minus(self, other: Self) -> Self {
        self.plus(-other)
    }

    fn times(self, other: Self) -> Self {
        let factor = self.factor * other.factor;
        match (self.step(), other.step()) {
            (Some(_), Some(_)) => self.joined(other, Step::Product, factor),
            _ => self.varying(other).scaled(factor),
        }
    }

    fn over(self, other: Self) -> Self {
        let factor = self.factor / other.factor;
        match (self.step(), other.step()) {
            (_, None) => self.scaled(factor),
            (None, _) => other.then(Step::Unary(Unary::Recip, other.step)).scaled(factor),
            _ => self.joined(other, Step::Quotient, factor),
        }
    }

    fn remainder(self, other: Self) -> Self {
        (self.value() % other.value()).into()
    }
}

macro_rules! operators {
    ($($Op:ident $op:ident $Assign:ident $assign:ident $method:ident;)*) => {$(
        impl $Op for Traced {
            type Output = Self;
            fn $op(self, other: Self) -> Self {
                self.$method(other)
            }
        }

        impl $Op<f64> for Traced {
            type Output = Self;
            fn $op(self, other: f64) -> Self {
                self.$method(other.into())
            }
        }

        impl<R> $Assign<R> for Traced where Self: $Op<R, Output = Self> {
            fn $assign(&mut self, other: R) {
                *self = $Op::$op(*self, other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign plus;
    Sub sub SubAssign sub_assign minus;
    Mul mul MulAssign mul_assign times;
    Div div DivAssign div_assign over;
    Rem rem RemAssign rem_assign remainder;
}

impl sealed::Sealed for Traced {}
impl sealed::Operators<Self> for Traced {}
impl sealed::Operators<f64> for Traced {}

impl Neg for Traced {
    type Output = Self;
    fn neg(self) -> Self {
        Self { factor: -self.factor, ..self }
    }
}

impl From<f64> for Traced {
    fn from(factor: f64) -> Self {
        Self { factor, tape: 0, step: 0 }
    }
}

impl<R: Into<Self> + Copy> PartialEq<R> for Traced {
    fn eq(&self, other: &R) -> bool {
        self.value() == (*other).into().value()
    }
}

impl<R: Into<Self> + Copy> PartialOrd<R> for Traced {
    fn partial_cmp(&self, other: &R) -> Option<Ordering> {
        self.value().partial_cmp(&(*other).into().value())
    }
}

impl Sum for Traced {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}

impl Product for Traced {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::one(), Mul::mul)
    }
}

impl Zero for Traced {
    fn zero() -> Self {
        Self::from(0.0)
    }

    fn is_zero(&self) -> bool {
        self.value() == 0.0
    }
}

impl One for Traced {
    fn one() -> Self {
        Self::from(1.0)
    }

    fn is_one(&self) -> bool {
        self.value() == 1.0
    }
}
