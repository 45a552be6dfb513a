use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param a: &str = "one"; min (x - a)^2; }.solve();
}
