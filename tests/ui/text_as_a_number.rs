use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min x*"two"; }.solve();
}
