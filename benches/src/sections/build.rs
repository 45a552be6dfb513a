//! How long a user's release builds take, in a scratch crate.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use super::{print_header, print_row};
use crate::Outcome;
use crate::timing::{median, shown};

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

const SMALL_MODEL: &str =
    "use nlp_dsl::prelude::*; fn main() { println!(\"{}\", nlp! { min (x - 1)^2 }.solve().unwrap()); }";

/// A new crate that depends on the checkout at `project`.
fn scratch(project: &Path, has_default_features: bool) -> Result<PathBuf, Box<dyn Error>> {
    let scratch = Path::new(PROJECT).join("benches/target/build-times");
    if scratch.exists() {
        std::fs::remove_dir_all(&scratch)?;
    }
    std::fs::create_dir_all(scratch.join("src"))?;
    let dependency = format!("nlp-dsl = {{ path = {project:?}, default-features = {has_default_features} }}");
    let manifest = format!(
        "[package]\nname = \"scratch\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n[workspace]\n"
    );
    std::fs::write(scratch.join("Cargo.toml"), manifest)?;
    std::fs::copy(project.join("Cargo.lock"), scratch.join("Cargo.lock"))?;
    Ok(scratch)
}

/// A user's first build, also against the checkout that `BASELINE` names.
pub fn first() -> Outcome {
    let baseline = std::env::var_os("BASELINE").map(std::fs::canonicalize).transpose()?;
    let baseline = baseline.map(|path| build(&scratch(&path, true)?, SMALL_MODEL)).transpose()?;
    print_header(["first release build", "time", "against the baseline's default features"]);
    for (name, has_default_features) in [("default features", true), ("no default features", false)] {
        let time = build(&scratch(Path::new(PROJECT), has_default_features)?, SMALL_MODEL)?;
        let ratio =
            baseline.map_or("-".to_owned(), |other| format!("{:.2}x of {}", time / other, shown(other)));
        print_row([name.to_owned(), shown(time), ratio]);
    }
    Ok(())
}

pub fn run() -> Outcome {
    let scratch = scratch(Path::new(PROJECT), true)?;
    let build = |source: String| build(&scratch, &source);

    let dependencies = build("fn main() {}".to_owned())?;
    let collection = format!("{PROJECT}/tests/hock_schittkowski/collection.rs");
    let models = build(format!(
        "#[path = {collection:?}] mod collection; use nlp_dsl::prelude::*;
        fn main() {{ for case in collection::all() {{
            let mut solver = Solver::new(&*case.model, Options::default()).unwrap();
            println!(\"{{}} {{}} {{}}\", case.number, case.optimum, solver.run(&*case.model).unwrap());
        }} }}"
    ))?;
    let (mut edits, mut plain_edits) = (Vec::new(), Vec::new());
    for k in 0..5 {
        let model =
            format!("nlp! {{ min (x - {k})^2 + (y - 1)^2; s.t. x - 2*y + 1 == 0; x^2/4 + y^2 <= 1; }}");
        edits.push(build(format!(
            "use nlp_dsl::prelude::*; fn main() {{ println!(\"{{}}\", {model}.solve().unwrap()); }}"
        ))?);
        plain_edits.push(build(format!(
            "fn main() {{ println!(\"{{:?}} {k}\", std::env::args().collect::<Vec<_>>()); }}"
        ))?);
    }
    let (edit, plain_edit) = (median(edits), median(plain_edits));
    print_header(["release build", "time", "against", "time", "ratio"]);
    for (name, time, other, other_time) in [
        ("103 models in one crate", models, "nlp-dsl and its dependencies", dependencies),
        ("editing one small model", edit, "editing a one-line program", plain_edit),
    ] {
        print_row([
            name.to_owned(),
            shown(time),
            other.to_owned(),
            shown(other_time),
            format!("{:.2}x", time / other_time),
        ]);
    }
    Ok(())
}

fn build(scratch: &Path, source: &str) -> Result<f64, Box<dyn Error>> {
    std::fs::write(scratch.join("src/main.rs"), source)?;
    let start = Instant::now();
    let status = Command::new(env!("CARGO"))
        .args(["build", "--release", "--quiet", "--target-dir", "target"])
        .current_dir(scratch)
        .status()?;
    if status.success() {
        Ok(start.elapsed().as_secs_f64())
    } else {
        Err("the scratch crate does not build".into())
    }
}
