//! Records what a function does with its numbers, if that is the same for all their values.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU32, Ordering};

use super::traced::{Binary, Traced, Unary};

/// Past this many products of derivatives in one call, dual numbers are about as fast and need far less memory.
const MAX_WORK: u64 = 50_000;
/// With more inputs than a mask has bits, a pass for each pair of them is hopeless, and only memory limits the tape.
const MAX_WIDE_STEPS: u64 = 10_000_000;

thread_local! {
    /// Empty except during a recording, so there is nothing to drop.
    static RECORDING: RefCell<ManuallyDrop<Tape>> = const { RefCell::new(ManuallyDrop::new(Tape::EMPTY)) };
}

/// Its operands are earlier steps, by their numbers.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Input,
    Sum([Traced; 2]),
    Product([u32; 2]),
    Quotient([u32; 2]),
    Power(u32, f64),
    Unary(Unary, u32),
    Binary(Binary, [u32; 2]),
}

/// Holds the latest recording.
#[derive(Default)]
pub(crate) struct Recorder {
    tape: Tape,
    inputs: Vec<Traced>,
    results: Vec<Traced>,
}

#[derive(Default)]
struct Tape {
    /// Tells its numbers from those of a recording on another thread; zero is no recording.
    id: u32,
    /// The inputs come first.
    steps: Vec<Step>,
    /// By step, a bit for each input that it depends on. All are zero if there are too many inputs.
    reads: Vec<u64>,
    work_left: u64,
}

impl Step {
    /// The steps that it reads, of which two may be the same.
    pub fn operands(self) -> [Option<u32>; 2] {
        match self {
            Self::Input => [None; 2],
            Self::Sum(terms) => terms.map(Traced::step),
            Self::Product(pair) | Self::Quotient(pair) | Self::Binary(_, pair) => pair.map(Some),
            Self::Power(only, _) | Self::Unary(_, only) => [Some(only), None],
        }
    }
}

impl Recorder {
    pub fn steps(&self) -> &[Step] {
        &self.tape.steps
    }

    pub fn inputs(&self) -> usize {
        self.inputs.len()
    }

    pub fn results(&self) -> &[Traced] {
        &self.results
    }

    /// Runs a function with so many inputs and results. Returns whether it ran to its end.
    ///
    /// The numbers have no values, so a function that asks for one is stopped by unwinding. In a build that cannot
    /// unwind, none is run.
    pub fn record(
        &mut self,
        inputs: usize,
        results: usize,
        function: &dyn Fn(&[Traced], &mut [Traced]),
    ) -> bool {
        if !cfg!(panic = "unwind") {
            return false;
        }
        self.tape.restart(inputs);
        self.inputs.clear();
        self.inputs.extend((0..inputs as u32).map(|step| Traced::of(self.tape.id, step)));
        self.results.clear();
        self.results.resize(results, Traced::from(0.0));
        RECORDING.with_borrow_mut(|recording| std::mem::swap(&mut self.tape, recording));
        let has_ended = catch_unwind(AssertUnwindSafe(|| function(&self.inputs, &mut self.results))).is_ok();
        RECORDING.with_borrow_mut(|recording| std::mem::swap(&mut self.tape, recording));
        has_ended
    }
}

impl Tape {
    const EMPTY: Self = Self { id: 0, steps: Vec::new(), reads: Vec::new(), work_left: 0 };

    fn restart(&mut self, inputs: usize) {
        static LATEST_ID: AtomicU32 = AtomicU32::new(0);
        let is_narrow = inputs <= u64::BITS as usize;
        self.id = LATEST_ID.fetch_add(2, Ordering::Relaxed) | 1;
        self.work_left = if is_narrow { MAX_WORK } else { MAX_WIDE_STEPS };
        self.steps.clear();
        self.steps.resize(inputs, Step::Input);
        self.reads.clear();
        self.reads.extend((0..inputs).map(|input| if is_narrow { 1 << input } else { 0 }));
    }

    fn push(&mut self, id: u32, step: Step) -> Option<u32> {
        (id == self.id).then_some(())?;
        let reads = step.operands().into_iter().flatten().fold(0, |all, k| all | self.reads[k as usize]);
        let width = u64::from(reads.count_ones());
        let curvatures = if matches!(step, Step::Sum(_)) { 0 } else { width * width / 2 };
        self.work_left = self.work_left.checked_sub(1 + width + curvatures)?;
        self.steps.push(step);
        self.reads.push(reads);
        Some(self.steps.len() as u32 - 1)
    }
}

/// Adds a step to the recording with this id, and returns its number.
pub(super) fn push(id: u32, step: Step) -> u32 {
    RECORDING.with_borrow_mut(|recording| recording.push(id, step)).unwrap_or_else(|| abandon())
}

/// Ends the recording. It is no panic, and prints nothing.
#[cold]
pub(super) fn abandon() -> ! {
    resume_unwind(Box::new(()))
}
