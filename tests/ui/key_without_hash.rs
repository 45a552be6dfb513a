use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param sizes: Vec<f64> = vec![]; var x[size in sizes]; min x.sum(); }.solve();
}
