use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param n = 3; var x[n]; min sum(x[i]^2 for i in 0..n); }.solve();
}
