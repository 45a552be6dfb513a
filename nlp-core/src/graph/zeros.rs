//! Finds the loose terms and nodes that `Link` speaks of. It runs only once a zero has met an infinity.

use super::layout::Layout;
use super::rules::Link;

#[derive(Default)]
pub(super) struct Zeros {
    /// By node.
    is_loose: Vec<bool>,
    /// By entry: whether a nonlinear term that is not loose adds to it.
    is_firm: Vec<bool>,
    is_known: bool,
}

impl Zeros {
    pub fn forget(&mut self) {
        self.is_known = false;
    }

    pub fn study(&mut self, layout: &Layout) {
        if std::mem::replace(&mut self.is_known, true) {
            return;
        }
        self.is_loose.clear();
        self.is_loose.extend(layout.nodes.iter().map(|node| node.first == node.end));
        layout.calls.iter().for_each(|call| self.is_loose[call.results.clone()].fill(true));
        self.is_firm.clear();
        self.is_firm.resize(layout.entries.len(), false);
        let node = |slot: u32| (slot as usize).checked_sub(layout.variables);
        for block in layout.blocks.iter() {
            let (kernel, numbers) = (block.kernel, block.numbers.chunks(1 + block.kernel.constants));
            for (indices, numbers) in block.indices.chunks(1 + 2 * kernel.width).zip(numbers) {
                let ports = indices[1..].as_chunks::<2>().0;
                let reads_loose = ports.iter().filter_map(|&[slot, _]| node(slot)).any(|k| self.is_loose[k]);
                if kernel.has_branch || numbers.contains(&0.0) || reads_loose {
                    self.is_loose[indices[0] as usize - layout.variables] = true;
                } else if kernel.derivatives.is_some() {
                    ports.iter().for_each(|&[_, entry]| self.is_firm[entry as usize] = true);
                }
            }
        }
    }

    /// The link along an edge to a node with this value.
    pub fn link(&self, layout: &Layout, edge: usize, value: f64) -> Link {
        let node = layout.entries.columns()[edge] as usize;
        let may_be_flat = self.is_loose[node] || layout.nodes[node].is_linear;
        Link { value, may_be_ignored: !self.is_firm[edge], may_be_flat }
    }
}
