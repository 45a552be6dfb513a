//! The derivative checker, on planted faults.

use std::cell::Cell;

use nlp_dsl::prelude::*;
use nlp_dsl::{Error, Hessian, Point, Structure, check_derivatives};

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

/// A constraint, a variable and a second variable.
type Place = (Option<usize>, usize, Option<usize>);

/// Minimises the sum of `exp(x[j])`, with `x[i] * sin(x[i + 1])` as constraints. Some derivatives are 1% off.
struct Chain {
    length: usize,
    is_wrong: fn(Place) -> bool,
    evaluations: Cell<usize>,
}

impl Chain {
    fn check(length: usize, is_wrong: fn(Place) -> bool) -> (Vec<Place>, usize) {
        let chain = Self { length, is_wrong, evaluations: Cell::new(0) };
        let x: Vec<f64> =
            (0..length).map(|j| if j % 97 == 5 { 2.0 } else { 1.0 + 0.4 * (j as f64).sin() }).collect();
        let found = check_derivatives(&chain, &x).unwrap();
        assert!(found.iter().all(|found| (found.given / found.estimated - 1.0).abs() < 0.011), "{found:?}");
        let places = found.iter().map(|found| (found.constraint, found.variable, found.second_variable));
        (places.collect(), chain.evaluations.get())
    }

    fn factor(&self, place: Place) -> f64 {
        if (self.is_wrong)(place) { 1.01 } else { 1.0 }
    }
}

impl Problem for Chain {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        (0..self.length).for_each(|_| _ = structure.variable(0.0, 2.0, 1.0));
        (1..self.length).for_each(|j| structure.constraint(0.0, 1.0, [j - 1, j]));
        structure.provide_hessian();
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        self.evaluations.update(|count| count + 1);
        assert!(x.iter().all(|x| (0.0..=2.0).contains(x)));
        constraints.iter_mut().enumerate().for_each(|(i, value)| *value = x[i] * x[i + 1].sin());
        x.iter().map(|x| x.exp()).sum()
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        self.evaluations.update(|count| count + 1);
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(j, slope)| *slope = x[j].exp() * self.factor((None, j, None)));
        for (i, slopes) in jacobian.chunks_mut(2).enumerate() {
            slopes[0] = x[i + 1].sin() * self.factor((Some(i), i, None));
            slopes[1] = x[i] * x[i + 1].cos();
        }
    }

    fn hessian(&self, x: Point<'_>, objective_weight: f64, weights: &[f64], out: &mut Hessian<'_>) {
        self.evaluations.update(|count| count + 1);
        (0..self.length)
            .for_each(|j| out.add(j, j, objective_weight * x[j].exp() * self.factor((None, j, Some(j)))));
        for (i, weight) in weights.iter().enumerate() {
            out.add(i, i + 1, weight * x[i + 1].cos() * self.factor((Some(i), i, Some(i + 1))));
            out.add(i + 1, i + 1, -weight * x[i] * x[i + 1].sin());
        }
    }
}

#[test]
fn right_derivatives_take_a_few_evaluations_at_any_size() {
    for length in [1, 2, 300, 100_000] {
        let (found, evaluations) = Chain::check(length, |_| false);
        assert!(found.is_empty() && evaluations < 100, "{length}: {found:?} after {evaluations}");
    }
}

#[test]
fn single_faults_are_found_among_thousands_of_entries() {
    const FAULTS: [Place; 3] = [(Some(7), 7, None), (None, 4321, Some(4321)), (Some(999), 999, Some(1000))];
    let (found, evaluations) = Chain::check(5000, |place| FAULTS.contains(&place));
    // A wrong slope also disagrees with the second derivatives that follow from it.
    let is_planted = |place: &Place| FAULTS.contains(place) || place.0 == Some(7);
    assert!(FAULTS.iter().all(|fault| found.contains(fault)) && found.iter().all(is_planted), "{found:?}");
    assert!(evaluations < 2500, "{evaluations}");
    let (found, _) = Chain::check(30_000, |place| place == (None, 12_345, None));
    assert_eq!(found, [(None, 12_345, None), (None, 12_345, Some(12_345))]);
}

#[test]
fn a_fault_in_every_member_is_listed_whole_only_in_a_small_problem() {
    let is_wrong = |place: Place| place.0.is_none() && place.2.is_some();
    assert_eq!(Chain::check(60, is_wrong).0.len(), 60);
    assert_eq!(Chain::check(4001, is_wrong).0.len(), 20);
}

#[test]
fn steep_and_badly_scaled_functions_pass() {
    let model = nlp! {
        var x, y, z;
        min sin(100*x) + 1e12*y^2;
        s.t. 1e-9*exp(z/1e7)*y == 0; x^2 - 1e6 + y == 0; 1e6*x + 1e-3*y*z == 0;
    };
    assert_eq!(check_derivatives(&model, &[1000.0, 1.3e-6, 2e7]).unwrap(), []);
}

#[test]
fn a_function_of_a_long_sum_fills_nothing() {
    let model = nlp! { param n: usize = 20_000; var x[n]; min ln(sum(exp(x[i]) for i in 0..n)) };
    let x: Vec<f64> = (0..20_000).map(|j| 2.0 + f64::from(j).sin()).collect();
    let memory = allocation_counter::measure(|| assert_eq!(check_derivatives(&model, &x).unwrap(), []));
    assert!(memory.bytes_max < 30_000_000, "{memory:?}");
}
