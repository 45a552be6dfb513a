//! Turns a call into terms, as if the model had been written out in scalars, so that it is as sparse as that.
//!
//! That takes a function that does the same for all values of its inputs. Any other stays a call: see `call`.

use super::Slot;
use super::assemble::Assembler;
use super::built_in::{BINARY, MAX, MIN, POWER, PRODUCT, QUOTIENT, UNARY, code};
use super::call::{Calls, Function, Trail};
use super::recordings::Recordings;
use crate::real::{Binary, Recorder, Step, Traced};

/// A function of this many numbers to one is as small as a kernel, and has nothing to gain.
const KERNEL_INPUTS: usize = 4;

#[derive(Default)]
pub(crate) struct Inliner {
    recorder: Recorder,
    recordings: Recordings,
    /// By step.
    uses: Vec<Use>,
    /// What is still to be added to the open sum.
    pending: Vec<(f64, Traced)>,
    /// How many calls this description has had.
    calls: usize,
    /// The functions that could not be recorded, and from which call on. Finding that out allocates, so it is kept.
    refused: Vec<(&'static str, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Unread,
    /// One sum reads it, and takes it as a term.
    Term,
    /// It needs a node of its own, which is still to be made.
    Node,
    Made(Slot),
}

impl Inliner {
    pub fn restart(&mut self) {
        self.calls = 0;
        self.recordings.clear();
    }

    /// Whether all the calls that it has replaced still do the same.
    pub fn is_true_to(&mut self, model: &impl Calls, trail: &Trail) -> bool {
        self.recordings.are_repeated(model, trail, &mut self.recorder)
    }

    /// Gives every function another try, as for another model.
    pub fn forget(&mut self) {
        self.refused.clear();
    }

    /// Replaces the inputs that were listed since `mark` by the `count` results, unless it must stay a call.
    /// It leaves the rest undone once the graph has passed `max_size`.
    pub fn inline(
        &mut self,
        graph: &mut Assembler,
        (mark, count): (usize, usize),
        (name, function): (&'static str, Function<'_, Traced>),
        max_size: usize,
    ) -> bool {
        self.calls += 1;
        let inputs = graph.mark() - mark;
        let is_refused = |&(refused, first): &(&str, usize)| first <= self.calls && refused == name;
        if (count == 1 && inputs <= KERNEL_INPUTS) || self.refused.iter().any(is_refused) {
            return false;
        }
        if !self.recorder.record(inputs, count, function) {
            self.refused.push((name, self.calls));
            return false;
        }
        self.recordings.add(&self.recorder);
        self.uses.clear();
        self.uses.extend(graph.take_arguments(mark).map(Use::Made));
        self.find_uses();
        for step in inputs..self.uses.len() {
            if graph.size() > max_size {
                return true;
            }
            if self.uses[step] == Use::Node {
                graph.open();
                self.add_step(graph, 1.0, step);
                self.uses[step] = Use::Made(self.close(graph));
            }
        }
        for result in 0..count {
            graph.open();
            self.pending.push((1.0, self.recorder.results()[result]));
            let slot = self.close(graph);
            graph.list(slot);
        }
        true
    }

    fn find_uses(&mut self) {
        let (steps, uses) = (self.recorder.steps(), &mut self.uses);
        uses.resize(steps.len(), Use::Unread);
        let read = |used: &mut Use, is_summed: bool| match *used {
            Use::Unread if is_summed => *used = Use::Term,
            Use::Made(_) => {}
            _ => *used = Use::Node,
        };
        self.recorder
            .results()
            .iter()
            .filter_map(|result| result.step())
            .for_each(|k| read(&mut uses[k as usize], true));
        for (number, step) in steps.iter().enumerate().rev() {
            if uses[number] != Use::Unread {
                let is_sum = matches!(step, Step::Sum(_));
                step.operands().into_iter().flatten().for_each(|k| read(&mut uses[k as usize], is_sum));
            }
        }
    }

    /// Adds what is pending to the open sum, and closes it.
    fn close(&mut self, graph: &mut Assembler) -> Slot {
        while let Some((outer, number)) = self.pending.pop() {
            let coefficient = outer * number.factor();
            match number.step().map(|step| (step as usize, self.uses[step as usize])) {
                None => graph.add_constant(coefficient),
                Some((_, Use::Made(slot))) => graph.add_linear(coefficient, slot),
                Some((step, _)) => self.add_step(graph, coefficient, step),
            }
        }
        graph.close()
    }

    fn add_step(&mut self, graph: &mut Assembler, coefficient: f64, step: usize) {
        let slot = |step: u32| match self.uses[step as usize] {
            Use::Made(slot) => slot,
            _ => unreachable!("what a nonlinear step reads is made before it"),
        };
        let mut add = |kernel: u32, inputs: &[Slot], constants: &[f64]| {
            graph.add_nonlinear(kernel, coefficient, inputs, constants);
        };
        match self.recorder.steps()[step] {
            Step::Input => unreachable!("inputs have their slots"),
            Step::Sum([a, b]) => {
                self.pending.extend(
                    [b, a].into_iter().filter(|term| term.factor() != 0.0).map(|term| (coefficient, term)),
                );
            }
            Step::Product(pair) => add(PRODUCT, &pair.map(slot), &[]),
            Step::Quotient(pair) => add(QUOTIENT, &pair.map(slot), &[]),
            Step::Power(base, exponent) => add(POWER, &[slot(base)], &[exponent]),
            Step::Unary(function, x) => add(UNARY, &[slot(x)], &[code(function as usize)]),
            Step::Binary(Binary::Max, pair) => add(MAX, &pair.map(slot), &[]),
            Step::Binary(Binary::Min, pair) => add(MIN, &pair.map(slot), &[]),
            Step::Binary(function, pair) => add(BINARY, &pair.map(slot), &[code(function as usize)]),
        }
    }
}
