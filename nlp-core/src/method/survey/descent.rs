//! Damped Newton steps in the nonlinear variables, with the linear ones always at their best.

use super::quadratic::{Elimination, Quadratic};
use super::{Place, Survey, Vector};

/// Enough to reach a minimum that the projection has made easy. The run's own steps do the rest.
const MAX_STEPS: usize = 40;
/// The damping, relative to each variable's own curvature, changes by this factor within these limits.
const DAMPING_FACTOR: f64 = 5.0;
const DAMPINGS: [f64; 2] = [1e-9, 1e6];
const FIRST_DAMPING: f64 = 1e-3;
/// A step that gains is doubled up to this many times, which crosses a plateau or the wall of an exponential.
const MAX_DOUBLINGS: usize = 40;
/// That is tried if it gains this share of what its slope promises; one to a parabola's minimum gains half.
const STILL_FALLING: f64 = 0.55;
/// A step that promises less than this share of the height, or of one that has vanished, is not taken.
pub(super) const LEAST_GAIN: f64 = 1e-10;
/// A pivot below this share of its diagonal entry is rounding.
const CANCELLED: f64 = 1e-13;

pub(super) fn descend(survey: &mut Survey<'_>, mut place: Place) -> Place {
    let mut damping = FIRST_DAMPING;
    for _ in 0..MAX_STEPS {
        let Some(model) = survey.model(&place.x) else { break };
        let lower = loop {
            let step = damped_step(survey, &place.x, &model, damping);
            if damping > DAMPINGS[1]
                || step.is_some_and(|step| {
                    model.promise(&step) <= LEAST_GAIN * place.height.abs().max(survey.region.zero)
                })
            {
                return place;
            }
            match step.and_then(|step| stride(survey, &place, &step, model.promise(&step))) {
                Some(lower) => break lower,
                None => damping = (DAMPING_FACTOR * damping).max(FIRST_DAMPING * damping.sqrt()),
            }
        };
        (place, damping) = (lower, (damping / DAMPING_FACTOR).max(DAMPINGS[0]));
    }
    place
}

/// `None` if this damping leaves the model indefinite.
fn damped_step(survey: &Survey<'_>, x: &Vector, model: &Quadratic, damping: f64) -> Option<Vector> {
    let (region, mut system) = (survey.region, Elimination::of(model, survey.region.n));
    let movable = |is_linear: bool| {
        let of_kind = region.variables().filter(move |&j| survey.projection.is_linear(j) == is_linear);
        of_kind.filter(|&j| !region.holds(j, x, model.gradient[j]))
    };
    movable(true).for_each(|j| _ = system.eliminate(j, 0.0, CANCELLED * model.hessian[j][j]));
    let mut shifts: Vector = [0.0; _];
    for j in movable(false) {
        let (slope, curvature) = system.along(j);
        shifts[j] = damping * (curvature.abs() + slope.abs() / region.size(j, x));
    }
    let mut awake = movable(false).filter(|&j| shifts[j].is_normal());
    awake.all(|j| system.eliminate(j, shifts[j], 0.0)).then(|| system.step())
}

/// The lowest of the step's multiples, if the step itself leads down. Its slope promises this fall.
fn stride(survey: &mut Survey<'_>, from: &Place, step: &Vector, promise: f64) -> Option<Place> {
    let (mut lowest, mut length) = (*from, 1.0);
    for _ in 0..=MAX_DOUBLINGS {
        let next = survey.settle(survey.region.moved(&from.x, length, step));
        if next.height >= lowest.height {
            break;
        }
        lowest = next;
        if length == 1.0 && from.height - next.height < STILL_FALLING * promise {
            break;
        }
        length *= 2.0;
    }
    (lowest.height < from.height).then_some(lowest)
}
