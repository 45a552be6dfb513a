//! Smooth interpolation of a table.

use crate::error::Error;
use crate::real::Real;

/// The natural cubic spline through a table, continued by straight lines. It has two continuous derivatives.
///
/// ```
/// use nlp_runtime::special::Spline;
///
/// let drag = Spline::new(&[0.0, 1.0, 2.0], &[0.0, 1.0, 0.0])?;
/// assert_eq!([drag.at(0.5), drag.at(1.0), drag.at(3.0)], [0.6875, 1.0, -1.5]);
/// # Ok::<(), nlp_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    knots: Vec<f64>,
    /// From each knot on, the coefficients of the powers of the distance from it.
    pieces: Vec<[f64; 4]>,
}

impl Spline {
    /// The spline with the values `ys` at the knots `xs`.
    ///
    /// # Errors
    /// Unless there are at least two knots, in increasing order, with one value each, and all are finite.
    pub fn new(xs: &[f64], ys: &[f64]) -> Result<Self, Error> {
        check(xs, ys).map_err(fault)?;
        let widths: Vec<f64> = xs.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let secants: Vec<f64> = ys.windows(2).zip(&widths).map(|(y, width)| (y[1] - y[0]) / width).collect();
        let curvatures = curvatures(&widths, &secants);
        let piece = |k: usize| {
            let (left, right, width) = (curvatures[k], curvatures[k + 1], widths[k]);
            [
                ys[k],
                secants[k] - width * (2.0 * left + right) / 6.0,
                left / 2.0,
                (right - left) / (6.0 * width),
            ]
        };
        let last = widths.len() - 1;
        let line = [ys[last + 1], secants[last] + widths[last] * curvatures[last] / 6.0, 0.0, 0.0];
        let pieces: Vec<[f64; 4]> = (0..=last).map(piece).chain([line]).collect();
        match pieces.iter().position(|piece| !piece.iter().all(|number| number.is_finite())) {
            Some(k) => Err(fault(format!("its derivatives overflow at `xs[{k}]`; change the table's units"))),
            None => Ok(Self { knots: xs.to_vec(), pieces }),
        }
    }

    /// The spline's value at `x`.
    #[inline]
    pub fn at<T: Real>(&self, x: T) -> T {
        let passed = self.knots.partition_point(|&knot| knot <= x.value());
        let k = passed.saturating_sub(1);
        let (t, [a, b, c, d]) = (x.value() - self.knots[k], self.pieces[k]);
        if passed == 0 || passed == self.knots.len() {
            return x.chain(a + b * t, b, 0.0);
        }
        x.chain(a + t * (b + t * (c + t * d)), b + t * (2.0 * c + 3.0 * t * d), 2.0 * c + 6.0 * t * d)
    }
}

fn fault(cause: String) -> Error {
    Error::invalid_input(format!("no spline fits the table: {cause}"))
}

fn check(xs: &[f64], ys: &[f64]) -> Result<(), String> {
    if xs.len() != ys.len() {
        return Err(format!("`xs` has {} numbers, but `ys` has {}", xs.len(), ys.len()));
    }
    if xs.len() < 2 {
        return Err(format!("it takes at least 2 knots, and there are {}", xs.len()));
    }
    for (name, numbers) in [("xs", xs), ("ys", ys)] {
        if let Some(k) = numbers.iter().position(|number| !number.is_finite()) {
            return Err(format!("`{name}[{k}]` is {}", numbers[k]));
        }
    }
    match (1..xs.len()).find(|&k| xs[k] <= xs[k - 1]) {
        Some(k) => Err(format!("the knots must increase, but `xs[{k}]` is {} after {}", xs[k], xs[k - 1])),
        None => Ok(()),
    }
}

/// The second derivatives at the knots. Their equations have three diagonals, and the middle one dominates.
fn curvatures(widths: &[f64], secants: &[f64]) -> Vec<f64> {
    let (mut curvatures, mut shares_of_next) = (vec![0.0; widths.len() + 1], vec![0.0; widths.len()]);
    for k in 1..widths.len() {
        let pivot = 2.0 * (widths[k - 1] + widths[k]) - widths[k - 1] * shares_of_next[k - 1];
        shares_of_next[k] = widths[k] / pivot;
        curvatures[k] = (6.0 * (secants[k] - secants[k - 1]) - widths[k - 1] * curvatures[k - 1]) / pivot;
    }
    for k in (1..widths.len()).rev() {
        curvatures[k] -= shares_of_next[k] * curvatures[k + 1];
    }
    curvatures
}
