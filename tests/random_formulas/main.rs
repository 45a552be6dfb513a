//! Writes seeded random models into a program, compiles it, and compares their values, gradients and Hessians
//! with an independent evaluation. `FUZZ_ROUNDS` makes the search longer, and `FUZZ_SEED` starts another.

mod arrays;
mod functions;
mod jet;
mod models;
mod scalars;

use jet::{Jet, N};

const POINT: [f64; N] = [0.7, -0.4, 1.2, 0.3, -0.9, 0.5];
const PARAMETER: f64 = 0.6;

/// As it is written, and what it comes to.
type Formula = (String, Jet);
type Array = (String, [Jet; 3]);

struct Generator {
    random: fastrand::Rng,
    /// Whether to keep to the forms that can become straight-line code.
    is_plain: bool,
    /// The `let`s in scope.
    named: Vec<Formula>,
    named_arrays: Vec<Array>,
    /// The Rust functions that the models call.
    functions: Vec<String>,
}

fn variable(j: usize) -> Jet {
    Jet::variable(j, POINT[j])
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |number| number.parse().unwrap())
}

#[test]
fn random_formulas_have_the_textbook_derivatives() {
    let (named, named_arrays, functions) = Default::default();
    let random = fastrand::Rng::with_seed(setting("FUZZ_SEED", 6));
    let mut generator = Generator { random, is_plain: true, named, named_arrays, functions };
    let checks: Vec<String> = (0..setting("FUZZ_ROUNDS", 40)).map(|round| generator.checks(round)).collect();
    let calls: String = (0..checks.len()).map(|round| format!("round{round}(); ")).collect();
    let program = format!(
        "#![allow(unused)]\n{}\n{}\n{}\nfn main() {{ {calls}}}",
        include_str!("check.rs"),
        generator.functions.join("\n"),
        checks.join("\n"),
    );
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/random_formulas.rs");
    std::fs::write(file, program).unwrap();
    trybuild::TestCases::new().pass(file);
}
