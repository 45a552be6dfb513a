//! The other solvers. Except for FATROP they call the same compiled functions as ours does, once for each point.

pub mod basin;
mod dense;
pub mod fatrop;
pub mod ipopt;
pub mod nlopt;

use std::time::Duration;

/// When a peer is stopped.
pub const TIME_LIMIT: Duration = Duration::from_secs(60);
const MAX_ITERATIONS: u32 = 3000;
