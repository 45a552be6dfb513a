//! A batch on one thread and on two.

use nlp_dsl::Batch;
use nlp_dsl::prelude::*;
use rayon::ThreadPoolBuilder;

use super::{print_header, print_row};
use crate::Outcome;
use crate::families::Controller;
use crate::timing::{interleaved, shown};

pub fn run() -> Outcome {
    let cases: Vec<f64> = (0..500).map(|k| -1.5 + 3.0 * f64::from(k) / 500.0).collect();
    let pools =
        [ThreadPoolBuilder::new().num_threads(1).build()?, ThreadPoolBuilder::new().num_threads(2).build()?];
    let mut answers = [Vec::new(), Vec::new()];
    let tasks = pools.iter().zip(&mut answers).map(|(pool, answers)| {
        let cases = &cases;
        move || {
            *answers = pool.install(|| {
                Batch::new(Options::default())
                    .solve(cases, |&position| Controller { position, ..Controller::new(10) })
            })
        }
    });
    let times = interleaved(&mut tasks.collect::<Vec<_>>());
    for (one, two) in answers[0].iter().zip(&answers[1]) {
        if one.clone()?.report() != two.clone()?.report() {
            return Err("the results depend on the number of threads".into());
        }
    }
    print_header(["cases", "one thread", "two threads", "ratio"]);
    print_row([
        cases.len().to_string(),
        shown(times[0]),
        shown(times[1]),
        format!("{:.2}x", times[0] / times[1]),
    ]);
    Ok(())
}
