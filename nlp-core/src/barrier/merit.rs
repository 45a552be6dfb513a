//! What an interior step is judged by: the objective with the barrier, and the rows' distance from their slacks.

use super::sides::Sides;
use super::sweep::widest;
use super::{At, is_large};
use crate::linalg::{larger, smaller, within};
use crate::method::{Merit, Run};
use crate::threads;

pub(super) struct BarrierMerit {
    /// How much the barrier has risen since the parameter last changed.
    barrier: f64,
    /// The point's, with the violation's rounding and the charge's magnitude.
    distance: Distance,
    trial: Trial,
}

/// What goes with `at.trial`.
struct Trial {
    alpha: f64,
    slacks: Vec<f64>,
    barrier: f64,
}

/// The weighted l1 distance of the rows' values from their slacks, and what the estimate's prices charge for it.
#[derive(Clone, Copy, Default)]
pub(super) struct Distance {
    violation: f64,
    charge: f64,
}

/// Where a search runs. The vectors have the variables, then the slacks.
pub(super) struct Line<'a> {
    pub point: &'a [f64],
    pub step: &'a [f64],
    pub sides: &'a Sides,
    pub mu: f64,
}

impl Distance {
    pub fn of(at: &At, values: &[f64], slacks: &[f64]) -> Self {
        let (mut violation, mut charge) = (0.0, 0.0);
        let prices = &at.estimate.multipliers[at.space().n..];
        for (((units, price), value), slack) in at.units.rows().iter().zip(prices).zip(values).zip(slacks) {
            violation += units.weight * (value - slack).abs();
            charge += price * (value - slack);
        }
        Self { violation, charge }
    }
}

impl BarrierMerit {
    pub fn new(rows: usize) -> Self {
        let trial = Trial { alpha: 0.0, slacks: vec![0.0; rows], barrier: 0.0 };
        Self { barrier: 0.0, distance: Distance::default(), trial }
    }

    /// For a new parameter.
    pub fn restart(&mut self) {
        self.barrier = 0.0;
    }

    /// The merit of the current point, from which a search is about to start.
    pub fn at_point(&mut self, at: &At, Distance { violation, charge }: Distance) -> Merit {
        self.distance = Distance { violation: violation + at.units.violation_noise(), charge: charge.abs() };
        Merit { f: at.current.f + self.barrier, h: violation }
    }

    /// Evaluates this share of the step into `at.trial`.
    pub fn try_step(&mut self, run: &mut Run<'_>, at: &mut At, line: Line<'_>, alpha: f64) -> Option<Merit> {
        let (Line { point, step, sides, mu }, trial) = (line, &mut self.trial);
        let (n, is_large) = (at.space().n, is_large(at));
        let of_variables = || {
            widest!({
                let (x, point, step) = (&mut at.trial.x[..n], &point[..n], &step[..n]);
                let (lower, upper) = (&at.program.lower()[..n], &at.program.upper()[..n]);
                (0..n).for_each(|j| x[j] = within(point[j] + alpha * step[j], lower[j], upper[j]));
            });
            at.evaluate_trial(run)
        };
        let of_sides = || {
            let stepped = point[n..].iter().zip(&step[n..]).map(|(point, step)| point + alpha * step);
            trial.slacks.iter_mut().zip(stepped).for_each(|(slack, stepped)| *slack = stepped);
            sides.rise(alpha)
        };
        let (merit, rise) = threads::both_if(is_large, of_variables, of_sides);
        let (f, stepped) = (merit?.f, self.barrier + mu * rise);
        let fitted = stepped + mu * sides.fit_slacks(n, alpha, &mut trial.slacks, &at.trial.c);
        (trial.alpha, trial.barrier) = (alpha, fitted);
        // A fall of the objective that is bought with violation is no gain.
        let Distance { violation: h, charge } = Distance::of(at, &at.trial.c, &trial.slacks);
        let bought =
            if h > self.distance.violation { larger(charge - self.distance.charge, 0.0) } else { 0.0 };
        // The step's slope knows nothing of the fitting, so a rise from that would fail the step however short it is.
        Some(Merit { f: f + smaller(stepped, fitted) + bought, h })
    }

    pub fn trial_share(&self) -> f64 {
        self.trial.alpha
    }

    /// What the prices would charge for the rows' distance from their slacks at the trial point.
    pub fn trial_charge(&self, at: &At) -> f64 {
        Distance::of(at, &at.trial.c, &self.trial.slacks).charge
    }

    /// Returns the trial point's slacks.
    pub fn accept_trial(&mut self) -> &[f64] {
        self.barrier = self.trial.barrier;
        &self.trial.slacks
    }
}
