use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; min x[0]; for i in 0..2 { x[i] >= 0; } }.solve();
}
