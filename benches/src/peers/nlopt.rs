//! NLopt's SLSQP.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use nlopt::{Algorithm, FailState, Nlopt, SuccessState, Target};
use nlp_dsl::Problem;

use super::dense::Dense;
use crate::contest::{Answer, Solve};

type Shared<'a> = Rc<RefCell<Dense<'a>>>;

fn objective(x: &[f64], gradient: Option<&mut [f64]>, dense: &mut Shared<'_>) -> f64 {
    let mut dense = dense.borrow_mut();
    let (objective, _) = dense.values(x);
    if let Some(gradient) = gradient {
        gradient.copy_from_slice(dense.derivatives(x).0);
    }
    objective
}

fn constraints(
    out: &mut [f64],
    x: &[f64],
    jacobian: Option<&mut [f64]>,
    (dense, rows): &mut (Shared<'_>, Range<usize>),
) {
    let mut dense = dense.borrow_mut();
    out.copy_from_slice(&dense.values(x).1[rows.clone()]);
    if let Some(jacobian) = jacobian {
        jacobian.copy_from_slice(&dense.derivatives(x).1[rows.start * x.len()..rows.end * x.len()]);
    }
}

pub fn prepare(problem: &dyn Problem) -> Solve<'_> {
    let dense = Dense::new(problem);
    let (start, lower, upper) = (dense.start.clone(), dense.lower.clone(), dense.upper.clone());
    let (equalities, inequalities) = (dense.equalities, dense.inequalities());
    let dense = Rc::new(RefCell::new(dense));
    let mut solver = Nlopt::new(Algorithm::Slsqp, start.len(), objective, Target::Minimize, dense.clone());
    let settings = [
        solver.set_lower_bounds(&lower),
        solver.set_upper_bounds(&upper),
        solver.add_equality_mconstraint(
            equalities,
            constraints,
            (dense.clone(), 0..equalities),
            &vec![1e-7; equalities],
        ),
        solver.add_inequality_mconstraint(
            inequalities,
            constraints,
            (dense, equalities..equalities + inequalities),
            &vec![1e-7; inequalities],
        ),
        solver.set_ftol_abs(1e-9),
        solver.set_xtol_rel(1e-7),
        solver.set_maxeval(super::MAX_ITERATIONS),
        // With a time limit NLopt reads the clock in every iteration, which a small problem would notice.
        solver.set_maxtime(if start.len() < 100 { 0.0 } else { super::TIME_LIMIT.as_secs_f64() }),
    ];
    let is_set = settings.iter().all(Result::is_ok);
    Box::new(move |Answer { x, .. }| {
        x.clone_from(&start);
        // An end at the limit of rounding counts if the answer passes the check.
        is_set
            && match solver.optimize(x) {
                Ok((state, _)) => {
                    !matches!(state, SuccessState::MaxEvalReached | SuccessState::MaxTimeReached)
                }
                Err((state, _)) => matches!(state, FailState::RoundoffLimited),
            }
    })
}
