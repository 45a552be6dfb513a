//! Level curves of a function sampled on a square grid.

use std::collections::HashMap;

/// Points per side.
pub(super) const GRID: usize = 161;

/// An edge between neighbours of the grid, by their indices.
type Edge = (usize, usize);

/// The curves on which `values`, stored by rows, equals `level`, in grid coordinates (marching squares).
pub(super) fn curves(values: &[f64], level: f64) -> Vec<Vec<(f64, f64)>> {
    let mut links: HashMap<Edge, Vec<Edge>> = HashMap::new();
    for corner in (0..GRID * (GRID - 1)).filter(|corner| corner % GRID + 1 < GRID) {
        let [a, b, c, d] = [corner, corner + 1, corner + GRID + 1, corner + GRID];
        if [a, b, c, d].iter().all(|&k| values[k].is_finite()) {
            let edges = [(a, b), (b, c), (d, c), (a, d)].into_iter();
            let crossed: Vec<Edge> =
                edges.filter(|&(from, to)| (values[from] < level) != (values[to] < level)).collect();
            for pair in crossed.chunks_exact(2) {
                links.entry(pair[0]).or_default().push(pair[1]);
                links.entry(pair[1]).or_default().push(pair[0]);
            }
        }
    }
    // Open curves first, from an end; in a fixed order, so that the picture is the same each time.
    let mut starts: Vec<(usize, Edge)> = links.iter().map(|(&edge, next)| (next.len(), edge)).collect();
    starts.sort_unstable();
    let crossing = |(from, to): Edge| {
        let share = (level - values[from]) / (values[to] - values[from]);
        let between = |a: usize, b: usize| a as f64 + share * (b as f64 - a as f64);
        (between(from % GRID, to % GRID), between(from / GRID, to / GRID))
    };
    let mut curves = Vec::new();
    for (_, mut edge) in starts {
        let mut curve = vec![crossing(edge)];
        while let Some(next) = links.get_mut(&edge).and_then(Vec::pop) {
            links.entry(next).or_default().retain(|&back| back != edge);
            curve.push(crossing(next));
            edge = next;
        }
        curves.extend((curve.len() > 1).then_some(curve));
    }
    curves
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_circle_is_one_closed_curve_of_the_right_radius() {
        let distance = |x: f64, y: f64| (x - 80.0).hypot(y - 70.0);
        let values: Vec<f64> =
            (0..GRID * GRID).map(|k| distance((k % GRID) as f64, (k / GRID) as f64)).collect();
        let found = curves(&values, 30.5);
        assert_eq!(found.len(), 1);
        assert_eq!(found[0].first(), found[0].last());
        assert!(found[0].iter().all(|&(x, y)| (distance(x, y) - 30.5).abs() < 0.01));
    }
}
