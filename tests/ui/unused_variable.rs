#![deny(unused_variables)]
use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var a, spare; min a^2; }.solve();
}
