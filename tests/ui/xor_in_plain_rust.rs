use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { let n: usize = 2^3; var x[n]; min x[0]; }.solve();
}
