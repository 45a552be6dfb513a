//! A chain of 40 links hangs between two points, and takes the shape of a catenary.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

const LINKS: usize = 40;

fn main() -> Result<(), Error> {
    // The catenary y = cosh(x) from -1 to 1 has this length.
    let length = 2.0 * 1f64.sinh();
    let chain = nlp! {
        param length;
        var x[i in 0..=LINKS] start 2*i/LINKS - 1;
        var y[i in 0..=LINKS] start 1 + 0.5*(2*i/LINKS - 1)^2;
        min sum(y[i] + y[i + 1] for i in 0..LINKS);
        s.t. (x[i + 1] - x[i])^2 + (y[i + 1] - y[i])^2 == (length/LINKS)^2 for i in 0..LINKS;
             x[0] == -1;    y[0] == cosh(1);
             x[LINKS] == 1; y[LINKS] == cosh(1);
    }
    .solve()?;
    println!("{chain}");
    assert!(chain.vars.x.iter().zip(&chain.vars.y).all(|(x, y)| (x.cosh() - y).abs() < 1e-3));
    Ok(())
}
