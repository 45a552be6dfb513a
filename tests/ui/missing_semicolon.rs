use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min x^2 s.t. x >= 1 y >= 2; }.solve();
}
