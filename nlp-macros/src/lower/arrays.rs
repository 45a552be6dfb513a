//! Rewrites a model without arrays. Each becomes a length and a formula for one entry, inside a loop over them.
//!
//! What must not be computed for each entry anew, as the results of a call, is stored first by a clause.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Purpose;
use crate::model::visit::{self, Rewriter};
use crate::model::{
    Argument, Array, Clause, Condition, Constraint, Entries, Formula, Function, Handle, Kind, Length, Model,
    Origin, Passed, Place, Range, Reads, Reduction, Root, Shape, Statement, Values,
};
use crate::syntax::{Comparator, Fold, Operator};

/// The length of what turns out to be one number.
const NUMBER: i64 = -1;

/// A `let` whose value is an array gets the value `Fold` over one `Store`, with the `Stored` array's first entry.
pub fn without_arrays(model: &Model, purpose: Purpose) -> Model {
    let is_array = |number: &usize| {
        model.lets[*number].value.is_array() || matches!(model.lets[*number].origin, Origin::Whole(_))
    };
    let array_lets = (0..model.lets.len()).filter(is_array).collect();
    let mut lowering =
        Lowering { model, purpose, array_lets, open_lets: BTreeSet::new(), indices: 0, stores: 0 };
    for number in model.outer_lets().filter(|&number| !model.lets[number].is_read) {
        if lowering.has_open_type(&model.lets[number].value) && lowering.array_lets.insert(number) {
            lowering.open_lets.insert(number);
        }
    }
    // Only its readers tell that an open `let` is an array, and then those before them must be lowered again.
    loop {
        let known = lowering.array_lets.len();
        (lowering.indices, lowering.stores) = (model.indices.len(), 0);
        let scalar = lowering.whole_model();
        if lowering.array_lets.len() == known {
            return Model { open_lets: lowering.open_lets, ..scalar };
        }
    }
}

struct Lowering<'a> {
    model: &'a Model,
    purpose: Purpose,
    array_lets: BTreeSet<usize>,
    /// Those of them that could be numbers, for all that their readers say.
    open_lets: BTreeSet<usize>,
    indices: usize,
    stores: usize,
}

/// An array, entry by entry. One number has the length `NUMBER`, and is its entry at every position.
struct View {
    setup: Vec<Clause>,
    length: Formula,
    entry: Rc<dyn Fn(&Formula) -> Formula>,
}

/// What the place of a formula says about its shape.
#[derive(Clone, Copy)]
struct Demand {
    /// Whether a number cannot stand there.
    is_array: bool,
    /// Whether nothing around it is known to be an array.
    is_open: bool,
    length: Option<i64>,
}

impl Demand {
    const ARRAY: Self = Self { is_array: true, is_open: false, length: None };
    const EITHER: Self = Self { is_array: false, is_open: false, length: None };

    fn with_length_of<'f>(self, formulas: impl IntoIterator<Item = &'f Formula>) -> Self {
        let literal = |formula: &Formula| {
            if let Shape::Array(Length::Literal(length)) = formula.shape {
                Some(length)
            } else {
                None
            }
        };
        Self { length: formulas.into_iter().find_map(literal).or(self.length), ..self }
    }
}

impl View {
    fn new(setup: Vec<Clause>, length: Formula, entry: impl Fn(&Formula) -> Formula + 'static) -> Self {
        Self { setup, length, entry: Rc::new(entry) }
    }

    fn stored(setup: Vec<Clause>, handle: Handle, reads: Reads) -> Self {
        let length = Formula::new(Kind::StoredLength(handle.clone()));
        Self::new(setup, length, move |at| {
            Formula::new(Kind::Stored(handle.clone(), Box::new(at.clone()))).with_reads(reads)
        })
    }
}

/// A rule of the runtime's for two lengths, unless the macro can see that it holds.
fn checked(rule: &'static str, a: Formula, b: Formula) -> Formula {
    let is_number = |length: &Formula| length.literal_index() == Some(NUMBER);
    match rule {
        "equal_lengths" | "compared_lengths" if a == b => a,
        "compared_lengths" | "scaled_length" if is_number(&a) => b,
        "compared_lengths" | "scaled_length" if is_number(&b) => a,
        _ => Formula::new(Kind::Checked(rule, vec![a, b])),
    }
}

fn of_array(length: Formula) -> Formula {
    match length.kind {
        Kind::Number { .. } | Kind::Count(..) => length,
        _ => Formula::new(Kind::Checked("array_length", vec![length])),
    }
}

/// The term, after clauses that run once.
fn after(setup: Vec<Clause>, term: Formula) -> Formula {
    if setup.is_empty() {
        return term;
    }
    Formula::new(Kind::Fold { fold: Fold::Sum, term: Box::new(term), clauses: setup })
}

fn is_call(formula: &Formula) -> bool {
    matches!(formula.kind, Kind::Apply(_) | Kind::Call(Function::User(..), _))
}

/// Whether reading it once for each entry would repeat real work.
fn is_costly(formula: &Formula) -> bool {
    visit::any(formula, &|part| is_call(part) || matches!(part.kind, Kind::Fold { .. }))
}

fn as_call(formula: &Formula) -> Option<Place> {
    let pass = |number: &Formula| Argument { passed: Passed::Formula(number.clone()), is_borrowed: false };
    match &formula.kind {
        Kind::Apply(call) => Some(call.clone()),
        Kind::Call(Function::User(path, at), numbers) => {
            Some(Place::new(Root::Call(path.clone(), numbers.iter().map(pass).collect()), at.0))
        }
        _ => None,
    }
}

/// One of the entries, by a balanced tree of tests.
fn pick(entries: &[Formula], first: usize, position: &Formula) -> Formula {
    match entries {
        [] => Formula::integer(0),
        [only] => only.clone(),
        _ => {
            let (left, right) = entries.split_at(entries.len() / 2);
            let middle = first + left.len();
            let is_left =
                Condition::Compare(position.clone(), Comparator::Below, Formula::integer(middle as i64));
            Formula::choice(is_left, pick(left, first, position), pick(right, middle, position))
        }
    }
}

impl Rewriter for Lowering<'_> {
    fn formula(&mut self, formula: &mut Formula) {
        let lowered = match &formula.kind {
            Kind::Reduce(reduction, arrays) => self.reduction(*reduction, arrays),
            Kind::Entry(parts) => {
                let (array, position) = (self.view(&parts[0], Demand::ARRAY), self.number(&parts[1]));
                let is_inside = array.length.literal.is_some() && position.literal.is_some();
                let position =
                    if is_inside { position } else { checked("inside", position, of_array(array.length)) };
                after(array.setup, (array.entry)(&position))
            }
            Kind::Let(number, indices) if self.array_lets.contains(number) => {
                let array = self.stored_let(*number, indices, formula.reads);
                (array.entry)(&Formula::new(Kind::Checked("only_entry", vec![array.length])))
            }
            Kind::Call(Function::User(..), arguments)
                if arguments.iter().any(|argument| self.needs_the_graph(argument)) =>
            {
                self.number(&Formula::new(as_call(formula).map_or(Kind::Pi, Kind::Apply)))
            }
            _ => return self.within_formula(formula),
        };
        *formula = lowered;
    }

    fn argument(&mut self, argument: &mut Argument) {
        let Passed::Formula(formula) = &argument.passed else { return self.within_argument(argument) };
        let length = match &formula.shape {
            Shape::Array(length) => length.clone(),
            Shape::Open if argument.is_borrowed || self.may_be_array(formula) => Length::Unknown,
            Shape::Open if self.holds(formula, &|part| matches!(part.kind, Kind::Apply(_))) => {
                Length::Unknown
            }
            _ => return self.within_argument(argument),
        };
        let view = self.view(
            formula,
            Demand { is_array: argument.is_borrowed, is_open: length == Length::Unknown, length: None },
        );
        argument.passed = Passed::Array(Box::new(self.entries(view)), length);
    }
}

impl Lowering<'_> {
    fn whole_model(&mut self) -> Model {
        let mut model = self.model.clone();
        for variable in &mut model.variables {
            for values in
                [&mut variable.lower, &mut variable.upper, &mut variable.start].into_iter().flatten()
            {
                match values {
                    Values::Each(formula) => self.formula(formula),
                    Values::Listed(entries, _) => self.formulas(entries),
                    Values::Whole(place) | Values::Open(place) => self.place(place),
                }
            }
            for dimension in &mut variable.dimensions {
                use crate::model::Dimension::{Keys, Range, Size};
                match dimension {
                    Size(range) | Range(range) => {
                        [&mut range.first, &mut range.end].into_iter().for_each(|end| self.formula(end))
                    }
                    Keys(items) => self.place(&mut items.source),
                }
            }
        }
        for (number, definition) in model.lets.iter_mut().enumerate() {
            self.clauses(&mut definition.clauses);
            if self.array_lets.contains(&number) {
                definition.value =
                    self.array_let(&definition.value, &definition.origin, self.open_lets.contains(&number));
            } else {
                self.formula(&mut definition.value);
            }
        }
        model.objective.iter_mut().for_each(|objective| self.formula(objective));
        self.statements(&mut model.statements);
        model.arrays = self.stores;
        model.indices.resize(self.indices, "_".to_owned());
        model
    }

    fn array_let(&mut self, value: &Formula, origin: &Origin, is_open: bool) -> Formula {
        let count = if let Origin::Whole(names) = origin { Some(names.len() as i64) } else { None };
        let mut view = self.view(value, Demand { is_array: count.is_some(), is_open, length: count });
        if let Some(count) = count {
            view.length = checked("equal_lengths", view.length, Formula::integer(count));
        }
        let stored = self.store_entries(view);
        let value = after(stored.setup, (stored.entry)(&Formula::integer(0)));
        value.with_shape(Shape::Array(Length::Unknown))
    }

    fn statements(&mut self, statements: &mut [Statement]) {
        for statement in statements {
            match statement {
                Statement::Constraint(constraint) => self.constraint(constraint),
                Statement::Block(clauses, inner) => {
                    self.clauses(clauses);
                    self.statements(inner);
                }
                Statement::Let(_) => {}
            }
        }
    }

    fn constraint(&mut self, constraint: &mut Constraint) {
        self.clauses(&mut constraint.clauses);
        let is_open = !constraint.sides.iter().any(Formula::is_array);
        if is_open && !constraint.sides.iter().any(|side| side.reads.variables && self.may_be_array(side)) {
            return self.formulas(&mut constraint.sides);
        }
        let variable = constraint.sides.iter().find_map(|side| match side.kind {
            Kind::Variable(number, _) if side.is_array() => Some(number),
            _ => None,
        });
        let (demand, position) =
            (Demand { is_open, ..Demand::EITHER }.with_length_of(&constraint.sides), self.new_index());
        let mut length = Formula::integer(NUMBER);
        for side in &mut constraint.sides {
            let view = self.view(side, demand);
            constraint.clauses.extend(view.setup);
            length = checked("compared_lengths", length, view.length);
            *side = (view.entry)(&Formula::index(position));
        }
        let entries = if is_open {
            // One number has the only position -1, which makes no label.
            let end = |name| {
                Formula::new(Kind::Call(Function::BuiltIn(name), vec![length.clone(), Formula::integer(0)]))
            };
            Range { index: position, first: end("min"), end: end("max"), inclusive: false }
        } else {
            Range::up_to(position, of_array(length))
        };
        constraint.clauses.push(Clause::Range(entries));
        constraint.entries =
            if is_open { Entries::Open } else { variable.map_or(Entries::Counted, Entries::Of) };
    }

    fn number(&mut self, formula: &Formula) -> Formula {
        let mut number = formula.clone();
        self.formula(&mut number);
        number.with_shape(Shape::Number)
    }

    fn numbers(&mut self, formulas: &[Formula]) -> Vec<Formula> {
        formulas.iter().map(|formula| self.number(formula)).collect()
    }

    fn new_index(&mut self) -> usize {
        self.indices += 1;
        self.indices - 1
    }

    fn new_store(&mut self) -> usize {
        self.stores += 1;
        self.stores
    }

    /// Whether an argument keeps a call out of a kernel: it may be an array, or it is a parameter that varies,
    /// and that the function may take as a plain number.
    fn needs_the_graph(&self, argument: &Formula) -> bool {
        let is_nested = match &argument.kind {
            Kind::Call(Function::User(..), inner) => inner.iter().any(|inner| self.needs_the_graph(inner)),
            _ => self.is_stored(argument),
        };
        (is_nested && argument.reads.variables)
            || (self.purpose.varies(argument) && !argument.reads.variables)
    }

    /// Whether an open formula gets its shape from a call that no kernel can hold anyway.
    fn is_stored(&self, formula: &Formula) -> bool {
        self.holds(formula, &|part| match &part.kind {
            _ if !part.reads.variables => false,
            Kind::Let(number, _) => self.array_lets.contains(number),
            Kind::Call(Function::User(..), inner) => inner.iter().any(|inner| self.is_stored(inner)),
            kind => matches!(kind, Kind::Apply(_)),
        })
    }

    /// Whether an open formula gets its shape from a call.
    fn may_be_array(&self, formula: &Formula) -> bool {
        let is_source = |part: &Formula| match part.kind {
            Kind::Let(number, _) => self.array_lets.contains(&number),
            _ => is_call(part) && part.reads.variables,
        };
        self.holds(formula, &is_source)
    }

    /// Likewise, or from data whose type the macro cannot see.
    fn has_open_type(&self, formula: &Formula) -> bool {
        self.may_be_array(formula)
            || self.holds(formula, &|part| is_call(part) || matches!(part.kind, Kind::Data(_)))
    }

    /// Whether the formula, or a part that its shape is open for, passes the test.
    fn holds(&self, formula: &Formula, test: &dyn Fn(&Formula) -> bool) -> bool {
        let mut pending = vec![formula];
        let mut seen = BTreeSet::new();
        while let Some(part) = pending.pop() {
            match &part.kind {
                _ if part.shape != Shape::Open => {}
                _ if test(part) => return true,
                Kind::Let(number, _) if seen.insert(*number) => pending.push(&self.model.lets[*number].value),
                Kind::Chain(links) => pending.extend(links.iter().map(|(_, operand)| operand)),
                Kind::Negative(inner) => pending.push(inner),
                Kind::If(_, a, b) => pending.extend([&**a, &**b]),
                _ => {}
            }
        }
        false
    }

    fn entries(&mut self, View { setup, length, entry }: View) -> Array {
        let position = self.new_index();
        Array::Entries { setup, length, position, entry: entry(&Formula::index(position)) }
    }

    fn store(&mut self, array: Array) -> View {
        let (number, reads) = (self.new_store(), array.reads());
        View::stored(vec![Clause::Store(number, Box::new(array))], Handle::Local(number), reads)
    }

    fn store_entries(&mut self, view: View) -> View {
        let array = self.entries(view);
        self.store(array)
    }

    /// A number for every entry.
    fn repeated(&mut self, formula: &Formula) -> View {
        let number = self.number(formula);
        let is_costly = is_costly(&number);
        let view = View::new(Vec::new(), Formula::integer(NUMBER), move |_| number.clone());
        if is_costly {
            View { length: Formula::integer(NUMBER), ..self.store_entries(view) }
        } else {
            view
        }
    }

    fn bind(&mut self, place: &Place) -> (usize, Clause) {
        let (number, mut place) = (self.new_store(), place.clone());
        self.place(&mut place);
        (number, Clause::Bind(number, place))
    }

    fn view(&mut self, formula: &Formula, demand: Demand) -> View {
        let demand =
            Demand { is_array: demand.is_array || formula.is_array(), ..demand.with_length_of([formula]) };
        // What is likely one number keeps its sensitivities. An array of data may have any type, such as a `Vec`.
        let is_lifted = demand.is_open && !demand.is_array && self.purpose.varies(formula);
        let view = match (&formula.kind, as_call(formula)) {
            _ if formula.shape == Shape::Number => return self.repeated(formula),
            (_, Some(mut call)) if formula.reads.variables || is_lifted => {
                self.place(&mut call);
                self.store(Array::Call(call, demand.length))
            }
            (Kind::Data(place), _) => self.data(place, formula.reads),
            (_, Some(call)) => self.data(&call, formula.reads),
            (Kind::Variable(number, indices), _) => self.row_of_variable(*number, indices),
            (Kind::Let(number, indices), _) => self.of_let(formula, *number, indices, demand),
            (Kind::List(entries), _) => {
                let entries = self.numbers(entries);
                View::new(Vec::new(), Formula::integer(entries.len() as i64), move |at| pick(&entries, 0, at))
            }
            (Kind::Negative(inner), _) => {
                let View { setup, length, entry } = self.view(inner, demand);
                View::new(setup, length, move |at| Formula::new(Kind::Negative(Box::new(entry(at)))))
            }
            (Kind::Chain(links), _) if links[0].0 == Operator::Add => self.sum(links, demand),
            (Kind::Chain(links), _) => self.product(links, demand),
            (Kind::If(condition, a, b), _) => self.choice(condition, [a, b], demand),
            _ => self.repeated(formula),
        };
        // A length that is spelt out needs no check, and lets a small model be unrolled.
        match (&formula.shape, &formula.kind) {
            (&Shape::Array(Length::Literal(length)), Kind::Variable(..) | Kind::Let(..)) => {
                View { length: Formula::integer(length), ..view }
            }
            _ => view,
        }
    }

    fn data(&mut self, place: &Place, reads: Reads) -> View {
        let (number, clause) = self.bind(place);
        let length = Formula::new(Kind::Viewed("length", number, Vec::new()));
        View::new(vec![clause], length, move |at| {
            Formula::new(Kind::Viewed("entry", number, vec![at.clone()])).with_reads(reads)
        })
    }

    /// The entries along the last index, which starts at `first`.
    fn row(
        &mut self,
        indices: &[Formula],
        first: Option<&Formula>,
        length: Formula,
        member: impl Fn(Vec<Formula>) -> Formula + 'static,
    ) -> View {
        let (indices, first) = (
            self.numbers(indices),
            first.filter(|first| first.literal != Some(0.0)).map(|first| self.number(first)),
        );
        View::new(Vec::new(), length, move |at| {
            let last =
                first.clone().map_or(at.clone(), |first| Formula::pair(first, Operator::Add, at.clone()));
            member(indices.iter().cloned().chain([last]).collect())
        })
    }

    fn row_of_variable(&mut self, number: usize, indices: &[Formula]) -> View {
        let first = self.model.variables[number].dimensions[indices.len()].range().map(|range| &range.first);
        let length = Formula::new(Kind::Count(number, Some(indices.len())));
        self.row(indices, first, length, move |indices| Formula::new(Kind::Variable(number, indices)))
    }

    fn of_let(&mut self, formula: &Formula, number: usize, indices: &[Formula], demand: Demand) -> View {
        let (definition, reads) = (&self.model.lets[number], formula.reads);
        if indices.len() < definition.indices.len() {
            let member =
                move |indices: Vec<Formula>| Formula::new(Kind::Let(number, indices)).with_reads(reads);
            return match definition.last_range() {
                Some(range) => {
                    let length = Formula::new(Kind::Call(
                        Function::BuiltIn("max"),
                        vec![self.number(&range.span()), Formula::integer(0)],
                    ));
                    self.row(indices, Some(&range.first), length, member)
                }
                None => View::new(Vec::new(), Formula::new(Kind::Count(number, None)), move |at| {
                    member(vec![Formula::new(Kind::Checked("position", vec![at.clone()]))])
                }),
            };
        }
        if !(demand.is_array || self.has_open_type(formula)) {
            return self.repeated(formula);
        }
        if self.array_lets.insert(number) {
            self.open_lets.insert(number);
        }
        if demand.is_array {
            self.open_lets.remove(&number);
        }
        self.stored_let(number, indices, reads)
    }

    fn stored_let(&mut self, number: usize, indices: &[Formula], reads: Reads) -> View {
        View::stored(Vec::new(), Handle::Let(number, self.numbers(indices), reads), reads)
    }

    fn sum(&mut self, links: &[(Operator, Formula)], demand: Demand) -> View {
        let (mut setup, mut length, mut entries) = (Vec::new(), None, Vec::new());
        for (operator, term) in links {
            let view = self.view(term, demand);
            setup.extend(view.setup);
            length = Some(
                length.map_or(view.length.clone(), |length| checked("equal_lengths", length, view.length)),
            );
            entries.push((*operator, view.entry));
        }
        View::new(setup, length.unwrap_or(Formula::integer(NUMBER)), move |at| {
            Formula::new(Kind::Chain(
                entries.iter().map(|(operator, entry)| (*operator, entry(at))).collect(),
            ))
        })
    }

    /// From the right: whatever stands before an array is a number, or a matrix that is applied to it.
    fn product(&mut self, links: &[(Operator, Formula)], demand: Demand) -> View {
        let is_open = |(operator, factor): &(Operator, Formula)| {
            factor.shape == Shape::Open && *operator == Operator::Multiply
        };
        let known = links.iter().position(|(_, factor)| factor.is_array());
        let last = known.or(links.iter().rposition(is_open)).unwrap_or(0);
        let is_alone = links[..last].iter().all(|(_, factor)| factor.shape == Shape::Number);
        let has_matrix = links.iter().any(|(_, factor)| factor.shape == Shape::Matrix);
        let mut view = self.view(
            &links[last].1,
            if is_alone { demand } else { Demand { is_array: has_matrix, length: None, ..demand } },
        );
        let mut numbers = Vec::new();
        for (position, link @ (operator, factor)) in
            links.iter().enumerate().rev().filter(|&(position, _)| position != last)
        {
            let (is_negative, unsigned) =
                if let Kind::Negative(inner) = &factor.kind { (true, &**inner) } else { (false, factor) };
            let may_be_more = position < last && (is_open(link) || factor.shape == Shape::Matrix);
            match &unsigned.kind {
                Kind::Data(matrix) if may_be_more => {
                    view = self.applied(matrix, view);
                    numbers.extend(
                        is_negative.then(|| (Operator::Multiply, self.repeated(&Formula::integer(-1)))),
                    );
                }
                _ if may_be_more && known.is_none() => numbers
                    .push((*operator, self.view(factor, Demand { is_array: false, length: None, ..demand }))),
                _ => numbers.push((*operator, self.repeated(factor))),
            }
        }
        let mut factors = vec![(Operator::Multiply, view.entry)];
        for (operator, number) in numbers.into_iter().rev() {
            view.setup.extend(number.setup);
            view.length = checked("scaled_length", view.length, number.length);
            factors.push((operator, number.entry));
        }
        View::new(view.setup, view.length, move |at| {
            Formula::product(factors.iter().map(|(operator, entry)| (*operator, entry(at))).collect())
        })
    }

    /// `matrix * right`, where the matrix may also be a vector or a number. Its zeros make no terms.
    fn applied(&mut self, matrix: &Place, mut right: View) -> View {
        let column = self.new_index();
        if !matches!(
            (right.entry)(&Formula::index(column)).kind,
            Kind::Variable(..) | Kind::Let(..) | Kind::Stored(..) | Kind::Viewed(..)
        ) {
            right = self.store_entries(right);
        }
        let ((number, clause), View { mut setup, length, entry }) = (self.bind(matrix), right);
        setup.push(clause);
        let viewed = move |method: &'static str, arguments: &[&Formula]| {
            Formula::new(Kind::Viewed(method, number, arguments.iter().copied().cloned().collect()))
        };
        View::new(setup, viewed("product_length", &[&length]), move |row| {
            let (first, end) =
                (viewed("first_column", &[row, &length]), viewed("end_column", &[row, &length]));
            let factor = viewed("factor", &[row, &Formula::index(column)]);
            let is_there = Condition::Compare(factor.clone(), Comparator::NotEqual, Formula::integer(0));
            let clauses = vec![
                Clause::Range(Range { index: column, first, end, inclusive: false }),
                Clause::Filter(is_there),
            ];
            after(clauses, Formula::pair(factor, Operator::Multiply, entry(&Formula::index(column))))
        })
    }

    fn choice(&mut self, condition: &Condition, branches: [&Formula; 2], demand: Demand) -> View {
        let mut condition = condition.clone();
        self.condition(&mut condition);
        let [then, otherwise] = branches.map(|branch| self.view(branch, demand));
        if !condition.reads_variables() {
            let branches = Box::new([then, otherwise].map(|view| self.entries(view)));
            return self.store(Array::Choice(condition, branches));
        }
        let length = checked("equal_lengths", then.length, otherwise.length);
        View::new([then.setup, otherwise.setup].concat(), length, move |at| {
            Formula::choice(condition.clone(), (then.entry)(at), (otherwise.entry)(at))
        })
    }

    fn reduction(&mut self, reduction: Reduction, arrays: &[Formula]) -> Formula {
        let demand = Demand::ARRAY.with_length_of(arrays);
        let View { mut setup, mut length, entry } = self.view(&arrays[0], demand);
        let position = self.new_index();
        let first = entry(&Formula::index(position));
        let term = match reduction {
            Reduction::Length => return after(setup, of_array(length)),
            Reduction::Sum => first,
            Reduction::Norm | Reduction::NormSquared => {
                Formula::new(Kind::Power(Box::new(first), Box::new(Formula::integer(2))))
            }
            Reduction::Dot => {
                let other = self.view(&arrays[1], demand);
                setup.extend(other.setup);
                length = checked("equal_lengths", length, other.length);
                Formula::pair(first, Operator::Multiply, (other.entry)(&Formula::index(position)))
            }
        };
        setup.push(Clause::Range(Range::up_to(position, of_array(length))));
        match after(setup, term) {
            sum if reduction == Reduction::Norm => {
                Formula::new(Kind::Call(Function::BuiltIn("sqrt"), vec![sum]))
            }
            sum => sum,
        }
    }
}
