//! Prices for the rows of the helpers that follow their sums.
//!
//! With these in the Hessian, a step is Newton's for the model as it was written. The last step's prices would lag.

use super::At;
use crate::linalg::Jacobian;
use crate::problem::helpers::Follower;

#[derive(Default)]
pub(super) struct FollowerPrices {
    prices: Vec<f64>,
    /// The gradient of the Lagrangian, with the rows so far.
    forces: Vec<f64>,
}

impl FollowerPrices {
    /// These prices, but each follower's row has the one that balances the forces on its helper.
    pub fn balanced<'a>(&'a mut self, at: &At, followers: &[Follower], given: &'a [f64]) -> &'a [f64] {
        if followers.is_empty() {
            return given;
        }
        let (Self { prices, forces }, jacobian) = (self, at.program.jacobian());
        given.clone_into(prices);
        followers.iter().for_each(|follower| prices[follower.row] = 0.0);
        at.program.gradient().clone_into(forces);
        jacobian.add_transposed(prices, forces);
        // A sum reads only earlier helpers.
        for &Follower { variable, row } in followers.iter().rev() {
            prices[row] = -forces[variable];
            jacobian.add_to(row, prices[row], forces);
        }
        prices
    }
}
