use nlp_dsl::prelude::*;

nlp! { struct Broken; min x**2; }

fn main() {
    let _ = Broken::new().solve();
}
