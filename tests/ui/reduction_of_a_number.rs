use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x; min x.norm(); }.solve();
}
