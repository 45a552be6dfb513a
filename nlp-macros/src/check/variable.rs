//! Checks `var`.

use super::formula::{self, Context};
use super::scope::{Meaning, Scope};
use super::{clause, data, shape};
use crate::diagnostics::{mistake, Parsed};
use crate::model::{self, visit, Declared, Dimension, Place, Range, Root, Shape, Values, Variable};
use crate::syntax::{self, Expr, Kind, Loop};

pub fn line(scope: &mut Scope<'_>, line: &syntax::Variables) {
    let mistakes = scope.diagnostics.count();
    for (name, written) in &line.names {
        // An array is rectangular: its ranges do not see each other's indices, but its bounds do.
        let (mut dimensions, mut indices) = (Vec::new(), Vec::new());
        for written in written {
            dimensions.push(dimension(scope, written));
            indices.extend(scope.leave(0));
        }
        let number = scope.model.variables.len();
        scope.declare(name, Meaning::Variable(number));
        scope.model.order.push(Declared::Variable(number));
        let name = name.clone();
        scope.model.variables.push(Variable {
            name,
            dimensions,
            lower: None,
            upper: None,
            start: None,
            is_used: false,
        });
        // The names share their bounds, and must not repeat the errors in them.
        if scope.diagnostics.count() == mistakes {
            scope.reenter(indices);
            bounds_and_start(scope, number, line);
            scope.leave(0);
        }
    }
}

fn dimension(scope: &mut Scope<'_>, written: &syntax::Dimension) -> Dimension {
    match written {
        syntax::Dimension::Indexed(Loop::Range(range)) => Dimension::Range(clause::range(scope, range)),
        syntax::Dimension::Indexed(Loop::Items(items)) => Dimension::Keys(clause::items(scope, items)),
        syntax::Dimension::Size(size) => {
            let end = formula::check(scope, size, Context::integer("a size"));
            if let Some(literal @ ..0) = end.literal_index() {
                scope.diagnostics.report(size.extent, format!("a size cannot be {literal}; write 0 or more"));
            }
            Dimension::Size(Range::up_to(scope.new_index("_"), end))
        }
    }
}

fn bounds_and_start(scope: &mut Scope<'_>, number: usize, line: &syntax::Variables) {
    let mut check = |expr: &Option<Expr>, role: &'static str| {
        let checked = values(scope, number, expr.as_ref()?, role);
        scope.diagnostics.accept(checked)
    };
    let (lower, upper, start) =
        (check(&line.lower, "a bound"), check(&line.upper, "a bound"), check(&line.start, "a start"));
    if let (Some(low), Some(high), Some(first), Some(last)) = (&lower, &upper, &line.lower, &line.upper) {
        if let Some((low, high)) = crossed(low, high) {
            let message =
                format!("these bounds are crossed, since {low} is above {high}; write the lower one first");
            scope.diagnostics.report(first.extent.to(last.extent), message);
        }
    }
    let variable = &mut scope.model.variables[number];
    (variable.lower, variable.upper, variable.start) = (lower, upper, start);
}

fn values(scope: &mut Scope<'_>, variable: usize, expr: &Expr, role: &'static str) -> Parsed<Values> {
    if matches!(expr.kind, Kind::List(..)) {
        return listed(scope, variable, expr, role);
    }
    let rank = scope.model.variables[variable].dimensions.len();
    let may_be_whole = rank > 0
        && matches!(
            expr.kind,
            Kind::Name(_) | Kind::Path(_) | Kind::Index(..) | Kind::Field(..) | Kind::Method { .. }
        );
    let value = formula::check(scope, expr, Context { is_number: !may_be_whole, ..Context::data(role) });
    let Variable { name, dimensions, .. } = &scope.model.variables[variable];
    let is_index = |part: &model::Formula| matches!(part.kind, model::Kind::Index(index) if dimensions.iter().any(|axis| axis.index() == index));
    let differs = visit::any(&value, &is_index)
        || visit::any_place(&value, &|place: &Place| matches!(place.root, Root::Item(_)));
    match (&value.kind, &value.shape) {
        (model::Kind::Data(place), _) if rank > 0 && shape::axes(scope, place).is_some_and(|axes| axes.len() == rank) => {
            Ok(Values::Whole(place.clone()))
        }
        (model::Kind::Data(place), Shape::Array(_)) if rank == 1 => Ok(Values::Whole(place.clone())),
        (model::Kind::Data(place), Shape::Open | Shape::Matrix) if rank <= 2 && !differs && shape::axes(scope, place).is_none() => {
            data::may_be_number(place, expr).map(|()| Values::Open(place.clone()))
        }
        (_, Shape::Number | Shape::Open) => Ok(Values::Each(value.with_shape(Shape::Number))),
        _ => mistake(
            expr.extent,
            format!("{role} is one number, or data of the shape of `{name}`; name the indices, as in `var {name}[i in 0..n]`, and index this"),
        ),
    }
}

fn listed(scope: &mut Scope<'_>, variable: usize, expr: &Expr, role: &'static str) -> Parsed<Values> {
    let variable = &scope.model.variables[variable];
    let (mut level, mut lengths) = (vec![expr], Vec::new());
    for axis in 0..variable.dimensions.len() {
        let (entries, length) = list_level(variable, axis, &level)?;
        level = entries;
        lengths.push(length);
    }
    if let Some(list) = level.iter().find(|entry| matches!(entry.kind, Kind::List(..))) {
        return mistake(
            list.extent,
            format!("`{}` has no index for this list; write one number", variable.name),
        );
    }
    // A list is computed once, outside the variable's indices.
    let indices = scope.leave(0);
    let entries = level.into_iter().map(|entry| formula::check(scope, entry, Context::data(role))).collect();
    scope.reenter(indices);
    Ok(Values::Listed(entries, lengths))
}

/// The entries of all the lists at one level of a nested list, and their common length.
fn list_level<'e>(variable: &Variable, axis: usize, lists: &[&'e Expr]) -> Parsed<(Vec<&'e Expr>, usize)> {
    let name = &variable.name;
    let mut length = variable.dimensions[axis].literal().map(|(_, length)| length as usize);
    let mut entries = Vec::new();
    for list in lists {
        let Kind::List(inner, _) = &list.kind else {
            let message = format!("`{name}` has more indices; write a list here, as in `[[1, 2], [3, 4]]`");
            return mistake(list.extent, message);
        };
        let (expected, found) = (*length.get_or_insert(inner.len()), inner.len());
        if found != expected {
            let message =
                format!("this list has {found} entries, but `{name}` needs {expected}; give one for each");
            return mistake(list.extent, message);
        }
        entries.extend(inner);
    }
    Ok((entries, length.unwrap_or(0)))
}

/// A pair of literal bounds in the wrong order.
fn crossed(lower: &Values, upper: &Values) -> Option<(f64, f64)> {
    let at = |values: &Values, k: usize| match values {
        Values::Each(formula) => formula.literal,
        Values::Listed(entries, _) => entries.get(k)?.literal,
        Values::Whole(_) | Values::Open(_) => None,
    };
    let length = |values: &Values| if let Values::Listed(entries, _) = values { entries.len() } else { 1 };
    (0..length(lower).max(length(upper)))
        .filter_map(|k| at(lower, k).zip(at(upper, k)))
        .find(|(low, high)| low > high)
}
