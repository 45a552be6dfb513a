//! Keeps the best point, and writes the report in the user's terms.

use super::Engine;
use super::program::Sample;
use crate::linalg::{Space, larger};
use crate::problem::Structure;
use crate::report::{Position, Report, Status};

/// Below this violation, points are compared by their objective.
pub(super) const AS_GOOD_AS_FEASIBLE: f64 = 1e-10;
/// A minimum of the l2 violation is none of h, so it yields only to a point that is better by this factor.
const CLEARLY_BETTER: f64 = 1.5;

/// The feasible point with the least objective or, while there is none, the least infeasible one.
pub(super) struct Best<S: Space> {
    pub point: Sample<S>,
    exists: bool,
    pub is_infeasible_minimum: bool,
}

impl<S: Space> Best<S> {
    #[inline(always)]
    pub fn new(space: S, rows: usize) -> Self {
        Self { point: Sample::new(space, rows), exists: false, is_infeasible_minimum: false }
    }

    pub fn forget(&mut self) {
        (self.exists, self.is_infeasible_minimum) = (false, false);
    }

    #[inline(always)]
    pub fn consider(&mut self, point: &Sample<S>) {
        let (new, old) = (larger(point.h, AS_GOOD_AS_FEASIBLE), larger(self.point.h, AS_GOOD_AS_FEASIBLE));
        let old = if self.is_infeasible_minimum { old / CLEARLY_BETTER } else { old };
        if !self.exists || new < old || (new == old && point.f <= self.point.f) {
            self.point.copy_from(point);
            (self.exists, self.is_infeasible_minimum) = (true, false);
        }
    }

    /// Considers a local minimum of the violation, which `is_below_best` if a descent from there led to it.
    pub fn consider_infeasible_minimum(&mut self, point: &Sample<S>, is_below_best: bool) {
        if is_below_best || point.h <= CLEARLY_BETTER * self.point.h {
            self.point.copy_from(point);
            self.is_infeasible_minimum = true;
        }
    }
}

impl<S: Space> Engine<S> {
    pub(super) fn write_report(&mut self, structure: &Structure, status: Status, report: &mut Report) {
        if self.best.exists && !matches!(status, Status::Optimal | Status::Unbounded) {
            if status != Status::EvaluationFailed {
                self.best.consider(&self.current);
            }
            self.current.copy_from(&self.best.point);
        }
        // The cold attempt after a warm one may find no usable start, while the warm one had.
        let status =
            if self.best.exists && status == Status::EvaluationFailed { Status::Stalled } else { status };
        let (n, program, point) = (self.space.n(), &self.program, &self.current);
        report.status = status;
        report.objective = program.sign * point.f + 0.0;
        report.x.copy_from_slice(&point.x[..n]);
        (report.iterations, report.undefined) = (self.iterations, self.undefined);
        (report.evaluations, report.gradient_evaluations) =
            (program.evaluations, program.gradient_evaluations);
        for ((position, variable), &x) in report.positions.iter_mut().zip(&structure.variables).zip(&report.x)
        {
            *position = match (x <= variable.lower, x >= variable.upper) {
                (true, true) => Position::Fixed,
                (true, false) => Position::Lower,
                (false, true) => Position::Upper,
                (false, false) => Position::Inside,
            };
        }
        self.write_slacks(structure, report);
        report.duals.fill(0.0);
        report.bound_duals.fill(0.0);
        report.conflicts.clear();
        match status {
            Status::Optimal => self.write_duals(structure, report),
            Status::Infeasible => self.write_conflicts(structure, report),
            _ => {}
        }
    }

    fn write_slacks(&self, structure: &Structure, report: &mut Report) {
        let mut previous = None;
        for (row, value) in structure.rows.iter().zip(structure.row_values(&self.current.x, &self.current.c))
        {
            let slack = (value - row.lower).min(row.upper - value) + 0.0;
            let entry = &mut report.slacks[row.constraint];
            *entry = if previous.replace(row.constraint) == Some(row.constraint) {
                slack.min(*entry)
            } else {
                slack
            };
        }
    }

    /// A multiplier is the fall of the minimised objective as its limit rises.
    fn write_duals(&self, structure: &Structure, report: &mut Report) {
        let (n, program) = (self.space.n(), &self.program);
        for active in &self.guess {
            let multiplier = self.multipliers[active.id];
            let price = -program.sign * multiplier;
            let (source, coefficient) = match active.id.checked_sub(n) {
                Some(i) => (program.rows[i].source, 1.0),
                None => match program.bound_owners[active.id][usize::from(multiplier > 0.0)] {
                    Some(owner) => (owner.source, owner.coefficient),
                    None => {
                        report.bound_duals[active.id] += price;
                        if price != 0.0 && report.positions[active.id] == Position::Inside {
                            report.positions[active.id] =
                                if multiplier > 0.0 { Position::Upper } else { Position::Lower };
                        }
                        continue;
                    }
                },
            };
            report.duals[structure.rows[source].constraint] += price / coefficient;
        }
    }

    /// The rows that share in the violation, and the single-variable constraints that block them.
    fn write_conflicts(&self, structure: &Structure, report: &mut Report) {
        let (program, point) = (&self.program, &self.current);
        let mut name = |source: usize| {
            let constraint = structure.rows[source].constraint;
            if !report.conflicts.contains(&constraint) {
                report.conflicts.push(constraint);
            }
        };
        for (row, &value) in program.rows.iter().zip(&point.c) {
            if row.weight * row.excess(value).abs() <= 1e-6 * point.h {
                continue;
            }
            name(row.source);
            for j in structure.variables_of(&structure.rows[row.source]) {
                let sides = [program.lower[j], program.upper[j]].into_iter().zip(program.bound_owners[j]);
                sides
                    .filter_map(|(bound, owner)| owner.filter(|_| point.x[j] == bound))
                    .for_each(|owner| name(owner.source));
            }
        }
        report
            .conflicts
            .sort_unstable_by(|&a, &b| report.slacks[a].total_cmp(&report.slacks[b]).then(a.cmp(&b)));
    }
}
