//! The 26 problems of the paper's Table 1, as in Hock and Schittkowski, Test Examples for Nonlinear
//! Programming Codes (1981). Indices count from 1, as in the book.

use std::f64::consts::SQRT_2;

use nlp_dsl::prelude::*;

/// A test problem with its best known objective.
pub struct Case {
    pub number: u32,
    pub optimum: f64,
    pub model: Box<dyn Problem>,
}

pub fn case(number: u32, optimum: f64, model: impl Problem + 'static) -> Case {
    Case { number, optimum, model: Box::new(model) }
}

/// The free energies of HS111 and HS112.
pub const ENERGY: [f64; 10] =
    [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179];

/// For each row of HS119's upper triangular matrix, the columns that hold a 1; padded with 0.
#[rustfmt::skip]
const PARTNERS: [[usize; 5]; 16] = [
    [1, 4, 7, 8, 16], [2, 3, 7, 10, 0], [3, 7, 9, 10, 14], [4, 7, 11, 15, 0],
    [5, 6, 10, 12, 16], [6, 8, 15, 0, 0], [7, 11, 13, 0, 0], [8, 10, 15, 0, 0],
    [9, 12, 16, 0, 0], [10, 14, 0, 0, 0], [11, 13, 0, 0, 0], [12, 14, 0, 0, 0],
    [13, 14, 0, 0, 0], [14, 0, 0, 0, 0], [15, 0, 0, 0, 0], [16, 0, 0, 0, 0],
];

#[rustfmt::skip]
pub fn table1() -> Vec<Case> {
    vec![
        case(6, 0.0, nlp! {
            var x[i in 1..=2] start [-1.2, 1];
            min (1 - x[1])^2;
            s.t. 10*(x[2] - x[1]^2) == 0;
        }),
        case(7, -3f64.sqrt(), nlp! {
            var x1, x2 start 2;
            min ln(1 + x1^2) - x2;
            s.t. (1 + x1^2)^2 + x2^2 == 4;
        }),
        case(8, -1.0, nlp! {
            var x[i in 1..=2] start [2, 1];
            min -1;
            s.t. x[1]^2 + x[2]^2 == 25;
                 x[1]*x[2] == 9;
        }),
        case(10, -1.0, nlp! {
            var x[i in 1..=2] start [-10, 10];
            min x[1] - x[2];
            s.t. -3*x[1]^2 + 2*x[1]*x[2] - x[2]^2 + 1 >= 0;
        }),
        case(11, -8.498464223, nlp! {
            var x[i in 1..=2] start [4.9, 0.1];
            min (x[1] - 5)^2 + x[2]^2 - 25;
            s.t. x[2] >= x[1]^2;
        }),
        case(12, -30.0, nlp! {
            min 0.5*x1^2 + x2^2 - x1*x2 - 7*x1 - 7*x2;
            s.t. 4*x1^2 + x2^2 <= 25;
        }),
        case(14, 9.0 - 2.875 * 7f64.sqrt(), nlp! {
            var x1, x2 start 2;
            min (x1 - 2)^2 + (x2 - 1)^2;
            s.t. x1 - 2*x2 + 1 == 0;
                 x1^2/4 + x2^2 <= 1;
        }),
        case(22, 1.0, nlp! {
            var x1, x2 start 2;
            min (x1 - 2)^2 + (x2 - 1)^2;
            s.t. x1 + x2 <= 2;
                 x2 >= x1^2;
        }),
        case(26, 0.0, nlp! {
            var x[i in 1..=3] start [-2.6, 2, 2];
            min (x[1] - x[2])^2 + (x[2] - x[3])^4;
            s.t. (1 + x[2]^2)*x[1] + x[3]^4 == 3;
        }),
        case(27, 0.04, nlp! {
            var x1, x2, x3 start 2;
            min 0.01*(x1 - 1)^2 + (x2 - x1^2)^2;
            s.t. x1 + x3^2 + 1 == 0;
        }),
        case(28, 0.0, nlp! {
            var x[i in 1..=3] start [-4, 1, 1];
            min (x[1] + x[2])^2 + (x[2] + x[3])^2;
            s.t. x[1] + 2*x[2] + 3*x[3] == 1;
        }),
        case(29, -16.0 * SQRT_2, nlp! {
            var x1, x2, x3 start 1;
            min -x1*x2*x3;
            s.t. x1^2 + 2*x2^2 + 4*x3^2 <= 48;
        }),
        case(39, -1.0, nlp! {
            var x1, x2, x3, x4 start 2;
            min -x1;
            s.t. x2 - x1^3 - x3^2 == 0;
                 x1^2 - x2 - x4^2 == 0;
        }),
        case(40, -0.25, nlp! {
            var x1, x2, x3, x4 start 0.8;
            min -x1*x2*x3*x4;
            s.t. x1^3 + x2^2 == 1;
                 x1^2*x4 == x3;
                 x4^2 == x2;
        }),
        case(42, 28.0 - 10.0 * SQRT_2, nlp! {
            var x[i in 1..=4] start 1;
            min sum((x[i] - i)^2 for i in 1..=4);
            s.t. x[1] == 2;
                 x[3]^2 + x[4]^2 == 2;
        }),
        case(43, -44.0, nlp! {
            min x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4;
            s.t. x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 <= 8;
                 x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 <= 10;
                 2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 <= 5;
        }),
        case(46, 0.0, nlp! {
            var x[i in 1..=5] start [sqrt(2)/2, 1.75, 0.5, 2, 2];
            min (x[1] - x[2])^2 + (x[3] - 1)^2 + (x[4] - 1)^4 + (x[5] - 1)^6;
            s.t. x[1]^2*x[4] + sin(x[4] - x[5]) == 1;
                 x[2] + x[3]^4*x[4]^2 == 2;
        }),
        // The book's solution, with the objective 0, is no minimum.
        case(47, -0.02671418269, nlp! {
            var x[i in 1..=5] start [2, sqrt(2), -1, 2 - sqrt(2), 0.5];
            min (x[1] - x[2])^2 + (x[2] - x[3])^3 + (x[3] - x[4])^4 + (x[4] - x[5])^4;
            s.t. x[1] + x[2]^2 + x[3]^3 == 3;
                 x[2] - x[3]^2 + x[4] == 1;
                 x[1]*x[5] == 1;
        }),
        case(77, 0.2415051288, nlp! {
            var x1, x2, x3, x4, x5 start 2;
            min (x1 - 1)^2 + (x1 - x2)^2 + (x3 - 1)^2 + (x4 - 1)^4 + (x5 - 1)^6;
            s.t. x1^2*x4 + sin(x4 - x5) == 2*sqrt(2);
                 x2 + x3^4*x4^2 == 8 + sqrt(2);
        }),
        case(78, -2.919700409, nlp! {
            var x[i in 1..=5] start [-2, 1.5, 2, -1, -1];
            min prod(x[i] for i in 1..=5);
            s.t. sum(x[i]^2 for i in 1..=5) == 10;
                 x[2]*x[3] == 5*x[4]*x[5];
                 x[1]^3 + x[2]^3 + 1 == 0;
        }),
        case(79, 0.07877682087, nlp! {
            var x1, x2, x3, x4, x5 start 2;
            min (x1 - 1)^2 + (x1 - x2)^2 + (x2 - x3)^2 + (x3 - x4)^4 + (x4 - x5)^4;
            s.t. x1 + x2^2 + x3^3 == 2 + 3*sqrt(2);
                 x2 - x3^2 + x4 == 2*sqrt(2) - 2;
                 x1*x5 == 2;
        }),
        case(100, 680.6300573, nlp! {
            var x[i in 1..=7] start [1, 2, 0, 4, 0, 1, 1];
            min (x[1] - 10)^2 + 5*(x[2] - 12)^2 + x[3]^4 + 3*(x[4] - 11)^2 + 10*x[5]^6
                + 7*x[6]^2 + x[7]^4 - 4*x[6]*x[7] - 10*x[6] - 8*x[7];
            s.t. 2*x[1]^2 + 3*x[2]^4 + x[3] + 4*x[4]^2 + 5*x[5] <= 127;
                 7*x[1] + 3*x[2] + 10*x[3]^2 + x[4] - x[5] <= 282;
                 23*x[1] + x[2]^2 + 6*x[6]^2 - 8*x[7] <= 196;
                 4*x[1]^2 + x[2]^2 - 3*x[1]*x[2] + 2*x[3]^2 + 5*x[6] - 11*x[7] <= 0;
        }),
        case(109, 5362.069181, nlp! {
            let a = 50.176;
            let b = sin(0.25);
            let c = cos(0.25);
            let d = 0.7533e-3*a - 2*c;
            var x1, x2 in 0.. start 0;
            var x3, x4 in -0.55..=0.55 start 0;
            var x5, x6, x7 in 196..=252 start 0;
            var x8, x9 in -400..=800 start 0;
            min 3*x1 + 1e-6*x1^3 + 2*x2 + 0.522074e-6*x2^3;
            s.t. x4 - x3 + 0.55 >= 0;
                 x3 - x4 + 0.55 >= 0;
                 x1^2 + x8^2 <= 2250000;
                 x2^2 + x9^2 <= 2250000;
                 x5*x6*sin(-x3 - 0.25) + x5*x7*sin(-x4 - 0.25) + 2*b*x5^2 - a*x1 + 400*a == 0;
                 x5*x6*sin(x3 - 0.25) + x6*x7*sin(x3 - x4 - 0.25) + 2*b*x6^2 - a*x2 + 400*a == 0;
                 x5*x7*sin(x4 - 0.25) + x6*x7*sin(x4 - x3 - 0.25) + 2*b*x7^2 + 881.779*a == 0;
                 x5*x6*cos(-x3 - 0.25) + x5*x7*cos(-x4 - 0.25) + d*x5^2 + a*x8 - 200*a == 0;
                 x5*x6*cos(x3 - 0.25) + x6*x7*cos(x3 - x4 - 0.25) + d*x6^2 + a*x9 - 200*a == 0;
                 x5*x7*cos(x4 - 0.25) + x6*x7*cos(x4 - x3 - 0.25) + d*x7^2 - 22.938*a == 0;
        }),
        case(111, -47.76109086, nlp! {
            var x[j in 1..=10] in -100..=100 start -2.3;
            let e[j] = exp(x[j]) for j in 1..=10;
            let log_total = ln(sum(e[j] for j in 1..=10));
            min sum(e[j]*(ENERGY[j - 1] + x[j] - log_total) for j in 1..=10);
            s.t. e[1] + 2*e[2] + 2*e[3] + e[6] + e[10] == 2;
                 e[4] + 2*e[5] + e[6] + e[7] == 1;
                 e[3] + e[7] + e[8] + 2*e[9] + e[10] == 1;
        }),
        case(113, 24.30620907, nlp! {
            var x[i in 1..=10] start [2, 3, 5, 5, 1, 2, 7, 3, 6, 10];
            min x[1]^2 + x[2]^2 + x[1]*x[2] - 14*x[1] - 16*x[2] + (x[3] - 10)^2 + 4*(x[4] - 5)^2 + (x[5] - 3)^2
                + 2*(x[6] - 1)^2 + 5*x[7]^2 + 7*(x[8] - 11)^2 + 2*(x[9] - 10)^2 + (x[10] - 7)^2 + 45;
            s.t. 4*x[1] + 5*x[2] - 3*x[7] + 9*x[8] <= 105;
                 10*x[1] - 8*x[2] - 17*x[7] + 2*x[8] <= 0;
                 -8*x[1] + 2*x[2] + 5*x[9] - 2*x[10] <= 12;
                 3*(x[1] - 2)^2 + 4*(x[2] - 3)^2 + 2*x[3]^2 - 7*x[4] <= 120;
                 5*x[1]^2 + 8*x[2] + (x[3] - 6)^2 - 2*x[4] <= 40;
                 0.5*(x[1] - 8)^2 + 2*(x[2] - 4)^2 + 3*x[5]^2 - x[6] <= 30;
                 x[1]^2 + 2*(x[2] - 2)^2 - 2*x[1]*x[2] + 14*x[5] - 6*x[6] <= 0;
                 -3*x[1] + 6*x[2] + 12*(x[9] - 8)^2 - 7*x[10] <= 0;
        }),
        case(119, 244.8996975, nlp! {
            var x[i in 1..=16] in 0..=5 start 10;
            let q[i] = x[i]^2 + x[i] + 1 for i in 1..=16;
            min sum(q[i + 1]*q[PARTNERS[i][k]] for i in 0..16, k in 0..5 if PARTNERS[i][k] > 0);
            s.t. 0.22*x[1] + 0.2*x[2] + 0.19*x[3] + 0.25*x[4] + 0.15*x[5] + 0.11*x[6] + 0.12*x[7] + 0.13*x[8] + x[9] == 2.5;
                 -1.46*x[1] - 1.3*x[3] + 1.82*x[4] - 1.15*x[5] + 0.8*x[7] + x[10] == 1.1;
                 1.29*x[1] - 0.89*x[2] - 1.16*x[5] - 0.96*x[6] - 0.49*x[8] + x[11] == -3.1;
                 -1.1*x[1] - 1.06*x[2] + 0.95*x[3] - 0.54*x[4] - 1.78*x[6] - 0.41*x[7] + x[12] == -3.5;
                 -1.43*x[4] + 1.51*x[5] + 0.59*x[6] - 0.33*x[7] - 0.43*x[8] + x[13] == 1.3;
                 -1.72*x[2] - 0.33*x[3] + 1.62*x[5] + 1.24*x[6] + 0.21*x[7] - 0.26*x[8] + x[14] == 2.1;
                 1.12*x[1] + 0.31*x[4] + 1.12*x[7] - 0.36*x[9] + x[15] == 2.3;
                 0.45*x[2] + 0.26*x[3] - 1.1*x[4] + 0.58*x[5] - 1.03*x[7] + 0.1*x[8] + x[16] == -1.5;
        }),
    ]
}
