use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param n: usize = 2; var x[n]; min sum(x[i] for i in n); }.solve();
}
