use nlp_dsl::prelude::*;

fn f<T: Real>(x: T) -> T {
    x
}

fn main() {
    let _ = nlp! { min f(&x) + &y; }.solve();
}
