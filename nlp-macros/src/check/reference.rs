//! Resolves a name with its indices.

use proc_macro2::Ident;
use quote::ToTokens;

use super::formula::{self, Context, Role};
use super::scope::{Meaning, Scope};
use super::{data, shape};
use crate::diagnostics::{mistake, Parsed};
use crate::model::{
    Clause, Code, Declared, Dimension, Formula, Kind, Length, Model, Place, Range, Root, Shape, Variable,
};
use crate::syntax::{self, spelling, Expr};

/// `a[i][j]` taken apart.
struct Reference<'e> {
    whole: &'e Expr,
    base: &'e Expr,
    indices: Vec<&'e Expr>,
    context: Context,
}

impl<'e> Reference<'e> {
    fn new(whole: &'e Expr, context: Context) -> Self {
        let (mut base, mut indices) = (whole, Vec::new());
        while let syntax::Kind::Index(inner, index) = &base.kind {
            indices.insert(0, &**index);
            base = inner;
        }
        Self { whole, base, indices, context }
    }

    /// Allows `rank` indices or, where an array may stand, up to `spare` fewer.
    fn check_rank(&self, name: &Ident, rank: usize, spare: usize) -> Parsed<()> {
        let (found, spare) = (self.indices.len(), if self.context.is_number { 0 } else { spare });
        let message = match rank {
            _ if found <= rank && found + spare >= rank => return Ok(()),
            0 => format!("`{name}` is one number and takes no index; write `{name}`"),
            1 => format!("`{name}` takes 1 index, not {found}; write `{}`", example(name, rank)),
            _ => format!("`{name}` takes {rank} indices, not {found}; write `{}`", example(name, rank)),
        };
        mistake(self.whole.extent, message)
    }

    fn refuse_pairs(&self, name: &Ident, rank: usize, indices: &[&Expr]) -> Parsed<()> {
        if indices.iter().any(|index| matches!(index.kind, syntax::Kind::Tuple(_))) {
            let message = format!("`{name}` is no nalgebra matrix; write `{}`", example(name, rank));
            return mistake(self.whole.extent, message);
        }
        Ok(())
    }
}

fn example(name: &Ident, rank: usize) -> String {
    format!("{name}{}", ["[i]", "[j]", "[k]"].iter().cycle().take(rank).copied().collect::<String>())
}

/// The letter and the number of a name that needs no `var`.
fn implicit_name(name: &str) -> Option<(char, Option<u64>)> {
    let letter = name.chars().next().filter(|letter| matches!(letter, 'x' | 'y' | 'z'))?;
    let digits = &name[1..];
    Some((letter, if digits.is_empty() { None } else { Some(digits.parse().ok()?) }))
}

fn is_capitalised(name: &str) -> bool {
    name.chars().any(char::is_uppercase) && !name.chars().any(char::is_lowercase)
}

pub fn check(scope: &mut Scope<'_>, expr: &Expr, context: Context) -> Parsed<Formula> {
    let reference = Reference::new(expr, context);
    let name = match &reference.base.kind {
        syntax::Kind::Name(name) => name,
        syntax::Kind::Path(path) => return rooted(scope, &reference, Root::Constant(Code(path.clone()))),
        _ => {
            let base = formula::check(scope, reference.base, context.operand());
            return indexed(scope, base, &reference.indices);
        }
    };
    let formula = match scope.meaning(name) {
        None => return undeclared(scope, name, &reference),
        Some(Meaning::Parameter(number)) => {
            return declared_data(scope, name, &reference, Root::Parameter(number))
        }
        Some(Meaning::Plain(number)) => return declared_data(scope, name, &reference, Root::Plain(number)),
        Some(Meaning::Item(item)) => return rooted(scope, &reference, Root::Item(item)),
        Some(Meaning::Index(index)) => reference.check_rank(name, 0, 0).map(|()| Formula::index(index))?,
        Some(Meaning::Variable(_)) if context.fixed_role().is_some() => {
            return unknown_before_solving(name, "is a variable", context);
        }
        Some(Meaning::Variable(number)) => variable(scope, number, name, &reference)?,
        Some(Meaning::Let(number)) => member(scope, number, name, &reference)?,
    };
    if formula.reads.variables && context.fixed_role().is_some() {
        return unknown_before_solving(name, "depends on a variable", context);
    }
    Ok(formula)
}

/// Data or an array with further indices.
fn indexed(scope: &mut Scope<'_>, mut base: Formula, indices: &[&Expr]) -> Parsed<Formula> {
    for index in indices {
        base = match data::as_place(&base) {
            _ if data::is_placeholder(&base) => base,
            Some(place) => {
                let place = data::indexed(scope, place, index);
                data::formula(scope, place)
            }
            None if base.shape == Shape::Number => {
                return mistake(index.extent, "a number takes no index; remove it")
            }
            None => {
                let position = integer(scope, index)?;
                if let Shape::Array(Length::Literal(length)) = base.shape {
                    check_literal_index(
                        "this array",
                        &Range::up_to(0, Formula::integer(length)),
                        &position,
                        index,
                    )?;
                }
                Formula::new(Kind::Entry(Box::new([base, position])))
            }
        };
    }
    Ok(base)
}

fn integer(scope: &mut Scope<'_>, index: &Expr) -> Parsed<Formula> {
    if matches!(index.kind, syntax::Kind::Range { .. }) {
        return mistake(
            index.extent,
            "only data is sliced; write a `for` over these indices, or a list `[a, b]`",
        );
    }
    Ok(formula::check(scope, index, Context::integer("an index")))
}

fn key(scope: &mut Scope<'_>, index: &Expr) -> Formula {
    Formula::new(Kind::Key(Box::new(data::key(scope, index))))
}

fn rooted(scope: &mut Scope<'_>, reference: &Reference<'_>, root: Root) -> Parsed<Formula> {
    let base = data::formula(scope, Place::new(root, reference.base.extent.last));
    indexed(scope, base, &reference.indices)
}

fn declared_data(
    scope: &mut Scope<'_>,
    name: &Ident,
    reference: &Reference<'_>,
    root: Root,
) -> Parsed<Formula> {
    let ty = shape::declared_type(scope, &root);
    let is_sliced = reference.indices.iter().any(|index| matches!(index.kind, syntax::Kind::Range { .. }));
    if let Some(rank) = ty.and_then(|ty| ty.axes.as_ref()).map(Vec::len).filter(|_| !is_sliced) {
        reference.refuse_pairs(name, rank, &reference.indices)?;
        reference.check_rank(name, rank, rank)?;
    }
    if let (true, Role::Integer(role)) = (ty.is_some_and(|ty| ty.is_f64), reference.context.role) {
        scope.doubt(name);
        let message =
            format!("{role} is an integer, but `{name}` is an `f64`; declare it as `{name}: usize`");
        return mistake(reference.whole.extent, message);
    }
    rooted(scope, reference, root)
}

fn variable(
    scope: &mut Scope<'_>,
    number: usize,
    name: &Ident,
    reference: &Reference<'_>,
) -> Parsed<Formula> {
    scope.model.variables[number].is_used = true;
    let rank = scope.model.variables[number].dimensions.len();
    let has_keys = scope.model.variables[number].dimensions.iter().any(|axis| axis.range().is_none());
    reference.refuse_pairs(name, rank, if has_keys { &[] } else { &reference.indices })?;
    // The size of an implicit array is known only at the end.
    reference.check_rank(name, rank, usize::from(!scope.has_implicit_variables()))?;
    let mut indices = Vec::new();
    for (axis, written) in reference.indices.iter().enumerate() {
        if scope.model.variables[number].dimensions[axis].range().is_none() {
            indices.push(key(scope, written));
            continue;
        }
        let index = integer(scope, written)?;
        if scope.has_implicit_variables() {
            widen(scope, name, (number, axis), &index, written)?;
        }
        if let Some(range) = scope.model.variables[number].dimensions[axis].range() {
            check_literal_index(&format!("`{name}`"), range, &index, written)?;
        }
        indices.push(index);
    }
    let left = scope.model.variables[number].dimensions.get(indices.len());
    let shape = left
        .map_or(Shape::Number, |axis| Shape::Array(axis.range().map_or(Length::Varying, shape::of_range)));
    Ok(Formula::new(Kind::Variable(number, indices)).with_shape(shape))
}

/// Makes an implicit array large enough for this index.
fn widen(
    scope: &mut Scope<'_>,
    name: &Ident,
    (number, axis): (usize, usize),
    index: &Formula,
    written: &Expr,
) -> Parsed<()> {
    let Some(index) = index.literal_index() else {
        scope.doubt(name);
        let message =
            format!("without `var`, an index is a literal; declare the size, as in `var {name}[n];`");
        return mistake(written.extent, message);
    };
    if let Dimension::Size(range) = &mut scope.model.variables[number].dimensions[axis] {
        range.end = Formula::integer(range.end.literal_index().unwrap_or(0).max(index.saturating_add(1)));
    }
    Ok(())
}

fn member(scope: &mut Scope<'_>, number: usize, name: &Ident, reference: &Reference<'_>) -> Parsed<Formula> {
    let is_open = scope.read_let(number);
    let definition = &scope.model.lets[number];
    let (rank, is_keyed, shape) =
        (definition.indices.len(), definition.is_keyed(), definition.value.shape.clone());
    let (own, further) = reference.indices.split_at(rank.min(reference.indices.len()));
    if own.len() < rank || shape == Shape::Number {
        let is_array =
            !is_open && !definition.value.is_array() && (rank == 1 || definition.last_range().is_some());
        reference.check_rank(name, rank, usize::from(is_array))?;
    }
    reference.refuse_pairs(name, rank, if is_keyed { &[] } else { own })?;
    let check = |index: &&Expr| if is_keyed { Ok(key(scope, index)) } else { integer(scope, index) };
    let indices = own.iter().map(check).collect::<Parsed<Vec<Formula>>>()?;
    let definition = &scope.model.lets[number];
    for clause in &definition.clauses {
        let Clause::Range(range) = clause else { continue };
        if let Some(axis) =
            definition.indices[..own.len()].iter().position(|index| index.kind == Kind::Index(range.index))
        {
            check_literal_index(&format!("`{name}`"), range, &indices[axis], own[axis])?;
        }
    }
    let row = || Shape::Array(definition.last_range().map_or(Length::Varying, shape::of_range));
    let shape = if own.len() < rank { row() } else { shape };
    let member =
        Formula::new(Kind::Let(number, indices)).with_reads(definition.value.reads).with_shape(shape);
    indexed(scope, member, further)
}

fn undeclared(scope: &mut Scope<'_>, name: &Ident, reference: &Reference<'_>) -> Parsed<Formula> {
    let written = spelling(name);
    if scope.is_misplaced(name) {
        return scope.unknown(name);
    }
    if let Some(kind) = match written.as_str() {
        "pi" => Some(Kind::Pi),
        "inf" => Some(Kind::Number { value: f64::INFINITY, integer: None }),
        _ => None,
    } {
        reference.check_rank(name, 0, 0)?;
        return match reference.context.role {
            Role::Integer(role) => mistake(name.span(), format!("{role} is an integer; `{name}` is none")),
            _ => Ok(Formula::new(kind)),
        };
    }
    if is_capitalised(&written) || written == "None" {
        return rooted(scope, reference, Root::Constant(Code(name.to_token_stream())));
    }
    if !scope.has_implicit_variables() || implicit_name(&written).is_none() {
        return scope.unknown(name);
    }
    let dimension = |_| Dimension::Size(Range::up_to(scope.new_index("_"), Formula::integer(1)));
    let dimensions = (0..reference.indices.len()).map(dimension).collect();
    scope.declare(name, Meaning::Variable(scope.model.variables.len()));
    let variable =
        Variable { name: name.clone(), dimensions, lower: None, upper: None, start: None, is_used: true };
    scope.model.variables.push(variable);
    check(scope, reference.whole, reference.context)
}

/// By letter, then by number.
pub fn order_implicit_variables(model: &mut Model) {
    let mut numbers: Vec<usize> = (0..model.variables.len()).collect();
    numbers.sort_by_cached_key(|&number| implicit_name(&spelling(&model.variables[number].name)));
    model.order.splice(..0, numbers.into_iter().map(Declared::Variable));
}

fn unknown_before_solving<T>(name: &Ident, cause: &str, context: Context) -> Parsed<T> {
    let role = context.fixed_role().unwrap_or_default();
    let advice = match role {
        "a bound" => "write this bound as a constraint after `s.t.`",
        "the `if` of a `for`" => "use `if c { a } else { b }` in the formula",
        "what a `for` runs over" => "run over its indices, as in `for i in 0..n`",
        _ => "use numbers and parameters",
    };
    mistake(name.span(), format!("`{name}` {cause}, but {role} is fixed before solving; {advice}"))
}

fn check_literal_index(owner: &str, range: &Range, index: &Formula, written: &Expr) -> Parsed<()> {
    let (Some(index), Some(first)) = (index.literal_index(), range.first.literal_index()) else {
        return Ok(());
    };
    let advice = match range.literal() {
        Some((_, 0)) => "it has no entries".to_owned(),
        Some((_, length)) if index < first || index.abs_diff(first) >= length as u64 => {
            format!("write an index from {first} to {}", first + (length - 1))
        }
        None if index < first => format!("its indices start at {first}"),
        _ => return Ok(()),
    };
    mistake(written.extent, format!("the index {index} is out of range for {owner}; {advice}"))
}
