//! Writes seeded random models into a program, compiles it, and compares their values, gradients and Hessians
//! with an independent evaluation. `FUZZ_ROUNDS` makes the search longer.

mod jet;

use std::fmt::Write;

use jet::{Jet, N};

const POINT: [f64; N] = [0.7, -0.4, 1.2, 0.3, -0.9, 0.5];
const PARAMETER: f64 = 0.6;

type Formula = (String, Jet);

struct Generator {
    random: fastrand::Rng,
    /// The `let`s so far.
    named: Vec<Formula>,
}

fn variable(j: usize) -> Jet {
    Jet::variable(j, POINT[j])
}

impl Generator {
    fn leaf(&mut self) -> Formula {
        let j = self.random.usize(..N);
        match self.random.u8(..10) {
            0 => (format!("{}", 0.5 * j as f64), Jet::constant(0.5 * j as f64)),
            1 => ("p".to_owned(), Jet::constant(PARAMETER)),
            2 | 3 if !self.named.is_empty() => self.named[j % self.named.len()].clone(),
            _ => (format!("x[{j}]"), variable(j)),
        }
    }

    fn formula(&mut self, depth: u32) -> Formula {
        if depth == 0 {
            return self.leaf();
        }
        let shallower = self.random.u32(..depth);
        let ((a, u), (b, v)) = (self.formula(depth - 1), self.formula(shallower));
        let (x, one, end) = (u.value, Jet::constant(1.0), self.random.usize(..=N));
        let positive = one.plus(v.times(v));
        match self.random.u8(..15) {
            0 | 1 => (format!("({a} + {b})"), u.plus(v)),
            2 => (format!("({b} - {a})"), v.plus(u.times(Jet::constant(-1.0)))),
            3 | 4 => (format!("{a}*{b}"), u.times(v)),
            5 => (format!("({a}/(1 + ({b})^2))"), u.times(positive.power(-1.0))),
            6 => (format!("(-({a})^2)"), u.apply([-x * x, -2.0 * x, -2.0])),
            7 => (format!("sin({a})"), u.apply([x.sin(), x.cos(), -x.sin()])),
            8 => (
                format!("({a}).atan()"),
                u.apply([x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)]),
            ),
            9 => (format!("{a}*(1 + {b}*{b})^p"), u.times(positive.power(PARAMETER))),
            10 => (format!("sqrt(1 + ({a})^2)"), one.plus(u.times(u)).power(0.5)),
            11 => (format!("(if {b} > 0.123 {{ {a} }} else {{ {b} }})"), if v.value > 0.123 { u } else { v }),
            12 => {
                let terms =
                    (0..end).filter(|&i| i != 1).map(|i| variable(i).times(Jet::constant(i as f64 + 1.0)));
                let text = format!("({a} + sum((i + 1)*x[i] for i in 0..{end} if i != 1))");
                (text, terms.fold(u, Jet::plus))
            }
            13 => {
                let factors = (0..end).map(|i| variable((i + 2) % N).plus(one));
                (format!("{b}*prod(x[(i + 2) % {N}] + 1 for i in 0..{end})"), factors.fold(v, Jet::times))
            }
            _ => (format!("exp(cos({a}))"), {
                let inner = u.apply([x.cos(), -x.sin(), -x.cos()]);
                inner.apply([inner.value.exp(); 3])
            }),
        }
    }

    /// A model as two checks: with a literal size it may become straight-line code, with `n` it needs the graph.
    fn checks(&mut self) -> String {
        self.named.clear();
        let mut body = String::new();
        for name in ["a", "b"] {
            let depth = self.random.u32(..3);
            let (text, jet) = self.formula(depth);
            write!(body, "let {name} = {text}; ").unwrap();
            self.named.push((name.to_owned(), jet));
        }
        let [(f, u), (g, v), (h, w)] = [4, 3, 1].map(|depth| self.formula(depth));
        write!(body, "min {f}; s.t. {g} <= 0; {h} == 0;").unwrap();
        let expected = [u, v, w].map(|jet| format!("&{:?}", jet.flattened())).join(", ");
        let check = |size: String| {
            let model = format!("param p = {PARAMETER}; param n: usize = {N}; var x[{size}]; {body}");
            format!("check(&nlp! {{ {model} }}, {model:?}, &{POINT:?}, &[{expected}]);\n")
        };
        check(N.to_string()) + &check("n".to_owned())
    }
}

#[test]
fn random_formulas_have_the_textbook_derivatives() {
    let mut generator = Generator { random: fastrand::Rng::with_seed(6), named: Vec::new() };
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(30, |rounds| rounds.parse().unwrap());
    let checks: String = (0..rounds).map(|_| generator.checks()).collect();
    let program =
        format!("#![allow(unused_variables)]\n{}\nfn main() {{\n{checks}}}", include_str!("check.rs"));
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/random_formulas.rs");
    std::fs::write(file, program).unwrap();
    trybuild::TestCases::new().pass(file);
}
