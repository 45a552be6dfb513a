//! Draws a run into the temporary folder: `cargo run --features plot --example pictures`.

use nlp_dsl::Trace;
use nlp_dsl::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = nlp! {
        var x start -1.2;
        var y start 1;
        min (1 - x)^2 + 10*(y - x^2)^2;
        s.t. x^2 + y^2 <= 1;
    };
    let trace = Trace::record(&model, Options::default())?;
    assert_eq!(trace.report().status(), Status::Optimal);
    for (name, svg) in [("path.svg", trace.path_svg(&model)?), ("convergence.svg", trace.convergence_svg()?)]
    {
        let file = std::env::temp_dir().join(name);
        std::fs::write(&file, svg)?;
        println!("{}", file.display());
    }
    Ok(())
}
