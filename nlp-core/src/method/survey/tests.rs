use super::*;

/// The squared residuals of `a*exp(b*t) + c` at these pairs `(t, y)`.
struct Fit(Vec<(f64, f64)>);

impl Fit {
    fn exact([a, b, c]: [f64; 3], times: std::ops::Range<u32>) -> Self {
        Self(times.map(f64::from).map(|t| (t, a * (b * t).exp() + c)).collect())
    }

    fn survey(&mut self, lower: [f64; 3], x: [f64; 3], aim: Aim) -> Option<[f64; 3]> {
        let pad = |x: [f64; 3]| std::array::from_fn(|j| if j < 3 { x[j] } else { 0.0 });
        let region = Region {
            n: 3,
            is_whole: true,
            lower: pad(lower),
            upper: [f64::INFINITY; _],
            scale: [1.0; _],
            zero: 0.0,
        };
        find_lower(self, &region, (&pad(x), &pad(x)), aim).map(|x| [x[0], x[1], x[2]])
    }
}

impl Terrain for Fit {
    fn height(&mut self, x: &Vector) -> f64 {
        let sum: f64 = self.0.iter().map(|(t, y)| (x[0] * (x[1] * t).exp() + x[2] - y).powi(2)).sum();
        if sum.is_nan() { f64::INFINITY } else { sum }
    }

    fn model(&mut self, x: &Vector, out: &mut Quadratic) -> bool {
        for (t, y) in &self.0 {
            let growth = (x[1] * t).exp();
            let (residual, slopes) = (x[0] * growth + x[2] - y, [growth, x[0] * t * growth, 1.0]);
            let second = [[0.0, t * growth, 0.0], [t * growth, t * slopes[1], 0.0], [0.0; 3]];
            for i in 0..3 {
                out.gradient[i] += 2.0 * residual * slopes[i];
                (0..3).for_each(|k| {
                    out.hessian[i][k] += 2.0 * (slopes[i] * slopes[k] + residual * second[i][k])
                });
            }
        }
        out.gradient.iter().all(|slope| slope.is_finite())
    }
}

const FREE: [f64; 3] = [f64::NEG_INFINITY; 3];

#[track_caller]
fn assert_found(found: Option<[f64; 3]>, expected: [f64; 3]) {
    assert!(found.is_some_and(|x| (0..3).all(|j| (x[j] / expected[j] - 1.0).abs() < 1e-6)), "{found:?}");
}

#[test]
fn a_shortcut_reaches_a_prefactor_forty_decades_away() {
    let truth = [3e-42, 0.05, 7.0];
    assert_found(Fit::exact(truth, 1960..2000).survey(FREE, [1e-3, 4e-3, 1.0], Aim::Shortcut), truth);
}

#[test]
fn a_shortcut_passes_through_the_straight_line() {
    let truth = [-2.0, 0.3, 90.0];
    assert_found(Fit::exact(truth, 0..10).survey(FREE, [1e3, -3e-3, -900.0], Aim::Shortcut), truth);
}

#[test]
fn a_check_leaves_a_plateau_and_keeps_a_minimum() {
    let truth = [50.0, -0.01, 2.0];
    let mut fit = Fit::exact(truth, 900..950);
    assert_found(fit.survey(FREE, [1.0, -1.0, 2.005], Aim::Check), truth);
    assert_eq!(fit.survey(FREE, truth, Aim::Check), None);
}

#[test]
fn a_linear_variable_keeps_to_its_bound() {
    let mut fit = Fit::exact([5.0, -0.3, -1.0], 0..10);
    let found = fit.survey([0.0, f64::NEG_INFINITY, 0.0], [1.0, -0.01, 1.0], Aim::Search).unwrap();
    assert!(found[2] == 0.0 && found[0] > 4.0 && found[1] < -0.3, "{found:?}");
}

#[test]
fn a_height_that_has_vanished_beside_the_rest_of_a_problem_is_not_polished() {
    /// A singular minimum, above what the variables outside the region add.
    struct Dip;
    impl Terrain for Dip {
        fn height(&mut self, x: &Vector) -> f64 {
            1e-19 + (x[0] - 1.0).powi(4)
        }

        fn model(&mut self, x: &Vector, out: &mut Quadratic) -> bool {
            (out.gradient[0], out.hessian[0][0]) = (4.0 * (x[0] - 1.0).powi(3), 12.0 * (x[0] - 1.0).powi(2));
            true
        }
    }
    let survey = |zero: f64, x: f64| {
        let region =
            Region { n: 1, is_whole: false, lower: [-9.0; _], upper: [9.0; _], scale: [1.0; _], zero };
        find_lower(&mut Dip, &region, (&[x; _], &[x; _]), Aim::Check).is_some()
    };
    assert!(survey(0.0, 1.00002) && !survey(1e-14, 1.00002));
    // After a huge start, even a plateau is next to nothing.
    assert!(survey(1e3, 3.0));
}
