//! Splits a formula into the terms of a sum: constants, linear terms, products and kernels.

use std::collections::BTreeSet;

use super::kernel::{self, is_input, Cut, Kernel};
use super::{Coefficient, Combination, Input, Passing, Purpose, Shape, Step, Term};
use crate::model::visit::{self, Visitor};
use crate::model::{
    Array, Clause, Formula, Function, Handle, Kind, Length, Model, Passed, Place, Range, Reads, Root,
};
use crate::syntax::{Fold, Operator};

/// Longer lists of statements are cut into parts, since rustc and LLVM slow down on huge functions.
const STATEMENTS_PER_PART: usize = 64;

/// Which way the model wants a formula to go, as far as the macro can tell. The runtime knows the data, and decides.
#[derive(Clone, Copy, PartialEq)]
pub enum Push {
    Down,
    Up,
    /// One way, by the sign of some data.
    Unknown,
    Both,
}

impl Push {
    fn through(self, coefficient: Coefficient) -> Self {
        match self {
            Self::Both => self,
            _ if coefficient.scale.is_some() => Self::Unknown,
            Self::Down if coefficient.literal < 0.0 => Self::Up,
            Self::Up if coefficient.literal < 0.0 => Self::Down,
            _ => self,
        }
    }
}

pub struct Terms<'a> {
    model: &'a Model,
    purpose: Purpose,
    cuts_parts: bool,
    kernels: Vec<Kernel>,
    /// Those that are in scope.
    nodes: Vec<(Formula, Input)>,
    /// The latest number of a node, a factor or an array.
    numbers: usize,
    loops: usize,
    /// On the open sum.
    push: Push,
    found: Findings,
}

#[derive(Default)]
pub struct Findings {
    pub has_kinks: bool,
    pub has_parts: bool,
    /// The `let`s that something pushes only one way.
    pub pushed_lets: BTreeSet<usize>,
}

/// The factors of a product, sorted by whether they vary.
#[derive(Default)]
struct Factors<'f> {
    is_negative: bool,
    constant: Vec<(Operator, &'f Formula)>,
    varying: Vec<(Operator, &'f Formula)>,
}

/// The name of an `abs`, `max` or `min` of variables.
pub fn kink(formula: &Formula) -> Option<&'static str> {
    match formula.kind {
        _ if !formula.reads.variables => None,
        Kind::Call(Function::BuiltIn(name @ ("abs" | "max" | "min")), _) => Some(name),
        Kind::Fold { fold: fold @ (Fold::Max | Fold::Min), .. } => Some(fold.name()),
        _ => None,
    }
}

impl<'a> Terms<'a> {
    pub fn new(model: &'a Model, purpose: Purpose, cuts_parts: bool) -> Self {
        let (kernels, nodes, found) = (Vec::new(), Vec::new(), Findings::default());
        Self {
            model,
            purpose,
            cuts_parts,
            kernels,
            nodes,
            numbers: model.arrays,
            loops: 0,
            push: Push::Both,
            found,
        }
    }

    pub fn finish(self) -> (Vec<Kernel>, Findings) {
        (self.kernels, self.found)
    }

    /// The steps of one sum of these formulas.
    pub fn sum(&mut self, push: Push, formulas: &[(Coefficient, &Formula)]) -> Vec<Step> {
        let (outer, mut steps) = (std::mem::replace(&mut self.push, push), Vec::new());
        formulas.iter().for_each(|(coefficient, formula)| self.add(*coefficient, formula, &mut steps));
        self.push = outer;
        steps
    }

    /// Lowers a block of its own: the nodes made in it are unknown after it.
    pub fn scoped(&mut self, lower: impl FnOnce(&mut Self, &mut Vec<Step>)) -> Vec<Step> {
        let (outer, mut steps) = (self.nodes.len(), Vec::new());
        lower(self, &mut steps);
        self.nodes.truncate(outer);
        steps
    }

    /// Runs `body` inside the clauses. `label` may put a step at the head of each loop.
    pub fn for_each(
        &mut self,
        clauses: &[Clause],
        label: &mut dyn FnMut(&Clause) -> Option<Step>,
        out: &mut Vec<Step>,
        body: &mut dyn FnMut(&mut Self, &mut Vec<Step>),
    ) {
        match clauses {
            [] => out.extend(self.scoped(body)),
            [Clause::Store(number, array), inner @ ..] if self.purpose.varies_with(array.reads()) => {
                self.store(*number, array, out);
                self.for_each(inner, label, out, body);
            }
            [clause, inner @ ..] => {
                let mut inside = Vec::from_iter(label(clause));
                let (outer, is_loop) =
                    (self.nodes.len(), matches!(clause, Clause::Range(_) | Clause::Items(_)));
                self.loops += usize::from(is_loop);
                self.for_each(inner, label, &mut inside, body);
                self.loops -= usize::from(is_loop);
                self.nodes.truncate(outer);
                out.push(Step::Loop(clause.clone(), inside));
            }
        }
    }

    pub fn in_parts<T>(
        &mut self,
        items: &[T],
        out: &mut Vec<Step>,
        mut lower: impl FnMut(&mut Self, &T, &mut Vec<Step>),
    ) {
        if items.len() <= STATEMENTS_PER_PART || !self.cuts_parts {
            return items.iter().for_each(|item| lower(self, item, out));
        }
        self.found.has_parts = true;
        for part in items.chunks(STATEMENTS_PER_PART) {
            out.push(Step::Part(
                self.scoped(|terms, out| part.iter().for_each(|item| lower(terms, item, out))),
            ));
        }
    }

    fn new_number(&mut self) -> usize {
        self.numbers += 1;
        self.numbers
    }

    /// Adds `coefficient * formula` to the open sum.
    fn add(&mut self, coefficient: Coefficient, formula: &Formula, out: &mut Vec<Step>) {
        let push = self.push.through(coefficient);
        match &formula.kind {
            _ if formula.literal == Some(0.0) => {}
            _ if !self.purpose.varies(formula) => out.push(Step::Constant(coefficient, formula.clone())),
            // A parameter that went into it has no sensitivity.
            Kind::Viewed(..) => out.push(Step::Constant(coefficient, formula.clone())),
            Kind::Negative(inner) => self.add(coefficient.negated(), inner, out),
            Kind::Chain(links) if links[0].0 == Operator::Add => {
                self.in_parts(links, out, |terms, (operator, term), out| {
                    terms.add(
                        if *operator == Operator::Add { coefficient } else { coefficient.negated() },
                        term,
                        out,
                    );
                })
            }
            Kind::Chain(_) => self.add_product(coefficient, formula, out),
            Kind::Fold { fold: Fold::Sum, term, clauses } => {
                self.for_each(clauses, &mut |_| None, out, &mut |terms, out| {
                    terms.add(coefficient, term, out)
                });
            }
            Kind::If(condition, a, b) if !condition.reads_variables() => {
                let branches =
                    [a, b].map(|branch| self.scoped(|terms, out| terms.add(coefficient, branch, out)));
                out.push(Step::Choice((**condition).clone(), branches));
            }
            Kind::Power(base, exponent) if exponent.literal == Some(2.0) && is_input(base) => {
                self.add_term(coefficient, Shape::Product, &[base, base], Vec::new(), out);
            }
            _ if is_input(formula) || self.may_be_exact(formula, push) => {
                let inputs = vec![self.input(formula, push, out)];
                out.push(Step::Term(Term {
                    coefficient,
                    shape: Shape::Linear,
                    inputs,
                    constants: Vec::new(),
                }));
            }
            _ => self.add_kernel(coefficient, formula, out),
        }
    }

    fn may_be_exact(&self, formula: &Formula, push: Push) -> bool {
        let wanted = |name: &str| if name == "min" { Push::Up } else { Push::Down };
        self.purpose != Purpose::Lets
            && kink(formula).is_some_and(|name| push == Push::Unknown || push == wanted(name))
    }

    fn collect_factors<'f>(&self, operator: Operator, formula: &'f Formula, factors: &mut Factors<'f>) {
        match &formula.kind {
            _ if !self.purpose.varies(formula) => factors.constant.push((operator, formula)),
            Kind::Negative(inner) => {
                factors.is_negative ^= true;
                self.collect_factors(operator, inner, factors);
            }
            Kind::Chain(links) if links[0].0 == Operator::Multiply && operator == Operator::Multiply => {
                links.iter().for_each(|(operator, factor)| self.collect_factors(*operator, factor, factors));
            }
            _ => factors.varying.push((operator, formula)),
        }
    }

    fn add_product(&mut self, coefficient: Coefficient, product: &Formula, out: &mut Vec<Step>) {
        let mut factors = Factors::default();
        self.collect_factors(Operator::Multiply, product, &mut factors);
        let mut start = if factors.is_negative { coefficient.negated() } else { coefficient };
        let mut data = Vec::new();
        for (operator, factor) in factors.constant {
            match (factor.literal, operator) {
                (Some(literal), Operator::Divide) => start.literal /= literal,
                (Some(literal), _) => start.literal *= literal,
                (None, _) => data.push((operator, factor.clone())),
            }
        }
        if data.is_empty() {
            return self.add_factors(start, &factors.varying, out);
        }
        let number = self.new_number();
        let scaled = Coefficient { literal: 1.0, scale: Some(number) };
        let inside = self.scoped(|terms, out| terms.add_factors(scaled, &factors.varying, out));
        out.push(Step::Scale { number, start, factors: data, inside });
    }

    fn add_factors(
        &mut self,
        coefficient: Coefficient,
        factors: &[(Operator, &Formula)],
        out: &mut Vec<Step>,
    ) {
        let product = |factors: &[(Operator, &Formula)]| {
            Formula::product(factors.iter().map(|&(operator, factor)| (operator, factor.clone())).collect())
        };
        let (with_variables, weights): (Vec<_>, Vec<_>) =
            factors.iter().partition(|(_, factor)| factor.reads.variables);
        match (factors, &with_variables[..]) {
            (&[(Operator::Multiply, only)], _) => self.add(coefficient, only, out),
            // A parameter that weighs a kink must leave it as exact as it is in solving.
            (_, &[(Operator::Multiply, weighed)])
                if self.push != Push::Both && self.reaches_kink(weighed) =>
            {
                let weight = product(&weights);
                let inputs =
                    vec![self.input(&weight, Push::Both, out), self.input(weighed, Push::Unknown, out)];
                out.push(Step::Term(Term {
                    coefficient,
                    shape: Shape::Weighted,
                    inputs,
                    constants: vec![weight],
                }));
            }
            (&[(Operator::Multiply, a), (Operator::Multiply, b)], _) if is_input(a) && is_input(b) => {
                self.add_term(coefficient, Shape::Product, &[a, b], Vec::new(), out);
            }
            _ => self.add_kernel(coefficient, &product(factors), out),
        }
    }

    fn reaches_kink(&self, formula: &Formula) -> bool {
        let has_kink = |formula: &Formula| visit::any(formula, &|part| kink(part).is_some());
        has_kink(formula)
            || (visit::any(formula, &|part| matches!(part.kind, Kind::Let(..) | Kind::Stored(..)))
                && self.model.lets.iter().any(|definition| has_kink(&definition.value)))
    }

    fn add_kernel(&mut self, coefficient: Coefficient, term: &Formula, out: &mut Vec<Step>) {
        match kernel::cut(term, self.purpose) {
            Cut::Pair([a, b]) => self.add_term(coefficient, Shape::Product, &[&a, &b], Vec::new(), out),
            Cut::Kernel { kernel, inputs, constants } => {
                let number = self.kernels.iter().position(|known| *known == kernel).unwrap_or_else(|| {
                    self.kernels.push(kernel);
                    self.kernels.len() - 1
                });
                self.add_term(coefficient, Shape::Kernel(number), &Vec::from_iter(&inputs), constants, out);
            }
        }
    }

    fn add_term(
        &mut self,
        coefficient: Coefficient,
        shape: Shape,
        inputs: &[&Formula],
        constants: Vec<Formula>,
        out: &mut Vec<Step>,
    ) {
        let inputs = inputs.iter().map(|input| self.input(input, Push::Both, out)).collect();
        out.push(Step::Term(Term { coefficient, shape, inputs, constants }));
    }

    /// The formula as one input, after the steps that make a node of it if it needs one.
    pub fn input(&mut self, formula: &Formula, push: Push, out: &mut Vec<Step>) -> Input {
        if let (Kind::Let(number, _) | Kind::Stored(Handle::Let(number, ..), _), true) =
            (&formula.kind, push != Push::Both)
        {
            self.found.pushed_lets.insert(*number);
        }
        if self.purpose.varies(formula)
            && matches!(formula.kind, Kind::Variable(..) | Kind::Let(..) | Kind::Data(_) | Kind::Stored(..))
        {
            return Input::Named(formula.clone());
        }
        if let Some((_, input)) = self.nodes.iter().find(|(known, _)| known.is_like(formula)) {
            return input.clone();
        }
        let number = self.new_number();
        let input = match &formula.kind {
            Kind::Apply(call) if self.purpose.varies(formula) => {
                out.push(Step::Array(number));
                self.call(number, call, None, out);
                Input::Result(number)
            }
            _ => {
                let (combination, inside) = self.node(formula, push);
                let is_invariant =
                    self.loops > 0 && is_invariant(formula, self.model) && !inside.iter().any(Step::has_call);
                out.push(Step::Node { number, combination, inside, is_invariant });
                Input::Node(number)
            }
        };
        self.nodes.push((formula.clone(), input.clone()));
        input
    }

    fn node(&mut self, formula: &Formula, push: Push) -> (Combination, Vec<Step>) {
        let is_exact = self.may_be_exact(formula, push);
        self.found.has_kinks |= is_exact;
        let inner = match kink(formula) {
            Some("max") if is_exact => Push::Down,
            Some("min") if is_exact => Push::Up,
            _ => Push::Both,
        };
        match &formula.kind {
            Kind::Fold { fold, term, clauses } if *fold != Fold::Sum && self.purpose.varies(formula) => {
                let combination = if *fold == Fold::Product {
                    Combination::Product
                } else {
                    Combination::Kink(fold.name(), is_exact)
                };
                let list = &mut |terms: &mut Self, out: &mut Vec<Step>| terms.piece(term, inner, out);
                (combination, self.scoped(|terms, out| terms.for_each(clauses, &mut |_| None, out, list)))
            }
            Kind::Call(Function::BuiltIn(name), pieces) if is_exact => (
                Combination::Kink(name, true),
                self.scoped(|terms, out| pieces.iter().for_each(|piece| terms.piece(piece, inner, out))),
            ),
            _ => (
                Combination::Sum,
                self.scoped(|terms, out| *out = terms.sum(push, &[(Coefficient::ONE, formula)])),
            ),
        }
    }

    /// Lists what a product or a kink is made of. Under an exact `max`, a magnitude needs no helper of its own.
    fn piece(&mut self, formula: &Formula, push: Push, out: &mut Vec<Step>) {
        match &formula.kind {
            Kind::Call(Function::BuiltIn("abs"), inner) if push == Push::Down && formula.reads.variables => {
                self.list(&inner[0], Push::Both, out);
                self.list(&Formula::new(Kind::Negative(Box::new(inner[0].clone()))), Push::Both, out);
            }
            _ => self.list(formula, push, out),
        }
    }

    fn list(&mut self, formula: &Formula, push: Push, out: &mut Vec<Step>) {
        let input = self.input(formula, push, out);
        out.push(Step::List(input));
    }

    /// Makes the array with this number, of slots.
    pub fn store(&mut self, number: usize, array: &Array, out: &mut Vec<Step>) {
        out.push(Step::Array(number));
        self.fill(number, array, Push::Unknown, out);
    }

    fn fill(&mut self, number: usize, array: &Array, push: Push, out: &mut Vec<Step>) {
        match array {
            Array::Call(call, length) => {
                self.call(number, call, Some(length.map_or(Length::Unknown, Length::Literal)), out)
            }
            Array::Choice(condition, branches) => {
                let branches =
                    [0, 1].map(|k| self.scoped(|terms, out| terms.fill(number, &branches[k], push, out)));
                out.push(Step::Choice(condition.clone(), branches));
            }
            Array::Entries { setup, length, position, entry } => {
                self.for_each(setup, &mut |_| None, out, &mut |terms, out| {
                    let count = Formula::new(Kind::Call(Function::BuiltIn("abs"), vec![length.clone()]));
                    let (entries, mut inside) = ([Clause::Range(Range::up_to(*position, count))], Vec::new());
                    terms.for_each(&entries, &mut |_| None, &mut inside, &mut |terms, out| {
                        terms.list(entry, push, out)
                    });
                    out.push(Step::Gather { number, length: length.clone(), inside });
                })
            }
        }
    }

    fn call(&mut self, number: usize, call: &Place, results: Option<Length>, out: &mut Vec<Step>) {
        let mut passings = Vec::new();
        for argument in call.arguments().unwrap_or_default() {
            passings.push(match &argument.passed {
                _ if !self.purpose.varies_with(Reads::of_argument(argument)) => Passing::Data,
                Passed::Formula(formula) => Passing::Number(self.input(formula, Push::Both, out)),
                Passed::Array(array, _) => {
                    let number = self.new_number();
                    out.push(Step::Array(number));
                    self.fill(number, array, Push::Both, out);
                    Passing::Array(number)
                }
                Passed::Data(_) | Passed::Tuple(_) => Passing::Data,
            });
        }
        out.push(Step::Call { number, call: call.clone(), passings, results });
    }
}

/// Whether the formula has a loop of its own, and reads nothing of those around it.
fn is_invariant(formula: &Formula, model: &Model) -> bool {
    struct Reader<'a> {
        model: &'a Model,
        own: Vec<Clause>,
        reads_outside: bool,
    }
    impl Visitor for Reader<'_> {
        fn formula(&mut self, formula: &Formula) {
            let is_own = |test: &dyn Fn(&Clause) -> bool| self.own.iter().any(test);
            self.reads_outside |= match &formula.kind {
                Kind::Index(index) => {
                    !is_own(&|clause| matches!(clause, Clause::Range(range) if range.index == *index))
                }
                Kind::Viewed(_, number, _) => {
                    !is_own(&|clause| matches!(clause, Clause::Bind(own, _) if own == number))
                }
                Kind::Let(number, _) => {
                    self.model.lets[*number].is_recurrent
                        || !self.model.outer_lets().any(|outer| outer == *number)
                }
                kind => matches!(kind, Kind::Stored(..) | Kind::StoredLength(_) | Kind::Count(_, None)),
            };
            if let Kind::Fold { clauses, .. } = &formula.kind {
                self.own.extend_from_slice(clauses);
            }
            self.within_formula(formula);
        }

        fn place(&mut self, place: &Place) {
            self.reads_outside |= match &place.root {
                Root::Item(name) => !self
                    .own
                    .iter()
                    .any(|clause| matches!(clause, Clause::Items(items) if items.names.contains(name))),
                root => matches!(root, Root::Rust(..)),
            };
            self.within_place(place);
        }
    }
    let mut reader = Reader { model, own: Vec::new(), reads_outside: false };
    reader.formula(formula);
    !reader.own.is_empty() && !reader.reads_outside
}
