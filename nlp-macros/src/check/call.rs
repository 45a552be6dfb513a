//! Checks calls of functions and methods.

use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;

use super::formula::{self, Context, Role};
use super::scope::{placeholder, Scope};
use super::{data, shape};
use crate::diagnostics::{mistake, nearest, Extent, Parsed};
use crate::model::{
    visit, Argument, Code, Formula, Function, Kind, Length, Located, Passed, Place, Reads, Reduction, Root,
    Shape, Step,
};
use crate::syntax::{self, spelling, Expr, Operator};

/// The language's functions. The list is closed: a new name would hide a user's own function.
const UNARY: [&str; 21] = [
    "sqrt", "cbrt", "exp", "exp_m1", "ln", "ln_1p", "log2", "log10", "sin", "cos", "tan", "asin", "acos",
    "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs",
];
const BINARY: [&str; 4] = ["atan2", "hypot", "min", "max"];
/// With their numbers of arguments, the receiver included.
const ONLY_METHODS: [(&str, usize); 6] =
    [("powi", 2), ("powf", 2), ("recip", 1), ("to_radians", 1), ("to_degrees", 1), ("clamp", 3)];
const REDUCTIONS: [(&str, Reduction); 5] = [
    ("sum", Reduction::Sum),
    ("dot", Reduction::Dot),
    ("norm", Reduction::Norm),
    ("norm_squared", Reduction::NormSquared),
    ("len", Reduction::Length),
];

/// The name of the method of `Real`, and its number of arguments.
fn built_in(name: &str) -> Option<(&'static str, usize)> {
    let name = if name == "log" { "ln" } else { name };
    let find = |list: &[&'static str], arity: usize| {
        list.iter().find(|&&known| known == name).map(|&known| (known, arity))
    };
    find(&UNARY, 1).or(find(&BINARY, 2))
}

pub fn function(
    scope: &mut Scope<'_>,
    callee: &Expr,
    arguments: &[Expr],
    context: Context,
) -> Parsed<Formula> {
    let path = match &callee.kind {
        syntax::Kind::Path(path) => path.clone(),
        syntax::Kind::Name(name) => {
            if let Some(function) = built_in(&spelling(name)) {
                check_arity(name, function.1, arguments.len(), false)?;
                return built_in_call(scope, name, function.0, arguments.iter(), context);
            }
            if scope.meaning(name).is_some() {
                let message = format!(
                    "`{name}` is no function; to multiply, write `{name}*(...)`, and to index, `{name}[...]`"
                );
                return mistake(name.span(), message);
            }
            name.to_token_stream()
        }
        _ => return Ok(placeholder()),
    };
    let arguments = all_arguments(scope, arguments, context)?;
    let numbers = arguments.iter().map(|argument| match argument {
        Argument { passed: Passed::Formula(number), is_borrowed: false } if fits_a_kernel(scope, number) => {
            Some(number.clone())
        }
        _ => None,
    });
    let called = match numbers.collect::<Option<Vec<Formula>>>() {
        Some(numbers) => {
            Formula::new(Kind::Call(Function::User(Code(path), Located(callee.extent.last)), numbers))
        }
        None => applied(scope, Place::new(Root::Call(Code(path), arguments), callee.extent.last)),
    };
    scope.model.runs_code |= !called.reads.variables;
    Ok(called.with_shape(Shape::Open))
}

/// A kernel holds real numbers, and cannot refuse one that the function takes as an integer and that is none.
fn fits_a_kernel(scope: &Scope<'_>, argument: &Formula) -> bool {
    let is_real = |part: &Formula| match &part.kind {
        Kind::Number { integer, .. } => integer.is_none(),
        Kind::Call(Function::BuiltIn(name), _) => !matches!(*name, "min" | "max" | "abs"),
        Kind::Let(number, _) => {
            scope.model.lets[*number].value.literal_index().is_none()
                && fits_a_kernel(scope, &scope.model.lets[*number].value)
        }
        Kind::Data(place) => {
            shape::declared_type(scope, &place.root).is_some_and(|ty| ty.holds_f64)
                && shape::axes(scope, place).is_some()
        }
        kind => *kind == Kind::Pi,
    };
    let is_recurrent =
        |part: &Formula| matches!(part.kind, Kind::Let(number, _) if scope.model.lets[number].is_recurrent);
    if argument.literal_index().is_some_and(|whole| (0..=i64::from(i8::MAX)).contains(&whole)) {
        return true;
    }
    !argument.is_array()
        && (argument.reads.variables
            || (!visit::any(argument, &is_recurrent) && visit::any(argument, &is_real)))
}

fn applied(scope: &mut Scope<'_>, call: Place) -> Formula {
    let reads = Reads::of_call(&call);
    scope.model.has_calls |= reads.variables;
    scope.model.runs_code |= !reads.variables;
    if reads == Reads::default() {
        data::formula(scope, call)
    } else {
        Formula::new(Kind::Apply(call)).with_shape(Shape::Open)
    }
}

fn all_arguments(scope: &mut Scope<'_>, written: &[Expr], context: Context) -> Parsed<Vec<Argument>> {
    written.iter().map(|expr| argument(scope, expr, context.operand())).collect()
}

fn argument(scope: &mut Scope<'_>, written: &Expr, context: Context) -> Parsed<Argument> {
    let (expr, is_borrowed) = match &written.kind {
        syntax::Kind::Borrow(inner) => (&**inner, true),
        _ => (written, false),
    };
    if let syntax::Kind::Tuple(parts) = &expr.kind {
        let parts = all_arguments(scope, parts, Context::data("a tuple"))?;
        return Ok(Argument { passed: Passed::Tuple(parts), is_borrowed });
    }
    let formula = formula::check(scope, expr, context);
    let passed = match (&formula.kind, &formula.shape) {
        (Kind::Data(place), shape) if *shape != Shape::Number => Passed::Data(place.clone()),
        (_, Shape::Matrix) => return mistake(expr.extent, shape::MATRIX_ALONE),
        (_, Shape::Array(Length::Varying)) if !is_borrowed => {
            let message = "this array's length comes from data, so it goes as a slice; write `&` before it, and take `&[T]`";
            return mistake(expr.extent, message);
        }
        (_, Shape::Number) if is_borrowed && formula.reads.variables => {
            return mistake(written.extent, "a number goes as it is; remove the `&`");
        }
        // Only the function knows what a call on data returns.
        (_, Shape::Open) if formula.reads == Reads::default() || is_borrowed => {
            data::as_place(&formula).map_or(Passed::Formula(formula), Passed::Data)
        }
        _ => Passed::Formula(formula),
    };
    Ok(Argument { passed, is_borrowed })
}

pub fn method(
    scope: &mut Scope<'_>,
    receiver: &Expr,
    (name, generics): (&Ident, &TokenStream),
    arguments: &[Expr],
    context: Context,
) -> Parsed<Formula> {
    let written = spelling(name);
    let function = built_in(&written).or(ONLY_METHODS.into_iter().find(|(known, _)| *known == written));
    if let Some((function, _)) = function.filter(|(_, arity)| *arity == arguments.len() + 1) {
        return built_in_call(scope, name, function, std::iter::once(receiver).chain(arguments), context);
    }
    let owner = match &receiver.kind {
        syntax::Kind::List(_, group) if !REDUCTIONS.iter().any(|(known, _)| *known == written) => {
            let list = data::list(scope, group);
            data::formula(scope, list)
        }
        // The length of a variable is known before solving.
        _ => formula::check(scope, receiver, if written == "len" { Context::ANY } else { context.operand() }),
    };
    if data::is_placeholder(&owner) {
        return Ok(owner);
    }
    let place = data::as_place(&owner);
    let reduction = REDUCTIONS.into_iter().find(|(known, _)| *known == written && generics.is_empty());
    let is_rust = |reduction: Reduction| match (reduction, arguments) {
        (Reduction::Length, _) | (Reduction::Dot, [Expr { kind: syntax::Kind::Borrow(_), .. }])
            if owner.shape == Shape::Open =>
        {
            place.is_some()
        }
        (Reduction::Length, _) => place.is_some(),
        (Reduction::Dot, _) => false,
        _ => place.is_some() && !owner.is_array(),
    };
    if let Some((_, reduction)) = reduction.filter(|&(_, reduction)| !is_rust(reduction)) {
        return reduced(scope, (owner, receiver.extent), (name, reduction), arguments, context);
    }
    let is_number = owner.shape == Shape::Number;
    match (data::as_receiver(&owner, name.span()), function) {
        (place, Some((_, arity))) if place.is_none() || (is_number && written != "log") => {
            check_arity(name, arity, arguments.len() + 1, true).map(|()| placeholder())
        }
        (Some(place), _) => {
            let step =
                Step::Method(name.clone(), Code(generics.clone()), all_arguments(scope, arguments, context)?);
            let call = data::extended(place, step);
            let is_size = ["len", "nrows", "ncols"].contains(&written.as_str()) && arguments.is_empty();
            Ok(if is_size { data::formula(scope, call) } else { applied(scope, call) })
        }
        (None, _) => unknown_method(name),
    }
}

fn unknown_method(name: &Ident) -> Parsed<Formula> {
    let methods = ONLY_METHODS.map(|(name, _)| name).into_iter().chain(REDUCTIONS.map(|(name, _)| name));
    let advice = match nearest(&spelling(name), UNARY.into_iter().chain(BINARY).chain(methods)) {
        Some(known) => format!("did you mean `{known}`?"),
        None => format!("only data has Rust's methods; call a function of your own as `{name}(...)`"),
    };
    mistake(name.span(), format!("a formula has no method `{name}`; {advice}"))
}

fn reduced(
    scope: &mut Scope<'_>,
    (owner, at): (Formula, Extent),
    (name, reduction): (&Ident, Reduction),
    arguments: &[Expr],
    context: Context,
) -> Parsed<Formula> {
    check_arity(name, 1 + usize::from(reduction == Reduction::Dot), 1 + arguments.len(), true)?;
    if let (Role::Integer(role), Reduction::Norm) = (context.role, reduction) {
        return mistake(name.span(), format!("{role} is an integer, so it cannot use `{name}`"));
    }
    let others = arguments.iter().map(|other| {
        let other = if let syntax::Kind::Borrow(inner) = &other.kind { inner } else { other };
        (formula::check(scope, other, context.operand()), other.extent)
    });
    let (arrays, extents): (Vec<Formula>, Vec<Extent>) = [(owner, at)].into_iter().chain(others).unzip();
    for (array, &at) in arrays.iter().zip(&extents) {
        match array.shape {
            Shape::Number => return mistake(at, format!("`{name}` takes an array, but this is one number")),
            Shape::Matrix => return mistake(at, shape::MATRIX_ALONE),
            _ => {}
        }
    }
    match shape::common_length(arrays.iter(), at.to(extents[extents.len() - 1]))? {
        Some(Length::Literal(length)) if reduction == Reduction::Length => Ok(Formula::integer(length)),
        _ if reduction == Reduction::Length
            && arrays[0].reads.variables
            && !matches!(arrays[0].kind, Kind::Variable(..)) =>
        {
            mistake(at, "the length of a formula is not known here; ask for that of a variable or of data")
        }
        _ => Ok(Formula::new(Kind::Reduce(reduction, arrays))),
    }
}

fn built_in_call<'e>(
    scope: &mut Scope<'_>,
    name: &Ident,
    function: &'static str,
    arguments: impl Iterator<Item = &'e Expr>,
    context: Context,
) -> Parsed<Formula> {
    if let (Role::Integer(role), false) =
        (context.role, matches!(function, "min" | "max" | "abs" | "clamp" | "powi" | "powf"))
    {
        let message =
            format!("{role} is an integer, so it cannot use `{name}`; cast the result with `as usize`");
        return mistake(name.span(), message);
    }
    let mistakes = scope.diagnostics.count();
    let mut arguments: Vec<Formula> =
        arguments.map(|argument| formula::argument(scope, argument, context)).collect();
    if scope.diagnostics.count() > mistakes {
        return Ok(placeholder());
    }
    let call = |name: &'static str, arguments: Vec<Formula>| {
        Formula::new(Kind::Call(Function::BuiltIn(name), arguments))
    };
    let real = |value: f64| Formula::new(Kind::Number { value, integer: None });
    Ok(match function {
        "powi" | "powf" => {
            Formula::new(Kind::Power(Box::new(arguments.remove(0)), Box::new(arguments.remove(0))))
        }
        "to_radians" => Formula::pair(
            arguments.remove(0),
            Operator::Multiply,
            Formula::pair(Formula::new(Kind::Pi), Operator::Divide, real(180.0)),
        ),
        "to_degrees" => Formula::pair(
            arguments.remove(0),
            Operator::Multiply,
            Formula::pair(real(180.0), Operator::Divide, Formula::new(Kind::Pi)),
        ),
        "clamp" => {
            let upper = arguments.remove(2);
            call("min", vec![call("max", arguments), upper])
        }
        _ => call(function, arguments),
    })
}

fn check_arity(name: &Ident, arity: usize, found: usize, is_method: bool) -> Parsed<()> {
    if found == arity {
        return Ok(());
    }
    let example = match (is_method, arity) {
        (true, 2) if found == 1 && (name == "max" || name == "min") => {
            format!("a.{name}(b)`, or `{name}(a[i] for i in 0..n)")
        }
        (true, _) => format!("a.{name}({})", ["b", "c"][..arity - 1].join(", ")),
        (false, _) => format!("{name}({})", ["a", "b"][..arity].join(", ")),
    };
    let (takes, found) = (arity - usize::from(is_method), found - usize::from(is_method));
    let plural = if takes == 1 { "" } else { "s" };
    mistake(name.span(), format!("`{name}` takes {takes} argument{plural}, not {found}; write `{example}`"))
}
