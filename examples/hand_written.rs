//! A `Problem` without the macro, with first derivatives only: the largest box of a given surface.

use nlp_dsl::prelude::*;
use nlp_dsl::{Error, Point, Structure, check_derivatives};

struct Crate {
    surface: f64,
}

impl Problem for Crate {
    fn describe(&self, structure: &mut Structure) -> Result<(), Error> {
        let sides = [1.0, 2.0, 3.0].map(|start| structure.variable(0.0, f64::INFINITY, start));
        structure.constraint(self.surface, self.surface, sides);
        structure.maximize();
        Ok(())
    }

    fn values(&self, x: Point<'_>, constraints: &mut [f64]) -> f64 {
        constraints[0] = 2.0 * (x[0] * x[1] + x[1] * x[2] + x[0] * x[2]);
        x[0] * x[1] * x[2]
    }

    fn gradients(&self, x: Point<'_>, gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.copy_from_slice(&[x[1] * x[2], x[0] * x[2], x[0] * x[1]]);
        jacobian.copy_from_slice(&[x[1] + x[2], x[0] + x[2], x[0] + x[1]].map(|sum| 2.0 * sum));
    }
}

fn main() -> Result<(), Error> {
    let problem = Crate { surface: 24.0 };
    assert_eq!(check_derivatives(&problem, &[1.1, 2.3, 0.7])?, []);
    let mut solver = Solver::new(&problem, Options::default().log_to(std::io::stdout()))?;
    let report = solver.run(&problem)?;
    assert_eq!(report.status(), Status::Optimal);
    assert!(report.x().iter().all(|side| (side - 2.0).abs() < 1e-7), "it is a cube");
    Ok(())
}
