//! The graph as plain data: what `Assembler` writes and `State` reads.

use std::ops::Range;

use super::Slot;
use super::blocks::{Block, Blocks};
use super::entries::Entries;

#[derive(Default)]
pub(super) struct Layout {
    /// With the helpers, which come last.
    pub variables: usize,
    /// The slot of the first node during the assembly. Where helpers may still come, it leaves room for them.
    pub first_node: Slot,
    pub nodes: Vec<Node>,
    /// By node.
    pub constants: Vec<f64>,
    pub entries: Entries,
    pub blocks: Blocks,
    /// The nodes that read other nodes, inputs first.
    pub joins: Vec<u32>,
    pub objective: usize,
    pub rows: Vec<u32>,
    /// The entries of the rows' gradients, in the order of the Jacobian.
    pub jacobian_entries: Vec<u32>,
    /// By level, once the assembly has ended.
    pub helpers: Vec<Helper>,
    /// What the helpers stand for.
    pub pieces: Vec<Slot>,
    /// In the order in which the model makes them.
    pub calls: Vec<Call>,
    pub ports: Vec<Port>,
}

/// Its entries are its gradient, one for each variable that it depends on, then its edges, one for each node
/// that it reads directly.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub first: u32,
    pub first_edge: u32,
    pub end: u32,
    /// Above the levels of all that it reads. The model's own variables have level 0.
    pub level: u32,
    pub is_linear: bool,
}

/// How a list of slots becomes one number.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Combination {
    /// The only slot, as it is.
    Same,
    /// The magnitude of the only slot.
    Abs,
    Max,
    Min,
}

#[derive(Clone)]
pub(super) struct Helper {
    pub slot: Slot,
    pub combination: Combination,
    pub pieces: Range<usize>,
    /// The highest level among its pieces.
    pub level: u32,
    /// Whether it takes its sum's value at every point of a run. Left to itself, the helper under a root or a logarithm
    /// runs ahead of its sum, to where the function ends.
    pub follows: bool,
}

/// Which helpers an evaluation gives the values of what they stand for, whatever the point holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Completion {
    #[default]
    None,
    Followers,
    All,
}

/// A function of the user's whose results are nodes, one after another and all with the same columns.
pub(super) struct Call {
    /// No lower than the levels of its inputs, nor than the stage of the call before it.
    pub stage: u32,
    pub ports: Range<usize>,
    pub results: Range<usize>,
}

/// An input of a call.
#[derive(Clone, Copy)]
pub(super) struct Port {
    pub slot: Slot,
    /// Which entry of each result receives the slope by it, counted from the result's first.
    pub offset: u32,
}

impl Node {
    #[inline]
    pub fn gradient(&self) -> Range<usize> {
        self.first as usize..self.first_edge as usize
    }

    #[inline]
    pub fn edges(&self) -> Range<usize> {
        self.first_edge as usize..self.end as usize
    }
}

impl Layout {
    /// Starts anew in the same memory.
    pub fn restart(&mut self, variables: usize, first_node: Slot) {
        (self.variables, self.first_node) = (variables, first_node);
        self.nodes.clear();
        self.constants.clear();
        self.entries.restart(variables);
        self.joins.clear();
        self.rows.clear();
        self.jacobian_entries.clear();
        self.helpers.clear();
        self.pieces.clear();
        self.calls.clear();
        self.ports.clear();
    }

    /// The number of the node that had this slot during the assembly; `None` for a variable.
    #[inline]
    pub fn node_number(&self, slot: Slot) -> Option<usize> {
        slot.checked_sub(self.first_node).map(|number| number as usize)
    }

    /// Those that this node depends on.
    #[inline]
    pub fn variables_of(&self, node: usize) -> &[u32] {
        &self.entries.columns()[self.nodes[node].gradient()]
    }

    /// What a slot of the assembly is called after it.
    #[inline]
    pub fn renumbered(&self, slot: Slot) -> Slot {
        renumbered(slot, self.first_node, self.variables)
    }

    /// Closes the gap between the variables and the nodes.
    pub fn renumber(&mut self) {
        let (first_node, variables) = (self.first_node, self.variables);
        if first_node as usize != variables {
            let renumber = |slot: &mut Slot| *slot = renumbered(*slot, first_node, variables);
            self.blocks.for_each_node(renumber);
            self.pieces.iter_mut().for_each(renumber);
            self.ports.iter_mut().for_each(|port| renumber(&mut port.slot));
        }
    }

    /// Whether each node is a polynomial of at most second degree in the variables. Only after the assembly.
    pub fn is_quadratic(&self) -> bool {
        let is_linear =
            |slot: u32| (slot as usize).checked_sub(self.variables).is_none_or(|k| self.nodes[k].is_linear);
        let reads_linear = |block: &Block| {
            let mut terms = block.indices.chunks_exact(1 + 2 * block.kernel.width);
            block.stage == 0 || terms.all(|term| term[1..].iter().step_by(2).all(|&slot| is_linear(slot)))
        };
        let is_quadratic = |block: &Block| {
            block.kernel.derivatives.as_ref().is_none_or(|it| it.is_quadratic && reads_linear(block))
        };
        !self.nodes.is_empty() && self.calls.is_empty() && self.blocks.iter().all(is_quadratic)
    }

    /// Whether anything but the variables is an input.
    #[inline]
    pub fn has_inner_nodes(&self) -> bool {
        !self.joins.is_empty() || !self.calls.is_empty()
    }
}

#[inline]
fn renumbered(slot: Slot, first_node: Slot, variables: usize) -> Slot {
    slot.checked_sub(first_node).map_or(slot, |number| number + variables as Slot)
}
