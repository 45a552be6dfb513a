//! What one run works on.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::problem::{Iterate, Options, Problem, Structure};

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iterate<'_>) -> ControlFlow<()>;

pub(crate) struct Run<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a mut Structure,
    /// Whether the structure may differ from the last run's.
    pub is_new_structure: bool,
    pub options: &'a Options,
    pub observer: Option<Observer<'a>>,
    pub deadline: Option<Instant>,
}

#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Model,
    From(&'a [f64]),
    Warm,
}

impl Run<'_> {
    #[inline(always)]
    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}
