//! Random Rust functions that take and return arrays. Some decide by their inputs' values, and most do not.

use std::fmt::Write;

use crate::jet::Jet;
use crate::{Formula, Generator, PARAMETER};

impl Generator {
    /// Defines a function of an array, a number and the parameter. Returns its name, and its results for these.
    pub fn function(&mut self, array: [Jet; 3], number: Jet) -> (String, [Jet; 3]) {
        let mut locals: Vec<Formula> = (0..3).map(|i| (format!("v[{i}]"), array[i])).collect();
        locals.extend([("w".to_owned(), number), ("T::from(p)".to_owned(), Jet::constant(PARAMETER))]);
        let (mut body, decides) = (String::new(), self.random.u8(..3) == 0);
        for k in 0..8 {
            let (text, jet) = self.operation(&locals, decides && k == 4);
            write!(body, "let t{k} = {text}; ").unwrap();
            locals.push((format!("t{k}"), jet));
        }
        let [(a, u), (b, v), (c, w)] =
            [0, 8, 11].map(|first| locals[self.random.usize(first..locals.len())].clone());
        let name = format!("f{}", self.functions.len());
        self.functions.push(format!(
            "fn {name}<T: Real>(v: [T; 3], w: T, p: f64) -> [T; 3] {{ {body}[{a}, {b}, {c}] }}"
        ));
        (name, [u, v, w])
    }

    fn operation(&mut self, locals: &[Formula], decides: bool) -> Formula {
        let [(a, u), (b, v)] = [(); 2].map(|()| locals[self.random.usize(..locals.len())].clone());
        let positive = Jet::constant(1.0).plus(v.times(v));
        let moved = v.plus(Jet::constant(0.0137));
        match self.random.u8(..14) {
            _ if decides => {
                (format!("if {a} > 0.123 {{ {b} }} else {{ {a} }}"), if u.value > 0.123 { v } else { u })
            }
            0 => (format!("{a} + {b}*p"), u.plus(v.scaled(PARAMETER))),
            1 => (format!("({a} - {b} + 1.0)/4.0"), u.minus(v).plus(Jet::constant(1.0)).scaled(0.25)),
            2 => (format!("({a}*0.5)*(-{b})"), u.times(v).scaled(-0.5)),
            3 => (format!("{a}*3.0/(({b}*{b} + 1.0)*2.0)"), u.times(positive.power(-1.0)).scaled(1.5)),
            4 => (format!("T::from(2.0)/({b}.powi(2) + 1.0)"), positive.power(-1.0).scaled(2.0)),
            5 => (format!("({a}*2.0).sin()"), u.scaled(2.0).sin()),
            6 => (format!("{a}.cos().exp()"), u.cos().exp()),
            7 => (format!("({b}*{b} + 1.0).powf(p)"), positive.power(PARAMETER)),
            8 => (format!("({b}*{b} + 1.0).powf({a}.sin())"), positive.ln().times(u.sin()).exp()),
            9 => (format!("{b}.hypot(1.0)"), positive.power(0.5)),
            10 => (format!("{a}.atan2({b}*{b} + 1.0)"), u.times(positive.power(-1.0)).atan()),
            11 => (format!("{a}.max({b} + 0.0137)"), u.max(moved)),
            12 => (format!("{a}.sin().powi(3) + {b}*0.0"), u.sin().times(u.sin()).times(u.sin())),
            _ => (format!("({b}*{b} + 1.0).ln() - {a}"), positive.ln().minus(u)),
        }
    }
}
