//! Vectors padded with zeros to a multiple of four, and their operations.

use std::ops::{Deref, DerefMut};

use super::lanes::{Lanes, Quad, total};
use super::larger;

/// Runs a block with the space's instruction set enabled.
macro_rules! vectorized {
    ($space:expr, $body:expr) => {
        $crate::linalg::Lanes::enter(
            $crate::linalg::Space::lanes($space),
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// A number of variables and an instruction set. Slices given to its methods have the padded length.
pub(crate) trait Space: Copy + Send + Sync + 'static {
    type Lanes: Lanes;
    type Vector: DerefMut<Target = [f64]> + Send + Sync;
    /// Whether vectors are so short that skipping zeros costs more than it saves.
    const SMALL: bool;

    fn lanes(self) -> Self::Lanes;
    fn n(self) -> usize;
    fn padded(self) -> usize;
    fn zeros(self) -> Self::Vector;

    #[inline(always)]
    fn quads(self, x: &[f64]) -> &[Quad] {
        x[..self.padded()].as_chunks().0
    }

    #[inline(always)]
    fn quads_mut(self, x: &mut [f64]) -> &mut [Quad] {
        x[..self.padded()].as_chunks_mut().0
    }

    #[inline(always)]
    fn copy(self, from: &[f64], to: &mut [f64]) {
        to[..self.padded()].copy_from_slice(&from[..self.padded()]);
    }

    #[inline(always)]
    fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        self.dot_quads(self.quads(a), self.quads(b))
    }

    #[inline(always)]
    fn dot_quads(self, a: &[Quad], b: &[Quad]) -> f64 {
        let lanes = self.lanes();
        vectorized!(self, {
            if a.is_empty() {
                return 0.0;
            }
            let mut sum = lanes.mul(a[0], b[0]);
            for k in 1..a.len().min(b.len()) {
                sum = lanes.add_product(sum, a[k], b[k]);
            }
            total(sum)
        })
    }

    /// The sum of `|a[j] * b[j]|`.
    #[inline(always)]
    fn abs_dot(self, a: &[f64], b: &[f64]) -> f64 {
        let (lanes, a, b) = (self.lanes(), self.quads(a), self.quads(b));
        vectorized!(self, {
            let mut sum = lanes.abs(lanes.mul(a[0], b[0]));
            for k in 1..a.len() {
                sum = lanes.add(sum, lanes.abs(lanes.mul(a[k], b[k])));
            }
            total(sum)
        })
    }

    /// The largest `|a[j] * b[j]|`.
    #[inline(always)]
    fn max_product(self, a: &[f64], b: &[f64]) -> f64 {
        let (lanes, a, b) = (self.lanes(), self.quads(a), self.quads(b));
        vectorized!(self, {
            let mut most = lanes.abs(lanes.mul(a[0], b[0]));
            for k in 1..a.len() {
                most = lanes.max(most, lanes.abs(lanes.mul(a[k], b[k])));
            }
            larger(larger(most[0], most[2]), larger(most[1], most[3]))
        })
    }

    /// The largest magnitude in a slice of whole quads.
    #[inline(always)]
    fn max_abs(self, x: &[f64]) -> f64 {
        let (lanes, x) = (self.lanes(), x.as_chunks::<4>().0);
        vectorized!(self, {
            let mut most = [0.0; 4];
            for &quad in x {
                most = lanes.max(most, lanes.abs(quad));
            }
            larger(larger(most[0], most[2]), larger(most[1], most[3]))
        })
    }

    #[inline(always)]
    fn is_finite(self, x: &[f64]) -> bool {
        let (lanes, x) = (self.lanes(), self.quads(x));
        vectorized!(self, {
            let mut sum = [0.0; 4];
            for &quad in x {
                sum = lanes.add_product(sum, quad, [0.0; 4]);
            }
            total(sum) == 0.0
        })
    }

    /// `y += factor * x`.
    #[inline(always)]
    fn axpy(self, factor: f64, x: &[f64], y: &mut [f64]) {
        let (lanes, x, y) = (self.lanes(), self.quads(x), self.quads_mut(y));
        vectorized!(self, {
            for k in 0..y.len() {
                y[k] = lanes.add_product(y[k], [factor; 4], x[k]);
            }
        });
    }

    /// `y += |factor * x|`.
    #[inline(always)]
    fn add_abs(self, factor: f64, x: &[f64], y: &mut [f64]) {
        let (lanes, x, y) = (self.lanes(), self.quads(x), self.quads_mut(y));
        vectorized!(self, {
            for k in 0..y.len() {
                y[k] = lanes.add(y[k], lanes.abs(lanes.mul([factor; 4], x[k])));
            }
        });
    }

    #[inline(always)]
    fn scale(self, factor: f64, x: &mut [f64]) {
        let (lanes, x) = (self.lanes(), self.quads_mut(x));
        vectorized!(self, {
            for quad in x {
                *quad = lanes.mul([factor; 4], *quad);
            }
        });
    }

    /// `(a, b) = (cos * a + sin * b, cos * b - sin * a)`.
    #[inline(always)]
    fn rotate(self, (cos, sin): (f64, f64), a: &mut [f64], b: &mut [f64]) {
        let (lanes, a, b) = (self.lanes(), self.quads_mut(a), self.quads_mut(b));
        vectorized!(self, {
            for k in 0..a.len() {
                let (old_a, old_b) = (a[k], b[k]);
                a[k] = lanes.add_product(lanes.mul([cos; 4], old_a), [sin; 4], old_b);
                b[k] = lanes.add_product(lanes.mul([cos; 4], old_b), [-sin; 4], old_a);
            }
        });
    }
}

/// At most `N` variables, in vectors that need no allocation.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<L, const N: usize> {
    pub lanes: L,
    pub n: usize,
}

#[repr(align(32))]
pub(crate) struct Inline<const N: usize>([f64; N]);

impl<const N: usize> Deref for Inline<N> {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl<const N: usize> DerefMut for Inline<N> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

impl<L: Lanes, const N: usize> Space for Fixed<L, N> {
    type Lanes = L;
    type Vector = Inline<N>;
    const SMALL: bool = true;

    #[inline(always)]
    fn lanes(self) -> L {
        self.lanes
    }

    /// The `min` tells the compiler that indices below `n` need no check.
    #[inline(always)]
    fn n(self) -> usize {
        self.n.min(N)
    }

    #[inline(always)]
    fn padded(self) -> usize {
        N
    }

    #[inline(always)]
    fn zeros(self) -> Inline<N> {
        Inline([0.0; N])
    }
}

/// Any number of variables.
#[derive(Clone, Copy)]
pub(crate) struct AnyLength<L> {
    pub lanes: L,
    pub n: usize,
}

impl<L: Lanes> Space for AnyLength<L> {
    type Lanes = L;
    type Vector = Vec<f64>;
    const SMALL: bool = false;

    #[inline(always)]
    fn lanes(self) -> L {
        self.lanes
    }

    #[inline(always)]
    fn n(self) -> usize {
        self.n
    }

    #[inline(always)]
    fn padded(self) -> usize {
        (self.n.max(1) + 3) & !3
    }

    fn zeros(self) -> Vec<f64> {
        vec![0.0; self.padded()]
    }
}
