//! Values with their gradients and Hessians, by the textbook rules and without the library.

use std::array::from_fn;

pub const N: usize = 6;

#[derive(Clone, Copy)]
pub struct Jet {
    pub value: f64,
    pub gradient: [f64; N],
    pub hessian: [[f64; N]; N],
}

impl Jet {
    pub fn constant(value: f64) -> Self {
        Self { value, gradient: [0.0; N], hessian: [[0.0; N]; N] }
    }

    pub fn variable(j: usize, value: f64) -> Self {
        Self { gradient: from_fn(|k| f64::from(k == j)), ..Self::constant(value) }
    }

    /// Applies a function, given its value and its first two derivatives here.
    pub fn apply(self, [value, first, second]: [f64; 3]) -> Self {
        let g = self.gradient;
        let hessian = from_fn(|i| from_fn(|j| first * self.hessian[i][j] + second * g[i] * g[j]));
        Self { value, gradient: g.map(|slope| first * slope), hessian }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            gradient: from_fn(|i| self.gradient[i] + other.gradient[i]),
            hessian: from_fn(|i| from_fn(|j| self.hessian[i][j] + other.hessian[i][j])),
        }
    }

    pub fn times(self, other: Self) -> Self {
        let (a, b) = (self, other);
        let mixed = |i: usize, j: usize| a.gradient[i] * b.gradient[j] + a.gradient[j] * b.gradient[i];
        Self {
            value: a.value * b.value,
            gradient: from_fn(|i| a.value * b.gradient[i] + b.value * a.gradient[i]),
            hessian: from_fn(|i| {
                from_fn(|j| a.value * b.hessian[i][j] + b.value * a.hessian[i][j] + mixed(i, j))
            }),
        }
    }

    pub fn power(self, p: f64) -> Self {
        let x = self.value;
        self.apply([x.powf(p), p * x.powf(p - 1.0), p * (p - 1.0) * x.powf(p - 2.0)])
    }

    pub fn scaled(self, factor: f64) -> Self {
        self.times(Self::constant(factor))
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.scaled(-1.0))
    }

    pub fn max(self, other: Self) -> Self {
        if self.value > other.value { self } else { other }
    }

    pub fn sin(self) -> Self {
        let x = self.value;
        self.apply([x.sin(), x.cos(), -x.sin()])
    }

    pub fn cos(self) -> Self {
        let x = self.value;
        self.apply([x.cos(), -x.sin(), -x.cos()])
    }

    pub fn atan(self) -> Self {
        let x = self.value;
        self.apply([x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)])
    }

    pub fn exp(self) -> Self {
        self.apply([self.value.exp(); 3])
    }

    pub fn ln(self) -> Self {
        let x = self.value;
        self.apply([x.ln(), 1.0 / x, -1.0 / (x * x)])
    }

    /// The value, the gradient and the Hessian's lower triangle.
    pub fn flattened(&self) -> Vec<f64> {
        let triangle = (0..N).flat_map(|i| (0..=i).map(move |j| self.hessian[i][j]));
        [self.value].into_iter().chain(self.gradient).chain(triangle).collect()
    }
}
