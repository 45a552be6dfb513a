//! Turns a checked model into a `Program`: loops and sums of scalar terms, which either back end can write out.
//!
//! `arrays` rewrites the model without arrays, `softplus` removes a needless overflow, `guards` keeps `&&` from reading
//! what it guards, `terms` splits each formula into terms and nodes, `kernel` cuts a nonlinear term to size, and
//! `statements` puts it all in order. `revision` finds what of that a change of data need not repeat, and `fields`
//! which data tell of such a change.

mod arrays;
mod fields;
mod guards;
mod kernel;
mod obstacles;
mod program;
mod ranks;
mod revision;
mod softplus;
mod statements;
mod terms;

pub use self::fields::fields_read;
pub use self::kernel::{Conversion, Expression, Kernel, Operation, Test};
pub use self::obstacles::{obstacles, parameters_in};
pub use self::program::{
    Coefficient, Combination, Input, Label, Passing, Program, Role, Shape, Step, Term, Value,
};
pub use self::ranks::{sources_of_constraint, sources_of_let};
pub use self::revision::{revision, Revised, Revision};
use crate::model::{visit, Formula, Model, Reads};

/// What a description of the model is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Solving,
    /// The `f64` parameters are variables too.
    Sensitivity,
    /// Only the outer `let`s, as results.
    Lets,
}

impl Purpose {
    /// Whether a formula is differentiated, as opposed to computed once as data.
    pub fn varies(self, formula: &Formula) -> bool {
        self.varies_with(formula.reads)
    }

    pub fn varies_with(self, reads: Reads) -> bool {
        reads.variables || (self == Self::Sensitivity && reads.real_parameters)
    }
}

/// The model without arrays, and its program.
pub fn lower(model: &Model, purpose: Purpose) -> (Model, Program) {
    let mut scalar = arrays::without_arrays(model, purpose);
    visit::rewrite(&mut scalar, &mut softplus::Softplus);
    visit::rewrite(&mut scalar, &mut guards::Guards);
    let program = statements::program(&scalar, purpose, true);
    (scalar, program)
}

/// The program of such a model without `Step::Part`s, which keep nodes from being shared.
pub fn in_one_piece(scalar: &Model) -> Program {
    statements::program(scalar, Purpose::Solving, false)
}

#[cfg(test)]
mod tests;
