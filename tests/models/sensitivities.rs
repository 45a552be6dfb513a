//! Sensitivities against re-solves and known rates.

use nlp_dsl::prelude::*;
use nlp_dsl::{Error, ErrorKind, Model};

use crate::assert_close;

macro_rules! rates {
    ($($model:tt)*) => {{
        let model = nlp! { $($model)* };
        model.sensitivity(&model.solve().unwrap(), "p")
    }};
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::NoSensitivity && error.to_string().contains(words), "{error}");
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

nlp! {
    /// In the variables `x[j]/unit[j]`, with rows and the objective in units of their own.
    struct Random;
    param p: f64; param data: Vec<f64>; param unit: Vec<f64>; param curved: f64;
    var x[j in 0..4] in -unit[j]..=unit[j]*(1 + p/4) start 0.1*unit[j];
    let y[j] = x[j]/unit[j] for j in 0..4;
    min unit[4]*sum(curved*(y[j] - 2*data[j]*p)^2 + 2*(data[4 + j] + p/5)*y[j] for j in 0..4);
    s.t. unit[5]*y[0] <= unit[5]*(y[1] + p/3) <= unit[5]*(y[2] + 0.5);
         unit[6]*sum(data[8 + j]*y[j] + curved*y[j]^2/3 for j in 0..4) <= unit[6]*p;
         unit[7]*(y[3] + data[12]*p*y[0] + y[1]/2) == unit[7]*data[13]/4;
         // The same again, so that the active rows depend on each other.
         3*(y[3] + data[12]*p*y[0] + y[1]/2) == 3*data[13]/4;
}

#[test]
fn random_models_in_any_units_match_re_solves() {
    let (random, mut compared) = (&mut fastrand::Rng::with_seed(11), 0);
    for case in 0..CASES {
        let data: Vec<f64> = (0..14).map(|_| 2.0 * random.f64() - 1.0).collect();
        let unit: Vec<f64> = (0..8).map(|_| 10f64.powf(24.0 * random.f64() - 12.0)).collect();
        let model = |p: f64, unit: &[f64]| Random {
            p,
            data: data.clone(),
            unit: unit.to_vec(),
            curved: f64::from(case % 3 != 0),
        };
        let [down, middle, up] = [1.0 - 1e-5, 1.0, 1.0 + 1e-5].map(|p| {
            let solution = model(p, &[1.0; 8]).solve().unwrap();
            [solution.vars.x.clone(), vec![solution.objective()]].concat()
        });
        // Differences mean nothing across a kink.
        let is_smooth = (0..5).all(|k| (up[k] - 2.0 * middle[k] + down[k]).abs() < 1e-7);
        let expected: Vec<f64> = up.iter().zip(&down).map(|(up, down)| (up - down) / 2e-5).collect();
        for unit in [&[1.0; 8][..], &unit] {
            if let (Ok(solution), true) = (model(1.0, unit).solve(), is_smooth) {
                let rates = model(1.0, unit)
                    .sensitivity(&solution, "p")
                    .unwrap_or_else(|error| panic!("{case} {unit:?}: {error}"));
                let found = rates
                    .vars
                    .x
                    .iter()
                    .copied()
                    .chain([rates.objective()])
                    .zip(unit)
                    .map(|(rate, unit)| rate / unit);
                assert_close(&found.collect::<Vec<f64>>(), &expected, 1e-3);
                compared += 1;
            }
        }
    }
    assert!(compared > 19 * CASES / 10, "{compared}");
}

const CASES: usize = 150;

#[test]
fn odd_and_mixed_units_do_not_matter() {
    let tiny = rates! { param p = 2e9; var henries in 1e-13..=1e-7 start 1e-10; min (p*henries - 5)^2 };
    assert_close(&[tiny.unwrap().vars.henries * 4e18], &[-5.0], 1e-7);
    let mixed = rates! {
        param p = 0.02; var tonnes in 0..=5e11 start 1e9; var share in 0..=1 start 0.3; max tonnes/1e11 - 9*(share - 7*p)^2
    };
    let vars = mixed.unwrap().vars;
    assert_close(&[vars.tonnes, vars.share], &[0.0, 7.0], 1e-9);
}

#[test]
fn a_vertex_stays_put_while_the_objective_turns() {
    for k in 0..25 {
        let rates = rates! { param p = 1.0 + 0.037*f64::from(k); var a, b in 0..; max p*a + 1.9*b; s.t. a + 2.1*b <= 7; 2.9*a + 1.3*b <= 9 };
        let rates = rates.unwrap();
        assert_close(&[rates.vars.a, rates.vars.b, rates.objective()], &[0.0, 0.0, 9.8 / 4.79], 1e-9);
    }
}

#[test]
fn both_ends_of_a_chain_may_be_active() {
    let rates =
        rates! { param p = 3; var a, b, c; min (a - 2*p)^2 + (b - 1)^2 + 2*(c + 2)^2; s.t. a <= b <= c }
            .unwrap();
    assert_close(
        &[rates.vars.a, rates.vars.b, rates.vars.c, rates.objective()],
        &[0.5, 0.5, 0.5, 21.0],
        1e-9,
    );
}

#[test]
fn solutions_without_a_derivative_are_refused() {
    assert_refused(
        rates! { param p = 2; var x, y start 0.3; min x + 3*y; s.t. 0.1*x + 0.3*y >= p },
        "not unique",
    );
    assert_refused(
        rates! { param p = 2; var x, y start 0.3; min x^2 + y^2; s.t. x^2 + y^2 >= p },
        "not unique",
    );
    assert_refused(rates! { param p = 2; var x, y; min (x + 1e6*y - p)^2 }, "not unique");
    assert_refused(rates! { param p = 1e-9; var x; min (x/1e-9 - 1)^2; s.t. cap: x <= p }, "`cap`");
    assert_refused(rates! { param p = 1; var x; max x; s.t. x <= p; 2*x <= 2 }, "kink");
}

#[test]
fn an_infinite_slope_or_limit_elsewhere_is_no_obstacle() {
    let rates = rates! { param p = 2; param cap = f64::INFINITY; var x in ..=cap; var y in 0..=0; min (x - 3*p)^2 + y^1.5 };
    assert_close(&[rates.unwrap().vars.x], &[3.0], 1e-9);
}

#[test]
fn a_solution_for_other_data_is_refused() {
    let model = |p: f64, cap: f64| nlp! { param p; param cap; var x; var y in ..=cap; min p*x + x^2 - y };
    let solution = model(0.0, 0.0).solve().unwrap();
    for other in [model(1.0, 0.0), model(0.0, 1.0), model(0.0, -1.0)] {
        let error = Model::sensitivity(&other, &solution, "p").unwrap_err();
        assert!(
            error.kind() == ErrorKind::InvalidInput && error.to_string().contains("solve again"),
            "{error}"
        );
    }
}

#[test]
fn a_trajectory_that_decays_to_nothing_has_rates() {
    // The solution is proportional to `p`.
    let model = nlp! {
        param p = 2; param n: usize = 60; var x[n + 1], u[n];
        min sum(x[k + 1]^2 + u[k]^2 for k in 0..n);
        s.t. x[0] == p; x[k + 1] == 0.3*x[k] + u[k] for k in 0..n;
    };
    for options in [Options::default(), Options::paper()] {
        let solution = model.solve_with(options).unwrap();
        let halves: Vec<f64> = solution.vars.u.iter().map(|u| u / 2.0).collect();
        assert_close(&model.sensitivity(&solution, "p").unwrap().vars.u, &halves, 1e-6);
    }
}
