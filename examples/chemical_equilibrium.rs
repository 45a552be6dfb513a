//! The water-gas shift, CO + H2O = CO2 + H2, at its least Gibbs energy.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

fn main() -> Result<(), Error> {
    // Standard potentials over RT, chosen for an equilibrium constant of 4.
    let potential = [0.0, 0.0, -4f64.ln(), 0.0];
    let mixture = nlp! {
        param potential: [f64; 4];
        var moles[4] in 0.. start 0.5;
        let total = sum(moles[i] for i in 0..4);
        min sum(moles[i]*(potential[i] + ln(moles[i]/total)) for i in 0..4);
        s.t. carbon:   moles[0] + moles[2] == 1;
             hydrogen: moles[1] + moles[3] == 1;
             oxygen:   moles[0] + moles[1] + 2*moles[2] == 2;
    }
    .solve()?;
    println!("{mixture}");
    let moles = &mixture.vars.moles;
    assert!((moles[2] * moles[3] / (moles[0] * moles[1]) - 4.0).abs() < 1e-7, "the law of mass action holds");
    Ok(())
}
