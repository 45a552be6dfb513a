use nlp_dsl::prelude::*;

fn main() {
    let _ = nlp! { param a: [[f64; 3]; 2] = [[0.0; 3]; 2]; var x[2]; min x.dot([1, 2, 3]); s.t. x == [1, 2, 3]; a*x == 0; }.solve();
}
