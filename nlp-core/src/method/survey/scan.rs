//! Tries each nonlinear variable at every order of magnitude and both signs, and descends from the dips.

use super::descent::descend;
use super::{Lowest, Place, Region, Survey, Vector, is_below};

/// The magnitudes reach up to this many decades to each side of the present one, with this many in a decade.
const DECADES: usize = 12;
const PER_DECADE: usize = 2;
const MAGNITUDES: usize = 2 * DECADES * PER_DECADE + 1;
/// The range between two bounds is also cut into this many equal parts.
const PARTS: usize = 8;
/// A position, as of a peak, is also moved by these shares of itself to each side.
const SHIFTS: [f64; 4] = [0.01, 0.03, 0.1, 0.3];
const MAX_VALUES: usize = 2 * MAGNITUDES + PARTS + 1 + 2 * SHIFTS.len();
/// How many of a variable's dips are descended from.
const DIPS: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Sweep {
    decades: usize,
    /// Whether it descends from dips that are not yet lower than what is known.
    descends: bool,
}

impl Sweep {
    pub const WIDE: Self = Self { decades: DECADES, descends: true };
    pub const GLANCE: Self = Self { decades: 1, descends: false };
}

pub(super) fn scan(survey: &mut Survey<'_>, (base, j): (&Vector, usize), sweep: Sweep, lowest: &mut Lowest) {
    if survey.projection.is_linear(j) {
        return;
    }
    let (mut values, mut heights) = ([0.0; MAX_VALUES], [0.0; MAX_VALUES]);
    let values = list_values(survey.region, j, base, sweep.decades, &mut values);
    let heights = &mut heights[..values.len()];
    let settle = |survey: &mut Survey<'_>, value: f64| -> Place {
        let mut x = *base;
        x[j] = value;
        survey.settle(x)
    };
    heights.iter_mut().zip(values).for_each(|(height, &value)| *height = settle(survey, value).height);
    let own = values.partition_point(|&value| value < base[j]).min(values.len() - 1);
    for k in deepest_dips(heights, own).into_iter().flatten() {
        let dip = settle(survey, values[k]);
        let bottom = if sweep.descends { descend(survey, dip) } else { dip };
        lowest.offer(survey, &bottom);
    }
}

/// In ascending order, each once.
fn list_values<'a>(
    region: &Region,
    j: usize,
    base: &Vector,
    decades: usize,
    out: &'a mut [f64],
) -> &'a [f64] {
    let (size, width) = (region.size(j, base), region.upper[j] - region.lower[j]);
    let magnitude = |k: usize| size * libm::exp10(k as f64 / PER_DECADE as f64 - decades as f64);
    let geometric =
        (0..=2 * decades * PER_DECADE).map(magnitude).flat_map(|magnitude| [-magnitude, magnitude]);
    let even = (0..=PARTS).map(|k| region.lower[j] + width * k as f64 / PARTS as f64);
    let near = SHIFTS.into_iter().flat_map(|share| [base[j] - share * size, base[j] + share * size]);
    let mut count = 0;
    for value in geometric
        .chain(even)
        .chain(near)
        .filter(|value| value.is_finite())
        .map(|value| region.clamp(j, value))
    {
        if let Err(position) = out[..count].binary_search_by(|other| other.total_cmp(&value)) {
            out.copy_within(position..count, position + 1);
            (out[position], count) = (value, count + 1);
        }
    }
    &out[..count]
}

/// The lowest local minima of a profile whose base is at `own`. A slope that is still falling where the profile ends
/// counts only if no ridge lies before it: a minimum stays one, though the function be unbounded elsewhere.
fn deepest_dips(heights: &[f64], own: usize) -> [Option<usize>; DIPS] {
    let mut dips = [None; DIPS];
    let mut first = 0;
    // Each run of equal heights is one step of the profile.
    for run in heights.chunk_by(|&a, &b| !is_below(a, b) && !is_below(b, a)) {
        let (before, after) = (&heights[..first], &heights[first + run.len()..]);
        let k = own.clamp(first, first + run.len() - 1);
        first += run.len();
        let sides = [before.last(), after.first()].map(|side| side.copied().unwrap_or(f64::INFINITY));
        let is_dip = sides.iter().all(|&side| is_below(heights[k], side)) && run.len() < heights.len();
        let is_end = run.len() == 1 && sides[usize::from(k > own)] == f64::INFINITY;
        let is_past_ridge =
            heights[k.min(own)..k.max(own)].iter().any(|&height| is_below(heights[own], height));
        if is_dip && !(is_end && is_past_ridge) {
            let is_deeper = |dip: &Option<usize>| dip.is_none_or(|other| heights[k] < heights[other]);
            if let Some(rank) = dips.iter().position(is_deeper) {
                dips.copy_within(rank..DIPS - 1, rank + 1);
                dips[rank] = Some(k);
            }
        }
    }
    dips
}

#[cfg(test)]
mod tests {
    use super::deepest_dips;

    #[test]
    fn dips_come_deepest_first_and_a_plateau_is_none() {
        assert_eq!(deepest_dips(&[5.0, 3.0, 5.0, 5.0, 4.0, 6.0, 1.0, 7.0], 3), [Some(6), Some(1)]);
        assert_eq!(deepest_dips(&[5.0; 4], 1), [None; 2]);
    }

    #[test]
    fn an_endless_slope_counts_only_with_no_ridge_before_it() {
        assert_eq!(deepest_dips(&[5.0, 5.0, 4.0, -9.0], 1), [Some(3), None]);
        assert_eq!(deepest_dips(&[6.0, 5.0, 6.0, -9.0], 1), [Some(1), None]);
    }
}
