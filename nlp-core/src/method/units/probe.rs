//! Sizes the variables that start at or near zero, where the start says nothing.
//!
//! Such a variable's size is the distance over which it changes some function by that function's own magnitude, and
//! at most its range. Sizes that are found give magnitudes, and so further sizes. An objective without any magnitude
//! still shows by its curvature how the sizes compare.

use crate::error::Error;
use crate::linalg::{Hessian, Jacobian, Space, each, larger, smaller, vectorized};
use crate::method::program::{Program, Sample};
use crate::method::run::Run;

/// A start below this may only stand in for zero.
pub(super) const SMALL_START: f64 = 1e-2;
/// Such a start is raised to this share of the probed distance, and at most to 1.
const RAISED_SHARE: f64 = 0.1;
/// A range narrower than this may only stand in for an equality, so the room inside it is no magnitude.
const NARROW_RANGE: f64 = 1e-3;
/// A probe finds a huge distance where a function is flat at the start; it is believed within these.
const BELIEVED: [f64; 2] = [1e-100, 1e4];
/// A magnitude is only rounding if its function's value, or its change by curvature over a known size, is this many
/// times as large. A row then holds at the start, and for an objective that change stands in.
const ROUNDED_MAGNITUDE: f64 = 1e12;
/// Sizes spread from function to function; what is further away than this many rounds gets the size 1,
const ROUNDS: usize = 3;
/// or, if they were still spreading, at most this many times the largest that is known.
const BEYOND_KNOWN: f64 = 1e3;

pub(super) struct Probe<S: Space> {
    /// How fast each variable changes the functions, relative to their magnitudes.
    rates: S::Vector,
    /// The reciprocals of the rows' magnitudes.
    weights: Vec<f64>,
    diagonal: S::Vector,
}

impl<S: Space> Probe<S> {
    pub fn new(space: S, rows: usize) -> Self {
        Self { rates: space.zeros(), weights: vec![0.0; rows], diagonal: space.zeros() }
    }

    /// Whether the last probe found a function that changes with this variable.
    pub fn has_noticed(&self, j: usize) -> bool {
        self.rates[j] > 0.0
    }

    /// Completes `typical`, which holds the magnitudes of the start.
    #[inline(never)]
    pub fn find_sizes<J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        program: &Program<S, J>,
        point: &Sample<S>,
        typical: &mut S::Vector,
    ) -> Result<(), Error> {
        let space = program.space();
        vectorized!(space, {
            self.rates.fill(0.0);
            let (mut most_weight, mut is_unweighed) = (f64::INFINITY, false);
            let (mut open, mut is_spreading) = (0, false);
            for round in 0..ROUNDS {
                let objective_weight = self.note_slopes(program, point, (typical, most_weight));
                if round == 0 && run.structure.has_hessian {
                    is_unweighed = objective_weight == 0.0;
                    self.note_curvatures(run, program, point, objective_weight)?;
                    let bends =
                        self.diagonal.iter().zip(typical.iter()).map(|(entry, size)| entry * size * size);
                    let bend = bends.fold(0.0, |most, bend| larger(bend, most));
                    if bend > ROUNDED_MAGNITUDE && bend.is_finite() {
                        most_weight = objective_weight / bend;
                        self.rates.fill(0.0);
                        self.note_slopes(program, point, (typical, most_weight));
                        self.note_curvatures(run, program, point, most_weight)?;
                    }
                }
                let left = self.adopt_distances(program, typical, round == 0);
                if left == 0 {
                    return Ok(());
                }
                (open, is_spreading) = (left, left < open);
            }
            let guess = if is_spreading { smaller(BEYOND_KNOWN * space.max_abs(typical), 1.0) } else { 1.0 };
            if is_unweighed {
                self.compare_curvatures(run, program, point, (typical, guess))?;
            }
            each!(space, j in 0..space.n(), {
                typical[j] = if typical[j] == 0.0 { guess } else { typical[j] };
            });
            Ok(())
        })
    }

    /// Makes the objective equally curved in the variables that have no size yet, with sizes around the guess.
    #[cold]
    fn compare_curvatures<J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        program: &Program<S, J>,
        point: &Sample<S>,
        (typical, guess): (&mut [f64], f64),
    ) -> Result<(), Error> {
        self.weights.fill(0.0);
        self.note_curvatures(run, program, point, 1.0)?;
        centre_sizes(&mut self.rates, typical, guess);
        Ok(())
    }

    /// Returns the reciprocal of the objective's magnitude.
    #[inline(always)]
    fn note_slopes<J: Jacobian<S>>(
        &mut self,
        program: &Program<S, J>,
        point: &Sample<S>,
        (typical, most_weight): (&[f64], f64),
    ) -> f64 {
        let (space, jacobian, rates) = (program.space(), program.jacobian(), &mut self.rates);
        let weight_of = |magnitude: f64| if magnitude.is_normal() { magnitude.recip() } else { 0.0 };
        for (i, (row, &value)) in program.rows().iter().zip(&point.c).enumerate() {
            let distance = row.distance_to_limit(value);
            let holds = ROUNDED_MAGNITUDE * distance < value.abs()
                || (row.upper - row.lower < NARROW_RANGE && row.excess(value) == 0.0);
            let distance = if holds { 0.0 } else { distance };
            let weight = weight_of(distance + jacobian.abs_dot(i, typical));
            jacobian.for_each(i, |j, slope| rates[j] = larger(rates[j], weight * slope.abs()));
            self.weights[i] = weight;
        }
        let weight =
            smaller(weight_of(point.f.abs() + space.abs_dot(program.gradient(), typical)), most_weight);
        for (j, slope) in program.gradient().iter().enumerate() {
            rates[j] = larger(rates[j], weight * slope.abs());
        }
        weight
    }

    #[inline(always)]
    fn note_curvatures<J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        program: &Program<S, J>,
        point: &Sample<S>,
        objective_weight: f64,
    ) -> Result<(), Error> {
        self.diagonal.fill(0.0);
        let out = Hessian::diagonal(&mut self.diagonal[..program.space().n()]);
        program.hessian(run, &point.x, (objective_weight, &self.weights), out)?;
        for (rate, curvature) in self.rates.iter_mut().zip(self.diagonal.iter()) {
            *rate = larger(*rate, if curvature.is_finite() { curvature.abs().sqrt() } else { 0.0 });
        }
        Ok(())
    }

    /// Returns how many variables still have no size.
    #[inline(always)]
    fn adopt_distances<J: Jacobian<S>>(
        &self,
        program: &Program<S, J>,
        typical: &mut [f64],
        raises_small_starts: bool,
    ) -> usize {
        let mut open = 0;
        each!(program.space(), j in 0..program.space().n(), {
            let (size, range) = (&mut typical[j], program.upper()[j] - program.lower()[j]);
            let distance = smaller(self.rates[j].recip(), if range > 0.0 { range } else { f64::INFINITY });
            if *size > 0.0 {
                if raises_small_starts && *size < SMALL_START {
                    *size = larger(*size, smaller(RAISED_SHARE * distance, 1.0));
                }
            } else if distance.is_finite() {
                *size = distance.clamp(BELIEVED[0], BELIEVED[1]);
            } else {
                open += 1;
            }
        });
        open
    }
}

/// Gives each variable without a size one in inverse proportion to its rate, so that their geometric mean is the guess.
/// Those rates have measured nothing, and are forgotten.
fn centre_sizes(rates: &mut [f64], typical: &mut [f64], guess: f64) {
    let is_open = |size: f64, rate: f64| size == 0.0 && rate > 0.0;
    let open = typical.iter().zip(&*rates).filter(|&(&size, &rate)| is_open(size, rate));
    let (count, sum) = open.fold((0.0, 0.0), |(count, sum), (_, &rate)| (count + 1.0, sum + libm::log(rate)));
    let mean = guess * libm::exp(sum / count);
    for (size, rate) in typical.iter_mut().zip(rates).filter(|(size, rate)| is_open(**size, **rate)) {
        *size = (mean / std::mem::take(rate)).clamp(BELIEVED[0], BELIEVED[1]);
    }
}
