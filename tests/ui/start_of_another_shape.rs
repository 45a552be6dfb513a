use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param guess: Vec<f64> = vec![]; var x[2][2] start guess; min x[0][0]; }.solve();
}
