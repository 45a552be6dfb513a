use nlp_dsl::prelude::*;

fn total<T: Real>(x: &[T]) -> T {
    x[0]
}

fn main() {
    let _ = nlp! { param n: usize = 2; var x[n]; min total(x); }.solve();
}
