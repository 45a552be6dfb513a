//! Which sums get a helper, because a function of them would fill the Hessian.
//!
//! A helper costs a variable and a row, which the sparse factors take on their dense kernels. Without one, a sum's
//! square goes to the Hessian entry by entry, unless many sums have the same variables: see `squares`.

use super::Slot;
use super::layout::Layout;
use crate::linalg::SMALL_MODEL;

/// A sum of more variables than this gets a helper,
const LONG: usize = 100;
/// unless this many earlier sums had the same variables, and so form a dense block.
const MANY_ALIKE: usize = 8;
/// From this many variables on such a block is costly. It then takes as many sums as it has variables, whose rows
/// would fill it in any case. Those helpers are a waste, so the model is described again without them.
const MANY_VARIABLES: usize = 500;
/// Other sums of more variables than this get helpers once their like have made that many entries.
const SHORT: usize = 32;
const MOST_ENTRIES: usize = 1 << 19;
/// Each member of a recurrence fills a block, so these are cut much sooner.
const LONG_RECURRENCE: usize = 16;
/// How many lists of variables are remembered, to find the sums that share one.
const KINDS: usize = 1021;

/// Where sums may get helpers.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(crate) enum Splitting {
    #[default]
    Nowhere,
    /// For a method that seldom takes the Hessian, and pays dearly for each variable.
    InLargeModels,
    WhereItPays,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Linear,
    Nonlinear,
    /// A nonlinear term that reads another sum which is not short.
    Joint,
    /// A product in the tree of a `prod`, or the like.
    Tree,
    Recurrence,
}

impl Reader {
    /// Whether its helper should take the sum's value at every point. A long product or an unstable recurrence would
    /// then grow wildly along a step, where helpers of their own keep to its tangent.
    pub fn needs_exact_value(self) -> bool {
        !matches!(self, Self::Tree | Self::Recurrence)
    }
}

#[derive(Default)]
pub(super) struct LongSums {
    /// The model's own, or zero if none may be added.
    variables: usize,
    /// By node, as far as there are long ones.
    sums: Vec<Sum>,
    /// The entries that sums have put in the Hessian one by one.
    entries: usize,
    /// By a hash of its variables, the latest node that has them, and the number of earlier ones.
    kinds: Vec<Option<(u32, u32)>>,
    /// The hashes of the costly blocks that any description since `forget_blocks` has formed.
    blocks: Vec<u64>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    helper: Option<Slot>,
    has_linear_reader: bool,
    has_nonlinear_reader: bool,
}

impl LongSums {
    pub fn restart(&mut self, variables: usize, splitting: Splitting) {
        let is_allowed = match splitting {
            Splitting::Nowhere => false,
            Splitting::InLargeModels => variables >= MANY_VARIABLES,
            Splitting::WhereItPays => variables > SMALL_MODEL,
        };
        (self.variables, self.entries) = (if is_allowed { variables } else { 0 }, 0);
        self.sums.clear();
        self.kinds.clear();
    }

    pub fn forget_blocks(&mut self) {
        self.blocks.clear();
    }

    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    #[inline]
    pub fn may_get_helpers(&self) -> bool {
        self.variables > 0
    }

    #[inline]
    pub fn may_be_long(&self) -> bool {
        self.variables > LONG
    }

    #[inline]
    pub fn is_short(layout: &Layout, node: usize) -> bool {
        layout.nodes[node].gradient().len() <= SHORT
    }

    /// Notes a further reader of the node, and returns whether that must read a helper instead.
    #[inline]
    pub fn needs_helper(&mut self, layout: &Layout, node: usize, reader: Reader) -> bool {
        self.may_get_helpers()
            && match reader {
                Reader::Recurrence => layout.nodes[node].gradient().len() > LONG_RECURRENCE,
                _ => !Self::is_short(layout, node) && self.would_fill(layout, node, reader),
            }
    }

    fn would_fill(&mut self, layout: &Layout, node: usize, reader: Reader) -> bool {
        let length = layout.nodes[node].gradient().len();
        let (is_long, is_large) = (length > LONG, self.variables >= MANY_VARIABLES);
        let sum = self.sum(node);
        if sum.helper.is_some() {
            return true;
        }
        if reader == Reader::Linear {
            return std::mem::replace(&mut sum.has_linear_reader, true) && is_long;
        }
        let is_known = std::mem::replace(&mut sum.has_nonlinear_reader, true);
        if reader == Reader::Nonlinear && (is_known || self.joins_block(layout, node, is_long && is_large)) {
            return false;
        }
        self.entries += if is_long { 0 } else { length * length / 2 };
        is_long || self.entries > MOST_ENTRIES
    }

    fn joins_block(&mut self, layout: &Layout, node: usize, is_costly: bool) -> bool {
        let variables = layout.variables_of(node);
        let hash = variables.iter().fold(0_u64, |hash, &j| hash.wrapping_mul(31).wrapping_add(j.into()));
        if self.blocks.contains(&hash) {
            return true;
        }
        let is_block =
            self.count_alike(layout, node, hash) >= if is_costly { variables.len() } else { MANY_ALIKE };
        self.blocks.extend((is_block && is_costly).then_some(hash));
        is_block
    }

    /// How many earlier sums had this one's variables. Those of a kind that shares its hash with another are missed.
    fn count_alike(&mut self, layout: &Layout, node: usize, hash: u64) -> usize {
        let variables = layout.variables_of(node);
        self.kinds.resize(KINDS, None);
        let kind = &mut self.kinds[(hash % KINDS as u64) as usize];
        let alike = kind.filter(|&(other, _)| layout.variables_of(other as usize) == variables);
        kind.insert((node as u32, alike.map_or(0, |(_, count)| count + 1))).1 as usize
    }

    pub fn helper_of(&mut self, node: usize) -> &mut Option<Slot> {
        &mut self.sum(node).helper
    }

    fn sum(&mut self, node: usize) -> &mut Sum {
        self.sums.resize(self.sums.len().max(node + 1), Sum::default());
        &mut self.sums[node]
    }
}
