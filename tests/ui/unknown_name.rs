use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var level; min (levle - offset)^2 + levle; }.solve();
}
