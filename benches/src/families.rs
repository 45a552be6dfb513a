//! Problems of any size.

use nlp_dsl::prelude::*;

nlp! {
    /// The least variance for a target return, with a dense covariance.
    pub struct Portfolio;
    param mean: Vec<f64>;
    param cov: Vec<Vec<f64>>;
    param target = 0.1;
    let n: usize = mean.len();
    var w[n] in 0..=10/n start 1/n;
    min sum(cov[i][j]*w[i]*w[j] for i in 0..n, j in 0..n);
    s.t. sum(w[i] for i in 0..n) == 1;
         sum(mean[i]*w[i] for i in 0..n) >= target;
}

/// Returns driven by five random factors, with a risk of each asset's own.
pub fn portfolio(n: usize) -> Portfolio {
    let mut random = fastrand::Rng::with_seed(1);
    let loadings: Vec<[f64; 5]> = (0..n).map(|_| std::array::from_fn(|_| random.f64() - 0.3)).collect();
    let mut covariance = |i: usize, j: usize| {
        let shared: f64 = loadings[i].iter().zip(&loadings[j]).map(|(a, b)| a * b).sum();
        shared + if i == j { 0.5 + 2.0 * random.f64() } else { 0.0 }
    };
    let cov = (0..n).map(|i| (0..n).map(|j| covariance(i, j)).collect()).collect();
    Portfolio::new((0..n).map(|_| 0.02 + 0.12 * random.f64()).collect(), cov)
}

nlp! {
    /// A chain of length 2 hangs between two points 1.5 apart; the start is a parabola.
    pub struct Chain;
    param joints: usize;
    let link = 2/(joints - 1);
    var x[i in 0..joints] start 1.5*i/(joints - 1);
    var y[i in 0..joints] start 2*(i/(joints - 1) - 0.5)^2 - 0.5;
    min sum(link*(y[i] + y[i + 1])/2 for i in 0..joints - 1);
    s.t. ((x[i + 1] - x[i])^2 + (y[i + 1] - y[i])^2)/link^2 == 1 for i in 0..joints - 1;
         x[0] == 0;
         y[0] == 0;
         x[joints - 1] == 1.5;
         y[joints - 1] == 0;
}

nlp! {
    /// Thomson's problem: equal charges repel each other on a sphere. The start is a golden spiral.
    pub struct Charges;
    param count: usize;
    let height[i] = 1 - (2*i + 1)/count for i in 0..count;
    var x[i in 0..count] start sqrt(1 - height[i]^2)*cos(2.39996*i);
    var y[i in 0..count] start sqrt(1 - height[i]^2)*sin(2.39996*i);
    var z[i in 0..count] start height[i];
    min sum(1/sqrt((x[i] - x[j])^2 + (y[i] - y[j])^2 + (z[i] - z[j])^2) for i in 0..count, j in 0..i);
    s.t. x[i]^2 + y[i]^2 + z[i]^2 == 1 for i in 0..count;
}

nlp! {
    /// Predictive control that brings a Van der Pol oscillator to rest, with limits on force and speed.
    pub struct Controller;
    param steps: usize;
    param position = 1.5;
    param speed = 0.5;
    let dt = 4/steps;
    var p[steps + 1];
    var v[steps + 1] in -0.9..;
    var u[steps] in -1..=1;
    min dt*sum(p[k + 1]^2 + v[k + 1]^2 + 0.1*u[k]^2 for k in 0..steps);
    s.t. p[0] == position;
         v[0] == speed;
         p[k + 1] == p[k] + dt*v[k + 1] for k in 0..steps;
         v[k + 1] == v[k] + dt*((1 - p[k]^2)*v[k] - p[k] + u[k]) for k in 0..steps;
}

/// A name, and the member with about this many variables.
pub type Family = (&'static str, fn(usize) -> Box<dyn Problem>);

pub const FAMILIES: [Family; 4] = [
    ("portfolio", |n| Box::new(portfolio(n))),
    ("chain", |n| Box::new(Chain::new(n / 2))),
    ("charges", |n| Box::new(Charges::new(n.div_ceil(3)))),
    ("controller", |n| Box::new(Controller::new(n / 3))),
];
