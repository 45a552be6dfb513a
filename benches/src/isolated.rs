//! One solver on one problem in a process of its own, so that its peak memory shows. It needs Linux's `/proc`.

use std::error::Error;
use std::process::{Command, Stdio};

use nlp_dsl::prelude::*;

use crate::contest::{ALL, Answer, DEFAULT_NEW, Entrant, checked};
use crate::families::{FAMILIES, SPARSE_FAMILIES};
use crate::timing::{median, seconds, shown};
use crate::{Outcome, collection, kkt};

/// A solve is repeated until it has taken this long in all, and the median counts.
const REPEAT_FOR_SECONDS: f64 = 0.5;
/// Two answers agree if their objectives do to this share of their size, or of 1.
const SAME_OBJECTIVE: f64 = 1e-5;

#[derive(Clone, Copy)]
pub struct Measured {
    pub seconds: f64,
    pub iterations: usize,
    /// How much the resident memory rose.
    pub megabytes: f64,
    /// To be minimised; NaN unless success was claimed at a feasible point.
    pub objective: f64,
}

impl Measured {
    pub fn is_as_good_as(&self, other: &Self) -> bool {
        self.objective - other.objective <= SAME_OBJECTIVE * other.objective.abs().max(1.0)
    }
}

/// Every solver gets one thread.
pub fn measure(entrant: Entrant, problem: &str) -> Result<Measured, Box<dyn Error>> {
    measure_on_threads(entrant, problem, 1)
}

/// Only ours uses more than one.
pub fn measure_on_threads(
    entrant: Entrant,
    problem: &str,
    threads: usize,
) -> Result<Measured, Box<dyn Error>> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["measure", entrant.name, problem]).envs(ONE_THREAD).stderr(Stdio::inherit());
    command.env("RAYON_NUM_THREADS", threads.to_string());
    match numbers(&command.output()?.stdout)?[..] {
        [seconds, iterations, megabytes, objective] => {
            Ok(Measured { seconds, iterations: iterations as usize, megabytes, objective })
        }
        _ => Err(format!("{} gave no result for {problem}", entrant.name).into()),
    }
}

/// Ours with its set-up. It is an error unless the answer meets the KKT conditions.
pub fn measure_ours(problem: &str) -> Result<Measured, Box<dyn Error>> {
    let ours = measure(DEFAULT_NEW, problem)?;
    if ours.objective.is_nan() { Err(format!("{problem} is not solved").into()) } else { Ok(ours) }
}

pub const ONE_THREAD: [(&str, &str); 3] =
    [("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1"), ("RAYON_NUM_THREADS", "1")];

pub fn numbers(output: &[u8]) -> Result<Vec<f64>, Box<dyn Error>> {
    Ok(str::from_utf8(output)?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?)
}

/// The other side of [`measure`].
pub fn measure_here(solver: &str, name: &str) -> Outcome {
    let (entrant, problem) = (entrant(solver)?, problems(name)?.swap_remove(0));
    let (before, mut answer) = (peak_megabytes()?, Answer::default());
    let (mut solve, mut claims) = ((entrant.prepare)(&*problem), false);
    let mut times = vec![seconds(|| claims = solve(&mut answer))];
    let megabytes = peak_megabytes()? - before;
    let repeats = (REPEAT_FOR_SECONDS / times[0]) as usize;
    times.extend((0..repeats).map(|_| seconds(|| claims &= solve(&mut answer))));
    let objective = checked(&*problem, &answer.x).filter(|_| claims).unwrap_or(f64::NAN);
    if entrant.name == DEFAULT_NEW.name && claims {
        let mut solver = Solver::new(&*problem, Options::default())?;
        kkt::assert_holds(&*problem, solver.run(&*problem)?, name);
    }
    println!("{} {} {megabytes} {objective}", median(times), answer.iterations);
    Ok(())
}

/// Solves over and over, for a profiler to watch.
pub fn repeat(solver: &str, problem: &str, times: usize) -> Outcome {
    let (entrant, problems, mut answer) = (entrant(solver)?, problems(problem)?, Answer::default());
    let time = seconds(|| {
        for problem in &problems {
            let mut solve = (entrant.prepare)(&**problem);
            (0..times).for_each(|_| _ = solve(&mut answer));
        }
    });
    println!("{} a round", shown(time / times as f64));
    Ok(())
}

fn entrant(name: &str) -> Result<Entrant, String> {
    ALL.into_iter().find(|entrant| entrant.name == name).ok_or(format!("no solver `{name}`"))
}

fn peak_megabytes() -> Result<f64, Box<dyn Error>> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM in /proc/self/status")?;
    Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? / 1e3)
}

/// `HS71`, `table1`, `hs`, or a family with its size, such as `chain:200`.
fn problems(name: &str) -> Result<Vec<Box<dyn Problem>>, Box<dyn Error>> {
    if let Some((family, size)) = name.split_once(':') {
        let (_, member) = FAMILIES
            .iter()
            .chain(&SPARSE_FAMILIES)
            .find(|(known, _)| *known == family)
            .ok_or(format!("no family `{family}`"))?;
        return Ok(vec![member(size.parse()?)]);
    }
    let cases = if name == "table1" { collection::table1::table1() } else { collection::all() };
    let chosen = cases
        .into_iter()
        .filter(|case| matches!(name, "table1" | "hs") || name == format!("HS{}", case.number));
    let chosen: Vec<_> = chosen.map(|case| case.model).collect();
    if chosen.is_empty() { Err(format!("no problem `{name}`").into()) } else { Ok(chosen) }
}
