//! Finds the parameters that can change while the description keeps its terms and rows, as a controller's state does.
//!
//! They give only bounds, starts, the constants and limits of rows, and the constants of terms. Their lengths may be
//! read anywhere.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, TokenTree};

use super::{Input, Label, Passing, Program, Shape, Step, Term, Value};
use crate::model::visit::Visitor;
use crate::model::{self, Clause, Dimension, Formula, Kind, Model, Place, Plain, Root};
use crate::parse::flattened;

type Parameters = BTreeSet<usize>;

#[derive(Default)]
pub struct Revision<'a> {
    pub parameters: Parameters,
    /// Those with a term that reads one.
    pub kernels: BTreeSet<usize>,
    /// Those that read one, or have a term of such a kernel.
    pub statements: Vec<Revised<'a>>,
    /// Then the functions must be asked whether they still do the same.
    pub has_calls: bool,
}

pub struct Revised<'a> {
    pub step: &'a Step,
    /// If its rows change: the group of constraints that it starts with, and how many rows of that come before it.
    pub rows: Option<(usize, usize)>,
}

/// `None` if the description may depend on more than the parameters.
pub fn revision<'a>(model: &Model, program: &'a Program) -> Option<Revision<'a>> {
    if model.runs_code || !model.plain_lets.iter().all(is_arithmetic) {
        return None;
    }
    let has_calls = program.formulas.iter().any(Step::has_call);
    // Whether a kink is exact depends on which limits are finite.
    if program.has_kinks {
        return (!has_calls).then(Revision::default);
    }
    let mut reads = Reads::default();
    for dimension in model.variables.iter().flat_map(|variable| &variable.dimensions) {
        let (Dimension::Size(range) | Dimension::Range(range)) = dimension else { return None };
        reads.fix(|visitor| [&range.first, &range.end].into_iter().for_each(|end| visitor.formula(end)));
    }
    for plain in model.plain_lets.iter().filter(|plain| !is_length(plain)) {
        reads.fix(|visitor| plain.names.iter().for_each(|(_, named)| visitor.formula(named)));
    }
    program.declarations.iter().for_each(|step| reads.step(step, false));
    let mut statements = Vec::new();
    outer_steps(&program.formulas, (&mut 0, &mut 0), &mut |step, rows| {
        reads.step(step, is_plain(step));
        let of_rows = std::mem::take(&mut reads.of_rows);
        match rows {
            Some(_) => statements.push((step, rows, of_rows)),
            None => {
                reads.fixed.extend(of_rows);
                statements.push((step, None, Parameters::new()));
            }
        }
    });
    let Reads { mut fixed, of_kernels, fixed_kernels, .. } = reads;
    fixed.extend(fixed_kernels.iter().filter_map(|kernel| of_kernels.get(kernel)).flatten());
    let parameters: Parameters = (0..model.parameters.len()).filter(|it| !fixed.contains(it)).collect();
    let changes = |read: &Parameters| !read.is_disjoint(&parameters);
    let kernels = of_kernels.iter().filter(|(_, read)| changes(read)).map(|(&kernel, _)| kernel).collect();
    let statements = statements
        .into_iter()
        .map(|(step, rows, read)| Revised { step, rows: rows.filter(|_| changes(&read)) })
        .filter(|revised| revised.rows.is_some() || has_term(revised.step, &kernels))
        .collect();
    Some(Revision { parameters, kernels, statements, has_calls })
}

/// Whether a typed `let` names nothing but the model's data and their lengths.
fn is_arithmetic(plain: &Plain) -> bool {
    let Ok(tokens) = flattened(plain.value.0.clone()) else { return false };
    let text = Vec::from_iter(tokens.iter().map(TokenTree::to_string));
    let is_known = |k: usize, name: &Ident| match k.checked_sub(1).map(|before| text[before].as_str()) {
        Some(".") => name == "len",
        _ => plain.names.iter().any(|(known, _)| known == name),
    };
    tokens.iter().enumerate().all(|(k, token)| match token {
        TokenTree::Ident(name) => is_known(k, name),
        TokenTree::Punct(sign) => "+-*/%.".contains(sign.as_char()),
        _ => true,
    })
}

/// Whether such a `let` is no more than `data.len()`.
fn is_length(plain: &Plain) -> bool {
    let tokens = Vec::from_iter(plain.value.0.clone());
    matches!(&tokens[..], [TokenTree::Ident(_), TokenTree::Punct(dot), _, TokenTree::Group(_)] if dot.as_char() == '.')
}

/// Visits each, with its place if it has rows. It counts the groups, and the rows of a constraint that is no family.
fn outer_steps<'a>(
    steps: &'a [Step],
    (groups, rows): (&mut usize, &mut usize),
    visit: &mut dyn FnMut(&'a Step, Option<(usize, usize)>),
) {
    for step in steps {
        match step {
            Step::Part(inside) => outer_steps(inside, (groups, rows), visit),
            Step::Constraint(_) => (*groups, *rows) = (*groups + 1, 0),
            Step::Row { .. } => {
                visit(step, Some((*groups - 1, *rows)));
                *rows += 1;
            }
            Step::Families(names, _) => {
                visit(step, (!names.is_empty()).then_some((*groups, 0)));
                *groups += names.len();
            }
            _ => visit(step, None),
        }
    }
}

/// Whether it only has terms of variables, so that no node, call or `let` takes a part of its numbers.
fn is_plain(step: &Step) -> bool {
    let is_variable = |input: &Input| matches!(input, Input::Named(Formula { kind: Kind::Variable(..), .. }));
    match step {
        Step::Term(term) => term.inputs.iter().all(is_variable),
        Step::Node { .. } | Step::Member(..) | Step::Family(..) | Step::Gather { .. } | Step::Call { .. } => {
            false
        }
        _ => step.inside().iter().flatten().all(is_plain),
    }
}

fn has_term(step: &Step, kernels: &BTreeSet<usize>) -> bool {
    matches!(step, Step::Term(Term { shape: Shape::Kernel(kernel), .. }) if kernels.contains(kernel))
        || step.inside().iter().flatten().any(|inner| has_term(inner, kernels))
}

/// Which parameters are read where.
#[derive(Default)]
struct Reads {
    fixed: Parameters,
    /// In the constants and limits of the statement at hand.
    of_rows: Parameters,
    of_kernels: BTreeMap<usize, Parameters>,
    /// Those with a term in a statement that is not plain.
    fixed_kernels: BTreeSet<usize>,
    /// What the data of each `Clause::Bind` reads.
    views: BTreeMap<usize, Parameters>,
}

impl Reads {
    fn find(&self, visit: impl FnOnce(&mut dyn Visitor)) -> Parameters {
        let mut values = Values { views: &self.views, found: Parameters::new() };
        visit(&mut values);
        values.found
    }

    fn fix(&mut self, visit: impl FnOnce(&mut dyn Visitor)) {
        let found = self.find(visit);
        self.fixed.extend(found);
    }

    fn step(&mut self, step: &Step, is_plain: bool) {
        match step {
            Step::Loop(Clause::Bind(view, place), _) => {
                // The indices on the way to the data choose its length too.
                self.fix(|visitor| visitor.within_place(place));
                self.views.insert(*view, self.find(|visitor| visitor.place(place)));
            }
            Step::Loop(clause, _) => self.fix(|visitor| visitor.clauses(std::slice::from_ref(clause))),
            Step::Choice(condition, _) => self.fix(|visitor| visitor.condition(condition)),
            Step::Scale { factors, .. } => {
                self.fix(|visitor| factors.iter().for_each(|(_, factor)| visitor.formula(factor)));
            }
            Step::Member(_, _, Value::Number(formula) | Value::Input(Input::Named(formula)))
            | Step::Label(_, Label::Index(formula) | Label::Entry(formula))
            | Step::Label(_, Label::Key { position: formula, .. })
            | Step::List(Input::Named(formula))
            | Step::Gather { length: formula, .. } => self.fix(|visitor| visitor.formula(formula)),
            Step::Call { call, passings, .. } => self.fix(|visitor| {
                visitor.place(call);
                for passing in passings {
                    if let Passing::Number(Input::Named(formula)) = passing {
                        visitor.formula(formula);
                    }
                }
            }),
            Step::Constant(_, formula) => self.row(std::slice::from_ref(formula), is_plain),
            Step::Row { limits, .. } => self.row(&limits[..], is_plain),
            Step::Term(term) => self.term(term, is_plain),
            // These read nothing themselves, or are not in a model that runs no code.
            Step::Member(_, _, Value::Input(Input::Node(_) | Input::Result(_)) | Value::Array(_))
            | Step::List(Input::Node(_) | Input::Result(_))
            | Step::Label(_, Label::Item(_))
            | Step::Enter { .. }
            | Step::Plain(_)
            | Step::Variable(_)
            | Step::Family(..)
            | Step::Export(..)
            | Step::Part(_)
            | Step::Node { .. }
            | Step::Array(_)
            | Step::Objective(_)
            | Step::Constraint(_)
            | Step::Families(..)
            | Step::NextMember { .. }
            | Step::JoinRows
            | Step::Entries(..) => {}
        }
        step.inside().iter().flatten().for_each(|inner| self.step(inner, is_plain));
    }

    fn row(&mut self, formulas: &[Formula], is_plain: bool) {
        let found = self.find(|visitor| visitor.formulas(formulas));
        if is_plain { &mut self.of_rows } else { &mut self.fixed }.extend(found);
    }

    fn term(&mut self, Term { shape, inputs, constants, .. }: &Term, is_plain: bool) {
        for input in inputs {
            if let Input::Named(formula) = input {
                self.fix(|visitor| visitor.formula(formula));
            }
        }
        let found = self.find(|visitor| visitor.formulas(constants));
        let Shape::Kernel(kernel) = *shape else { return self.fixed.extend(found) };
        self.of_kernels.entry(kernel).or_default().extend(found);
        self.fixed_kernels.extend((!is_plain).then_some(kernel));
    }
}

/// Collects the parameters of which more than a length is read.
struct Values<'a> {
    views: &'a BTreeMap<usize, Parameters>,
    found: Parameters,
}

impl Visitor for Values<'_> {
    fn formula(&mut self, formula: &Formula) {
        match formula.kind {
            Kind::Viewed("length", ..) => {}
            Kind::Viewed(_, view, _) => self.found.extend(self.views.get(&view).into_iter().flatten()),
            _ => {}
        }
        self.within_formula(formula);
    }

    fn place(&mut self, place: &Place) {
        // No code of the user's runs on data alone, so a method without arguments asks for a size.
        let is_size =
            matches!(place.steps.last(), Some(model::Step::Method(_, _, arguments)) if arguments.is_empty());
        if let (Root::Parameter(number), false) = (&place.root, is_size) {
            self.found.insert(*number);
        }
        self.within_place(place);
    }
}
