//! Loops over long vectors, in forms that the compiler turns into vector instructions.

use std::array::from_fn;

use crate::linalg::larger;

/// Runs a block with the best instructions that the processor has. The results are the same on all.
macro_rules! widest {
    ($body:expr) => {
        $crate::linalg::Lanes::operate(
            $crate::linalg::Portable,
            #[inline(always)]
            || $body,
        )
    };
}
pub(super) use widest;

/// Has the system give memory to lists that are still untouched, which takes longer than any pass over them.
pub(super) fn touch<const N: usize>(lists: [&mut [f64]; N]) {
    const PAGE: usize = 4096 / size_of::<f64>();
    // A read would map a shared page of zeros first, and so cost a second fault.
    lists.into_iter().flat_map(|list| list.iter_mut().step_by(PAGE)).for_each(|entry| *entry = 0.0);
}

/// The sum of a term of the entries at each index of the first list.
#[inline(always)]
pub(super) fn sum<const N: usize>(lists: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    widest!(fold(lists, term, |a, b| a + b))
}

/// The largest such term, or zero. A NaN is passed over.
#[inline(always)]
pub(super) fn largest<const N: usize>(lists: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    widest!(fold(lists, term, |most, term| larger(term, most)))
}

/// In four independent parts, one for each lane.
#[inline(always)]
fn fold<const N: usize>(
    lists: [&[f64]; N],
    term: impl Fn([f64; N]) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let length = lists[0].len();
    let quads: [&[[f64; 4]]; N] = from_fn(|list| &lists[list].as_chunks().0[..length / 4]);
    let parts = (0..length / 4).fold(
        [0.0; 4],
        #[inline(always)]
        |parts, quad| from_fn(|k| join(parts[k], term(from_fn(|list| quads[list][quad][k])))),
    );
    let whole = join(join(parts[0], parts[2]), join(parts[1], parts[3]));
    (length / 4 * 4..length).fold(whole, |whole, j| join(whole, term(from_fn(|list| lists[list][j]))))
}

#[cfg(test)]
mod tests {
    use super::{largest, sum};

    #[test]
    fn every_entry_counts_whatever_the_length() {
        let numbers: Vec<f64> = (1..=11).map(f64::from).collect();
        for length in 0..=10 {
            let lists = [&numbers[..length], &numbers[1..]];
            assert_eq!(sum(lists, |[a, b]| a * b), (length * (length + 1) * (length + 2) / 3) as f64);
            assert_eq!(largest(lists, |[a, b]| a.min(b)), length as f64);
        }
        assert_eq!(largest([&[1.0, f64::NAN, 3.0, 2.0, f64::NAN]], |[a]| a), 3.0);
    }
}
