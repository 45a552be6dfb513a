use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[2], y[2]; s.t. x*y == 0; 1/x == 0; }.solve();
}
