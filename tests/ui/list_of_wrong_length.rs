use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var x[3] start [1, 2]; min x[0]^2; }.solve();
}
