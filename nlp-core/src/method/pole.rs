//! Tells whether the objective falls without bound towards the edge of its domain, as `ln(x)` does towards zero.

use super::run::Run;
use super::state::State;
use crate::linalg::{Jacobian, Space, within};

/// The distance to the edge shrinks by this factor from one probe to the next,
const APPROACH: f64 = 1e-3;
/// from at least this share of the edge's magnitude down to this one, which rounding still resolves,
const RESOLVED: [f64; 2] = [1e-6, 5e-13];
/// and at most this many times.
const MAX_PROBES: usize = 20;
/// At a pole the last fall is at least this share of the one before. Of `x^p`, that takes p below 0.0015.
const UNDIMINISHED: f64 = 0.99;
/// A probe is feasible if it adds no more than this many rounding errors to the violation.
const NOISE: f64 = 10.0;
/// A pole inside the domain is sought within this share of the variable, where the slope would use up the objective
/// over that distance, and in at most this many rounds.
const NEARBY: f64 = 1e-6;
const CLOSING_ROUNDS: usize = 100;
/// Enough to find an edge to the last bit, unless it is far nearer to zero than the point is.
const BISECTIONS: usize = 64;

/// From a feasible point, along the variable that has the most to gain.
#[cold]
pub(super) fn is_ahead<S: Space, J: Jacobian<S>>(run: &mut Run<'_>, at: &mut State<S, J>) -> bool {
    let end = |j: usize| {
        let (x, slope) = (at.current.x[j], at.program.gradient()[j]);
        within(x - x.abs().copysign(slope), at.program.lower()[j], at.program.upper()[j])
    };
    let gain = |j: usize| match end(j) == at.current.x[j] {
        true => 0.0,
        false => (at.program.gradient()[j] * at.current.x[j]).abs(),
    };
    let Some(j) = (0..at.space().n()).max_by(|&a, &b| gain(a).total_cmp(&gain(b))) else { return false };
    let (from, to, most) = (at.current.x[j], end(j), at.current.h + NOISE * at.units.violation_noise());
    let is_steep = NEARBY * gain(j) > at.current.f.abs();
    at.trial.x.copy_from_slice(&at.current.x);
    let mut objective = |x: f64| {
        if x < at.program.lower()[j] || x > at.program.upper()[j] {
            return f64::INFINITY;
        }
        at.trial.x[j] = x;
        at.probe_trial(run);
        match at.trial.f {
            _ if at.trial.h > most || at.trial.h.is_nan() => f64::INFINITY,
            f64::INFINITY => f64::NAN,
            f => f,
        }
    };
    let nearby = if is_steep { close_in(from, &mut objective) } else { None };
    nearby.into_iter().chain([to]).any(|to| falls_without_bound(from, to, &mut objective))
}

fn is_past_edge(value: f64) -> bool {
    value.is_nan() || value == f64::NEG_INFINITY
}

/// A pole that has its domain on both sides is a single number, which only a descent to the last bit can hit.
fn close_in(from: f64, f: &mut dyn FnMut(f64) -> f64) -> Option<f64> {
    let (mut x, mut height, mut step) = (from, f(from), NEARBY * from.abs());
    for _ in 0..CLOSING_ROUNDS {
        let sides = [x - step, x + step].map(|place| (place, f(place)));
        if let Some(&(edge, _)) = sides.iter().find(|side| is_past_edge(side.1)) {
            return Some(edge);
        }
        match sides.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).filter(|side| side.1 < height) {
            Some(lower) => (x, height) = lower,
            None if x + step == x && x - step == x => break,
            None => step /= 2.0,
        }
    }
    None
}

/// Whether a pole of `f` lies between these two. `f` is NaN where it is undefined, and infinite where it is forbidden.
fn falls_without_bound(from: f64, to: f64, f: &mut dyn FnMut(f64) -> f64) -> bool {
    if !is_past_edge(f(to)) {
        return false;
    }
    let (mut inside, mut edge) = (from, to);
    for _ in 0..BISECTIONS {
        let middle = inside.midpoint(edge);
        *(if is_past_edge(f(middle)) { &mut edge } else { &mut inside }) = middle;
    }
    // Before a strong pole, the edge that is found is only where the function overflows.
    [edge, to].into_iter().any(|edge| falls_towards(from, edge, (from - to).signum(), f))
}

/// Whether `f` falls ever as fast on the way to an edge, from this side of it.
fn falls_towards(from: f64, edge: f64, side: f64, f: &mut dyn FnMut(f64) -> f64) -> bool {
    let mut distance = (from - edge).abs().max(RESOLVED[0] * edge.abs());
    let mut heights = [f64::NAN; 3];
    for _ in 0..MAX_PROBES {
        let height = f(edge + side * distance);
        if height == f64::NEG_INFINITY {
            break;
        } else if height >= heights[2] || !height.is_finite() {
            return false;
        }
        heights = [heights[1], heights[2], height];
        distance *= APPROACH;
        if distance < RESOLVED[1] * edge.abs() || !distance.is_normal() {
            break;
        }
    }
    heights[1] - heights[2] >= UNDIMINISHED * (heights[0] - heights[1])
}

#[cfg(test)]
mod tests {
    use super::falls_without_bound;

    #[test]
    fn a_pole_is_told_from_an_edge_where_the_function_is_bounded() {
        let is_pole = |mut f: fn(f64) -> f64| falls_without_bound(2.0, 0.0, &mut f);
        assert!(is_pole(f64::ln) && is_pole(|x| (x - 1.0).ln() + 5.0 * x) && is_pole(|x| -x.powi(-20)));
        assert!(
            !is_pole(|x| (x - 1.0).sqrt()) && !is_pole(|x| (x - 1.0).powf(0.01)) && !is_pole(|x| x * x.ln())
        );
        assert!(!is_pole(|x| (x + 1e-20).ln() + 0.0 / x), "undefined at 0, but bounded");
        assert!(!is_pole(|x| if x < 1e-14 { f64::INFINITY } else { x.ln() }), "the pole is forbidden");
    }
}
