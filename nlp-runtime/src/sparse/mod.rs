//! The factorisation `P A P' = L D L'` of a sparse symmetric matrix that need not be definite.
//!
//! The pattern is analysed once: `ordering` finds `P`, `tree` groups and schedules the columns, and `layout`
//! works out every address. Fixed pivots then take one pass over that layout, with unrolled kernels for `thin`
//! columns and vector kernels for `panel`s. `pivoted` chooses its pivots as it goes, on the same tree.

mod bit_graph;
mod block;
mod budget;
mod fixed;
mod front;
mod layout;
mod ordering;
mod panel;
mod pivoted;
#[cfg(test)]
mod tests;
mod thin;
mod tree;

use budget::Clock;
pub(crate) use budget::{Failure, MAX_NON_ZEROS, TooLarge, WORK_BETWEEN_POLLS};
use fixed::FixedFactors;
pub(crate) use fixed::with_best_lanes;
use layout::Layout;
use pivoted::PivotedFactors;

/// How a factorisation finds its pivots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pivoting {
    /// The diagonal in the analysed order, however small. Fast, and allocates nothing.
    Static,
    /// Blocks of order one or two that bound the entries of `L`, so the diagonal may hold zeros.
    Stable,
}

/// The signs of a regular matrix's eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Inertia {
    pub negative: usize,
}

/// An analysed pattern, and the factors of the last matrix with that pattern.
pub(crate) struct Ldl {
    layout: Layout,
    fixed: FixedFactors,
    pivoted: PivotedFactors,
    last: Pivoting,
    /// A right-hand side in the order of elimination, and room for the padding of panels.
    permuted: Vec<f64>,
}

impl Ldl {
    /// Analyses a matrix with a whole diagonal and further `entries`, each in either triangle. Entries at the
    /// same place add up.
    pub fn analyse(size: usize, entries: &[(u32, u32)]) -> Result<Self, TooLarge> {
        Self::analyse_amended(size, entries, |_| ())
    }

    /// The same, where `amend` may change the order of elimination. Neighbours keep the order that it leaves.
    pub fn analyse_amended(
        size: usize,
        entries: &[(u32, u32)],
        amend: impl FnOnce(&mut Vec<u32>),
    ) -> Result<Self, TooLarge> {
        budget::admit(size + entries.len())?;
        let mut order = ordering::minimum_degree(size, entries)?;
        amend(&mut order);
        let layout = Layout::new(tree::schedule(&order, entries)?, entries)?;
        Ok(Self {
            fixed: FixedFactors::new(&layout)?,
            pivoted: PivotedFactors::default(),
            last: Pivoting::Static,
            permuted: vec![0.0; size + block::STRIP],
            layout,
        })
    }

    /// Factors the matrix whose `values` are in the order of the analysed entries. `is_late` is asked every
    /// few milliseconds whether to give up.
    pub fn factor(
        &mut self,
        diagonal: &[f64],
        values: &[f64],
        pivoting: Pivoting,
        is_late: &mut dyn FnMut() -> bool,
    ) -> Result<Inertia, Failure> {
        let clock = &mut Clock::new(is_late);
        self.last = pivoting;
        self.layout.assemble(diagonal, values, self.fixed.numbers_mut());
        let negative = match pivoting {
            Pivoting::Static => self.fixed.factor(&self.layout, clock)?,
            Pivoting::Stable => self.pivoted.factor(&self.layout, self.fixed.numbers_mut(), clock)?,
        };
        Ok(Inertia { negative })
    }

    /// Replaces `x` by the solution of `A y = x`. That means nothing unless the last `factor` succeeded.
    pub fn solve(&mut self, x: &mut [f64]) {
        let order = self.layout.order();
        let (permuted, padding) = self.permuted.split_at_mut(order.len());
        padding.fill(0.0);
        permuted.iter_mut().zip(order).for_each(|(to, &from)| *to = x[from as usize]);
        match self.last {
            Pivoting::Static => self.fixed.solve(&self.layout, &mut self.permuted),
            Pivoting::Stable => self.pivoted.solve(&mut self.permuted),
        }
        self.permuted.iter().zip(order).for_each(|(&from, &to)| x[to as usize] = from);
    }

    /// The entries of `L` and `D` with static pivots.
    pub fn non_zeros(&self) -> usize {
        self.layout.non_zeros()
    }

    /// The multiplications, each with its addition, of one factorisation with static pivots.
    pub fn operations(&self) -> f64 {
        self.layout.operations()
    }
}
