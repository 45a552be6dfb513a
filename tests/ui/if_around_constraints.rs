use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[3]; s.t. for k in 0..3 { if k > 0 { x[k] >= 1; } } }.solve();
}
