//! The pure-Rust SLSQP of the `basin` crate.

use std::cell::RefCell;
use std::convert::Infallible;

use basin::{
    BoxBounds, Constrained, ConstraintJacobian, ConstraintSet, ConstraintSolveError, CostFunction,
    DenseMatrix, Executor, Gradient, NonlinearEqualityValues, NonlinearInequalityValues, Slsqp, State,
    TerminationCode,
};
use nlp_dsl::Problem;

use super::dense::Dense;
use crate::contest::{Answer, Solve};

struct Functions<'a, 'p>(&'a RefCell<Dense<'p>>);

type Evaluated<T> = Result<T, ConstraintSolveError<Infallible>>;

impl CostFunction for Functions<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(self.0.borrow_mut().values(x).0)
    }
}

impl Gradient for Functions<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        Ok(self.0.borrow_mut().derivatives(x).0.to_vec())
    }
}

impl NonlinearEqualityValues for Functions<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Infallible;

    fn nonlinear_equalities(&self, x: &Vec<f64>) -> Evaluated<Vec<f64>> {
        let equalities = self.0.borrow().equalities;
        Ok(self.0.borrow_mut().values(x).1[..equalities].to_vec())
    }
}

impl NonlinearInequalityValues for Functions<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Infallible;

    fn nonlinear_inequalities(&self, x: &Vec<f64>) -> Evaluated<Vec<f64>> {
        let equalities = self.0.borrow().equalities;
        Ok(self.0.borrow_mut().values(x).1[equalities..].to_vec())
    }
}

impl ConstraintJacobian for Functions<'_, '_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix;
    type Error = Infallible;

    fn constraint_jacobian(&self, x: &Vec<f64>) -> Evaluated<DenseMatrix> {
        let mut dense = self.0.borrow_mut();
        let jacobian = dense.derivatives(x).1;
        Ok(DenseMatrix::from_row_slice(jacobian.len() / x.len(), x.len(), jacobian))
    }
}

pub fn prepare(problem: &dyn Problem) -> Solve<'_> {
    let dense = RefCell::new(Dense::new(problem));
    Box::new(move |Answer { x, .. }| {
        let (start, constraints) = {
            let dense = dense.borrow();
            let bounds = BoxBounds::new(Some(dense.lower.clone()), Some(dense.upper.clone()));
            let set = ConstraintSet::new().with_bounds(bounds).with_nonlinear_equalities(dense.equalities);
            (dense.start.clone(), set.with_nonlinear_inequalities(dense.inequalities()))
        };
        let (is_large, solver) = (start.len() >= 100, Slsqp::new().with_absolute_accuracy_tolerance(1e-9));
        let executor = Executor::from_start(Constrained::new(Functions(&dense), constraints), solver, start);
        let executor = executor.max_iter(super::MAX_ITERATIONS.into());
        let Ok(result) = (if is_large { executor.max_time(super::TIME_LIMIT) } else { executor }).run()
        else {
            return false;
        };
        x.clone_from(result.state.param());
        // An end in a failed line search counts if the answer passes the check.
        matches!(result.report.code(), TerminationCode::SolverConverged | TerminationCode::SolverFailed)
    })
}
