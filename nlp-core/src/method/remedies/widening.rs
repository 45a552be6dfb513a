//! Gives the rows a sliver of slack, where exact ones leave no multipliers or no feasible point.
//!
//! At a cusp, such as HS13's, the multipliers grow without bound and the KKT conditions never hold; and equations
//! from rounded data may have no exact solution. The slack stays within what the judge allows any optimum.

use crate::linalg::{Jacobian, Space, rarely};
use crate::method::judge::{is_too_violated, slight_violation};
use crate::method::state::State;

/// A nonlinear row gets this many tolerances of its change over a typical step,
const SLACK: f64 = 0.1;
/// at least this many of its rounding errors,
const LEAST_SLACK: f64 = 100.0;
/// and at most this many tolerances in the user's own units.
const MOST_SLACK: f64 = 100.0;
/// A violation is conceded with this much room, so that the point lies inside the new limits.
const ROOM: f64 = 1.1;
/// A multiplier stands out if its force is this share of the largest.
const STANDING_OUT: f64 = 1e-3;
const MAX_WIDENINGS: u32 = 2;
/// In a sliver the multipliers are only known to the rounding over its width. If that is too little for the judge, the
/// slack grows by this factor, up to this many times, and to no more than this share of what the judge allows.
const GROWTH: f64 = 30.0;
const MAX_GROWTHS: u32 = 2;
const MOST_SHARE: f64 = 0.5;
/// Where a row flattens towards its cusp, even a sliver may prove too much for the judge. The slack then shrinks by this
/// factor, up to this many times.
const NARROWING: f64 = 1e-4;
const MAX_NARROWINGS: u32 = 4;

pub(crate) struct Widening {
    widenings: u32,
    growths: u32,
    narrowings: u32,
    /// Whether the last widening has left some nonlinear rows as they were.
    is_partial: bool,
}

impl Widening {
    pub const NONE: Self = Self { widenings: 0, growths: 0, narrowings: 0, is_partial: false };

    #[inline(always)]
    pub fn is_used(&self) -> bool {
        self.widenings > 0
    }

    /// Whether `give_slack` could help: no row has slack yet, or one without any has come to stand out.
    #[inline(always)]
    pub fn has_rows_left<S: Space, J: Jacobian<S>>(&self, at: &State<S, J>) -> bool {
        !self.is_used() || (rarely(self.is_partial) && has_exact_row_standing_out(at))
    }

    /// Widens the nonlinear rows: at first only those whose multipliers stand out, since each moves the answer.
    pub fn give_slack<S: Space, J: Jacobian<S>>(&mut self, at: &mut State<S, J>, tolerance: f64) {
        self.widen(at, tolerance, (0.0, if self.is_used() { 0.0 } else { outstanding_force(at) }));
    }

    /// Where steps are stuck between widened rows: returns whether it has given them less slack, or more.
    pub fn adjust<S: Space, J: Jacobian<S>>(&mut self, at: &mut State<S, J>, tolerance: f64) -> bool {
        self.is_used()
            && if is_too_violated(at, tolerance) { self.give_less(at) } else { self.give_more(at, tolerance) }
    }

    fn give_less<S: Space, J: Jacobian<S>>(&mut self, at: &mut State<S, J>) -> bool {
        if self.narrowings == MAX_NARROWINGS {
            return false;
        }
        for i in 0..at.program.nonlinear() {
            at.program.widen(i, NARROWING * at.program.rows()[i].slack());
        }
        self.narrowings += 1;
        at.measure_anew();
        at.best.doubt();
        true
    }

    fn give_more<S: Space, J: Jacobian<S>>(&mut self, at: &mut State<S, J>, tolerance: f64) -> bool {
        if self.growths == MAX_GROWTHS {
            return false;
        }
        if self.is_partial {
            self.give_slack(at, tolerance);
            return true;
        }
        for (i, units) in at.units.rows()[..at.program.nonlinear()].iter().enumerate() {
            let slack = at.program.rows()[i].slack();
            at.program
                .widen(i, (GROWTH * slack).min(MOST_SHARE * slight_violation(units, tolerance)).max(slack));
        }
        self.growths += 1;
        at.measure_anew();
        true
    }

    /// Widens all rows to hold the current point, if its violation is slight.
    pub fn concede<S: Space, J: Jacobian<S>>(&mut self, at: &mut State<S, J>, tolerance: f64) -> bool {
        let mut rows = at.program.rows().iter().zip(at.units.rows()).zip(&at.current.c);
        let is_slight = self.widenings < MAX_WIDENINGS
            && rows.all(|((row, units), &value)| {
                ROOM * row.stated_excess(value).abs() <= slight_violation(units, tolerance)
            });
        if is_slight {
            self.widen(at, tolerance, (ROOM, 0.0));
        }
        is_slight
    }

    /// Each row gets `room` times its violation, and a nonlinear one with at least this force a sliver.
    fn widen<S: Space, J: Jacobian<S>>(
        &mut self,
        at: &mut State<S, J>,
        tolerance: f64,
        (room, least_force): (f64, f64),
    ) {
        // One that is only completed counts once.
        self.widenings += u32::from(!std::mem::take(&mut self.is_partial));
        for (i, units) in at.units.rows().iter().enumerate() {
            let share =
                (SLACK * tolerance * units.slope.max(units.weight.recip())).max(LEAST_SLACK * units.noise);
            let (is_nonlinear, is_spared) = (i < at.program.nonlinear(), at.force(i) < least_force);
            let slack = if is_nonlinear && !is_spared { share.min(MOST_SLACK * tolerance) } else { 0.0 };
            let excess = at.program.rows()[i].stated_excess(at.current.c[i]).abs();
            at.program.widen(i, slack.max(room * excess));
            self.is_partial |= is_nonlinear && is_spared;
        }
        at.measure_anew();
        at.best.doubt();
    }
}

#[cold]
fn has_exact_row_standing_out<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let least = outstanding_force(at);
    (0..at.program.nonlinear()).any(|i| at.program.rows()[i].slack() == 0.0 && at.force(i) > least)
}

fn outstanding_force<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> f64 {
    STANDING_OUT * at.largest_force()
}
