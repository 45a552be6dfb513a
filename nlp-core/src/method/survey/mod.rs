//! Searches a function of a few variables over many orders of magnitude, where Newton's steps see nothing or crawl.
//!
//! In a fit, some variables enter the residuals linearly. Their best values follow from the others by one solve:
//! the variable projection of Golub and Pereyra (1973). What is left has few variables, no tiny prefactors and hardly
//! any curved valleys, so it can be scanned one variable at a time. Those that remain are followed along their floor.
//!
//! It works on the stack and through one trait object, so it allocates nothing and is compiled once.

mod descent;
mod projection;
mod quadratic;
mod scan;
#[cfg(test)]
mod tests;
mod valley;

use std::ops::Range;

use self::projection::Projection;
use self::quadratic::Elimination;
pub(super) use self::quadratic::Quadratic;
use self::scan::Sweep;
use super::units::ROUNDING;
use crate::linalg::within;

/// Each point of a survey costs a dense factorisation of this order at most.
pub(super) const MAX_VARIABLES: usize = 32;

pub(super) type Vector = [f64; MAX_VARIABLES];

/// A place is lower by this share of the height, or else it is the same optimum again.
const CLEARLY_LOWER: f64 = 1e-6;
/// A descent that stays within this share of the sizes, and leaves this share of the height, only polishes a zero.
const NEAR: f64 = 0.05;
const VANISHED: f64 = 1e-3;
/// From a height that has all but vanished, only a distant place with this share of it is worth starting anew.
const WORTH_LEAVING_ZERO: f64 = 0.5;
/// A height below this share of its own rounding error is a sum of squares that vanish, and hard to better.
const EXACT: f64 = 1e-9;
/// A nonlinear variable goes no further than this many times its start, or 1.
const FAR: f64 = 1e15;
/// One that has come within this share of that was stopped by it, and by no minimum.
const FRONTIER: f64 = 0.1;
/// A change below this share of the height that a survey began with is about to underflow.
const UNDERFLOWING: f64 = 1e-100;
/// How many times the variables are scanned again from a lower place.
const FURTHER_ROUNDS: usize = 2;
/// A minimum without curvature must show its sides at the first of these shares of a variable's size. A part of the
/// variables has only its part in the height, so there the second will do.
const DIP_WIDTHS: [f64; 2] = [0.1, 0.5];
/// A variable is redundant if the others explain all but this share of its curvature,
const REDUNDANT: f64 = 1e-9;
/// and idle if a step of its own magnitude changes the height by less than this share.
const IDLE: f64 = 1e-6;

/// The function that is surveyed.
pub(super) trait Terrain {
    /// Infinite where it is undefined or forbidden, and once the budget is spent.
    fn height(&mut self, x: &Vector) -> f64;

    /// False where it has no finite slopes.
    fn model(&mut self, x: &Vector, out: &mut Quadratic) -> bool;

    /// Whether more of the budget is left than the scans and the last checks are to have.
    fn has_visits_to_spare(&self) -> bool {
        true
    }
}

/// Where a survey may go.
pub(super) struct Region {
    pub n: usize,
    /// Whether these are all of the problem's variables.
    pub is_whole: bool,
    pub lower: Vector,
    pub upper: Vector,
    pub scale: Vector,
    /// A height up to this has vanished, though the variables outside the region may keep it from falling further.
    pub zero: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub x: Vector,
    pub height: f64,
}

/// Why a survey is made.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Aim {
    /// To follow a valley: in all variables, or in a part of them that has linear ones.
    Shortcut,
    /// To check a minimum, and to search if it leaves a variable undetermined.
    Check,
    Search,
}

struct Survey<'a> {
    terrain: &'a mut dyn Terrain,
    region: &'a Region,
    start: &'a Vector,
    projection: Projection,
}

impl Region {
    fn variables(&self) -> Range<usize> {
        0..self.n
    }

    pub fn clamp(&self, j: usize, value: f64) -> f64 {
        within(value, self.lower[j], self.upper[j])
    }

    /// The point at this multiple of a step, or the nearest within the bounds.
    fn moved(&self, x: &Vector, length: f64, step: &Vector) -> Vector {
        let mut moved = *x;
        self.variables().for_each(|j| moved[j] = self.clamp(j, x[j] + length * step[j]));
        moved
    }

    /// A variable's present magnitude, where it has one.
    pub fn size(&self, j: usize, x: &Vector) -> f64 {
        if x[j] == 0.0 { self.scale[j] } else { x[j].abs() }
    }

    /// A variable's magnitude, or its scale if that is more.
    fn span(&self, j: usize, x: &Vector) -> f64 {
        x[j].abs().max(self.scale[j])
    }

    /// Whether this slope presses the variable against a bound.
    fn holds(&self, j: usize, x: &Vector, slope: f64) -> bool {
        (x[j] == self.lower[j] && slope > 0.0) || (x[j] == self.upper[j] && slope < 0.0)
    }
}

/// A place that is clearly lower than `here`, sought from there and from the `start` of the run.
pub(super) fn find_lower(
    terrain: &mut dyn Terrain,
    region: &Region,
    (here, start): (&Vector, &Vector),
    aim: Aim,
) -> Option<Vector> {
    let here = Place { x: *here, height: terrain.height(here) };
    let mut survey = Survey { terrain, region, start, projection: Projection::UNKNOWN };
    let settled = survey.settle(here.x);
    let may_cut_short = (region.is_whole && region.n > 1) || survey.projection.is_of_use(region);
    if !here.height.is_finite() || (aim == Aim::Shortcut && !may_cut_short) {
        return None;
    }
    let mut below = descent::descend(&mut survey, if settled.height < here.height { settled } else { here });
    if aim != Aim::Check {
        below = valley::follow(&mut survey, below);
    }
    let is_near =
        |place: &Place| region.variables().all(|j| (place.x[j] - here.x[j]).abs() <= NEAR * region.scale[j]);
    let is_polish = aim == Aim::Check && below.height.abs() <= VANISHED * here.height && is_near(&below);
    let mut lowest = Lowest { place: None, bar: if is_polish { -here.height } else { here.height } };
    lowest.offer(&mut survey, &below);
    // The noise is a bound, which a height that vanishes so far has shown not to apply.
    if aim != Aim::Check && below.height < here.height && survey.is_exact(&below) && !survey.is_exact(&here) {
        lowest.place = Some(below);
    }
    let mut suspects = if aim == Aim::Check { survey.undetermined(&below) } else { [aim == Aim::Search; _] };
    if aim == Aim::Check {
        region.variables().for_each(|j| suspects[j] = suspects[j] && !survey.is_in_a_dip(&below, j));
    }
    if suspects.contains(&true) {
        let base = lowest.place.unwrap_or(here).x;
        let is_exact = survey.is_exact(&below);
        let sweep = if is_exact { Sweep::GLANCE } else { Sweep::WIDE };
        for base in [base, *start].iter().take(if is_exact || *start == base { 1 } else { 2 }) {
            survey.scan_all(base, &suspects, sweep, &mut lowest);
        }
        // What one variable's move has woken, the others may make more of.
        let mut scanned = base;
        for _ in 0..FURTHER_ROUNDS {
            let Some(place) = lowest.place.filter(|place| place.x != scanned && !survey.is_exact(place))
            else {
                break;
            };
            scanned = place.x;
            survey.scan_all(&scanned, &suspects, sweep, &mut lowest);
        }
    }
    let lowest = lowest.place.filter(|place| aim == Aim::Check || !survey.has_run_off(&here, place));
    let is_idle = |place: &Place| {
        here.height.abs() <= region.zero
            && (is_near(place) || place.height > WORTH_LEAVING_ZERO * here.height)
    };
    lowest.filter(|place| !is_idle(place)).map(|place| place.x)
}

/// The lowest of the places that are clearly below the bar.
struct Lowest {
    place: Option<Place>,
    bar: f64,
}

impl Lowest {
    fn offer(&mut self, survey: &mut Survey<'_>, place: &Place) {
        let gain = self.bar - place.height - CLEARLY_LOWER * self.bar.abs();
        let is_lowest = self.place.is_none_or(|other| is_below(place.height, other.height));
        if gain > 0.0 && is_lowest && gain > survey.noise(&place.x) {
            self.place = Some(*place);
        }
    }
}

fn is_below(low: f64, high: f64) -> bool {
    low + CLEARLY_LOWER * low.abs() < high
}

impl Survey<'_> {
    fn model(&mut self, x: &Vector) -> Option<Quadratic> {
        Quadratic::of(self.terrain, x)
    }

    /// The place with the linear variables at their best, or as they are if that is not allowed.
    fn settle(&mut self, x: Vector) -> Place {
        let at = |x: Vector, terrain: &mut dyn Terrain| Place { x, height: terrain.height(&x) };
        let projected = self.projection.apply(self.terrain, self.region, x).map(|x| at(x, self.terrain));
        let place = projected.filter(|place| place.height.is_finite()).unwrap_or_else(|| at(x, self.terrain));
        if self.is_beyond(&x, FAR) { Place { height: f64::INFINITY, ..place } } else { place }
    }

    fn height(&mut self, x: &Vector) -> f64 {
        if self.is_beyond(x, FAR) { f64::INFINITY } else { self.terrain.height(x) }
    }

    fn is_beyond(&self, x: &Vector, factor: f64) -> bool {
        let mut nonlinear = self.region.variables().filter(|&j| !self.projection.is_linear(j));
        nonlinear.any(|j| x[j].abs() > factor * self.start[j].abs().max(1.0))
    }

    /// Whether a variable has grown until it has no effect, or as far as it may. The least height then lies at infinity,
    /// and a run that were sent there would take the plateau, or its rounding, for a minimum.
    fn has_run_off(&mut self, from: &Place, to: &Place) -> bool {
        if self.is_beyond(&to.x, FRONTIER * FAR) {
            return true;
        }
        let Some(model) = self.model(&to.x) else { return true };
        self.region.variables().any(|j| {
            let change =
                (model.hessian[j][j] * to.x[j] * to.x[j]).abs() + (model.gradient[j] * to.x[j]).abs();
            let is_inside = self.region.lower[j] < to.x[j] && to.x[j] < self.region.upper[j];
            is_inside
                && to.x[j].abs() > from.x[j].abs()
                && (change <= IDLE * to.height.abs() || change < UNDERFLOWING * from.height.abs())
        })
    }

    fn scan_all(&mut self, base: &Vector, chosen: &[bool], sweep: Sweep, lowest: &mut Lowest) {
        self.region
            .variables()
            .filter(|&j| chosen[j])
            .for_each(|j| scan::scan(self, (base, j), sweep, lowest));
    }

    /// Whether the height clearly rises to each side of this variable, as that of `x⁴` does without any curvature.
    fn is_in_a_dip(&mut self, place: &Place, j: usize) -> bool {
        let bar = place.height + CLEARLY_LOWER * place.height.abs();
        let widths = if self.region.is_whole { &DIP_WIDTHS[..1] } else { &DIP_WIDTHS[..] };
        self.projection.is_linear(j)
            || [1.0, -1.0].into_iter().all(|side| {
                widths.iter().any(|width| {
                    let mut x = place.x;
                    x[j] = self.region.clamp(j, x[j] + side * width * self.region.span(j, &place.x));
                    x[j] == place.x[j] || self.settle(x).height > bar
                })
            })
    }

    fn is_exact(&mut self, place: &Place) -> bool {
        place.height.abs() <= EXACT * self.noise(&place.x)
    }

    /// The rounding error of the height, if its terms cancel; NaN if it has no slopes there.
    fn noise(&mut self, x: &Vector) -> f64 {
        let Some(model) = self.model(x) else { return f64::NAN };
        let terms = (0..self.region.n).map(|j| (model.hessian[j][j] * x[j] * x[j]).abs());
        ROUNDING * terms.filter(|term| term.is_finite()).sum::<f64>()
    }

    /// The variables along which the height does not clearly rise, and those that they are coupled to.
    fn undetermined(&mut self, place: &Place) -> [bool; MAX_VARIABLES] {
        let Some(model) = self.model(&place.x) else { return [true; _] };
        let (region, mut system) = (self.region, Elimination::of(&model, self.region.n));
        let mut suspects = [false; _];
        for j in region.variables() {
            let (size, least) = (region.size(j, &place.x), IDLE * place.height.abs());
            let is_held =
                region.holds(j, &place.x, model.gradient[j]) && model.gradient[j].abs() * size > least;
            if !is_held
                && !system.eliminate(j, 0.0, (REDUNDANT * model.hessian[j][j]).max(least / size / size))
            {
                (0..region.n).for_each(|k| suspects[k] |= k == j || model.hessian[j][k] != 0.0);
            }
        }
        suspects
    }
}
