//! Writes new numbers into a description whose terms and rows stay as they are.

use crate::problem::{Structure, shifted};

/// It is given the rows of some statements, and all terms of some kernels, in the order of the description.
pub struct Reviser<'a> {
    structure: &'a mut Structure,
    row: usize,
    constant: f64,
}

impl<'a> Reviser<'a> {
    pub(super) fn new(structure: &'a mut Structure) -> Self {
        Self { structure, row: 0, constant: 0.0 }
    }

    /// Goes to the statement that begins with this group of constraints, and passes over some of its rows.
    pub fn seek(&mut self, group: usize, passed: usize) {
        let first = self.structure.constraint_names.groups[group].entries.start;
        self.row = self.structure.rows.partition_point(|row| row.constraint < first) + passed;
    }

    /// Adds to the constant of the next row.
    #[inline]
    pub fn constant(&mut self, value: f64) {
        self.constant += value;
    }

    /// Gives that row its limits.
    pub fn row(&mut self, lower: f64, upper: f64) {
        // After a fault in the data, a loop may have other rounds than it had.
        if let Some(row) = self.structure.rows.get_mut(self.row) {
            [row.lower, row.upper] = shifted([lower, upper], self.constant);
        }
        (self.row, self.constant) = (self.row + 1, 0.0);
    }

    /// Gives a kernel's next term its constants, and counts it.
    pub fn term(&mut self, kernel: u32, count: &mut usize, constants: &[f64]) {
        self.structure.graph.assembler.revise_term(kernel, *count, constants);
        *count += 1;
    }
}
