use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min x^2; max x; }.solve();
}
