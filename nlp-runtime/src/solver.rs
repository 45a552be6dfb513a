//! The flat API: one solver, many runs.

use std::fmt;
use std::ops::ControlFlow;

use nlp_core::support::{Observer, Start, Workspace};
use nlp_core::{Coordinates, Error, Iterate, Options, Problem, Report};

/// Solves a problem again and again in the same memory. After the first run, runs allocate nothing unless the
/// problem grows, or is so large that it takes a second thread, for which rayon allocates.
///
/// It borrows nothing from the problem, and every run rereads the problem's data, bounds and structure. An `Err`
/// means that the input is bad; how a run ended is the report's [`status`](Report::status).
pub struct Solver {
    /// `None` only while it is dropped.
    workspace: Option<Box<Workspace>>,
}

impl Solver {
    /// Checks the options and the problem, and allocates for the problem's size.
    ///
    /// # Errors
    /// An option out of range, bad data or bounds, or a problem past a limit on its size: 10⁷ variables and 10⁸
    /// non-zeros or, with dense matrices, 4,000 variables and 10⁸ variables times constraints.
    pub fn new(problem: &(impl Problem + ?Sized), options: Options) -> Result<Self, Error> {
        Self::sized_for(&problem, options)
    }

    /// It is not generic, so that no user's crate compiles it for each model.
    fn sized_for(problem: &dyn Problem, options: Options) -> Result<Self, Error> {
        let mut solver = Self::unsized_with(options)?;
        solver.workspace().read(problem)?;
        Ok(solver)
    }

    /// The dense engines are compiled where this is, which must not be a user's crate.
    #[inline(never)]
    pub(crate) fn unsized_with(options: Options) -> Result<Self, Error> {
        Ok(Self { workspace: Some(Workspace::acquire(options)?) })
    }

    /// Solves from the problem's own start, with no memory of earlier runs.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run(&mut self, problem: &(impl Problem + ?Sized)) -> Result<&Report, Error> {
        self.solve(&problem, Start::Model, None)
    }

    /// Solves from this point, with no memory of earlier runs.
    ///
    /// # Errors
    /// As [`new`](Self::new), and a start that has the wrong length or is not finite.
    pub fn run_from(
        &mut self,
        problem: &(impl Problem + ?Sized),
        start: &(impl Coordinates + ?Sized),
    ) -> Result<&Report, Error> {
        self.solve(&problem, Start::From(&start.coordinates()), None)
    }

    /// Solves from the last run's point, curvature and active set: the fast way after a small change of data.
    ///
    /// A large problem whose last solutions have moved steadily starts one such move ahead. After a limit or a stop it
    /// goes on from the last iterate. It runs cold if there is no last run, if that run failed or if the size has
    /// changed, and also after a warm attempt that fails.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run_warm(&mut self, problem: &(impl Problem + ?Sized)) -> Result<&Report, Error> {
        self.solve(&problem, Start::Warm, None)
    }

    /// As [`run`](Self::run), and shows each iterate to `observer`. If that returns `ControlFlow::Break(())`, the
    /// run ends with [`Status::Stopped`](crate::Status::Stopped) and the best point so far.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn run_observed(
        &mut self,
        problem: &(impl Problem + ?Sized),
        mut observer: impl FnMut(&Iterate<'_>) -> ControlFlow<()>,
    ) -> Result<&Report, Error> {
        self.solve(&problem, Start::Model, Some(&mut observer))
    }

    #[inline]
    fn workspace(&mut self) -> &mut Workspace {
        self.workspace.as_mut().expect("a solver has its workspace until it is dropped")
    }

    #[inline]
    pub(crate) fn solve(
        &mut self,
        problem: &dyn Problem,
        start: Start<'_>,
        observer: Option<Observer<'_>>,
    ) -> Result<&Report, Error> {
        self.workspace().solve(problem, start, observer)
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        if let Some(workspace) = self.workspace.take() {
            workspace.release();
        }
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = self.workspace.as_ref().map(|workspace| workspace.options());
        f.debug_struct("Solver").field("options", &options).finish_non_exhaustive()
    }
}
