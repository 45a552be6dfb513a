use nlp_dsl::prelude::*;

fn twice<T: Real>(x: [T; 2]) -> [T; 2] {
    x
}

fn main() {
    let _ = nlp! { var x[2]; min twice(x); }.solve();
}
