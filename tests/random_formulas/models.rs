//! Random statements, and the models that they make up.

use std::fmt::Write;

use crate::jet::{Jet, N};
use crate::{Generator, PARAMETER, POINT, variable};

/// The data that `check.rs` defines.
const DATA: &str = "param site: Site = site(); param matrix: [[f64; 3]; 3] = MATRIX;
    param algebra: Matrix3<f64> = Matrix3::from(MATRIX).transpose(); param ids: Vec<usize> = (0..6).collect();";

impl Generator {
    /// A function that checks one model in two forms. With a literal size it may become straight-line code; with `n`
    /// or with keys it needs the graph.
    pub fn checks(&mut self, round: u64) -> String {
        self.is_plain = round.is_multiple_of(2);
        let (mut body, mut expected) = (self.lets(), Vec::new());
        let [(f, u), (g, v), (h, w)] = [4, 3, 1].map(|depth| self.formula(depth));
        write!(body, "min {f}; s.t. {g} <= 0; {h} == 0;").unwrap();
        expected.extend([u, v, w]);
        if !self.is_plain {
            body += &self.families(&mut expected);
        }
        let expected =
            expected.iter().map(|jet| format!("&{:?}", jet.flattened())).collect::<Vec<_>>().join(", ");
        let check = |size: &str| {
            let data = if self.is_plain { "" } else { DATA };
            let model = format!("param p = {PARAMETER}; param n: usize = {N}; {data} var x[{size}]; {body}");
            format!("check(&nlp! {{ {model} }}, {model:?}, &{POINT:?}, &[{expected}]);")
        };
        let checks = check(&N.to_string()) + &check(if round % 4 == 3 { "id in ids" } else { "n" });
        // `scalars` reads these fragments as whole operands.
        format!(
            "fn round{round}() {{ macro_rules! run {{ ($real:expr, $whole:expr, $range:expr) => {{ {checks} }} }}
            run!(1.5 - 0.25, 4 - 1, 1..=2); }}"
        )
    }

    fn lets(&mut self) -> String {
        self.named.clear();
        self.named_arrays.clear();
        let mut lets = String::new();
        for name in ["a", "b"] {
            let depth = self.random.u32(..3);
            let (text, jet) = self.formula(depth);
            write!(lets, "let {name} = {text}; ").unwrap();
            self.named.push((name.to_owned(), jet));
        }
        let (start, mut member) = self.formula(1);
        write!(lets, "let s[k] = if k == 0 {{ {start} }} else {{ p*s[k - 1]*x[k] + k }} for k in 0..3; ")
            .unwrap();
        let members = [0, 1, 2].map(|k| {
            if k > 0 {
                member = member.times(variable(k)).scaled(PARAMETER).plus(Jet::constant(k as f64));
            }
            member
        });
        self.named.push(("s[2]".to_owned(), member));
        if !self.is_plain {
            self.named_arrays.push(("s".to_owned(), members));
            let [(whole, entries), (parted, [first, _, last])] = [self.array(1), self.array(1)];
            write!(lets, "let v = {whole}; let [c, _, d] = {parted}; ").unwrap();
            self.named_arrays.push(("v".to_owned(), entries));
            self.named.extend([("c".to_owned(), first), ("d".to_owned(), last)]);
        }
        lets
    }

    /// A comparison of arrays, and two nested blocks. Their rows go into `expected`.
    fn families(&mut self, expected: &mut Vec<Jet>) -> String {
        let [(left, u), (right, v)] = [self.array(2), self.array(1)];
        expected.extend((0..3).map(|i| u[i].minus(v[i])));
        let [(outer, f), (inner, g)] = [self.formula(1), self.formula(1)];
        for k in [1, 2] {
            let local = f.times(variable(k));
            expected.push(local.minus(Jet::constant(k as f64)));
            expected.extend((0..k).map(|j| local.times(g).minus(variable(j))));
        }
        format!(
            "{left} == {right}; for k in $range {{ let local = {outer}*x[k]; first: local <= k;
            for j in 0..k {{ second: local*{inner} <= x[j]; }} }}"
        )
    }
}
