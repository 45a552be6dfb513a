use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x; let s = s + x; min s; }.solve();
}
