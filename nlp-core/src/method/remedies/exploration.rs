//! Surveys a few variables far and wide, since Newton's steps see no slope on a plateau, and crawl along the curved
//! valley between a tiny prefactor and its exponent.

use super::sidestep;
use crate::error::Error;
use crate::linalg::{Jacobian, Space};
use crate::method::run::Run;
use crate::method::state::State;
use crate::method::survey::{self, Aim};
use crate::method::terrain::Landscape;
use crate::method::window::{Chooser, Height};

/// A survey may cost as much as hundreds of steps. So a run gets this many that move the point, and that many
/// searches in vain. Those do not keep an optimum from being checked.
const MAX_MOVES: u32 = 12;
const MAX_IN_VAIN: u32 = 3;
/// A survey evaluates about this many variables, non-zeros and terms at most, which takes a second or two,
const MAX_WORK: usize = 100_000_000;
/// and looks at no fewer points than it takes to follow a valley, and no more than these.
const VISITS: [usize; 2] = [300, 30_000];
/// One that sees only a part of the variables, in a run that is under way, looks at this many for each step so far.
const VISITS_PER_STEP: usize = 6;
/// A valley leaves one in this many of the visits to the scans and the last checks.
const VISITS_PER_RESERVED: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    Full,
    /// The run can go on without the survey, which should cost no more than the run has.
    Proportionate,
}

pub(crate) struct Explorations {
    moves: u32,
    in_vain: u32,
    chooser: Chooser,
}

impl Explorations {
    pub fn new(n: usize, padded: usize) -> Self {
        Self { moves: 0, in_vain: 0, chooser: Chooser::new(n, padded) }
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        (self.moves, self.in_vain) = (0, 0);
    }

    pub fn have_moved(&self) -> bool {
        self.moves > 0
    }

    fn are_left(&self, aim: Aim) -> bool {
        self.moves < MAX_MOVES && (aim == Aim::Check || self.in_vain < MAX_IN_VAIN)
    }

    /// Whether a survey of the objective would have any variables.
    pub fn is_possible<S: Space, J: Jacobian<S>>(&mut self, run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
        self.are_left(Aim::Search)
            && self
                .chooser
                .choose(run, at, Height::Objective)
                .is_ok_and(|window| !window.variables().is_empty())
    }

    /// Returns whether a step of the variables that are not at zero has found a lower point.
    pub fn sidestep<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
    ) -> Result<bool, Error> {
        let has_moved = self.moves < MAX_MOVES && sidestep::take(run, at, &mut self.chooser)?;
        self.moves += u32::from(has_moved);
        Ok(has_moved)
    }

    /// Returns whether it has moved to a lower point, from which the run starts as if it were new.
    #[cold]
    pub fn take<S: Space, J: Jacobian<S>>(
        &mut self,
        run: &mut Run<'_>,
        at: &mut State<S, J>,
        (height, aim, effort): (Height, Aim, Effort),
    ) -> Result<bool, Error> {
        if !self.are_left(aim) {
            return Ok(false);
        }
        let window = self.chooser.choose(run, at, height)?;
        if window.variables().is_empty() {
            return Ok(false);
        }
        at.trial.x.copy_from_slice(if height == Height::Violation {
            &at.best.point().x
        } else {
            &at.current.x
        });
        let (here, start) = (window.gather(&at.trial.x), window.gather(&at.start));
        let size = at.space().n() + run.structure.columns.len() + run.structure.graph.size();
        let mut visits_left = (MAX_WORK / size).clamp(VISITS[0], VISITS[1]);
        if effort == Effort::Proportionate && at.space().n() > survey::MAX_VARIABLES {
            visits_left = visits_left.min(VISITS_PER_STEP * at.pace.iterations());
        }
        let mut landscape = Landscape {
            run,
            at,
            height,
            window,
            scratch: self.chooser.numbers(),
            visits_left,
            reserve: visits_left / VISITS_PER_RESERVED,
        };
        let region = landscape.region();
        let lower = survey::find_lower(&mut landscape, &region, (&here, &start), aim);
        self.moves += u32::from(lower.is_some());
        self.in_vain += u32::from(lower.is_none() && aim == Aim::Search);
        if height == Height::Violation {
            at.program.differentiate_apart(run, &at.current.x);
        }
        let Some(x) = lower else { return Ok(false) };
        window.scatter(&x, &mut at.trial.x);
        at.start_at_trial(run)
    }
}
