use nlp_dsl::prelude::*;

struct Car {
    mass: f64,
}

fn main() {
    let _ = nlp! { param car: Car = Car { mass: 1.0 }; min (x - car.weight)^2; }.solve();
}
