//! The KKT conditions from a report's shadow prices, in the user's units and without the solver's tests.

use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

pub fn assert_holds(problem: &dyn Problem, report: &Report, name: &str) {
    let (mut evaluator, x) = (Evaluator::new(problem).unwrap(), report.x());
    let (rows, sign) = (evaluator.rows(), if evaluator.maximizes() { -1.0 } else { 1.0 });
    let (mut values, mut gradient, mut pull) =
        (vec![0.0; rows.len()], vec![0.0; x.len()], report.bound_duals().to_vec());
    let objective = evaluator.values(problem, x, &mut values);
    evaluator.gradients(problem, x, &mut gradient, |i, j, slope| pull[j] += report.duals()[i] * slope);
    let steepest = gradient.iter().fold(1f64, |most, slope| most.max(slope.abs()));
    assert!(
        gradient.iter().zip(&pull).all(|(a, b)| (a - b).abs() <= 1e-5 * steepest),
        "{name}: not stationary"
    );
    let rows = rows.into_iter().map(|row| row.limits).zip(&values).zip(report.duals());
    for ((limits, value), price) in
        rows.chain(evaluator.bounds().into_iter().zip(x).zip(report.bound_duals()))
    {
        assert!((limits.start() - 1e-6..=limits.end() + 1e-6).contains(value), "{name}: not feasible");
        let limit = if sign * price > 0.0 { limits.start() } else { limits.end() };
        assert!(
            *price == 0.0 || (price * (value - limit)).abs() <= 1e-3 * objective.abs().max(1.0),
            "{name}: not complementary"
        );
    }
}
