use nlp_dsl::prelude::*;

fn square(x: f64) -> f64 {
    x * x
}

fn main() {
    let _ = nlp! { s.t. square(x) == 4; }.solve();
}
