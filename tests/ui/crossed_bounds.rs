use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x in 1..=0; min x; }.solve();
}
