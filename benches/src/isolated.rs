//! Peak memory, each solve in a process of its own. It needs Linux's `/proc`.

use std::error::Error;
use std::process::Command;

use nlp_dsl::Problem;

use super::{print_header, print_row};
use crate::contest::{ALL, DEFAULT, IPOPT, NLOPT};
use crate::families::FAMILIES;
use crate::{Outcome, collection};

pub fn run() -> Outcome {
    println!("How much the resident memory rises, and in brackets each peer's as a multiple of ours.\n");
    print_header(["problem", DEFAULT.name, NLOPT.name, IPOPT.name]);
    for problem in ["controller:200", "controller:500", "controller:1000", "portfolio:200", "portfolio:500"] {
        let ours = megabytes(DEFAULT.name, problem)?;
        let mut cells = vec![problem.to_owned(), format!("{ours:.1} MB")];
        for peer in [NLOPT, IPOPT] {
            let theirs = megabytes(peer.name, problem)?;
            cells.push(format!("{theirs:.1} MB ({:.1}x)", theirs / ours));
        }
        print_row(cells);
    }
    Ok(())
}

fn megabytes(solver: &str, problem: &str) -> Result<f64, Box<dyn Error>> {
    let output = Command::new(std::env::current_exe()?).args(["repeat", solver, problem, "1"]).output()?;
    let text = String::from_utf8(output.stdout)?;
    let figure =
        text.split_whitespace().next().ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
    Ok(figure.parse()?)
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
        let (_, member) =
            FAMILIES.iter().find(|(known, _)| *known == family).ok_or(format!("no family `{family}`"))?;
        return Ok(vec![member(size.parse()?)]);
    }
    let cases = if name == "table1" { collection::table1::table1() } else { collection::all() };
    let chosen = cases
        .into_iter()
        .filter(|case| matches!(name, "table1" | "hs") || name == format!("HS{}", case.number));
    let chosen: Vec<_> = chosen.map(|case| case.model).collect();
    if chosen.is_empty() { Err(format!("no problem `{name}`").into()) } else { Ok(chosen) }
}

/// Solves over and over, for a profiler to watch, and prints the rise in memory.
pub fn repeat(solver: &str, problem: &str, times: usize) -> Outcome {
    let entrant = ALL.iter().find(|entrant| entrant.name == solver).ok_or(format!("no solver `{solver}`"))?;
    let (problems, mut x) = (problems(problem)?, Vec::new());
    let before = peak_megabytes()?;
    let seconds = crate::timing::seconds(|| {
        for problem in &problems {
            let mut solve = (entrant.prepare)(&**problem);
            (0..times).for_each(|_| _ = solve(&mut x));
        }
    });
    println!(
        "{:.3} MB, {} a round",
        peak_megabytes()? - before,
        crate::timing::shown(seconds / times as f64)
    );
    Ok(())
}
