use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; min sin(x) + [1, 2]; }.solve();
}
