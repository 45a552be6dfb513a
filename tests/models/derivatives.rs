//! Derivatives against finite differences, and at the edges of domains.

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

#[test]
fn wide_terms_agree_with_differences() {
    #[expect(clippy::too_many_arguments, reason = "more than a kernel of the language has")]
    fn nine<T: Real>(a: T, b: T, c: T, d: T, e: T, f: T, g: T, h: T, i: T) -> T {
        (a * b + c * d * e).sin() * (f + g * h) / i
    }
    let model = nlp! {
        param n: usize = 9;
        var x[n];
        let inner = x[0]*x[8];
        min nine(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]);
        s.t. nine(inner, x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]) == 0;
             x[0]*exp(x[1] + x[2])*(x[3] + x[4] - x[5]*x[6])/x[7] == 0;
             inner*(x[0] + x[1] + x[2])^3*(x[3] + x[4]) == 0;
             // Two inputs of one term may be one variable.
             x[k]*x[8 - k]*(x[4] + x[k/2]) == 0 for k in 0..n;
    };
    assert_eq!(check_derivatives(&model, &[0.4, 0.9, 0.3, 1.1, 0.7, 1.3, 0.8, 0.6, 1.2]).unwrap(), []);
}

#[test]
fn a_curvature_is_right_where_that_of_its_function_underflows() {
    let model = nlp! { var x, y; min ln(1e200*x + y) };
    let mut evaluator = Evaluator::new(&model).unwrap();
    let entries = evaluator.hessian(&model, &[2.0, 0.0], 1.0, &[]).unwrap();
    let by_x = entries.iter().filter(|entry| (entry.0, entry.1) == (0, 0)).map(|entry| entry.2).sum();
    assert_close(&[by_x], &[-0.25], 1e-14);
}

#[test]
fn derivatives_are_those_of_their_own_point_whatever_was_evaluated_last() {
    let straight = nlp! { var x, y; min exp(2*x)*sin(y) };
    let graph = nlp! { param n: usize = 1; var x[n], y; min sum(exp(2*x[i])*sin(y) for i in 0..n) };
    for model in [&straight as &dyn Problem, &graph] {
        let (mut evaluator, mut gradient) = (Evaluator::new(model).unwrap(), [0.0; 2]);
        evaluator.values(model, &[9.0, 9.0], &mut []);
        evaluator.gradients(model, &[0.5, 1.0], &mut gradient, |_, _, _| ());
        assert_close(&gradient, &[2.0 * 1f64.exp() * 1f64.sin(), 1f64.exp() * 1f64.cos()], 1e-15);
        let entries = evaluator.hessian(model, &[0.0, 0.0], 1.0, &[]).unwrap();
        assert_eq!(entries.iter().map(|entry| entry.2).sum::<f64>(), 2.0);
    }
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
fn a_branch_not_taken_spoils_nothing() {
    let straight = nlp! { var x, y; let bad = ln(x); min if x > 0 { bad*y } else { x*y^2 } };
    let graph = nlp! { param n: usize = 1; var x[n], y; let bad = ln(x[0]); min if x[0] > 0 { bad*y } else { x[0]*y^2 } };
    for model in [&straight as &dyn Problem, &graph] {
        assert_close(&value_and_gradient(model, &[-2.0, 3.0]), &[-18.0, 9.0, -12.0], 1e-14);
        assert_eq!(check_derivatives(model, &[-2.0, 3.0]).unwrap(), []);
    }
}
