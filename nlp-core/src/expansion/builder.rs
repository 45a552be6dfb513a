//! Receives a macro model's variables, terms and constraints, and writes them into a `Structure`.

use std::cell::Cell;

use super::checker::MAX_ROUNDS;
use super::{Checker, Indices, Reviser, Tables};
use crate::error::{Error, ErrorKind};
use crate::graph::{Assembler, Calls, Combination, Function, Graph, Helpers, Kernel, Slot};
use crate::problem::memory::KeySet;
use crate::problem::{Structure, helpers, shifted};
use crate::real::{Real, Traced};
use crate::report::names::Axis;

/// How many terms, inputs and non-zeros a model may have. It also keeps all indices within `u32`.
pub(super) const MAX_GRAPH_SIZE: usize = 100_000_000;

#[cold]
pub(super) fn too_many_terms(checker: &Checker) {
    checker.fail(
        ErrorKind::TooLarge,
        format_args!("the model passes the limit of {MAX_GRAPH_SIZE} terms and non-zeros"),
    );
}

/// Has `model` write itself into an empty structure. All that is alike for every model is here, and compiled once.
///
/// # Errors
/// The first fault in its data.
pub fn describe(
    structure: &mut Structure,
    maximize: bool,
    is_straight: bool,
    model: &dyn Fn(&Checker, &Tables<'_>, &mut Builder<'_>),
) -> Result<(), Error> {
    let checker = &Checker::default();
    let tables = &Tables::new(structure, checker);
    if !structure.variables.is_empty() {
        checker.invalid(format_args!("an `nlp!` model must be described before any other variable"));
    }
    (structure.has_hessian, structure.maximizes) = (true, maximize);
    checker
        .plain(|| model(checker, tables, &mut Builder { structure, tables, checker, families: (0, 0, 0) }));
    tables.finish(structure)?;
    if structure.is_revised() {
        structure.graph.forget_point();
    } else if !is_straight {
        helpers::declare(structure);
        structure.graph.finish();
    }
    Ok(())
}

/// Describes a model with helpers for all its kinks and, if some prove not to be exact, again without those.
///
/// # Errors
/// Those of `describe`.
pub fn with_kinks(
    structure: &mut Structure,
    describe: &dyn Fn(&mut Structure) -> Result<(), Error>,
) -> Result<(), Error> {
    structure.graph.assembler.trust_kinks();
    describe(structure)?;
    if structure.graph.assembler.has_inexact_kinks() {
        structure.clear();
        describe(structure)?;
    }
    Ok(())
}

/// Writes a model into a `Structure`: first all variables, then `start_formulas`, then the rest.
pub struct Builder<'a> {
    structure: &'a mut Structure,
    tables: &'a Tables<'a>,
    checker: &'a Checker,
    /// Where the open families begin: their first group, constraint and row.
    families: (usize, usize, usize),
}

/// An array of variables with `R` indices.
pub struct Array<const R: usize> {
    name: &'static str,
    first: Slot,
    axes: [Axis; R],
}

impl<const R: usize> Array<R> {
    /// The variable with these indices.
    #[inline]
    pub fn at(&self, checker: &Checker, indices: [i64; R]) -> Slot {
        let mut offset = 0;
        for (axis, index) in self.axes.iter().zip(indices) {
            let position = index.wrapping_sub(axis.origin) as u64;
            if index < axis.origin || position >= axis.len as u64 {
                checker.out_of_range(self.name, &{ index }, axis.origin, axis.len);
                return 0;
            }
            offset = offset * axis.len + position as usize;
        }
        self.first + offset as Slot
    }

    /// The values of one of its indices.
    #[inline]
    pub fn indices(&self, axis: usize) -> Indices {
        self.axes[axis].origin..self.axes[axis].origin + self.length(axis)
    }

    /// How many there are.
    #[inline]
    pub fn length(&self, axis: usize) -> i64 {
        self.axes[axis].len as i64
    }

    /// Likewise for each axis.
    pub fn lengths(&self) -> [usize; R] {
        self.axes.map(|axis| axis.len)
    }
}

/// How many rounds some loops will take at least, and how many terms they will make.
#[derive(Default)]
pub struct Forecast {
    rounds: u64,
    size: u64,
}

impl Forecast {
    /// Counts a loop that makes this much in each round, and returns its indices.
    #[inline]
    pub fn add(&mut self, first: i64, end: i64, size: u64) -> Indices {
        let rounds = end.max(first).abs_diff(first);
        (self.rounds, self.size) =
            (self.rounds.saturating_add(rounds), self.size.saturating_add(rounds.saturating_mul(size)));
        first..end
    }

    /// Whether there is no need to count on.
    #[inline]
    pub fn is_too_large(&self) -> bool {
        self.rounds > MAX_ROUNDS || self.size > MAX_GRAPH_SIZE as u64
    }
}

/// Variables.
impl Builder<'_> {
    /// Declares a variable without indices.
    pub fn scalar(&mut self, name: &'static str, lower: f64, upper: f64, start: Option<f64>) -> Slot {
        let slot = self.structure.variables.len();
        self.structure.variable_names.push(name, slot, &[]);
        self.variable(lower, upper, start);
        slot as Slot
    }

    /// The indices `0..size` of an array.
    pub fn size(&self, size: i64) -> Indices {
        if size < 0 {
            self.checker.invalid(format_args!("the size {size} is below zero"));
        }
        0..size
    }

    /// Declares an array. A call of `variable` follows for each entry.
    pub fn array<const R: usize>(&mut self, name: &'static str, indices: [Indices; R]) -> Array<R> {
        let length = |range: &Indices| usize::try_from(range.end.max(range.start).abs_diff(range.start));
        let mut axes =
            indices.map(|range| Axis { origin: range.start, len: length(&range).unwrap_or(usize::MAX) });
        let first = self.structure.variables.len();
        // The result holds the empty rows of an array without entries too, so they count.
        let count =
            axes.iter().take_while(|axis| axis.len > 0).fold(1, |count, axis| axis.len.saturating_mul(count));
        let count = if axes[0].len == 0 { 0 } else { count };
        if let Err(error) = self.structure.check_variable_count(count.saturating_add(first)) {
            self.checker.fail(ErrorKind::TooLarge, format_args!("{error}"));
        }
        if self.checker.failed() {
            axes = [Axis { origin: 0, len: 0 }; R];
        } else {
            self.structure.variables.reserve(count);
        }
        self.structure.variable_names.push(name, first, &axes);
        Array { name, first: first as Slot, axes }
    }

    /// Labels an axis of the latest array by its keys.
    pub fn name_axis(&mut self, axis: usize, keys: &KeySet) {
        let (names, memory) = (&mut self.structure.variable_names, self.tables.memory());
        let labels = names.labels(names.groups.len() - 1, axis);
        for (position, text) in (0..).map_while(|position| memory.keys.text_at(keys, position)).enumerate() {
            labels.push_text(position, text, None);
        }
    }

    /// Declares the next variable. Without a start it starts at 0, moved into its bounds.
    #[inline]
    pub fn variable(&mut self, lower: f64, upper: f64, start: Option<f64>) {
        self.structure.variable(lower, upper, start.unwrap_or(0f64.max(lower).min(upper)));
    }
}

/// Sums and nodes.
impl Builder<'_> {
    /// After the variables: what takes the rest of the model, if only its numbers are new.
    pub fn reviser(&mut self) -> Option<Reviser<'_>> {
        (self.structure.is_revised() && !self.checker.failed()).then(|| Reviser::new(self.structure))
    }

    /// Ends a revision as a fault, so that a whole description follows, if the model's functions now do something else.
    pub fn check_calls(&mut self, model: &impl Calls) {
        if !self.checker.failed() && !self.structure.graph.inliner.is_true_to(model, &self.tables.trail()) {
            self.checker.invalid(format_args!("a function has changed"));
        }
    }

    /// Ends the variables.
    pub fn start_formulas(&mut self, kernels: &'static [Kernel], has_kinks: bool) {
        let allowed = Helpers { kinks: has_kinks && self.structure.helpers.kinks, ..self.structure.helpers };
        self.structure.graph.assembler.restart(self.structure.variables.len(), kernels, allowed);
        self.structure.graph.inliner.restart();
    }

    /// The graph, unless a fault has made slots meaningless.
    #[inline]
    fn graph(&mut self) -> Option<&mut Assembler> {
        if self.structure.graph.size() + self.structure.rows.len() > MAX_GRAPH_SIZE {
            too_many_terms(self.checker);
        }
        (!self.checker.failed()).then_some(&mut self.structure.graph.assembler)
    }

    /// Refuses loops that would pass a limit, before they run.
    pub fn expect(&mut self, forecast: &Forecast) {
        if forecast.rounds > MAX_ROUNDS {
            self.checker.too_many_rounds(format_args!(""));
        } else if forecast.size.saturating_add(self.structure.graph.size() as u64) > MAX_GRAPH_SIZE as u64 {
            too_many_terms(self.checker);
        }
    }

    /// Runs a part of a long description. Never inlined, so that the parts are compiled one by one.
    #[inline(never)]
    pub fn part(&mut self, part: &dyn Fn(&mut Self)) {
        part(self);
    }

    /// Opens a sum.
    pub fn open(&mut self) {
        if let Some(graph) = self.graph() {
            graph.open();
        }
    }

    /// Adds a constant to the open sum.
    pub fn constant(&mut self, value: f64) {
        self.structure.graph.assembler.add_constant(value);
    }

    /// Adds `coefficient * slot`.
    pub fn linear(&mut self, coefficient: f64, slot: Slot) {
        if let Some(graph) = self.graph() {
            graph.add_linear(coefficient, slot);
        }
    }

    /// Adds `coefficient * a * b`.
    pub fn product(&mut self, coefficient: f64, a: Slot, b: Slot) {
        if let Some(graph) = self.graph() {
            graph.add_product(coefficient, a, b);
        }
    }

    /// Adds `coefficient * weight * slot`, where the weight reads parameters only and has this value.
    pub fn weighted(&mut self, coefficient: f64, value: f64, weight: Slot, slot: Slot) {
        if let Some(graph) = self.graph() {
            graph.add_weighted(coefficient, (weight, value), slot);
        }
    }

    /// Adds `coefficient * kernel(inputs, constants)`.
    pub fn term(&mut self, coefficient: f64, kernel: u32, inputs: &[Slot], constants: &[f64]) {
        if let Some(graph) = self.graph() {
            graph.add_term(kernel, coefficient, inputs, constants);
        }
    }

    /// Closes the open sum, for other terms to read.
    pub fn close(&mut self) -> Slot {
        self.graph().map_or(0, Assembler::close)
    }

    /// In a large model, keeps a node that every round of a loop would make anew.
    pub fn remember(&self, memo: &Cell<Option<Slot>>, slot: Slot) -> Slot {
        memo.set(self.structure.graph.assembler.may_split_long_sums().then_some(slot));
        slot
    }

    /// What stands for a member of a recurrence.
    pub fn recurrent(&mut self, slot: Slot) -> Slot {
        self.graph().map_or(0, |graph| graph.recurrent(slot))
    }

    /// Likewise for each entry of an array.
    pub fn recurrent_array(&mut self, handle: usize) -> usize {
        let mut memory = self.tables.memory();
        let entries = memory.array(handle);
        memory.entries[entries].iter_mut().for_each(|entry| *entry = self.recurrent(*entry as Slot).into());
        handle
    }
}

/// Lists of slots. Each is closed with the mark that `open_list` returned.
impl Builder<'_> {
    /// Opens a list.
    pub fn open_list(&mut self) -> usize {
        self.structure.graph.assembler.mark()
    }

    /// Adds to it.
    pub fn list(&mut self, slot: Slot) {
        if let Some(graph) = self.graph() {
            graph.list(slot);
        }
    }

    /// Adds an array's entries to it.
    pub fn list_array(&mut self, handle: usize) {
        let memory = self.tables.memory();
        memory.entries[memory.array(handle)].iter().for_each(|&slot| self.list(slot as Slot));
    }

    /// Its product.
    pub fn close_product(&mut self, mark: usize) -> Slot {
        self.graph().map_or(0, |graph| graph.close_product(mark))
    }

    /// The magnitude of its only entry.
    pub fn close_abs(&mut self, mark: usize, may_be_exact: bool) -> Slot {
        self.close_kink(mark, Combination::Abs, "abs", may_be_exact)
    }

    /// Its largest entry.
    pub fn close_max(&mut self, mark: usize, may_be_exact: bool) -> Slot {
        self.close_kink(mark, Combination::Max, "max", may_be_exact)
    }

    /// Its smallest entry.
    pub fn close_min(&mut self, mark: usize, may_be_exact: bool) -> Slot {
        self.close_kink(mark, Combination::Min, "min", may_be_exact)
    }

    fn close_kink(&mut self, mark: usize, combination: Combination, name: &str, may_be_exact: bool) -> Slot {
        self.checker.extreme((self.open_list() > mark).then_some(()), name);
        self.graph().map_or(0, |graph| graph.close_kink(mark, combination, may_be_exact))
    }

    /// The handle of an array of this length with the list's entries.
    pub fn close_array(&mut self, mark: usize, length: i64) -> usize {
        let first = self.tables.open_array();
        self.structure.graph.assembler.take_listed(mark).for_each(|slot| self.tables.gather(slot.into()));
        self.tables.close_array(first, length)
    }

    /// The handle of the results, of this length, of the function of this name with the list as its inputs.
    pub fn close_call(
        &mut self,
        mark: usize,
        length: i64,
        name: &'static str,
        function: Function<'_, Traced>,
    ) -> usize {
        let count = length.unsigned_abs() as usize;
        if self.graph().is_some() {
            let Graph { assembler, inliner, .. } = &mut self.structure.graph;
            let stays_a_call = !inliner.inline(assembler, (mark, count), (name, function), MAX_GRAPH_SIZE);
            if self.tables.record_flag(stays_a_call) {
                assembler.close_call(mark, count);
            }
        }
        if self.graph().is_none() {
            self.structure.graph.assembler.take_listed(mark).for_each(drop);
            (0..count).for_each(|_| self.structure.graph.assembler.list(0));
        }
        self.close_array(mark, length)
    }
}

/// `Traced`, for code that is generic over its numbers.
pub trait Tracing: Real {
    /// The function as it is.
    fn function(function: Function<'_, Self>) -> Function<'_, Traced>;
}

impl Tracing for Traced {
    #[inline]
    fn function(function: Function<'_, Self>) -> Function<'_, Self> {
        function
    }
}

/// The objective and the constraints.
impl Builder<'_> {
    /// Closes the open sum as the objective.
    pub fn close_objective(&mut self) {
        let maximize = self.structure.maximizes;
        if let Some(graph) = self.graph() {
            graph.close_objective(maximize);
        }
    }

    /// Starts a constraint that is no family.
    pub fn constraint(&mut self, name: &'static str) {
        self.tables.enter("the constraint", name, 0);
        self.structure.constraint_names.push(name, self.structure.constraint_count, &[]);
    }

    /// Starts families whose members may come in any order.
    pub fn start_families(&mut self, names: &[&'static str]) {
        let Structure { constraint_names, constraint_count, rows, .. } = &mut *self.structure;
        self.families = (constraint_names.groups.len(), *constraint_count, rows.len());
        names
            .iter()
            .for_each(|name| constraint_names.push(name, *constraint_count, &[Axis { origin: 0, len: 0 }]));
        let mut memory = self.tables.memory();
        memory.owners.clear();
        memory.family_sizes.clear();
        memory.family_sizes.resize(names.len(), 0);
    }

    /// Starts a member of one of them, which the loops up to this depth name.
    pub fn next_member(&mut self, family: usize, depth: usize) {
        if self.checker.failed() {
            return;
        }
        let memory = &mut *self.tables.memory();
        memory.rounds.leave(depth);
        let labels = self.structure.constraint_names.labels(self.families.0 + family, 0);
        labels.push(memory.family_sizes[family], &memory.rounds);
        memory.family_sizes[family] += 1;
        if memory.family_sizes.len() > 1 {
            memory.owners.push(family);
        }
    }

    /// Numbers their members so that each family's are together. The rows stay in the order of their making.
    pub fn end_families(&mut self) {
        let ((first_group, first, first_row), memory) = (self.families, &mut *self.tables.memory());
        let mut next = first;
        for (family, size) in memory.family_sizes.iter_mut().enumerate() {
            self.structure.constraint_names.close_family(first_group + family, next..next + *size);
            next += std::mem::replace(size, next);
        }
        if memory.owners.is_empty() || self.checker.failed() {
            return;
        }
        for owner in &mut memory.owners {
            let next = &mut memory.family_sizes[*owner];
            (*owner, *next) = (*next, *next + 1);
        }
        self.structure.rows[first_row..]
            .iter_mut()
            .for_each(|row| row.constraint = memory.owners[row.constraint - first]);
    }

    /// Closes the open sum as the constraint `lower <= sum <= upper`.
    pub fn close_constraint(&mut self, lower: f64, upper: f64) {
        if self.graph().is_none() {
            return;
        }
        self.structure.close_row([lower, upper]);
        if let Err(error) = self.structure.check_dense_size() {
            self.checker.fail(ErrorKind::TooLarge, format_args!("{error}"));
        }
    }

    /// Declares a linear constraint of a model in straight-line code.
    pub fn linear_row(&mut self, limits: [f64; 2], constant: f64, terms: &[(usize, f64)]) {
        let [lower, upper] = shifted(limits, constant);
        self.structure.linear_constraint(lower, upper, terms.iter().copied());
    }

    /// Declares a nonlinear one.
    pub fn nonlinear_row(&mut self, limits: [f64; 2], constant: f64, columns: &[usize]) {
        let [lower, upper] = shifted(limits, constant);
        self.structure.constraint(lower, upper, columns.iter().copied());
    }

    /// Makes the last two rows one constraint, with one dual.
    pub fn join_rows(&mut self) {
        if let (false, Some(row)) = (self.checker.failed(), self.structure.rows.last_mut()) {
            row.constraint -= 1;
            self.structure.constraint_count -= 1;
        }
    }

    /// Keeps the numbers that a model in straight-line code will read, and makes room for this many of its own.
    pub fn keep(&mut self, numbers: &[f64], room: usize) {
        self.structure.graph.numbers.clear();
        self.structure.graph.numbers.extend_from_slice(numbers);
        self.structure.graph.numbers.resize(numbers.len() + room, f64::NAN);
    }
}
