//! Writes the report, in the user's terms.

use super::state::State;
use crate::linalg::{Jacobian, Space, each};
use crate::problem::Structure;
use crate::report::{Position, Report, Status, Undefined};

/// A row with less than this share of the violation has no part in a conflict.
const INNOCENT: f64 = 1e-6;

pub(super) fn write_report<S: Space, J: Jacobian<S>>(
    at: &State<S, J>,
    structure: &Structure,
    (status, undefined): (Status, Option<Undefined>),
    report: &mut Report,
) {
    let (n, program, point) = (at.space().n(), &at.program, &at.current);
    report.status = status;
    report.objective = program.sign() * point.f + 0.0;
    (report.iterations, report.undefined) = (at.pace.in_this_run(), undefined);
    (report.evaluations, report.gradient_evaluations) =
        (program.counts().evaluations, program.counts().gradients);
    let (values, positions, duals) =
        (&mut report.x[..n], &mut report.positions[..n], &mut report.bound_duals[..n]);
    let variables = &structure.variables[..n];
    each!(at.space(), j in 0..n, {
        let (x, variable) = (point.x[j], variables[j]);
        (values[j], duals[j]) = (x, 0.0);
        positions[j] = match (x <= variable.lower, x >= variable.upper) {
            (true, true) => Position::Fixed,
            (true, false) => Position::Lower,
            (false, true) => Position::Upper,
            (false, false) => Position::Inside,
        };
    });
    write_slacks(at, structure, report);
    report.conflicts.clear();
    match status {
        Status::Optimal => write_duals(at, structure, report),
        Status::Infeasible => write_conflicts(at, structure, report),
        _ => {}
    }
}

/// It also clears the duals.
fn write_slacks<S: Space, J: Jacobian<S>>(at: &State<S, J>, structure: &Structure, report: &mut Report) {
    let mut previous = None;
    for (row, value) in structure.rows.iter().zip(structure.row_values(&at.current.x, &at.current.c)) {
        let slack = (value - row.lower).min(row.upper - value) + 0.0;
        report.duals[row.constraint] = 0.0;
        let entry = &mut report.slacks[row.constraint];
        *entry =
            if previous.replace(row.constraint) == Some(row.constraint) { slack.min(*entry) } else { slack };
    }
}

/// A multiplier is the fall of the minimised objective as its limit rises.
fn write_duals<S: Space, J: Jacobian<S>>(at: &State<S, J>, structure: &Structure, report: &mut Report) {
    let (n, program) = (at.space().n(), &at.program);
    for active in &at.estimate.active {
        let multiplier = at.estimate.multipliers[active.id];
        let price = -program.sign() * multiplier;
        let (source, coefficient) = match active.id.checked_sub(n) {
            Some(i) => (program.rows()[i].source, 1.0),
            None => match program.bound_owners(active.id)[usize::from(multiplier > 0.0)] {
                Some(owner) => {
                    let terms = &structure.linear_terms[structure.rows[owner].entries.clone()];
                    (owner, terms.iter().map(|&(_, coefficient)| coefficient).sum())
                }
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
fn write_conflicts<S: Space, J: Jacobian<S>>(at: &State<S, J>, structure: &Structure, report: &mut Report) {
    let (program, point) = (&at.program, &at.current);
    let mut name = |source: usize| {
        let constraint = structure.rows[source].constraint;
        // The duals are zero until now, and mark the constraints that are named.
        if std::mem::replace(&mut report.duals[constraint], 1.0) == 0.0 {
            report.conflicts.push(constraint);
        }
    };
    for ((row, units), &value) in program.rows().iter().zip(at.units.rows()).zip(&point.c) {
        if units.weight * row.excess(value).abs() <= INNOCENT * point.h {
            continue;
        }
        name(row.source);
        for j in structure.variables_of(&structure.rows[row.source]) {
            let sides = [program.lower()[j], program.upper()[j]].into_iter().zip(program.bound_owners(j));
            sides.filter_map(|(bound, owner)| owner.filter(|_| point.x[j] == bound)).for_each(&mut name);
        }
    }
    rank_conflicts(report);
}

/// Apart, so that the sort is compiled once.
#[inline(never)]
fn rank_conflicts(report: &mut Report) {
    report.duals.fill(0.0);
    report.conflicts.sort_unstable_by(|&a, &b| report.slacks[a].total_cmp(&report.slacks[b]).then(a.cmp(&b)));
}
