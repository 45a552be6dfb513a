use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min x; s.t. 0 <= x >= y; }.solve();
}
