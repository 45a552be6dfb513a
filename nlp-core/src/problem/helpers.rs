//! Hidden variables that stand for long sums and for kinks.
//!
//! The solver sees them and their rows as ordinary ones, after the model's own. These functions add the rows,
//! give a point its helpers' values, and take the helpers out of a report.

use super::{Point, Problem, Structure};
use crate::graph::{Combination, Completion, Slot};
use crate::report::{Report, Status};

/// Where the model as written ends.
#[derive(Default)]
pub(super) struct Written {
    variables: usize,
    constraints: usize,
    /// Zero unless there are helpers.
    pub helpers: usize,
    pub followers: Vec<Follower>,
    point: Vec<f64>,
    nonlinear: Vec<f64>,
}

/// A helper that takes its sum's value at every point of a run, and its row among the nonlinear ones.
#[derive(Clone, Copy)]
pub(crate) struct Follower {
    pub variable: usize,
    #[cfg_attr(not(feature = "sparse"), expect(dead_code, reason = "only the barrier prices it"))]
    pub row: usize,
}

/// Declares the graph's helpers, with the rows that tie each to what it stands for.
pub(crate) fn declare(structure: &mut Structure) {
    let helpers = structure.graph.assembler.helper_count();
    let (variables, constraints) = (structure.variables.len(), structure.constraint_count);
    let written = &mut structure.written;
    (written.variables, written.constraints, written.helpers) = (variables, constraints, helpers);
    for number in 0..helpers {
        let variable = structure.variable(f64::NEG_INFINITY, f64::INFINITY, 0.0);
        if structure.graph.assembler.is_follower(number) {
            structure.written.followers.push(Follower { variable, row: structure.nonlinear_rows });
        }
        for k in 0..structure.graph.assembler.helper(number).2.len() {
            let (helper, combination, pieces) = structure.graph.assembler.helper(number);
            let piece = pieces[k];
            match combination {
                Combination::Same => tie(structure, helper, 1.0, piece, [0.0; 2]),
                Combination::Min => tie(structure, helper, 1.0, piece, [f64::NEG_INFINITY, 0.0]),
                Combination::Max => tie(structure, helper, 1.0, piece, [0.0, f64::INFINITY]),
                Combination::Abs => {
                    tie(structure, helper, 1.0, piece, [0.0, f64::INFINITY]);
                    tie(structure, helper, -1.0, piece, [0.0, f64::INFINITY]);
                }
            }
        }
    }
}

/// Keeps `helper - sign * piece` within the limits.
fn tie(structure: &mut Structure, helper: Slot, sign: f64, piece: Slot, [lower, upper]: [f64; 2]) {
    let assembler = &mut structure.graph.assembler;
    if let Some(value) = assembler.constant(piece).map(|value| sign * value) {
        // `max` and `min` pass over the NaN of opposite infinities, which is no bound.
        let variable = &mut structure.variables[helper as usize];
        (variable.lower, variable.upper) =
            (variable.lower.max(value + lower), variable.upper.min(value + upper));
        return;
    }
    assembler.open();
    assembler.write_out(1.0, helper);
    assembler.write_out(-sign, piece);
    structure.close_row([lower, upper]);
}

/// Starts each helper at the value that the model's own start gives it.
pub(super) fn start(structure: &mut Structure, problem: &dyn Problem) {
    let mut point = std::mem::take(&mut structure.written.point);
    point.clear();
    point.extend(structure.variables.iter().map(|variable| variable.start));
    complete(structure, problem, &mut point);
    let first = structure.written.variables;
    for (variable, &value) in structure.variables.iter_mut().zip(&point).skip(first) {
        variable.start = value;
    }
    structure.written.point = point;
}

/// Makes a start of the model's own variables one for the solver: within the bounds, and with each helper at the
/// value of what it stands for. Without helpers it changes nothing.
pub(crate) fn complete(structure: &mut Structure, problem: &dyn Problem, x: &mut Vec<f64>) {
    if structure.written.helpers == 0 {
        return;
    }
    x.resize(structure.variables.len(), 0.0);
    for (x, variable) in x.iter_mut().zip(&structure.variables) {
        *x = x.max(variable.lower).min(variable.upper);
    }
    evaluate_as_written(structure, problem, x);
    // The helper's row is undefined there too, so the solver looks for another start.
    x.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
}

/// As `Problem::values`, after the followers in `x` have moved to their sums. Where one of those is undefined its helper
/// stays, so that a search can still start from the point.
pub(crate) fn follow_and_evaluate(
    structure: &mut Structure,
    problem: &dyn Problem,
    x: &mut [f64],
    rows: &mut [f64],
) -> f64 {
    let Structure { graph, written: Written { followers, .. }, .. } = structure;
    if !followers.is_empty() {
        graph.complete_next_point(Completion::Followers);
    }
    let objective = problem.values(Point { x, graph }, rows);
    let sums = followers.iter().map(|follower| (follower.variable, graph.value(follower.variable as Slot)));
    sums.filter(|(_, sum)| sum.is_finite()).for_each(|(j, sum)| x[j] = sum);
    objective
}

/// Overwrites the helpers in `x`, and returns the objective.
fn evaluate_as_written(structure: &mut Structure, problem: &dyn Problem, x: &mut [f64]) -> f64 {
    let Structure { graph, written, nonlinear_rows, .. } = structure;
    written.nonlinear.resize(*nonlinear_rows, 0.0);
    graph.complete_next_point(Completion::All);
    let objective = problem.values(Point { x, graph }, &mut written.nonlinear);
    (written.variables..x.len()).for_each(|j| x[j] = graph.value(j as Slot));
    objective
}

/// Turns the solver's report into that of the model as written. Without helpers it changes nothing.
#[inline]
pub(crate) fn hide(structure: &mut Structure, problem: &dyn Problem, report: &mut Report) {
    if structure.written.helpers > 0 {
        rewrite_report(structure, problem, report);
    }
}

fn rewrite_report(structure: &mut Structure, problem: &dyn Problem, report: &mut Report) {
    let Written { variables, constraints, .. } = structure.written;
    report.objective = evaluate_as_written(structure, problem, &mut report.x) + 0.0;
    report.slacks.truncate(constraints);
    report.slacks.fill(f64::INFINITY);
    for (row, value) in
        structure.rows.iter().zip(structure.row_values(&report.x, &structure.written.nonlinear))
    {
        let Some(slack) = report.slacks.get_mut(row.constraint) else { break };
        let own = (value - row.lower).min(row.upper - value) + 0.0;
        *slack = if own < *slack || own.is_nan() { own } else { *slack };
    }
    report.x.truncate(variables);
    report.bound_duals.truncate(variables);
    report.positions.truncate(variables);
    report.duals.truncate(constraints);
    report.conflicts.retain(|&constraint| constraint < constraints);
    if report.status == Status::Infeasible && report.conflicts.is_empty() {
        report.conflicts.extend((0..constraints).filter(|&i| report.slacks[i] < 0.0));
    }
    if let Some(undefined) = report.undefined.as_mut().filter(|found| found.constraint >= Some(constraints)) {
        undefined.constraint = report.slacks.iter().position(|slack| slack.is_nan());
    }
}
