//! A planar arm of three links follows a line, with its joints as near to rest as they can be.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

const LENGTHS: [f64; 3] = [1.0, 0.8, 0.5];

nlp! {
    struct Arm;
    param goal: [f64; 2];
    var joint[3] in -2.5..=2.5 start 0.4;
    let heading[k] = sum(joint[j] for j in 0..=k) for k in 0..3;
    min sum(joint[k]^2 for k in 0..3);
    s.t. sum(LENGTHS[k]*cos(heading[k]) for k in 0..3) == goal[0];
         sum(LENGTHS[k]*sin(heading[k]) for k in 0..3) == goal[1];
}

fn main() -> Result<(), Error> {
    let mut arm = Arm::new([1.8, 0.5]);
    let mut solver = Solver::new(&arm, Options::default())?;
    for step in 0..10 {
        arm.goal[0] = 1.8 - 0.1 * f64::from(step);
        let joints = arm.solution(solver.run_warm(&arm)?)?.vars.joint;
        println!("goal {:.2?}: joints {joints:.4?}", arm.goal);
        let (mut heading, mut x, mut y) = (0.0, 0.0, 0.0);
        for (joint, length) in joints.iter().zip(LENGTHS) {
            heading += joint;
            (x, y) = (x + length * heading.cos(), y + length * heading.sin());
        }
        assert!((x - arm.goal[0]).hypot(y - arm.goal[1]) < 1e-9);
    }
    Ok(())
}
