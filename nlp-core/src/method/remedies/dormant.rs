//! Moves the variables that have neither slope nor upward curvature at an optimum, for a retrial. The way down may
//! need several of them at once, as from the origin of `max t` with `t <= x²` and `t <= y²`, and then no derivative
//! shows it. The same goes for variables whose slopes are zero times infinity, as those of `sqrt(x*y)` at the origin,
//! and for those of a row that holds the point only at an absurd price, as `x*y == 0` does beside its corner.

use super::scatter::Scatter;
use crate::error::Error;
use crate::linalg::{Hessian, Jacobian, Space, larger};
use crate::method::run::Run;
use crate::method::state::State;

/// A slope, a curvature or a change below this share of its function's magnitude is none.
const NEGLIGIBLE: f64 = 1e-9;
/// A variable within this share of its size from its start has not moved.
const UNMOVED: f64 = 1e-6;
/// Among more variables than this, some stay where they start by chance, and a retrial is dear. So only those count
/// that were given no start, and that no equality pins.
pub(super) const SMALL: usize = 64;
/// The dormant variables are shifted by these shares of their sizes and, on a plateau, multiplied by these factors.
const SHIFTS: [f64; 2] = [0.1, 1.0];
const FACTORS: [f64; 12] = [0.1, 10.0, 1e-2, 1e2, 1e-3, 1e3, 1e-4, 1e4, 1e-6, 1e6, 1e-9, 1e9];
/// A move that changes the Lagrangian by more than this many times its magnitude has run up a wall.
const MODERATE: f64 = 10.0;
/// At a singular point, a shift by this share of the sizes changes a slope by more than that share of it.
const NUDGE: f64 = 1e-9;
const JUMP: f64 = 1e-2;
/// Where the slope is zero, by this many times what counts as none, which ordinary curvature does not reach.
const JUMP_OVER_CURVATURE: f64 = 1e3;

/// Which variables to look for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Suspects {
    Flat,
    Singular,
    Overpriced,
}

pub(super) struct Dormant {
    /// Where the variables were found dormant, and which.
    origin: Vec<f64>,
    is_dormant: Vec<bool>,
    /// How further retrials move from there.
    stir: Stir,
    /// Padded.
    scratch: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Stir {
    Shift(f64),
    Factor(f64),
    /// Uniformly, within the bounds and a variable's size.
    Anywhere,
}

/// Why a move is worth a retrial.
pub(super) enum Sign {
    /// It lowers the Lagrangian.
    Lower,
    /// It changes something, and the run has never tried it.
    Untried,
}

impl Dormant {
    pub fn new(n: usize, padded: usize) -> Self {
        Self {
            origin: vec![0.0; n],
            is_dormant: vec![false; n],
            stir: Stir::Anywhere,
            scratch: vec![0.0; padded],
        }
    }

    /// Whether it took a factor to wake them.
    pub fn is_on_plateau(&self) -> bool {
        matches!(self.stir, Stir::Factor(_))
    }

    /// Leaves a move that is worth a retrial in `at.trial.x`, if there is one.
    pub fn wake<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        suspects: Suspects,
    ) -> Result<Option<Sign>, Error> {
        let magnitude = at.current.f.abs() + at.objective_slope();
        let (n, least) = (at.space().n(), NEGLIGIBLE * (magnitude + at.units.objective()));
        self.origin.copy_from_slice(&at.current.x[..n]);
        match suspects {
            Suspects::Flat => self.mark_flat(run, at, least)?,
            Suspects::Singular => self.mark_singular(run, at, JUMP_OVER_CURVATURE * least),
            Suspects::Overpriced => self.mark_overpriced(run, at),
        }
        if !self.is_dormant.contains(&true) {
            return Ok(None);
        }
        if suspects == Suspects::Overpriced {
            // With such multipliers the Lagrangian says nothing of any move.
            self.stir = Stir::Anywhere;
            self.stir(Scatter::of(at), Stir::Shift(SHIFTS[0]), false);
            return Ok(Some(Sign::Untried));
        }
        let is_untried = !at.is_warm
            && (suspects == Suspects::Singular || (0..n).any(|j| self.is_dormant[j] && is_unmoved(at, j)));
        Ok(self.choose_move(run, at, magnitude, is_untried))
    }

    /// Leaves another such move in `at.trial.x`.
    pub fn stir_again<S: Space, J: Jacobian<S>>(&self, at: &mut State<S, J>) {
        self.stir(Scatter::of(at), self.stir, true);
    }

    /// Marks the variables on which no force above `least` acts, and which have either never moved or no part in a
    /// row that is at a limit.
    fn mark_flat<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &State<S, J>,
        least: f64,
    ) -> Result<(), Error> {
        let (n, program, scale) = (at.space().n(), &at.program, at.units.sizes().scale());
        let multipliers = &at.estimate.multipliers[n..];
        for (j, is_dormant) in self.is_dormant.iter_mut().enumerate() {
            *is_dormant =
                program.lower()[j] < program.upper()[j] && program.gradient()[j].abs() * scale[j] <= least;
        }
        for (i, units) in at.units.rows().iter().enumerate().filter(|&(i, _)| at.is_at_limit(i)) {
            program.jacobian().for_each(i, |j, slope| {
                if slope != 0.0 && self.is_dormant[j] {
                    let change = slope.abs() * scale[j];
                    let is_pinned = n > SMALL && program.rows()[i].lower == program.rows()[i].upper;
                    let is_apart = change <= NEGLIGIBLE * units.slope || (!is_pinned && is_unmoved(at, j));
                    self.is_dormant[j] = is_apart && multipliers[i].abs() * change <= least;
                }
            });
        }
        if self.is_dormant.contains(&true) && run.structure.has_hessian {
            self.scratch.fill(0.0);
            program.hessian(
                run,
                &at.current.x,
                (1.0, multipliers),
                Hessian::diagonal(&mut self.scratch[..n]),
            )?;
            let curved = (0..n).filter(|&j| self.scratch[j] * scale[j] * scale[j] > least);
            curved.for_each(|j| self.is_dormant[j] = false);
        }
        Ok(())
    }

    /// Marks the variables whose slopes jump when all move by a hair.
    fn mark_singular<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        least: f64,
    ) {
        let n = at.space().n();
        (0..n).for_each(|j| self.is_dormant[j] = at.program.lower()[j] < at.program.upper()[j]);
        self.stir(Scatter::of(at), Stir::Shift(NUDGE), true);
        let (program, multipliers) = (&mut at.program, &at.estimate.multipliers);
        program.weighted_gradient_at(run, &at.trial.x, &multipliers[n..], &mut self.scratch);
        (0..program.nonlinear())
            .for_each(|i| program.jacobian().add_to(i, -multipliers[n + i], &mut self.scratch));
        for (j, is_dormant) in self.is_dormant.iter_mut().enumerate() {
            let slope = program.gradient()[j];
            let visible = JUMP * (slope.abs() + multipliers[j].abs()) + least / at.units.sizes().scale()[j];
            *is_dormant &= (self.scratch[j] - slope).abs() > visible;
        }
    }

    fn mark_overpriced<S: Space, J: Jacobian<S>>(&mut self, run: &Run<'_>, at: &State<S, J>) {
        self.is_dormant.fill(false);
        for i in at.overpriced_rows() {
            let row = &run.structure.rows[at.program.rows()[i].source];
            run.structure.variables_of(row).for_each(|j| self.is_dormant[j] = true);
        }
    }

    /// The first shift that lowers the Lagrangian, else the factor that lowers it most, else the first move that
    /// changes anything.
    fn choose_move<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        magnitude: f64,
        is_untried: bool,
    ) -> Option<Sign> {
        let n = at.space().n();
        let (mut sign, mut lowest) = (None, 0.0);
        for stir in SHIFTS.map(Stir::Shift).into_iter().chain(FACTORS.map(Stir::Factor)) {
            for is_upwards in [true, false] {
                self.stir(Scatter::of(at), stir, is_upwards);
                if run.is_late() || at.probe_trial(run).is_none() {
                    continue;
                }
                let ((change, terms), is_shift) = (lagrangian_change(at), matches!(stir, Stir::Shift(_)));
                let least = NEGLIGIBLE * larger(magnitude, terms);
                let is_wall = magnitude > 0.0 && terms > MODERATE * magnitude && !(is_shift && is_upwards);
                let is_lower = change < lowest - least;
                if is_wall || !(is_lower || (sign.is_none() && is_untried && terms > least)) {
                    continue;
                }
                self.scratch.copy_from_slice(&at.trial.x);
                self.stir = if is_shift { Stir::Anywhere } else { stir };
                (sign, lowest) =
                    if is_lower { (Some(Sign::Lower), change) } else { (Some(Sign::Untried), 0.0) };
                if is_lower && is_shift {
                    return sign;
                }
            }
        }
        at.trial.x[..n].copy_from_slice(&self.scratch[..n]);
        sign
    }

    /// No two variables move alike, so that no symmetry is left. Unless it `is_upwards`, each has a sign of its own.
    #[inline(never)]
    fn stir(&self, mut point: Scatter<'_>, stir: Stir, is_upwards: bool) {
        point.trial.copy_from_slice(&self.origin);
        for j in (0..self.origin.len()).filter(|&j| self.is_dormant[j]) {
            let (x, scale, share) = (self.origin[j], point.scale[j], point.random.share());
            let (lower, upper) = (point.lower[j], point.upper[j]);
            let jitter = (0.5 + share) * if is_upwards || point.random.coin() { 1.0 } else { -1.0 };
            let moved = match stir {
                Stir::Shift(length) => x + length * scale * jitter,
                Stir::Factor(factor) => factor * jitter * if x == 0.0 { scale } else { x },
                Stir::Anywhere => {
                    let (lower, upper) = (lower.max(x - scale), upper.min(x + scale));
                    lower + share * (upper - lower)
                }
            };
            point.place(j, x, moved);
        }
    }
}

/// A warm run starts at an optimum, so there it says nothing that a variable stays.
fn is_unmoved<S: Space, J: Jacobian<S>>(at: &State<S, J>, j: usize) -> bool {
    let is_telling = at.space().n() <= SMALL || at.start[j] == 0.0;
    is_telling
        && !at.is_warm
        && (at.current.x[j] - at.start[j]).abs() <= UNMOVED * at.units.sizes().scale()[j]
}

/// From the current point to the trial point, and the sum of the magnitudes of its terms' changes.
#[inline(never)]
fn lagrangian_change<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> (f64, f64) {
    let rows = at.trial.c.iter().zip(&at.current.c).zip(&at.estimate.multipliers[at.space().n()..]);
    let changes = rows.take(at.program.rows().len()).map(|((new, old), multiplier)| multiplier * (new - old));
    changes
        .chain([at.trial.f - at.current.f])
        .fold((0.0, 0.0), |(sum, terms), change| (sum + change, terms + change.abs()))
}
