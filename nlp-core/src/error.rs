//! The one error type.

use std::fmt;

use crate::report::{Report, Status};

/// Why a call failed. The message names the cause and says what to try.
///
/// `Debug` prints the message too, so an error that `main` returns reads well.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    report: Option<Report>,
}

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model's data, its bounds or a given point make no sense.
    InvalidInput,
    /// An option is out of its range.
    InvalidOptions,
    /// The problem is past a stated size limit.
    TooLarge,
    /// The run ended with another status than `Optimal`; [`Error::report`] has it.
    NotSolved,
    /// The solution has no derivative with respect to the parameter.
    NoSensitivity,
}

impl Error {
    /// An error of the kind [`ErrorKind::InvalidInput`], for a hand-written [`Problem`](crate::Problem).
    pub fn invalid_input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message.into())
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Details { kind, message, report: None }))
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The report of the run, with the best point found. `None` if the input was refused before a run.
    pub fn report(&self) -> Option<&Report> {
        self.0.report.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// A copy of the report, in an error unless it is of an optimum.
pub fn if_optimal(report: &Report) -> Result<Report, Error> {
    if report.status == Status::Optimal {
        return Ok(report.clone());
    }
    let (kind, message) = (ErrorKind::NotSolved, report.message());
    Err(Error(Box::new(Details { kind, message, report: Some(report.clone()) })))
}

/// An error of the kind [`ErrorKind::TooLarge`].
pub fn too_large(message: String) -> Error {
    Error::new(ErrorKind::TooLarge, message)
}
