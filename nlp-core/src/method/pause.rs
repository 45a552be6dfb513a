//! Lets a warm run go on from where a limit or the observer stopped the last one.
//!
//! The report holds the best point, which may lie many steps back: short runs from there would repeat those steps
//! for ever. So the last iterate is kept too.

use std::hash::{DefaultHasher, Hasher};

use super::run::Run;
use super::state::State;
use crate::linalg::{Jacobian, Space};

pub(super) struct Pause {
    last_iterate: Vec<f64>,
    /// Of the problem at that iterate; `None` unless the last run was interrupted.
    fingerprint: Option<u64>,
}

/// How much of an interrupted run still holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resumption {
    /// The problem is as it was.
    Everything,
    /// Its data have changed.
    Point,
    Nothing,
}

impl Pause {
    pub fn new(n: usize) -> Self {
        Self { last_iterate: vec![0.0; n], fingerprint: None }
    }

    #[inline(always)]
    pub fn exists(&self) -> bool {
        self.fingerprint.is_some()
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        self.fingerprint = None;
    }

    #[cold]
    pub fn begin<S: Space, J: Jacobian<S>>(&mut self, at: &State<S, J>) {
        self.last_iterate.copy_from_slice(&at.current.x[..at.space().n()]);
        self.fingerprint = Some(fingerprint(at));
    }

    /// Moves to the last iterate, and values the best point anew.
    #[cold]
    pub fn end<S: Space, J: Jacobian<S>>(&mut self, run: &mut Run<'_>, at: &mut State<S, J>) -> Resumption {
        let (earlier, is_same_shape) =
            (self.fingerprint.take(), at.units.rows().len() == at.program.rows().len());
        if !is_same_shape {
            return Resumption::Nothing;
        }
        at.trial.x.copy_from_slice(&at.best.point().x);
        at.program.move_into_bounds(&mut at.trial.x);
        at.best.forget();
        if at.probe_trial(run).is_some() {
            at.best.consider(&at.trial);
        }
        at.trial.x[..self.last_iterate.len()].copy_from_slice(&self.last_iterate);
        at.program.move_into_bounds(&mut at.trial.x);
        if at.probe_trial(run).is_none() || !at.program.differentiate_apart(run, &at.trial.x) {
            return Resumption::Nothing;
        }
        at.accept_trial();
        if earlier == Some(fingerprint(at)) { Resumption::Everything } else { Resumption::Point }
    }
}

/// Covers the limits, and the values and slopes at the current point.
fn fingerprint<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> u64 {
    let (mut hasher, program) = (DefaultHasher::new(), &at.program);
    let mut add = |values: &[f64]| hash(values, &mut hasher);
    [program.lower(), program.upper(), program.gradient(), &at.current.x, &[at.current.f]]
        .into_iter()
        .for_each(&mut add);
    for (i, row) in program.rows().iter().enumerate() {
        add(&[row.lower, row.upper, at.current.c[i]]);
        program.jacobian().for_each(i, |_, slope| add(&[slope]));
    }
    hasher.finish()
}

/// Apart, so that it is compiled once.
#[inline(never)]
fn hash(values: &[f64], hasher: &mut DefaultHasher) {
    values.iter().for_each(|value| hasher.write_u64(value.to_bits()));
}
