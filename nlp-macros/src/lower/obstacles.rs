//! Finds where an `f64` parameter passes through code that cannot be differentiated.

use std::collections::BTreeSet;

use crate::model::visit::{self, Visitor};
use crate::model::{Array, Condition, Formula, Handle, Kind, Model, Place, Reads, Root};
use crate::print::{Printer, Style};
use crate::syntax::Operator;

/// The numbers of the parameters that some formulas read, directly or through `let`s.
struct Parameters<'a> {
    model: &'a Model,
    found: BTreeSet<usize>,
    lets: BTreeSet<usize>,
}

impl Visitor for Parameters<'_> {
    fn formula(&mut self, formula: &Formula) {
        if let Kind::Let(number, _) | Kind::Stored(Handle::Let(number, ..), _) = formula.kind {
            if self.lets.insert(number) {
                self.formula(&self.model.lets[number].value);
            }
        }
        self.within_formula(formula);
    }

    fn place(&mut self, place: &Place) {
        if let Root::Parameter(number) = place.root {
            self.found.extend(self.model.parameters[number].ty.is_f64.then_some(number));
        }
        self.within_place(place);
    }
}

pub fn parameters_in(model: &Model, visit: impl FnOnce(&mut dyn Visitor)) -> BTreeSet<usize> {
    let mut parameters = Parameters { model, found: BTreeSet::new(), lets: BTreeSet::new() };
    visit(&mut parameters);
    parameters.found
}

/// By parameter, the first such code in a model that was lowered for sensitivities.
pub fn obstacles(model: &Model) -> Vec<Option<String>> {
    let mut search = Obstacles { model, found: vec![None; model.parameters.len()] };
    for plain in &model.plain_lets {
        let read =
            parameters_in(model, |visitor| plain.names.iter().for_each(|(_, named)| visitor.formula(named)));
        search.note(read, || {
            format!("the plain Rust of `let {}`; write that `let` without a type", plain.name)
        });
    }
    for values in model.variables.iter().flat_map(|variable| [&variable.lower, &variable.upper]).flatten() {
        visit::values(values, &mut search);
    }
    visit::formulas(model, &mut search);
    search.found
}

struct Obstacles<'a> {
    model: &'a Model,
    found: Vec<Option<String>>,
}

impl Obstacles<'_> {
    fn note(&mut self, parameters: BTreeSet<usize>, obstacle: impl Fn() -> String) {
        parameters.into_iter().for_each(|number| _ = self.found[number].get_or_insert_with(&obstacle));
    }

    /// Only the arguments that vary are followed.
    fn call(&mut self, place: &Place) {
        let mut receiver = place.clone();
        if receiver.steps.pop().is_some() {
            self.note_place(place, |visitor| visitor.place(&receiver));
        }
        for argument in place.arguments().unwrap_or_default() {
            if Reads::of_argument(argument) == Reads::default() {
                self.note_place(place, |visitor| visitor.argument(argument));
            } else {
                self.argument(argument);
            }
        }
    }

    fn note_place(&mut self, place: &Place, visit: impl FnOnce(&mut dyn Visitor)) {
        let printer = Printer { model: self.model, style: Style::Text };
        self.note(parameters_in(self.model, visit), || {
            format!("the plain Rust of `{}`", printer.place(place))
        });
    }
}

impl Visitor for Obstacles<'_> {
    fn formula(&mut self, formula: &Formula) {
        match &formula.kind {
            Kind::Chain(links) if links.iter().any(|(operator, _)| *operator == Operator::Remainder) => {
                self.note(parameters_in(self.model, |visitor| visitor.formula(formula)), || {
                    "a `%`".to_owned()
                });
            }
            // An index changes only by steps.
            Kind::Variable(..) | Kind::Let(..) => {}
            Kind::Data(_) if formula.reads.real_parameters => {}
            Kind::Apply(call) => self.call(call),
            _ => self.within_formula(formula),
        }
    }

    fn place(&mut self, place: &Place) {
        self.note_place(place, |visitor| visitor.place(place));
    }

    fn array(&mut self, array: &Array) {
        match array {
            Array::Call(call, _) => self.call(call),
            _ => self.within_array(array),
        }
    }

    fn condition(&mut self, _: &Condition) {}
}
