//! Random arrays of three entries, and their reductions.

use std::array::from_fn;

use crate::jet::Jet;
use crate::{Array, Formula, Generator, PARAMETER};

/// As in `check.rs`.
const MATRIX: [[f64; 3]; 3] = [[0.5, 0.0, -1.0], [0.0, 0.0, 0.25], [1.0, 0.75, 0.0]];

fn dot(u: [Jet; 3], v: [Jet; 3]) -> Jet {
    (0..3).map(|i| u[i].times(v[i])).reduce(Jet::plus).unwrap()
}

impl Generator {
    fn array_leaf(&mut self) -> Array {
        match self.random.usize(..4) {
            0 => ("matrix[2]".to_owned(), MATRIX[2].map(Jet::constant)),
            k @ (1 | 2) if k <= self.named_arrays.len() => self.named_arrays[k - 1].clone(),
            _ => {
                let [(a, u), (b, v), (c, w)] = [0; 3].map(|depth| self.formula(depth));
                (format!("[{a}, {b}, {c}]"), [u, v, w])
            }
        }
    }

    pub fn array(&mut self, depth: u32) -> Array {
        if depth == 0 {
            return self.array_leaf();
        }
        let ((a, u), (b, v), (c, w)) = (self.array(depth - 1), self.array(0), self.formula(depth - 1));
        let product = MATRIX.map(|row| dot(row.map(Jet::constant), u));
        match self.random.u8(..12) {
            0 => (format!("({a} + {b})"), from_fn(|i| u[i].plus(v[i]))),
            1 => (format!("(-{a}/p - {b})"), from_fn(|i| u[i].scaled(-1.0 / PARAMETER).minus(v[i]))),
            2 => (format!("({c}*{a})"), u.map(|entry| entry.times(w))),
            3 => (format!("(matrix*{a})"), product),
            4 => (format!("(algebra*{a})"), product),
            5 => (format!("(if {c} > 0.123 {{ {a} }} else {{ {b} }})"), if w.value > 0.123 { u } else { v }),
            6 => {
                let minor = |j: usize, k: usize| u[j].times(v[k]).minus(u[k].times(v[j]));
                (format!("cross({a}, {b})"), [minor(1, 2), minor(2, 0), minor(0, 1)])
            }
            _ => {
                let (name, results) = self.function(u, w);
                (format!("{name}({a}, {c}, p)"), results)
            }
        }
    }

    pub fn reduction(&mut self, depth: u32) -> Formula {
        let ((a, u), (b, v), entry) = (self.array(depth), self.array(0), self.random.usize(..3));
        match self.random.u8(..5) {
            0 => (format!("{a}.sum()"), dot(u, [Jet::constant(1.0); 3])),
            1 => (format!("{a}.dot({b})"), dot(u, v)),
            2 => (format!("{a}.norm_squared()"), dot(u, u)),
            3 => {
                let moved = u.map(|entry| entry.plus(Jet::constant(0.137)));
                (format!("({a} + [0.137, 0.137, 0.137]).norm()"), dot(moved, moved).power(0.5))
            }
            _ => (format!("{a}[{entry}]"), u[entry]),
        }
    }
}
