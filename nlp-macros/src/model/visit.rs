//! Walks over the parts of formulas, to read them or to change them.

use super::{
    Argument, Array, Clause, Condition, Formula, Handle, Key, Kind, Model, Passed, Place, Root, Statement,
    Step, Values,
};

macro_rules! visitor {
    ($(#[$doc:meta])* $Visitor:ident $(, $mut:tt)?) => {
        $(#[$doc])*
        ///
        /// `formula`, `place`, `argument` and `array` are there to be replaced; the other methods go one level down.
        pub trait $Visitor {
            fn formula(&mut self, formula: &$($mut)? Formula) {
                self.within_formula(formula);
            }

            fn place(&mut self, place: &$($mut)? Place) {
                self.within_place(place);
            }

            fn argument(&mut self, argument: &$($mut)? Argument) {
                self.within_argument(argument);
            }

            fn array(&mut self, array: &$($mut)? Array) {
                self.within_array(array);
            }

            fn within_formula(&mut self, formula: &$($mut)? Formula) {
                match &$($mut)? formula.kind {
                    Kind::Number { .. } | Kind::Pi | Kind::Index(_) | Kind::Count(..) => {}
                    Kind::Variable(_, parts)
                    | Kind::Let(_, parts)
                    | Kind::Call(_, parts)
                    | Kind::List(parts)
                    | Kind::Reduce(_, parts)
                    | Kind::Checked(_, parts)
                    | Kind::Viewed(_, _, parts) => self.formulas(parts),
                    Kind::Entry(parts) => self.formulas(&$($mut)? parts[..]),
                    Kind::Key(key) => self.key(key),
                    Kind::Data(place) | Kind::Apply(place) => self.place(place),
                    Kind::Chain(links) => {
                        for (_, operand) in links {
                            self.formula(operand);
                        }
                    }
                    Kind::Negative(inner) => self.formula(inner),
                    Kind::Power(base, exponent) => {
                        self.formula(base);
                        self.formula(exponent);
                    }
                    Kind::Fold { term, clauses, .. } => {
                        self.clauses(clauses);
                        self.formula(term);
                    }
                    Kind::If(condition, a, b) => {
                        self.condition(condition);
                        self.formula(a);
                        self.formula(b);
                    }
                    Kind::Stored(handle, position) => {
                        self.handle(handle);
                        self.formula(position);
                    }
                    Kind::StoredLength(handle) => self.handle(handle),
                }
            }

            fn within_place(&mut self, place: &$($mut)? Place) {
                match &$($mut)? place.root {
                    Root::Parameter(_) | Root::Plain(_) | Root::Constant(_) | Root::Item(_) => {}
                    Root::Rust(_, names) => {
                        for (_, named) in names {
                            self.formula(named);
                        }
                    }
                    Root::Call(_, arguments) => self.arguments(arguments),
                    Root::Value(value) => self.formula(value),
                    Root::Range(range) => {
                        self.formula(&$($mut)? range.first);
                        self.formula(&$($mut)? range.end);
                    }
                }
                for step in &$($mut)? place.steps {
                    match step {
                        Step::Entry(index) | Step::Slice(index, None) => self.formula(index),
                        Step::Slice(first, Some(end)) => {
                            self.formula(first);
                            self.formula(end);
                        }
                        Step::Key(key) => self.key(key),
                        Step::Method(_, _, arguments) => self.arguments(arguments),
                        Step::Field(_) | Step::Cast(_) => {}
                    }
                }
            }

            fn within_argument(&mut self, argument: &$($mut)? Argument) {
                match &$($mut)? argument.passed {
                    Passed::Formula(formula) => self.formula(formula),
                    Passed::Data(place) => self.place(place),
                    Passed::Tuple(parts) => self.arguments(parts),
                    Passed::Array(array, _) => self.array(array),
                }
            }

            fn formulas(&mut self, formulas: &$($mut)? [Formula]) {
                for formula in formulas {
                    self.formula(formula);
                }
            }

            fn arguments(&mut self, arguments: &$($mut)? [Argument]) {
                for argument in arguments {
                    self.argument(argument);
                }
            }

            fn handle(&mut self, handle: &$($mut)? Handle) {
                if let Handle::Let(_, indices, _) = handle {
                    self.formulas(indices);
                }
            }

            fn key(&mut self, key: &$($mut)? Key) {
                match key {
                    Key::Integer(formula) => self.formula(formula),
                    Key::Data(place) => self.place(place),
                    Key::Tuple(parts) => {
                        for part in parts {
                            self.key(part);
                        }
                    }
                }
            }

            fn within_array(&mut self, array: &$($mut)? Array) {
                match array {
                    Array::Entries { setup, length, entry, .. } => {
                        self.clauses(setup);
                        self.formula(length);
                        self.formula(entry);
                    }
                    Array::Call(call, _) => self.place(call),
                    Array::Choice(condition, branches) => {
                        self.condition(condition);
                        for branch in &$($mut)? **branches {
                            self.array(branch);
                        }
                    }
                }
            }

            fn clauses(&mut self, clauses: &$($mut)? [Clause]) {
                for clause in clauses {
                    match clause {
                        Clause::Range(range) => {
                            self.formula(&$($mut)? range.first);
                            self.formula(&$($mut)? range.end);
                        }
                        Clause::Items(items) => self.place(&$($mut)? items.source),
                        Clause::Filter(condition) => self.condition(condition),
                        Clause::Plain(_, _, place) | Clause::Bind(_, place) => self.place(place),
                        Clause::Store(_, array) => self.array(array),
                    }
                }
            }

            fn condition(&mut self, condition: &$($mut)? Condition) {
                match condition {
                    Condition::Compare(a, _, b) => {
                        self.formula(a);
                        self.formula(b);
                    }
                    Condition::CompareKeys(a, _, b) => {
                        self.key(a);
                        self.key(b);
                    }
                    Condition::Logic { parts, .. } => {
                        for part in parts {
                            self.condition(part);
                        }
                    }
                    Condition::Not(inner) => self.condition(inner),
                    Condition::Flag(place) => self.place(place),
                }
            }
        }
    };
}

visitor!(
    /// Reads formulas.
    Visitor
);
visitor!(
    /// Changes formulas in place.
    Rewriter,
    mut
);

/// Reads the `let`s, the objective and the constraints, with their clauses.
pub fn formulas(model: &Model, visitor: &mut impl Visitor) {
    fn statements(all: &[Statement], visitor: &mut impl Visitor) {
        for statement in all {
            match statement {
                Statement::Constraint(constraint) => {
                    visitor.clauses(&constraint.clauses);
                    visitor.formulas(&constraint.sides);
                }
                Statement::Block(clauses, inner) => {
                    visitor.clauses(clauses);
                    statements(inner, visitor);
                }
                Statement::Let(_) => {}
            }
        }
    }
    for definition in &model.lets {
        visitor.clauses(&definition.clauses);
        visitor.formula(&definition.value);
    }
    model.objective.iter().for_each(|objective| visitor.formula(objective));
    statements(&model.statements, visitor);
}

/// Reads a variable's bounds or starts.
pub fn values(values: &Values, visitor: &mut impl Visitor) {
    match values {
        Values::Each(value) => visitor.formula(value),
        Values::Listed(values, _) => visitor.formulas(values),
        Values::Whole(place) | Values::Open(place) => visitor.place(place),
    }
}

/// Changes the `let`s, the objective and the constraints.
pub fn rewrite(model: &mut Model, rewriter: &mut impl Rewriter) {
    fn statements(all: &mut [Statement], rewriter: &mut impl Rewriter) {
        for statement in all {
            match statement {
                Statement::Constraint(constraint) => {
                    rewriter.clauses(&mut constraint.clauses);
                    rewriter.formulas(&mut constraint.sides);
                }
                Statement::Block(_, inner) => statements(inner, rewriter),
                Statement::Let(_) => {}
            }
        }
    }
    let values = model.lets.iter_mut().map(|definition| &mut definition.value);
    values.chain(&mut model.objective).for_each(|formula| rewriter.formula(formula));
    statements(&mut model.statements, rewriter);
}

/// Looks for a formula or a place, at any depth.
pub struct Search<'a> {
    pub formula: &'a dyn Fn(&Formula) -> bool,
    pub place: &'a dyn Fn(&Place) -> bool,
    pub is_found: bool,
}

impl Visitor for Search<'_> {
    fn formula(&mut self, formula: &Formula) {
        self.is_found = self.is_found || (self.formula)(formula);
        if !self.is_found {
            self.within_formula(formula);
        }
    }

    fn place(&mut self, place: &Place) {
        self.is_found = self.is_found || (self.place)(place);
        self.within_place(place);
    }
}

/// Whether the formula or any formula in it passes the test.
pub fn any(formula: &Formula, test: &dyn Fn(&Formula) -> bool) -> bool {
    let mut search = Search { formula: test, place: &|_| false, is_found: false };
    search.formula(formula);
    search.is_found
}

/// Whether any data in the formula passes the test.
pub fn any_place(formula: &Formula, test: &dyn Fn(&Place) -> bool) -> bool {
    let mut search = Search { formula: &|_| false, place: test, is_found: false };
    search.formula(formula);
    search.is_found
}
