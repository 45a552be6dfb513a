//! The controller in a closed loop: a warm re-solve against a cold one at every step.

use nlp_dsl::prelude::*;

use super::{print_header, print_row};
use crate::Outcome;
use crate::families::Controller;
use crate::timing::{median, seconds, shown};

/// The plant is sampled at 50 Hz for 4 s, while it comes to rest against a random disturbance.
const SAMPLES: usize = 200;
const PERIOD: f64 = 0.02;
const REPEATS: usize = 5;

pub fn run() -> Outcome {
    print_header([
        "horizon",
        "cold median",
        "warm median",
        "ratio",
        "cold worst",
        "warm worst",
        "ratio",
        "least ratio at one sample",
    ]);
    for steps in [20, 50, 400] {
        let loops = (0..REPEATS).map(|_| closed_loop(steps)).collect::<Result<Vec<_>, _>>()?;
        // The first sample has nothing to start warm from.
        let [cold, warm] = [0, 1].map(|kind| {
            (1..SAMPLES)
                .map(|k| median(loops.iter().map(|times| times[k][kind]).collect()))
                .collect::<Vec<_>>()
        });
        let worst = |times: &[f64]| times.iter().copied().fold(0.0, f64::max);
        let least = cold.iter().zip(&warm).map(|(cold, warm)| cold / warm).fold(f64::INFINITY, f64::min);
        let pairs = [(median(cold.clone()), median(warm.clone())), (worst(&cold), worst(&warm))];
        let cells = pairs
            .into_iter()
            .flat_map(|(cold, warm)| [shown(cold), shown(warm), format!("{:.1}x", cold / warm)]);
        print_row([steps.to_string()].into_iter().chain(cells).chain([format!("{least:.1}x")]));
    }
    Ok(())
}

/// The cold and the warm time at each sample.
fn closed_loop(steps: usize) -> Result<Vec<[f64; 2]>, Box<dyn std::error::Error>> {
    let mut model = Controller::new(steps);
    let (mut cold, mut warm) =
        (Solver::new(&model, Options::default())?, Solver::new(&model, Options::default())?);
    let mut random = fastrand::Rng::with_seed(2);
    let mut times = Vec::new();
    for sample in 0..SAMPLES {
        let (mut cold_report, mut warm_report) = (None, None);
        let (cold, warm) = (&mut cold, &mut warm);
        times.push([
            seconds(|| cold_report = cold.run(&model).ok()),
            seconds(|| warm_report = warm.run_warm(&model).ok()),
        ]);
        let is_optimal = |report: &&Report| report.status() == Status::Optimal;
        let (cold, warm) = cold_report
            .filter(is_optimal)
            .zip(warm_report.filter(is_optimal))
            .ok_or(format!("sample {sample} is not solved"))?;
        if cold.x().iter().zip(warm.x()).any(|(a, b)| (a - b).abs() > 1e-6) {
            return Err(format!("the warm and the cold answer differ at sample {sample}").into());
        }
        let force = model.solution(warm)?.vars.u[0] + 0.2 * (random.f64() - 0.5);
        let acceleration = (1.0 - model.position.powi(2)) * model.speed - model.position + force;
        model.speed = (model.speed + PERIOD * acceleration).max(-0.9);
        model.position += PERIOD * model.speed;
    }
    Ok(times)
}
