// The start of the generated program. It compares the objective and each row with a flattened `Jet`.

use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

fn check(model: &dyn Problem, text: &str, x: &[f64], expected: &[&[f64]]) {
    let mut evaluator = Evaluator::new(model).unwrap();
    let (n, shapes) = (x.len(), evaluator.rows());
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
