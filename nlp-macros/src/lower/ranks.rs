//! Finds the calls and the data whose types tell whether a result is a number or an array, where nothing else does.
//!
//! Both functions take a model without arrays, and return the numbers of those sources, of which any that is an array
//! makes the result one. There are none if the macro knows.

use std::collections::BTreeSet;

use crate::model::visit::Visitor;
use crate::model::{Array, Clause, Constraint, Entries, Formula, Handle, Kind, Model};

pub fn sources_of_let(scalar: &Model, number: usize) -> BTreeSet<usize> {
    Search::run(scalar, &[], |search| search.definition(number))
}

pub fn sources_of_constraint(scalar: &Model, constraint: &Constraint) -> BTreeSet<usize> {
    match constraint.clauses.last() {
        Some(Clause::Range(entries)) if constraint.entries == Entries::Open && !constraint.is_family => {
            Search::run(scalar, &constraint.clauses, |search| search.formula(&entries.end))
        }
        _ => BTreeSet::new(),
    }
}

/// Follows the lengths of arrays back to where they come from.
struct Search<'a> {
    scalar: &'a Model,
    /// The clauses in scope.
    setups: Vec<&'a Clause>,
    lets: BTreeSet<usize>,
    sources: BTreeSet<usize>,
}

impl<'a> Search<'a> {
    fn run(scalar: &'a Model, setup: &'a [Clause], start: impl FnOnce(&mut Self)) -> BTreeSet<usize> {
        let (lets, sources) = Default::default();
        let mut search = Self { scalar, setups: setup.iter().collect(), lets, sources };
        start(&mut search);
        if search.lets.is_subset(&scalar.open_lets) {
            search.sources
        } else {
            BTreeSet::new()
        }
    }

    fn definition(&mut self, number: usize) {
        if let (Kind::Fold { clauses, .. }, true) =
            (&self.scalar.lets[number].value.kind, self.lets.insert(number))
        {
            if let [Clause::Store(stored, array)] = &clauses[..] {
                self.source(*stored, array);
            }
        }
    }

    fn source(&mut self, number: usize, array: &'a Array) {
        match array {
            Array::Call(..) => drop(self.sources.insert(number)),
            Array::Choice(_, branches) => branches.iter().for_each(|branch| self.source(number, branch)),
            Array::Entries { setup, length, .. } => {
                self.setups.extend(setup);
                self.formula(length);
            }
        }
    }
}

impl Visitor for Search<'_> {
    fn formula(&mut self, length: &Formula) {
        match &length.kind {
            Kind::StoredLength(Handle::Let(number, ..)) => self.definition(*number),
            Kind::StoredLength(Handle::Local(number)) => {
                let stored = self.setups.iter().find_map(|clause| match clause {
                    Clause::Store(stored, array) if stored == number => Some(array),
                    _ => None,
                });
                stored.into_iter().for_each(|array| self.source(*number, array));
            }
            Kind::Viewed(_, number, _) => {
                self.sources.insert(*number);
                self.within_formula(length);
            }
            _ => self.within_formula(length),
        }
    }
}
