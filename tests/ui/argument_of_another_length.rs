use nlp_dsl::prelude::*;

fn first<T: Real>(x: [T; 2]) -> T {
    x[0]
}

fn main() {
    let _ = nlp! { var x[3]; min first(x); }.solve();
}
