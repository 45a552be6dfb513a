//! A macro model with its data filled in: sums of small terms, joined by the chain rule.
//!
//! A *slot* is a variable or a node. A node is a constant plus terms `coefficient * kernel(slots, constants)`,
//! where the kernel is a formula that the macro compiled. The objective and each nonlinear constraint are
//! nodes, and so is every inner sum, `prod` and `let`. Kernels are differentiated over their few inputs with
//! dual numbers; this module adds the results up. All indices were checked when the graph was assembled.

mod assemble;
mod evaluate;
mod kernel;
mod members;

use std::ops::Range;

pub(crate) use assemble::Root;
pub use evaluate::chain;
pub use kernel::{Formula, Kernel};
pub(crate) use members::Members;

/// The index of a variable or, after the variables, of a node.
pub type Slot = u32;

#[derive(Default)]
pub(crate) struct Graph {
    variables: usize,
    kernels: &'static [Kernel],
    nodes: Vec<Node>,
    blocks: Vec<Block>,
    /// The blocks' terms, packed as `Kernel` reads them.
    indices: Vec<u32>,
    /// For a model in straight-line code, which has no nodes, the numbers that it took from its data.
    pub numbers: Vec<f64>,
    /// For each entry of a node, the slot that it is the derivative by.
    columns: Vec<Slot>,
    /// The entries as far as they are constant, from linear terms.
    constant_slopes: Vec<f64>,
    /// Zero for each variable, then each node's constant.
    constant_values: Vec<f64>,
    /// The nodes that read other nodes, inputs first.
    joins: Vec<usize>,
    objective: usize,
    rows: Vec<usize>,
    /// The entries of the rows' gradients, in the order of the Jacobian.
    jacobian_entries: Vec<u32>,
    assembly: assemble::Assembly,
    state: evaluate::State,
}

#[derive(Clone)]
struct Node {
    /// Its gradient: one entry for each variable that it depends on.
    gradient: Range<usize>,
    /// One entry for each node that it reads directly.
    edges: Range<usize>,
    /// Above the levels of all that it reads; variables have level 0.
    level: u32,
    linear: bool,
}

/// Terms of one stage and one kernel, evaluated by one call.
struct Block {
    kernel: &'static Kernel,
    indices: Range<usize>,
    numbers: Range<usize>,
    /// Whether its terms read variables only.
    reads_variables: bool,
}

impl Graph {
    #[inline]
    fn node(&self, slot: Slot) -> Option<&Node> {
        self.nodes.get((slot as usize).wrapping_sub(self.variables))
    }

    /// How many terms, inputs and gradient entries it holds.
    #[inline]
    pub fn size(&self) -> usize {
        self.columns.len() + self.assembly.size()
    }
}
