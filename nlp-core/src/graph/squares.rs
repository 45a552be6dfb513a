//! The part of the Hessian that is a sum of `weight * u u'` over the gradients `u` of inner nodes.
//!
//! In a regression thousands of nodes have the same variables. Their squares are added up as one dense block, which
//! then reaches the Hessian once.

use super::layout::Layout;
use super::rules::chain;
use crate::linalg::{Gram, Hessian};

/// Nodes form a block if at least this many have the same variables, and at least that many of those.
const LEAST_ALIKE: usize = 4;
const LEAST_LENGTH: usize = 6;

#[derive(Default)]
pub(super) struct Squares {
    /// By node. All `None` between uses.
    weights: Vec<Option<f64>>,
    /// The nodes of each block in turn, and where each block's end.
    alike: Vec<u32>,
    ends: Vec<usize>,
    gram: Gram,
}

impl Squares {
    /// For a graph that has inner nodes.
    pub fn resize(&mut self, layout: &Layout) {
        let Self { weights, alike, ends, gram } = self;
        weights.resize(layout.nodes.len(), None);
        let edges = layout.joins.iter().flat_map(|&join| layout.nodes[join as usize].edges());
        let inputs = edges.map(|edge| layout.entries.columns()[edge]);
        let variables = |node: u32| layout.variables_of(node as usize);
        alike.clear();
        alike.extend(inputs.filter(|&node| variables(node).len() >= LEAST_LENGTH));
        alike.sort_unstable_by_key(|&node| (variables(node), node));
        alike.dedup();
        ends.clear();
        let (mut first, mut kept, mut longest) = (0, 0, 0);
        while let Some(shared) = alike.get(first).map(|&node| variables(node)) {
            let count = alike[first..].iter().take_while(|&&node| variables(node) == shared).count();
            if count >= LEAST_ALIKE {
                alike.copy_within(first..first + count, kept);
                (kept, longest) = (kept + count, longest.max(shared.len()));
                ends.push(kept);
            }
            first += count;
        }
        gram.restart(longest);
    }

    /// It waits until the end, since many terms may read the node.
    #[inline]
    pub fn add(&mut self, node: usize, weight: f64) {
        *self.weights[node].get_or_insert(0.0) += weight;
    }

    /// Adds all that have waited. `slopes` are by entry.
    pub fn finish(&mut self, layout: &Layout, slopes: &[f64], out: &mut Hessian<'_>) {
        if !out.is_diagonal() && out.few_variables().is_none() {
            self.add_blocks(layout, slopes, out);
        }
        for (node, weight) in self.weights.iter_mut().enumerate() {
            if let Some(weight) = weight.take().filter(|&weight| weight != 0.0 || out.keeps_zeros()) {
                add_square(weight, layout.variables_of(node), &slopes[layout.nodes[node].gradient()], out);
            }
        }
    }

    fn add_blocks(&mut self, layout: &Layout, slopes: &[f64], out: &mut Hessian<'_>) {
        let mut first = 0;
        for &end in &self.ends {
            let nodes = self.alike[std::mem::replace(&mut first, end)..end].iter().map(|&node| node as usize);
            let Some(one) = nodes.clone().find(|&node| self.weights[node].is_some()) else { continue };
            let variables = layout.variables_of(one);
            self.gram.restart(variables.len());
            for node in nodes {
                self.gram
                    .add(self.weights[node].take().unwrap_or(0.0), &slopes[layout.nodes[node].gradient()]);
            }
            for ((count, &i), row) in (1..).zip(variables).zip(self.gram.rows()) {
                out.add_all(variables[..count].iter().zip(row).map(|(&j, value)| (i, j, value)));
            }
        }
    }
}

fn add_square(weight: f64, variables: &[u32], slopes: &[f64], out: &mut Hessian<'_>) {
    let is_finite = (weight * slopes.iter().map(|slope| slope.abs()).sum::<f64>()).is_finite();
    if is_finite
        && let Some((mut positions, values)) = out.take_positions(slopes.len() * (slopes.len() + 1) / 2)
    {
        for (a, &u) in slopes.iter().enumerate() {
            let (row, factor) = (positions.split_off(..=a).unwrap_or_default(), weight * u);
            row.iter().zip(slopes).for_each(|(&position, v)| values[position as usize] += factor * v);
        }
        return;
    }
    for (a, (&i, &u)) in variables.iter().zip(slopes).enumerate() {
        let factor = chain(weight, u);
        if !out.is_diagonal() {
            out.add_row(i, factor, &variables[..a], slopes);
        }
        out.add(i as usize, i as usize, chain(factor, u));
    }
}
