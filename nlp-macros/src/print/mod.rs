//! Writes a model as mathematics, in plain text or in LaTeX.

mod formula;
mod latex;

pub use self::formula::{Printer, Style};
use crate::model::{Clause, Dimension, Formula, Let, Model, Origin, Statement, Values, Variable};
use crate::syntax::{spelling, Comparator};

pub fn whole_model(model: &Model, style: Style) -> String {
    let printer = Printer { model, style };
    let goal = match &model.objective {
        Some(objective) => {
            (if model.maximize { "maximize" } else { "minimize" }, vec![printer.formula(objective)])
        }
        None => ("find", vec![printer.pick("a feasible point", r"\text{a feasible point}").to_owned()]),
    };
    let sections = [
        goal,
        (
            "over",
            model.ordered_variables().map(|number| variable(printer, &model.variables[number])).collect(),
        ),
        ("subject to", statements(printer, &model.statements)),
        ("where", model.outer_lets().filter_map(|number| definition(printer, &model.lets[number])).collect()),
    ];
    let lines = sections.iter().flat_map(|(heading, lines)| {
        lines.iter().enumerate().map(move |(k, line)| match (style, if k == 0 { heading } else { "" }) {
            (Style::Latex, "") => format!(r"& {line}"),
            (Style::Latex, heading) => format!(r"\text{{{heading}}} \quad & {line}"),
            (Style::Text, heading) => format!("{heading:12}{line}"),
        })
    });
    let body = lines.collect::<Vec<_>>().join(printer.pick("\n", " \\\\\n"));
    format!("{}{body}{}", printer.pick("", "\\begin{aligned}\n"), printer.pick("", "\n\\end{aligned}"))
}

/// A constraint without its name and its `for`.
pub fn relation(model: &Model, style: Style, sides: &[Formula], comparator: Comparator) -> String {
    let printer = Printer { model, style };
    printer.list(sides).join(&format!(" {} ", printer.comparator(comparator)))
}

fn variable(printer: Printer<'_>, variable: &Variable) -> String {
    let mut loops = Vec::new();
    let indices = variable.dimensions.iter().map(|dimension| match dimension {
        Dimension::Size(range) => printer.span(range),
        Dimension::Range(range) => {
            loops.push(Clause::Range(range.clone()));
            printer.formula(&Formula::index(range.index))
        }
        Dimension::Keys(items) => {
            loops.push(Clause::Items(items.clone()));
            printer.code(&items.pattern)
        }
    });
    let shown = printer.name(&spelling(&variable.name)) + &printer.subscript(indices.collect());
    let bound = |values: &Values| match values {
        Values::Each(formula) => printer.formula(formula),
        Values::Listed(entries, _) => format!("({})", printer.list(entries).join(", ")),
        Values::Whole(place) | Values::Open(place) => printer.place(place),
    };
    let at_most = printer.comparator(Comparator::AtMost);
    let bounded = match (variable.lower.as_ref().map(bound), variable.upper.as_ref().map(bound)) {
        (Some(lower), Some(upper)) => format!("{lower} {at_most} {shown} {at_most} {upper}"),
        (Some(lower), None) => format!("{shown} {} {lower}", printer.comparator(Comparator::AtLeast)),
        (None, Some(upper)) => format!("{shown} {at_most} {upper}"),
        (None, None) => shown,
    };
    bounded + &printer.for_all(&loops)
}

fn definition(printer: Printer<'_>, definition: &Let) -> Option<String> {
    let name = match &definition.origin {
        Origin::Named => {
            printer.name(&spelling(&definition.name)) + &printer.subscript(printer.list(&definition.indices))
        }
        Origin::Whole(names) => {
            printer.bracketed(names.iter().map(|name| printer.name(&spelling(name))).collect())
        }
        Origin::Part => return None,
    };
    Some(format!("{name} = {}{}", printer.formula(&definition.value), printer.for_all(&definition.clauses)))
}

/// The lines of some statements; those of a block are indented under its `for`.
fn statements(printer: Printer<'_>, all: &[Statement]) -> Vec<String> {
    let lines = |statement: &Statement| match statement {
        Statement::Constraint(constraint) => {
            let name = constraint
                .name
                .as_ref()
                .map(|name| printer.name(&spelling(name)) + printer.pick(": ", r"\colon \quad "));
            let relation = relation(printer.model, printer.style, &constraint.sides, constraint.comparator);
            vec![name.unwrap_or_default() + &relation + &printer.for_all(&constraint.clauses)]
        }
        Statement::Let(number) => {
            let line = definition(printer, &printer.model.lets[*number]);
            Vec::from_iter(line.map(|line| printer.pick("let ", r"\text{let } ").to_owned() + &line))
        }
        Statement::Block(clauses, inner) => {
            let (head, indent) = match &clauses[..] {
                [Clause::Plain(..)] => {
                    (printer.pick("let ", r"\text{let } ").to_owned() + &printer.clauses(clauses), "")
                }
                _ => {
                    let head = [
                        printer.pick("for ", r"\forall\, "),
                        &printer.clauses(clauses),
                        printer.pick(":", r"\colon"),
                    ];
                    (head.concat(), printer.pick("    ", r"\quad "))
                }
            };
            [head]
                .into_iter()
                .chain(statements(printer, inner).into_iter().map(|line| format!("{indent}{line}")))
                .collect()
        }
    };
    all.iter().flat_map(lines).collect()
}
