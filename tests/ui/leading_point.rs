use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min .5*x; }.solve();
}
