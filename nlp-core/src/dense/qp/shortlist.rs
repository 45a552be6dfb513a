//! The rows that were violated most at the last look at all of them (multiple pricing).
//!
//! Where rows far outnumber the variables, that look costs many times as much as enforcing one.

use crate::linalg::Space;

/// It serves from this many rows for each variable, and lists one row for this many variables.
const LEAST_ROWS_PER_VARIABLE: usize = 4;
const VARIABLES_PER_LISTED: usize = 4;

pub(super) struct Shortlist {
    /// Each with its violation.
    rows: Vec<(usize, f64)>,
    most: usize,
}

impl Shortlist {
    /// `None` where it would not pay.
    pub fn new<S: Space>(space: S, rows: usize) -> Option<Self> {
        (!S::SMALL && rows >= LEAST_ROWS_PER_VARIABLE * space.n())
            .then(|| Self { rows: Vec::with_capacity(rows), most: space.n().div_ceil(VARIABLES_PER_LISTED) })
    }

    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|&(row, _)| row)
    }

    pub fn clear(&mut self) {
        self.rows.clear();
    }

    /// Keeps the worst of these rows, each with its violation.
    #[inline(always)]
    pub fn renew(&mut self, rows: impl Iterator<Item = (usize, f64)>) {
        self.clear();
        self.rows.extend(rows.filter(|&(_, violation)| violation > 0.0));
        if self.rows.len() > self.most {
            self.rows.select_nth_unstable_by(self.most, |a, b| b.1.total_cmp(&a.1));
            self.rows.truncate(self.most);
        }
    }
}
