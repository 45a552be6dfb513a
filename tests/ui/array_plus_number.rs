use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; s.t. x + 1 == 0; }.solve();
}
