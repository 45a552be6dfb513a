use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { var a; var b in 0..=a; var c start a; var d[a]; min d[a] + b + c; }.solve();
}
