//! Printing, sensitivities, the derivative checker and stored reports.

use nlp_dsl::prelude::*;
use nlp_dsl::{Error, ErrorKind, Point, Structure, check_derivatives};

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

#[test]
fn the_checker_finds_a_wrong_slope_and_a_missing_one() {
    struct Faulty;
    impl Problem for Faulty {
        fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
            let [x, _] = [0.0; 2].map(|start| structure.variable(0.0, 1.0, start));
            structure.constraint(0.0, 1.0, [x]);
            Ok(())
        }
        fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
            constraints[0] = x[0] * x[1];
            x[0] * x[0]
        }
        fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
            (gradient[0], jacobian[0]) = (x[0], x[1]);
        }
    }
    let found = check_derivatives(&Faulty, &nlp_dsl::nalgebra::Vector2::new(1.0, 0.3)).unwrap();
    assert_eq!(
        found.iter().map(|found| (found.constraint, found.variable)).collect::<Vec<_>>(),
        [(None, 0), (Some(0), 1)]
    );
}

#[cfg(feature = "serde")]
#[test]
fn stored_reports_and_options_open() {
    let stored = r#"{"status":"Optimal","objective":1.0,"x":[1.0],"duals":[2.0],"bound_duals":[0.0],"slacks":["inf"],
        "positions":["Inside"],"conflicts":[],"undefined":null,"iterations":1,"evaluations":2,"gradient_evaluations":2,
        "variable_names":{"groups":[{"name":"w","entries":{"start":0,"end":1},"axes":{"start":0,"end":1}}],"axes":[{"origin":1,"len":1}]},
        "constraint_names":{"groups":[],"axes":[]}}"#;
    let report: Report = serde_json::from_str(stored).unwrap();
    assert!(report.slacks() == [f64::INFINITY] && report.to_string().contains("w[1]"));
    assert_eq!(serde_json::from_str::<Report>(&serde_json::to_string(&report).unwrap()).unwrap(), report);

    let stored = r#"{"method":"Table1","curvature":{"Broyden":0.5},"tolerance":1e-6,"max_iterations":3000,
        "time_limit":{"secs":2,"nanos":0},"objective_decrease":0.1,"violation_decrease":0.1,"violation_memory":5,
        "allowance_share":0.2,"residual_share":0.2,"backtracking":0.6,"min_step":1e-16,"initial_curvature":1.0}"#;
    let options = Options::table1()
        .curvature(nlp_dsl::Curvature::Broyden(0.5))
        .time_limit(std::time::Duration::from_secs(2));
    for text in [stored, &serde_json::to_string(&options).unwrap()] {
        assert_eq!(format!("{:?}", serde_json::from_str::<Options>(text).unwrap()), format!("{options:?}"));
    }
}
