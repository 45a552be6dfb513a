//! The benchmark: `cargo run --release --manifest-path benches/Cargo.toml -- [section ...]`.
//! `docs/performance.md` has its method and its current figures.

#[path = "../../tests/hock_schittkowski/collection.rs"]
mod collection;
mod contest;
mod controllers;
mod families;
mod isolated;
#[path = "../../tests/common/kkt.rs"]
mod kkt;
mod peers;
mod plants;
mod sections;
mod timing;

use std::process::ExitCode;

type Outcome = Result<(), Box<dyn std::error::Error>>;
type Section = (&'static str, fn() -> Outcome);

const SECTIONS: &[Section] = &[
    ("small", sections::small::run),
    ("warm", sections::warm::run),
    ("batch", sections::batch::run),
    ("derivatives", sections::derivatives::run),
    ("language", sections::language::run),
    ("medium", sections::medium::run),
    ("sparse", sections::sparse::run),
    ("scaling", sections::scaling::run),
    ("threads", sections::threads::run),
    ("nudge", sections::nudge::run),
    ("build", sections::build::run),
    ("first-build", sections::build::first),
];

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &[&str]) -> Outcome {
    if let ["repeat", solver, problem, times] = arguments {
        return isolated::repeat(solver, problem, times.parse()?);
    }
    if let ["measure", solver, problem] = arguments {
        return isolated::measure_here(solver, problem);
    }
    let names = Vec::from_iter(SECTIONS.iter().map(|&(name, _)| name));
    if let Some(unknown) = arguments.iter().find(|name| !names.contains(name)) {
        return Err(format!(
            "no section `{unknown}`; give some of {names:?}, or `repeat SOLVER PROBLEM TIMES`"
        )
        .into());
    }
    for &(name, section) in SECTIONS {
        if arguments.is_empty() || arguments.contains(&name) {
            println!("\n## {name}\n");
            section()?;
        }
    }
    Ok(())
}
