// The start of the generated program. It compares the objective and each row with a flattened `Jet`.

use std::collections::HashMap;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::nalgebra::{Matrix3, Vector3};
use nlp_dsl::prelude::*;
use nlp_dsl::special::{logistic, softplus};

const MATRIX: [[f64; 3]; 3] = [[0.5, 0.0, -1.0], [0.0, 0.0, 0.25], [1.0, 0.75, 0.0]];

struct Site {
    size: f64,
    pipes: Vec<(usize, f64)>,
    price: HashMap<String, f64>,
}

fn site() -> Site {
    Site { size: 1.5, pipes: vec![(4, 2.0), (1, -0.5)], price: [("tea".to_owned(), 0.75)].into() }
}

impl Site {
    fn twice(&self) -> f64 {
        2.0 * self.size
    }

    fn drag<T: Real>(&self, a: T, b: T) -> T {
        a * b * self.size
    }
}

fn cubed<T: Real>(x: T) -> T {
    let at = x.value();
    x.chain(at.powi(3), 3.0 * at * at, 6.0 * at)
}

fn log_sum_exp<T: Real>(x: &[T]) -> T {
    x.iter().map(|x| x.exp()).sum::<T>().ln()
}

fn cross<T: Real>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    Vector3::from(a).cross(&Vector3::from(b)).into()
}

fn check(model: &dyn Problem, text: &str, x: &[f64], expected: &[&[f64]]) {
    let mut evaluator = Evaluator::new(model).unwrap();
    let (n, shapes) = (x.len(), evaluator.rows());
    assert_eq!(1 + shapes.len(), expected.len(), "{text}");
    let mut rows = vec![0.0; shapes.len()];
    let mut found = vec![vec![0.0; expected[0].len()]; expected.len()];
    found[0][0] = evaluator.values(model, x, &mut rows);
    let (objective, constraints) = found.split_first_mut().unwrap();
    evaluator.gradients(model, x, &mut objective[1..=n], |i, j, slope| constraints[i][1 + j] += slope);
    for (k, found) in found.iter_mut().enumerate() {
        if k > 0 {
            found[0] = rows[k - 1] - shapes[k - 1].limits.end();
        }
        let weights: Vec<f64> = (0..rows.len()).map(|i| f64::from(i + 1 == k)).collect();
        for &(i, j, value) in evaluator.hessian(model, x, f64::from(k == 0), &weights).unwrap() {
            found[1 + n + i * (i + 1) / 2 + j] += value;
        }
        let size = expected[k].iter().fold(1f64, |most, value| most.max(value.abs()));
        let agrees = found.iter().zip(expected[k]).all(|(a, b)| (a - b).abs() <= 1e-10 * size);
        assert!(agrees, "function {k} of {text}\n{found:?} is not\n{:?}", expected[k]);
    }
}
