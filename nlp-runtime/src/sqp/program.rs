//! The problem in the solver's form: a minimisation, with its bounds, rows and first derivatives.

use super::Run;
use crate::linalg::{Space, excess, smaller, within};
use crate::problem::{Point, Structure};
use crate::qp::Normals;
use crate::report::Undefined;

pub(super) struct Program<S: Space> {
    space: S,
    /// -1 for a maximisation.
    pub sign: f64,
    pub lower: S::Vector,
    pub upper: S::Vector,
    /// For each variable's lower and upper bound, the constraint that it stands for.
    pub bound_owners: Vec<[Option<BoundOwner>; 2]>,
    /// The nonlinear rows come first.
    pub rows: Vec<Row>,
    pub nonlinear: usize,
    /// Whether points may lie outside the bounds, which then count towards the violation.
    leaves_bounds: bool,
    pub has_bounds: bool,
    pub gradient: S::Vector,
    pub normals: Normals<S>,
    /// The problem's own output, before it is known to be finite: the padded gradient, the Jacobian, and zeros
    /// up to the end of the next quad.
    raw: Vec<f64>,
    /// For a tiny problem, where in `raw` each entry of the gradient and of the nonlinear rows is.
    sources: Vec<u32>,
    /// The row and the column of each entry of the Jacobian.
    places: Vec<(u32, u32)>,
    pub evaluations: usize,
    pub gradient_evaluations: usize,
}

/// Up to this length, gathering every entry of a row is faster than scattering its non-zeros.
const MAX_GATHERED: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub lower: f64,
    pub upper: f64,
    /// Its factor in the violation.
    pub weight: f64,
    /// That factor at the start of the run.
    pub first_weight: f64,
    /// Its index in the structure.
    pub source: usize,
}

/// A constraint in a single variable that is kept as a bound.
#[derive(Clone, Copy)]
pub(super) struct BoundOwner {
    pub source: usize,
    pub coefficient: f64,
}

/// A point with the values of the functions.
pub(super) struct Sample<S: Space> {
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
        self.c.copy_from_slice(&other.c);
        (self.f, self.h) = (other.f, other.h);
    }
}

impl Row {
    #[inline(always)]
    pub fn excess(&self, value: f64) -> f64 {
        excess(value, self.lower, self.upper)
    }

    #[inline(always)]
    pub fn distance_to_limit(&self, value: f64) -> f64 {
        smaller((value - self.lower).abs(), (value - self.upper).abs())
    }
}

impl<S: Space> Program<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        Self {
            space,
            sign: 1.0,
            lower: space.zeros(),
            upper: space.zeros(),
            bound_owners: vec![[None; 2]; space.n()],
            rows: Vec::with_capacity(rows),
            nonlinear: 0,
            leaves_bounds: false,
            has_bounds: false,
            gradient: space.zeros(),
            normals: Normals::new(space, rows),
            raw: Vec::new(),
            sources: Vec::new(),
            places: Vec::new(),
            evaluations: 0,
            gradient_evaluations: 0,
        }
    }

    pub fn load(&mut self, structure: &Structure, leaves_bounds: bool) {
        self.sign = if structure.maximizes { -1.0 } else { 1.0 };
        (self.nonlinear, self.leaves_bounds) = (structure.nonlinear_rows, leaves_bounds);
        for (j, variable) in structure.variables.iter().enumerate() {
            (self.lower[j], self.upper[j]) = (variable.lower, variable.upper);
        }
        self.bound_owners.fill([None; 2]);
        self.raw.clear();
        self.raw.resize(self.space.padded() + structure.columns.len() / 4 * 4 + 4, 0.0);
        self.places.clear();
        self.places.reserve(structure.columns.len());
        self.rows.clear();
        self.normals.clear(structure.columns.len() + structure.linear_terms.len());
        for linear in [false, true] {
            for (source, row) in structure.rows.iter().enumerate().filter(|(_, row)| row.linear == linear) {
                let index = self.rows.len();
                if linear {
                    let terms = &structure.linear_terms[row.entries.clone()];
                    if !leaves_bounds && self.keep_as_bound(source, terms, row.lower, row.upper) {
                        continue;
                    }
                    self.normals.start_row(index, terms.iter().map(|&(j, _)| j));
                    terms.iter().for_each(|&(j, coefficient)| self.normals.dense[index][j] += coefficient);
                } else {
                    let columns = &structure.columns[row.entries.clone()];
                    self.normals.start_row(index, columns.iter().copied());
                    self.places.extend(columns.iter().map(|&j| (index as u32, j as u32)));
                }
                self.rows.push(Row {
                    lower: row.lower,
                    upper: row.upper,
                    weight: 1.0,
                    first_weight: 1.0,
                    source,
                });
            }
        }
        self.has_bounds = (0..self.space.n()).any(|j| self.lower[j].is_finite() || self.upper[j].is_finite());
        self.find_sources();
    }

    /// Leaves `sources` empty if vectors are long, or if a hand-written pattern repeats a place.
    fn find_sources(&mut self) {
        let (stride, zero) = (self.space.padded(), self.raw.len() as u32 - 1);
        self.sources.clear();
        if stride > MAX_GATHERED {
            return;
        }
        self.sources.resize(stride * (self.nonlinear + 1), zero);
        (0..stride).for_each(|j| self.sources[j] = j as u32);
        for (k, &(i, j)) in self.places.iter().enumerate() {
            if std::mem::replace(
                &mut self.sources[stride * (i as usize + 1) + j as usize],
                (stride + k) as u32,
            ) != zero
            {
                return self.sources.clear();
            }
        }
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
        if lower > self.upper[j]
            || upper < self.lower[j]
            || lower == f64::INFINITY
            || upper == f64::NEG_INFINITY
        {
            return false;
        }
        let owner = Some(BoundOwner { source, coefficient });
        if lower >= self.lower[j] {
            (self.lower[j], self.bound_owners[j][0]) = (lower, owner);
        }
        if upper <= self.upper[j] {
            (self.upper[j], self.bound_owners[j][1]) = (upper, owner);
        }
        true
    }

    #[inline(always)]
    pub fn move_into_bounds(&self, x: &mut [f64]) {
        for (j, x) in x[..self.space.padded()].iter_mut().enumerate() {
            *x = within(*x, self.lower[j], self.upper[j]);
        }
    }

    /// `out += multiplier * a` for a constraint of the QP: a bound, or after those a row.
    #[inline(always)]
    pub fn add_normal(&self, id: usize, multiplier: f64, out: &mut [f64]) {
        match id.checked_sub(self.space.n()) {
            Some(i) => self.normals.add_to(i, multiplier, out),
            None => out[id] += multiplier,
        }
    }

    /// Fills in the values at `sample.x`; false if one is not finite.
    #[inline(always)]
    pub fn evaluate(&mut self, run: &mut Run<'_>, sample: &mut Sample<S>) -> bool {
        if !self.space.is_finite(&sample.x) {
            return false;
        }
        self.evaluations += 1;
        let at = Point { x: &sample.x[..self.space.n()], graph: &mut run.structure.graph };
        sample.f = self.sign * run.problem.values(at, &mut sample.c[..self.nonlinear]);
        for i in self.nonlinear..self.rows.len() {
            sample.c[i] = self.normals.dot(i, &sample.x);
        }
        sample.h = self.violation(sample);
        sample.f.is_finite() && sample.h.is_finite()
    }

    /// The paper's h; NaN or infinite if a row's value is.
    #[inline(always)]
    pub fn violation(&self, sample: &Sample<S>) -> f64 {
        let mut h = 0.0;
        for (row, &value) in self.rows.iter().zip(&sample.c) {
            h += row.weight * row.excess(value).abs();
        }
        if self.leaves_bounds && self.has_bounds {
            for j in 0..self.space.n() {
                h += excess(sample.x[j], self.lower[j], self.upper[j]).abs();
            }
        }
        h
    }

    /// The weighted l2 violation of these row values.
    pub fn distance(&self, values: &[f64]) -> f64 {
        self.rows
            .iter()
            .zip(values)
            .map(|(row, &value)| (row.weight * row.excess(value)).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// Takes the derivatives at `x`. If one is not finite it keeps the old ones and returns false.
    #[inline(always)]
    pub fn differentiate(&mut self, run: &mut Run<'_>, x: &[f64]) -> bool {
        if !self.take_raw_derivatives(run, x) {
            return false;
        }
        let stride = self.space.padded();
        if S::SMALL && stride <= MAX_GATHERED && !self.sources.is_empty() {
            self.space.gather(self.sign, &self.sources[..stride], &self.raw, &mut self.gradient);
            self.normals.gather(&self.sources[stride..], &self.raw);
        } else {
            self.space.copy(&self.raw, &mut self.gradient);
            self.space.scale(self.sign, &mut self.gradient);
            self.normals.set_entries(self.nonlinear, &self.places, &self.raw[stride..]);
        }
        true
    }

    #[inline(always)]
    fn take_raw_derivatives(&mut self, run: &mut Run<'_>, x: &[f64]) -> bool {
        let (n, (gradient, jacobian)) = (self.space.n(), self.raw.split_at_mut(self.space.padded()));
        self.gradient_evaluations += 1;
        gradient.fill(0.0);
        let at = Point { x: &x[..n], graph: &mut run.structure.graph };
        run.problem.gradients(at, &mut gradient[..n], &mut jacobian[..self.places.len()]);
        self.space.is_finite(&self.raw) || self.ignore_fixed_variables()
    }

    /// A fixed variable never moves, so an infinite slope by it does no harm.
    #[cold]
    fn ignore_fixed_variables(&mut self) -> bool {
        let columns = (0..self.space.padded()).chain(self.places.iter().map(|&(_, j)| j as usize));
        let mut is_finite = true;
        for (j, slope) in columns.zip(&mut self.raw) {
            if !slope.is_finite() && self.lower[j] == self.upper[j] {
                *slope = 0.0;
            }
            is_finite &= slope.is_finite();
        }
        is_finite
    }

    /// `out = objective_weight * g + sum(weights[i] * a[i])` at another point than the stored derivatives'.
    pub fn weighted_gradient_at(
        &mut self,
        run: &mut Run<'_>,
        x: &[f64],
        (objective_weight, weights): (f64, &[f64]),
        out: &mut [f64],
    ) -> bool {
        let is_finite = self.take_raw_derivatives(run, x);
        out.fill(0.0);
        self.space.axpy(objective_weight * self.sign, &self.raw, out);
        for (&(i, j), slope) in self.places.iter().zip(&self.raw[self.space.padded()..]) {
            out[j as usize] += weights[i as usize] * slope;
        }
        is_finite
    }

    /// The function to blame after `evaluate` or `differentiate` failed at this sample.
    pub fn undefined(&self, structure: &Structure, sample: &Sample<S>) -> Undefined {
        let constraint = |i: usize| Some(structure.rows[self.rows[i].source].constraint);
        let not_finite = |values: &[f64]| values.iter().position(|value| !value.is_finite());
        if !sample.f.is_finite() {
            Undefined { constraint: None, is_derivative: false }
        } else if let Some(i) = not_finite(&sample.c[..self.rows.len()]) {
            Undefined { constraint: constraint(i), is_derivative: false }
        } else {
            let entry = not_finite(&self.raw).and_then(|k| k.checked_sub(self.space.padded()));
            Undefined {
                constraint: entry.and_then(|k| constraint(self.places[k].0 as usize)),
                is_derivative: true,
            }
        }
    }
}
