//! Values, gradients and Hessians of a graph, in buffers that are sized once.

use super::Slot;
use super::call::{Arguments, Walk};
use super::curvature::{Curvature, Pattern};
use super::layout::{Completion, Layout};
use super::passes::{CurvaturePass, SlopePass, ValuePass};
use super::rules::{chain, slope_through};
use super::second::SecondDerivatives;
use super::squares::Squares;
use super::zeros::Zeros;
use crate::linalg::{Hessian, are_identical};
use crate::real::{FirstOrder, SecondOrder};

#[derive(Default)]
pub(super) struct State {
    /// By slot.
    values: Vec<f64>,
    /// What the terms' values have left for their derivatives.
    kept: Vec<f64>,
    /// By entry.
    slopes: Vec<f64>,
    /// By slot: the derivative of the weighted sum of the roots.
    adjoints: Vec<f64>,
    squares: Squares,
    /// By variable; all zero between uses.
    scratch: Vec<f64>,
    arguments: (Arguments<f64>, Arguments<FirstOrder>, Arguments<SecondOrder>),
    second: SecondDerivatives,
    zeros: Zeros,
    progress: Progress,
    /// For the next point only.
    completion: Completion,
}

/// What is up to date for the point at the start of `State::values`. It matters only where there are inner nodes
/// or kept numbers.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Progress {
    #[default]
    Nothing,
    Values,
    Gradients,
}

impl State {
    pub fn resize(&mut self, layout: &Layout) {
        let slots = layout.variables + layout.nodes.len();
        self.values.resize(slots, 0.0);
        self.adjoints.resize(slots, 0.0);
        self.kept.resize(layout.blocks.kept(), 0.0);
        self.slopes.resize(layout.entries.len(), 0.0);
        if layout.has_inner_nodes() {
            self.squares.resize(layout);
            self.scratch.resize(layout.variables, 0.0);
        }
        let inputs = layout.calls.iter().map(|call| call.ports.len()).max().unwrap_or(0);
        let results = layout.calls.iter().map(|call| call.results.len()).max().unwrap_or(0);
        self.arguments.0.reserve(inputs, results);
        self.arguments.1.reserve(inputs, results);
        self.arguments.2.reserve(inputs, results);
        self.second.resize(&layout.blocks);
        self.forget_point();
    }

    pub fn forget_point(&mut self) {
        self.zeros.forget();
        (self.progress, self.completion) = (Progress::Nothing, Completion::None);
    }

    pub fn complete_next_point(&mut self, completion: Completion) {
        self.completion = completion;
    }

    pub fn value(&self, slot: Slot) -> f64 {
        self.values[slot as usize]
    }

    pub fn values(
        &mut self,
        layout: &Layout,
        walk: Option<Walk<'_>>,
        x: &[f64],
        constraints: &mut [f64],
    ) -> f64 {
        self.compute_values(layout, walk, x);
        let nodes = &self.values[layout.variables..];
        for (value, &row) in constraints.iter_mut().zip(&layout.rows) {
            *value = nodes[row as usize];
        }
        nodes[layout.objective]
    }

    pub fn gradients(
        &mut self,
        layout: &Layout,
        walk: Option<Walk<'_>>,
        x: &[f64],
        [gradient, jacobian]: [&mut [f64]; 2],
    ) {
        self.move_to(layout, walk, x);
        self.compute_gradients(layout, walk);
        let objective = layout.nodes[layout.objective].gradient();
        for (&column, &slope) in
            layout.entries.columns()[objective.clone()].iter().zip(&self.slopes[objective])
        {
            gradient[column as usize] = slope;
        }
        for (slope, &entry) in jacobian.iter_mut().zip(&layout.jacobian_entries) {
            *slope = self.slopes[entry as usize];
        }
    }

    pub fn hessian(
        &mut self,
        layout: &Layout,
        walk: Option<Walk<'_>>,
        x: &[f64],
        weights: (f64, &[f64]),
        out: &mut Hessian<'_>,
    ) {
        self.move_to(layout, walk, x);
        if layout.has_inner_nodes() && self.progress < Progress::Gradients {
            self.compute_gradients(layout, walk);
        }
        self.compute_adjoints(layout, weights);
        let Self { values, slopes, adjoints, squares, .. } = self;
        let mut curvature = Curvature {
            layout,
            values,
            slopes,
            adjoints,
            squares,
            reads_variables: false,
            pattern: Pattern(0),
            out,
        };
        for block in layout.blocks.iter() {
            self.second.add(block, &self.kept, &mut curvature);
        }
        if let Some(walk) = walk {
            let (arguments, calls) = (&mut self.arguments.2, layout.calls.iter());
            let mut pass = CurvaturePass { curvature: &mut curvature, arguments, calls };
            walk.caller.curvatures(&walk.playback(), &mut pass);
        }
        if layout.has_inner_nodes() {
            curvature.squares.finish(layout, slopes, curvature.out);
        }
    }

    /// Makes the inputs of all terms right for `x`.
    #[inline]
    fn move_to(&mut self, layout: &Layout, walk: Option<Walk<'_>>, x: &[f64]) {
        let known = &mut self.values[..layout.variables];
        if !layout.has_inner_nodes() && self.kept.is_empty() {
            known.copy_from_slice(&x[..layout.variables]);
        } else if self.progress == Progress::Nothing || !are_identical(known, x) {
            self.compute_values(layout, walk, x);
        }
    }

    #[inline(always)]
    fn compute_values(&mut self, layout: &Layout, walk: Option<Walk<'_>>, x: &[f64]) {
        let (variables, nodes) = self.values.split_at_mut(layout.variables);
        variables.copy_from_slice(&x[..layout.variables]);
        nodes.copy_from_slice(&layout.constants);
        if walk.is_some() || self.completion != Completion::None {
            self.compute_by_stages(layout, walk);
        } else {
            for block in layout.blocks.iter() {
                (block.kernel.values)(
                    &block.indices,
                    &block.numbers,
                    &mut self.kept[block.first_kept..],
                    &mut self.values,
                );
            }
        }
        self.progress = Progress::Values;
    }

    #[inline(never)]
    fn compute_by_stages(&mut self, layout: &Layout, walk: Option<Walk<'_>>) {
        let completion = std::mem::take(&mut self.completion);
        let mut pass =
            ValuePass::new(layout, [&mut self.values, &mut self.kept], &mut self.arguments.0, completion);
        if let Some(walk) = walk {
            walk.caller.values(&walk.playback(), &mut pass);
        }
        pass.advance_to(u32::MAX);
    }

    #[inline(always)]
    fn compute_gradients(&mut self, layout: &Layout, walk: Option<Walk<'_>>) {
        self.slopes.copy_from_slice(layout.entries.constant_slopes());
        for block in layout.blocks.iter() {
            if let Some(derivatives) = &block.kernel.derivatives {
                let known = [&self.kept[block.first_kept..], &self.values];
                (derivatives.first)(&block.indices, &block.numbers, known, &mut self.slopes);
            }
        }
        if let Some(walk) = walk {
            let (values, slopes, arguments) = (&self.values, &mut self.slopes, &mut self.arguments.1);
            let mut pass = SlopePass { layout, values, slopes, arguments, calls: layout.calls.iter() };
            walk.caller.slopes(&walk.playback(), &mut pass);
        }
        if layout.has_inner_nodes() {
            self.join_gradients(layout);
        }
    }

    /// The chain rule, from inner nodes outwards.
    fn join_gradients(&mut self, layout: &Layout) {
        let Self { values, slopes, scratch, zeros, .. } = self;
        let columns = layout.entries.columns();
        for node in layout.joins.iter().map(|&join| &layout.nodes[join as usize]) {
            for edge in node.edges() {
                let (input, outer) = (columns[edge] as usize, slopes[edge]);
                let gradient = layout.nodes[input].gradient();
                for (&column, &inner) in columns[gradient.clone()].iter().zip(&slopes[gradient]) {
                    let mut slope = outer * inner;
                    if slope.is_nan() {
                        zeros.study(layout);
                        let link = zeros.link(layout, edge, values[layout.variables + input]);
                        slope = slope_through(outer, inner, link);
                    }
                    scratch[column as usize] += slope;
                }
            }
            for (&column, slope) in columns[node.gradient()].iter().zip(&mut slopes[node.gradient()]) {
                *slope += std::mem::take(&mut scratch[column as usize]);
            }
        }
        self.progress = Progress::Gradients;
    }

    #[inline]
    fn compute_adjoints(&mut self, layout: &Layout, (objective_weight, weights): (f64, &[f64])) {
        let adjoints = &mut self.adjoints[layout.variables..];
        if layout.nodes.len() > layout.rows.len() + 1 {
            adjoints.fill(0.0);
        }
        adjoints[layout.objective] = objective_weight;
        for (&row, &weight) in layout.rows.iter().zip(weights) {
            adjoints[row as usize] = weight;
        }
        for &join in layout.joins.iter().rev() {
            for edge in layout.nodes[join as usize].edges() {
                let input = layout.entries.columns()[edge] as usize;
                adjoints[input] += chain(adjoints[join as usize], self.slopes[edge]);
            }
        }
    }
}
