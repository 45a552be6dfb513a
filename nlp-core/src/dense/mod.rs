//! Finds each step from a dense QP, solved by an active-set method. It takes the fewest iterations, at a cost of
//! order n³ each.

mod cache;
mod chord;
mod correction;
mod lagrangian;
mod linearisation;
mod newton;
mod qp;
mod quasi_newton;
mod relaxation;
mod saddle;
mod stepper;
mod subproblem;
#[cfg(test)]
mod tests;

use self::qp::Normals;
use self::stepper::Dense;
use crate::linalg::{AnyLength, Fixed, Lanes, Portable};
use crate::method::{Engine, Rules, Solve, State};
use crate::problem::{Options, SizeLimits};

type At<S> = State<S, Normals<S>>;

/// At these sizes its seven square matrices take 0.9 GB, and its Jacobian 0.8 GB.
pub(crate) const LIMITS: SizeLimits =
    SizeLimits { variables: 4000, dense_entries: 100_000_000, remark: REMARK };

/// Up to this many variables the presets and the default rules have engines of their own.
const MAX_PLAIN: usize = 12;

const REMARK: &str = if cfg!(feature = "sparse") {
    " with dense matrices; `Options::default()` turns to sparse ones"
} else {
    " without the feature `sparse` of nlp-dsl, which is on by default"
};

/// The engine that suits this size and this processor. It is inline so that another crate compiles it.
#[inline]
pub(crate) fn engine(n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    #[cfg(target_arch = "x86_64")]
    if let Some(lanes) = crate::linalg::Avx2::detect() {
        return engine_with(lanes, n, rows, options);
    }
    // Few x86 processors lack AVX2, and each space adds to every user's first build.
    if cfg!(target_arch = "x86_64") {
        Engine::<Dense<_, false>>::boxed(AnyLength { lanes: Portable, n }, rows, options)
    } else {
        engine_with(Portable, n, rows, options)
    }
}

fn engine_with<L: Lanes>(lanes: L, n: usize, rows: usize, options: &Options) -> Box<dyn Solve> {
    let (is_plain, fusing) = (options.is_plain(), lanes.fusing());
    let is_default = Rules::of(options.method) == Rules::DEFAULT;
    match n {
        // The latency of their updates bounds these, so they fuse products. Longer vectors would gain too little.
        1..=4 if is_plain => Engine::<Dense<_, true>>::boxed(Fixed::<_, 4>::new(fusing, n), rows, options),
        5..=8 if is_plain => Engine::<Dense<_, true>>::boxed(Fixed::<_, 8>::new(fusing, n), rows, options),
        9..=MAX_PLAIN if is_plain => {
            Engine::<Dense<_, true>>::boxed(Fixed::<_, 12>::new(fusing, n), rows, options)
        }
        1..=4 if is_default => Engine::<Dense<_, false>>::boxed(Fixed::<L, 4>::new(lanes, n), rows, options),
        5..=8 if is_default => Engine::<Dense<_, false>>::boxed(Fixed::<L, 8>::new(lanes, n), rows, options),
        9..=MAX_PLAIN if is_default => {
            Engine::<Dense<_, false>>::boxed(Fixed::<L, 12>::new(lanes, n), rows, options)
        }
        // A space adds a tenth to the short build, which is the one without this feature.
        #[cfg(feature = "sparse")]
        13..=16 => Engine::<Dense<_, false>>::boxed(Fixed::<L, 16>::new(lanes, n), rows, options),
        _ => Engine::<Dense<_, false>>::boxed(AnyLength { lanes, n }, rows, options),
    }
}
