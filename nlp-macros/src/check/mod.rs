//! Resolves names, finds shapes, and refuses what parses but makes no sense.

mod call;
mod clause;
mod data;
mod definition;
mod formula;
mod reference;
mod scope;
mod shape;
mod statement;
mod variable;

use proc_macro2::Span;

use self::formula::Context;
use self::scope::{Meaning, Scope};
use crate::diagnostics::Diagnostics;
use crate::model::{Declared, Model};
use crate::syntax::{Declaration, Source, Statement};

pub fn model(source: &Source, diagnostics: &mut Diagnostics) -> Model {
    let mut scope = Scope::new(source, diagnostics);
    declarations(&mut scope, &source.declarations);
    if let Some(objective) = &source.objective {
        scope.model.maximize = objective.maximize;
        scope.model.objective = Some(formula::check(&mut scope, &objective.value, Context::OBJECTIVE));
    }
    scope.model.statements = statement::all(&mut scope, &source.statements);
    if scope.has_implicit_variables() {
        reference::order_implicit_variables(&mut scope.model);
    }
    if scope.diagnostics.is_empty() {
        completeness(&mut scope, source);
    }
    scope.model
}

fn declarations(scope: &mut Scope<'_>, declarations: &[Declaration]) {
    // Parameters are the struct's fields, so they are known everywhere.
    for declaration in declarations {
        if let Declaration::Parameter(parameter) = declaration {
            scope.declare(&parameter.name, Meaning::Parameter(scope.model.parameters.len()));
            scope.model.parameters.push(parameter.clone());
        }
    }
    for declaration in declarations {
        match declaration {
            Declaration::Parameter(_) => {}
            Declaration::Variables(line) => variable::line(scope, line),
            Declaration::Let(written) => {
                let numbers = definition::check(scope, written, Scope::declare);
                scope.model.order.extend(numbers.map(Declared::Let));
            }
            Declaration::Plain(written) => definition::plain(scope, written),
        }
    }
}

fn completeness(scope: &mut Scope<'_>, source: &Source) {
    if scope.model.objective.is_none() && scope.model.constraints().is_empty() {
        let message = "this model has nothing to solve; write an objective, as in `min (x - 1)^2;`, or constraints after `s.t.`";
        scope.diagnostics.report(Span::call_site(), message);
    } else if scope.model.variables.is_empty() {
        let at = match (&source.objective, source.statements.first()) {
            (Some(objective), _) => objective.value.extent,
            (None, Some(Statement::Constraint(constraint))) => constraint.relation.extent,
            _ => Span::call_site().into(),
        };
        scope
            .diagnostics
            .report(at, "this model has no variable; use `x`, `y` or `z`, or declare one with `var`");
    }
}
