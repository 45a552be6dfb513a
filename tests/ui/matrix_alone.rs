use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param a: Vec<Vec<f64>> = vec![]; var x[2]; s.t. x*a == 0; }.solve();
}
