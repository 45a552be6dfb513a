//! Notices when a run is getting nowhere. The supervisor has the remedies.

use super::best::AS_GOOD_AS_FEASIBLE;
use super::direction::{Direction, Kind};
use super::state::{State, UNBOUNDED_FORCE};
use super::units::NEARLY;
use crate::linalg::{Jacobian, Space, larger, rarely, smaller};

/// A reason not to go on along the direction.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Trouble {
    /// A variable or the objective has left every sensible range.
    Diverged,
    /// Quasi-Newton steps have come to rest, which proves nothing.
    Unproven,
    /// The multipliers grow without bound.
    Degenerate,
    /// The violation falls too slowly to be worth following.
    Crawling,
    /// Feasible steps leave the objective as it is.
    Stagnating,
    /// The violation is at a local minimum.
    LocallyInfeasible,
    /// A row is violated next to its pole, or so far out that rounding hides it.
    AtPole,
    /// No share of the step is acceptable, or steps have long gained nothing.
    NoStep,
    /// The run is feasible, and has taken more steps than most need; `is_long` if many more.
    Winding { is_long: bool },
    /// A retrial has had its steps.
    Overdue,
}

/// A variable has diverged at this many times its size, and the objective at the cube of that.
const FAR: f64 = 1e30;
/// An unbounded objective has fallen by this many times its size,
const UNBOUNDED_FALL: f64 = 10.0;
/// and would fall by this share of that again if the variables doubled.
const UNBOUNDED_SLOPE: f64 = 1e-3;
/// The violation crawls if it has not halved in this many steps.
const CRAWL_STEPS: u32 = 50;
/// Restoring is stuck if a round of this many steps leaves this share of the violation,
const RESTORING_ROUND: u32 = 30;
const STUCK_SHARE: f64 = 0.999;
/// or if the linearisation promises to remove no more than this share.
const NO_PROMISE: f64 = 1e-10;
/// The objective stagnates if a round of this many steps changes it by less than this share.
const STAGNATION_ROUND: u32 = 16;
const STAGNANT: f64 = 1e-10;
/// Multipliers also count as unbounded once their curvature is `UNBOUNDED_FORCE` times both the least one seen and this
/// many times the objective's slope.
const LARGE_CURVATURE: f64 = 1e3;
/// That is looked for after this many steps, below this violation, and while steps shrink by less than this factor.
/// A lengthened step towards a double root leaves a twentieth.
const DEGENERACY_STEPS: usize = 10;
const DEGENERACY_VIOLATION: f64 = 1e-8;
const DEGENERACY_RATIO: f64 = 0.04;
/// After this many steps in a row without a visible gain, the search counts as failed.
const MAX_IDLE_STEPS: u32 = 20;
/// A gain is visible if the step is longer than this, and the objective falls by this many rounding errors.
const VISIBLE_STEP: f64 = 1e-12;
const VISIBLE_FALL: f64 = 10.0;

/// Most runs end within this many steps. One that goes on is looked at again whenever it is this many times longer.
const FIRST_PATIENCE: usize = 40;
const PATIENCE_GROWTH: usize = 4;

/// Counts of steps, each with a value from when it began.
pub(super) struct Watch {
    /// Since the violation last halved.
    crawl: (u32, f64),
    /// Restoring steps in a row, with the violation when their latest round began.
    restoring: (u32, f64),
    /// In the present round, with the objective; NaN if that point was not feasible.
    stagnation: (u32, f64),
    /// Steps in a row that changed neither the objective nor the violation beyond rounding.
    idle_steps: u32,
    least_curvature: f64,
    /// The number of steps at which the run next counts as winding.
    patience: usize,
}

/// What the watch must know of the remedies, so that it names no trouble that has had its cure.
#[derive(Clone, Copy)]
pub(super) struct Treated {
    pub is_widened: bool,
    pub may_widen: bool,
    pub may_leave_crawl: bool,
}

impl Watch {
    pub const START: Self = Self {
        crawl: (0, f64::INFINITY),
        restoring: (0, 0.0),
        stagnation: (0, f64::NAN),
        idle_steps: 0,
        least_curvature: f64::INFINITY,
        patience: FIRST_PATIENCE,
    };

    #[inline(always)]
    pub fn restart(&mut self) {
        *self = Self { least_curvature: self.least_curvature, patience: self.patience, ..Self::START };
    }

    pub fn forgive_idleness(&mut self) {
        self.idle_steps = 0;
    }

    /// After a step of this length from `at.trial` to `at.current`. Returns whether it gained anything.
    #[inline(always)]
    pub fn note_step<S: Space, J: Jacobian<S>>(&mut self, at: &State<S, J>, length: f64) -> bool {
        let (new, old) = (&at.current, &at.trial);
        let has_gained = length > VISIBLE_STEP
            && (new.h < old.h - at.units.violation_noise()
                || new.f < old.f - VISIBLE_FALL * at.units.objective_noise());
        self.idle_steps = if has_gained { 0 } else { self.idle_steps + 1 };
        has_gained
    }

    #[inline(always)]
    pub fn diagnose<S: Space, J: Jacobian<S>>(
        &mut self,
        at: &State<S, J>,
        direction: &Direction,
        treated: Treated,
    ) -> Option<Trouble> {
        self.least_curvature = smaller(self.least_curvature, direction.curvature);
        if treated.may_widen && rarely(self.is_degenerate(at, direction)) {
            Some(Trouble::Degenerate)
        } else if rarely(self.is_crawling(at.current.h, direction)) && treated.may_leave_crawl {
            let idle_steps = self.idle_steps;
            self.restart();
            self.idle_steps = idle_steps;
            Some(Trouble::Crawling)
        } else if self.is_stagnating(at, direction, treated) {
            Some(Trouble::Stagnating)
        } else if self.is_locally_infeasible(at, direction) {
            Some(Trouble::LocallyInfeasible)
        } else if rarely(at.pace.iterations() >= self.patience) && at.is_feasible(NEARLY) {
            let is_long = self.patience > FIRST_PATIENCE;
            self.patience = at.pace.iterations().saturating_mul(PATIENCE_GROWTH);
            Some(Trouble::Winding { is_long })
        } else {
            rarely(self.idle_steps >= MAX_IDLE_STEPS).then_some(Trouble::NoStep)
        }
    }

    /// Whether the steps shrink slowly at a nearly feasible point, while the multipliers or their curvature explode.
    #[inline(always)]
    fn is_degenerate<S: Space, J: Jacobian<S>>(&self, at: &State<S, J>, direction: &Direction) -> bool {
        if at.pace.iterations() < DEGENERACY_STEPS
            || at.current.h > DEGENERACY_VIOLATION
            || direction.has_new_merit
            || direction.size < DEGENERACY_RATIO * at.pace.last_size()
        {
            return false;
        }
        std::hint::cold_path();
        let (force, slope) = (at.largest_force(), at.objective_slope());
        let has_exploded =
            direction.curvature > UNBOUNDED_FORCE * larger(LARGE_CURVATURE * slope, self.least_curvature);
        force > UNBOUNDED_FORCE * slope || (force > 0.0 && has_exploded)
    }

    #[inline(always)]
    fn is_crawling(&mut self, h: f64, direction: &Direction) -> bool {
        let (steps, earlier) = &mut self.crawl;
        *steps += 1;
        if h < 0.5 * *earlier || h < AS_GOOD_AS_FEASIBLE || direction.is_objective_step {
            (*steps, *earlier) = (0, h);
        }
        *steps > CRAWL_STEPS
    }

    /// Whether a whole round of feasible steps has left the objective as it was.
    #[inline(always)]
    fn is_stagnating<S: Space, J: Jacobian<S>>(
        &mut self,
        at: &State<S, J>,
        direction: &Direction,
        treated: Treated,
    ) -> bool {
        self.stagnation.0 += 1;
        if self.stagnation.0 < STAGNATION_ROUND || !direction.has_hessian() {
            return false;
        }
        std::hint::cold_path();
        let f = if at.current.h <= AS_GOOD_AS_FEASIBLE { at.current.f } else { f64::NAN };
        let (_, earlier) = std::mem::replace(&mut self.stagnation, (0, f));
        // Between widened rows, huge multipliers magnify the constraints' rounding.
        let size = f.abs() + if treated.is_widened { at.units.objective() } else { 0.0 };
        (f - earlier).abs() < STAGNANT * size
    }

    /// Whether even the linearisation promises nothing, or a whole round of restoring steps gave next to nothing.
    #[inline(always)]
    fn is_locally_infeasible<S: Space, J: Jacobian<S>>(
        &mut self,
        at: &State<S, J>,
        direction: &Direction,
    ) -> bool {
        let (steps, earlier) = &mut self.restoring;
        let Kind::Restoring { share } = direction.kind else {
            *steps = 0;
            return false;
        };
        std::hint::cold_path();
        let distance = at.distance(&at.current.c);
        *steps += 1;
        let is_stuck = *steps % RESTORING_ROUND == 0 && distance > STUCK_SHARE * *earlier;
        if *steps % RESTORING_ROUND == 1 {
            *earlier = distance;
        }
        let is_hopeless = share * distance <= NO_PROMISE * distance + at.units.violation_noise();
        (is_stuck || is_hopeless) && !at.is_feasible(NEARLY)
    }
}

#[inline(always)]
pub(super) fn has_diverged<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let (x, f, units) = (&at.current.x, at.current.f, &at.units);
    let is_far = |j: usize| x[j].abs() > FAR * larger(units.sizes().typical()[j], 1.0);
    if at.space().is_within(x, FAR) && f >= -FAR {
        return false;
    }
    std::hint::cold_path();
    (0..at.space().n()).any(is_far)
        || f < -FAR * FAR * FAR * larger(units.objective() + units.first_objective().abs(), 1.0)
}

/// At a diverged point: whether the objective falls about as fast as it did at the start. If it levels off instead,
/// as `1/x` does, it is bounded.
pub(super) fn keeps_falling<S: Space, J: Jacobian<S>>(at: &State<S, J>) -> bool {
    let slope = at.space().abs_dot(at.program.gradient(), &at.current.x);
    let fall = at.units.first_objective() - at.current.f;
    slope >= UNBOUNDED_SLOPE * fall && fall > UNBOUNDED_FALL * at.units.objective()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::fixture::{BOWL, Toy, direction, move_to};
    use crate::problem::Options;

    /// The first trouble on a path, and after how many steps.
    fn first_trouble(kind: Kind, path: impl Fn(f64) -> [f64; 2]) -> Option<(usize, Trouble)> {
        let mut found = None;
        BOWL.start_at(path(0.0), &Options::default(), |run, at| {
            let (mut watch, treated) =
                (Watch::START, Treated { is_widened: false, may_widen: true, may_leave_crawl: true });
            found = (0..200).find_map(|steps| {
                let direction = Direction { kind, ..direction(at, [0.1; 2], 0.0) };
                let trouble = watch.diagnose(at, &direction, treated);
                move_to(run, at, path(steps as f64 + 1.0));
                at.pace.note_step(direction.size, 1.0);
                watch.note_step(at, direction.size);
                trouble.map(|trouble| (steps, trouble))
            });
        });
        found
    }

    #[test]
    fn each_way_of_getting_nowhere_has_its_name() {
        let regular = |path: fn(f64) -> [f64; 2]| first_trouble(Kind::Regular, path);
        assert_eq!(regular(|_| [0.5; 2]), Some((20, Trouble::NoStep)));
        assert_eq!(regular(|k| [0.5 + 1e-13 * k; 2]), Some((31, Trouble::Stagnating)));
        assert_eq!(regular(|k| [0.5 + 1e-3 * k; 2]), Some((40, Trouble::Winding { is_long: false })));
        assert_eq!(regular(|k| [5.0 - 1e-3 * k; 2]), Some((51, Trouble::Crawling)));
        let restoring = |share: f64| first_trouble(Kind::Restoring { share }, |k| [5.0 - 1e-6 * k; 2]);
        assert_eq!(restoring(0.0), Some((0, Trouble::LocallyInfeasible)));
        assert_eq!(restoring(0.5), Some((29, Trouble::LocallyInfeasible)));
    }

    #[test]
    fn a_violation_that_keeps_halving_is_no_trouble() {
        assert_eq!(first_trouble(Kind::Regular, |k| [1.0 + 1e3 * 0.97f64.powf(k); 2]), None);
    }

    #[test]
    fn a_fall_by_half_is_not_unbounded_after_a_nearly_stationary_start() {
        let toy =
            Toy { objective: |x, _| if x < 2.0 { [1.0, -1e-9, 0.0] } else { [0.5, -1e-37, 0.0] }, ..BOWL };
        toy.start_at([1.0, -1e40], &Options::default(), |run, at| {
            move_to(run, at, [1e35, -1e40]);
            assert!(has_diverged(at) && !keeps_falling(at));
        });
    }

    #[test]
    fn an_objective_that_levels_off_is_not_unbounded() {
        let verdicts = |toy: Toy, expected: (bool, bool)| {
            toy.start_at([1.0, -1e40], &Options::default(), |run, at| {
                assert!(!has_diverged(at));
                move_to(run, at, [1e35, -1e40]);
                assert_eq!((has_diverged(at), keeps_falling(at)), expected);
            });
        };
        verdicts(Toy { objective: |x, _| [-x, -1.0, 0.0], ..BOWL }, (true, true));
        verdicts(Toy { objective: |x, _| [1.0 / x, -1.0 / (x * x), 0.0], ..BOWL }, (true, false));
    }
}
