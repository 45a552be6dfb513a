use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; min sum(x[i] for (i, j) in 0..2); }.solve();
}
