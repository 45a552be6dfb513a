//! The digamma and trigamma functions.

use std::f64::consts::PI;

/// From here on, the asymptotic series below are exact to rounding.
const ASYMPTOTIC: f64 = 12.0;
/// The Bernoulli numbers B2, B4 and so on.
const BERNOULLI: [f64; 7] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0];

/// The first and second derivatives of `ln |gamma(x)|`.
#[inline]
pub(super) fn derivatives(x: f64) -> (f64, f64) {
    if x >= 0.0 {
        return of_positive(x.abs());
    }
    // By reflection. Taking the nearest integer off first is exact.
    let (slope, curvature) = of_positive(1.0 - x);
    let (sin, cos) = (PI * (x - x.round())).sin_cos();
    (slope - PI * cos / sin, (PI / sin).powi(2) - curvature)
}

/// Climbs by `gamma(x + 1) = x gamma(x)` to where Stirling's series serves.
#[inline]
fn of_positive(x: f64) -> (f64, f64) {
    let steps = (ASYMPTOTIC - x).ceil() as u8;
    let far = x + f64::from(steps);
    let (inverse, inverse_square) = (1.0 / far, 1.0 / (far * far));
    let (mut slope, mut curvature) = (0.0, 0.0);
    for (k, number) in BERNOULLI.iter().enumerate().rev() {
        slope = (slope + number / (2 * k + 2) as f64) * inverse_square;
        curvature = (curvature + number) * inverse_square;
    }
    slope = far.ln() - inverse / 2.0 - slope;
    curvature = (1.0 + inverse / 2.0 + curvature) * inverse;
    for step in (0..steps).rev() {
        let inverse = 1.0 / (x + f64::from(step));
        slope -= inverse;
        curvature += inverse * inverse;
    }
    (slope, curvature)
}
