//! Controllers in a closed loop: a warm re-solve against a cold one at every sample.

use std::error::Error;

use nlp_dsl::prelude::*;

use super::{print_header, print_row};
use crate::Outcome;
use crate::families::Controller;
use crate::plants::{Cart, Plant, Robot};
use crate::timing::{median, seconds, shown};

const SAMPLES: usize = 200;
const REPEATS: usize = 5;

pub fn run() -> Outcome {
    print_header([
        "controller",
        "warm median",
        "against cold",
        "against a new solver",
        "warm worst",
        "against the worst cold",
    ]);
    for steps in [20, 400] {
        measure(&format!("oscillator, {} variables", 3 * steps + 2), || Controller::new(steps))?;
    }
    measure("cart, 1202 variables", || Cart::new(400))?;
    measure("robot, 1253 variables", || Robot::new(250))
}

fn measure<P: Plant>(name: &str, plant: impl Fn() -> P) -> Outcome {
    let loops = (0..REPEATS).map(|_| closed_loop(plant())).collect::<Result<Vec<_>, _>>()?;
    // The first sample has nothing to start warm from.
    let [warm, cold, new] = [0, 1, 2].map(|kind| {
        Vec::from_iter((1..SAMPLES).map(|k| median(loops.iter().map(|times| times[k][kind]).collect())))
    });
    let [worst, worst_cold] = [&warm, &cold].map(|times| times.iter().copied().fold(0.0, f64::max));
    let [warm, cold, new] = [warm, cold, new].map(median);
    let [cold, new, worst_cold] =
        [cold / warm, new / warm, worst_cold / worst].map(|ratio| format!("{ratio:.1}x"));
    print_row([name.to_owned(), shown(warm), cold, new, shown(worst), worst_cold]);
    Ok(())
}

/// At each sample, the time of a warm run, of a cold one in a solver that is set up, and of one in a new solver.
fn closed_loop(mut plant: impl Plant) -> Result<Vec<[f64; 3]>, Box<dyn Error>> {
    let new_solver = |plant: &dyn Problem| Solver::new(plant, Options::default());
    let (mut cold, mut warm) = (new_solver(&plant)?, new_solver(&plant)?);
    let (mut random, mut times) = (fastrand::Rng::with_seed(2), Vec::new());
    for sample in 0..SAMPLES {
        let (mut cold_report, mut warm_report, mut new_status) = (None, None, None);
        let (cold, warm) = (&mut cold, &mut warm);
        times.push([
            seconds(|| warm_report = warm.run_warm(&plant).ok()),
            seconds(|| cold_report = cold.run(&plant).ok()),
            seconds(|| {
                new_status = new_solver(&plant).and_then(|mut new| Ok(new.run(&plant)?.status())).ok()
            }),
        ]);
        let (cold, warm) = cold_report
            .zip(warm_report)
            .filter(|(cold, warm)| {
                [Some(cold.status()), Some(warm.status()), new_status] == [Some(Status::Optimal); 3]
            })
            .ok_or(format!("sample {sample} is not solved"))?;
        if cold.x().iter().zip(warm.x()).any(|(a, b)| (a - b).abs() > 1e-6) {
            return Err(format!("the warm and the cold answer differ at sample {sample}").into());
        }
        plant.advance(warm.x(), &mut random);
    }
    Ok(times)
}
