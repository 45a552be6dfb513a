//! One pass over the calls for their values, one for their slopes, and one for their second derivatives.

use std::slice::Iter;

use super::call::{Arguments, Runner};
use super::curvature::Curvature;
use super::layout::{Call, Combination, Completion, Helper, Layout, Port};
use super::rules::chain;
use crate::real::{FirstOrder, Real, SecondOrder};

fn load<'a, T: Real>(
    arguments: &mut Arguments<T>,
    layout: &'a Layout,
    call: &Call,
    values: &[f64],
) -> &'a [Port] {
    let ports = &layout.ports[call.ports.clone()];
    arguments.load(ports.iter().map(|port| values[port.slot as usize]), call.results.len());
    ports
}

/// Computes the values stage by stage, as far as each call needs them.
pub(super) struct ValuePass<'a> {
    layout: &'a Layout,
    values: &'a mut [f64],
    kept: &'a mut [f64],
    arguments: &'a mut Arguments<f64>,
    next_block: usize,
    /// The helpers that are still to be given the values of what they stand for.
    helpers: &'a [Helper],
    completion: Completion,
    calls: Iter<'a, Call>,
}

impl<'a> ValuePass<'a> {
    pub fn new(
        layout: &'a Layout,
        [values, kept]: [&'a mut [f64]; 2],
        arguments: &'a mut Arguments<f64>,
        completion: Completion,
    ) -> Self {
        let helpers = if completion == Completion::None { &[] } else { &layout.helpers[..] };
        Self {
            layout,
            values,
            kept,
            arguments,
            next_block: 0,
            helpers,
            completion,
            calls: layout.calls.iter(),
        }
    }

    /// Computes all that has this level or a lower one.
    pub fn advance_to(&mut self, level: u32) {
        while let Some(block) = self.layout.blocks.get(self.next_block).filter(|block| block.stage < level) {
            self.complete_up_to(block.stage);
            (block.kernel.values)(
                &block.indices,
                &block.numbers,
                &mut self.kept[block.first_kept..],
                self.values,
            );
            self.next_block += 1;
        }
        self.complete_up_to(level);
    }

    #[inline]
    fn complete_up_to(&mut self, level: u32) {
        while let Some((helper, rest)) = self.helpers.split_first().filter(|(first, _)| first.level <= level)
        {
            self.helpers = rest;
            if self.completion == Completion::Followers && !helper.follows {
                continue;
            }
            let pieces =
                self.layout.pieces[helper.pieces.clone()].iter().map(|&slot| self.values[slot as usize]);
            self.values[helper.slot as usize] = match helper.combination {
                Combination::Same => pieces.sum(),
                Combination::Abs => pieces.sum::<f64>().abs(),
                Combination::Max => pieces.fold(f64::NEG_INFINITY, Real::max),
                Combination::Min => pieces.fold(f64::INFINITY, Real::min),
            };
        }
    }
}

impl Runner<f64> for ValuePass<'_> {
    fn run(&mut self, function: &dyn Fn(&[f64], &mut [f64])) {
        let Some(call) = self.calls.next() else { return };
        self.advance_to(call.stage);
        load(self.arguments, self.layout, call, self.values);
        function(&self.arguments.inputs, &mut self.values[self.layout.variables..][call.results.clone()]);
    }
}

/// Runs each call once for each of its inputs.
pub(super) struct SlopePass<'a> {
    pub layout: &'a Layout,
    pub values: &'a [f64],
    pub slopes: &'a mut [f64],
    pub arguments: &'a mut Arguments<FirstOrder>,
    pub calls: Iter<'a, Call>,
}

impl Runner<FirstOrder> for SlopePass<'_> {
    fn run(&mut self, function: &dyn Fn(&[FirstOrder], &mut [FirstOrder])) {
        let Some(call) = self.calls.next() else { return };
        let ports = load(self.arguments, self.layout, call, self.values);
        let Arguments { inputs, results } = &mut *self.arguments;
        for (a, port) in ports.iter().enumerate() {
            let value = self.values[port.slot as usize];
            inputs[a] = FirstOrder::new(value, 1.0);
            function(inputs, results);
            inputs[a] = value.into();
            for (node, &result) in self.layout.nodes[call.results.clone()].iter().zip(&*results) {
                self.slopes[(node.first + port.offset) as usize] += result.slope();
            }
        }
    }
}

/// Runs each call once for each pair of its inputs.
pub(super) struct CurvaturePass<'p, 'a, 'h> {
    pub curvature: &'p mut Curvature<'a, 'h>,
    pub arguments: &'p mut Arguments<SecondOrder>,
    pub calls: Iter<'a, Call>,
}

impl Runner<SecondOrder> for CurvaturePass<'_, '_, '_> {
    fn run(&mut self, function: &dyn Fn(&[SecondOrder], &mut [SecondOrder])) {
        let Some(call) = self.calls.next() else { return };
        let Curvature { layout, values, adjoints, .. } = *self.curvature;
        let ports = load(self.arguments, layout, call, values);
        let Arguments { inputs, results } = &mut *self.arguments;
        let weights = &adjoints[layout.variables..][call.results.clone()];
        let counts = weights.iter().any(|&weight| weight != 0.0);
        let mut weighted = |a: usize, b: usize| -> f64 {
            let (u, v) = (inputs[a], inputs[b]);
            inputs[a] = SecondOrder::new(u.value(), 1.0, 0.0, 0.0);
            inputs[b] = SecondOrder::new(v.value(), f64::from(a == b), 1.0, 0.0);
            function(inputs, results);
            (inputs[a], inputs[b]) = (u, v);
            weights.iter().zip(&*results).map(|(&weight, &result)| chain(weight, result.mixed())).sum()
        };
        for (a, port) in ports.iter().enumerate() {
            for (b, other) in ports[..a].iter().enumerate() {
                self.curvature.add_mixed(port.slot, other.slot, if counts { weighted(a, b) } else { 0.0 });
            }
            self.curvature.add_square(port.slot, if counts { weighted(a, a) } else { 0.0 });
        }
    }
}
