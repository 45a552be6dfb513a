//! Writes `ln(1 + exp(u))` as one function. In two, it overflows past 709, where it is all but `u`, and a run that
//! meets that wall cannot leave it.

use crate::model::visit::Rewriter;
use crate::model::{Formula, Function, Kind};
use crate::syntax::Operator;

pub struct Softplus;

impl Rewriter for Softplus {
    fn formula(&mut self, formula: &mut Formula) {
        self.within_formula(formula);
        let power = argument(formula, "ln_1p").or_else(|| beside_one(argument(formula, "ln")?));
        let exponent = power.and_then(|power| argument(power, "exp"));
        if let Some(exponent) = exponent.filter(|exponent| exponent.reads.variables) {
            formula.kind = Kind::Call(Function::BuiltIn("__softplus"), vec![exponent.clone()]);
        }
    }
}

/// That of a call of this function.
fn argument<'a>(formula: &'a Formula, function: &str) -> Option<&'a Formula> {
    match &formula.kind {
        Kind::Call(Function::BuiltIn(name), arguments) if *name == function => arguments.first(),
        _ => None,
    }
}

/// The other term of a sum with 1.
fn beside_one(sum: &Formula) -> Option<&Formula> {
    let Kind::Chain(links) = &sum.kind else { return None };
    let [(Operator::Add, a), (Operator::Add, b)] = &links[..] else { return None };
    [(a, b), (b, a)].into_iter().find(|(one, _)| one.literal == Some(1.0)).map(|(_, other)| other)
}
