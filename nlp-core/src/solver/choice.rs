//! Chooses between the dense and the sparse way to find a step.

use crate::dense;
use crate::graph::{Helpers, Splitting};
use crate::linalg::SMALL_MODEL;
use crate::method::Solve;
use crate::problem::{Method, Options, SizeLimits, Structure};

/// A Jacobian is crowded with as many non-zeros as this share of a square matrix, or of itself if it is larger.
const CROWDED: f64 = 0.25;
/// The dense method solves a quadratic program in one step. Past this size the barrier's blocked kernels make up for that.
const SMALL_QUADRATIC: usize = 150;
/// Quasi-Newton steps need one gradient each, and differences many. Up to this size the saving pays for dense matrices.
const SMALL_WITHOUT_HESSIAN: usize = 200;

/// Makes an engine for so many variables and rows.
pub(super) type Maker = fn(usize, usize, &Options) -> Box<dyn Solve>;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Way {
    Dense,
    Sparse,
}

fn may_be_sparse(options: &Options) -> bool {
    cfg!(feature = "sparse") && matches!(options.method, Method::Safeguarded | Method::Sparse)
}

/// An empty structure that takes what these options can solve.
pub(super) fn structure(options: &Options) -> Structure {
    let mut structure =
        Structure::new(if may_be_sparse(options) { SizeLimits::GENERAL } else { dense::LIMITS });
    structure.allow_helpers(helpers(options));
    structure
}

#[inline]
pub(super) fn helpers(options: &Options) -> Helpers {
    let long_sums = match may_be_sparse(options) {
        false => Splitting::Nowhere,
        true if options.method == Method::Safeguarded && options.is_quasi_newton() => {
            Splitting::InLargeModels
        }
        true => Splitting::WhereItPays,
    };
    Helpers { kinks: !matches!(options.method, Method::Paper | Method::Table1), long_sums }
}

pub(super) fn fits_dense(structure: &Structure) -> bool {
    let n = structure.variables.len();
    n <= dense::LIMITS.variables && n.saturating_mul(structure.rows.len()) <= dense::LIMITS.dense_entries
}

/// Whether the dense method is the faster, or the only one that has the curvature which was asked for.
fn suits_dense(structure: &Structure, options: &Options) -> bool {
    let (n, rows) = (structure.variables.len(), structure.rows.len());
    let non_zeros = structure.columns.len() + structure.linear_terms.len();
    // The barrier factors all inequalities at every step, and the dense method only the active ones.
    let is_tall = || structure.rows.iter().filter(|row| row.lower < row.upper).count() >= n;
    let is_one_step = structure.is_quadratic_program() && n <= SMALL_QUADRATIC;
    options.is_quasi_newton()
        || n <= if structure.has_hessian { SMALL_MODEL } else { SMALL_WITHOUT_HESSIAN }
        || (non_zeros as f64 >= CROWDED * (n * rows.max(n)) as f64
            && (!structure.has_hessian || is_one_step || is_tall()))
}

impl Way {
    #[inline]
    pub fn of(structure: &Structure, options: &Options) -> Self {
        let is_dense = !may_be_sparse(options)
            || (options.method == Method::Safeguarded
                && fits_dense(structure)
                && suits_dense(structure, options));
        if is_dense { Self::Dense } else { Self::Sparse }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Dense { "dense" } else { "sparse" }
    }

    pub fn maker(self, dense: Maker) -> Maker {
        #[cfg(feature = "sparse")]
        if self == Self::Sparse {
            return crate::barrier::engine;
        }
        dense
    }
}
