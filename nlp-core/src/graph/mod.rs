//! A macro model with its data filled in: sums of small terms, joined by the chain rule.
//!
//! A *slot* is a variable or a node. A node is a constant plus terms `coefficient * kernel(slots, constants)`,
//! where the kernel is a formula that the macro compiled. The objective and each nonlinear constraint are
//! nodes, and so is every inner sum, `prod` and `let`, and each step of a function that `inline` writes out. Kernels are differentiated
//! over their few inputs with dual numbers; this module adds the results up.
//!
//! A *helper* is a variable that stands for a long sum or a kink, and is tied to it by rows of its own.
//!
//! `Assembler` writes a `Layout`, in which all indices are checked, and `State` evaluates it.

mod assemble;
mod blocks;
mod built_in;
mod call;
mod curvature;
mod entries;
mod evaluate;
mod inline;
mod kernel;
mod layout;
mod long_sums;
mod passes;
mod pressure;
mod recordings;
mod rules;
mod second;
mod squares;
mod zeros;

pub(crate) use assemble::{Assembler, Helpers, Root};
pub(crate) use call::{Caller, Trail};
pub use call::{Calls, Function, Playback, Runner};
pub use kernel::{Formula, Kernel, first_order, second_order};
pub(crate) use kernel::{curvatures_by_passes, slopes_by_passes};
pub(crate) use layout::{Combination, Completion};
pub(crate) use long_sums::Splitting;
pub use rules::{Link, chain, either, product_slopes, slope_through};

use crate::linalg::Hessian;

/// The index of a variable or, after the variables, of a node.
pub type Slot = u32;

#[derive(Default)]
pub(crate) struct Graph {
    pub assembler: Assembler,
    pub inliner: inline::Inliner,
    /// What the model needs to find its calls again.
    pub trail: Trail,
    /// For a model in straight-line code, which has no nodes, the numbers that it took from its data. Then, if
    /// its terms keep any numbers, the last point at which they did, and those.
    pub numbers: Vec<f64>,
    state: evaluate::State,
}

impl Graph {
    /// How many terms, inputs and gradient entries it holds.
    #[inline]
    pub fn size(&self) -> usize {
        self.assembler.size()
    }

    /// Forgets the last model, which a hand-written problem or straight-line code would not write over.
    #[inline]
    pub fn clear(&mut self) {
        if !self.assembler.layout().nodes.is_empty() {
            self.assembler.restart(0, &[], Helpers::default());
        }
    }

    /// Ends the assembly and sizes the buffers.
    pub fn finish(&mut self) {
        self.assembler.finish();
        self.state.resize(self.assembler.layout());
    }

    /// After its terms have got other numbers.
    pub fn forget_point(&mut self) {
        self.state.forget_point();
    }

    /// `caller` is the model, if it has calls.
    #[inline]
    pub fn values(&mut self, caller: Option<&dyn Caller>, x: &[f64], constraints: &mut [f64]) -> f64 {
        self.state.values(
            self.assembler.layout(),
            self.trail.with(caller, self.assembler.layout()),
            x,
            constraints,
        )
    }

    #[inline]
    pub fn gradients(&mut self, caller: Option<&dyn Caller>, x: &[f64], out: [&mut [f64]; 2]) {
        self.state.gradients(
            self.assembler.layout(),
            self.trail.with(caller, self.assembler.layout()),
            x,
            out,
        );
    }

    #[inline]
    pub fn hessian(
        &mut self,
        caller: Option<&dyn Caller>,
        x: &[f64],
        weights: (f64, &[f64]),
        out: &mut Hessian<'_>,
    ) {
        self.state.hessian(
            self.assembler.layout(),
            self.trail.with(caller, self.assembler.layout()),
            x,
            weights,
            out,
        );
    }

    /// Whether it is a model whose functions all have constant second derivatives.
    pub fn is_quadratic(&self) -> bool {
        self.assembler.layout().is_quadratic()
    }

    /// The variables that the objective depends on; `None` if the model is no graph.
    pub fn objective_variables(&self) -> Option<&[u32]> {
        let layout = self.assembler.layout();
        layout.nodes.get(layout.objective).map(|node| &layout.entries.columns()[node.gradient()])
    }

    /// Makes the next call of `values` give these helpers the values of what they stand for, whatever `x` holds.
    pub fn complete_next_point(&mut self, completion: Completion) {
        self.state.complete_next_point(completion);
    }

    /// The slot's value at the point of the latest call of `values`.
    pub fn value(&self, slot: Slot) -> f64 {
        self.state.value(self.assembler.layout().renumbered(slot))
    }
}
