//! Every function at huge and tiny arguments and at the edges of its domain, and users' functions on `Real`.

use nlp_dsl::__private::Evaluator;
use nlp_dsl::nalgebra::{DMatrix, DVector, Matrix3, Vector3, dmatrix, dvector, matrix, vector};
use nlp_dsl::prelude::*;
use nlp_dsl::special::*;
use nlp_dsl::{ErrorKind, check_derivatives};

use crate::assert_close;

/// f, f_x, f_xx, f_y, f_xy and f_yy.
fn derivatives(model: &dyn Problem, at: [f64; 2]) -> [f64; 6] {
    let (mut evaluator, mut slopes, mut second) = (Evaluator::new(model).unwrap(), [0.0; 2], [0.0; 3]);
    let value = evaluator.values(model, &at, &mut []);
    evaluator.gradients(model, &at, &mut slopes, |_, _, _| ());
    evaluator.hessian(model, &at, 1.0, &[]).unwrap().iter().for_each(|&(i, j, entry)| second[i + j] += entry);
    [value, slopes[0], second[0], slopes[1], second[1], second[2]]
}

/// Each formula as a model of `$x` and `$y`, under its text without spaces.
macro_rules! models {
    ($x:ident, $y:ident: $([$($formula:tt)*])*) => {
        vec![$((
            stringify!($($formula)*).replace([' ', '\n'], ""),
            Box::new(nlp! { var $x, $y; min $($formula)* + 0*$y }) as Box<dyn Problem>,
        )),*]
    };
}

#[test]
fn the_logarithm_of_one_more_than_a_power_of_e_is_exact_far_out() {
    let tail = (-50f64).exp();
    for (text, model) in models!(x, y: [ln(1 + exp(x))] [log(exp(x) + 1.0)] [x.exp().ln_1p()]) {
        assert_eq!(derivatives(&*model, [1e3, 0.0])[..3], [1e3, 1.0, 0.0], "{text}");
        assert_eq!(derivatives(&*model, [0.0; 2])[..3], [2f64.ln(), 0.5, 0.25], "{text}");
        assert_close(&derivatives(&*model, [-50.0, 0.0]).map(|part| part / tail)[..3], &[1.0; 3], 1e-14);
    }
    for (text, model) in models!(x, y: [ln(2 + exp(x))] [ln(1 + exp(x) + 1)] [ln(4 - exp(x))]) {
        assert_eq!(derivatives(&*model, [0.0; 2])[0], 3f64.ln(), "{text}");
    }
    assert!(nlp! { min ln(1 + exp(x)) }.to_string().contains("ln(1 + exp(x))"));
}

#[test]
fn values_and_derivatives_agree_with_two_thousand_digits() {
    let models = models! { x, y:
        [sqrt(x)] [ln(x)] [log2(x)] [log10(x)] [x^1.5] [x^-0.5] [x^2.5] [x_ln_x(x)] [cbrt(x)] [atan(x)] [asinh(x)]
        [abs(x)] [1/x] [x^3] [x^-2] [sin(x)] [cos(x)] [tan(x)] [asin(x)] [acos(x)] [atanh(x)] [ln_1p(x)] [acosh(x)]
        [exp(x)] [exp_m1(x)] [sinh(x)] [cosh(x)] [tanh(x)] [logistic(x)] [softplus(x)] [2^x] [erf(x)] [erfc(x)]
        [normal_cdf(x)] [ln_gamma(x)] [x/y] [atan2(x, y)] [hypot(x, y)] [x^y] [ln(exp(x))] [asinh(exp(x))]
        [sqrt(exp(x))*exp(-x/2)*x^2] [cbrt(exp(x))*exp(-x/3)*x^2] [exp(x)^-1*exp(x)*x^2] [exp(x)^-0.5*exp(x/2)*x^2]
        [exp(x)/(1 + exp(x))] [ln(1 + exp(x))] [atan(exp(x))] [acosh(exp(x))] [ln_gamma(exp(x))/exp(x)]
        [ln(normal_cdf(x))] [1/(1 + y*exp(2*x))] [(1 + y*exp(2*x))^-2] [(1 + exp(2*x))^-y] [exp(-y*exp(2*x))]
        [tanh(y*exp(2*x))] [atan(y*exp(2*x))] [logistic(y*exp(2*x))] [atan2(y, exp(2*x))]
    };
    let mut wrong = Vec::new();
    for line in include_str!("../data/functions.csv").lines().skip(1) {
        let (formula, numbers) = line.split_once(';').unwrap();
        let numbers: Vec<f64> = numbers.split(';').map(|number| number.parse().unwrap()).collect();
        let (_, model) = models.iter().find(|(text, _)| *text == formula.replace(' ', "")).unwrap();
        let found = derivatives(model.as_ref(), [numbers[0], numbers[1]]);
        // One function is held to its own size. A composite may cancel, so it is held to the size of 1.
        let is_composite = formula.matches('(').count() > 1;
        let (share, floor) = if is_composite { (1e-9, 1e-12) } else { (1e-14, 1e-307) };
        let is_right =
            |(a, b): (&f64, &f64)| a == b || (b.is_finite() && (a - b).abs() <= share * b.abs() + floor);
        if !found.iter().zip(&numbers[2..]).all(is_right) {
            wrong.push(format!("{line}\n  found {found:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn slopes_at_the_edges_of_domains_are_the_limits_from_inside() {
    const INFINITY: f64 = f64::INFINITY;
    let models = models! { x, y:
        [sqrt(x)] [cbrt(x)] [ln(x)] [x^0.3] [x^1.5] [x^y] [x_ln_x(x)] [x/(1 + sqrt(x))]
        [acosh(1 + x)] [asin(x - 1)] [acos(x - 1)] [atanh(x - 1)] [ln_1p(x - 1)] [max(ln(x), -9)]
    };
    let slopes = [INFINITY, INFINITY, INFINITY, INFINITY, 0.0, 0.0, -INFINITY, 1.0];
    let slopes = slopes.into_iter().chain([INFINITY, INFINITY, -INFINITY, INFINITY, INFINITY, 0.0]);
    for ((formula, model), slope) in models.iter().zip(slopes) {
        let found = derivatives(model.as_ref(), [0.0, 2.0]);
        assert!(!found[0].is_nan() && found[1] == slope && found[3] == 0.0, "{formula}: {found:?}");
    }
}

#[test]
fn a_slope_through_a_pole_is_never_taken_for_zero() {
    let models = models! { x, y:
        [1/(1 + y/x)] [exp(y*ln(x))] [atan(y/x)] [(y + x^-1)^-1] [1/(1 + x^-y)] [sqrt(x)*sqrt(x*y)]
    };
    for (formula, model) in models {
        let found = derivatives(model.as_ref(), [0.0, 1.0]);
        assert!(found[0].is_finite() && found[1].is_nan(), "{formula}: {found:?}");
    }
}

#[test]
fn infinite_values_on_the_way_do_not_stop_a_fit() {
    let hill = nlp! {
        param dose: [f64; 4] = [0.0, 1.0, 2.0, 6.0]; param effect: [f64; 4] = [0.0, 0.2, 0.5, 0.9];
        var half, steepness in 0.1.. start 1;
        min sum((1/(1 + (half/dose[i])^steepness) - effect[i])^2 for i in 0..4)
    };
    assert_close(hill.solve().unwrap().report().x(), &[2.0, 2.0], 1e-6);
    let named = nlp! {
        param dose: [f64; 3] = [0.0, 1.0, 2.0]; var half, steepness in 0.1.. start 1;
        let ratio[i] = (half/dose[i])^steepness for i in 0..3;
        let growth = half*exp(900*steepness);
        min sum((1/(1 + ratio[i]) - 0.5*dose[i]^2/(0.5*dose[i]^2 + 2))^2 for i in 0..3) + 1/(1 + growth)
    };
    assert_close(named.solve().unwrap().report().x(), &[2.0, 2.0], 1e-6);
    let step = nlp! { min (x - 900)^2 + 1/(1 + exp(x)) };
    assert_close(step.solve().unwrap().report().x(), &[900.0], 1e-9);
}

fn torque<T: Real>(degrees: T, arm: T) -> T {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let (zero, one) = (T::zero(), T::one());
    let turn = Matrix3::new(cos, -sin, zero, sin, cos, zero, zero, zero, one);
    let lever = turn * Matrix3::identity() * Vector3::x() * arm.clamp(0.0, 3.0) + Vector3::z();
    lever.cross(&Vector3::new(0.0, 2.0, 0.0).map(T::from)).dot(&Vector3::z())
}

fn quadratic<T: Real>(a: T, b: T) -> T {
    let (matrix, vector) = (DMatrix::from_element(7, 7, a), DVector::from_element(7, b));
    (&matrix * &matrix * &vector - &vector).dot(&vector)
}

#[test]
fn nalgebra_computes_with_real_numbers() {
    let (model, rate) = (nlp! { var x, y; min torque(x, y) }, 1f64.to_radians());
    let sin = 0.75f64.sqrt();
    let expected = [2.0, -4.0 * sin * rate, -2.0 * rate * rate, 1.0, -2.0 * sin * rate, 0.0];
    assert_close(&derivatives(&model, [60.0, 2.0]), &expected, 1e-14);
    assert_eq!(derivatives(&model, [0.0, 5.0])[3], 0.0);
    // 343 a^2 b^2 - 7 b^2, where the factors pass through zero and one.
    let model = nlp! { var x, y; min quadratic(x, y) };
    assert_eq!(derivatives(&model, [0.0, 1.0]), [-7.0, 0.0, 686.0, -14.0, 0.0, -14.0]);
}

#[test]
fn the_macros_of_nalgebra_need_no_dependency_on_it() {
    const FIXED: nlp_dsl::nalgebra::Matrix2x3<f64> = matrix![1.0, 2.0, 3.0; 4.0, 5.0, 6.0];
    assert_eq!(FIXED * vector![1.0, 0.0, -2.0], vector![-5.0, -8.0]);
    assert_eq!(dmatrix![1.0, 2.0, 3.0; 4.0, 5.0, 6.0;] * dvector![1.0, 0.0, -2.0,], dvector![-5.0, -8.0]);
    let (no_matrix, no_vector): (DMatrix<f64>, DVector<f64>) = (dmatrix![], dvector![]);
    assert_eq!((no_matrix.shape(), no_vector.shape()), ((0, 0), (0, 1)));
}

fn table<T: Real>(x: T) -> T {
    Spline::new(&[-1.0, 0.0, 0.5, 2.0, 2.25], &[3.0, 1.0, 2.0, -1.0, 0.0]).unwrap().at(x)
}

#[test]
fn a_spline_passes_through_its_table_smoothly_and_ends_straight() {
    let model = nlp! { var x, y; min table(x) + 0*y };
    let at = |x: f64| derivatives(&model, [x, 0.0]);
    for (x, y) in [(-1.0, 3.0), (0.0, 1.0), (0.5, 2.0), (2.0, -1.0), (2.25, 0.0)] {
        assert_eq!(table(x), y);
        assert_close(&at(x - 1e-10), &at(x + 1e-10), 1e-7);
        assert_eq!(check_derivatives(&model, &[x + 0.1, 0.0]).unwrap(), []);
    }
    for (end, far) in [(-1.0, -1e6), (2.25, 1e6)] {
        assert_close(&at(far)[..3], &[at(end)[0] + at(end)[1] * (far - end), at(end)[1], 0.0], 1e-14);
    }
    assert!(table(f64::NAN).is_nan());
    assert_eq!(Spline::new(&[0.0, 2.0], &[1.0, 2.0]).unwrap().at(1.0), 1.5);
}

#[test]
fn a_bad_table_is_an_error_that_names_the_place() {
    let cases: [(&[f64], &[f64], &str); 6] = [
        (&[0.0, 1.0], &[0.0], "`ys` has 1"),
        (&[], &[], "at least 2"),
        (&[0.0, 2.0, 1.0], &[0.0; 3], "`xs[2]` is 1 after 2"),
        (&[0.0, 0.0], &[0.0; 2], "`xs[1]` is 0 after 0"),
        (&[0.0, 1.0], &[0.0, f64::NAN], "`ys[1]` is NaN"),
        (&[0.0, 1e-300], &[0.0, 1e300], "overflow at `xs[0]`"),
    ];
    for (xs, ys, words) in cases {
        let error = Spline::new(xs, ys).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains(words), "{error}");
    }
}
