//! Follows a narrow, curved valley as continuation methods follow a curve (Allgower and Georg, 1990).
//!
//! A straight step climbs the wall after a tiny share of the bend. So the variable that leads the valley is moved a
//! long way, and held while Newton's steps bring the others back to the floor. Only then are the heights compared.

use super::descent::{LEAST_GAIN, descend};
use super::quadratic::{Elimination, Quadratic};
use super::{Place, Region, Survey, Vector, is_below};

/// A move's length, relative to the leader's size: the first, and the limits. It doubles after a move that gains, and
/// falls by this factor after one that does not.
const FIRST_LENGTH: f64 = 0.01;
const LENGTHS: [f64; 2] = [1e-6, 0.5];
const SHORTENING: f64 = 0.25;
/// The floor is reached, in at most this many steps, once a further one promises less than this share of the gain.
const MAX_CORRECTIONS: usize = 8;
const ON_FLOOR: f64 = 1e-6;
/// The floor lies too high if even this many times that promise would gain nothing.
const HOPELESS: f64 = 10.0;

/// Where the valley widens or folds, no one variable leads, and damped steps find the next stretch.
pub(super) fn follow(survey: &mut Survey<'_>, mut place: Place) -> Place {
    while survey.terrain.has_visits_to_spare() {
        let end = follow_stretch(survey, place);
        if !is_below(end.height, place.height) {
            return end;
        }
        place = descend(survey, end);
    }
    place
}

fn follow_stretch(survey: &mut Survey<'_>, mut place: Place) -> Place {
    let (region, mut length) = (survey.region, FIRST_LENGTH);
    let Some(mut model) = survey.model(&place.x) else { return place };
    while survey.terrain.has_visits_to_spare() {
        let Some((leader, mut system)) = find_leader(region, &place.x, &model) else { break };
        let (slope, curvature) = system.along(leader);
        let stiffness = curvature.max(slope.abs() / (length * region.span(leader, &place.x)));
        if length < LENGTHS[0] || !system.eliminate(leader, stiffness - curvature, 0.0) {
            break;
        }
        let step = system.step();
        if model.promise(&step) <= LEAST_GAIN * place.height.abs() {
            break;
        }
        match return_to_floor(survey, region.moved(&place.x, 1.0, &step), leader, place.height) {
            Some(lower) => ((place, model), length) = (lower, (2.0 * length).min(LENGTHS[1])),
            None => length *= SHORTENING,
        }
    }
    place
}

/// Eliminates the stiffest variable again and again. The one that is left moves the most along the valley. `None` if a
/// wall does not curve upwards.
fn find_leader(region: &Region, x: &Vector, model: &Quadratic) -> Option<(usize, Elimination)> {
    let mut system = Elimination::of(model, region.n);
    loop {
        let stiffness = |j: usize| system.along(j).1 * region.span(j, x).powi(2);
        let open = || system.open().filter(|&j| !region.holds(j, x, model.gradient[j]));
        let stiffest = open().max_by(|&a, &b| stiffness(a).total_cmp(&stiffness(b)))?;
        if open().count() == 1 {
            return Some((stiffest, system));
        }
        system.eliminate(stiffest, 0.0, 0.0).then_some(())?;
    }
}

/// The place on the floor with this value of the leader, and its model, if it is lower than `bar`.
fn return_to_floor(
    survey: &mut Survey<'_>,
    mut x: Vector,
    leader: usize,
    bar: f64,
) -> Option<(Place, Quadratic)> {
    let (region, mut last_promise) = (survey.region, f64::INFINITY);
    for _ in 0..MAX_CORRECTIONS {
        let model = survey.model(&x)?;
        let mut system = Elimination::of(&model, region.n);
        let mut walls =
            region.variables().filter(|&j| j != leader && !region.holds(j, &x, model.gradient[j]));
        let step = walls.all(|j| system.eliminate(j, 0.0, 0.0)).then(|| system.step())?;
        let (promise, height) = (model.promise(&step), survey.height(&x));
        let has_converged = promise >= last_promise;
        if height < bar && (promise <= ON_FLOOR * (bar - height) || has_converged) {
            return Some((Place { x, height }, model));
        } else if has_converged || !height.is_finite() || HOPELESS * promise < height - bar {
            break;
        }
        (x, last_promise) = (region.moved(&x, 1.0, &step), promise);
    }
    None
}
