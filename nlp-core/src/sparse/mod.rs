//! The factorisation `P A P' = L D L'` of a sparse symmetric matrix that need not be definite.
//!
//! The pattern is analysed once: `ordering` finds `P`, `schedule` groups the columns of its `tree`, and `layout`
//! works out every address. Fixed pivots then take one pass over that layout, with unrolled kernels for `thin`
//! columns and vector kernels for `panel`s. A large tree is brought into `balance`, and its `halves` take a thread
//! each. `pivoted` chooses its pivots as it goes, on the same tree.

mod balance;
mod bit_graph;
mod block;
mod budget;
mod fixed;
mod front;
mod halves;
mod layout;
mod ordering;
mod panel;
mod pivoted;
mod schedule;
#[cfg(test)]
mod tests;
mod thin;
mod tree;

use std::time::Instant;

use block::Pivots;
use budget::{Clock, filled};
pub(crate) use budget::{Failure, Limits, MAX_NON_ZEROS, TooLarge};
use fixed::FixedFactors;
use halves::HalvedFactors;
use layout::Layout;
use pivoted::PivotedFactors;
pub(crate) use tree::inverse;

/// With fewer non-zeros in the factors, a second thread takes longer to wake than it saves.
const LEAST_HALVED: usize = 200_000;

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
    fixed: Fixed,
    pivoted: PivotedFactors,
    last: Pivoting,
    /// A right-hand side in the order of elimination, and room for the padding of panels.
    permuted: Vec<f64>,
}

enum Fixed {
    Whole {
        factors: Box<FixedFactors>,
        targets: Vec<u32>,
    },
    /// With the assembled matrix for stable pivots, once they have been asked for.
    Halved {
        factors: Box<HalvedFactors>,
        matrix: Vec<f64>,
    },
}

impl Fixed {
    /// Where the whole matrix can be assembled.
    fn room(&mut self, length: usize) -> Result<&mut [f64], TooLarge> {
        Ok(match self {
            Self::Whole { factors, .. } => factors.numbers_mut(),
            Self::Halved { matrix, .. } => {
                if matrix.is_empty() {
                    *matrix = filled(0.0, length)?;
                }
                matrix
            }
        })
    }
}

impl Ldl {
    /// Analyses a matrix with a whole diagonal and further `entries`, each in either triangle. Entries at the
    /// same place add up.
    pub fn analyse(size: usize, entries: &[(u32, u32)]) -> Result<Self, TooLarge> {
        Self::analyse_amended(size, entries, None, |_| ())
    }

    /// The same, where `amend` may change the order of elimination. Neighbours keep the order that it leaves.
    pub fn analyse_amended(
        size: usize,
        entries: &[(u32, u32)],
        deadline: Option<Instant>,
        amend: impl FnOnce(&mut Vec<u32>),
    ) -> Result<Self, TooLarge> {
        budget::admit(size + entries.len())?;
        let ordering::Order { mut columns, non_zeros } = ordering::fill_reducing(size, entries, deadline)?;
        let may_halve = non_zeros >= LEAST_HALVED;
        if may_halve {
            columns = balance::centred(&columns, entries)?;
        }
        amend(&mut columns);
        let mut layout = Layout::new(schedule::of(&columns, entries, may_halve)?, entries)?;
        let targets = layout.take_targets();
        let fixed = match layout.cuts() {
            Some(cuts) => {
                Fixed::Halved { factors: HalvedFactors::boxed(&layout, cuts, targets)?, matrix: Vec::new() }
            }
            None => Fixed::Whole {
                factors: Box::new(FixedFactors::new(layout.blocks(), layout.length())?),
                targets,
            },
        };
        Ok(Self {
            fixed,
            pivoted: PivotedFactors::default(),
            last: Pivoting::Static,
            permuted: vec![0.0; size + block::STRIP],
            layout,
        })
    }

    /// Factors the matrix whose `values` are in the order of the analysed entries.
    pub fn factor(
        &mut self,
        diagonal: &[f64],
        values: &[f64],
        pivoting: Pivoting,
        limits: Limits,
    ) -> Result<Inertia, Failure> {
        let (layout, clock) = (&self.layout, &mut Clock::new(limits));
        self.last = pivoting;
        let negative = match (&mut self.fixed, pivoting) {
            (Fixed::Whole { factors, targets }, Pivoting::Static) => {
                layout.assemble(diagonal, values, factors.numbers_mut());
                factors.factor(layout.blocks(), targets, (Pivots::default(), clock))?.negative()
            }
            (Fixed::Halved { factors, .. }, Pivoting::Static) => {
                factors.factor([diagonal, values], limits)?.negative()
            }
            (fixed, Pivoting::Stable) => {
                let matrix = fixed.room(layout.length())?;
                layout.assemble(diagonal, values, matrix);
                Some(self.pivoted.factor(layout, matrix, clock)?)
            }
        };
        negative.map(|negative| Inertia { negative }).ok_or(Failure::Singular)
    }

    /// Writes the solution of `A x = right`. That means nothing unless the last `factor` succeeded.
    pub fn solve(&mut self, right: &[f64], x: &mut [f64]) {
        let (layout, order) = (&self.layout, self.layout.order());
        if let (Fixed::Halved { factors, .. }, Pivoting::Static) = (&mut self.fixed, self.last) {
            return factors.solve(order, right, x);
        }
        let (permuted, padding) = self.permuted.split_at_mut(order.len());
        padding.fill(0.0);
        permuted.iter_mut().zip(order).for_each(|(to, &from)| *to = right[from as usize]);
        if let (Fixed::Whole { factors, .. }, Pivoting::Static) = (&mut self.fixed, self.last) {
            factors.forward(layout.blocks(), layout.rows(), &mut self.permuted);
            factors.backward(layout.blocks(), layout.rows(), &mut self.permuted);
        } else {
            self.pivoted.solve(&mut self.permuted);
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
