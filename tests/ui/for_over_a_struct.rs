use nlp_dsl::prelude::*;

struct Car;

fn main() {
    let _ = nlp! { param car: Car = Car; min sum(x for part in car); }.solve();
}
