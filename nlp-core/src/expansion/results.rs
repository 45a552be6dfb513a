//! The work behind a model's typed results that is the same for all models.

use super::{Parameter, Through, Unpacker};
use crate::error::{Error, ErrorKind};
use crate::graph::{Completion, Helpers, Slot, Splitting};
use crate::problem::memory::Export;
use crate::problem::{Point, Problem, SizeLimits, Structure};
use crate::report::Report;

/// Refuses a report of another model. Constraints go by their sizes, since older reports lack their labels.
pub fn check_report(model: &dyn Problem, report: &Report) -> Result<(), Error> {
    let mut structure = Structure::new(SizeLimits::GENERAL);
    structure.allow_helpers(Helpers { kinks: false, long_sums: Splitting::WhereItPays });
    structure.read(model)?;
    let has_lengths =
        [&report.x, &report.bound_duals].iter().all(|values| values.len() == structure.written_variables())
            && report.duals.len()
                == structure.constraint_names.groups.last().map_or(0, |group| group.entries.end);
    if has_lengths
        && report.variable_names == structure.variable_names
        && report.constraint_names.has_shape_of(&structure.constraint_names)
    {
        return Ok(());
    }
    Err(Error::invalid_input(
        "the report is of another model, or of this one at another size or with other keys",
    ))
}

/// Refuses the parameter of this name if a function took it as a plain number while the structure was described.
pub fn check_differentiable(
    structure: &Structure,
    parameters: &[Parameter],
    name: &str,
) -> Result<(), Error> {
    let mut opaque = structure.memory.iter().flat_map(|memory| &memory.opaque);
    let Some((_, function)) = opaque.find(|(parameter, _)| parameters[*parameter].name == name) else {
        return Ok(());
    };
    let message = format!(
        "no sensitivity to `{name}`: `{function}` takes it as a plain number; have it take a `T: Real`"
    );
    Err(Error::new(ErrorKind::NoSensitivity, message))
}

/// The values of a model's outer `let`s.
pub struct Lets(Vec<Export>);

impl Lets {
    /// At a point of the model's variables.
    pub fn at(
        x: &[f64],
        describe: &dyn Fn(&mut Structure) -> Result<(), Error>,
        through: Through<'_>,
    ) -> Result<Self, Error> {
        let mut structure = Structure::new(SizeLimits::GENERAL);
        // Helpers keep the members of a long recurrence from each holding a gradient as long as the recurrence.
        structure.helpers.long_sums = Splitting::WhereItPays;
        describe(&mut structure)?;
        let mut exports = structure.memory.take().map(|memory| memory.exports).unwrap_or_default();
        if exports.iter().any(|export| export.is_slot) {
            let mut x = x.to_vec();
            x.resize(structure.variables.len(), 0.0);
            let (graph, mut rows) = (&mut structure.graph, vec![0.0; structure.nonlinear_rows]);
            graph.complete_next_point(Completion::All);
            through.values(Point { x: &x, graph }, &mut rows);
            exports
                .iter_mut()
                .filter(|export| export.is_slot)
                .for_each(|export| export.value = graph.value(export.value as Slot));
        }
        Ok(Self(exports))
    }

    pub fn unpacker(&mut self) -> Unpacker<'_> {
        Unpacker::of_lets(&mut self.0)
    }
}
