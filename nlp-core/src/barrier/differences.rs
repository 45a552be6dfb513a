//! The Hessian of a problem that provides none, from differences of its gradients.

use super::coupling::Coupling;
use super::{At, Halt};
use crate::error::{Error, ErrorKind};
use crate::linalg::{Hessian, Jacobian, Space, smaller};
use crate::method::Run;

/// The step of a forward difference, relative to the variable's size: the square root of the rounding error.
const DIFFERENCE_STEP: f64 = 1.5e-8;
/// A variable at zero counts with this share of its typical size.
const LEAST_SIZE: f64 = 0.01;
/// The pattern is sought about this far from the current point, where no derivative vanishes by chance; or nearer, if
/// a function is undefined there.
const SEARCH_STEPS: [f64; 3] = [0.03, 1e-4, 1e-7];
/// The hubs form a dense matrix, and each costs a gradient in every iteration.
const MAX_HUBS: usize = 4000;

#[derive(Default)]
pub(super) struct Differences {
    coupling: Option<Coupling>,
    hubs: Vec<usize>,
    /// Two points, and the Lagrangian's gradients at the first and at a mixture of the two.
    base: Vec<f64>,
    moved: Vec<f64>,
    mixture: Vec<f64>,
    here: Vec<f64>,
    there: Vec<f64>,
}

/// A point this far from `x` in the direction that has more room.
fn beside(at: &At, j: usize, x: f64, length: f64) -> f64 {
    let (above, below) = (at.program.upper()[j] - x, x - at.program.lower()[j]);
    if above >= smaller(length, below) {
        x + smaller(length, 0.5 * above)
    } else {
        x - smaller(length, 0.5 * below)
    }
}

impl Differences {
    /// The pattern is sought anew: the data have changed, or a branch may have hidden a part of it.
    pub fn doubt_pattern(&mut self) {
        self.coupling = None;
    }

    /// Adds the Hessian of `f + weights'c` at the current point to `out`.
    pub fn add(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        weights: &[f64],
        mut out: Hessian<'_>,
    ) -> Result<(), Halt> {
        let coupling = match self.coupling.take() {
            Some(coupling) => coupling,
            None => self.find_pattern(run, at)?,
        };
        let (n, weights) = (at.space().n(), &weights[..at.program.nonlinear()]);
        self.base.copy_from_slice(&at.current.x);
        for (j, &x) in self.base[..n].iter().enumerate() {
            self.moved[j] =
                beside(at, j, x, DIFFERENCE_STEP * (x.abs() + LEAST_SIZE * at.units.sizes().typical()[j]));
        }
        self.here.copy_from_slice(at.program.gradient());
        weights
            .iter()
            .enumerate()
            .for_each(|(i, &weight)| at.program.jacobian().add_to(i, weight, &mut self.here));
        for colour in 0..coupling.colour_count() {
            self.evaluate(run, at, weights, &|j| coupling.has_colour(j, colour))?;
            for i in 0..n {
                // Each pair is given once: from the later variable's entry, or from the one that is no hub.
                let read = coupling.reads(i).find(|&j| coupling.has_colour(j, colour));
                if let Some(j) = read.filter(|&j| j <= i || coupling.is_hub(j)) {
                    out.add(i, j, self.quotient(i, j));
                }
            }
        }
        for k in 0..self.hubs.len() {
            let hub = self.hubs[k];
            self.evaluate(run, at, weights, &|j| j == hub)?;
            self.hubs[k..].iter().for_each(|&i| out.add(i, hub, self.quotient(i, hub)));
        }
        self.coupling = Some(coupling);
        Ok(())
    }

    fn quotient(&self, entry: usize, variable: usize) -> f64 {
        (self.there[entry] - self.here[entry]) / (self.moved[variable] - self.base[variable])
    }

    /// Takes the gradient with these variables moved. Returns whether it is finite.
    fn evaluate(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        weights: &[f64],
        is_moved: &dyn Fn(usize) -> bool,
    ) -> Result<bool, Halt> {
        if run.is_late() {
            return Err(Halt::OutOfTime);
        }
        for j in 0..at.space().n() {
            self.mixture[j] = if is_moved(j) { self.moved[j] } else { self.base[j] };
        }
        Ok(at.program.weighted_gradient_at(run, &self.mixture, weights, &mut self.there))
    }

    fn find_pattern(&mut self, run: &mut Run<'_>, at: &mut At) -> Result<Coupling, Halt> {
        let n = at.space().n();
        for vector in [&mut self.base, &mut self.moved, &mut self.mixture, &mut self.here, &mut self.there] {
            vector.resize(at.space().padded(), 0.0);
        }
        let rows = &at.units.rows()[..at.program.nonlinear()];
        let weights: Vec<f64> =
            rows.iter().map(|row| (1.0 + at.random.share()) * row.weight * at.units.objective()).collect();
        for step in SEARCH_STEPS {
            for j in 0..n {
                let [first, second] =
                    [(); 2].map(|()| (0.5 + at.random.share()) * step * at.units.sizes().scale()[j]);
                self.base[j] = beside(at, j, at.current.x[j], first);
                self.moved[j] = beside(at, j, self.base[j], second);
            }
            if self.evaluate(run, at, &weights, &|_| true)? & self.evaluate(run, at, &weights, &|_| false)? {
                break;
            }
        }
        self.here.copy_from_slice(&self.there);
        let coupling = Coupling::find::<Halt>(n, &mut |is_moved, has_changed| {
            self.evaluate(run, at, &weights, is_moved)?;
            (0..n).for_each(|i| has_changed[i] = self.there[i] != self.here[i]);
            Ok(())
        })?;
        self.hubs = (0..n).filter(|&j| coupling.is_hub(j)).collect();
        if self.hubs.len() > MAX_HUBS {
            let message = format!(
                "{} variables are each coupled with hundreds of others by the second derivatives; without \
                 `Problem::hessian` the limit is {MAX_HUBS}. If a function reads a long sum, give the sum a variable and \
                 a constraint of its own",
                self.hubs.len()
            );
            return Err(Error::new(ErrorKind::TooLarge, message).into());
        }
        Ok(coupling)
    }
}
