use nlp_dsl::prelude::*;

fn pair<T: Real>(x: T) -> [T; 2] {
    [x, x]
}

fn main() {
    let _ = nlp! { var x[3]; s.t. x == pair(x[0]); }.solve();
}
