//! A model's other descriptions, as problems: for sensitivities, and for its `let`s.

use nlp_core::expansion::{Calls, Playback, Runner, Through, Unpack};
use nlp_core::support::{Lets, check_differentiable};
use nlp_core::{Error, Hessian, Point, Problem, Real, Structure};

use super::Model;

/// The model with its `f64` parameters as further variables, for the sensitivity to the one of this name.
pub(super) struct Lifted<'a, M: ?Sized>(pub &'a M, pub &'a str);

impl<M: Model + ?Sized> Calls for Lifted<'_, M> {
    fn walk<T: Real>(&self, trail: &Playback<'_>, runner: &mut dyn Runner<T>) {
        self.0.walk_lifted(trail, runner);
    }
}

impl<M: Model + ?Sized> Problem for Lifted<'_, M> {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        let Self(model, name) = *self;
        model.describe_lifted(structure)?;
        check_differentiable(structure, M::PARAMETERS, name)
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        Through::calls(self).values(x, constraints)
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        Through::calls(self).gradients(x, gradient, jacobian);
    }

    fn hessian(&self, x: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        Through::calls(self).hessian(x, objective_weight, weights, out);
    }
}

struct LetsOf<'a, M: ?Sized>(&'a M);

impl<M: Model + ?Sized> Calls for LetsOf<'_, M> {
    fn walk<T: Real>(&self, trail: &Playback<'_>, runner: &mut dyn Runner<T>) {
        self.0.walk_lets(trail, runner);
    }
}

/// The model's outer `let`s at a point of its variables.
pub(super) fn lets<M: Model + ?Sized>(model: &M, x: &[f64]) -> Result<M::Lets, Error> {
    let mut lets = Lets::at(x, &|structure| model.describe_lets(structure), Through::calls(&LetsOf(model)))?;
    Ok(Unpack::unpack(&lets.unpacker()))
}
