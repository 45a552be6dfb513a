//! What a problem declares before it is evaluated.

use std::ops::Range;

use super::helpers::{self, Written};
use super::memory::Memory;
use super::{Identity, Problem};
use crate::error::{Error, ErrorKind};
use crate::graph::{Graph, Helpers, Root};
use crate::report::names::{Names, UNNAMED_CONSTRAINTS, UNNAMED_VARIABLES};

/// The most constraints and entries of the Jacobian together.
const MAX_NON_ZEROS: usize = 100_000_000;

/// The variables and constraints of a [`Problem`], with their sparsity and linearity.
///
/// An infinite bound is no bound, and equal bounds make an equality.
pub struct Structure {
    pub(crate) variables: Vec<Variable>,
    pub(crate) rows: Vec<Row>,
    pub(crate) nonlinear_rows: usize,
    /// The variables that the nonlinear rows read: the pattern of the Jacobian.
    pub(crate) columns: Vec<usize>,
    pub(crate) linear_terms: Vec<(usize, f64)>,
    pub(crate) constraint_count: usize,
    pub(crate) maximizes: bool,
    pub(crate) has_hessian: bool,
    /// Whether all second derivatives are known to be constant.
    pub(crate) is_quadratic: bool,
    pub(crate) variable_names: Names,
    pub(crate) constraint_names: Names,
    pub(crate) graph: Graph,
    pub(crate) memory: Option<Box<Memory>>,
    /// What the solver allows, and what holds for the problem that is being described.
    allowed_helpers: Helpers,
    pub(crate) helpers: Helpers,
    pub(super) written: Written,
    limits: SizeLimits,
    /// That of the problem which it describes.
    identity: Option<Identity>,
    /// Whether that problem is only giving it new numbers.
    is_revised: bool,
    descriptions: u64,
}

/// How large a problem may be. They are checked while it is described, so that a larger one is refused at once.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SizeLimits {
    pub variables: usize,
    /// Variables times rows.
    pub dense_entries: usize,
    /// What ends the message: whose limit it is, and the way past it.
    pub remark: &'static str,
}

impl SizeLimits {
    /// What holds whatever the method. Indices are 32 bits wide.
    pub const GENERAL: Self = Self { variables: 10_000_000, dense_entries: usize::MAX, remark: "" };
}

/// A variable as it was declared.
#[derive(Clone, Copy)]
pub struct Variable {
    /// Its lower bound.
    pub lower: f64,
    /// Its upper bound.
    pub upper: f64,
    /// It may lie outside them.
    pub start: f64,
}

impl Variable {
    #[inline]
    fn fault(&self) -> Option<String> {
        let start = self.start;
        bounds_fault(self.lower, self.upper)
            .or_else(|| (!start.is_finite()).then(|| format!("starts at {start}; a start must be finite")))
    }
}

#[derive(Clone)]
pub(crate) struct Row {
    pub lower: f64,
    pub upper: f64,
    pub linear: bool,
    /// Its part of `linear_terms` or of `columns`.
    pub entries: Range<usize>,
    /// The user's constraint. A chain with variables at its ends, `x <= y <= z`, takes two rows.
    pub constraint: usize,
}

impl Structure {
    /// Declares a variable and returns its index.
    pub fn variable(&mut self, lower: f64, upper: f64, start: f64) -> usize {
        self.variables.push(Variable { lower, upper, start });
        self.variables.len() - 1
    }

    /// Declares `lower <= c(x) <= upper` for a nonlinear `c` that reads these variables (`0..n` for all).
    pub fn constraint(&mut self, lower: f64, upper: f64, reads: impl IntoIterator<Item = usize>) {
        let entries = Self::append(&mut self.columns, reads);
        self.push_row(lower, upper, false, entries);
    }

    /// Declares `lower <= sum(coefficient * x[index]) <= upper` from pairs `(index, coefficient)`.
    pub fn linear_constraint(
        &mut self,
        lower: f64,
        upper: f64,
        terms: impl IntoIterator<Item = (usize, f64)>,
    ) {
        let entries = Self::append(&mut self.linear_terms, terms);
        self.push_row(lower, upper, true, entries);
    }

    /// Asks for a maximum of the objective, not a minimum.
    pub fn maximize(&mut self) {
        self.maximizes = true;
    }

    /// Declares that [`Problem::hessian`] is implemented.
    pub fn provide_hessian(&mut self) {
        self.has_hessian = true;
    }

    pub(crate) fn append<T>(list: &mut Vec<T>, entries: impl IntoIterator<Item = T>) -> Range<usize> {
        let first = list.len();
        list.extend(entries);
        first..list.len()
    }

    pub(crate) fn push_row(&mut self, lower: f64, upper: f64, linear: bool, entries: Range<usize>) {
        self.nonlinear_rows += usize::from(!linear);
        self.rows.push(Row { lower, upper, linear, entries, constraint: self.constraint_count });
        self.constraint_count += 1;
    }

    pub(crate) fn new(limits: SizeLimits) -> Self {
        Self {
            variables: Vec::new(),
            rows: Vec::new(),
            nonlinear_rows: 0,
            columns: Vec::new(),
            linear_terms: Vec::new(),
            constraint_count: 0,
            maximizes: false,
            has_hessian: false,
            is_quadratic: false,
            variable_names: Names::default(),
            constraint_names: Names::default(),
            graph: Graph::default(),
            memory: None,
            allowed_helpers: Helpers::default(),
            helpers: Helpers::default(),
            written: Written::default(),
            limits,
            identity: None,
            is_revised: false,
            descriptions: 0,
        }
    }

    /// Closes the graph's open sum as a row with these limits.
    #[inline]
    pub(crate) fn close_row(&mut self, limits: [f64; 2]) {
        let Self { graph, columns: pattern, linear_terms, .. } = self;
        let take = |Root { constant, columns, coefficients }: Root<'_>| {
            let columns = columns.iter().map(|&column| column as usize);
            let entries = match coefficients {
                Some(coefficients) => Self::append(linear_terms, columns.zip(coefficients.iter().copied())),
                None => Self::append(pattern, columns),
            };
            (shifted(limits, constant), coefficients.is_some(), entries)
        };
        let ([lower, upper], linear, entries) = graph.assembler.close_constraint(limits, take);
        self.push_row(lower, upper, linear, entries);
    }

    /// Lets the next `read` of an `nlp!` model add helpers: see `helpers`.
    pub(crate) fn allow_helpers(&mut self, allowed: Helpers) {
        if std::mem::replace(&mut self.allowed_helpers, allowed) != allowed {
            self.identity = None;
        }
    }

    /// Whether Newton's model of it is the same at any point, and exact.
    #[inline]
    pub(crate) fn is_quadratic_program(&self) -> bool {
        self.is_quadratic && self.nonlinear_rows == 0
    }

    /// How many of the variables are the problem's own, and no helpers.
    pub(crate) fn written_variables(&self) -> usize {
        self.variables.len() - self.written.helpers
    }

    #[cfg(feature = "sparse")]
    pub(crate) fn followers(&self) -> &[helpers::Follower] {
        &self.written.followers
    }

    /// Has the problem describe itself, and checks the result. Returns whether anything may have changed.
    pub(crate) fn read(&mut self, problem: &dyn Problem) -> Result<bool, Error> {
        let identity = problem.identity();
        if identity.is_some_and(|identity| !identity.has_calls) && identity == self.identity {
            return Ok(false);
        }
        let has_same_form =
            identity.zip(self.identity.take()).is_some_and(|(new, old)| new.has_form_of(&old));
        if has_same_form && self.written.helpers == 0 && self.revise(problem) {
            self.identity = identity;
            return Ok(true);
        }
        self.clear();
        self.helpers = if problem.takes_helpers() { self.allowed_helpers } else { Helpers::default() };
        self.graph.assembler.forget_blocks();
        problem.describe(self)?;
        if self.graph.assembler.has_wasted_helpers() {
            self.clear();
            problem.describe(self)?;
        }
        self.check()?;
        // A wrapper may add to the model that it holds.
        self.is_quadratic =
            if problem.takes_helpers() { self.graph.is_quadratic() } else { problem.is_quadratic_in_line() };
        if self.written.helpers > 0 {
            helpers::start(self, problem);
        }
        self.identity = identity;
        Ok(true)
    }

    /// Has the problem declare its variables again, and write its new numbers over the old. False if they have a fault,
    /// which a whole description will name.
    #[inline(never)]
    fn revise(&mut self, problem: &dyn Problem) -> bool {
        self.variables.clear();
        self.variable_names.clear();
        self.is_revised = true;
        let is_described = problem.describe(self).is_ok();
        self.is_revised = false;
        is_described
            && self.variables.iter().all(|variable| variable.fault().is_none())
            && self.rows.iter().all(|row| bounds_fault(row.lower, row.upper).is_none())
    }

    #[inline]
    pub(crate) fn is_revised(&self) -> bool {
        self.is_revised
    }

    /// Forgets the problem and keeps the memory.
    pub(crate) fn clear(&mut self) {
        self.variables.clear();
        self.rows.clear();
        self.columns.clear();
        self.linear_terms.clear();
        self.variable_names.clear();
        self.constraint_names.clear();
        (self.nonlinear_rows, self.constraint_count) = (0, 0);
        (self.maximizes, self.has_hessian, self.written.helpers) = (false, false, 0);
        self.written.followers.clear();
        (self.identity, self.descriptions) = (None, self.descriptions + 1);
        self.graph.clear();
    }

    /// It rises whenever the terms or the rows may have become others.
    #[cfg(feature = "sparse")]
    pub(crate) fn descriptions(&self) -> u64 {
        self.descriptions
    }

    pub(crate) fn variables_of(&self, row: &Row) -> impl Iterator<Item = usize> {
        let linear = row.linear;
        row.entries.clone().map(move |k| if linear { self.linear_terms[k].0 } else { self.columns[k] })
    }

    /// The value of each row, given those of the nonlinear ones.
    #[inline]
    pub(crate) fn row_values(&self, x: &[f64], nonlinear: &[f64]) -> impl Iterator<Item = f64> {
        let mut nonlinear = nonlinear.iter();
        self.rows.iter().map(move |row| match row.linear {
            true => self.linear_terms[row.entries.clone()]
                .iter()
                .map(|&(j, coefficient)| coefficient * x[j])
                .sum(),
            false => nonlinear.next().copied().unwrap_or(f64::NAN),
        })
    }

    pub(crate) fn variable_label(&self, index: usize) -> String {
        self.variable_names.label(index, UNNAMED_VARIABLES)
    }

    pub(crate) fn row_label(&self, row: &Row) -> String {
        self.constraint_names.label(row.constraint, UNNAMED_CONSTRAINTS)
    }

    pub(crate) fn check_variable_count(&self, count: usize) -> Result<(), Error> {
        let SizeLimits { variables: limit, remark, .. } = self.limits;
        if count <= limit {
            return Ok(());
        }
        let message = format!("the problem has {count} variables or more; the limit is {limit}{remark}");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    #[inline]
    pub(crate) fn check_dense_size(&self) -> Result<(), Error> {
        let (n, rows, limit) = (self.variables.len(), self.rows.len(), self.limits.dense_entries);
        if n.saturating_mul(rows) <= limit {
            return Ok(());
        }
        let message = format!(
            "the problem has {n} variables and {rows} constraints or more; the limit on their product is {limit}{}",
            self.limits.remark
        );
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// Refuses a point that the caller gave, unless it has one finite number for each variable.
    pub(crate) fn check_point(&self, x: &[f64], role: &str) -> Result<(), Error> {
        let n = self.written_variables();
        if x.len() != n {
            let found = x.len();
            return Err(Error::invalid_input(format!(
                "the {role} has {found} entries, but there are {n} variables"
            )));
        }
        match x.iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(j) => Err(Error::invalid_input(format!(
                "the {role} has {} for the variable `{}`; it must be finite",
                x[j],
                self.variable_label(j)
            ))),
        }
    }

    fn check(&self) -> Result<(), Error> {
        self.check_variable_count(self.variables.len())?;
        self.check_dense_size()?;
        let size = self.rows.len() + self.columns.len() + self.linear_terms.len();
        if size > MAX_NON_ZEROS {
            let message =
                format!("the problem has {size} constraints and non-zeros; the limit is {MAX_NON_ZEROS}");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        for (j, variable) in self.variables.iter().enumerate() {
            if let Some(fault) = variable.fault() {
                return Err(Error::invalid_input(format!(
                    "the variable `{}` {fault}",
                    self.variable_label(j)
                )));
            }
        }
        for row in &self.rows {
            if let Some(fault) = bounds_fault(row.lower, row.upper).or_else(|| self.entries_fault(row)) {
                return Err(Error::invalid_input(format!(
                    "the constraint `{}` {fault}",
                    self.row_label(row)
                )));
            }
        }
        Ok(())
    }

    fn entries_fault(&self, row: &Row) -> Option<String> {
        let n = self.variables.len();
        let stray =
            |j: usize| (j >= n).then(|| format!("reads the variable with index {j}, but there are {n}"));
        if !row.linear {
            return self.columns[row.entries.clone()].iter().find_map(|&j| stray(j));
        }
        self.linear_terms[row.entries.clone()].iter().find_map(|&(j, coefficient)| {
            stray(j).or_else(|| {
                (!coefficient.is_finite())
                    .then(|| format!("has the coefficient {coefficient} for `{}`", self.variable_label(j)))
            })
        })
    }
}

/// The limits of a row once its constant has moved to the other side.
#[inline]
pub(crate) fn shifted(limits: [f64; 2], constant: f64) -> [f64; 2] {
    limits.map(|limit| if limit.is_infinite() && !constant.is_nan() { limit } else { limit - constant })
}

#[inline]
fn bounds_fault(lower: f64, upper: f64) -> Option<String> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        None
    } else if lower.is_nan() || upper.is_nan() {
        Some(format!("has a NaN among its bounds {lower} and {upper}; for no bound, use infinity"))
    } else if lower > upper {
        Some(format!("has crossed bounds: the lower one, {lower}, is above the upper one, {upper}"))
    } else {
        Some(format!("has the bounds {lower} and {upper}, which no finite number meets"))
    }
}
