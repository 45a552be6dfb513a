//! Random formulas of one number. Each text can stand as a factor.

use crate::jet::{Jet, N};
use crate::{Formula, Generator, PARAMETER, variable};

/// Keeps kinks and conditions away from ties between the round numbers of the point.
const OFFSET: f64 = 0.0137;

impl Generator {
    /// Integer arithmetic, whose division and remainder are Euclid's.
    fn index(&mut self, depth: u32) -> (String, i64) {
        let small = self.random.i64(1..5);
        if depth == 0 {
            return if small == 3 { ("$whole".to_owned(), 3) } else { (small.to_string(), small) };
        }
        let ((a, i), (b, j)) = (self.index(depth - 1), self.index(depth - 1));
        match self.random.u8(..8) {
            0 => (format!("({a} - {b})"), i - j),
            1 => (format!("(-{a} % {small})"), (-i).rem_euclid(small)),
            2 => (format!("(-({a} % {small}))"), -i.rem_euclid(small)),
            3 => (format!("({b}*{a}/{small})"), (j * i).div_euclid(small)),
            4 => (format!("({b}*({a}/{small}))"), j * i.div_euclid(small)),
            5 => (format!("(-{a}^2 + {b})"), j - i * i),
            6 if !self.is_plain => (format!("max({a} - n, -abs({b}))"), (i - N as i64).max(-j.abs())),
            _ => (format!("({a} + {b})"), i + j),
        }
    }

    fn leaf(&mut self) -> Formula {
        let j = self.random.usize(..N);
        match self.random.u8(..if self.is_plain { 12 } else { 14 }) {
            0 => (format!("{}", 0.5 * j as f64), Jet::constant(0.5 * j as f64)),
            1 => ("p".to_owned(), Jet::constant(PARAMETER)),
            2 => ("$real".to_owned(), Jet::constant(1.25)),
            3..=5 if !self.named.is_empty() => self.named[j % self.named.len()].clone(),
            6 | 7 => {
                let (text, index) = self.index(2);
                (format!("x[{text} % {N}]"), variable(index.rem_euclid(N as i64) as usize))
            }
            12 => {
                let data = [("site.pipes[1].1", -0.5), ("site.price[\"tea\"]", 0.75), ("site.twice()", 3.0)];
                (data[j % 3].0.to_owned(), Jet::constant(data[j % 3].1))
            }
            13 => ("x[site.pipes[0].0]".to_owned(), variable(4)),
            _ => (format!("x[{j}]"), variable(j)),
        }
    }

    pub fn formula(&mut self, depth: u32) -> Formula {
        if depth == 0 {
            return self.leaf();
        }
        if !self.is_plain && self.random.u8(..5) == 0 {
            return self.reduction(depth - 1);
        }
        let shallower = self.random.u32(..depth);
        let operands = (self.formula(depth - 1), self.formula(shallower));
        if !self.is_plain && self.random.bool() { self.with_data(operands) } else { self.plain(operands) }
    }

    fn plain(&mut self, ((a, u), (b, v)): (Formula, Formula)) -> Formula {
        let (one, end) = (Jet::constant(1.0), self.random.usize(..=N));
        let positive = one.plus(v.times(v));
        match self.random.u8(..17) {
            0 | 1 => (format!("({a} + {b})"), u.plus(v)),
            2 => (format!("({b} - {a})"), v.minus(u)),
            3 | 4 => (format!("{a}*{b}"), u.times(v)),
            5 => (format!("({a}/(1 + ({b})^2))"), u.times(positive.power(-1.0))),
            6 => (format!("(-({a})^2)"), u.times(u).scaled(-1.0)),
            7 => (format!("sin({a})"), u.sin()),
            8 => (format!("({a}).atan()"), u.atan()),
            9 => (format!("{a}*(1 + {b}*{b})^p"), u.times(positive.power(PARAMETER))),
            10 => (format!("sqrt(1 + ({a})^2)"), one.plus(u.times(u)).power(0.5)),
            11 => (format!("(if {b} > 0.123 {{ {a} }} else {{ {b} }})"), if v.value > 0.123 { u } else { v }),
            12 => {
                let terms = (0..end).filter(|&i| i != 1).map(|i| variable(i).scaled(i as f64 + 1.0));
                (format!("({a} + sum((i + 1)*x[i] for i in 0..{end} if i != 1))"), terms.fold(u, Jet::plus))
            }
            13 => {
                let factors = (0..end).map(|i| variable((i + 2) % N).plus(one));
                (format!("{b}*prod(x[(i + 2) % {N}] + 1 for i in 0..{end})"), factors.fold(v, Jet::times))
            }
            // In these two, the index would be out of range without its guard.
            14 => {
                let falls = (end..N - 1).filter(|&i| variable(i).value > variable(i + 1).value);
                let term = "if i < 5 && x[i] > x[i + 1] { x[i]*x[i + 1] } else { 0 }";
                let sum = falls.map(|i| variable(i).times(variable(i + 1))).fold(u, Jet::plus);
                (format!("({a} + sum({term} for i in {end}..{N}))"), sum)
            }
            15 => {
                let squares =
                    (1..end).map(|i| variable(i - 1)).filter(|x| x.value >= 0.0).map(|x| x.times(x));
                let term = "if i == 0 || !(x[i - 1] >= 0) { 0 } else { x[i - 1]^2 }";
                (format!("({a} + sum({term} for i in 0..{end}))"), squares.fold(u, Jet::plus))
            }
            _ => (format!("exp(cos({a}))"), u.cos().exp()),
        }
    }

    /// Loops over data, kinks, and calls.
    fn with_data(&mut self, ((a, u), (b, v)): (Formula, Formula)) -> Formula {
        let (one, moved) = (Jet::constant(1.0), v.plus(Jet::constant(OFFSET)));
        let all = || (0..N).map(variable);
        match self.random.u8(..11) {
            0 => {
                let sum = variable(4).scaled(2.0).plus(variable(1).scaled(-0.5));
                (format!("{b}*sum(w*x[to] for (to, w) in site.pipes)"), sum.times(v))
            }
            1 => {
                let sum = all().step_by(2).map(Jet::sin).fold(u, Jet::plus);
                (format!("({a} + sum(sin(x[i]) for i in (0..n).step_by(2)))"), sum)
            }
            2 => (format!("abs({b} + {OFFSET})"), moved.max(moved.scaled(-1.0))),
            3 => (format!("max({a}, {b} + {OFFSET})"), u.max(moved)),
            4 => (format!("{a}*min(x[i]^2 for i in 0..n)"), u.times(variable(3).power(2.0))),
            5 => (format!("logistic({a})"), one.plus(u.scaled(-1.0).exp()).power(-1.0)),
            6 => (format!("softplus(sin({a}))"), one.plus(u.sin().exp()).ln()),
            7 => (format!("cubed({a})"), u.times(u).times(u)),
            8 => {
                (format!("{a}*log_sum_exp(&x)"), u.times(all().map(Jet::exp).reduce(Jet::plus).unwrap().ln()))
            }
            9 => (format!("site.drag({a}, {b})"), u.times(v).scaled(1.5)),
            _ => (
                format!("{a}*x.norm_squared()"),
                u.times(all().map(|x| x.times(x)).reduce(Jet::plus).unwrap()),
            ),
        }
    }
}
