use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; s.t. for i in 0..2 { let d = x[i] - 1; d >= 0; } d <= 1; }.solve();
}
