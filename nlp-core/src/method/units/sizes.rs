//! The size of each variable, as a run goes on.

use super::probe::{Probe, SMALL_START};
use crate::error::Error;
use crate::linalg::{Jacobian, Lanes, Space, each, larger, operation, smaller};
use crate::method::program::{Program, Sample};
use crate::method::run::Run;

/// A variable at zero is resolved as if it had this share of its typical size.
pub(super) const NEAR_ZERO: f64 = 1e-3;
/// A size below this may come from a start that only stands in for zero.
pub(crate) const TINY: f64 = 1e-4;
/// A start below this share of the probed size is a zero with rounding in it.
const ROUNDED_ZERO: f64 = 1e-6;
/// A variable that has come down from a huge start keeps a size of at most this many times its magnitude, or 1.
const LARGEST_EXCESS: f64 = 1e3;
/// A variable is at rest if its step is below this share of it.
const AT_REST: f64 = 1e-7;
/// A variable whose own term is below this share of its row's unit has not made the row steep: another one has grown.
const TELLING_TERM: f64 = 1e-3;
/// A size shrinks by more than this factor, or not at all.
const LEAST_SHRINKAGE: f64 = 2.0;
/// Stands in for the size of the padding, which has none.
const LEAST_SIZE: f64 = 1e-150;

pub(crate) struct Sizes<S: Space> {
    space: S,
    /// Each variable's size at the start.
    typical: S::Vector,
    /// The same before it was shrunk; zero where it was not.
    unshrunk: S::Vector,
    /// The larger of the typical size and the present magnitude, and its reciprocal.
    scale: S::Vector,
    inverse_scale: S::Vector,
    /// What the tolerance is a share of: the variable's magnitude, plus `near_zero`.
    resolution: S::Vector,
    near_zero: S::Vector,
    probe: Probe<S>,
    /// Whether the start gave a size below `TINY`.
    has_tiny: bool,
    /// The size up to which a remedy has enlarged the others; zero if none has.
    enlarged_to: f64,
}

impl<S: Space> Sizes<S> {
    readers!(&typical: [f64], &scale: [f64], &inverse_scale: [f64], &resolution: [f64]);
    readers!(has_tiny: bool);

    pub(super) fn new(space: S, rows: usize) -> Self {
        let [typical, unshrunk, scale, inverse_scale, resolution, near_zero] =
            [(); 6].map(|()| space.zeros());
        Self {
            space,
            typical,
            unshrunk,
            scale,
            inverse_scale,
            resolution,
            near_zero,
            probe: Probe::new(space, rows),
            has_tiny: false,
            enlarged_to: 0.0,
        }
    }

    #[inline(always)]
    pub(super) fn set_to_one(&mut self) {
        each!(self.space, j in 0..self.space.n(), {
            (self.typical[j], self.scale[j], self.inverse_scale[j]) = (1.0, 1.0, 1.0);
        });
    }

    /// Sizes each variable by its start where that says something, and else by a probe.
    #[inline(always)]
    pub(super) fn start<J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        program: &Program<S, J>,
        point: &Sample<S>,
    ) -> Result<(), Error> {
        let mut is_doubtful = false;
        self.unshrunk.fill(0.0);
        (self.has_tiny, self.enlarged_to) = (false, 0.0);
        each!(self.space, j in 0..self.space.n(), {
            let size = point.x[j].abs();
            (self.typical[j], self.near_zero[j]) = (size, NEAR_ZERO * size);
            is_doubtful |= size < SMALL_START;
        });
        if is_doubtful {
            self.probe.find_sizes(run, program, point, &mut self.typical)?;
            each!(self.space, j in 0..self.space.n(), {
                if self.near_zero[j] < NEAR_ZERO * ROUNDED_ZERO * self.typical[j] {
                    self.near_zero[j] = NEAR_ZERO * self.typical[j];
                }
                self.has_tiny |= self.typical[j] < TINY;
            });
        }
        Ok(())
    }

    /// By quads, since the compiler would turn a plain loop's minima into masked stores, which are slow.
    #[inline(always)]
    pub(super) fn follow(&mut self, x: &[f64]) {
        let (space, lanes) = (self.space, self.space.lanes());
        let (typical, near_zero) = (space.quads_mut(&mut self.typical), space.quads_mut(&mut self.near_zero));
        let (scale, inverse_scale) =
            (space.quads_mut(&mut self.scale), space.quads_mut(&mut self.inverse_scale));
        let (x, resolution) = (space.quads(x), space.quads_mut(&mut self.resolution));
        let ordinary = [larger(self.enlarged_to, 1.0); 4];
        operation!(space, {
            for k in 0..x.len() {
                let magnitude = lanes.abs(x[k]);
                let most = lanes.mul([LARGEST_EXCESS; 4], lanes.max(magnitude, ordinary));
                typical[k] = lanes.min(typical[k], most);
                near_zero[k] = lanes.min(near_zero[k], lanes.mul([NEAR_ZERO; 4], most));
                resolution[k] = lanes.add(magnitude, near_zero[k]);
                scale[k] = lanes.max(typical[k], magnitude);
                inverse_scale[k] = lanes.recip(lanes.max(scale[k], [LEAST_SIZE; 4]));
            }
        });
    }

    /// Whether any variable is far enough below its size for `shrink`.
    #[inline(always)]
    pub(super) fn may_shrink(&self, x: &[f64]) -> bool {
        let lanes = self.space.lanes();
        let mut pairs = self.space.quads(&self.typical).iter().zip(self.space.quads(x));
        pairs.any(
            #[inline(always)]
            |(&typical, &x)| !lanes.all_at_most(typical, lanes.mul([LEAST_SHRINKAGE; 4], lanes.abs(x))),
        )
    }

    /// A function that steepens as a variable nears zero, as `ln(x)` does, shows that the variable is smaller than it
    /// seemed. Given the function's weighted slope by it, returns whether its size has changed.
    #[inline(always)]
    pub(super) fn shrink(&mut self, j: usize, magnitude: f64, slope: f64) -> bool {
        let is_smaller = LEAST_SHRINKAGE * magnitude < self.typical[j]
            && slope * self.typical[j] > LEAST_SHRINKAGE
            && slope * magnitude > TELLING_TERM;
        if is_smaller {
            self.unshrunk[j] = larger(self.unshrunk[j], self.typical[j]);
            self.typical[j] = larger(magnitude, slope.recip());
            self.near_zero[j] = smaller(self.near_zero[j], NEAR_ZERO * self.typical[j]);
        }
        is_smaller
    }

    /// Multiplies the sizes by this factor, but raises none above `most`. Only a new start undoes it.
    pub(super) fn enlarge(&mut self, factor: f64, most: f64) {
        for (typical, &scale) in self.typical.iter_mut().zip(self.scale.iter()) {
            *typical = larger(*typical, smaller(factor * scale, most));
        }
        self.disregard_start();
        self.enlarged_to = larger(self.enlarged_to, most);
    }

    #[inline(always)]
    pub fn are_enlarged(&self) -> bool {
        self.enlarged_to > 0.0
    }

    /// For a start that the user did not give: its small entries are no request for a finer resolution.
    pub(super) fn disregard_start(&mut self) {
        (0..self.space.n()).for_each(|j| self.near_zero[j] = NEAR_ZERO * self.typical[j]);
    }

    /// After a start at which the variable was zero: whether its size is more than a guess.
    pub fn is_probed(&self, j: usize) -> bool {
        self.probe.has_noticed(j)
    }

    /// Whether a variable is so far below its size that it is resolved as a zero.
    pub fn has_near_zero(&self, x: &[f64]) -> bool {
        (0..self.space.n()).any(|j| self.is_near_zero(j, x[j]))
    }

    pub fn is_near_zero(&self, j: usize, value: f64) -> bool {
        value.abs() < self.near_zero[j]
    }

    /// A shrunk variable that has come to rest is tiny in truth, and not on its way to zero. Returns whether this step
    /// shows any to be so.
    pub(super) fn confirm_shrunk(&mut self, x: &[f64], step: &[f64]) -> bool {
        let mut has_changed = false;
        for j in 0..self.space.n() {
            if self.unshrunk[j] > self.scale[j] && step[j].abs() < AT_REST * x[j].abs() {
                (self.unshrunk[j], has_changed) = (0.0, true);
            }
        }
        has_changed
    }

    /// The reciprocal of each variable's scale, had it never been shrunk.
    #[inline(always)]
    pub fn inverses_unshrunk(&self) -> impl Iterator<Item = f64> {
        let (unshrunk, scale) = (&self.unshrunk[..self.space.padded()], &self.scale[..self.space.padded()]);
        unshrunk
            .iter()
            .zip(scale)
            .map(|(&unshrunk, &scale)| larger(larger(unshrunk, scale), LEAST_SIZE).recip())
    }

    /// The largest entry of a step, relative to that variable's size.
    #[inline(always)]
    pub fn of_step(&self, step: &[f64]) -> f64 {
        self.space.max_product(step, &self.inverse_scale)
    }

    /// Whether the step changes no variable by more than this share of it.
    #[inline(always)]
    pub fn is_resolved(&self, step: &[f64], share: f64) -> bool {
        let mut is_resolved = true;
        for (j, change) in step[..self.space.padded()].iter().enumerate() {
            is_resolved &= change.abs() <= share * self.resolution[j];
        }
        is_resolved
    }
}

#[cfg(test)]
mod tests {
    use super::Sizes;
    use crate::linalg::{AnyLength, Portable};

    #[test]
    fn a_variable_shrinks_only_if_its_own_term_counts() {
        let mut sizes = Sizes::new(AnyLength { lanes: Portable, n: 1 }, 0);
        sizes.set_to_one();
        // In `x*y` at a large y, and in `ln(x)`.
        assert!(!sizes.shrink(0, 1e-9, 100.0));
        assert!(sizes.shrink(0, 1e-9, 1e9) && sizes.typical()[0] < 2e-9);
    }
}
