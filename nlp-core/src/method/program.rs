//! The problem in the solver's form: a minimisation, with its bounds, rows and first derivatives.

use super::rules::Bounds;
use super::run::Run;
use crate::error::Error;
use crate::linalg::{GATHERED, Hessian, Jacobian, Quad, Space, excess, rarely, smaller, vectorized, within};
use crate::problem::{Point, Structure, Task, collect_hessian, helpers};
use crate::report::Undefined;

/// A short gradient is read by entries, as the problem has written it, since a wider load would stall. The compiler
/// would join the loads again if it saw these places.
const IN_TURN: [u8; 4] = [0, 1, 2, 3];

const NO_OWNER: u32 = u32::MAX;

pub(crate) struct Program<S: Space, J> {
    space: S,
    bounds: Bounds,
    /// -1 for a maximisation.
    sign: f64,
    lower: S::Vector,
    upper: S::Vector,
    /// Whether there are finite bounds that no point may leave, and whether there are ordinary ones.
    keeps_bounds: bool,
    counts_bounds: bool,
    /// For each variable's lower and upper bound, the structure's row that it stands for, or `NO_OWNER`.
    bound_owners: Vec<[u32; 2]>,
    /// The nonlinear rows come first.
    rows: Vec<Row>,
    nonlinear: usize,
    gradient: S::Vector,
    jacobian: J,
    /// The problem's own output, before it is known to be finite: the padded gradient, the Jacobian, and zeros
    /// up to the end of a quad. That makes `raw_length`. A zero follows, and in a small space room to gather from.
    raw: Vec<f64>,
    /// In a small space, the output that the derivatives were last taken from.
    adopted: Vec<f64>,
    raw_length: usize,
    in_turn: [u8; IN_TURN.len()],
    counts: Counts,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub evaluations: usize,
    pub gradients: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Row {
    /// The limits that steps work with. A remedy may have widened them.
    pub lower: f64,
    pub upper: f64,
    /// The limits that the user stated.
    pub stated: [f64; 2],
    /// Its index in the structure.
    pub source: usize,
}

/// A point with the values of the functions.
pub(crate) struct Sample<S: Space> {
    pub x: S::Vector,
    pub f: f64,
    pub c: Vec<f64>,
    /// The weighted l1 violation.
    pub h: f64,
}

impl<S: Space> Sample<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        Self { x: space.zeros(), f: 0.0, c: vec![0.0; rows], h: 0.0 }
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        S::copy_rows(&other.c, &mut self.c);
        (self.f, self.h) = (other.f, other.h);
    }

    /// Field by field, since wide loads of numbers that were just stored singly would stall.
    #[inline(always)]
    pub fn swap(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.x, &mut other.x);
        std::mem::swap(&mut self.c, &mut other.c);
        (self.f, self.h, other.f, other.h) = (other.f, other.h, self.f, self.h);
    }
}

impl Row {
    #[inline(always)]
    pub fn excess(&self, value: f64) -> f64 {
        excess(value, self.lower, self.upper)
    }

    #[inline(always)]
    pub fn stated_excess(&self, value: f64) -> f64 {
        excess(value, self.stated[0], self.stated[1])
    }

    /// How far the working limits lie outside the stated ones.
    pub fn slack(&self) -> f64 {
        (self.stated[0] - self.lower).max(self.upper - self.stated[1]).max(0.0)
    }

    #[inline(always)]
    pub fn distance_to_limit(&self, value: f64) -> f64 {
        smaller((value - self.lower).abs(), (value - self.upper).abs())
    }
}

impl<S: Space, J: Jacobian<S>> Program<S, J> {
    readers!(space: S, sign: f64, nonlinear: usize, counts: Counts, keeps_bounds: bool);
    readers!(&lower: [f64], &upper: [f64], &gradient: [f64], &jacobian: J, &rows: [Row]);

    pub fn new(space: S, rows: usize, bounds: Bounds) -> Self {
        Self {
            space,
            bounds,
            sign: 1.0,
            lower: space.zeros(),
            upper: space.zeros(),
            keeps_bounds: false,
            counts_bounds: false,
            bound_owners: vec![[NO_OWNER; 2]; space.n()],
            rows: Vec::with_capacity(rows),
            nonlinear: 0,
            gradient: space.zeros(),
            jacobian: J::new(space, rows),
            raw: Vec::new(),
            adopted: Vec::new(),
            raw_length: 0,
            in_turn: IN_TURN,
            counts: Counts::default(),
        }
    }

    pub fn load(&mut self, structure: &Structure) {
        self.sign = if structure.maximizes { -1.0 } else { 1.0 };
        self.nonlinear = structure.nonlinear_rows;
        for (j, variable) in structure.variables.iter().enumerate() {
            (self.lower[j], self.upper[j]) = (variable.lower, variable.upper);
        }
        self.bound_owners.fill([NO_OWNER; 2]);
        self.raw_length = self.space.padded() + structure.columns.len().next_multiple_of(4);
        self.raw.resize(
            (self.raw_length + 1).max(if S::SMALL { self.space.padded() + GATHERED } else { 0 }),
            0.0,
        );
        self.raw[..=self.raw_length].fill(0.0);
        if S::SMALL {
            self.adopted.resize(self.raw.len(), 0.0);
            self.adopted[..=self.raw_length].fill(0.0);
        }
        self.rows.clear();
        self.jacobian.clear(structure.columns.len() + structure.linear_terms.len());
        for linear in [false, true] {
            for (source, row) in structure.rows.iter().enumerate().filter(|(_, row)| row.linear == linear) {
                let (lower, upper) = (row.lower, row.upper);
                if linear {
                    let terms = &structure.linear_terms[row.entries.clone()];
                    if self.bounds == Bounds::Kept && self.keep_as_bound(source, terms, lower, upper) {
                        continue;
                    }
                    self.jacobian.push_linear(terms);
                } else {
                    self.jacobian.push_pattern(&structure.columns[row.entries.clone()]);
                }
                self.rows.push(Row { lower, upper, stated: [lower, upper], source });
            }
        }
        let is_bounded = |j: usize| self.lower[j].is_finite() || self.upper[j].is_finite();
        let has_bounds = (0..self.space.n()).any(is_bounded);
        self.keeps_bounds = has_bounds && self.bounds == Bounds::Kept;
        self.counts_bounds = has_bounds && self.bounds == Bounds::Ordinary;
    }

    /// Tightens a variable's bounds by a row in it alone. A row that conflicts with them stays a row, so that
    /// the run ends as infeasible and names it.
    fn keep_as_bound(&mut self, source: usize, terms: &[(usize, f64)], lower: f64, upper: f64) -> bool {
        let mut non_zeros = terms.iter().filter(|&&(_, coefficient)| coefficient != 0.0);
        let (Some(&(j, coefficient)), None) = (non_zeros.next(), non_zeros.next()) else {
            return false;
        };
        let (a, b) = (lower / coefficient, upper / coefficient);
        let (lower, upper) = (a.min(b), a.max(b));
        let is_unreachable = lower == f64::INFINITY || upper == f64::NEG_INFINITY;
        if lower > self.upper[j] || upper < self.lower[j] || is_unreachable {
            return false;
        }
        let owner = source as u32;
        if lower >= self.lower[j] {
            (self.lower[j], self.bound_owners[j][0]) = (lower, owner);
        }
        if upper <= self.upper[j] {
            (self.upper[j], self.bound_owners[j][1]) = (upper, owner);
        }
        true
    }

    /// The structure's row, in this variable alone, that is kept as its lower bound; and that for its upper one.
    pub fn bound_owners(&self, j: usize) -> [Option<usize>; 2] {
        self.bound_owners[j].map(|owner| (owner != NO_OWNER).then_some(owner as usize))
    }

    pub fn reset_counts(&mut self) {
        self.counts = Counts::default();
    }

    /// Sets a row's working limits this far outside the stated ones.
    #[inline(always)]
    pub fn widen(&mut self, row: usize, slack: f64) {
        let row = &mut self.rows[row];
        (row.lower, row.upper) = (row.stated[0] - slack, row.stated[1] + slack);
    }

    #[inline(always)]
    pub fn move_into_bounds(&self, x: &mut [f64]) {
        if self.keeps_bounds() {
            for (j, x) in x[..self.space.padded()].iter_mut().enumerate() {
                *x = within(*x, self.lower[j], self.upper[j]);
            }
        }
    }

    /// Adds to `h` how far `x` lies outside bounds that are ordinary constraints.
    #[inline(always)]
    pub fn add_bound_violation(&self, x: &[f64], h: &mut f64) {
        if rarely(self.counts_bounds) && !self.space.is_between(&self.lower, x, &self.upper) {
            for (j, &x) in x[..self.space.n()].iter().enumerate() {
                *h += excess(x, self.lower[j], self.upper[j]).abs();
            }
        }
    }

    /// The working limits of a variable or, after those, of a row.
    #[cfg(feature = "sparse")]
    #[inline(always)]
    pub fn limits(&self, id: usize) -> [f64; 2] {
        match id.checked_sub(self.space.n()) {
            Some(i) => [self.rows[i].lower, self.rows[i].upper],
            None => [self.lower[id], self.upper[id]],
        }
    }

    /// `out += multiplier * a` for the normal `a` of a constraint.
    #[inline(always)]
    pub fn add_normal(&self, id: usize, multiplier: f64, out: &mut [f64]) {
        match id.checked_sub(self.space.n()) {
            Some(i) => self.jacobian.add_to(i, multiplier, out),
            None if S::SMALL => self.space.axpy(multiplier, self.space.unit(id), out),
            None => out[id] += multiplier,
        }
    }

    /// Fills in `f` and `c` at `sample.x`, and in it the helpers that follow their sums. A small problem has none.
    #[inline(always)]
    pub fn evaluate(&mut self, run: &mut Run<'_>, sample: &mut Sample<S>) {
        self.counts.evaluations += 1;
        sample.f = self.sign
            * Self::call(
                run,
                Task::Values,
                #[inline(always)]
                |run| {
                    let (x, rows) = (&mut sample.x[..self.space.n()], &mut sample.c[..self.nonlinear]);
                    match S::SMALL {
                        true => run.problem.values(Point { x, graph: &mut run.structure.graph }, rows),
                        false => helpers::follow_and_evaluate(run.structure, run.problem, x, rows),
                    }
                },
            );
        for i in self.nonlinear..self.rows.len() {
            sample.c[i] = self.jacobian.dot(i, &sample.x);
        }
    }

    /// Takes the derivatives at `x`. If one is not finite it keeps the old ones and returns false.
    #[inline(always)]
    pub fn differentiate(&mut self, run: &mut Run<'_>, x: &[f64]) -> bool {
        self.take_raw_derivatives(run, x);
        if !S::SMALL {
            let is_finite = self.is_raw_finite(run.structure);
            if is_finite {
                self.adopt_raw_derivatives();
            }
            return is_finite;
        }
        // A look at them first would stall, since the problem has only just stored them singly.
        let sum = self.adopt_raw_derivatives();
        self.space.is_finite(&sum) || self.reconsider_derivatives(run.structure)
    }

    /// After derivatives were adopted that may not be finite. It adopts them again if they will do, and else the old
    /// ones, which leaves the new in `raw` for `undefined`.
    #[cold]
    fn reconsider_derivatives(&mut self, structure: &Structure) -> bool {
        std::mem::swap(&mut self.raw, &mut self.adopted);
        let is_finite = self.is_raw_finite(structure);
        if !is_finite {
            std::mem::swap(&mut self.raw, &mut self.adopted);
        }
        self.adopt_raw_derivatives();
        is_finite
    }

    /// Takes the derivatives at `x` with zero for those that are not finite, to steer by where nothing is judged.
    #[cold]
    pub fn differentiate_where_defined(&mut self, run: &mut Run<'_>, x: &[f64]) {
        self.take_raw_derivatives(run, x);
        self.raw.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        self.adopt_raw_derivatives();
    }

    /// In a small space it returns their sum, by lanes.
    #[inline(always)]
    fn adopt_raw_derivatives(&mut self) -> Quad {
        let (space, stride, mut sum) = (self.space, self.space.padded(), [-0.0; 4]);
        match self.raw.first_chunk() {
            Some(raw) if S::LONGEST <= IN_TURN.len() => {
                space.gather(&self.in_turn, raw, &mut self.gradient, &mut sum);
            }
            _ => {
                space.copy(&self.raw, &mut self.gradient);
                if S::SMALL {
                    space.add_quads(&self.gradient, &mut sum);
                }
            }
        }
        space.scale(self.sign, &mut self.gradient);
        self.jacobian.set_slopes(&self.raw[stride..], &mut sum);
        if S::SMALL {
            std::mem::swap(&mut self.raw, &mut self.adopted);
        }
        sum
    }

    /// As `differentiate`, in one copy for all the remedies.
    #[inline(never)]
    pub fn differentiate_apart(&mut self, run: &mut Run<'_>, x: &[f64]) -> bool {
        vectorized!(self.space, self.differentiate(run, x))
    }

    #[inline(always)]
    fn take_raw_derivatives(&mut self, run: &mut Run<'_>, x: &[f64]) {
        let (n, (gradient, jacobian)) = (self.space.n(), self.raw.split_at_mut(self.space.padded()));
        self.counts.gradients += 1;
        gradient.fill(0.0);
        Self::call(
            run,
            Task::Derivatives,
            #[inline(always)]
            |run| {
                let at = Point { x: &x[..n], graph: &mut run.structure.graph };
                run.problem.gradients(at, &mut gradient[..n], &mut jacobian[..run.structure.columns.len()]);
            },
        );
    }

    #[inline(always)]
    fn is_raw_finite(&mut self, structure: &Structure) -> bool {
        self.space.is_finite(&self.raw[..self.raw_length]) || self.ignore_fixed_variables(structure)
    }

    /// A fixed variable never moves, so an infinite slope by it does no harm.
    #[cold]
    fn ignore_fixed_variables(&mut self, structure: &Structure) -> bool {
        let mut is_finite = true;
        for (j, slope) in (0..self.space.padded()).chain(structure.columns.iter().copied()).zip(&mut self.raw)
        {
            if !slope.is_finite() && self.lower[j] == self.upper[j] {
                *slope = 0.0;
            }
            is_finite &= slope.is_finite();
        }
        is_finite
    }

    /// `out = g + sum(weights[i] * a[i])` at another point than the stored derivatives'.
    pub fn weighted_gradient_at(
        &mut self,
        run: &mut Run<'_>,
        x: &[f64],
        weights: &[f64],
        out: &mut [f64],
    ) -> bool {
        self.take_raw_derivatives(run, x);
        let is_finite = self.is_raw_finite(run.structure);
        out.fill(0.0);
        self.space.axpy(self.sign, &self.raw, out);
        let (structure, slopes) = (&run.structure, &self.raw[self.space.padded()..]);
        for (row, weight) in self.rows[..self.nonlinear].iter().zip(weights) {
            for k in structure.rows[row.source].entries.clone() {
                out[structure.columns[k]] += weight * slopes[k];
            }
        }
        is_finite
    }

    /// Adds the Hessian of `objective_weight * f + weights'c` to `out`. The problem must provide one.
    #[inline(always)]
    pub fn hessian(
        &self,
        run: &mut Run<'_>,
        x: &[f64],
        (objective_weight, weights): (f64, &[f64]),
        out: Hessian<'_>,
    ) -> Result<(), Error> {
        let weights = (self.sign * objective_weight, &weights[..self.nonlinear]);
        Self::call(
            run,
            Task::Derivatives,
            #[inline(always)]
            |run| {
                let at = Point { x: &x[..self.space.n()], graph: &mut run.structure.graph };
                collect_hessian(run.problem, at, weights, out)
            },
        )
    }

    /// A small problem's time is never broken down.
    #[inline(always)]
    fn call<'a, R>(run: &mut Run<'a>, task: Task, work: impl FnOnce(&mut Run<'a>) -> R) -> R {
        if S::SMALL { work(run) } else { run.timed(task, work) }
    }

    /// The function to blame after its value or its derivative was not finite at this sample.
    pub fn undefined(&self, structure: &Structure, sample: &Sample<S>) -> Undefined {
        let source = |row: &Row| &structure.rows[row.source];
        let not_finite = |values: &[f64]| values.iter().position(|value| !value.is_finite());
        if !sample.f.is_finite() {
            Undefined { constraint: None, is_derivative: false }
        } else if let Some(i) = not_finite(&sample.c[..self.rows.len()]) {
            Undefined { constraint: Some(source(&self.rows[i]).constraint), is_derivative: false }
        } else {
            let entry =
                not_finite(&self.raw[..self.raw_length]).and_then(|k| k.checked_sub(self.space.padded()));
            let row = entry.and_then(|k| self.rows.iter().map(source).find(|row| row.entries.contains(&k)));
            Undefined { constraint: row.map(|row| row.constraint), is_derivative: true }
        }
    }
}
