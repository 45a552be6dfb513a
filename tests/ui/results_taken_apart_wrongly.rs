use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; let [a, b, c] = x; let [d] = x[0]; let (e, f) = x; min a; }.solve();
}
