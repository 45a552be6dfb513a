use nlp_dsl::prelude::*;

fn power<T: Real>(x: T, n: i32) -> T {
    x.powi(n)
}

fn main() {
    let _ = nlp! { min power(x, 1.5); }.solve();
}
