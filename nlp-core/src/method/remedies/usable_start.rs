//! Looks for the functions' domain from a start at which one of them or a derivative is not finite, as the default
//! start of zero often is. It needs values alone, so it serves hand-written problems too.

use super::scatter::Scatter;
use crate::linalg::{Jacobian, Space, within};
use crate::method::program::Row;
use crate::method::run::Run;
use crate::method::state::State;

/// How far to look, relative to the start's size, in the order tried. The best point of the first few is taken; of
/// the others, the best at the first distance that has any.
const DISTANCES: [f64; 16] =
    [0.1, 1.0, 3.0, 1e-3, 10.0, 30.0, 1e2, 1e-6, 3e2, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10, 1e13];
const NEAR_DISTANCES: usize = 3;
/// At each distance, so many points are tried at random: more where they cost little.
const RANDOM_POINTS: usize = 4;
const RANDOM_POINTS_IF_SMALL: usize = 40;
/// Up to this many variables are also moved one at a time.
const SMALL: usize = 32;
/// A point at which fewer functions are undefined becomes the centre of the search, this many times at most.
const MAX_CENTRES: usize = 20;
/// A point is drawn towards the violated rows up to this many times, and this far past an inequality's limit.
const MAX_PULLS: usize = 20;
const OVERSHOOT: f64 = 1.5;

/// How the variables move away from the centre.
#[derive(Clone, Copy)]
enum Pattern {
    /// All the same way, with this sign. Most domains are positive.
    Together(f64),
    /// Each further than the one before it, or less far, for differences under a root or a logarithm.
    Rising,
    Falling,
    /// Divided, for what overflows.
    Shrunk,
    /// Each with its own sign, and its own order of magnitude up to the distance.
    Random,
    Alone(usize, f64),
}

/// On failure the start is the current point.
#[cold]
pub(crate) fn search<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
    at.start.copy_from_slice(&at.current.x);
    at.best.forget();
    for _ in 0..MAX_CENTRES {
        if !look_around(run, at) {
            break;
        }
    }
    at.trial.x.copy_from_slice(if at.best.exists() { &at.best.point().x } else { &at.start });
    at.best.forget();
    let is_usable = at.probe_trial(run).is_some() && at.program.differentiate_apart(run, &at.trial.x);
    at.accept_trial();
    is_usable
}

/// Offers usable points to `at.best`. If there is none, returns whether it has found a better centre.
fn look_around<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
    let (n, undefined) = (at.space().n(), count_undefined(at.current.f, &at.current.c));
    let (alone, random) = if n <= SMALL { (n, RANDOM_POINTS_IF_SMALL) } else { (0, RANDOM_POINTS) };
    for (index, distance) in DISTANCES.into_iter().enumerate() {
        let orderly = [
            Pattern::Together(1.0),
            Pattern::Together(-1.0),
            Pattern::Shrunk,
            Pattern::Rising,
            Pattern::Falling,
        ];
        let singles = (0..alone).flat_map(|j| [Pattern::Alone(j, 1.0), Pattern::Alone(j, -1.0)]);
        let patterns = orderly.into_iter().chain(singles).chain(std::iter::repeat_n(Pattern::Random, random));
        for (number, pattern) in patterns.enumerate() {
            if run.is_late() || (number >= orderly.len() && at.best.exists()) {
                break;
            }
            scatter(Scatter::of(at), distance, pattern);
            let pulls = if number == 0 || (number < orderly.len() && n <= SMALL) { MAX_PULLS } else { 0 };
            if is_usable(run, at, pulls) {
                at.best.consider(&at.trial);
            } else if !at.best.exists()
                && at.space().is_finite(&at.trial.x)
                && (1..undefined).contains(&count_undefined(at.trial.f, &at.trial.c))
            {
                at.accept_trial();
                return true;
            }
        }
        if at.best.exists() && index + 1 >= NEAR_DISTANCES {
            break;
        }
    }
    false
}

#[inline(never)]
fn count_undefined(f: f64, c: &[f64]) -> usize {
    c.iter().chain([&f]).filter(|value| !value.is_finite()).count()
}

#[inline(never)]
fn scatter(mut point: Scatter<'_>, distance: f64, pattern: Pattern) {
    let n = point.trial.len();
    for j in 0..n {
        let (x, range) = (point.current[j], point.upper[j] - point.lower[j]);
        let length = distance * if x == 0.0 { range.min(1.0) } else { x.abs() };
        let jitter = 0.5 + point.random.share();
        let moved = match pattern {
            Pattern::Together(sign) => x + sign * length * jitter,
            Pattern::Rising => x + length * (j + 1) as f64 / (n + 1) as f64,
            Pattern::Falling => x + length * (n - j) as f64 / (n + 1) as f64,
            Pattern::Shrunk => x / (1.0 + distance),
            Pattern::Random => {
                let length = length * jitter / libm::pow(1.0 + distance, point.random.share());
                x + if point.random.coin() { length } else { -length }
            }
            Pattern::Alone(k, sign) if k == j => x + sign * length * jitter,
            // The others leave the edge of their own domains, and no more.
            Pattern::Alone(..) => x + length / distance * DISTANCES[0] * jitter,
        };
        point.place(j, x, moved);
    }
}

/// Constraints are often there to keep a function within its domain. So while the trial point is not usable, it is
/// drawn towards those that have a value, up to this many times.
fn is_usable<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>, pulls: usize) -> bool {
    at.estimate.step.fill(0.0);
    for pull in 0..=pulls {
        at.program.move_into_bounds(&mut at.trial.x);
        if at.probe_trial(run).is_some() && at.program.differentiate_apart(run, &at.trial.x) {
            return true;
        }
        if pull == pulls || !at.space().is_finite(&at.trial.x) || !pull_towards_rows(run, at) {
            break;
        }
    }
    false
}

/// One sweep of projections onto the linearised rows (Agmon, Motzkin and Schoenberg); false if none is violated.
///
/// `at.estimate.step` keeps the most of a violation that a unit of each variable has been worth. Moves are measured
/// by that, so that they do not depend on the variables' units.
fn pull_towards_rows<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
    let is_violated = |(row, &value): (&Row, &f64)| value.is_finite() && row.excess(value) != 0.0;
    if !at.program.rows().iter().zip(&at.trial.c).any(is_violated) {
        return false;
    }
    at.program.differentiate_where_defined(run, &at.trial.x);
    let (program, x, constants, rates) =
        (&at.program, &mut at.trial.x, &mut at.trial.c, &mut at.estimate.step);
    for (i, row) in program.rows().iter().enumerate() {
        let excess = row.excess(constants[i]);
        if excess.is_normal() {
            program.jacobian().for_each(i, |j, slope| rates[j] = rates[j].max((slope / excess).abs()));
        }
        constants[i] -= program.jacobian().dot(i, x);
    }
    let weighted = |j: usize, slope: f64| if rates[j] > 0.0 { slope / rates[j] / rates[j] } else { 0.0 };
    for (i, row) in program.rows().iter().enumerate() {
        let (excess, mut square) = (row.excess(constants[i] + program.jacobian().dot(i, x)), 0.0);
        program.jacobian().for_each(i, |j, slope| square += slope * weighted(j, slope));
        let factor = -excess / square * if row.lower < row.upper { OVERSHOOT } else { 1.0 };
        if factor.is_finite() {
            program.jacobian().for_each(i, |j, slope| {
                // A variable goes at most halfway to a bound, where domains tend to end.
                let ends = [program.lower()[j], program.upper()[j]].map(|bound| bound.midpoint(x[j]));
                let moved = within(x[j] + factor * weighted(j, slope), ends[0], ends[1]);
                x[j] = if moved.is_finite() { moved } else { x[j] };
            });
        }
    }
    true
}
