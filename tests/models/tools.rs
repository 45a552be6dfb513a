//! Printing and sensitivities.

use nlp_dsl::ErrorKind;
use nlp_dsl::prelude::*;

use crate::assert_close;

#[test]
fn models_and_solutions_print() {
    let model = nlp! { var top_speed in ..=1; var w[20]; max top_speed/2 - sum(w[i]^2 for i in 0..20); s.t. least: w[0] >= 1 };
    assert!(
        model
            .to_string()
            .starts_with("maximize    top_speed/2 - sum(w[i]^2 for i in 0..20)\nover        top_speed <= 1")
    );
    assert!(model.latex().contains(r"\frac{\text{top\_speed}}{2} - \sum_{i \in [0, 20)} w_{i}^{2}"));
    let summary = model.solve().unwrap().to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        ["top_speed 1 upper 0.5", "... 12 more", "least 0 -2"].iter().all(|part| summary.contains(part)),
        "{summary}"
    );
}

#[test]
fn sensitivities_match_re_solves() {
    let model = |p: [f64; 3]| {
        nlp! {
            param a = p[0]; param b = p[1]; param cap = p[2];
            let twice = 2*a;
            var x, y start 1;
            var z in 0..=cap^2;
            max z*b - (x - twice)^2 - exp(a*y) + x*z;
            s.t. 1 <= x*y <= b;
        }
    };
    let p = [1.5, 2.0, 0.8];
    for (k, name) in ["a", "b", "cap"].into_iter().enumerate() {
        let rates = model(p).sensitivity(&model(p).solve().unwrap(), name).unwrap();
        let [up, down] = [1e-5, -1e-5].map(|step| {
            let solution =
                model(std::array::from_fn(|j| p[j] + if j == k { step } else { 0.0 })).solve().unwrap();
            [solution.objective(), solution.vars.x, solution.vars.y, solution.vars.z]
        });
        let expected: Vec<f64> = up.iter().zip(down).map(|(up, down)| (up - down) / 2e-5).collect();
        assert_close(&[rates.objective(), rates.vars.x, rates.vars.y, rates.vars.z], &expected, 1e-4);
    }
}

#[test]
fn missing_sensitivities_are_explained() {
    let model = nlp! { param a = 0; param b = 1; let c: f64 = b.sqrt(); var x in 0..; var y; min (x - a)^2 + (y - c)^2 };
    for (name, words) in [("a", "kink"), ("b", "plain Rust of `let c`")] {
        let error = model.sensitivity(&model.solve().unwrap(), name).unwrap_err();
        assert!(error.kind() == ErrorKind::NoSensitivity && error.to_string().contains(words), "{error}");
    }
}
