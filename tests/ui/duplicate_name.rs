use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var a; var a; min a^2; }.solve();
}
