use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close, assert_fault};

#[test]
fn a_name_in_a_block_is_a_family_over_all_its_fors() {
    macro_rules! check {
        ($($n:tt)*) => {$(
            let model = nlp! {
                param n: usize = 2;
                var x[$n], y[$n][2];
                min (x.norm_squared() + sum(y[k].norm_squared() for k in 0..$n))/2;
                s.t. for k in 0..$n {
                    let floor = k + 1;
                    let shifted = x[k] - floor;
                    low: shifted >= 0;
                    for j in 0..2 if j <= k { let floor2 = 10*floor + j; deep: y[k][j] >= floor2; }
                    between: -9 <= x[k] <= y[k][0]
                }
                last: x[0] <= 50;
            };
            let solution = model.solved();
            assert_close(&solution.duals.low, &[1.0, 2.0]);
            assert_close(&solution.duals.deep, &[10.0, 20.0, 21.0]);
            assert_close(solution.report().slacks(), &[0.0, 0.0, 0.0, 0.0, 0.0, 9.0, 11.0, 49.0]);
            assert!(solution.to_string().contains("deep[1, 1]"));
        )*};
    }
    check!(2 n);
}

#[test]
fn blocks_run_over_data_and_hold_every_kind_of_let() {
    fn split<T: Real>(x: T, share: &f64) -> [T; 2] {
        [x * *share, x * (1.0 - share)]
    }
    let model = |reach: usize| {
        nlp! {
            param shares: Vec<f64> = vec![0.25, 0.5];
            param reach: usize;
            var x[2], y[2];
            s.t. for (k, share) in shares.iter().enumerate() {
                let odds: f64 = share/(1.0 - share);
                let [a, b] = split(x[k], &odds);
                let power[j] = a^j for j in 1..=2;
                whole: a + b == 3;
                part: y[k + reach] == power.sum();
            }
        }
    };
    assert_close(&model(0).solved().vars.y, &[2.0, 12.0]);
    assert_fault(&model(1), "constraint `part[1]`: the index 2 is out of range for `y`");
}

#[test]
fn a_family_reads_its_earlier_members() {
    macro_rules! check {
        ($($n:tt)*) => {$(
            let model = nlp! {
                param n: usize = 3; param a = 2; param s0 = 1;
                var u[$n];
                let s[k] = if k == 0 { s0 } else { a*s[k - 1] + u[k - 1] } for k in 0..=$n;
                let fibonacci[k] = if k < 2 { 1 } else { fibonacci[k - 1] + fibonacci[k - 2] } for k in 0..9;
                min u.norm_squared();
                s.t. s[$n] == fibonacci[7] + 8;
            };
            let solution = model.solved();
            assert_close(&solution.vars.u, &[4.0, 2.0, 1.0]);
            assert!(Evaluator::new(&model).unwrap().rows()[0].is_linear);
            assert_close(&model.sensitivity(&solution, "s0").unwrap().vars.u, &[-32.0 / 21.0, -16.0 / 21.0, -8.0 / 21.0]);
        )*};
    }
    check!(3 n);
    let backwards = nlp! { let left[k] = if k == 2 { x } else { 2*left[k + 1] } for k in (0..3).rev(); s.t. left[0] == 4 };
    assert_close(&backwards.lets(backwards.solved().report()).unwrap().left, &[4.0, 2.0, 1.0]);
    assert_fault(
        &nlp! { let s[k] = s[k + 1] + x for k in 0..3; min s[0]^2 },
        "`let s[0]`: `s[1]` is out of range",
    );
}
