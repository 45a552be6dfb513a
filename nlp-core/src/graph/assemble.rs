//! Builds a graph from nested calls: open a sum, add terms, close it.

use std::ops::Range;

use super::blocks::TermAt;
use super::built_in::{ABS, BUILT_IN, MAX, MIN, PRODUCT};
use super::entries::Entries;
use super::layout::{Call, Combination, Helper, Layout, Node, Port};
use super::long_sums::{LongSums, Reader, Splitting};
use super::pressure::{Part, Pressure, Push};
use super::{Kernel, Slot};

/// Until the helpers are counted, the nodes have the upper half of the slots.
const FIRST_NODE_BESIDE_HELPERS: Slot = 1 << 31;

/// What helpers may stand for.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(crate) struct Helpers {
    pub kinks: bool,
    pub long_sums: Splitting,
}

/// The sums that are open are stacks: an inner sum is closed before the outer one goes on.
#[derive(Default)]
pub(crate) struct Assembler {
    layout: Layout,
    allows_kinks: bool,
    sums: Vec<OpenSum>,
    linear: Vec<(Slot, f64)>,
    nonlinear: Vec<TermAt>,
    /// The factors of open products, the pieces of open kinks, and the arguments of open calls.
    listed: Vec<Slot>,
    long_sums: LongSums,
    pressure: Pressure,
    /// How many nodes are the objective or a row, which nothing reads.
    roots: usize,
    /// How many kinks there were so far, and by number which are known not to be exact.
    kinks: usize,
    is_inexact: Vec<bool>,
}

#[derive(Clone, Copy, Default)]
struct OpenSum {
    constant: f64,
    first_linear: usize,
    first_nonlinear: usize,
    first_reading: usize,
}

/// A closed constraint, less its constant.
pub(crate) struct Root<'a> {
    pub constant: f64,
    pub columns: &'a [u32],
    /// `None` unless it is linear.
    pub coefficients: Option<&'a [f64]>,
}

impl Assembler {
    #[inline]
    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.layout.entries.len() + self.layout.blocks.size() + self.linear.len() + self.listed.len()
    }

    /// Starts a new graph in the memory of the old one.
    pub fn restart(&mut self, variables: usize, kernels: &'static [Kernel], allowed: Helpers) {
        self.allows_kinks = allowed.kinks;
        self.long_sums.restart(variables, allowed.long_sums);
        let may_grow = allowed.kinks || self.long_sums.may_get_helpers();
        self.layout.restart(variables, if may_grow { FIRST_NODE_BESIDE_HELPERS } else { variables as Slot });
        self.layout.blocks.restart(kernels);
        self.sums.clear();
        self.linear.clear();
        self.nonlinear.clear();
        self.listed.clear();
        self.pressure.restart();
        (self.roots, self.kinks) = (0, 0);
    }

    #[inline]
    pub fn may_split_long_sums(&self) -> bool {
        self.long_sums.may_be_long()
    }

    #[inline]
    pub fn open(&mut self) {
        let (first_linear, first_nonlinear) = (self.linear.len(), self.nonlinear.len());
        self.sums.push(OpenSum {
            constant: 0.0,
            first_linear,
            first_nonlinear,
            first_reading: self.pressure.mark(),
        });
    }

    #[inline]
    pub fn add_constant(&mut self, value: f64) {
        if let Some(sum) = self.sums.last_mut() {
            sum.constant += value;
        }
    }

    #[inline(always)]
    pub fn add_linear(&mut self, coefficient: f64, slot: Slot) {
        if self.is_own_variable(slot) {
            return self.linear.push((slot, coefficient));
        }
        self.add_linear_node(coefficient, slot);
    }

    #[inline(never)]
    fn add_linear_node(&mut self, coefficient: f64, slot: Slot) {
        self.note_reading(slot, coefficient);
        let slot = self.shortened(slot, Reader::Linear);
        self.write_out(coefficient, slot);
    }

    /// A linear node is written out, so that a row that is linear through a `let` is known as linear.
    pub fn write_out(&mut self, coefficient: f64, slot: Slot) {
        let Layout { nodes, entries, constants, .. } = &self.layout;
        let Some(number) = self.layout.node_number(slot).filter(|&number| nodes[number].is_linear) else {
            return self.linear.push((slot, coefficient));
        };
        let term = |k: usize| (entries.columns()[k], coefficient * entries.constant_slopes()[k]);
        self.linear.extend(nodes[number].gradient().map(term));
        self.add_constant(coefficient * constants[number]);
    }

    #[inline]
    pub fn add_product(&mut self, coefficient: f64, a: Slot, b: Slot) {
        self.add_nonlinear(PRODUCT, coefficient, &[a, b], &[]);
    }

    /// Adds `coefficient * weight * slot`, where the weight is a parameter that stays at this value.
    pub fn add_weighted(&mut self, coefficient: f64, (weight, value): (Slot, f64), slot: Slot) {
        self.note_reading(slot, coefficient * value);
        self.push_term(PRODUCT, coefficient, &[weight, slot], &[]);
    }

    /// Adds a term with the model's own kernel of this number.
    #[inline]
    pub fn add_term(&mut self, kernel: u32, coefficient: f64, inputs: &[Slot], constants: &[f64]) {
        self.add_nonlinear(kernel + BUILT_IN.len() as u32, coefficient, inputs, constants);
    }

    /// Gives other constants to the term with this number, of those of a kernel that all read only variables.
    #[inline]
    pub fn revise_term(&mut self, kernel: u32, term: usize, constants: &[f64]) {
        if let Some(old) = self.layout.blocks.constants_mut(BUILT_IN.len() + kernel as usize, term) {
            old.iter_mut().zip(constants).for_each(|(old, new)| *old = *new);
        }
    }

    #[inline(always)]
    pub(super) fn add_nonlinear(
        &mut self,
        kernel: u32,
        coefficient: f64,
        inputs: &[Slot],
        constants: &[f64],
    ) {
        if inputs.iter().all(|&slot| self.is_own_variable(slot)) {
            return self.nonlinear.push(self.layout.blocks.push((0, kernel), coefficient, inputs, constants));
        }
        self.add_nonlinear_of_nodes(kernel, coefficient, inputs, constants);
    }

    #[inline(never)]
    fn add_nonlinear_of_nodes(&mut self, kernel: u32, coefficient: f64, inputs: &[Slot], constants: &[f64]) {
        let mark = self.mark();
        self.listed.extend_from_slice(inputs);
        self.bend_listed(mark);
        let listed = std::mem::take(&mut self.listed);
        self.push_term(kernel, coefficient, &listed[mark..], constants);
        self.listed = listed;
        self.listed.truncate(mark);
    }

    fn push_term(&mut self, kernel: u32, coefficient: f64, inputs: &[Slot], constants: &[f64]) {
        let stage = self.highest_level(inputs);
        self.nonlinear.push(self.layout.blocks.push((stage, kernel), coefficient, inputs, constants));
    }

    /// Prepares the slots listed since `mark` for a nonlinear reader.
    fn bend_listed(&mut self, mark: usize) {
        let nodes = self.listed[mark..].iter().filter_map(|&slot| self.layout.node_number(slot));
        let mut long = nodes.filter(|&node| !LongSums::is_short(&self.layout, node));
        let is_joint = long.next().is_some_and(|first| long.any(|other| other != first));
        for k in mark..self.listed.len() {
            self.push_both_ways(self.listed[k]);
            self.listed[k] =
                self.shortened(self.listed[k], if is_joint { Reader::Joint } else { Reader::Nonlinear });
        }
    }

    /// Closes the innermost sum. A sum that is just one slot needs no node.
    pub fn close(&mut self) -> Slot {
        let sum = self.sums.pop().unwrap_or_default();
        let is_bare = sum.constant == 0.0 && sum.first_nonlinear == self.nonlinear.len();
        if let (true, &[(slot, 1.0)]) = (is_bare, &self.linear[sum.first_linear..]) {
            self.linear.pop();
            self.pressure.discard(sum.first_reading);
            return slot;
        }
        let node = self.lay_out(sum);
        let number = self.commit(sum, node);
        if self.kinks > 0 {
            self.pressure.close(sum.first_reading, Part::Node(number), None);
        }
        self.layout.first_node + number as Slot
    }

    pub fn close_objective(&mut self, maximize: bool) {
        let sum = self.sums.pop().unwrap_or_default();
        self.pressure.close_root(sum.first_reading, if maximize { Push::UP } else { Push::DOWN });
        let node = self.lay_out(sum);
        self.layout.objective = self.commit(sum, node);
        self.roots += 1;
    }

    /// Closes a constraint with these limits. A linear one leaves no node: the solver holds its coefficients.
    #[inline]
    pub fn close_constraint<T>(&mut self, [lower, upper]: [f64; 2], take: impl FnOnce(Root<'_>) -> T) -> T {
        let mut sum = self.sums.pop().unwrap_or_default();
        if self.kinks > 0 {
            self.pressure
                .close_root(sum.first_reading, Push { down: upper.is_finite(), up: lower.is_finite() });
        }
        let constant = std::mem::take(&mut sum.constant);
        let node = self.lay_out(sum);
        let entries = &self.layout.entries;
        let coefficients = node.is_linear.then(|| &entries.constant_slopes()[node.gradient()]);
        let taken = take(Root { constant, columns: &entries.columns()[node.gradient()], coefficients });
        if node.is_linear {
            self.linear.truncate(sum.first_linear);
            self.layout.entries.truncate(node.first as usize);
        } else {
            let row = self.commit(sum, node);
            self.roots += 1;
            self.layout.rows.push(row as u32);
            self.layout.jacobian_entries.extend(node.first..node.first_edge);
        }
        taken
    }

    /// Gives the sum an entry for each variable that it depends on, then one for each node that it reads.
    fn lay_out(&mut self, sum: OpenSum) -> Node {
        let first = self.layout.entries.len();
        let (reads_nodes, stage) = match self.layout.nodes.len() > self.roots || self.helper_count() > 0 {
            true => self.connect_inputs(sum, Connection::Variables { first }),
            false => self.connect_variables(sum, first),
        };
        let first_edge = self.layout.entries.len();
        if reads_nodes {
            self.connect_inputs(sum, Connection::Nodes { first: first_edge });
        }
        Node {
            first: first as u32,
            first_edge: first_edge as u32,
            end: self.layout.entries.len() as u32,
            level: stage + 1,
            is_linear: !reads_nodes && sum.first_nonlinear == self.nonlinear.len(),
        }
    }

    /// `connect_inputs` where there is nothing to read but variables.
    #[inline(always)]
    fn connect_variables(&mut self, sum: OpenSum, first: usize) -> (bool, u32) {
        let Layout { blocks, entries, nodes, first_node, .. } = &mut self.layout;
        for &(slot, coefficient) in &self.linear[sum.first_linear..] {
            let entry = entries.of_variable(slot, first);
            entries.add_constant_slope(entry, coefficient);
        }
        for &term in &self.nonlinear[sum.first_nonlinear..] {
            let (_, node, ports) = blocks.term(term);
            *node = *first_node + nodes.len() as Slot;
            ports.iter_mut().for_each(|[slot, entry]| *entry = entries.of_variable(*slot, first));
        }
        (false, 0)
    }

    /// Returns whether any input is a node, and the highest level among the inputs.
    #[inline(always)]
    fn connect_inputs(&mut self, sum: OpenSum, connection: Connection) -> (bool, u32) {
        let (mut reads_nodes, mut highest) = (false, 0);
        for k in sum.first_linear..self.linear.len() {
            let (slot, coefficient) = self.linear[k];
            reads_nodes |= slot >= self.layout.first_node;
            highest = highest.max(self.level(slot));
            let Layout { entries, nodes, first_node, .. } = &mut self.layout;
            if let Some(entry) = connection.entry(entries, nodes, *first_node, slot) {
                entries.add_constant_slope(entry, coefficient);
            }
        }
        let Layout { blocks, entries, nodes, first_node, .. } = &mut self.layout;
        for &term in &self.nonlinear[sum.first_nonlinear..] {
            let (stage, node, ports) = blocks.term(term);
            (*node, highest) = (*first_node + nodes.len() as Slot, highest.max(stage));
            for [slot, entry] in ports {
                reads_nodes |= *slot >= *first_node;
                *entry = connection.entry(entries, nodes, *first_node, *slot).unwrap_or(*entry);
            }
        }
        (reads_nodes, highest)
    }

    /// Takes the sum's terms off the stacks, and returns the number of its node.
    fn commit(&mut self, sum: OpenSum, node: Node) -> usize {
        let target = self.layout.first_node + self.layout.nodes.len() as Slot;
        let terms = &self.linear[sum.first_linear..];
        if node.level > 1 {
            for term in terms {
                self.layout.blocks.push_linear(self.level(term.0), target, &[*term]);
            }
        } else if !terms.is_empty() {
            self.layout.blocks.push_linear(0, target, terms);
        }
        self.linear.truncate(sum.first_linear);
        self.nonlinear.truncate(sum.first_nonlinear);
        self.push_node(node, sum.constant)
    }

    #[inline]
    fn push_node(&mut self, node: Node, constant: f64) -> usize {
        let layout = &mut self.layout;
        if !node.edges().is_empty() {
            layout.joins.push(layout.nodes.len() as u32);
        }
        layout.nodes.push(node);
        layout.constants.push(constant);
        layout.entries.admit_node();
        layout.nodes.len() - 1
    }

    /// Where a list that starts now begins.
    #[inline]
    pub fn mark(&self) -> usize {
        self.listed.len()
    }

    #[inline]
    pub fn list(&mut self, slot: Slot) {
        self.listed.push(slot);
    }

    pub fn take_listed(&mut self, mark: usize) -> impl Iterator<Item = Slot> {
        self.listed.drain(mark.min(self.listed.len())..)
    }

    /// Likewise for a function that is written out. A kink among them is no more exact than it is in a call.
    pub(super) fn take_arguments(&mut self, mark: usize) -> impl Iterator<Item = Slot> {
        for k in mark..self.listed.len() {
            self.push_both_ways(self.listed[k]);
        }
        self.take_listed(mark)
    }

    /// The product of the slots listed since `mark`.
    pub fn close_product(&mut self, mark: usize) -> Slot {
        let product = self.tree(PRODUCT, mark..self.listed.len());
        self.listed.truncate(mark);
        product
    }

    /// Joins in a balanced tree: a product then needs no division by a factor, and n log n gradient entries.
    fn tree(&mut self, kernel: u32, listed: Range<usize>) -> Slot {
        if listed.len() == 1 {
            return self.listed[listed.start];
        }
        self.open();
        if listed.is_empty() {
            self.add_constant(1.0);
        } else {
            let middle = listed.start.midpoint(listed.end);
            let halves = [self.tree(kernel, listed.start..middle), self.tree(kernel, middle..listed.end)];
            halves.iter().for_each(|&half| self.push_both_ways(half));
            let halves = halves.map(|half| self.shortened(half, Reader::Tree));
            self.push_term(kernel, 1.0, &halves, &[]);
        }
        self.close()
    }

    /// A kink of the slots listed since `mark`: a helper, unless it is known not to be exact.
    pub fn close_kink(&mut self, mark: usize, combination: Combination, may_be_exact: bool) -> Slot {
        let (number, is_candidate) = (self.kinks, may_be_exact && self.allows_kinks);
        self.kinks += usize::from(is_candidate);
        let slot = if is_candidate && self.is_inexact.get(number) != Some(&true) {
            self.exact_kink(number, mark, combination)
        } else if combination == Combination::Abs {
            self.open();
            self.add_nonlinear(ABS, 1.0, &[self.listed[mark]], &[]);
            self.close()
        } else {
            self.tree(if combination == Combination::Max { MAX } else { MIN }, mark..self.listed.len())
        };
        self.listed.truncate(mark);
        slot
    }

    fn exact_kink(&mut self, number: usize, mark: usize, combination: Combination) -> Slot {
        let first_reading = self.pressure.mark();
        for k in mark..self.listed.len() {
            self.note_reading(self.listed[k], 1.0);
            if combination == Combination::Abs {
                self.note_reading(self.listed[k], -1.0);
            }
        }
        let wanted = if combination == Combination::Min { Push::UP } else { Push::DOWN };
        self.pressure.close(first_reading, Part::Helper(self.layout.helpers.len()), Some((number, wanted)));
        self.new_helper(combination, mark, false)
    }

    /// Takes every kink for exact until `has_inexact_kinks` finds otherwise.
    pub fn trust_kinks(&mut self) {
        self.is_inexact.clear();
    }

    /// Whether a helper stands for a kink that is not exact. The next description then leaves it as it is.
    pub fn has_inexact_kinks(&mut self) -> bool {
        if !self.is_inexact.is_empty() {
            return false;
        }
        self.is_inexact.resize(self.kinks, false);
        self.pressure.settle(|number| self.is_inexact[number] = true);
        self.is_inexact.contains(&true)
    }

    /// Before a new model is described.
    pub fn forget_blocks(&mut self) {
        self.long_sums.forget_blocks();
    }

    /// Whether sums have got helpers before they proved to form a dense block. The next description gives them none.
    pub fn has_wasted_helpers(&self) -> bool {
        self.long_sums.has_blocks()
    }

    /// Replaces the arguments of a call, which were listed since `mark`, by its `count` results.
    pub fn close_call(&mut self, mark: usize, count: usize) {
        self.bend_listed(mark);
        let earlier = self.layout.calls.last().map_or(0, |call| call.stage);
        let stage = self.highest_level(&self.listed[mark..]).max(earlier);
        let Layout { entries, nodes, first_node, ports, calls, .. } = &mut self.layout;
        let (first, first_port) = (entries.len(), ports.len());
        ports.extend(self.listed.drain(mark..).map(|slot| Port { slot, offset: 0 }));
        let mut connect = |connection: Connection| {
            for port in &mut ports[first_port..] {
                let entry = connection.entry(entries, nodes, *first_node, port.slot);
                port.offset = entry.map_or(port.offset, |entry| entry - first as u32);
            }
            entries.len()
        };
        let first_edge = connect(Connection::Variables { first });
        let end = connect(Connection::Nodes { first: first_edge });
        let results = nodes.len()..nodes.len() + count;
        calls.push(Call { stage, ports: first_port..ports.len(), results: results.clone() });
        for result in 0..count {
            if result > 0 {
                self.layout.entries.repeat(first..end);
            }
            let [first, first_edge, end] =
                [first, first_edge, end].map(|k| (k + result * (end - first)) as u32);
            self.push_node(Node { first, first_edge, end, level: stage + 1, is_linear: false }, 0.0);
        }
        self.listed.extend(results.map(|number| self.layout.first_node + number as Slot));
    }

    /// What later members of a recurrence read in place of this one.
    pub fn recurrent(&mut self, slot: Slot) -> Slot {
        self.shortened(slot, Reader::Recurrence)
    }

    /// The slot itself, or the helper that stands for it if reading it would fill a matrix.
    #[inline]
    fn shortened(&mut self, slot: Slot, reader: Reader) -> Slot {
        match self.layout.node_number(slot) {
            Some(node) if self.long_sums.needs_helper(&self.layout, node, reader) => {
                self.replace(node, reader)
            }
            _ => slot,
        }
    }

    fn replace(&mut self, node: usize, reader: Reader) -> Slot {
        if let Some(helper) = *self.long_sums.helper_of(node) {
            return helper;
        }
        let (mark, first_reading) = (self.mark(), self.pressure.mark());
        self.list(self.layout.first_node + node as Slot);
        if self.kinks > 0 {
            self.pressure.read(Part::Node(node), 1.0);
            self.pressure.close(first_reading, Part::Helper(self.layout.helpers.len()), None);
        }
        // A linear row holds by itself.
        let follows = reader.needs_exact_value() && !self.layout.nodes[node].is_linear;
        let helper = self.new_helper(Combination::Same, mark, follows);
        self.listed.truncate(mark);
        *self.long_sums.helper_of(node) = Some(helper);
        helper
    }

    fn new_helper(&mut self, combination: Combination, mark: usize, follows: bool) -> Slot {
        let (slot, level) = (self.layout.variables as Slot, self.highest_level(&self.listed[mark..]));
        let Layout { helpers, pieces, variables, entries, .. } = &mut self.layout;
        let first = pieces.len();
        pieces.extend_from_slice(&self.listed[mark..]);
        helpers.push(Helper { slot, combination, pieces: first..pieces.len(), level, follows });
        *variables += 1;
        entries.admit_variable();
        slot
    }

    #[inline]
    pub fn helper_count(&self) -> usize {
        self.layout.helpers.len()
    }

    /// A helper's slot, and what it stands for. Only before `finish`.
    pub fn helper(&self, number: usize) -> (Slot, Combination, &[Slot]) {
        let helper = &self.layout.helpers[number];
        (helper.slot, helper.combination, &self.layout.pieces[helper.pieces.clone()])
    }

    pub fn is_follower(&self, helper: usize) -> bool {
        self.layout.helpers[helper].follows
    }

    /// The slot's value, if it is a node that reads nothing.
    pub fn constant(&self, slot: Slot) -> Option<f64> {
        let number = self.layout.node_number(slot)?;
        let node = &self.layout.nodes[number];
        (node.is_linear && node.gradient().is_empty()).then(|| self.layout.constants[number])
    }

    pub(super) fn finish(&mut self) {
        self.layout.renumber();
        self.layout.blocks.finish();
        self.layout.helpers.sort_unstable_by_key(|helper| (helper.level, helper.slot));
    }

    #[inline]
    fn is_own_variable(&self, slot: Slot) -> bool {
        (slot as usize) < self.layout.variables - self.layout.helpers.len()
    }

    /// What the slot is to the pressure. Before the first kink nothing needs to be known.
    fn part(&self, slot: Slot) -> Option<Part> {
        let helper = || (slot as usize + self.layout.helpers.len()).checked_sub(self.layout.variables);
        let part = self.layout.node_number(slot).map(Part::Node).or_else(|| helper().map(Part::Helper));
        part.filter(|_| self.kinks > 0)
    }

    fn push_both_ways(&mut self, slot: Slot) {
        if let Some(part) = self.part(slot) {
            self.pressure.push(part, Push::BOTH);
        }
    }

    fn note_reading(&mut self, slot: Slot, weight: f64) {
        if let Some(part) = self.part(slot) {
            self.pressure.read(part, weight);
        }
    }

    #[inline]
    fn level(&self, slot: Slot) -> u32 {
        let Layout { nodes, helpers, variables, .. } = &self.layout;
        match self.layout.node_number(slot) {
            Some(number) => nodes[number].level,
            None if self.is_own_variable(slot) => 0,
            None => helpers[slot as usize + helpers.len() - variables].level,
        }
    }

    fn highest_level(&self, slots: &[Slot]) -> u32 {
        slots.iter().map(|&slot| self.level(slot)).max().unwrap_or(0)
    }
}

/// One of the two passes over a new node's inputs, with the first entry that it makes.
#[derive(Clone, Copy)]
enum Connection {
    Variables { first: usize },
    Nodes { first: usize },
}

impl Connection {
    /// The entry that receives the slope by this input, if this is the pass for it.
    #[inline(always)]
    fn entry(self, entries: &mut Entries, nodes: &[Node], first_node: Slot, slot: Slot) -> Option<u32> {
        match (self, slot.checked_sub(first_node).map(|node| node as usize)) {
            (Self::Variables { first }, None) => Some(entries.of_variable(slot, first)),
            (Self::Variables { first }, Some(node)) => {
                entries.inherit(node, nodes[node].gradient(), first);
                None
            }
            (Self::Nodes { first }, node) => Some(entries.of_node(node?, first)),
        }
    }
}
