//! Sums up what the functions did whose calls were turned into terms.
//!
//! A function may read more than its arguments, as a `static`. So a description is kept only if all do the same again.

use xxhash_rust::xxh3::xxh3_128;

use super::call::{Calls, Function, Runner, Trail};
use crate::real::{Recorder, Step, Traced};

#[derive(Default)]
pub(crate) struct Recordings {
    /// The numbers of inputs and of results, by call.
    sizes: Vec<[u32; 2]>,
    digest: Digest,
    /// The digest as the description left it.
    described: u128,
}

#[derive(Default)]
struct Digest {
    value: u128,
    words: Vec<[u8; 8]>,
}

impl Recordings {
    pub fn clear(&mut self) {
        self.sizes.clear();
        (self.digest.value, self.described) = (0, 0);
    }

    /// Adds the latest recording.
    pub fn add(&mut self, recorder: &Recorder) {
        self.sizes.push([recorder.inputs() as u32, recorder.results().len() as u32]);
        self.digest.add(recorder);
        self.described = self.digest.value;
    }

    /// Runs all those functions again, and returns whether each did what it had done.
    pub fn are_repeated(&mut self, model: &impl Calls, trail: &Trail, recorder: &mut Recorder) -> bool {
        self.digest.value = 0;
        let mut again =
            Again { sizes: self.sizes.iter(), digest: &mut self.digest, recorder, is_whole: true };
        model.walk(&trail.to_inlined_calls(), &mut again);
        again.is_whole && self.digest.value == self.described
    }
}

struct Again<'a> {
    sizes: std::slice::Iter<'a, [u32; 2]>,
    digest: &'a mut Digest,
    recorder: &'a mut Recorder,
    is_whole: bool,
}

impl Runner<Traced> for Again<'_> {
    fn run(&mut self, function: Function<'_, Traced>) {
        let record =
            |&[inputs, results]: &[u32; 2]| self.recorder.record(inputs as usize, results as usize, function);
        self.is_whole = self.is_whole && self.sizes.next().is_some_and(record);
        if self.is_whole {
            self.digest.add(self.recorder);
        }
    }
}

impl Digest {
    /// A step's first word tells its kind, and so how many words follow.
    fn add(&mut self, recorder: &Recorder) {
        let words = &mut self.words;
        words.clear();
        words.extend_from_slice(self.value.to_ne_bytes().as_chunks().0);
        let mut put = |new: &[u64]| words.extend(new.iter().map(|word| word.to_ne_bytes()));
        let pair = |[first, second]: [u32; 2]| (u64::from(first) << u32::BITS) | u64::from(second);
        let step_of = |number: Traced| number.step().unwrap_or(u32::MAX);
        for &step in &recorder.steps()[recorder.inputs()..] {
            match step {
                Step::Input => {}
                Step::Sum([a, b]) => {
                    put(&[0, pair([a, b].map(step_of)), a.factor().to_bits(), b.factor().to_bits()]);
                }
                Step::Product(operands) => put(&[1, pair(operands)]),
                Step::Quotient(operands) => put(&[2, pair(operands)]),
                Step::Power(base, exponent) => put(&[3, base.into(), exponent.to_bits()]),
                Step::Unary(function, x) => put(&[4, pair([function as u32, x])]),
                Step::Binary(function, operands) => put(&[5, function as u64, pair(operands)]),
            }
        }
        recorder
            .results()
            .iter()
            .for_each(|&result| put(&[step_of(result).into(), result.factor().to_bits()]));
        self.value = xxh3_128(words.as_flattened());
    }
}
