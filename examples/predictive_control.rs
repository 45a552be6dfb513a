//! Model-predictive control of an inverted pendulum. Each re-solve is warm and allocates nothing.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

const STEPS: usize = 15;
const DT: f64 = 0.1;

nlp! {
    struct Controller;
    param angle;
    param rate;
    var torque[STEPS] in -6..=6;
    var a[STEPS + 1], r[STEPS + 1];
    min sum(10*a[k + 1]^2 + r[k + 1]^2 + 0.01*torque[k]^2 for k in 0..STEPS);
    s.t. a[0] == angle;
         r[0] == rate;
         r[k + 1] == r[k] + DT*(9.81*sin(a[k]) + torque[k]) for k in 0..STEPS;
         a[k + 1] == a[k] + DT*r[k + 1] for k in 0..STEPS;
}

fn main() -> Result<(), Error> {
    let mut plant = Controller::new(0.5, 0.0);
    let mut solver = Solver::new(&plant, Options::default())?;
    for step in 0..40 {
        let report = solver.run_warm(&plant)?;
        assert_eq!(report.status(), Status::Optimal);
        let torque = report.x()[0];
        println!("{:4.1} s  angle {:8.5}  torque {torque:8.4}", f64::from(step) * DT, plant.angle);
        plant.rate += DT * (9.81 * plant.angle.sin() + torque);
        plant.angle += DT * plant.rate;
    }
    assert!(plant.angle.abs() < 1e-3, "the pendulum stands upright");
    Ok(())
}
