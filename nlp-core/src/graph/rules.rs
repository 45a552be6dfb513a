//! The rules of differentiation that the graph and the straight-line code share.

use std::any::Any;

use crate::real::{FirstOrder, Real};

/// A product of derivatives in which zero wins: over the NaN of a branch not taken, and over an infinite slope.
/// It serves second derivatives, which only steer. Slopes decide what is optimal, and take [`slope_through`].
#[inline]
pub fn chain(outer: f64, inner: f64) -> f64 {
    if outer == 0.0 || inner == 0.0 { 0.0 } else { outer * inner }
}

/// What is known of a node and of its reader, to tell a slope that is zero all around from one that is zero here.
///
/// A term is *loose* if it can be flat over a whole region: it has a branch, a coefficient or a constant of zero,
/// or an input that is a loose node. A node is loose if it has a loose term or no term at all.
#[derive(Clone, Copy)]
pub struct Link {
    /// The node's value.
    pub value: f64,
    /// Whether all the reader's terms that read the node are loose.
    pub may_be_ignored: bool,
    /// Whether the node is loose or linear.
    pub may_be_flat: bool,
}

/// The slope by a variable through a node. Zero times infinity is NaN, unless the zero means that there is no
/// dependence: a branch is not taken, or the node is infinite or NaN and leaves no trace in its reader.
#[inline]
pub fn slope_through(outer: f64, inner: f64, link: Link) -> f64 {
    let product = outer * inner;
    if product.is_nan() { lost_slope(outer, inner, link) } else { product }
}

#[cold]
fn lost_slope(outer: f64, inner: f64, link: Link) -> f64 {
    let is_lost = !link.value.is_finite();
    let is_absent =
        (outer == 0.0 && (is_lost || link.may_be_ignored)) || (inner == 0.0 && (is_lost || link.may_be_flat));
    if is_absent { 0.0 } else { f64::NAN }
}

/// The slopes of a product of two inputs.
#[inline(always)]
pub fn product_slopes([a, b]: [f64; 2]) -> [f64; 2] {
    [b, a]
}

/// `if holds { then() } else { otherwise() }`, for a condition whose comparisons have these differences.
///
/// On the very edge of a condition, the least change may lead into the other branch. If that one has no finite
/// slope there, as `x*ln(x)` at 0, the slope of the branch taken says nothing, and becomes NaN.
#[inline(always)]
pub fn either<T: Real>(holds: bool, gaps: &[T], then: impl Fn() -> T, otherwise: impl Fn() -> T) -> T {
    let crosses = |gap: &T| first_order(gap).is_some_and(|(value, slope)| value == 0.0 && slope != 0.0);
    let taken = if holds { then() } else { otherwise() };
    let Some(gap) = gaps.iter().find(|gap| crosses(gap)) else { return taken };
    match first_order(&if holds { otherwise() } else { then() }) {
        Some((value, slope)) if !(value + slope).is_finite() => taken + gap.chain(0.0, f64::NAN, 0.0),
        _ => taken,
    }
}

/// The value and the slope, if this is the kind of number that gradients are taken with.
#[inline(always)]
fn first_order<T: Real>(number: &T) -> Option<(f64, f64)> {
    (number as &dyn Any).downcast_ref().map(|&number: &FirstOrder| (number.value(), number.slope()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_times_infinity_is_zero_only_where_there_is_no_dependence() {
        let firm = Link { value: 0.0, may_be_ignored: false, may_be_flat: false };
        let infinity = f64::INFINITY;
        assert!(slope_through(0.0, infinity, firm).is_nan() && slope_through(infinity, 0.0, firm).is_nan());
        assert!(slope_through(0.0, infinity, Link { may_be_flat: true, ..firm }).is_nan());
        assert_eq!(slope_through(0.0, infinity, Link { may_be_ignored: true, ..firm }), 0.0);
        assert_eq!(slope_through(infinity, 0.0, Link { may_be_flat: true, ..firm }), 0.0);
        assert_eq!(slope_through(0.0, f64::NAN, Link { value: infinity, ..firm }), 0.0);
    }
}
