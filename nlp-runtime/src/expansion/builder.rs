//! Receives a macro model's variables, terms and constraints, and writes them into a `Structure`.

use super::{Checker, Family, Indices, Members};
use crate::error::{Error, ErrorKind};
use crate::graph::{Assembler, Helpers, Kernel, Slot};
use crate::problem::{Structure, helpers, shifted};
use crate::report::names::Axis;

/// How many terms, inputs and non-zeros a model may have. It also keeps all indices within `u32`.
const MAX_GRAPH_SIZE: usize = 100_000_000;

/// Writes a model into a `Structure`: first all variables, then `start_formulas`, then the rest.
pub struct Builder<'a> {
    structure: &'a mut Structure,
    checker: &'a Checker,
    first_of_family: usize,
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
                checker.out_of_range(self.name, index, axis.origin, axis.len);
                return 0;
            }
            offset = offset * axis.len + position as usize;
        }
        self.first + offset as Slot
    }

    /// The values of one of its indices.
    #[inline]
    pub fn indices(&self, axis: usize) -> Indices {
        let Axis { origin, len } = self.axes[axis];
        origin..origin + len as i64
    }
}

impl<'a> Builder<'a> {
    /// Starts on an empty structure.
    pub fn new(structure: &'a mut Structure, checker: &'a Checker, maximize: bool) -> Self {
        if !structure.variables.is_empty() {
            checker.invalid(format_args!("an `nlp!` model must be described before any other variable"));
        }
        (structure.has_hessian, structure.maximizes) = (true, maximize);
        Self { structure, checker, first_of_family: 0 }
    }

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
        }
        self.structure.variable_names.push(name, first, &axes);
        Array { name, first: first as Slot, axes }
    }

    /// Declares the next variable. Without a start it starts at 0, moved into its bounds.
    #[inline]
    pub fn variable(&mut self, lower: f64, upper: f64, start: Option<f64>) {
        self.structure.variable(lower, upper, start.unwrap_or(0f64.max(lower).min(upper)));
    }

    /// Makes a fault name the next entry of the one-dimensional array that is being declared.
    #[inline]
    pub fn next_entry(&self, index: i64) {
        if let Ok(index) = usize::try_from(index) {
            self.checker.set_member(index);
        }
    }

    /// The members of the indexed `let`s.
    #[inline]
    pub fn members(&self) -> Members<'_> {
        Members(&self.structure.members)
    }

    /// Adds a member to the newest indexed `let`.
    #[inline]
    pub fn push_member<const R: usize>(&mut self, family: &mut Family<R>, indices: [i64; R], value: f64) {
        if self.graph().is_some() {
            family.push(&mut self.structure.members, indices, value);
        }
    }

    /// Ends the variables.
    pub fn start_formulas(&mut self, kernels: &'static [Kernel]) {
        let allowed = Helpers { kinks: false, ..self.structure.helpers };
        self.structure.graph.assembler.restart(self.structure.variables.len(), kernels, allowed);
    }

    /// The graph, unless a fault has made slots meaningless.
    #[inline]
    fn graph(&mut self) -> Option<&mut Assembler> {
        if self.structure.graph.size() + self.structure.rows.len() + self.structure.members.values.len()
            > MAX_GRAPH_SIZE
        {
            let cause = format_args!("the model passes the limit of {MAX_GRAPH_SIZE} terms and non-zeros");
            self.checker.fail(ErrorKind::TooLarge, cause);
        }
        (!self.checker.failed()).then_some(&mut self.structure.graph.assembler)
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

    /// Opens a `prod`.
    pub fn open_product(&mut self) -> usize {
        self.structure.graph.assembler.mark()
    }

    /// Adds a factor to the open `prod`.
    pub fn factor(&mut self, slot: Slot) {
        if let Some(graph) = self.graph() {
            graph.list(slot);
        }
    }

    /// Closes the `prod` that `open_product` returned this mark for.
    pub fn close_product(&mut self, mark: usize) -> Slot {
        self.graph().map_or(0, |graph| graph.close_product(mark))
    }

    /// Closes the open sum as the objective.
    pub fn close_objective(&mut self) {
        let maximize = self.structure.maximizes;
        if let Some(graph) = self.graph() {
            graph.close_objective(maximize);
        }
    }

    /// Starts a constraint, or a family of them.
    pub fn start_constraints(&mut self, place: &'static str) {
        self.checker.enter(place);
        self.first_of_family = self.structure.constraint_count;
    }

    /// Starts a member of a family.
    pub fn next_member(&mut self) {
        self.checker.set_member(self.structure.constraint_count - self.first_of_family);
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

    /// Names the constraints since `start_constraints`.
    pub fn end_constraints(&mut self, name: &'static str, is_family: bool) {
        let axis = [Axis { origin: 0, len: self.structure.constraint_count - self.first_of_family }];
        self.structure.constraint_names.push(name, self.first_of_family, if is_family { &axis } else { &[] });
    }

    /// Ends the model.
    ///
    /// # Errors
    /// The first fault in its data.
    pub fn finish(self) -> Result<(), Error> {
        self.checker.result()?;
        helpers::declare(self.structure);
        self.structure.graph.finish();
        Ok(())
    }

    /// Ends a model in straight-line code, which will read these numbers.
    ///
    /// # Errors
    /// The first fault in its data.
    pub fn finish_straight(self, numbers: &[f64]) -> Result<(), Error> {
        self.structure.graph.numbers.clear();
        self.structure.graph.numbers.extend_from_slice(numbers);
        self.checker.result()
    }
}
