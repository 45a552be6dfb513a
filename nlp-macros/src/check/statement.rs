//! Checks constraints, and blocks of them.

use std::collections::HashSet;

use super::formula::{self, Context};
use super::scope::{Meaning, Scope};
use super::{clause, data, definition, shape};
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::model::{Clause, Code, Constraint, Entries, Formula, Statement};
use crate::print::{self, Style};
use crate::syntax::{self, spelling, Comparator, Expr, Kind};

/// A constraint without a name goes by its own text, cut to this many characters.
const LABEL_LENGTH: usize = 48;

pub fn all(scope: &mut Scope<'_>, written: &[syntax::Statement]) -> Vec<Statement> {
    list(scope, written, &mut HashSet::new(), false)
}

fn list(
    scope: &mut Scope<'_>,
    written: &[syntax::Statement],
    names: &mut HashSet<String>,
    is_in_block: bool,
) -> Vec<Statement> {
    let mut checked = Vec::new();
    for (position, statement) in written.iter().enumerate() {
        match statement {
            syntax::Statement::Constraint(written) => {
                if let Some(name) = written.name.as_ref().filter(|name| !names.insert(spelling(name))) {
                    scope
                        .diagnostics
                        .report(name.span(), format!("there is a constraint `{name}` already; rename one"));
                }
                let constraint = constraint(scope, written, is_in_block);
                checked.extend(scope.diagnostics.accept(constraint).map(Statement::Constraint));
            }
            syntax::Statement::Block(clauses, inner) => {
                let (clauses, inner) =
                    clause::within(scope, clauses, |scope| list(scope, inner, names, true));
                checked.push(Statement::Block(clauses, inner));
            }
            syntax::Statement::Let(written) => {
                checked.extend(definition::check(scope, written, Scope::declare_local).map(Statement::Let));
            }
            syntax::Statement::Plain(plain) => {
                let value = data::rust(scope, plain.value.clone(), plain.name.span());
                let clause = Clause::Plain(plain.name.clone(), Code(plain.ty.tokens.clone()), value);
                scope.declare_local(&plain.name, Meaning::Item(plain.name.clone()));
                checked
                    .push(Statement::Block(vec![clause], list(scope, &written[position + 1..], names, true)));
                break;
            }
        }
    }
    checked
}

fn constraint(scope: &mut Scope<'_>, written: &syntax::Constraint, is_in_block: bool) -> Parsed<Constraint> {
    let at = written.relation.extent;
    let (first, links) = match &written.relation.kind {
        Kind::Comparison(first, links) => (first, links),
        Kind::Logic { is_all: true, .. } => {
            return mistake(at, "write one constraint for each comparison, with `;` between them");
        }
        Kind::Logic { .. } => {
            return mistake(at, "an either-or is not smooth; solve one model for each case")
        }
        _ => return mistake(at, "a constraint needs a comparison; add `== 0`, `<= 0` or `>= 0`"),
    };
    let (clauses, sides) = clause::within(scope, &written.clauses, |scope| {
        let sides = std::iter::once(&**first).chain(links.iter().map(|(_, _, side)| side));
        sides.map(|side| formula::entries(scope, side, Context::ANY)).collect::<Vec<Formula>>()
    });
    let comparator = shared_comparator(links)?;
    shape::common_length(sides.iter(), at)?;
    if let [first, _, last] = &sides[..] {
        let (lower, upper) = if comparator == Comparator::AtMost { (first, last) } else { (last, first) };
        if let Some((lower, upper)) = lower.literal.zip(upper.literal).filter(|(lower, upper)| lower > upper)
        {
            return mistake(
                at,
                format!("this range is empty, since {lower} is above {upper}; swap its ends"),
            );
        }
    }
    let is_family = is_in_block || !clauses.is_empty() || sides.iter().any(Formula::is_array);
    let label = written.name.as_ref().map(spelling).unwrap_or_else(|| {
        let text = print::relation(&scope.model, Style::Text, &sides, comparator);
        let cut: String = text.chars().take(LABEL_LENGTH).collect();
        let label = if cut.len() < text.len() { cut + "..." } else { cut };
        if is_family {
            format!("({label})")
        } else {
            label
        }
    });
    Ok(Constraint {
        name: written.name.clone(),
        label,
        sides,
        comparator,
        clauses,
        entries: Entries::Counted,
        is_family,
    })
}

fn shared_comparator(links: &[(Comparator, Extent, Expr)]) -> Parsed<Comparator> {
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
