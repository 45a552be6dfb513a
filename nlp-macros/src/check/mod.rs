//! Resolves names, and refuses what parses but makes no sense.

mod call;
mod declaration;
mod formula;
mod name;

use std::collections::{HashMap, HashSet};

use proc_macro2::{Ident, Span};

use crate::diagnostics::{mistake, Diagnostics, Parsed};
use crate::model::{Constraint, Formula, Model};
use crate::syntax::{self, spelling, Comparator, Kind, Source};

pub fn model(source: &Source, diagnostics: &mut Diagnostics) -> Model {
    let mut checker = Checker {
        source,
        model: Model { header: source.header.clone(), ..Model::default() },
        names: HashMap::new(),
        indices: Vec::new(),
        doubtful: source.doubtful_names.iter().cloned().collect(),
        diagnostics,
    };
    checker.declarations();
    if let Some(objective) = &source.objective {
        checker.model.maximize = objective.maximize;
        checker.model.objective = Some(checker.formula(&objective.value, Context::Objective));
    }
    let mut constraint_names = HashSet::new();
    for constraint in &source.constraints {
        if let Some(name) = constraint.name.as_ref().filter(|name| !constraint_names.insert(spelling(name))) {
            checker
                .diagnostics
                .report(name.span(), format!("there is a constraint `{name}` already; rename one"));
        }
        let checked = checker.constraint(constraint);
        checker.model.constraints.extend(checker.diagnostics.accept(checked));
    }
    checker.finish()
}

struct Checker<'a> {
    source: &'a Source,
    model: Model,
    names: HashMap<String, Meaning>,
    /// The indices of the enclosing `for`s, innermost last.
    indices: Vec<usize>,
    /// Names that have had their error.
    doubtful: HashSet<String>,
    diagnostics: &'a mut Diagnostics,
}

#[derive(Clone, Copy)]
enum Meaning {
    Parameter(usize),
    Plain(usize),
    Variable(usize),
    Let(usize),
    Index(usize),
}

/// Where a formula stands, which decides what it may hold.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Objective,
    Formula,
    /// A real number known before solving; the text says which, as in "a bound".
    Data(&'static str),
    /// Likewise an integer.
    Integer(&'static str),
}

impl Checker<'_> {
    fn constraint(&mut self, constraint: &syntax::Constraint) -> Parsed<Constraint> {
        let (first, links) = match &constraint.relation.kind {
            Kind::Comparison(first, links) => (first, links),
            Kind::Logic { is_all: true, .. } => {
                return mistake(
                    constraint.relation.extent,
                    "write one constraint for each comparison, with `;` between them",
                );
            }
            Kind::Logic { .. } => {
                return mistake(
                    constraint.relation.extent,
                    "an either-or is not smooth; solve one model for each case",
                );
            }
            _ => {
                return mistake(
                    constraint.relation.extent,
                    "a constraint needs a comparison; add `== 0`, `<= 0` or `>= 0`",
                )
            }
        };
        let (clauses, sides) = self.within(&constraint.clauses, |checker| {
            let sides = std::iter::once(&**first).chain(links.iter().map(|(_, _, side)| side));
            sides.map(|side| checker.formula(side, Context::Formula)).collect::<Vec<Formula>>()
        });
        let comparator = shared_comparator(links)?;
        if let [first, _, last] = &sides[..] {
            let (lower, upper) = if comparator == Comparator::AtMost { (first, last) } else { (last, first) };
            if let Some((lower, upper)) =
                lower.literal.zip(upper.literal).filter(|(lower, upper)| lower > upper)
            {
                let message = format!("this range is empty, since {lower} is above {upper}; swap its ends");
                return mistake(constraint.relation.extent, message);
            }
        }
        Ok(Constraint { name: constraint.name.clone(), sides, comparator, clauses })
    }

    fn declare(&mut self, name: &Ident, meaning: Meaning) {
        if self.names.insert(spelling(name), meaning).is_some() {
            self.diagnostics.report(name.span(), format!("`{name}` is declared twice; rename or remove one"));
            self.names.remove(&spelling(name));
            self.doubtful.insert(spelling(name));
        }
    }

    fn finish(mut self) -> Model {
        if !self.source.declares_variables {
            self.order_implicit_variables();
        }
        if self.diagnostics.is_empty() {
            if self.model.objective.is_none() && self.model.constraints.is_empty() {
                let message = "this model has nothing to solve; write an objective, as in `min (x - 1)^2;`, or constraints after `s.t.`";
                self.diagnostics.report(Span::call_site(), message);
            } else if self.model.variables.is_empty() {
                let at = self.source.objective.as_ref().map(|objective| objective.value.extent);
                let at = at.or(self.source.constraints.first().map(|constraint| constraint.relation.extent));
                let message = "this model has no variable; use `x`, `y` or `z`, or declare one with `var`";
                self.diagnostics.report(at.unwrap_or(Span::call_site().into()), message);
            }
        }
        self.model
    }
}

fn shared_comparator(links: &[(Comparator, crate::diagnostics::Extent, syntax::Expr)]) -> Parsed<Comparator> {
    let shared = links[0].0;
    for (position, &(comparator, at, _)) in links.iter().enumerate() {
        let message = match comparator {
            Comparator::Below => "a constraint must include its boundary; write `<=`",
            Comparator::Above => "a constraint must include its boundary; write `>=`",
            Comparator::NotEqual => {
                "`!=` is not a smooth constraint; keep a distance, as in `(a - b)^2 >= 0.01`"
            }
            _ if position == 2 => "a chain has at most two comparisons; split it into several constraints",
            _ if position == 1 && [shared, comparator].contains(&Comparator::Equal) => {
                "`==` does not chain; write two constraints"
            }
            _ if comparator != shared => {
                "a chain keeps its direction; write `lo <= a <= hi`, or two constraints"
            }
            _ => continue,
        };
        return mistake(at, message);
    }
    Ok(shared)
}
