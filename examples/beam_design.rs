//! The lightest cantilever that bears a load, in SI units and without any scaling by hand.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

nlp! {
    struct Beam;
    param load = 5e3;
    param length = 2;
    var width, height in 0.001..=1 start 0.1;
    min 7850*length*width*height;
    s.t. stress: 6*load*length/(width*height^2) <= 250e6;
         sag: 4*load*length^3/(210e9*width*height^3) <= 0.05;
         slenderness: height <= 4*width;
}

fn main() -> Result<(), Error> {
    let beam = Beam::new();
    let design = beam.solve()?;
    let by_load = beam.sensitivity(&design, "load")?;
    println!("{beam}\n\n{design}\n\nOne more kN costs {:.2} kg.", 1e3 * by_load.objective());
    // Stress and slenderness bind, so height^3 = 24 load length / stress, and mass grows as load^(2/3).
    assert!((design.vars.height.powi(3) - 24.0 * beam.load * beam.length / 250e6).abs() < 1e-11);
    assert!((by_load.objective() * beam.load / design.objective() - 2.0 / 3.0).abs() < 1e-7);
    Ok(())
}
