use nlp_dsl::prelude::*;

#[allow(dead_code)]
fn twice<T: Real>(x: T) -> (T, T) {
    (x, x)
}

fn main() {
    let _ = nlp! { var x; let (a, b) = twice(x); s.t. a + b == 2; }.solve();
}
