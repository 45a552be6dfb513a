//! Compares a function of many outputs with the Jacobian that is claimed for it.
//!
//! A whole group of variables moves at once, each by a random share of its step. Only a group that disagrees is
//! halved, down to single variables.

use std::ops::Range;

use crate::problem::Variable;
use crate::random::Random;

/// Steps relative to the variable's size. The first sets the rounding that is allowed, the second escapes most
/// of it, and the third is for functions too curved for either.
const STEPS: [f64; 3] = [1e-6, 1e-4, 1e-8];
const RELATIVE_ERROR: f64 = 1e-5;
/// The rounding of an output, as a share of the sizes that went into it.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Second-order differences, as multiples of the step and their weights.
const CENTRAL: &[(f64, f64)] = &[(-1.0, -0.5), (1.0, 0.5)];
const ONE_SIDED: &[(f64, f64)] = &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)];

/// An output, a variable and a slope. Entries at one place add up.
pub(super) type Entry = (usize, usize, f64);

#[derive(Clone, Copy)]
pub(super) struct Disagreement {
    pub output: usize,
    pub variable: usize,
    pub given: f64,
    pub estimated: f64,
}

pub(super) struct Comparison<'a> {
    x: &'a [f64],
    variables: &'a [Variable],
    entries: &'a [Entry],
    /// For each output, how large the numbers are that it is computed from.
    sizes: Vec<f64>,
    function: &'a mut dyn FnMut(&[f64]) -> Vec<f64>,
}

/// One output's rate of change along one direction.
#[derive(Clone, Copy)]
struct Rate {
    given: f64,
    estimated: f64,
    /// The rounding in the estimate, if one variable moves.
    noise: f64,
    /// The least that any one entry adds to the given rate, so that a fault in it is not lost among the others.
    least_part: f64,
}

impl Rate {
    fn error(&self) -> f64 {
        self.estimated - self.given
    }
}

impl<'a> Comparison<'a> {
    pub fn new(
        x: &'a [f64],
        variables: &'a [Variable],
        entries: &'a [Entry],
        mut sizes: Vec<f64>,
        function: &'a mut dyn FnMut(&[f64]) -> Vec<f64>,
    ) -> Self {
        sizes.iter_mut().for_each(|size| *size = size.abs());
        let finite = entries.iter().filter(|entry| entry.2.is_finite());
        finite.for_each(|&(output, j, slope)| sizes[output] += (slope * x[j]).abs());
        Self { x, variables, entries, sizes, function }
    }

    /// The disagreements in these columns, in their order, until `most` columns have had any.
    pub fn search(mut self, columns: Range<usize>, most: usize) -> Vec<Disagreement> {
        let (mut found, mut wrong_columns, mut suspects) = (Vec::new(), 0, vec![columns]);
        while wrong_columns < most
            && let Some(group) = suspects.pop()
        {
            let wrong = self.compare(&group);
            if group.len() == 1 {
                wrong_columns += usize::from(!wrong.is_empty());
                found.extend(wrong);
            } else if !wrong.is_empty() {
                suspects.extend(halves(&group));
            }
        }
        found
    }

    /// The outputs that agree at no step.
    fn compare(&mut self, group: &Range<usize>) -> Vec<Disagreement> {
        let Some(usual) = self.rates(group, STEPS[0]) else { return Vec::new() };
        let allowed = |k: usize| {
            let Rate { estimated, least_part, noise, .. } = usual[k];
            let size = if group.len() == 1 { estimated.abs() } else { least_part };
            noise + if size.is_finite() { RELATIVE_ERROR * size } else { 0.0 }
        };
        let is_within = |rate: &Rate, allowed: f64| rate.error().abs() <= allowed;
        let mut wrong: Vec<usize> = (0..usual.len()).filter(|&k| !is_within(&usual[k], allowed(k))).collect();
        if !wrong.is_empty()
            && let Some((long, short)) = self.rates(group, STEPS[1]).zip(self.rates(group, STEPS[2]))
        {
            let is_gentle = |k: usize| {
                (long[k].error() - usual[k].error()).abs() <= short[k].noise * (group.len() as f64).sqrt()
            };
            let agrees_nearby = |k: usize| {
                is_within(
                    &short[k],
                    short[k].noise + RELATIVE_ERROR * short[k].least_part.min(short[k].given.abs()),
                )
            };
            wrong.retain(|&k| !is_within(&long[k], allowed(k)) && (is_gentle(k) || !agrees_nearby(k)));
        }
        let variable = group.start;
        wrong
            .into_iter()
            .map(|output| Disagreement {
                output,
                variable,
                given: usual[output].given,
                estimated: usual[output].estimated,
            })
            .collect()
    }

    /// For a single variable the rates are the slopes by it. `None` if no variable can move.
    fn rates(&mut self, group: &Range<usize>, step: f64) -> Option<Vec<Rate>> {
        let (moves, stencil) = self.moves(group, step);
        moves.iter().find(|&&change| change != 0.0)?;
        let unit = if let [only] = moves[..] { only } else { step };
        let magnification: f64 = stencil.iter().map(|(_, weight)| (weight / unit).abs()).sum();
        let rate = |size: &f64| Rate {
            given: 0.0,
            estimated: 0.0,
            noise: ROUNDING * size * magnification,
            least_part: f64::INFINITY,
        };
        let mut rates: Vec<Rate> = self.sizes.iter().map(rate).collect();
        for &(output, j, slope) in self.entries.iter().filter(|entry| group.contains(&entry.1)) {
            if slope != 0.0 && moves[j - group.start] != 0.0 {
                let (rate, part) = (&mut rates[output], slope * (moves[j - group.start] / unit));
                (rate.given, rate.least_part) = (rate.given + part, rate.least_part.min(part.abs()));
            }
        }
        let mut moved = self.x.to_vec();
        for &(multiple, weight) in stencil {
            group.clone().zip(&moves).for_each(|(j, change)| moved[j] = self.x[j] + multiple * change);
            let values = (self.function)(&moved);
            rates.iter_mut().zip(values).for_each(|(rate, value)| rate.estimated += weight * value / unit);
        }
        Some(rates)
    }

    /// How far each variable moves, and the stencil that keeps all of them within their bounds.
    fn moves(&self, group: &Range<usize>, step: f64) -> (Vec<f64>, &'static [(f64, f64)]) {
        let (mut random, mut stencil) = (Random::with_seed(group.start as u64), CENTRAL);
        let mut change = |j: usize| {
            let (x, Variable { lower, upper, .. }) = (self.x[j], self.variables[j]);
            let length = (step * size(x)).min((upper - lower) / 5.0) * (1.0 - random.share() / 2.0);
            // Exactly what the addition will make of it.
            let length = (x.abs() + length) - x.abs();
            let (can_fall, can_rise) = (x - 2.0 * length >= lower, x + 2.0 * length <= upper);
            if !(can_fall && can_rise) {
                stencil = ONE_SIDED;
            }
            if can_fall && (random.coin() || !can_rise) {
                -length
            } else if can_rise {
                length
            } else {
                0.0
            }
        };
        let moves = group.clone().map(&mut change).collect();
        (moves, stencil)
    }
}

/// What a variable's steps are shares of.
pub(super) fn size(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.abs() }
}

/// The later half first, as a stack wants them.
pub(super) fn halves(range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = range.start.midpoint(range.end);
    [middle..range.end, range.start..middle]
}
