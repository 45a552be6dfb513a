//! Checks `param`, `var` and `let`.

use proc_macro2::Ident;

use super::{Checker, Context, Meaning};
use crate::diagnostics::{mistake, Extent, Parsed};
use crate::model::{Clause, Declared, Dimension, Formula, Let, Range, Values, Variable};
use crate::syntax::{self, spelling, Declaration, Expr, Kind};

impl Checker<'_> {
    pub(super) fn declarations(&mut self) {
        // Parameters are the struct's fields, so they are known everywhere.
        for declaration in &self.source.declarations {
            if let Declaration::Parameter(parameter) = declaration {
                self.declare(&parameter.name, Meaning::Parameter(self.model.parameters.len()));
                self.model.parameters.push(parameter.clone());
            }
        }
        for declaration in &self.source.declarations {
            match declaration {
                Declaration::Parameter(_) => {}
                Declaration::Variables(line) => self.variables(line),
                Declaration::Let(definition) => self.definition(definition),
                Declaration::Plain(plain) => {
                    let number = self.model.plain_lets.len();
                    self.declare(&plain.name, Meaning::Plain(number));
                    self.model.order.push(Declared::Plain(number));
                    self.model.plain_lets.push(plain.clone());
                }
            }
        }
    }

    fn variables(&mut self, line: &syntax::Variables) {
        let mistakes = self.diagnostics.count();
        for (name, dimensions) in &line.names {
            let dimensions: Vec<Dimension> =
                dimensions.iter().map(|dimension| self.dimension(dimension)).collect();
            let number = self.model.variables.len();
            self.declare(name, Meaning::Variable(number));
            self.model.order.push(Declared::Variable(number));
            let variable = Variable {
                name: name.clone(),
                dimensions,
                lower: None,
                upper: None,
                start: None,
                is_used: false,
            };
            self.model.variables.push(variable);
            // The names share their bounds, and must not repeat the errors in them.
            if self.diagnostics.count() == mistakes {
                self.bounds_and_start(number, line);
            }
            self.indices.clear();
        }
    }

    /// An array is rectangular: its ranges do not see each other's indices, but its bounds do.
    fn dimension(&mut self, dimension: &syntax::Dimension) -> Dimension {
        let earlier = std::mem::take(&mut self.indices);
        let dimension = match dimension {
            syntax::Dimension::Indexed(range) => Dimension { range: self.range(range), is_size: false },
            syntax::Dimension::Size(size) => {
                let end = self.formula(size, Context::Integer("a size"));
                if let Some(literal @ ..0) = end.literal_index() {
                    self.diagnostics
                        .report(size.extent, format!("a size cannot be {literal}; write 0 or more"));
                }
                let index = self.new_index("_".to_owned());
                Dimension {
                    range: Range { index, first: Formula::integer(0), end, inclusive: false },
                    is_size: true,
                }
            }
        };
        self.indices.splice(..0, earlier);
        dimension
    }

    fn bounds_and_start(&mut self, number: usize, line: &syntax::Variables) {
        let mut values = |expr: &Option<Expr>, role: &'static str| {
            let checked = self.values(number, expr.as_ref()?, role);
            self.diagnostics.accept(checked)
        };
        let (lower, upper, start) =
            (values(&line.lower, "a bound"), values(&line.upper, "a bound"), values(&line.start, "a start"));
        if let (Some(low), Some(high), Some(first), Some(last)) = (&lower, &upper, &line.lower, &line.upper) {
            if let Some((low, high)) = crossed(low, high) {
                let message = format!(
                    "these bounds are crossed, since {low} is above {high}; write the lower one first"
                );
                self.diagnostics.report(first.extent.to(last.extent), message);
            }
        }
        let variable = &mut self.model.variables[number];
        (variable.lower, variable.upper, variable.start) = (lower, upper, start);
    }

    fn values(&mut self, variable: usize, expr: &Expr, role: &'static str) -> Parsed<Values> {
        let rank = self.model.variables[variable].dimensions.len();
        if let Some(place) = self.whole_array(expr, rank) {
            return Ok(Values::Whole(place));
        }
        if !matches!(expr.kind, Kind::List(_)) {
            return Ok(Values::Each(self.formula(expr, Context::Data(role))));
        }
        let (mut level, mut lengths) = (vec![expr], Vec::new());
        for axis in 0..rank {
            let (entries, length) = self.list_level(&self.model.variables[variable], axis, &level)?;
            level = entries;
            lengths.push(length);
        }
        if let Some(list) = level.iter().find(|entry| matches!(entry.kind, Kind::List(_))) {
            let name = &self.model.variables[variable].name;
            return mistake(list.extent, format!("`{name}` has no index for this list; write one number"));
        }
        // A list is computed once, outside the variable's indices.
        let indices = std::mem::take(&mut self.indices);
        let entries = level.into_iter().map(|entry| self.formula(entry, Context::Data(role))).collect();
        self.indices = indices;
        Ok(Values::Listed(entries, lengths))
    }

    /// The entries of all the lists at one level of a nested list, and their common length.
    fn list_level<'e>(
        &self,
        variable: &Variable,
        axis: usize,
        lists: &[&'e Expr],
    ) -> Parsed<(Vec<&'e Expr>, usize)> {
        let name = &variable.name;
        let mut length = variable.dimensions[axis].range.literal().map(|(_, length)| length as usize);
        let mut entries = Vec::new();
        for list in lists {
            let Kind::List(inner) = &list.kind else {
                return mistake(
                    list.extent,
                    format!("`{name}` has more indices; write a list here, as in `[[1, 2], [3, 4]]`"),
                );
            };
            let expected = *length.get_or_insert(inner.len());
            if inner.len() != expected {
                let found = inner.len();
                return mistake(
                    list.extent,
                    format!(
                        "this list has {found} entries, but `{name}` needs {expected}; give one for each"
                    ),
                );
            }
            entries.extend(inner);
        }
        Ok((entries, length.unwrap_or(0)))
    }

    fn definition(&mut self, definition: &syntax::Let) {
        let (clauses, value) =
            self.within(&definition.clauses, |checker| checker.formula(&definition.value, Context::Formula));
        let indices = self.match_indices(definition, &clauses);
        let name = &definition.name;
        let Some(indices) = self.diagnostics.accept(indices) else {
            self.doubtful.insert(spelling(name));
            return;
        };
        let number = self.model.lets.len();
        self.declare(name, Meaning::Let(number));
        self.model.order.push(Declared::Let(number));
        self.model.lets.push(Let { name: name.clone(), indices, value, clauses });
    }

    /// The indices of the `for`, in the order of the brackets, which must name each of them once.
    fn match_indices(&self, definition: &syntax::Let, clauses: &[Clause]) -> Parsed<Vec<usize>> {
        let name = &definition.name;
        let ranges = clauses.iter().filter_map(|clause| match clause {
            Clause::Range(range) => Some(range.index),
            Clause::Filter(_) => None,
        });
        let mut unused: Vec<usize> = ranges.collect();
        let take = |written: &Ident| match unused
            .iter()
            .position(|&index| self.model.indices[index] == spelling(written))
        {
            Some(position) => Ok(unused.remove(position)),
            None => mistake(
                written.span(),
                format!("this index needs a range of its own; add `for {written} in 0..n`"),
            ),
        };
        let indices = definition.indices.iter().map(take).collect::<Parsed<Vec<usize>>>()?;
        match unused.first().map(|&index| &self.model.indices[index]) {
            None => Ok(indices),
            Some(index) => mistake(
                Extent::from(name.span()),
                format!("`{name}` has a value for each `{index}`; write `{name}[{index}]`, or add them up with `sum(...)`"),
            ),
        }
    }
}

/// A pair of literal bounds in the wrong order.
fn crossed(lower: &Values, upper: &Values) -> Option<(f64, f64)> {
    let at = |values: &Values, k: usize| match values {
        Values::Each(formula) => formula.literal,
        Values::Listed(entries, _) => entries.get(k)?.literal,
        Values::Whole(_) => None,
    };
    let length = |values: &Values| if let Values::Listed(entries, _) = values { entries.len() } else { 1 };
    (0..length(lower).max(length(upper)))
        .filter_map(|k| at(lower, k).zip(at(upper, k)))
        .find(|(low, high)| low > high)
}
