//! A model's other descriptions, as problems: for sensitivities, and for its `let`s.

use super::Model;
use crate::error::{Error, ErrorKind};
use crate::expansion::{Calls, Playback, Runner, Through, Unpack, Unpacker};
use crate::graph::{Completion, Slot, Splitting};
use crate::linalg::Hessian;
use crate::problem::{Point, Problem, SizeLimits, Structure};
use crate::real::Real;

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
        let mut opaque = structure.memory.iter().flat_map(|memory| &memory.opaque);
        let Some((_, function)) = opaque.find(|(parameter, _)| M::PARAMETERS[*parameter].name == name) else {
            return Ok(());
        };
        let message = format!(
            "no sensitivity to `{name}`: `{function}` takes it as a plain number; have it take a `T: Real`"
        );
        Err(Error::new(ErrorKind::NoSensitivity, message))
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

struct Lets<'a, M: ?Sized>(&'a M);

impl<M: Model + ?Sized> Calls for Lets<'_, M> {
    fn walk<T: Real>(&self, trail: &Playback<'_>, runner: &mut dyn Runner<T>) {
        self.0.walk_lets(trail, runner);
    }
}

/// The model's outer `let`s at a point of its variables.
pub(super) fn lets<M: Model + ?Sized>(model: &M, x: &[f64]) -> Result<M::Lets, Error> {
    let mut structure = Structure::new(SizeLimits::GENERAL);
    // Helpers keep the members of a long recurrence from each holding a gradient as long as the recurrence.
    structure.helpers.long_sums = Splitting::WhereItPays;
    model.describe_lets(&mut structure)?;
    let mut exports = structure.memory.take().map(|memory| memory.exports).unwrap_or_default();
    if exports.iter().any(|export| export.is_slot) {
        let mut x = x.to_vec();
        x.resize(structure.variables.len(), 0.0);
        let (graph, mut rows) = (&mut structure.graph, vec![0.0; structure.nonlinear_rows]);
        graph.complete_next_point(Completion::All);
        Through::calls(&Lets(model)).values(Point { x: &x, graph }, &mut rows);
        exports
            .iter_mut()
            .filter(|export| export.is_slot)
            .for_each(|export| export.value = graph.value(export.value as Slot));
    }
    Ok(Unpack::unpack(&Unpacker::of_lets(&mut exports)))
}
