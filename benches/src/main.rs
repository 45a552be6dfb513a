//! The benchmark: `cargo run --release --manifest-path benches/Cargo.toml -- [section ...]`.
//! `docs/performance.md` has its method and its current figures.

#[path = "../../tests/hock_schittkowski/collection.rs"]
mod collection;
mod contest;
mod families;
mod peers;
mod sections;
mod timing;

use std::process::ExitCode;

type Outcome = Result<(), Box<dyn std::error::Error>>;
type Section = (&'static str, fn() -> Outcome);

const SECTIONS: [Section; 7] = [
    ("small", sections::small::run),
    ("warm", sections::warm::run),
    ("batch", sections::batch::run),
    ("derivatives", sections::derivatives::run),
    ("large", sections::large::run),
    ("memory", sections::memory::run),
    ("build", sections::build::run),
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
        return sections::memory::repeat(solver, problem, times.parse()?);
    }
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = arguments.iter().find(|name| !names.contains(name)) {
        return Err(format!(
            "no section `{unknown}`; give some of {names:?}, or `repeat SOLVER PROBLEM TIMES`"
        )
        .into());
    }
    for (name, section) in SECTIONS {
        if arguments.is_empty() || arguments.contains(&name) {
            println!("\n## {name}\n");
            section()?;
        }
    }
    Ok(())
}
