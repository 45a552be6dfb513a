use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x; min x.mass + x.floor() + x as usize; }.solve();
}
