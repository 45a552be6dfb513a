//! Vectors padded with zeros to a multiple of four, and their operations.

use std::ops::DerefMut;

use super::lanes::{Lanes, Quad, total};
use super::larger;

/// How many values [`Space::gather`] chooses from.
pub(crate) const GATHERED: usize = 1 << u8::BITS;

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

/// A loop over indices below the padded length. For a small space it has constant bounds, so it unrolls, and
/// needs neither bounds checks nor the long preamble of a vectorised loop.
macro_rules! each {
    ($space:expr, $j:ident in $range:expr, $body:block) => {{
        let (range, is_small): (std::ops::Range<usize>, bool) = ($range, $space.is_small());
        for $j in if is_small { 0..$space.padded() } else { range.clone() } {
            if is_small && $j >= range.end {
                break;
            }
            if !is_small || $j >= range.start $body
        }
    }};
    ($space:expr, $j:ident down $range:expr, $body:block) => {{
        let (range, is_small): (std::ops::Range<usize>, bool) = ($range, $space.is_small());
        for $j in if is_small { 0..$space.padded() } else { range.clone() }.rev() {
            if is_small && $j < range.start {
                break;
            }
            if !is_small || $j < range.end $body
        }
    }};
}
pub(crate) use each;

/// `vectorized!` for one operation. A small space's callers have the instruction set enabled already, and the
/// compiler does better without the extra layer.
macro_rules! operation {
    ($space:expr, $body:expr) => {
        if $space.is_small() {
            $body
        } else {
            $crate::linalg::Lanes::operate(
                $crate::linalg::Space::lanes($space),
                #[inline(always)]
                || $body,
            )
        }
    };
}
pub(crate) use operation;

/// A number of variables and an instruction set. Slices given to its methods have the padded length.
pub(crate) trait Space: Copy + Send + Sync + 'static {
    type Lanes: Lanes;
    type Vector: DerefMut<Target = [f64]> + Send + Sync;
    /// The entries of a square matrix.
    type Square: DerefMut<Target = [f64]> + Send + Sync;
    /// The most variables that it can have.
    const LONGEST: usize;
    /// Whether vectors are so short that skipping zeros costs more than it saves.
    const SMALL: bool = Self::LONGEST < usize::MAX;

    fn lanes(self) -> Self::Lanes;
    fn n(self) -> usize;
    fn padded(self) -> usize;
    fn zeros(self) -> Self::Vector;
    fn square(self) -> Self::Square;

    #[inline(always)]
    fn is_small(self) -> bool {
        Self::SMALL
    }

    /// The unit vector `j` of a small space. Whole vectors are faster to compute with than single entries are to
    /// set: a vector load from a freshly stored scalar stalls the processor.
    #[inline(always)]
    fn unit(self, j: usize) -> &'static [f64] {
        static ONE_AMID_ZEROS: [f64; 32] = {
            let mut entries = [0.0; 32];
            entries[16] = 1.0;
            entries
        };
        // A power of two makes the remainder, which spares a check of the index, one instruction.
        &ONE_AMID_ZEROS[16 - j % 16..][..self.padded()]
    }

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

    /// Makes `out` a changed copy of `first`. A short vector stays in registers until it is done.
    #[inline(always)]
    fn build(self, first: &[f64], out: &mut [f64], change: impl FnOnce(&mut [f64])) {
        if Self::SMALL {
            let mut local = self.zeros();
            self.copy(first, &mut local);
            change(&mut local);
            self.copy(&local, out);
        } else {
            self.copy(first, out);
            change(out);
        }
    }

    #[inline(always)]
    fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        self.dot_quads(self.quads(a), self.quads(b))
    }

    #[inline(always)]
    fn dot_quads(self, a: &[Quad], b: &[Quad]) -> f64 {
        let lanes = self.lanes();
        operation!(self, {
            let mut sum = if a.is_empty() { [0.0; 4] } else { lanes.mul(a[0], b[0]) };
            for k in 1..a.len().min(b.len()) {
                sum = lanes.add_product(sum, a[k], b[k]);
            }
            total(sum)
        })
    }

    /// The sum of `|a[j] * b[j]|`.
    #[inline(always)]
    fn abs_dot(self, a: &[f64], b: &[f64]) -> f64 {
        operation!(self, total(self.abs_products(a, b)))
    }

    /// The same for two vectors of a small space at once.
    #[inline(always)]
    fn abs_dots(self, a: &[f64], [b, c]: [&[f64]; 2]) -> [f64; 2] {
        let (first, second) = (self.abs_products(a, b), self.abs_products(a, c));
        let totals = self.lanes().totals([first, first, second, second]);
        [totals[0], totals[2]]
    }

    /// Its parts, by lane.
    #[inline(always)]
    fn abs_products(self, a: &[f64], b: &[f64]) -> Quad {
        let (lanes, a, b) = (self.lanes(), self.quads(a), self.quads(b));
        let mut sum = lanes.abs(lanes.mul(a[0], b[0]));
        for k in 1..a.len() {
            sum = lanes.add(sum, lanes.abs(lanes.mul(a[k], b[k])));
        }
        sum
    }

    /// The largest `|a[j] * b[j]|`.
    #[inline(always)]
    fn max_product(self, a: &[f64], b: &[f64]) -> f64 {
        let (lanes, a, b) = (self.lanes(), self.quads(a), self.quads(b));
        operation!(self, {
            let mut most = lanes.abs(lanes.mul(a[0], b[0]));
            for k in 1..a.len() {
                most = lanes.max(most, lanes.abs(lanes.mul(a[k], b[k])));
            }
            larger(larger(most[0], most[2]), larger(most[1], most[3]))
        })
    }

    /// The same for a small space, with its first index.
    #[inline(always)]
    fn largest_product(self, a: &[f64], b: &[f64]) -> (f64, usize) {
        let (lanes, most, mut places) = (self.lanes(), self.max_product(a, b), 0);
        for (k, (&a, &b)) in self.quads(a).iter().zip(self.quads(b)).enumerate() {
            places |= lanes.at_most([most; 4], lanes.abs(lanes.mul(a, b))) << (4 * k);
        }
        (most, (places.trailing_zeros() as usize).min(self.padded() - 1))
    }

    /// The largest magnitude in a slice of whole quads.
    #[inline(always)]
    fn max_abs(self, x: &[f64]) -> f64 {
        let (lanes, x) = (self.lanes(), x.as_chunks::<4>().0);
        operation!(self, {
            let mut most = [0.0; 4];
            for &quad in x {
                most = lanes.max(most, lanes.abs(quad));
            }
            larger(larger(most[0], most[2]), larger(most[1], most[3]))
        })
    }

    /// Whether a slice of whole quads is finite.
    #[inline(always)]
    fn is_finite(self, x: &[f64]) -> bool {
        let (lanes, x) = (self.lanes(), x.as_chunks::<4>().0);
        operation!(self, {
            let mut sum = lanes.mul(x[0], [0.0; 4]);
            for &quad in &x[1..] {
                sum = lanes.add_product(sum, quad, [0.0; 4]);
            }
            lanes.all_at_most(sum, sum)
        })
    }

    /// Whether no magnitude passes `most`.
    #[inline(always)]
    fn is_within(self, x: &[f64], most: f64) -> bool {
        let (lanes, x) = (self.lanes(), self.quads(x));
        operation!(self, {
            let mut is_within = true;
            for &quad in x {
                is_within &= lanes.all_at_most(lanes.abs(quad), [most; 4]);
            }
            is_within
        })
    }

    /// Whether `lower <= x <= upper` in every entry.
    #[inline(always)]
    fn is_between(self, lower: &[f64], x: &[f64], upper: &[f64]) -> bool {
        let (lanes, lower, x, upper) = (self.lanes(), self.quads(lower), self.quads(x), self.quads(upper));
        operation!(self, {
            let mut is_between = true;
            for k in 0..x.len() {
                is_between &= lanes.all_at_most(lower[k], x[k]) & lanes.all_at_most(x[k], upper[k]);
            }
            is_between
        })
    }

    /// `out[j] = values[sources[j]]`, which it also adds to `sum`. The types rule out an index past the end.
    #[inline(always)]
    fn gather(self, sources: &[u8], values: &[f64; GATHERED], out: &mut [f64], sum: &mut Quad) {
        let lanes = self.lanes();
        for (out, sources) in self.quads_mut(out).iter_mut().zip(sources.as_chunks::<4>().0) {
            // The zeros keep the compiler from storing halves, which would stall the next load.
            *out = lanes.add([0.0; 4], sources.map(|source| values[usize::from(source)]));
            *sum = lanes.add(*sum, *out);
        }
    }

    #[inline(always)]
    fn add_quads(self, x: &[f64], sum: &mut Quad) {
        for &quad in self.quads(x) {
            *sum = self.lanes().add(*sum, quad);
        }
    }

    /// Copies one number for each of some rows. A small problem's are too few to pay for a call.
    #[inline(always)]
    fn copy_rows(from: &[f64], to: &mut [f64]) {
        match (from, to) {
            ([], []) => {}
            (&[a], [x]) if Self::SMALL => *x = a,
            (&[a, b], [x, y]) if Self::SMALL => (*x, *y) = (a, b),
            (&[a, b, c], [x, y, z]) if Self::SMALL => (*x, *y, *z) = (a, b, c),
            (from, to) => to.copy_from_slice(from),
        }
    }

    /// `out[j] = a[j] * b[j]`.
    #[inline(always)]
    fn multiply(self, a: &[f64], b: &[f64], out: &mut [f64]) {
        let (lanes, a, b, out) = (self.lanes(), self.quads(a), self.quads(b), self.quads_mut(out));
        operation!(self, {
            for k in 0..out.len() {
                out[k] = lanes.mul(a[k], b[k]);
            }
        });
    }

    /// `y += factor * x`.
    #[inline(always)]
    fn axpy(self, factor: f64, x: &[f64], y: &mut [f64]) {
        let (lanes, x, y) = (self.lanes(), self.quads(x), self.quads_mut(y));
        operation!(self, {
            for k in 0..y.len() {
                y[k] = lanes.add_product(y[k], [factor; 4], x[k]);
            }
        });
    }

    /// `y += |factor * x|`.
    #[inline(always)]
    fn add_abs(self, factor: f64, x: &[f64], y: &mut [f64]) {
        let (lanes, x, y) = (self.lanes(), self.quads(x), self.quads_mut(y));
        operation!(self, {
            for k in 0..y.len() {
                y[k] = lanes.add(y[k], lanes.abs(lanes.mul([factor; 4], x[k])));
            }
        });
    }

    /// `y = max(y, |factor * x|)`.
    #[inline(always)]
    fn raise_to_abs(self, factor: f64, x: &[f64], y: &mut [f64]) {
        let (lanes, x, y) = (self.lanes(), self.quads(x), self.quads_mut(y));
        operation!(self, {
            for k in 0..y.len() {
                y[k] = lanes.max(y[k], lanes.abs(lanes.mul([factor; 4], x[k])));
            }
        });
    }

    #[inline(always)]
    fn scale(self, factor: f64, x: &mut [f64]) {
        let (lanes, x) = (self.lanes(), self.quads_mut(x));
        operation!(self, {
            for quad in x {
                *quad = lanes.mul([factor; 4], *quad);
            }
        });
    }

    /// `(a, b) = (cos * a + sin * b, cos * b - sin * a)`.
    #[inline(always)]
    fn rotate(self, (cos, sin): (f64, f64), a: &mut [f64], b: &mut [f64]) {
        let (lanes, a, b) = (self.lanes(), self.quads_mut(a), self.quads_mut(b));
        operation!(self, {
            for k in 0..a.len() {
                let (old_a, old_b) = (a[k], b[k]);
                a[k] = lanes.add_product(lanes.mul([cos; 4], old_a), [sin; 4], old_b);
                b[k] = lanes.add_product(lanes.mul([cos; 4], old_b), [-sin; 4], old_a);
            }
        });
    }
}
