//! Says in words how a run ended, and what to try.

use super::names::{UNNAMED_CONSTRAINTS, UNNAMED_VARIABLES};
use super::summary::Rounded;
use super::{Report, Status, Undefined};

/// How many names a message lists.
const LISTED: usize = 6;
/// A variable past this power of ten is named before one that is next to zero.
const DIVERGED_DECADES: f64 = 20.0;

impl Report {
    /// How the run ended, in a few sentences: the cause, by name where there is one, and what to try.
    pub fn message(&self) -> String {
        let iterations = self.iterations;
        match self.status {
            Status::Optimal => {
                format!("Optimal: a local optimum with the objective {}.", Rounded(self.objective))
            }
            Status::Infeasible => format!(
                "Infeasible: no point nearby meets all constraints within the bounds. In conflict: {}. Relax one of \
                 them or a bound; if they are nonlinear, another start may find a feasible point.",
                listed(self.conflicts.iter().map(|&i| self.conflict(i)))
            ),
            Status::Unbounded => format!(
                "Unbounded: the objective reached {} at a feasible point and still improves, with {}. Look for a \
                 missing bound or constraint, a wrong sign, or a pole such as that of `ln` at 0.",
                Rounded(self.objective),
                self.extreme_variable()
            ),
            Status::IterationLimit => format!(
                "IterationLimit: not solved after {iterations} iterations. {} Raise `max_iterations`, or go on with \
                 `run_warm`. If that gains little, look for a kink or an optimum at infinity.",
                self.best_point()
            ),
            Status::TimeLimit => format!(
                "TimeLimit: not solved in time, after {iterations} iterations. {} Raise `time_limit`, or go on with \
                 `run_warm`.",
                self.best_point()
            ),
            Status::Stalled => format!(
                "Stalled: no step makes progress after {iterations} iterations, but optimality is not shown. {} Look \
                 for a kink (`abs`, `min`, `max`, `if`, a root at 0), an optimum at infinity or at the edge of a \
                 function's domain, or wrong hand-written derivatives; or try another start or a looser \
                 `tolerance`.",
                self.best_point()
            ),
            Status::EvaluationFailed => format!(
                "EvaluationFailed: {} is NaN or infinite at the start ({}), and no usable point was found. Give a \
                 start, or bounds, inside the function's domain.",
                self.undefined_function(),
                listed((0..self.x.len()).map(|j| self.assignment(j)))
            ),
            Status::Stopped => format!(
                "Stopped: the observer ended the run after {iterations} iterations. {} `run_warm` goes on with it.",
                self.best_point()
            ),
        }
    }

    fn assignment(&self, j: usize) -> String {
        format!("{} = {}", self.variable_names.label(j, UNNAMED_VARIABLES), Rounded(self.x[j]))
    }

    /// The one that has run furthest, towards infinity or towards zero.
    fn extreme_variable(&self) -> String {
        let decades = |j: usize| if self.x[j] == 0.0 { 0.0 } else { self.x[j].abs().log10() };
        let key = |j: usize| (decades(j) > DIVERGED_DECADES, decades(j).abs());
        let largest = (0..self.x.len()).reduce(|a, b| if key(b) > key(a) { b } else { a });
        largest.map(|j| self.assignment(j)).unwrap_or_default()
    }

    fn conflict(&self, i: usize) -> String {
        let name = self.constraint_names.label(i, UNNAMED_CONSTRAINTS);
        match self.slacks.get(i) {
            Some(slack) if *slack < 0.0 => format!("`{name}` (violated by {})", Rounded(-slack)),
            _ => format!("`{name}` (at its limit)"),
        }
    }

    fn best_point(&self) -> String {
        let objective = Rounded(self.objective);
        match (0..self.slacks.len()).min_by(|&a, &b| self.slacks[a].total_cmp(&self.slacks[b])) {
            Some(i) if self.slacks[i] < 0.0 => {
                format!(
                    "The best point has the objective {objective}; its worst constraint is {}.",
                    self.conflict(i)
                )
            }
            _ => format!("The best point has the objective {objective}."),
        }
    }

    fn undefined_function(&self) -> String {
        let Undefined { constraint, is_derivative } =
            self.undefined.unwrap_or(Undefined { constraint: None, is_derivative: false });
        let function = constraint.map_or("the objective".to_owned(), |i| {
            format!("the constraint `{}`", self.constraint_names.label(i, UNNAMED_CONSTRAINTS))
        });
        if is_derivative { format!("the gradient of {function}") } else { function }
    }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let hidden = items.len().saturating_sub(LISTED);
    let shown = items.take(LISTED).collect::<Vec<_>>().join(", ");
    if hidden == 0 { shown } else { format!("{shown} and {hidden} more") }
}
