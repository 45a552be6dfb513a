//! Builds a graph from nested calls: open a sum, add terms, close it.

use super::kernel::{BUILT_IN, LINEAR, PRODUCT};
use super::{Block, Graph, Kernel, Node, Slot};

/// The sums that are open, as stacks: an inner sum is closed before the outer one goes on.
#[derive(Default)]
pub(super) struct Assembly {
    sums: Vec<OpenSum>,
    linear: Vec<(Slot, f64)>,
    nonlinear: Vec<Term>,
    factors: Vec<Slot>,
    /// The terms of the closed sums, and the inputs and constants of all.
    terms: Vec<Term>,
    ports: Vec<Port>,
    constants: Vec<f64>,
    /// By slot: its entry in the latest node that had one for it.
    entry_of: Vec<u32>,
}

impl Assembly {
    #[inline]
    pub fn size(&self) -> usize {
        self.linear.len() + self.factors.len() + self.ports.len() + self.constants.len()
    }
}

#[derive(Clone, Copy)]
struct Term {
    coefficient: f64,
    target: Slot,
    first_port: u32,
    first_constant: u32,
    kernel: u32,
    /// The highest level among its inputs. Terms are evaluated stage by stage.
    stage: u32,
}

/// An input of a term.
#[derive(Clone, Copy)]
struct Port {
    slot: Slot,
    /// The entry of the term's node that receives the slope by this input.
    entry: u32,
}

#[derive(Clone, Copy, Default)]
struct OpenSum {
    constant: f64,
    first_linear: usize,
    first_nonlinear: usize,
}

/// A closed constraint, less its constant.
pub(crate) struct Root<'a> {
    pub constant: f64,
    pub columns: &'a [Slot],
    /// `None` unless it is linear.
    pub coefficients: Option<&'a [f64]>,
}

const NO_ENTRY: u32 = u32::MAX;

impl Graph {
    /// Starts a new graph in the memory of the old one.
    pub fn restart(&mut self, variables: usize, kernels: &'static [Kernel]) {
        (self.variables, self.kernels) = (variables, kernels);
        self.nodes.clear();
        self.assembly.terms.clear();
        self.assembly.ports.clear();
        self.assembly.constants.clear();
        self.blocks.clear();
        self.columns.clear();
        self.constant_slopes.clear();
        self.constant_values.clear();
        self.constant_values.resize(variables, 0.0);
        self.joins.clear();
        self.rows.clear();
        self.jacobian_entries.clear();
        let Assembly { sums, linear, nonlinear, factors, entry_of, .. } = &mut self.assembly;
        sums.clear();
        linear.clear();
        nonlinear.clear();
        factors.clear();
        entry_of.clear();
        entry_of.resize(variables, NO_ENTRY);
    }

    pub fn open(&mut self) {
        let Assembly { sums, linear, nonlinear, .. } = &mut self.assembly;
        sums.push(OpenSum { constant: 0.0, first_linear: linear.len(), first_nonlinear: nonlinear.len() });
    }

    #[inline]
    pub fn add_constant(&mut self, value: f64) {
        if let Some(sum) = self.assembly.sums.last_mut() {
            sum.constant += value;
        }
    }

    /// A linear node is written out, so that a row that is linear through a `let` is known as linear.
    #[inline]
    pub fn add_linear(&mut self, coefficient: f64, slot: Slot) {
        match self.node(slot) {
            Some(node) if node.linear => {
                let entries = node.gradient.clone();
                let terms = entries.map(|k| (self.columns[k], coefficient * self.constant_slopes[k]));
                self.assembly.linear.extend(terms);
                self.add_constant(coefficient * self.constant_values[slot as usize]);
            }
            _ => self.assembly.linear.push((slot, coefficient)),
        }
    }

    #[inline]
    pub fn add_product(&mut self, coefficient: f64, a: Slot, b: Slot) {
        let term = self.new_term(PRODUCT, coefficient, &[a, b], &[]);
        self.assembly.nonlinear.push(term);
    }

    /// Adds a term with the model's own kernel of this number.
    #[inline]
    pub fn add_term(&mut self, kernel: u32, coefficient: f64, inputs: &[Slot], constants: &[f64]) {
        let term = self.new_term(kernel + BUILT_IN.len() as u32, coefficient, inputs, constants);
        self.assembly.nonlinear.push(term);
    }

    #[inline]
    fn new_term(&mut self, kernel: u32, coefficient: f64, inputs: &[Slot], constants: &[f64]) -> Term {
        let (first_port, first_constant) =
            (self.assembly.ports.len() as u32, self.assembly.constants.len() as u32);
        let mut stage = 0;
        for &slot in inputs {
            stage = stage.max(self.node(slot).map_or(0, |node| node.level));
            self.assembly.ports.push(Port { slot, entry: NO_ENTRY });
        }
        self.assembly.constants.extend_from_slice(constants);
        Term { coefficient, target: 0, first_port, first_constant, kernel, stage }
    }

    /// Closes the innermost sum. A sum that is just one slot needs no node.
    pub fn close(&mut self) -> Slot {
        let sum = self.assembly.sums.pop().unwrap_or_default();
        let is_bare = sum.constant == 0.0 && sum.first_nonlinear == self.assembly.nonlinear.len();
        if let (true, &[(slot, 1.0)]) = (is_bare, &self.assembly.linear[sum.first_linear..]) {
            self.assembly.linear.pop();
            return slot;
        }
        let node = self.lay_out(sum);
        (self.variables + self.commit(sum, node)) as Slot
    }

    pub fn close_objective(&mut self) {
        let sum = self.assembly.sums.pop().unwrap_or_default();
        let node = self.lay_out(sum);
        self.objective = self.commit(sum, node);
    }

    /// Closes a constraint. A linear one leaves no node: the solver holds its coefficients.
    pub fn close_constraint(&mut self) -> Root<'_> {
        let mut sum = self.assembly.sums.pop().unwrap_or_default();
        let constant = std::mem::take(&mut sum.constant);
        let node = self.lay_out(sum);
        let (entries, linear) = (node.gradient.clone(), node.linear);
        if linear {
            self.assembly.linear.truncate(sum.first_linear);
        } else {
            let row = self.commit(sum, node);
            self.rows.push(row);
            self.jacobian_entries.extend(entries.start as u32..entries.end as u32);
        }
        let coefficients = linear.then(|| &self.constant_slopes[entries.clone()]);
        Root { constant, columns: &self.columns[entries], coefficients }
    }

    /// Gives the sum an entry for each variable that it depends on, then one for each node that it reads.
    fn lay_out(&mut self, sum: OpenSum) -> Node {
        let first = self.columns.len();
        let reads_nodes = self.connect_inputs(sum, first, false);
        let split = self.columns.len();
        if reads_nodes {
            self.connect_inputs(sum, first, true);
        }
        let edges = split..self.columns.len();
        let inputs = self.columns[edges.clone()].iter().filter_map(|&slot| self.node(slot));
        let level = 1 + inputs.map(|node| node.level).max().unwrap_or(0);
        let linear = !reads_nodes && sum.first_nonlinear == self.assembly.nonlinear.len();
        Node { gradient: first..split, edges, level, linear }
    }

    /// Connects the inputs that are variables or, in the second pass, those that are nodes. Returns whether
    /// there are any nodes.
    fn connect_inputs(&mut self, sum: OpenSum, first: usize, second_pass: bool) -> bool {
        let mut reads_nodes = false;
        let mut connect = |graph: &mut Self, slot: Slot| {
            let is_node = slot as usize >= graph.variables;
            reads_nodes |= is_node;
            if is_node && !second_pass {
                graph.inherit_columns(slot, first);
            }
            (is_node == second_pass).then(|| graph.entry(slot, first))
        };
        for k in sum.first_linear..self.assembly.linear.len() {
            let (slot, coefficient) = self.assembly.linear[k];
            if let Some(entry) = connect(self, slot) {
                self.constant_slopes[entry as usize] += coefficient;
            }
        }
        for k in sum.first_nonlinear..self.assembly.nonlinear.len() {
            let term = self.assembly.nonlinear[k];
            let first_port = term.first_port as usize;
            for port in first_port..first_port + self.kernel(term.kernel).width {
                if let Some(entry) = connect(self, self.assembly.ports[port].slot) {
                    self.assembly.ports[port].entry = entry;
                }
            }
        }
        reads_nodes
    }

    /// Gives the node that begins at `first` the variables of one of its inputs, once for each input.
    fn inherit_columns(&mut self, input: Slot, first: usize) {
        // A mark that `entry` does not take for an entry, and that differs from node to node.
        let mark = NO_ENTRY - 1 - self.nodes.len() as u32;
        if std::mem::replace(&mut self.assembly.entry_of[input as usize], mark) != mark {
            for k in self.nodes[input as usize - self.variables].gradient.clone() {
                self.entry(self.columns[k], first);
            }
        }
    }

    /// The slot's entry in the node that begins at `first`, made if it has none.
    #[inline]
    fn entry(&mut self, slot: Slot, first: usize) -> u32 {
        let entry = &mut self.assembly.entry_of[slot as usize];
        if !(first..self.columns.len()).contains(&(*entry as usize)) {
            *entry = self.columns.len() as u32;
            self.columns.push(slot);
            self.constant_slopes.push(0.0);
        }
        *entry
    }

    /// Moves the sum's terms from the stacks into the graph, and returns the number of its node.
    fn commit(&mut self, sum: OpenSum, node: Node) -> usize {
        let index = self.nodes.len();
        let target = (self.variables + index) as Slot;
        for k in sum.first_linear..self.assembly.linear.len() {
            let (slot, coefficient) = self.assembly.linear[k];
            let term = self.new_term(LINEAR, coefficient, &[slot], &[]);
            self.assembly.terms.push(Term { target, ..term });
        }
        self.assembly.linear.truncate(sum.first_linear);
        let nonlinear = self.assembly.nonlinear.drain(sum.first_nonlinear..);
        self.assembly.terms.extend(nonlinear.map(|term| Term { target, ..term }));
        if !node.edges.is_empty() {
            self.joins.push(index);
        }
        self.nodes.push(node);
        self.constant_values.push(sum.constant);
        self.assembly.entry_of.push(NO_ENTRY);
        index
    }

    /// Marks the start of a `prod`, for `close_product`.
    pub fn open_product(&self) -> usize {
        self.assembly.factors.len()
    }

    pub fn add_factor(&mut self, slot: Slot) {
        self.assembly.factors.push(slot);
    }

    pub fn close_product(&mut self, first: usize) -> Slot {
        let product = self.multiply(first, self.assembly.factors.len());
        self.assembly.factors.truncate(first);
        product
    }

    /// Multiplies in a balanced tree: it needs no division by a factor, and n log n gradient entries.
    fn multiply(&mut self, first: usize, end: usize) -> Slot {
        if end == first + 1 {
            return self.assembly.factors[first];
        }
        self.open();
        if end <= first {
            self.add_constant(1.0);
        } else {
            let middle = first.midpoint(end);
            let (left, right) = (self.multiply(first, middle), self.multiply(middle, end));
            self.add_product(1.0, left, right);
        }
        self.close()
    }

    #[inline]
    fn kernel(&self, number: u32) -> &'static Kernel {
        let number = number as usize;
        BUILT_IN.get(number).unwrap_or_else(|| &self.kernels[number - BUILT_IN.len()])
    }

    /// Packs the terms into blocks and sizes the buffers.
    pub fn finish(&mut self) {
        self.assembly.terms.sort_unstable_by_key(|term| {
            (u64::from(term.stage) << 32 | u64::from(term.kernel), term.first_port)
        });
        let Assembly { terms, ports, constants, .. } = &self.assembly;
        self.indices.clear();
        self.indices.reserve(terms.len() + 2 * ports.len());
        self.numbers.clear();
        self.numbers.reserve(terms.len() + constants.len());
        for run in terms.chunk_by(|a, b| (a.stage, a.kernel) == (b.stage, b.kernel)) {
            let (kernel, first) = (self.kernel(run[0].kernel), (self.indices.len(), self.numbers.len()));
            for term in run {
                self.indices.push(term.target);
                for port in &ports[term.first_port as usize..][..kernel.width] {
                    self.indices.extend([port.slot, port.entry]);
                }
                self.numbers.push(term.coefficient);
                constants[term.first_constant as usize..][..kernel.constants]
                    .iter()
                    .for_each(|&constant| self.numbers.push(constant));
            }
            let (indices, numbers) = (first.0..self.indices.len(), first.1..self.numbers.len());
            self.blocks.push(Block { kernel, indices, numbers, reads_variables: run[0].stage == 0 });
        }
        self.state.resize(self.variables, self.constant_values.len(), self.columns.len());
    }
}
