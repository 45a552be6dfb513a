//! Finds each step from one sparse symmetric factorisation: a primal-dual interior SQP step.
//!
//! The bounds, and a slack for each inequality, go into a logarithmic barrier whose parameter falls towards zero.
//! Once that shows which of them are active, Newton's steps on the active set finish the run. Waechter and Biegler
//! (2006) describe the usual parts of such a method; the steps are accepted by Algorithms A and B, not by a filter.

mod active_set;
mod bend;
mod care;
mod caution;
mod coupling;
mod curvature;
mod differences;
mod entry;
mod followers;
mod held_step;
mod hessian;
mod holds;
mod interior;
mod krylov;
mod least_squares;
mod matrix;
mod merit;
mod multipliers;
mod near_start;
mod pairing;
mod parameter;
mod probation;
mod progress;
mod restoration;
mod rows;
mod saddle;
mod scaling;
mod sharpening;
mod shift;
mod sides;
mod spread;
mod stepper;
mod sweep;
mod system;
mod travel;
mod trend;

use self::rows::Rows;
use self::stepper::Barrier;
use crate::error::Error;
use crate::linalg::{AnyLength, Portable};
use crate::method::{Engine, Solve, State};
use crate::problem::Options;

/// It is compiled once, for run-time lengths. Only single loops choose their instructions.
type Vectors = AnyLength<Portable>;
type At = State<Vectors, Rows>;

/// With this many variables and rows, a few passes over them are worth a second thread.
const LEAST_SHARED: usize = 50_000;

fn is_large(at: &At) -> bool {
    at.space().n + at.program.rows().len() >= LEAST_SHARED
}

fn mean_violation(at: &At) -> f64 {
    at.current.h / at.program.rows().len().max(1) as f64
}

/// Why no direction was found.
enum Halt {
    OutOfTime,
    Failed(Error),
}

impl Halt {
    /// `None` if the time ran out.
    fn unless_late<T>(result: Result<T, Self>) -> Result<Option<T>, Error> {
        match result {
            Ok(found) => Ok(Some(found)),
            Err(Self::OutOfTime) => Ok(None),
            Err(Self::Failed(error)) => Err(error),
        }
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(crate) fn engine(n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    Engine::<Barrier>::boxed(AnyLength { lanes: Portable, n }, rows, options)
}
