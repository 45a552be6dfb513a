//! Solves `[H A'; A 0] y = b` where `H` is positive definite on the null space of `A`, and finds out if it is not.
//!
//! The rows of `A` may depend on each other. The matrix is equilibrated, factored with its whole diagonal lowered
//! a little, and refined against the true one. Lowered, it has as many negative eigenvalues as rows exactly if
//! every feasible direction curves upwards by more than that.

use super::factors::Factors;

/// In the equilibrated matrix, curvature below this counts as none, and rows this nearly dependent as dependent.
const SHIFT: f64 = 1e-12;
const EQUILIBRATIONS: usize = 30;
const REFINEMENTS: usize = 20;
/// The residual of a solved system, as a share of the solution and the right-hand side.
const SOLVED: f64 = 1e-8;
/// The rounding in a solution, as the same share.
const NOISE: f64 = 1e-11;

pub(super) enum Unsolved {
    Flat,
    TooLarge,
}

/// The variables come first, and then the rows.
#[derive(Default)]
pub(super) struct Saddle {
    /// The size of each variable at the point, which hints at its units.
    sizes: Vec<f64>,
    diagonal: Vec<f64>,
    /// Below the diagonal.
    places: Vec<(u32, u32)>,
    values: Vec<f64>,
    right: Vec<f64>,
}

pub(super) struct Solution {
    pub values: Vec<f64>,
    /// For each variable, how much of its value may be rounding.
    pub noise: Vec<f64>,
    /// False if dependent rows contradict each other.
    meets_rows: bool,
}

impl Saddle {
    pub fn add_variable(&mut self, value: f64) -> usize {
        self.sizes.push(value.abs());
        self.add_row()
    }

    pub fn add_row(&mut self) -> usize {
        self.diagonal.push(0.0);
        self.right.push(0.0);
        self.right.len() - 1
    }

    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        if i == j {
            self.diagonal[i] += value;
        } else if value != 0.0 {
            self.places.push((i.max(j) as u32, i.min(j) as u32));
            self.values.push(value);
        }
    }

    pub fn add_to_right(&mut self, i: usize, value: f64) {
        self.right[i] += value;
    }

    pub fn is_finite(&self) -> bool {
        self.diagonal.iter().chain(&self.values).chain(&self.right).all(|number| number.is_finite())
    }

    /// Equilibration repairs a poor guess at the units only so far, so three are tried: the variables' sizes,
    /// their curvatures, and the user's. Success in any is proof.
    pub fn solve(&self) -> Result<Solution, Unsolved> {
        let guesses: [fn(f64, f64) -> f64; 3] =
            [|size, _| size, |_, curvature| curvature.abs().sqrt().recip(), |_, _| 1.0];
        let (mut factors, mut contradicted) = (Factors::new(self.right.len(), &self.places)?, None);
        for guess in guesses {
            let units = self
                .sizes
                .iter()
                .zip(&self.diagonal)
                .map(|(&size, &curvature)| or_one(guess(size, curvature)));
            let scales = self.equilibrate(units.collect());
            match self.scaled(&scales).solve_scaled(&mut factors)?.map(|solution| solution.scaled(&scales)) {
                Some(solution) if solution.meets_rows => return Ok(solution),
                other => contradicted = contradicted.or(other),
            }
        }
        contradicted.ok_or(Unsolved::Flat)
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.places.iter().zip(&self.values).map(|(&(i, j), &value)| (i as usize, j as usize, value))
    }

    /// For each row of the scaled matrix, the sum of its entries' sizes.
    fn sums(&self, scales: &[f64]) -> Vec<f64> {
        let mut sums: Vec<f64> =
            self.diagonal.iter().zip(scales).map(|(entry, scale)| entry.abs() * scale * scale).collect();
        for (i, j, value) in self.entries() {
            let size = value.abs() * scales[i] * scales[j];
            sums[i] += size;
            sums[j] += size;
        }
        sums
    }

    /// Scales under which those sums are all about 1, from the variables' units.
    fn equilibrate(&self, mut scales: Vec<f64>) -> Vec<f64> {
        let variables = scales.len();
        scales.resize(self.right.len(), 0.0);
        // The iteration is slow to balance `H` against `A`, so that is done first.
        let forces: Vec<f64> = self.right.iter().zip(&scales).map(|(force, scale)| force * scale).collect();
        let objective_unit =
            [largest(&self.sums(&scales)), largest(&forces)].into_iter().find(|size| size.is_normal());
        scales.iter_mut().for_each(|scale| *scale /= objective_unit.unwrap_or(1.0).sqrt());
        scales[variables..].fill(1.0);
        let sums = self.sums(&scales);
        (variables..scales.len()).for_each(|i| scales[i] = or_one(sums[i].recip()));
        for _ in 0..EQUILIBRATIONS {
            let sums = self.sums(&scales);
            scales.iter_mut().zip(sums).for_each(|(scale, sum)| *scale /= or_one(sum).sqrt());
        }
        scales
    }

    fn scaled(&self, scales: &[f64]) -> Self {
        Self {
            diagonal: self.diagonal.iter().zip(scales).map(|(entry, scale)| entry * scale * scale).collect(),
            values: self.entries().map(|(i, j, value)| value * scales[i] * scales[j]).collect(),
            right: self.right.iter().zip(scales).map(|(entry, scale)| entry * scale).collect(),
            sizes: self.sizes.clone(),
            places: self.places.clone(),
        }
    }

    /// `None` if some direction seems flat.
    fn solve_scaled(&self, factors: &mut Factors) -> Result<Option<Solution>, Unsolved> {
        let (variables, size) = (self.sizes.len(), self.right.len());
        // A chain of second differences is independent only by the fourth power of its length. But rounding
        // hides so small a shift where rows are truly dependent, so the usual one is tried next.
        let slight = (size as f64).powi(-4).min(SHIFT);
        for of_rows in [slight, SHIFT].into_iter().take(if slight < SHIFT { 2 } else { 1 }) {
            let lowered = |(k, entry): (usize, &f64)| entry - if k < variables { SHIFT } else { of_rows };
            let diagonal: Vec<f64> = self.diagonal.iter().enumerate().map(lowered).collect();
            if factors.factor(&diagonal, &self.values)? == Some(size - variables)
                && let Some(solution) = self.refine(factors)
            {
                return Ok(Some(solution));
            }
        }
        Ok(None)
    }

    fn refine(&self, factors: &mut Factors) -> Option<Solution> {
        let variables = self.sizes.len();
        let (mut values, mut last_change) = (vec![0.0; self.right.len()], f64::INFINITY);
        for _ in 0..REFINEMENTS {
            let mut change = self.residual(&values);
            factors.solve(&mut change);
            values.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
            if largest(&change) >= std::mem::replace(&mut last_change, largest(&change)) {
                break;
            }
        }
        let (residual, size) =
            (self.residual(&values), largest(&values[..variables]).max(largest(&self.right)));
        let (of_variables, of_rows) = residual.split_at(variables);
        let allowed = SOLVED * size.max(largest(&values));
        let is_solved = allowed.is_finite() && of_variables.iter().all(|error| error.abs() <= allowed);
        let meets_rows = largest(of_rows) <= SOLVED * size;
        is_solved.then(|| Solution { values, noise: vec![NOISE * size; variables], meets_rows })
    }

    fn residual(&self, y: &[f64]) -> Vec<f64> {
        let mut residual: Vec<f64> = (0..y.len()).map(|k| self.right[k] - self.diagonal[k] * y[k]).collect();
        for (i, j, value) in self.entries() {
            residual[i] -= value * y[j];
            residual[j] -= value * y[i];
        }
        residual
    }
}

impl Solution {
    fn scaled(mut self, scales: &[f64]) -> Self {
        for numbers in [&mut self.values, &mut self.noise] {
            numbers.iter_mut().zip(scales).for_each(|(number, scale)| *number *= scale);
        }
        self
    }
}

fn largest(numbers: &[f64]) -> f64 {
    numbers.iter().fold(0.0, |largest, number| largest.max(number.abs()))
}

fn or_one(number: f64) -> f64 {
    if number.is_normal() { number } else { 1.0 }
}
