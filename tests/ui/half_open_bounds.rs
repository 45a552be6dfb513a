use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x in 0..1; min x; }.solve();
}
