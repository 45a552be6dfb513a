//! What the default solver does where the paper's method would fail or crawl. Each file is one remedy, and says why it
//! exists. A remedy may move the point, change the limits that steps work with, or ask for another kind of step.

pub(super) mod approach;
pub(super) mod backtrack;
pub(super) mod correction;
pub(super) mod dormant;
pub(super) mod enlargement;
pub(super) mod exploration;
pub(super) mod extrapolation;
pub(super) mod last_descent;
pub(super) mod leap;
pub(super) mod restart;
pub(super) mod retrace;
pub(super) mod retreat;
pub(super) mod retrial;
mod scatter;
pub(super) mod short_of_bounds;
mod sidestep;
pub(super) mod stale_sizes;
pub(super) mod stride;
pub(super) mod tiny_bounds;
pub(super) mod tiny_start;
pub(super) mod usable_start;
pub(crate) mod way_down;
pub(super) mod widening;
