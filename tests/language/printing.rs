use std::collections::HashMap;

use nlp_dsl::prelude::*;

struct Car {
    mass: f64,
}

fn r#loop<T: Real>(x: [T; 2], car: &Car) -> [T; 2] {
    x.map(|x| x * car.mass)
}

const GAIN: f64 = 2.0;

macro_rules! model {
    () => {
        nlp! {
            param car: Car = Car { mass: 1.0 };
            param price: HashMap<&str, f64> = HashMap::new();
            var α[food in price.keys()], x[2][2];
            let [a, b] = r#loop(x[0], &car);
            min max(α[food]*price[food] for food in price.keys()) + x[1].norm() - -(3 % 2)*a.to_degrees();
            s.t. for k in 0..2 { let d = x[k] - [car.mass, b]; near: d.dot(d) <= $crate::printing::GAIN*α["tea"]; }
        }
    };
}

#[test]
fn every_form_prints_as_text() {
    let expected = r#"minimize    max(α[food]*price[food] for food in price.keys()) + x[1].norm() - -(3 % 2)*(a*(180/pi))
over        α[food] for food in price.keys()
            x[0..2][0..2]
subject to  for k in 0..2:
                let d = x[k] - [car.mass, b]
                near: d.dot(d) <= printing::GAIN*α["tea"]
where       [a, b] = loop(x[0], &car)"#;
    assert_eq!(model!().to_string(), expected);
}

#[test]
fn latex_holds_no_character_that_it_refuses() {
    let latex = model!().latex();
    assert!(latex.is_ascii() && !latex.contains(['$', '#', '%', '"']), "{latex}");
    for part in [
        r"\alpha_{\text{food}}",
        r"\max_{",
        r"\left\|x_{1}\right\|",
        r"\operatorname{loop}",
        r"\text{printing::GAIN}",
    ] {
        assert!(latex.contains(part), "{part} in {latex}");
    }
}
