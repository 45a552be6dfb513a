use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { min atan2(x) + sin(x, y); }.solve();
}
