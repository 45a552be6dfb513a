use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; min sum(v for v in x); }.solve();
}
