use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[3]; min x[1..].sum(); }.solve();
}
