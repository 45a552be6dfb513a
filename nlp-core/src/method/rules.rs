//! What a preset means.

use crate::problem::Method;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Rules {
    pub bounds: Bounds,
    pub scaling: Scaling,
    pub stopping: Stopping,
    pub objective_steps: ObjectiveSteps,
    pub steps: Steps,
    /// Whether a run in trouble tries remedies before it ends.
    pub has_remedies: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bounds {
    /// No point leaves them.
    Kept,
    /// They are constraints like any other, and count towards the violation.
    Ordinary,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scaling {
    Found,
    /// The user's own units.
    Given,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stopping {
    BackwardErrors,
    /// h and Kt are at most the tolerance.
    Absolute,
}

/// What the violation is held to in a step that must lower the objective.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ObjectiveSteps {
    LooseCeiling,
    Ceiling,
    Nothing,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Steps {
    /// They are kept in a box, corrected, and shortened by interpolation.
    Guarded,
    /// The QP's solution, shortened by a constant factor.
    Plain,
}

impl Rules {
    pub const DEFAULT: Self = Self {
        bounds: Bounds::Kept,
        scaling: Scaling::Found,
        stopping: Stopping::BackwardErrors,
        objective_steps: ObjectiveSteps::LooseCeiling,
        steps: Steps::Guarded,
        has_remedies: true,
    };

    pub fn of(method: Method) -> Self {
        let paper = Self {
            bounds: Bounds::Ordinary,
            scaling: Scaling::Given,
            stopping: Stopping::Absolute,
            objective_steps: ObjectiveSteps::Ceiling,
            steps: Steps::Plain,
            has_remedies: false,
        };
        match method {
            Method::Paper => paper,
            Method::Table1 => Self { objective_steps: ObjectiveSteps::Nothing, ..paper },
            Method::Safeguarded | Method::Dense | Method::Sparse => Self::DEFAULT,
        }
    }
}
