//! Derivatives against finite differences and against an independent evaluation.

use nlp_dsl::__private::Evaluator;
use nlp_dsl::check_derivatives;
use nlp_dsl::prelude::*;

use crate::assert_close;

#[test]
fn every_function_and_operator_agrees_with_differences() {
    let model = nlp! {
        var x, y, z[6];
        let u = x*y;
        min sqrt(sum(z[i]^2 for i in 0..6))*prod(z[i] + u for i in 0..5);
        s.t. sqrt(x*y) == 0; cbrt(-x*y) == 0; exp(x*y) == 0; exp_m1(u) == 0; ln(x*y) == 0; ln_1p(u) == 0;
             log2(u) == 0; log10(u) == 0; sin(x*y) == 0; cos(u) == 0; tan(u) == 0; asin(u) == 0; acos(u) == 0;
             atan(u) == 0; atan2(x, -y) == 0; sinh(u) == 0; cosh(u) == 0; tanh(u) == 0; asinh(u) == 0;
             acosh(1 + u) == 0; atanh(u) == 0; hypot(x, y) == 0; abs(-u) == 0; min(x^2, y) == 0; max(x, y^3) == 0;
             x^y == 0; 2^u == 0; u^1.5 == 0; u^-3 == 0; x/y - 3/u == 0; x.powi(3)*y.powf(x).recip() == 0;
             if x < y { x*u } else { ln(-u) } == 0; z[0]*z[1]/z[2]*z[3]/z[4]/z[5]*x == 0;
    };
    assert_eq!(check_derivatives(&model, &[0.4, 0.9, 0.3, 1.1, 0.7, 1.3, 0.8, 0.6]).unwrap(), []);
}

fn value_and_gradient(model: &dyn Problem, x: &[f64]) -> Vec<f64> {
    let (mut evaluator, mut out) = (Evaluator::new(model).unwrap(), vec![0.0; x.len() + 1]);
    out[0] = evaluator.values(model, x, &mut []);
    evaluator.gradients(model, x, &mut out[1..], |_, _, _| ());
    out
}

#[test]
fn edges_of_domains_are_right() {
    let cases: [(&dyn Problem, &[f64], &[f64]); 6] = [
        (&nlp! { min x^1.5 + y^2.5 }, &[0.0, 0.0], &[0.0, 0.0, 0.0]),
        (&nlp! { min exp(sqrt(x) + y) }, &[0.0, 0.0], &[1.0, f64::INFINITY, 1.0]),
        (&nlp! { min tanh(x) }, &[711.0], &[1.0, 0.0]),
        (&nlp! { min atan2(x, y) }, &[1.0, 0.0], &[std::f64::consts::FRAC_PI_2, 0.0, -1.0]),
        (&nlp! { min x*sqrt(x) }, &[0.0], &[0.0, 0.0]),
        (&nlp! { param p = 3; min x^p }, &[-2.0], &[-8.0, 12.0]),
    ];
    for (model, x, expected) in cases {
        assert_close(&value_and_gradient(model, x), expected, 1e-14);
    }
}

#[test]
fn random_formulas_agree_with_plain_rust() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..100 {
        // Each term's operation and operands are data, so one compiled model is many formulas.
        let terms: Vec<[usize; 4]> = (0..6).map(|_| [5, 4, 4, 4].map(|end| random.usize(..end))).collect();
        let x: Vec<f64> = (0..4).map(|_| 0.3 + random.f64_inclusive()).collect();
        let model = nlp! {
            param t: &[[usize; 4]] = &terms;
            var x[4];
            let a[k] = x[t[k][1]]*x[t[k][2]] + x[t[k][3]] for k in 0..6;
            let b[k] = if t[k][0] == 0 { sin(a[k]) } else if t[k][0] == 1 { a[k]/x[t[k][1]] }
                else if t[k][0] == 2 { a[k]^x[t[k][2]] } else if t[k][0] == 3 { -a[k] } else { a[k]*a[5 - k] } for k in 0..6;
            min prod(b[k] for k in 0..3) + ln(1 + sum(b[k]^2 for k in 3..6));
        };
        let a: Vec<f64> = terms.iter().map(|t| x[t[1]] * x[t[2]] + x[t[3]]).collect();
        let b = |k: usize| {
            [a[k].sin(), a[k] / x[terms[k][1]], a[k].powf(x[terms[k][2]]), -a[k], a[k] * a[5 - k]]
                [terms[k][0]]
        };
        let expected = b(0) * b(1) * b(2) + (3..6).map(|k| b(k).powi(2)).sum::<f64>().ln_1p();
        assert_close(&value_and_gradient(&model, &x)[..1], &[expected], 1e-12);
        assert_eq!(check_derivatives(&model, &x).unwrap(), []);
    }
}
