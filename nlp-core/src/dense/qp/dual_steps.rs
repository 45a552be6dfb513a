//! The heart of the dual active-set method: makes violated constraints hold, one at a time.

use super::shortlist::Shortlist;
use super::{Active, Inconsistent, Normals, Qp, State, Violation};
use crate::linalg::{Jacobian, Space, each, larger, vectorized};

/// A dependent constraint is redundant, not inconsistent, within this many times its rounding error.
const REDUNDANT_NOISE: f64 = 1e3;

impl<S: Space> Qp<S> {
    #[inline(never)]
    pub(super) fn enforce_all(
        &mut self,
        normals: &Normals<S>,
        mut violation: Violation,
        budget: &mut usize,
    ) -> Result<(), Inconsistent> {
        if !S::SMALL {
            self.shortlist.iter_mut().for_each(Shortlist::clear);
        }
        vectorized!(
            self.space,
            loop {
                *budget = budget.checked_sub(1).ok_or(Inconsistent)?;
                self.enforce(normals, &violation)?;
                let listed = if S::SMALL { None } else { self.most_violated_listed(normals) };
                match listed.or_else(
                    #[inline(always)]
                    || self.most_violated(normals),
                ) {
                    Some(next) => violation = next,
                    None => return Ok(()),
                }
            }
        )
    }

    /// Among the bounds and the shortlist, which is renewed once all of those hold.
    #[inline(always)]
    fn most_violated_listed(&mut self, normals: &Normals<S>) -> Option<Violation> {
        for is_renewed in [false, true] {
            let (limits, states) = (&self.limits.rows, &self.states[self.space.n()..]);
            if is_renewed {
                let free = limits.iter().enumerate().filter(|&(i, _)| states[i] == State::Free);
                self.shortlist.as_mut()?.renew(free.map(|(i, limit)| {
                    let activity = normals.dot(i, &self.step);
                    (i, larger(activity - limit.upper, limit.lower - activity) / limit.slope)
                }));
            }
            let rows = self.shortlist.as_ref()?.rows().map(|i| (i, (&limits[i], &states[i])));
            if let Some(violation) = self.most_violated_among(normals, rows) {
                return Some(violation);
            }
        }
        None
    }

    /// Raises the violated constraint's multiplier until it holds, releasing those whose multipliers reach zero.
    #[inline(always)]
    fn enforce(&mut self, normals: &Normals<S>, violation: &Violation) -> Result<(), Inconsistent> {
        let Violation { constraint: Active { id, side }, mut amount, noise, .. } = *violation;
        let (space, mut multiplier) = (self.space, 0.0);
        self.factor.normal_coordinates(normals, id, &mut self.w);
        loop {
            if self.factor.is_late() {
                return Err(Inconsistent);
            }
            let (q, outside) = (self.active.len(), self.factor.independent_part(&self.w));
            if outside.is_none() && multiplier == 0.0 && amount <= REDUNDANT_NOISE * noise {
                (self.states[id], self.has_redundant) = (State::Redundant, true);
                return Ok(());
            }
            space.copy(&self.w, &mut self.dual_step);
            self.factor.solve_r(&mut self.dual_step);
            let (partial, blocking) = self.longest_dual_step(side);
            let full = outside.map_or(f64::INFINITY, |outside| amount / outside);
            let length = full.min(partial);
            if !length.is_finite() {
                return Err(Inconsistent);
            }
            multiplier += side * length;
            each!(space, k in 0..q, {
                self.multipliers[k] -= side * length * self.dual_step[k];
            });
            if let Some(outside) = outside {
                self.factor.z.combine(q..space.n(), -side * length, &self.w, &mut self.step);
                amount -= length * outside;
                if full <= partial {
                    self.multipliers[q] = multiplier;
                    let side = if self.limits.get(id).is_equality() { 0.0 } else { side };
                    self.push(Active { id, side }, outside);
                    self.active_set_changed = true;
                    return Ok(());
                }
            }
            self.release(blocking);
        }
    }

    /// How far the new multiplier can rise before an active inequality's reaches zero, and whose does.
    #[inline(always)]
    fn longest_dual_step(&self, side: f64) -> (f64, usize) {
        let (mut longest, mut blocking) = (f64::INFINITY, 0);
        for (k, (active, (change, multiplier))) in
            self.active.iter().zip(self.dual_step.iter().zip(self.multipliers.iter())).enumerate()
        {
            let (fall, height) = (active.side * side * change, larger(active.side * multiplier, 0.0));
            if fall > 0.0 && height < longest * fall {
                (longest, blocking) = (height / fall, k);
            }
        }
        (longest, blocking)
    }
}
