//! Fits a decay to readings, with a bound that binds, and asks what the bound costs.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

fn main() -> Result<(), Error> {
    let times = [0.0, 0.5, 1.0, 2.0, 3.0, 5.0];
    let readings = times.map(|t: f64| 2.0 * (-0.7 * t).exp());
    let model = |ceiling: f64| {
        nlp! {
            param t: [f64; 6] = times;
            param y: [f64; 6] = readings;
            param ceiling;
            var level in 0..=ceiling start 1;
            var rate in 0.. start 0.5;
            min sum((level*exp(-rate*t[i]) - y[i])^2 for i in 0..t.len());
        }
    };
    let free = model(10.0).solve()?;
    assert!((free.vars.level - 2.0).abs() < 1e-8 && (free.vars.rate - 0.7).abs() < 1e-8);

    let capped = model(1.8).solve()?;
    println!("{capped}");
    assert!(capped.vars.level == 1.8 && capped.bound_duals.level < 0.0);
    Ok(())
}
