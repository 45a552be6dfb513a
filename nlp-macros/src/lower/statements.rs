//! Puts the declarations, the `let`s, the objective and the constraints of a scalar model into steps.

use std::collections::BTreeSet;

use super::terms::{kink, Push, Terms};
use super::{Coefficient, Input, Label, Program, Purpose, Role, Shape, Step, Term, Value};
use crate::model::{
    self, visit, Clause, Constraint, Declared, Dimension, Entries, Formula, Kind, Model, Origin, Statement,
    Values,
};
use crate::syntax::{spelling, Comparator, Operator};

pub fn program(model: &Model, purpose: Purpose, cuts_parts: bool) -> Program {
    let lets_have_kinks =
        model.lets.iter().any(|definition| visit::any(&definition.value, &|part| kink(part).is_some()));
    let mut pushed_lets = BTreeSet::new();
    // A kink in a `let` may be exact only if the `let`'s readers, which come later, push it one way.
    loop {
        let (context, mut terms) =
            (Context { model, purpose, pushed_lets: &pushed_lets }, Terms::new(model, purpose, cuts_parts));
        let (declarations, formulas) = (context.declarations(&mut terms), context.formulas(&mut terms));
        let (kernels, found) = terms.finish();
        if !lets_have_kinks || found.pushed_lets.is_subset(&pushed_lets) {
            return Program {
                declarations,
                formulas,
                kernels,
                has_kinks: found.has_kinks,
                has_parts: found.has_parts,
            };
        }
        pushed_lets.extend(found.pushed_lets);
    }
}

#[derive(Clone, Copy)]
struct Context<'a> {
    model: &'a Model,
    purpose: Purpose,
    pushed_lets: &'a BTreeSet<usize>,
}

fn real(value: f64) -> Formula {
    Formula::new(Kind::Number { value, integer: None })
}

/// How many of the clauses are loops, whose rounds have labels.
fn loops(clauses: &[Clause]) -> usize {
    clauses.iter().filter(|clause| label(clause).is_some()).count()
}

fn label(clause: &Clause) -> Option<Label> {
    match clause {
        Clause::Range(range) => Some(Label::Index(Formula::index(range.index))),
        Clause::Items(items) => Some(Label::Item(items.clone())),
        _ => None,
    }
}

/// Labels the loops one after another, from this depth on.
fn labels(mut depth: usize, label: impl Fn(&Clause) -> Option<Label>) -> impl FnMut(&Clause) -> Option<Step> {
    move |clause| {
        let step = Step::Label(depth, label(clause)?);
        depth += 1;
        Some(step)
    }
}

impl Context<'_> {
    fn declarations(self, terms: &mut Terms<'_>) -> Vec<Step> {
        let mut out = Vec::new();
        for declared in &self.model.order {
            match *declared {
                Declared::Plain(number) => out.push(Step::Plain(number)),
                Declared::Variable(number) => out.push(Step::Variable(number)),
                Declared::Let(number) => self.definition(terms, number, Role::Data, None, &mut out),
            }
        }
        out
    }

    fn formulas(self, terms: &mut Terms<'_>) -> Vec<Step> {
        let (model, mut out) = (self.model, Vec::new());
        model.outer_lets().for_each(|number| self.definition(terms, number, Role::Node, None, &mut out));
        out.push(Step::Enter { role: "the objective", name: String::new(), depth: 0 });
        let objective = model.objective.iter().filter(|_| self.purpose != Purpose::Lets);
        let objective: Vec<_> = objective.map(|objective| (Coefficient::ONE, objective)).collect();
        out.push(Step::Objective(terms.sum(if model.maximize { Push::Up } else { Push::Down }, &objective)));
        if self.purpose != Purpose::Lets {
            terms.in_parts(&model.statements, &mut out, |terms, statement, out| {
                self.outer_statement(terms, statement, out)
            });
        }
        if self.purpose == Purpose::Sensitivity {
            (0..model.variables.len()).for_each(|number| self.lifted_bounds(terms, number, &mut out));
        }
        out
    }

    /// Defines a `let` in this role, if it has it. In a block, `depth` counts the loops around it.
    fn definition(
        self,
        terms: &mut Terms<'_>,
        number: usize,
        role: Role,
        depth: Option<usize>,
        out: &mut Vec<Step>,
    ) {
        let definition = &self.model.lets[number];
        let has_role = match role {
            Role::Data => !definition.value.reads.variables,
            Role::Node => self.purpose.varies(&definition.value),
        };
        if !has_role {
            return;
        }
        let is_result = self.purpose == Purpose::Lets
            && depth.is_none()
            && !matches!(definition.origin, Origin::Whole(_));
        let (depth, name) = (depth.unwrap_or(0), format!("let {}", spelling(&definition.name)));
        out.push(Step::Enter { role: "", name, depth });
        out.extend((!definition.indices.is_empty()).then_some(Step::Family(number, role)));
        let push = if self.pushed_lets.contains(&number) { Push::Unknown } else { Push::Both };
        terms.for_each(&definition.clauses, &mut labels(depth, label), out, &mut |terms, out| {
            let value = match (&definition.value.kind, role) {
                (Kind::Fold { clauses, .. }, _) if definition.value.is_array() => {
                    let [Clause::Store(stored, array)] = &clauses[..] else { return };
                    match role {
                        Role::Data => out.push(Step::Loop(clauses[0].clone(), Vec::new())),
                        Role::Node => terms.store(*stored, array, out),
                    }
                    Value::Array(*stored)
                }
                (_, Role::Data) => Value::Number(definition.value.clone()),
                (_, Role::Node) => Value::Input(terms.input(&definition.value, push, out)),
            };
            out.push(Step::Member(number, role, value));
            out.extend(is_result.then_some(Step::Export(number, role, definition.value.is_array())));
        });
    }

    fn outer_statement(self, terms: &mut Terms<'_>, statement: &Statement, out: &mut Vec<Step>) {
        match statement {
            Statement::Constraint(constraint)
                if !constraint.is_family && constraint.entries != Entries::Open =>
            {
                out.push(Step::Constraint(constraint.label.clone()));
                self.rows(terms, constraint, out);
            }
            _ => {
                let constraints = model::constraints(std::slice::from_ref(statement));
                let mut inside = Vec::new();
                self.statement(terms, statement, (&mut 0, 0), &mut inside);
                out.push(Step::Families(
                    constraints.iter().map(|constraint| constraint.label.clone()).collect(),
                    inside,
                ));
            }
        }
    }

    /// `family` counts the constraints of the outermost block.
    fn statement(
        self,
        terms: &mut Terms<'_>,
        statement: &Statement,
        (family, depth): (&mut usize, usize),
        out: &mut Vec<Step>,
    ) {
        match statement {
            Statement::Let(number) => {
                [Role::Data, Role::Node]
                    .into_iter()
                    .for_each(|role| self.definition(terms, *number, role, Some(depth), out));
            }
            Statement::Block(clauses, inner) => {
                out.push(match (&clauses[..], model::constraints(inner).first()) {
                    ([Clause::Plain(name, ..)], _) => {
                        Step::Enter { role: "", name: format!("let {}", spelling(name)), depth }
                    }
                    (_, first) => Step::Enter {
                        role: "the block of",
                        name: first.map(|first| first.label.clone()).unwrap_or_default(),
                        depth,
                    },
                });
                terms.for_each(clauses, &mut labels(depth, label), out, &mut |terms, out| {
                    inner.iter().for_each(|inner| {
                        self.statement(terms, inner, (family, depth + loops(clauses)), out)
                    });
                });
            }
            Statement::Constraint(constraint) => {
                out.push(Step::Enter { role: "the constraint", name: constraint.label.clone(), depth });
                let entry_label =
                    |clause: &Clause| self.entry_label(constraint, clause).or_else(|| label(clause));
                terms.for_each(
                    &constraint.clauses,
                    &mut labels(depth, entry_label),
                    out,
                    &mut |terms, out| {
                        out.push(Step::NextMember {
                            family: *family,
                            depth: depth + loops(&constraint.clauses),
                        });
                        self.rows(terms, constraint, out);
                    },
                );
                *family += 1;
            }
        }
    }

    /// The entries of a constraint on a variable's row go by that variable's own indices or keys.
    fn entry_label(self, constraint: &Constraint, clause: &Clause) -> Option<Label> {
        let (Clause::Range(entries), true) = (clause, constraint.clauses.last() == Some(clause)) else {
            return None;
        };
        let position = Formula::index(entries.index);
        let variable = match constraint.entries {
            Entries::Counted => return None,
            Entries::Open => return Some(Label::Entry(position)),
            Entries::Of(variable) => variable,
        };
        let dimensions = &self.model.variables[variable].dimensions;
        match dimensions.last()? {
            Dimension::Size(_) => None,
            Dimension::Range(range) => {
                Some(Label::Index(Formula::pair(range.first.clone(), Operator::Add, position)))
            }
            Dimension::Keys(_) => Some(Label::Key { variable, axis: dimensions.len() - 1, position }),
        }
    }

    fn rows(self, terms: &mut Terms<'_>, constraint: &Constraint, out: &mut Vec<Step>) {
        let comparator = constraint.comparator;
        match &constraint.sides[..] {
            [first, middle, last] if self.purpose.varies(first) || self.purpose.varies(last) => {
                let reversed =
                    if comparator == Comparator::AtMost { Comparator::AtLeast } else { Comparator::AtMost };
                out.extend([
                    difference(terms, middle, reversed, first),
                    difference(terms, middle, comparator, last),
                    Step::JoinRows,
                ]);
            }
            [first, middle, last] => {
                let limits = if comparator == Comparator::AtMost { [first, last] } else { [last, first] };
                let push = if limits.iter().all(|limit| limit.literal.is_some_and(f64::is_finite)) {
                    Push::Both
                } else {
                    Push::Unknown
                };
                let inside = terms.sum(push, &[(Coefficient::ONE, middle)]);
                out.push(Step::Row { inside, limits: Box::new(limits.map(Formula::clone)) });
            }
            sides => out.push(difference(terms, &sides[0], comparator, &sides[1])),
        }
    }

    /// A bound that reads parameters is a row instead.
    fn lifted_bounds(self, terms: &mut Terms<'_>, number: usize, out: &mut Vec<Step>) {
        let variable = &self.model.variables[number];
        let indices = variable.dimensions.iter().map(|dimension| Formula::index(dimension.index())).collect();
        let entry = Input::Named(Formula::new(Kind::Variable(number, indices)));
        for (values, limits) in
            [(&variable.lower, [0.0, f64::INFINITY]), (&variable.upper, [f64::NEG_INFINITY, 0.0])]
        {
            let bounds = match values {
                Some(Values::Each(bound)) => std::slice::from_ref(bound),
                Some(Values::Listed(bounds, _)) => bounds,
                _ => continue,
            };
            let mut row = |bound: &Formula| {
                let own = Term {
                    coefficient: Coefficient::ONE,
                    shape: Shape::Linear,
                    inputs: vec![entry.clone()],
                    constants: Vec::new(),
                };
                let mut inside = terms.scoped(|terms, out| {
                    *out = terms.sum(Push::Both, &[(Coefficient::ONE.negated(), bound)])
                });
                inside.insert(0, Step::Term(own));
                vec![Step::Row { inside, limits: Box::new(limits.map(real)) }]
            };
            if bounds.iter().any(|bound| bound.reads.real_parameters) {
                out.push(Step::Enter { role: "a bound of", name: spelling(&variable.name), depth: 0 });
                out.push(Step::Entries(number, bounds.iter().map(&mut row).collect()));
            }
        }
    }
}

/// The row `left - right`, compared with 0.
fn difference(terms: &mut Terms<'_>, left: &Formula, comparator: Comparator, right: &Formula) -> Step {
    let (push, limits) = match comparator {
        Comparator::AtMost => (Push::Down, [f64::NEG_INFINITY, 0.0]),
        Comparator::AtLeast => (Push::Up, [0.0, f64::INFINITY]),
        _ => (Push::Both, [0.0, 0.0]),
    };
    let inside = terms.sum(push, &[(Coefficient::ONE, left), (Coefficient::ONE.negated(), right)]);
    Step::Row { inside, limits: Box::new(limits.map(real)) }
}
