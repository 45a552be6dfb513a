//! Seeded properties of the default solver.

use nlp_dsl::prelude::*;

use crate::{assert_close, kkt};

nlp! {
    /// The point nearest to `goal` within balls, with each variable and row in units of its own.
    struct Balls;
    param goal: Vec<f64>;
    param centres: Vec<Vec<f64>>;
    param radii: Vec<f64>;
    param order: Vec<usize>;
    param units: Vec<f64>;
    let n: usize = goal.len();
    var x[j in 0..n] start 3/units[j];
    min units[n]*sum((units[j]*x[j] - goal[j])^2 for j in 0..n);
    s.t. units[k]*sum((units[j]*x[j] - centres[order[k]][j])^2 for j in 0..n) <= units[k]*radii[order[k]] for k in 0..order.len();
}

#[test]
fn a_planted_solution_survives_rescaling_permuting_and_duplicating() {
    let mut random = fastrand::Rng::with_seed(4);
    for round in 0..120 {
        let (n, m) = (2 + round % 19, 1 + round % 5);
        let mut point = || (0..n).map(|_| 2.0 * random.f64_inclusive() - 1.0).collect::<Vec<_>>();
        let (planted, centres): (_, Vec<_>) = (point(), (0..m).map(|_| point()).collect());
        // The even balls touch the solution, with the multiplier 1; the odd ones hold it inside.
        let radius =
            |i: usize| (0..n).map(|j| (planted[j] - centres[i][j]).powi(2)).sum::<f64>() + (i % 2) as f64;
        let goal = (0..n).map(|j| {
            planted[j] + centres.iter().step_by(2).map(|centre| planted[j] - centre[j]).sum::<f64>()
        });
        let mut model = Balls::new(
            goal.collect(),
            centres.clone(),
            (0..m).map(radius).collect(),
            (0..m).collect(),
            vec![1.0; 32],
        );
        let solution = model.solve().unwrap();
        assert_close(&solution.vars.x, &planted, 1e-6);
        kkt::assert_holds(&model, solution.report(), "planted");

        model.order.extend(0..m);
        random.shuffle(&mut model.order);
        model.units.fill_with(|| 10f64.powi(random.i32(-3..=3)));
        let x = model.solve().unwrap().vars.x;
        assert_close(
            &x.iter().zip(&model.units).map(|(x, unit)| x * unit).collect::<Vec<_>>(),
            &planted,
            1e-6,
        );
    }
}
