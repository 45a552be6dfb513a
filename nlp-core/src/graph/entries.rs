//! The entries of all nodes: for each, what it is the slope by, and the part of that slope that is constant.

use std::ops::Range;

#[derive(Default)]
pub(super) struct Entries {
    /// A variable or, for an edge, the number of a node.
    columns: Vec<u32>,
    constant_slopes: Vec<f64>,
    /// Where each variable and each node had its latest entry.
    of_variable: Vec<u32>,
    of_node: Vec<u32>,
}

const NONE: u32 = u32::MAX;

impl Entries {
    pub fn restart(&mut self, variables: usize) {
        self.truncate(0);
        self.of_node.clear();
        self.of_variable.clear();
        self.of_variable.resize(variables, NONE);
    }

    pub fn admit_variable(&mut self) {
        self.of_variable.push(NONE);
    }

    #[inline]
    pub fn admit_node(&mut self) {
        self.of_node.push(NONE);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    #[inline]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    #[inline]
    pub fn constant_slopes(&self) -> &[f64] {
        &self.constant_slopes
    }

    #[inline]
    pub fn add_constant_slope(&mut self, entry: u32, slope: f64) {
        self.constant_slopes[entry as usize] += slope;
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.columns.truncate(len);
        self.constant_slopes.truncate(len);
    }

    /// The variable's entry in the gradient that begins at `first`, made if it has none.
    #[inline]
    pub fn of_variable(&mut self, variable: u32, first: usize) -> u32 {
        let known = self.of_variable[variable as usize];
        if known as usize >= first && self.columns.get(known as usize) == Some(&variable) {
            return known;
        }
        self.of_variable[variable as usize] = self.len() as u32;
        self.push(variable)
    }

    /// The edge to this node among the edges that begin at `first`, made if there is none.
    #[inline]
    pub fn of_node(&mut self, node: usize, first: usize) -> u32 {
        if !(first..self.len()).contains(&(self.of_node[node] as usize)) {
            self.of_node[node] = self.push(node as u32);
        }
        self.of_node[node]
    }

    /// Gives the gradient that begins at `first` the variables of a node that it reads, once for each such node.
    pub fn inherit(&mut self, node: usize, gradient: Range<usize>, first: usize) {
        // No entry has this number, and it differs from reader to reader.
        let mark = NONE - 1 - self.of_node.len() as u32;
        if std::mem::replace(&mut self.of_node[node], mark) != mark {
            gradient.for_each(|k| _ = self.of_variable(self.columns[k], first));
        }
    }

    /// Appends a copy of these entries.
    pub fn repeat(&mut self, entries: Range<usize>) {
        self.columns.extend_from_within(entries.clone());
        self.constant_slopes.extend_from_within(entries);
    }

    #[inline]
    fn push(&mut self, column: u32) -> u32 {
        self.columns.push(column);
        self.constant_slopes.push(0.0);
        self.len() as u32 - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_has_one_entry_in_a_gradient_even_after_a_truncation() {
        let mut entries = Entries::default();
        entries.restart(3);
        assert_eq!([2, 0, 2].map(|j| entries.of_variable(j, 0)), [0, 1, 0]);
        entries.truncate(0);
        assert_eq!([1, 2, 0].map(|j| entries.of_variable(j, 0)), [0, 1, 2]);
        assert_eq!(entries.of_variable(1, 3), 3);
    }
}
