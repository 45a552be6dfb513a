//! Resolves a name with its indices.

use proc_macro2::Ident;
use quote::ToTokens;

use super::formula::placeholder;
use super::{Checker, Context, Meaning};
use crate::diagnostics::{mistake, nearest, Parsed};
use crate::model::{Declared, Dimension, Formula, Kind, Place, Range, Root, Variable};
use crate::syntax::{self, spelling, Declaration, Expr, Type};

/// `a[i][j]` taken apart.
struct Reference<'e> {
    whole: &'e Expr,
    base: &'e Expr,
    steps: Vec<&'e [Expr]>,
}

impl<'e> Reference<'e> {
    fn new(whole: &'e Expr) -> Self {
        let (mut base, mut steps) = (whole, Vec::new());
        while let syntax::Kind::Index(inner, step) = &base.kind {
            steps.insert(0, &step[..]);
            base = inner;
        }
        Self { whole, base, steps }
    }

    fn check_rank(&self, name: &Ident, rank: usize) -> Parsed<()> {
        let example =
            format!("{name}{}", ["[i]", "[j]", "[k]"].iter().cycle().take(rank).copied().collect::<String>());
        let message = match (rank, self.steps.len()) {
            _ if self.steps.iter().any(|step| step.len() > 1) => {
                format!("`{name}` is no nalgebra matrix; write `{example}`")
            }
            (rank, found) if rank == found => return Ok(()),
            (0, _) => format!("`{name}` is one number and takes no index; write `{name}`"),
            (1, found) => format!("`{name}` takes 1 index, not {found}; write `{example}`"),
            (rank, found) => format!("`{name}` takes {rank} indices, not {found}; write `{example}`"),
        };
        mistake(self.whole.extent, message)
    }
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

impl Checker<'_> {
    fn meaning(&self, name: &str) -> Option<Meaning> {
        let index =
            self.indices.iter().rev().find(|&&index| self.model.indices[index] == name && name != "_");
        index.map(|&index| Meaning::Index(index)).or(self.names.get(name).copied())
    }

    pub(super) fn is_value(&self, name: &Ident) -> bool {
        self.meaning(&spelling(name)).is_some()
    }

    pub(super) fn reference(&mut self, expr: &Expr, context: Context) -> Parsed<Formula> {
        let reference = Reference::new(expr);
        let name = match &reference.base.kind {
            syntax::Kind::Name(name) => name,
            syntax::Kind::Path(path) => return self.data(&reference, Root::Constant(path.clone()), context),
            _ => {
                return mistake(
                    reference.base.extent,
                    "only a name takes an index; name this with `let` or `param` first",
                )
            }
        };
        let Some(meaning) = self.meaning(&spelling(name)) else {
            return self.undeclared(name, &reference, context);
        };
        let formula = match meaning {
            Meaning::Parameter(number) => return self.data(&reference, Root::Parameter(number), context),
            Meaning::Plain(number) => return self.data(&reference, Root::Plain(number), context),
            Meaning::Index(index) => {
                reference.check_rank(name, 0).map(|()| Formula::new(Kind::Index(index)))?
            }
            Meaning::Variable(_) if matches!(context, Context::Data(_) | Context::Integer(_)) => {
                return unknown_before_solving(name, "is a variable", context);
            }
            Meaning::Variable(number) => self.variable(number, name, &reference)?,
            Meaning::Let(number) => self.member(number, name, &reference)?,
        };
        if formula.reads.variables && matches!(context, Context::Data(_) | Context::Integer(_)) {
            return unknown_before_solving(name, "depends on a variable", context);
        }
        Ok(formula)
    }

    fn indices_of(&mut self, step: &[Expr]) -> Vec<Formula> {
        step.iter().map(|index| self.formula(index, Context::Integer("an index"))).collect()
    }

    fn variable(&mut self, number: usize, name: &Ident, reference: &Reference<'_>) -> Parsed<Formula> {
        self.model.variables[number].is_used = true;
        reference.check_rank(name, self.model.variables[number].dimensions.len())?;
        let indices: Vec<Formula> = reference.steps.iter().flat_map(|step| self.indices_of(step)).collect();
        let is_implicit = !self.source.declares_variables;
        for ((dimension, index), step) in
            self.model.variables[number].dimensions.iter_mut().zip(&indices).zip(&reference.steps)
        {
            let range = &mut dimension.range;
            match (is_implicit, index.literal_index()) {
                (true, Some(index @ 0..)) => {
                    range.end =
                        Formula::integer(range.end.literal_index().unwrap_or(0).max(index.saturating_add(1)))
                }
                (true, None) => {
                    self.names.remove(&spelling(name));
                    self.doubtful.insert(spelling(name));
                    return mistake(
                        step[0].extent,
                        format!(
                            "without `var`, an index is a literal; declare the size, as in `var {name}[n];`"
                        ),
                    );
                }
                _ => check_literal_index(name, range, index, &step[0])?,
            }
        }
        Ok(Formula::new(Kind::Variable(number, indices)))
    }

    fn member(&mut self, number: usize, name: &Ident, reference: &Reference<'_>) -> Parsed<Formula> {
        reference.check_rank(name, self.model.lets[number].indices.len())?;
        let indices: Vec<Formula> = reference.steps.iter().flat_map(|step| self.indices_of(step)).collect();
        let definition = &self.model.lets[number];
        for clause in &definition.clauses {
            let crate::model::Clause::Range(range) = clause else { continue };
            if let Some(axis) = definition.indices.iter().position(|&index| index == range.index) {
                check_literal_index(name, range, &indices[axis], &reference.steps[axis][0])?;
            }
        }
        Ok(Formula { reads: definition.value.reads, ..Formula::new(Kind::Let(number, indices)) })
    }

    pub(super) fn declared_type(&self, place: &Place) -> Option<&Type> {
        self.declaration_of(&place.root).map(|(_, ty)| ty)
    }

    fn declaration_of(&self, root: &Root) -> Option<(&Ident, &Type)> {
        match *root {
            Root::Parameter(number) => {
                Some((&self.model.parameters[number].name, &self.model.parameters[number].ty))
            }
            Root::Plain(number) => {
                Some((&self.model.plain_lets[number].name, &self.model.plain_lets[number].ty))
            }
            Root::Constant(_) => None,
        }
    }

    fn place(&mut self, reference: &Reference<'_>, root: Root) -> Place {
        let steps = reference.steps.iter().map(|step| self.indices_of(step)).collect();
        Place { root, steps, span: reference.base.extent.last }
    }

    fn data(&mut self, reference: &Reference<'_>, root: Root, context: Context) -> Parsed<Formula> {
        let mut is_real_parameter = false;
        if let Some((name, ty)) = self.declaration_of(&root) {
            if let Some(rank) = ty.rank {
                reference.check_rank(name, rank)?;
            }
            if let (true, Context::Integer(role)) = (ty.is_f64, context) {
                let message =
                    format!("{role} is an integer, but `{name}` is an `f64`; declare it as `{name}: usize`");
                let name = spelling(name);
                self.names.remove(&name);
                self.doubtful.insert(name);
                return mistake(reference.whole.extent, message);
            }
            is_real_parameter = ty.is_f64 && matches!(root, Root::Parameter(_));
        }
        let mut formula = Formula::new(Kind::Data(self.place(reference, root)));
        formula.reads.real_parameters = is_real_parameter;
        Ok(formula)
    }

    /// The root of a reference that names data.
    fn data_root(&self, base: &Expr) -> Option<Root> {
        match &base.kind {
            syntax::Kind::Path(path) => Some(Root::Constant(path.clone())),
            syntax::Kind::Name(name) => match self.meaning(&spelling(name)) {
                Some(Meaning::Parameter(number)) => Some(Root::Parameter(number)),
                Some(Meaning::Plain(number)) => Some(Root::Plain(number)),
                None if is_capitalised(&spelling(name)) => Some(Root::Constant(name.to_token_stream())),
                _ => None,
            },
            _ => None,
        }
    }

    /// `expr` as an array of data with this many indices, if its type is spelt as one.
    pub(super) fn whole_array(&mut self, expr: &Expr, rank: usize) -> Option<Place> {
        let reference = Reference::new(expr);
        let root = self.data_root(reference.base)?;
        let (_, ty) = self.declaration_of(&root)?;
        let is_vector = rank == 1 && reference.steps.is_empty() && ty.tokens.to_string().contains("Vector");
        (rank > 0 && (is_vector || ty.rank == Some(rank + reference.steps.len())))
            .then(|| self.place(&reference, root))
    }

    /// `a.len()`, `a.nrows()` or `a.ncols()`.
    pub(super) fn size(&mut self, receiver: &Expr, method: &Ident) -> Parsed<Formula> {
        let reference = Reference::new(receiver);
        if let Some(root) = self.data_root(reference.base) {
            return Ok(Formula::new(Kind::Size(self.place(&reference, root), method.clone())));
        }
        match &reference.base.kind {
            syntax::Kind::Name(name)
                if !self.is_value(name)
                    && (self.source.declares_variables || implicit_name(&spelling(name)).is_none()) =>
            {
                self.unknown(name)
            }
            _ => mistake(
                receiver.extent,
                format!(
                    "only data has a `{method}`; for a variable, repeat the size that it was declared with"
                ),
            ),
        }
    }

    fn undeclared(&mut self, name: &Ident, reference: &Reference<'_>, context: Context) -> Parsed<Formula> {
        let written = spelling(name);
        if self.doubtful.contains(&written) || self.is_declared_below(name) {
            return self.unknown(name);
        }
        if let Some(kind) = match written.as_str() {
            "pi" => Some(Kind::Pi),
            "inf" => Some(Kind::Number { value: f64::INFINITY, integer: None }),
            _ => None,
        } {
            reference.check_rank(name, 0)?;
            return match context {
                Context::Integer(role) => {
                    mistake(name.span(), format!("{role} is an integer; `{name}` is none"))
                }
                _ => Ok(Formula::new(kind)),
            };
        }
        if is_capitalised(&written) {
            return self.data(reference, Root::Constant(name.to_token_stream()), context);
        }
        if self.source.declares_variables || implicit_name(&written).is_none() {
            return self.unknown(name);
        }
        self.declare_implicitly(name, reference.steps.len());
        self.reference(reference.whole, context)
    }

    fn is_declared_below(&self, name: &Ident) -> bool {
        self.source.declarations.iter().any(|declaration| match declaration {
            Declaration::Variables(line) => line.names.iter().any(|(declared, _)| declared == name),
            Declaration::Let(definition) => definition.name == *name,
            Declaration::Plain(plain) => plain.name == *name,
            Declaration::Parameter(_) => false,
        })
    }

    /// Reports an unknown name, once.
    fn unknown(&mut self, name: &Ident) -> Parsed<Formula> {
        let written = spelling(name);
        if !self.doubtful.insert(written.clone()) {
            return Ok(placeholder());
        }
        if self.is_declared_below(name) {
            return mistake(
                name.span(),
                format!(
                    "`{name}` is not declared yet; a declaration reads only those above it, so move it up"
                ),
            );
        }
        let indices = self.indices.iter().map(|&index| self.model.indices[index].as_str());
        let known = self.names.keys().map(String::as_str).chain(indices).chain(["pi", "inf"]);
        let advice = match nearest(&written, known) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!("declare it with `var {name};`, or pass it in with `param {name};`"),
        };
        mistake(name.span(), format!("unknown name `{name}`; {advice}"))
    }

    fn declare_implicitly(&mut self, name: &Ident, rank: usize) {
        let dimension = |_| {
            self.model.indices.push("_".to_owned());
            let (index, first, end) =
                (self.model.indices.len() - 1, Formula::integer(0), Formula::integer(1));
            Dimension { range: Range { index, first, end, inclusive: false }, is_size: true }
        };
        let dimensions = (0..rank).map(dimension).collect();
        self.declare(name, Meaning::Variable(self.model.variables.len()));
        self.model.variables.push(Variable {
            name: name.clone(),
            dimensions,
            lower: None,
            upper: None,
            start: None,
            is_used: true,
        });
    }

    /// By letter, then by number.
    pub(super) fn order_implicit_variables(&mut self) {
        let mut numbers: Vec<usize> = (0..self.model.variables.len()).collect();
        numbers.sort_by_cached_key(|&number| implicit_name(&spelling(&self.model.variables[number].name)));
        self.model.order.splice(..0, numbers.into_iter().map(Declared::Variable));
    }
}

fn unknown_before_solving<T>(name: &Ident, cause: &str, context: Context) -> Parsed<T> {
    let (Context::Data(role) | Context::Integer(role)) = context else {
        return mistake(name.span(), format!("`{name}` {cause}"));
    };
    let advice = match role {
        "a bound" => "write this bound as a constraint after `s.t.`",
        "the `if` of a `for`" => "use `if c { a } else { b }` in the formula",
        _ => "use numbers and parameters",
    };
    mistake(name.span(), format!("`{name}` {cause}, but {role} is fixed before solving; {advice}"))
}

fn check_literal_index(name: &Ident, range: &Range, index: &Formula, written: &Expr) -> Parsed<()> {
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
    mistake(written.extent, format!("the index {index} is out of range for `{name}`; {advice}"))
}
