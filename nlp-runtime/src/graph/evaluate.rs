//! Values, gradients and Hessians of a graph. Nothing here allocates.

use super::{Graph, Node, Slot};
use crate::linalg::Hessian;

#[derive(Default)]
pub(super) struct State {
    /// By slot.
    values: Vec<f64>,
    /// The gradients and edges of all nodes.
    entries: Vec<f64>,
    /// By slot: the derivative of the weighted sum of the roots.
    adjoints: Vec<f64>,
    /// By slot: the factor of a node's gradient times its transpose in the Hessian.
    squares: Vec<Option<f64>>,
    /// By variable; all zero between uses.
    scratch: Vec<f64>,
    progress: Progress,
}

/// What is up to date for the point at the start of `State::values`. It matters only where there are inner nodes.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Progress {
    #[default]
    Nothing,
    Values,
    Gradients,
}

impl State {
    pub fn resize(&mut self, variables: usize, slots: usize, entries: usize) {
        self.values.resize(slots, 0.0);
        self.adjoints.resize(slots, 0.0);
        self.squares.resize(slots, None);
        self.entries.resize(entries, 0.0);
        self.scratch.resize(variables, 0.0);
        self.progress = Progress::Nothing;
    }
}

impl Graph {
    pub fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> f64 {
        self.compute_values(x);
        let nodes = &self.state.values[self.variables..];
        for (value, &row) in constraints.iter_mut().zip(&self.rows) {
            *value = nodes[row];
        }
        nodes[self.objective]
    }

    pub fn gradients(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        self.move_to(x);
        self.compute_gradients();
        let entries = &self.state.entries;
        let objective = self.nodes[self.objective].gradient.clone();
        for (&column, &slope) in self.columns[objective.clone()].iter().zip(&entries[objective]) {
            gradient[column as usize] = slope;
        }
        for (slope, &entry) in jacobian.iter_mut().zip(&self.jacobian_entries) {
            *slope = entries[entry as usize];
        }
    }

    pub fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        self.move_to(x);
        if !self.joins.is_empty() && self.state.progress < Progress::Gradients {
            self.compute_gradients();
        }
        self.compute_adjoints(objective_weight, weights);
        let State { values, entries, adjoints, squares, .. } = &mut self.state;
        let (variables, nodes, columns) = (self.variables, &self.nodes[..], &self.columns[..]);
        let mut curvature = Curvature {
            variables,
            nodes,
            columns,
            values,
            entries,
            adjoints,
            squares,
            reads_variables: false,
            out,
        };
        for block in &self.blocks {
            if let Some(derivatives) = &block.kernel.derivatives {
                curvature.reads_variables = block.reads_variables;
                (derivatives.second)(
                    &self.indices[block.indices.clone()],
                    &self.numbers[block.numbers.clone()],
                    &mut curvature,
                );
            }
        }
        if !self.joins.is_empty() {
            curvature.add_squares();
        }
    }

    /// Makes the inputs of all terms right for `x`.
    #[inline]
    fn move_to(&mut self, x: &[f64]) {
        let known = &mut self.state.values[..self.variables];
        if self.joins.is_empty() {
            known.copy_from_slice(&x[..self.variables]);
        } else if self.state.progress == Progress::Nothing
            || known.iter().zip(x).any(|(a, b)| a.to_bits() != b.to_bits())
        {
            self.compute_values(x);
        }
    }

    #[inline(always)]
    fn compute_values(&mut self, x: &[f64]) {
        let values = &mut self.state.values[..];
        values.copy_from_slice(&self.constant_values);
        values[..self.variables].copy_from_slice(&x[..self.variables]);
        for block in &self.blocks {
            (block.kernel.values)(
                &self.indices[block.indices.clone()],
                &self.numbers[block.numbers.clone()],
                values,
            );
        }
        self.state.progress = Progress::Values;
    }

    #[inline(always)]
    fn compute_gradients(&mut self) {
        let State { values, entries, .. } = &mut self.state;
        entries.copy_from_slice(&self.constant_slopes);
        for block in &self.blocks {
            if let Some(derivatives) = &block.kernel.derivatives {
                (derivatives.first)(
                    &self.indices[block.indices.clone()],
                    &self.numbers[block.numbers.clone()],
                    values,
                    entries,
                );
            }
        }
        if !self.joins.is_empty() {
            self.join_gradients();
        }
    }

    /// The chain rule, from inner nodes outwards.
    fn join_gradients(&mut self) {
        let State { entries, scratch, progress, .. } = &mut self.state;
        for &join in &self.joins {
            let node = &self.nodes[join];
            for edge in node.edges.clone() {
                let input = self.nodes[self.columns[edge] as usize - self.variables].gradient.clone();
                let slope = entries[edge];
                for (&column, &inner) in self.columns[input.clone()].iter().zip(&entries[input]) {
                    scratch[column as usize] += chain(slope, inner);
                }
            }
            let gradient = node.gradient.clone();
            for (&column, entry) in self.columns[gradient.clone()].iter().zip(&mut entries[gradient]) {
                *entry += std::mem::take(&mut scratch[column as usize]);
            }
        }
        *progress = Progress::Gradients;
    }

    #[inline]
    fn compute_adjoints(&mut self, objective_weight: f64, weights: &[f64]) {
        let adjoints = &mut self.state.adjoints[self.variables..];
        if !self.joins.is_empty() || self.nodes.len() > self.rows.len() + 1 {
            adjoints.fill(0.0);
        }
        adjoints[self.objective] = objective_weight;
        for (&row, &weight) in self.rows.iter().zip(weights) {
            adjoints[row] = weight;
        }
        for &join in self.joins.iter().rev() {
            for edge in self.nodes[join].edges.clone() {
                let input = self.columns[edge] as usize - self.variables;
                adjoints[input] += chain(adjoints[join], self.state.entries[edge]);
            }
        }
    }
}

/// A product of slopes in which zero wins: over the NaN of a branch not taken, and over an infinite slope.
#[inline]
pub fn chain(outer: f64, inner: f64) -> f64 {
    if outer == 0.0 || inner == 0.0 { 0.0 } else { outer * inner }
}

/// Adds to an entry and to its mirror image, and so twice to one on the diagonal.
#[inline(always)]
pub(super) fn add_mirrored(entries: &mut [f64], stride: usize, (i, j): (usize, usize), value: f64) {
    entries[i * stride + j] += value;
    entries[j * stride + i] += value;
}

/// Turns second derivatives by slots into second derivatives by variables.
pub(super) struct Curvature<'a, 'h> {
    variables: usize,
    nodes: &'a [Node],
    columns: &'a [Slot],
    pub values: &'a [f64],
    entries: &'a [f64],
    pub adjoints: &'a [f64],
    squares: &'a mut [Option<f64>],
    /// Whether the block at hand reads no nodes.
    reads_variables: bool,
    out: &'a mut Hessian<'h>,
}

impl<'a> Curvature<'a, '_> {
    /// The entries and the stride of a dense Hessian, where the block at hand can add to them directly.
    #[inline]
    pub fn dense(&mut self) -> Option<(&mut [f64], usize)> {
        self.out.dense_entries().filter(|_| self.reads_variables)
    }

    #[inline]
    pub fn keeps_zeros(&self) -> bool {
        self.out.keeps_zeros()
    }

    /// Adds `weight` times the Hessian of a term with these inputs, of which the lower triangle is filled in.
    #[inline(never)]
    pub fn add_term<const K: usize>(&mut self, slots: &[Slot; K], weight: f64, second: &[[f64; K]; K]) {
        if self.reads_variables {
            self.out.add_block(slots, weight, second);
        } else {
            self.add_term_by_chain_rule(slots, weight, second.as_flattened());
        }
    }

    fn add_term_by_chain_rule(&mut self, slots: &[Slot], weight: f64, second: &[f64]) {
        for (a, &slot) in slots.iter().enumerate() {
            let row = &second[a * slots.len()..];
            for (&other, mixed) in slots[..a].iter().zip(row) {
                self.add_mixed(slot, other, weight * mixed);
            }
            self.add_square(slot, weight * row[a]);
        }
    }

    /// Adds `value * (u v' + v u')`, where `u` and `v` are the gradients of the two slots.
    #[inline]
    pub fn add_mixed(&mut self, a: Slot, b: Slot, value: f64) {
        if a == b {
            self.add_square(a, 2.0 * value);
        } else if (a.max(b) as usize) < self.variables {
            self.out.add(a as usize, b as usize, value);
        } else if value != 0.0 || self.keeps_zeros() {
            self.add_mixed_nodes(a, b, value);
        }
    }

    /// Adds `value * u u'`. For a node that waits until the end, since many terms may read it.
    #[inline]
    fn add_square(&mut self, slot: Slot, value: f64) {
        let slot = slot as usize;
        if slot < self.variables {
            self.out.add(slot, slot, value);
        } else {
            *self.squares[slot].get_or_insert(0.0) += value;
        }
    }

    fn add_mixed_nodes(&mut self, a: Slot, b: Slot, value: f64) {
        let (a, b) = ([a], [b]);
        let ((rows, u), (columns, v)) = (self.gradient(&a), self.gradient(&b));
        for (&i, &u) in rows.iter().zip(u) {
            self.out.add_row(i as usize, chain(value, u), columns, v);
        }
    }

    fn add_squares(&mut self) {
        for slot in self.variables..self.squares.len() {
            let Some(value) = self.squares[slot].take().filter(|&value| value != 0.0 || self.keeps_zeros())
            else {
                continue;
            };
            let slot = [slot as Slot];
            let (columns, slopes) = self.gradient(&slot);
            for (a, (&i, &u)) in columns.iter().zip(slopes).enumerate() {
                let factor = chain(value, u);
                self.out.add_row(i as usize, factor, &columns[..a], slopes);
                self.out.add(i as usize, i as usize, chain(factor, u));
            }
        }
    }

    /// The variables that a slot depends on, and its slopes by them.
    fn gradient<'s>(&self, slot: &'s [Slot; 1]) -> (&'s [Slot], &'s [f64])
    where
        'a: 's,
    {
        match (slot[0] as usize).checked_sub(self.variables) {
            None => (slot, &[1.0]),
            Some(node) => {
                let range = self.nodes[node].gradient.clone();
                (&self.columns[range.clone()], &self.entries[range])
            }
        }
    }
}
