use nlp_dsl::prelude::*;

fn square(a: f64) -> f64 {
    a * a
}

fn main() {
    let _ = nlp! { min square(x); }.solve();
}
