//! Which constraints are active at a solution, and with which multipliers.
//!
//! A number is judged against the terms that it is the sum of, so units do not matter.

use super::Refusal;
use super::linearised::{Entry, Linearised};
use super::saddle::Saddle;

/// A constraint is near a limit within `share` of its terms, where a variable counts as at least `least_size`.
#[derive(Clone, Copy)]
struct Nearness {
    share: f64,
    least_size: f64,
}

/// Tried in turn until the active constraints can bear the objective's slope. The second is for a constraint
/// whose terms are all rounded zeros, and the third for the presets' looser solutions.
const NEARNESSES: [Nearness; 3] = [
    Nearness { share: 1e-8, least_size: 0.0 },
    Nearness { share: 1e-8, least_size: 1.0 },
    Nearness { share: 1e-5, least_size: 1.0 },
];
/// A price shows a constraint to be active within this, and a violation beyond it shows other data.
const GENEROUS: Nearness = Nearness { share: 1e-4, least_size: 1.0 };
/// The Lagrangian's slope counts as zero below this share of its terms.
const STATIONARY: f64 = 1e-5;
/// Below this share of the other forces on each variable, a multiplier holds nothing.
const NEGLIGIBLE: f64 = 1e-8;
/// The same share for the forces that the curvature would cause over the variables' whole size.
const NEGLIGIBLE_BESIDE_CURVATURE: f64 = 1e-11;
/// The objective is the reported one within this share of its terms.
const SAME_OBJECTIVE: f64 = 1e-9;

struct Active {
    constraint: usize,
    is_at: [bool; 2],
    multiplier: f64,
    /// An equality, or one with a multiplier: it stays active as the parameter changes.
    is_held: bool,
}

pub(super) struct ActiveSet {
    members: Vec<Active>,
    hessian: Vec<Entry>,
    /// The Lagrangian's slope by each variable, and the sum of its terms' sizes.
    slopes: Vec<f64>,
    forces: Vec<f64>,
}

impl ActiveSet {
    pub fn find(at: &mut Linearised<'_>) -> Result<Self, Refusal> {
        let is_violated = |k: usize| at.slacks(k).iter().any(|&slack| slack < -reach(at, k, GENEROUS));
        if at.constraints().any(is_violated) {
            return Err(Refusal::Stale);
        }
        let mut fallback = None;
        for nearness in NEARNESSES {
            let set = Self::new(at, nearness)?;
            if !set.has_reported_objective(at) {
                break;
            } else if set.is_stationary(at, NEGLIGIBLE) {
                return Ok(set);
            } else if fallback.is_none() && set.is_stationary(at, STATIONARY) {
                fallback = Some(set);
            }
        }
        fallback.ok_or(Refusal::Stale)
    }

    fn new(at: &mut Linearised<'_>, nearness: Nearness) -> Result<Self, Refusal> {
        let members =
            at.constraints().filter_map(|constraint| Active::new(at, constraint, nearness)).collect();
        let mut set = Self { members, hessian: Vec::new(), slopes: Vec::new(), forces: Vec::new() };
        set.add_up_forces(at);
        set.recover_multipliers(at)?;
        set.hessian = at.hessian(set.members.iter().map(|member| (member.constraint, member.multiplier)))?;
        let curved = set.curved_forces(at, 0.0);
        let least = |j: usize| NEGLIGIBLE * set.forces[j] + NEGLIGIBLE_BESIDE_CURVATURE * curved[j];
        for member in &mut set.members {
            let (multiplier, [lower, upper]) = (member.multiplier, at.limits(member.constraint));
            // An infinite force is no reason to let go.
            let bears = |&(j, slope): &(usize, f64)| {
                !at.is_parameter(j) && ((multiplier * slope).abs() > least(j) || !least(j).is_finite())
            };
            let pushes = multiplier != 0.0 && member.is_at[usize::from(multiplier > 0.0)];
            member.is_held = lower == upper || (pushes && at.slopes(member.constraint).iter().any(bears));
        }
        Ok(set)
    }

    fn add_up_forces(&mut self, at: &Linearised<'_>) {
        self.slopes = at.gradient().collect();
        self.forces = at.gradient().map(f64::abs).collect();
        for member in self.members.iter().filter(|member| member.multiplier != 0.0) {
            for &(j, slope) in at.slopes(member.constraint) {
                self.slopes[j] += member.multiplier * slope;
                self.forces[j] += (member.multiplier * slope).abs();
            }
        }
    }

    /// Finds the multipliers that the report does not tell, by least squares.
    fn recover_multipliers(&mut self, at: &Linearised<'_>) -> Result<(), Refusal> {
        let is_unknown = |member: &&mut Active| at.reported_multiplier(member.constraint).is_none();
        let unknown: Vec<&mut Active> = self.members.iter_mut().filter(is_unknown).collect();
        if unknown.is_empty() {
            return Ok(());
        }
        let mut system = Saddle::default();
        for (&x, &slope) in at.x().iter().zip(&self.slopes) {
            let (j, size) = (system.add_variable(x), size(x, 1.0));
            system.add(j, j, size.powi(-2));
            system.add_to_right(j, if slope.is_finite() { -slope } else { 0.0 });
        }
        for member in &unknown {
            let row = system.add_row();
            let slopes = at.slopes(member.constraint).iter().filter(|&&(j, _)| !at.is_parameter(j));
            slopes.for_each(|&(j, slope)| system.add(row, j, slope));
        }
        if !system.is_finite() {
            return Err(Refusal::Infinite);
        }
        let multipliers = system.solve()?.values.into_iter().skip(at.x().len());
        unknown.into_iter().zip(multipliers).for_each(|(member, multiplier)| member.multiplier = multiplier);
        self.add_up_forces(at);
        Ok(())
    }

    /// How much each slope could change if all variables moved by their size.
    fn curved_forces(&self, at: &Linearised<'_>, least_size: f64) -> Vec<f64> {
        let mut forces = vec![0.0; at.x().len()];
        for &(i, j, value) in self.hessian.iter().filter(|entry| entry.2.is_finite()) {
            forces[i] += value.abs() * size(at.x()[j], least_size);
            forces[j] += if i == j { 0.0 } else { value.abs() * size(at.x()[i], least_size) };
        }
        forces
    }

    /// Each variable's terms, as changes of the objective.
    fn effects(&self, at: &Linearised<'_>) -> Vec<f64> {
        let terms = self.curved_forces(at, 1.0).into_iter().zip(&self.forces).zip(at.x());
        terms.map(|((curved, force), &x)| size((curved + force) * size(x, 1.0), 0.0)).collect()
    }

    fn has_reported_objective(&self, at: &Linearised<'_>) -> bool {
        let ([found, reported], terms) = (at.objectives(), self.effects(at).into_iter().sum::<f64>());
        (found - reported).abs() <= SAME_OBJECTIVE * (found.abs() + terms)
    }

    /// Whether each slope is small beside its own terms, or below this share of the largest terms of all.
    fn is_stationary(&self, at: &Linearised<'_>, share: f64) -> bool {
        let (effects, variables) = (self.effects(at), (0..at.x().len()).filter(|&j| !at.is_parameter(j)));
        let floor = share * variables.clone().map(|j| effects[j]).fold(0.0, f64::max);
        let is_off =
            |j: usize| size(self.slopes[j] * size(at.x()[j], 1.0), 0.0) > STATIONARY * effects[j] + floor;
        !variables.into_iter().any(is_off)
    }

    pub fn constraints(&self) -> impl Iterator<Item = usize> {
        self.members.iter().map(|member| member.constraint)
    }

    pub fn held(&self) -> impl Iterator<Item = usize> {
        self.members.iter().filter(|member| member.is_held).map(|member| member.constraint)
    }

    pub fn hessian(&self) -> &[Entry] {
        &self.hessian
    }

    pub fn lagrangian_slope(&self, j: usize) -> f64 {
        self.slopes[j]
    }
}

impl Active {
    fn new(at: &Linearised<'_>, constraint: usize, nearness: Nearness) -> Option<Self> {
        let (slacks, [lower, upper]) = (at.slacks(constraint), at.limits(constraint));
        let near = reach(at, constraint, nearness);
        let mut is_at = slacks.map(|slack| slack <= near || lower == upper);
        let reported = at.reported_multiplier(constraint).unwrap_or(0.0);
        let side = usize::from(reported > 0.0);
        is_at[side] |= reported != 0.0 && slacks[side] <= reach(at, constraint, GENEROUS);
        let multiplier = if is_at[side] { reported } else { 0.0 };
        is_at.contains(&true).then_some(Self { constraint, is_at, multiplier, is_held: false })
    }
}

/// The slack within which a constraint is near its limit.
fn reach(at: &Linearised<'_>, constraint: usize, Nearness { share, least_size }: Nearness) -> f64 {
    let terms =
        at.slopes(constraint).iter().map(|&(j, slope)| size(slope, 0.0) * size(at.x()[j], least_size));
    share * terms.sum::<f64>()
}

/// What is not finite, such as a parameter that stands for no limit, tells no size.
fn size(number: f64, least: f64) -> f64 {
    if number.is_finite() { number.abs().max(least) } else { least }
}
