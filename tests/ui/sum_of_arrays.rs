use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var p[3][2]; s.t. sum(p[i] for i in 0..3) == [3, 6]; }.solve();
}
