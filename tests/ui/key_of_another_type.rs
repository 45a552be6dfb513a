use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param price: Vec<(f64, f64)> = vec![]; min x*price["milk"].0; }.solve();
}
