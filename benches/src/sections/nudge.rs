//! A warm re-solve of each sparse family after a parameter has changed by 1%.

use nlp_dsl::prelude::*;

use super::{print_header, print_row};
use crate::families::{mesh, network, trajectory};
use crate::timing::{seconds, shown};
use crate::{Outcome, kkt};

const VARIABLES: usize = 10_000;
/// The warm and the cold objective must agree to this share.
const SAME_OBJECTIVE: f64 = 1e-7;

pub fn run() -> Outcome {
    print_header(["family", "n", "cold", "iterations", "warm", "iterations", "ratio of times"]);
    compare("trajectory", trajectory(VARIABLES), |model| &mut model.pace)?;
    compare("mesh", mesh(VARIABLES), |model| &mut model.warmth)?;
    compare("network", network(VARIABLES / 4), |model| &mut model.demand)
}

fn compare<M: Problem>(name: &str, mut model: M, parameter: fn(&mut M) -> &mut f64) -> Outcome {
    let mut solver = Solver::new(&model, Options::default())?;
    solver.run(&model)?;
    *parameter(&mut model) *= 1.01;
    let (mut warm, mut cold) = (None, None);
    let warm_time = seconds(|| warm = Some(solver.run_warm(&model).cloned()));
    let cold_time = seconds(|| cold = Some(solver.run(&model).cloned()));
    let (warm, cold) = (warm.ok_or("no warm run")??, cold.ok_or("no cold run")??);
    let agree = (warm.objective() - cold.objective()).abs() <= SAME_OBJECTIVE * cold.objective().abs();
    if !(agree && [warm.status(), cold.status()] == [Status::Optimal; 2]) {
        return Err(format!("{name}: warm: {}; cold: {}", warm.message(), cold.message()).into());
    }
    kkt::assert_holds(&model, &warm, name);
    let cells = [(cold_time, &cold), (warm_time, &warm)]
        .map(|(time, report)| [shown(time), report.iterations().to_string()]);
    let ratio = format!("{:.1}x", cold_time / warm_time);
    print_row([name.to_owned(), cold.x().len().to_string()].into_iter().chain(cells.concat()).chain([ratio]));
    Ok(())
}
