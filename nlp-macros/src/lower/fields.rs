//! Finds which fields a description reads of a parameter that is a struct, so that those can stand for it in a digest.

use crate::model::visit::{self, Visitor};
use crate::model::{Argument, Array, Formula, Kind, Model, Passed, Place, Root, Step};

/// By parameter; `None` if it is read as a whole. What is only lent to a call is not read.
pub fn fields_read(model: &Model) -> Vec<Option<Vec<Place>>> {
    let mut fields = Fields(vec![Some(Vec::new()); model.parameters.len()]);
    model.plain_lets.iter().flat_map(|plain| &plain.names).for_each(|(_, named)| fields.formula(named));
    for variable in &model.variables {
        for range in variable.dimensions.iter().filter_map(|dimension| dimension.range()) {
            [&range.first, &range.end].into_iter().for_each(|end| fields.formula(end));
        }
        for values in [&variable.lower, &variable.upper, &variable.start].into_iter().flatten() {
            visit::values(values, &mut fields);
        }
    }
    visit::formulas(model, &mut fields);
    fields.0
}

struct Fields(Vec<Option<Vec<Place>>>);

fn is_field(step: &Step) -> bool {
    matches!(step, Step::Field(_))
}

/// Whether a call can find it anew, with no index or key that might be missing by then.
fn can_be_lent(place: &Place) -> bool {
    matches!(place.root, Root::Parameter(_)) && place.steps.iter().all(is_field)
}

impl Fields {
    fn call(&mut self, call: &Place) {
        let mut receiver = call.clone();
        if receiver.steps.pop().is_some() && !can_be_lent(&receiver) {
            self.place(&receiver);
        }
        for argument in call.arguments().unwrap_or_default() {
            match argument {
                Argument { passed: Passed::Data(place), is_borrowed: true } if can_be_lent(place) => {}
                _ => self.argument(argument),
            }
        }
    }
}

impl Visitor for Fields {
    fn formula(&mut self, formula: &Formula) {
        match &formula.kind {
            Kind::Apply(call) => self.call(call),
            _ => self.within_formula(formula),
        }
    }

    fn array(&mut self, array: &Array) {
        match array {
            Array::Call(call, _) => self.call(call),
            _ => self.within_array(array),
        }
    }

    fn place(&mut self, place: &Place) {
        if let Root::Parameter(number) = place.root {
            let mut field = place.clone();
            field.steps.truncate(place.steps.iter().take_while(|step| is_field(step)).count());
            match &mut self.0[number] {
                known if field.steps.is_empty() => *known = None,
                Some(known) if !known.contains(&field) => known.push(field),
                _ => {}
            }
        }
        self.within_place(place);
    }
}
