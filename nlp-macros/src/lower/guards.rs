//! Lets the parts of a condition that are data guard what follows them, even where other parts read variables.
//!
//! A kernel reads all its inputs before it tests anything. So in `if i < n - 1 && x[i] > x[i + 1]`, whatever
//! could hold a fault is wrapped in an `if` on data alone, which holds wherever it can be reached.

use crate::model::visit::{self, Rewriter};
use crate::model::{Condition, Formula, Kind};

pub struct Guards;

impl Rewriter for Guards {
    fn formula(&mut self, formula: &mut Formula) {
        self.within_formula(formula);
        let Kind::If(condition, then, otherwise) = &mut formula.kind else { return };
        if condition.reads_variables() {
            guard(then, may_be(true, condition));
            guard(otherwise, may_be(false, condition));
            guard_parts(condition, &[]);
        }
    }
}

/// What the data must meet for the condition to have this outcome; `None` if it may have it with any data.
fn may_be(outcome: bool, condition: &Condition) -> Option<Condition> {
    match condition {
        _ if !condition.reads_variables() => {
            Some(if outcome { condition.clone() } else { Condition::Not(Box::new(condition.clone())) })
        }
        Condition::Not(inner) => may_be(!outcome, inner),
        Condition::Logic { is_all, parts } => {
            let needs = parts.iter().map(|part| may_be(outcome, part));
            if *is_all == outcome {
                all(needs.flatten().collect())
            } else {
                Some(Condition::Logic { is_all: false, parts: needs.collect::<Option<_>>()? })
            }
        }
        _ => None,
    }
}

fn all(parts: Vec<Condition>) -> Option<Condition> {
    (!parts.is_empty()).then_some(Condition::Logic { is_all: true, parts })
}

fn guard_parts(condition: &mut Condition, guards: &[Condition]) {
    let reads_variables = condition.reads_variables();
    match condition {
        _ if !reads_variables && guards.is_empty() => {}
        _ if !reads_variables => {
            *condition =
                Condition::Logic { is_all: true, parts: [guards, std::slice::from_ref(condition)].concat() };
        }
        Condition::Compare(a, _, b) => [a, b].into_iter().for_each(|side| guard(side, all(guards.to_vec()))),
        Condition::Not(inner) => guard_parts(inner, guards),
        Condition::Logic { is_all, parts } => {
            let mut guards = guards.to_vec();
            for part in parts {
                let goes_on = may_be(*is_all, part);
                guard_parts(part, &guards);
                guards.extend(goes_on);
            }
        }
        Condition::CompareKeys(..) | Condition::Flag(_) => {}
    }
}

fn guard(formula: &mut Formula, condition: Option<Condition>) {
    let may_fail = |part: &Formula| match &part.kind {
        Kind::Variable(_, indices) => indices.iter().any(|index| index.literal.is_none()),
        Kind::Let(_, indices) => !indices.is_empty(),
        kind => matches!(kind, Kind::Data(_) | Kind::Apply(_) | Kind::Stored(..) | Kind::Fold { .. }),
    };
    if let Some(condition) = condition.filter(|_| visit::any(formula, &may_fail)) {
        *formula = Formula::choice(condition, formula.clone(), Formula::integer(0));
    }
}
