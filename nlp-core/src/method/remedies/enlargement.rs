//! Enlarges all sizes where a row can be mended, but only by a step of very many of them, as when a demand of 10¹⁰ meets
//! variables that start at 0 or 1. Steps of the present sizes then gain nothing, which looks like infeasibility.
//!
//! Some variables become too large by this, and would excuse any residual. So no optimum counts until the sizes have
//! been found anew.

use crate::error::Error;
use crate::linalg::{Jacobian, Space, larger, smaller};
use crate::method::run::Run;
use crate::method::state::State;

/// A row is out of reach if it takes a step of this many times the variables' sizes.
const OUT_OF_REACH: f64 = 1e3;
/// A curved row may need far less than its tangent says, so the step that is tried grows by this factor.
const GROWTH: f64 = 30.0;
/// A step mends the row if it leaves this share of the violation, or passes the limit.
const MENDED: f64 = 0.9;
/// Each may only reach the next variables that are too small.
const MAX_ENLARGEMENTS: u32 = 4;

pub(crate) struct Enlargements(u32);

impl Enlargements {
    pub const NONE: Self = Self(0);

    /// Returns whether the sizes have changed. The point stays.
    #[cold]
    pub fn take<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<bool, Error> {
        if self.0 == MAX_ENLARGEMENTS || at.best.is_feasible() {
            return Ok(false);
        }
        let Some((row, furthest)) = furthest_row(at) else { return Ok(false) };
        // A row that is only flat here, as a cube is at zero, shows nothing wrong with the sizes.
        if mends(run, at, row, GROWTH) {
            return Ok(false);
        }
        let mut factors = std::iter::successors(Some(OUT_OF_REACH), |&factor| {
            (factor < furthest).then(|| smaller(GROWTH * factor, furthest))
        });
        let Some(factor) = factors.find(|&factor| mends(run, at, row, factor)) else { return Ok(false) };
        let moves = at.trial.x.iter().zip(at.current.x.iter());
        let length = moves.fold(0.0, |most, (new, old)| larger((new - old).abs(), most));
        at.units.enlarge(factor, length);
        at.best.doubt();
        self.0 += 1;
        at.find_units(run, true)?;
        Ok(true)
    }
}

/// The row that is furthest out of reach, with the number of sizes that its tangent asks for. Only variables with room
/// for a long step count.
fn furthest_row<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> Option<(usize, f64)> {
    let (program, scale) = (&at.program, at.units.sizes().scale());
    let mut furthest = (0, 0.0);
    for (i, (row, &value)) in program.rows().iter().zip(&at.current.c).enumerate() {
        let (excess, mut reach) = (row.excess(value), 0.0);
        program.jacobian().for_each(i, |j, slope| {
            let room = at.room_downhill(j, slope * excess);
            reach += if room > OUT_OF_REACH * scale[j] { slope.abs() * scale[j] } else { 0.0 };
        });
        let sizes = excess.abs() / reach;
        furthest = if sizes.is_finite() && sizes > furthest.1 { (i, sizes) } else { furthest };
    }
    (furthest.1 > OUT_OF_REACH).then_some(furthest)
}

/// Tries a step of this many sizes in each of the row's variables, and leaves it in `at.trial`.
fn mends<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>, i: usize, factor: f64) -> bool {
    let (row, scale) = (at.program.rows()[i], at.units.sizes().scale());
    let excess = row.excess(at.current.c[i]);
    at.trial.x.copy_from_slice(&at.current.x);
    at.program.jacobian().for_each(i, |j, slope| {
        at.trial.x[j] -= if slope == 0.0 { 0.0 } else { (factor * scale[j]).copysign(slope * excess) };
    });
    at.program.move_into_bounds(&mut at.trial.x);
    !run.is_late() && at.probe_trial(run).is_some() && row.excess(at.trial.c[i]) / excess < MENDED
}
