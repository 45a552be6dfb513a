//! Holds back only the variables that reach a bound at which a function is undefined, as `ln(x)` is at zero. Shortening
//! the whole step instead would keep the others from ever getting anywhere.

/// The share of its distance that such a variable keeps.
const KEPT: f64 = 0.1;

/// Returns whether any variable had reached a bound on its way from `from`.
pub(crate) fn hold_back(from: &[f64], to: &mut [f64], (lower, upper): (&[f64], &[f64])) -> bool {
    let mut has_changed = false;
    for (j, (to, &from)) in to.iter_mut().zip(from).enumerate() {
        if *to != from && (*to == lower[j] || *to == upper[j]) {
            (*to, has_changed) = (*to + KEPT * (from - *to), true);
        }
    }
    has_changed
}
