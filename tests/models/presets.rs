//! The paper's presets, which have engines of their own for few variables.

use std::ops::ControlFlow;

use nlp_dsl::prelude::*;
use nlp_dsl::{Curvature, Error, Point, Structure};

use crate::assert_close;

/// The point of a ball and a box that is nearest to a target, in the fourth power. It gives no second derivatives.
struct Nearest {
    target: Vec<f64>,
}

impl Problem for Nearest {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        let variables: Vec<_> = self.target.iter().map(|_| structure.variable(-0.5, 0.8, 1.0)).collect();
        structure.constraint(f64::NEG_INFINITY, 1.0, variables);
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        constraints[0] = x.iter().map(|x| x * x).sum();
        x.iter().zip(&self.target).map(|(x, target)| (x - target).powi(4)).sum()
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        for (j, target) in self.target.iter().enumerate() {
            (gradient[j], jacobian[j]) = (4.0 * (x[j] - target).powi(3), 2.0 * x[j]);
        }
    }
}

#[test]
fn their_own_engines_take_the_same_steps_but_for_rounding() {
    let mut random = fastrand::Rng::with_seed(3);
    for n in (1..=12).cycle().take(48) {
        let problem = Nearest { target: (0..n).map(|_| 4.0 * random.f64() - 2.0).collect() };
        for preset in [Options::paper(), Options::table1()] {
            // Both mean BFGS here, but only the general engine serves the second.
            let [own, general] = [Curvature::Bfgs, Curvature::Automatic].map(|curvature| {
                let mut solver = Solver::new(&problem, preset.clone().curvature(curvature)).unwrap();
                let mut path = Vec::new();
                let report = solver.run_observed(&problem, |it| {
                    path.extend([it.objective, it.violation, it.ceiling, it.residual, it.step_length]);
                    ControlFlow::Continue(())
                });
                assert_eq!(report.unwrap().status(), Status::Optimal);
                path
            });
            assert_close(&own, &general, 1e-8);
        }
    }
}
