use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var a[2], b[2][2]; min a[0][1] + b[0]; }.solve();
}
