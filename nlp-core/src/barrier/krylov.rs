//! Refines the solution of a linear system by GMRES (Saad and Schultz, 1986), with nearby factors as preconditioner.

use super::sweep::sum;
use crate::linalg::{AnyLength, Portable, Space, larger, smaller};

/// The factors differ from the matrix in a few directions, and each round removes about one.
const MAX_ROUNDS: usize = 10;
/// This many rounds in a row that leave this share of the residual show that the system has no solution.
const MAX_IDLE_ROUNDS: u32 = 2;
const IDLE_SHARE: f64 = 0.9;
/// On a fine mesh the rows' part of the right-hand side is tiny, and a step that neglects it gains no feasibility. So a
/// solve leaves no more than this share of that part, unless that is below this share of the whole.
const ROW_ACCURACY: f64 = 1e-2;
const FINEST_ACCURACY: f64 = 1e-10;
/// A solve has failed if it leaves this many times as much as that, or this share of the whole.
const FAILURE_MARGIN: f64 = 10.0;
const FAILED_SHARE: f64 = 1e-4;

pub(super) trait Preconditioned {
    /// `out -= A x`.
    fn subtract_product(&self, x: &[f64], out: &mut [f64]);
    /// Writes about the solution for this right-hand side.
    fn precondition(&mut self, right: &[f64], x: &mut [f64]);
}

pub(super) struct Krylov {
    space: AnyLength<Portable>,
    /// An orthonormal basis of the residuals, each followed by what the preconditioner makes of it. It grows within its
    /// capacity, so the pages of those that are never needed are never touched.
    vectors: Vec<f64>,
}

/// How a solve went.
pub(super) struct Refined {
    /// The share of the right-hand side that is left beyond its rounding error; NaN if the solution is not finite.
    pub error: f64,
    pub rounds: usize,
    pub is_accurate: bool,
}

/// The least-squares problem of GMRES, kept triangular by Givens rotations.
#[derive(Default)]
struct Projection {
    columns: [[f64; MAX_ROUNDS]; MAX_ROUNDS],
    rotations: [(f64, f64); MAX_ROUNDS],
    target: [f64; MAX_ROUNDS + 1],
    count: usize,
}

impl Krylov {
    pub fn new(size: usize) -> Self {
        let space = AnyLength { lanes: Portable, n: size };
        let mut vectors = Vec::with_capacity((2 * MAX_ROUNDS + 1) * space.padded());
        vectors.resize(space.padded(), 0.0);
        Self { space, vectors }
    }

    /// Where the next solve finds its right-hand side.
    pub fn right_mut(&mut self) -> &mut [f64] {
        self.vectors[self.space.n..self.space.padded()].fill(0.0);
        &mut self.vectors[..self.space.n]
    }

    /// The first `count` vectors, of which the last two are apart.
    fn first_vectors(&mut self, count: usize) -> [&mut [f64]; 3] {
        let length = self.space.padded();
        self.vectors.resize(self.vectors.len().max(count * length), 0.0);
        let (earlier, rest) = self.vectors[..count * length].split_at_mut((count - 2) * length);
        let (next, last) = rest.split_at_mut(length);
        [earlier, next, last]
    }

    /// Solves for the padded vector `x`, until the residual is this share of the right-hand side, plus its rounding
    /// error. The rows follow this many variables.
    pub fn solve(
        &mut self,
        system: &mut impl Preconditioned,
        x: &mut [f64],
        (accuracy, variables): (f64, usize),
        noise: f64,
    ) -> Refined {
        let (space, n) = (self.space, self.space.n);
        let residual = &mut self.vectors[..space.padded()];
        let length = space.dot(residual, residual).sqrt();
        if length == 0.0 {
            x.fill(0.0);
            return Refined { error: 0.0, rounds: 0, is_accurate: true };
        }
        let of_rows = sum([&residual[variables..]], |[entry]| entry * entry).sqrt() / length;
        let for_rows = if of_rows > 0.0 { larger(ROW_ACCURACY * of_rows, FINEST_ACCURACY) } else { 1.0 };
        x[n..].fill(0.0);
        system.precondition(&residual[..n], &mut x[..n]);
        system.subtract_product(&x[..n], &mut residual[..n]);
        let mut projection = Projection::default();
        projection.target[0] = space.dot(residual, residual).sqrt();
        let (mut norm, mut idle_rounds) = (projection.target[0], 0);
        let enough = smaller(accuracy, for_rows) * length + noise;
        while projection.residual() > enough && projection.count < MAX_ROUNDS && norm > 0.0 {
            let before = projection.residual();
            norm = self.extend(system, &mut projection, norm);
            idle_rounds = if projection.residual() > IDLE_SHARE * before { idle_rounds + 1 } else { 0 };
            if idle_rounds == MAX_IDLE_ROUNDS {
                break;
            }
        }
        let rounds = if idle_rounds == MAX_IDLE_ROUNDS { MAX_ROUNDS } else { projection.count };
        // The products were subtracted, so the weights have the other sign.
        let weights = projection.weights();
        let images = self.vectors.chunks_exact(space.padded()).skip(1).step_by(2);
        images.zip(&weights[..projection.count]).for_each(|(image, &weight)| space.axpy(-weight, image, x));
        let is_finite = (projection.count == 0 && projection.residual().is_finite()) || space.is_finite(x);
        let error = if is_finite { larger(projection.residual() - noise, 0.0) / length } else { f64::NAN };
        Refined { error, rounds, is_accurate: error <= smaller(FAILED_SHARE, FAILURE_MARGIN * for_rows) }
    }

    /// One round, whose basis vector still has this norm. Returns the next one's.
    fn extend(&mut self, system: &mut impl Preconditioned, projection: &mut Projection, norm: f64) -> f64 {
        let (space, n, k) = (self.space, self.space.n, projection.count);
        let [known, image, next] = self.first_vectors(2 * k + 3);
        let latest = &mut known[2 * k * space.padded()..];
        space.scale(norm.recip(), latest);
        next.fill(0.0);
        system.precondition(&latest[..n], &mut image[..n]);
        system.subtract_product(&image[..n], &mut next[..n]);
        for (entry, vector) in
            projection.columns[k].iter_mut().zip(known.chunks_exact(space.padded()).step_by(2))
        {
            *entry = space.dot(vector, next);
            space.axpy(-*entry, vector, next);
        }
        let norm = space.dot(next, next).sqrt();
        if projection.push(norm) { norm } else { 0.0 }
    }
}

impl Projection {
    fn residual(&self) -> f64 {
        self.target[self.count].abs()
    }

    /// Takes in the next column, which has this entry below its diagonal. False if it adds nothing.
    fn push(&mut self, below: f64) -> bool {
        let (k, column) = (self.count, &mut self.columns[self.count]);
        for (i, &(cos, sin)) in self.rotations[..k].iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let pivot = libm::hypot(column[k], below);
        if !pivot.is_normal() {
            return false;
        }
        let (cos, sin) = (column[k] / pivot, below / pivot);
        (column[k], self.rotations[k]) = (pivot, (cos, sin));
        (self.target[k], self.target[k + 1]) = (cos * self.target[k], -sin * self.target[k]);
        self.count += 1;
        true
    }

    fn weights(&self) -> [f64; MAX_ROUNDS + 1] {
        let mut weights = self.target;
        for k in (0..self.count).rev() {
            weights[k] /= self.columns[k][k];
            (0..k).for_each(|i| weights[i] -= weights[k] * self.columns[k][i]);
        }
        weights
    }
}
