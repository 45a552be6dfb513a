//! The linear system of a step: `[H + S, A'; A, -C]`, with diagonal `S` and `C`, scaled, factored and solved.
//!
//! Every kind of step has this one pattern, so it is analysed once. The factors are those of a slightly regularised
//! matrix, whose pivots can be taken in any order; a Krylov method then solves the matrix itself.

use super::care::Care;
use super::curvature::Curvature;
use super::hessian::Lagrangian;
use super::krylov::{Krylov, Preconditioned, Refined};
use super::matrix::Matrix;
use super::scaling::{SUPPORTED, Scaling};
use super::shift::{Cure, Shift};
use super::sweep::touch;
use super::{At, Halt};
use crate::error::{Error, ErrorKind};
use crate::method::Run;
use crate::problem::Task;
use crate::sparse::{Failure, Limits, MAX_NON_ZEROS, Pivoting};

/// This many matrices in a row that need a shift may owe it to their fixed pivots, and so may one below that shift.
const SUSPECT_MATRICES: u32 = 4;
const SUSPECT_SHIFT: f64 = 1e-2;
/// Stable pivots are given up where the delayed ones cost this many times the multiplications of fixed ones, where each
/// column counts for this many more.
const PIVOTING_COST: f64 = 30.0;
const WORK_PER_COLUMN: f64 = 300.0;
/// The share of the right-hand side that a solve may leave. Newton's next step removes it.
pub(super) const ACCURACY: f64 = 1e-7;
/// The same for a step that may be the last, and whose errors would be taken for faults of its active set.
pub(super) const FINE_ACCURACY: f64 = 1e-9;

pub(super) struct System {
    matrix: Matrix,
    /// The version of the Hessian's pattern that was analysed; `None` if the Jacobian's may be new.
    analysed: Option<u64>,
    n: usize,
    scaling: Scaling,
    regularised: Vec<f64>,
    care: Care,
    shift: Shift,
    /// The amount that last made a model convex.
    last_cure: f64,
    /// How many matrices in a row needed a shift.
    indefinite: u32,
    /// Whether the latest of those needed as much as the one before, so that the next is hardly convex without any.
    is_stubborn: bool,
    krylov: Krylov,
    vector: Vec<f64>,
}

/// The vectors of one system, by variable and then by row.
pub(super) struct Equations {
    /// `S`, then `C`. An infinite entry leaves its variable or row out, with a solution of zero.
    pub diagonal: Vec<f64>,
    pub right: Vec<f64>,
    pub solution: Vec<f64>,
}

impl Equations {
    pub fn new(size: usize) -> Self {
        let [diagonal, right, solution] = [(); 3].map(|()| vec![0.0; size]);
        Self { diagonal, right, solution }
    }

    /// It spoils their numbers.
    pub fn touch(&mut self) {
        touch([&mut self.diagonal, &mut self.right, &mut self.solution]);
    }
}

impl System {
    pub fn new(n: usize) -> Self {
        Self {
            matrix: Matrix::default(),
            analysed: None,
            n,
            scaling: Scaling::new(n),
            regularised: Vec::new(),
            care: Care::FIRST,
            shift: Shift::default(),
            last_cure: 0.0,
            indefinite: 0,
            is_stubborn: false,
            krylov: Krylov::new(0),
            vector: Vec::new(),
        }
    }

    pub fn shift(&self) -> Shift {
        self.shift
    }

    /// The curvature that an even shift of 1 adds along this step, and that which the present shift does.
    pub fn added_curvatures(&self, step: &[f64]) -> [f64; 2] {
        self.scaling.added_curvatures(step, self.shift)
    }

    pub fn doubt_pattern(&mut self) {
        self.analysed = None;
    }

    pub fn forget_experience(&mut self, is_far_away: bool) {
        self.care = if is_far_away { Care::FIRST } else { self.care.carried_over() };
        self.last_cure = 0.0;
        self.note_convex();
    }

    /// Whether no pattern was ever analysed.
    pub fn is_new(&self) -> bool {
        self.regularised.is_empty()
    }

    /// Analyses the pattern, unless it is the one that was analysed last.
    pub fn follow_pattern(&mut self, run: &mut Run<'_>, at: &At, hessian: &Lagrangian) -> Result<(), Error> {
        if self.analysed != Some(hessian.version()) {
            self.analyse(run, at, hessian)?;
            self.analysed = Some(hessian.version());
        }
        Ok(())
    }

    fn analyse(&mut self, run: &mut Run<'_>, at: &At, hessian: &Lagrangian) -> Result<(), Error> {
        let (jacobian, rows) = (at.program.jacobian(), at.program.rows().len());
        if self.matrix.has_pattern(hessian.places(), jacobian, rows) {
            return Ok(());
        }
        let size = self.n + rows;
        let amend = |order: &mut Vec<u32>, slopes: &[(u32, u32)]| {
            super::pairing::amend(at, order);
            self.scaling.follow_order(order, slopes);
        };
        let factors = run
            .timed(Task::Analysis, |run| {
                self.matrix.analyse((self.n, rows), (hessian.places(), jacobian), run.deadline, amend)
            })
            .map_err(|refusal| too_large(refusal.non_zeros))?;
        if let Some(log) = &run.options.log {
            log.factors(hessian.places().len(), factors.non_zeros(), factors.operations());
        }
        self.regularised.resize(size, 0.0);
        (self.krylov, self.vector) = (Krylov::new(size), vec![0.0; size.max(1).next_multiple_of(4)]);
        Ok(())
    }

    /// Writes the scaled matrix. `diagonal` is that of the [`Equations`].
    pub fn assemble(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        model: Curvature<'_>,
        diagonal: &[f64],
    ) -> Result<(), Error> {
        self.follow_pattern(run, at, model.hessian)?;
        self.scaling.write(at, model, diagonal, &mut self.matrix);
        Ok(())
    }

    /// By what share the matrix of a step on the same active set would differ from the one that was assembled last.
    pub fn change(&mut self, at: &At, model: Curvature<'_>) -> f64 {
        let (hessian, jacobian) = (model.hessian, at.program.jacobian());
        if !self.matrix.has_pattern(hessian.places(), jacobian, at.program.rows().len()) {
            return f64::INFINITY;
        }
        self.analysed = Some(hessian.version());
        self.scaling.change(at, model, &self.matrix)
    }

    /// Factors with this shift of the Hessian. Returns whether the model is then convex on the
    /// null space of the rows, which the signs of the pivots show.
    pub fn factor(&mut self, run: &mut Run<'_>, shift: Shift) -> Result<bool, Halt> {
        let (n, rows, matrix) = (self.n, self.scaling.rows(), &mut self.matrix);
        self.shift = shift;
        let added = self.care.regularisation();
        let (diagonal, regularised) = (&mut matrix.diagonal_mut()[..n], &mut self.regularised);
        self.scaling.write_diagonal(shift, diagonal);
        for (entry, regularised) in diagonal.iter().zip(&mut *regularised) {
            *regularised =
                entry + if entry.abs() > SUPPORTED { added.supported_variable } else { added.variable };
        }
        for ((entry, regularised), is_supported) in
            matrix.diagonal_mut()[n..].iter().zip(&mut regularised[n..]).zip(self.scaling.supported())
        {
            *regularised = entry - if is_supported { added.supported_row } else { added.row };
        }
        let pivoting = self.care.pivoting();
        let multiplications = match pivoting {
            Pivoting::Static => f64::INFINITY,
            Pivoting::Stable => PIVOTING_COST * (matrix.operations() + WORK_PER_COLUMN * (n + rows) as f64),
        };
        let limits = Limits { deadline: run.deadline, multiplications, negative_pivots: rows };
        let pivots = (pivoting, self.care.hessian_weight());
        let inertia = run.timed(Task::Factors, |_| matrix.factor(&self.regularised, pivots, limits));
        match inertia {
            // No curvature makes fewer pivots negative; rounding does, where rows are dependent.
            Ok(inertia) => Ok(inertia.negative <= rows),
            Err(Failure::Singular | Failure::TooNegative) => Ok(false),
            Err(Failure::Interrupted) if run.is_late() => Err(Halt::OutOfTime),
            Err(Failure::Interrupted | Failure::TooLarge) => {
                self.care.give_up_pivoting();
                self.factor(run, shift)
            }
        }
    }

    /// After a factorisation that has failed: whether one with another regularisation succeeds, which then stays.
    pub fn factor_otherwise(&mut self, run: &mut Run<'_>, shift: Shift) -> Result<bool, Halt> {
        self.factor_with(run, self.care.other(), shift)
    }

    fn factor_with(&mut self, run: &mut Run<'_>, other: Option<Care>, shift: Shift) -> Result<bool, Halt> {
        let Some(other) = other.filter(|_| self.scaling.rows() > 0) else { return Ok(false) };
        let first = std::mem::replace(&mut self.care, other);
        let is_convex = self.factor(run, shift)?;
        if !is_convex {
            self.care = first;
        }
        Ok(is_convex)
    }

    /// Factors with this even shift, and about as little of the cure as makes the model convex. False if nothing does.
    pub fn factor_convex(&mut self, run: &mut Run<'_>, even: f64, cure: Cure) -> Result<bool, Halt> {
        let least = Shift::even(even);
        // Doubts about the need for a shift come ever more rarely.
        let is_doubted = (self.indefinite + 1).is_power_of_two();
        if (is_doubted || !self.is_stubborn) && self.factor(run, least)? {
            self.note_convex();
            return Ok(true);
        }
        self.indefinite += 1;
        let is_suspect = self.indefinite >= SUSPECT_MATRICES;
        // A model that has needed a firm shift is no case of rounding at first.
        if is_doubted
            && (is_suspect || self.last_cure < SUSPECT_SHIFT)
            && (self.factor_otherwise(run, least)?
                || (is_suspect && self.factor_with(run, self.care.last_word(), least)?))
        {
            self.note_convex();
            return Ok(true);
        }
        if cure == Cure::Mending {
            self.scaling.find_deficits(&self.matrix);
        }
        // A model that needs a shift at all mostly needs a firm one, so a first search may skip the slight ones.
        let is_firm = self.last_cure == 0.0 && !self.factor(run, cure.added_to(even, SUSPECT_SHIFT))?;
        for amount in cure.amounts(self.last_cure).filter(|&amount| !is_firm || amount > SUSPECT_SHIFT) {
            if self.factor(run, cure.added_to(even, amount))? {
                self.is_stubborn = self.indefinite > 1 && amount >= self.last_cure;
                self.last_cure = amount;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn note_convex(&mut self) {
        (self.indefinite, self.is_stubborn) = (0, false);
    }

    /// Solves until this share of the right-hand side is left as a residual. Returns the share reached, or NaN.
    pub fn solve(&mut self, run: &mut Run<'_>, equations: &mut Equations, accuracy: f64) -> f64 {
        self.refine(run, equations, accuracy).error
    }

    fn refine(&mut self, run: &mut Run<'_>, equations: &mut Equations, accuracy: f64) -> Refined {
        self.scaling.scale_right(&equations.right, self.krylov.right_mut());
        let refined = run.timed(Task::Solves, |_| {
            self.krylov.solve(&mut self.matrix, &mut self.vector, (accuracy, self.n), self.scaling.noise())
        });
        self.scaling.unscale_solution(&self.vector, &mut equations.solution);
        refined
    }

    /// Solves the regularised system.
    pub fn solve_roughly(&mut self, run: &mut Run<'_>, equations: &mut Equations) {
        self.scaling.scale_right(&equations.right, self.krylov.right_mut());
        let (scaled, x) = (self.krylov.right_mut(), &mut self.vector[..self.regularised.len()]);
        run.timed(Task::Solves, |_| self.matrix.precondition(scaled, x));
        self.scaling.unscale_solution(&self.vector, &mut equations.solution);
    }

    /// The changes of the prices that best balance the forces on the right-hand side. Returns as `solve` does.
    pub fn balance_forces(
        &mut self,
        run: &mut Run<'_>,
        at: &At,
        model: Curvature<'_>,
        equations: &mut Equations,
    ) -> Result<f64, Halt> {
        equations.right[self.n..].fill(0.0);
        self.assemble(run, at, model.without_hessian(), &equations.diagonal)?;
        Ok(if self.factor(run, Shift::even(1.0))? { self.solve(run, equations, ACCURACY) } else { f64::NAN })
    }

    /// Factors a convex model and solves it, with more care if the solution is not accurate. False if that fails.
    pub fn factor_and_solve(
        &mut self,
        run: &mut Run<'_>,
        (least_shift, cure): (f64, Cure),
        equations: &mut Equations,
        accuracy: f64,
    ) -> Result<bool, Halt> {
        while self.factor_convex(run, least_shift, cure)? {
            let Refined { error, rounds, is_accurate } = self.refine(run, equations, accuracy);
            if !self.care.learn(rounds, is_accurate) {
                return Ok(!error.is_nan());
            }
        }
        Ok(false)
    }
}

fn too_large(non_zeros: usize) -> Error {
    Error::new(
        ErrorKind::TooLarge,
        format!(
            "the factors of the problem's matrix would have {non_zeros} non-zeros or more; the limit is \
             {MAX_NON_ZEROS}, or what the memory holds. Too many variables are coupled with each other, through the \
             constraints or the second derivatives"
        ),
    )
}
