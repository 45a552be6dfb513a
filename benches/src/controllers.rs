//! Controllers, each once with an array-valued function and once written out in scalars.

use std::array::from_fn;

use nlp_dsl::prelude::*;

const GRAVITY: f64 = 9.81;
const DT: f64 = 0.02;
/// The pole's mass, as a share of the cart's.
const POLE: f64 = 0.3;

fn cart_pole<T: Real>([_, angle, speed, rate]: [T; 4], force: T) -> [T; 4] {
    let (sin, cos) = angle.sin_cos();
    let push = (force + sin * (rate * rate - cos * GRAVITY) * POLE) / (sin * sin * POLE + 1.0);
    [speed, rate, push, sin * GRAVITY - cos * push]
}

fn runge_kutta<T: Real>(x: [T; 4], force: T) -> [T; 4] {
    let ahead = |slope: [T; 4], h: f64| cart_pole(from_fn(|i| x[i] + slope[i] * h), force);
    let a = cart_pole(x, force);
    let b = ahead(a, DT / 2.0);
    let c = ahead(b, DT / 2.0);
    let d = ahead(c, DT);
    from_fn(|i| x[i] + (a[i] + (b[i] + c[i]) * 2.0 + d[i]) * (DT / 6.0))
}

nlp! {
    pub struct RungeKutta;
    param n: usize;
    var x[n + 1][4], u[n] start 0.1;
    min sum(x[k].norm_squared() for k in 1..=n) + 0.1*u.dot(u);
    s.t. x[k + 1] == runge_kutta(x[k], u[k]) for k in 0..n;
}

nlp! {
    pub struct RungeKuttaInScalars;
    param n: usize;
    var x[n + 1][4], u[n] start 0.1;
    min sum(x[k][i]^2 for k in 1..=n, i in 0..4) + 0.1*sum(u[k]^2 for k in 0..n);
    s.t. for k in 0..n {
        let angle1 = x[k][1]; let rate1 = x[k][3];
        let push1 = (u[k] + POLE*sin(angle1)*(rate1^2 - GRAVITY*cos(angle1)))/(1 + POLE*sin(angle1)^2);
        let turn1 = GRAVITY*sin(angle1) - cos(angle1)*push1;
        let angle2 = angle1 + DT/2*rate1; let rate2 = rate1 + DT/2*turn1;
        let push2 = (u[k] + POLE*sin(angle2)*(rate2^2 - GRAVITY*cos(angle2)))/(1 + POLE*sin(angle2)^2);
        let turn2 = GRAVITY*sin(angle2) - cos(angle2)*push2;
        let angle3 = angle1 + DT/2*rate2; let rate3 = rate1 + DT/2*turn2;
        let push3 = (u[k] + POLE*sin(angle3)*(rate3^2 - GRAVITY*cos(angle3)))/(1 + POLE*sin(angle3)^2);
        let turn3 = GRAVITY*sin(angle3) - cos(angle3)*push3;
        let angle4 = angle1 + DT*rate3; let rate4 = rate1 + DT*turn3;
        let push4 = (u[k] + POLE*sin(angle4)*(rate4^2 - GRAVITY*cos(angle4)))/(1 + POLE*sin(angle4)^2);
        let turn4 = GRAVITY*sin(angle4) - cos(angle4)*push4;
        x[k + 1][0] == x[k][0] + DT*x[k][2] + DT^2/6*(push1 + push2 + push3);
        x[k + 1][1] == angle1 + DT*rate1 + DT^2/6*(turn1 + turn2 + turn3);
        x[k + 1][2] == x[k][2] + DT/6*(push1 + 2*push2 + 2*push3 + push4);
        x[k + 1][3] == rate1 + DT/6*(turn1 + 2*turn2 + 2*turn3 + turn4);
    }
}

nlp! {
    pub struct Euler;
    param n: usize;
    var x[n + 1][4], u[n] start 0.1;
    min sum(x[k].norm_squared() for k in 1..=n) + 0.1*u.dot(u);
    s.t. x[k + 1] == x[k] + DT*cart_pole(x[k], u[k]) for k in 0..n;
}

nlp! {
    pub struct EulerInScalars;
    param n: usize;
    var x[n + 1][4], u[n] start 0.1;
    min sum(x[k][i]^2 for k in 1..=n, i in 0..4) + 0.1*sum(u[k]^2 for k in 0..n);
    s.t. for k in 0..n {
        let push = (u[k] + POLE*sin(x[k][1])*(x[k][3]^2 - GRAVITY*cos(x[k][1])))/(1 + POLE*sin(x[k][1])^2);
        x[k + 1][0] == x[k][0] + DT*x[k][2];
        x[k + 1][1] == x[k][1] + DT*x[k][3];
        x[k + 1][2] == x[k][2] + DT*push;
        x[k + 1][3] == x[k][3] + DT*(GRAVITY*sin(x[k][1]) - cos(x[k][1])*push);
    }
}

/// A step of a body with a position, a velocity, three angles and their rates, under a thrust and three torques.
fn fly<T: Real>(x: [T; 12], u: [T; 4]) -> [T; 12] {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin_c, cos_c)] = [x[6], x[7], x[8]].map(T::sin_cos);
    let slope = [
        x[3],
        x[4],
        x[5],
        u[0] * (cos_a * sin_b * cos_c + sin_a * sin_c),
        u[0] * (cos_a * sin_b * sin_c - sin_a * cos_c),
        u[0] * cos_a * cos_b - GRAVITY,
        x[9] + (x[10] * sin_a + x[11] * cos_a) * sin_b / cos_b,
        x[10] * cos_a - x[11] * sin_a,
        (x[10] * sin_a + x[11] * cos_a) / cos_b,
        u[1] - x[10] * x[11],
        u[2] + x[9] * x[11],
        u[3],
    ];
    from_fn(|i| x[i] + slope[i] * DT)
}

nlp! {
    pub struct Quadrotor;
    param n: usize;
    var x[n + 1][12], u[n][4] start 0.1;
    min sum(x[k + 1].norm_squared() + 0.1*u[k].norm_squared() for k in 0..n);
    s.t. x[k + 1] == fly(x[k], u[k]) for k in 0..n;
}

nlp! {
    pub struct QuadrotorInScalars;
    param n: usize;
    var x[n + 1][12], u[n][4] start 0.1;
    min sum(x[k][i]^2 for k in 1..=n, i in 0..12) + 0.1*sum(u[k][i]^2 for k in 0..n, i in 0..4);
    s.t. for k in 0..n {
        let a = x[k][6]; let b = x[k][7]; let c = x[k][8];
        x[k + 1][i] == x[k][i] + DT*x[k][i + 3] for i in 0..3;
        x[k + 1][3] == x[k][3] + DT*u[k][0]*(cos(a)*sin(b)*cos(c) + sin(a)*sin(c));
        x[k + 1][4] == x[k][4] + DT*u[k][0]*(cos(a)*sin(b)*sin(c) - sin(a)*cos(c));
        x[k + 1][5] == x[k][5] + DT*(u[k][0]*cos(a)*cos(b) - GRAVITY);
        x[k + 1][6] == a + DT*(x[k][9] + (x[k][10]*sin(a) + x[k][11]*cos(a))*tan(b));
        x[k + 1][7] == b + DT*(x[k][10]*cos(a) - x[k][11]*sin(a));
        x[k + 1][8] == c + DT*(x[k][10]*sin(a) + x[k][11]*cos(a))/cos(b);
        x[k + 1][9] == x[k][9] + DT*(u[k][1] - x[k][10]*x[k][11]);
        x[k + 1][10] == x[k][10] + DT*(u[k][2] + x[k][9]*x[k][11]);
        x[k + 1][11] == x[k][11] + DT*u[k][3];
    }
}
