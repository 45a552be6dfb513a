use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2]; min abs(x - [1, 2]).sum(); }.solve();
}
