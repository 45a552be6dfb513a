//! The choice of a stepper, and the memory of a solver.

mod choice;
mod engines;
mod workspace;

pub use self::workspace::Workspace;
