use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; s.t. for i in 0..2 x[i] >= 0; }.solve();
}
