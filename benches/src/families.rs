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
    /// Logistic regression with a ridge penalty. Each sample's features are multiplied by its label.
    pub struct Regression;
    param samples: Vec<Vec<f64>>;
    let n: usize = samples[0].len();
    var w[n];
    min sum(ln(1 + exp(-sum(samples[i][j]*w[j] for j in 0..n))) for i in 0..samples.len()) + 0.5*w.dot(w);
}

/// Three samples for each feature, of which two tell the label.
fn regression(n: usize) -> Regression {
    let mut random = fastrand::Rng::with_seed(1);
    let mut sample = || {
        let features: Vec<f64> = (0..n).map(|_| random.f64() - 0.5).collect();
        let label = (features[0] + features[1] + 0.5 * (random.f64() - 0.5)).signum();
        features.iter().map(|feature| label * feature).collect()
    };
    Regression::new((0..3 * n).map(|_| sample()).collect())
}

nlp! {
    /// Activities with rising costs share resources, each of which every activity uses or yields.
    pub struct Allocation;
    param gain: Vec<f64>;
    param usage: Vec<Vec<f64>>;
    let n: usize = gain.len();
    var level[n] in 0..=1 start 0.1;
    min sum(exp(level[j]) - gain[j]*level[j] for j in 0..n);
    s.t. sum(usage[i][j]*level[j] for j in 0..n) <= 0.03*n for i in 0..usage.len();
}

/// One resource for two activities.
fn allocation(n: usize) -> Allocation {
    let mut random = fastrand::Rng::with_seed(1);
    let usage = (0..n / 2).map(|_| (0..n).map(|_| random.f64() - 0.3).collect()).collect();
    Allocation::new((0..n).map(|_| 3.0 * random.f64()).collect(), usage)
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

nlp! {
    /// A car follows a winding lane at its driver's pace, within the grip of its tyres. `fatrop.py` states it too.
    pub struct Trajectory;
    param steps: usize;
    param pace = 14;
    let dt = 0.1;
    var offset[steps + 1] in -0.6..=0.6;
    var heading[steps + 1];
    var speed[steps + 1] in 1.. start 10;
    var steering[steps + 1] in -0.05..=0.05;
    var push[steps] in -3..=1.5;
    var turn[steps] in -0.02..=0.02;
    min sum(offset[k + 1]^2 + heading[k + 1]^2 + 0.1*(speed[k + 1] - pace)^2 + 0.1*push[k]^2 + 100*turn[k]^2 for k in 0..steps);
    s.t. offset[0] == 0.3; heading[0] == 0; speed[0] == 10; steering[0] == 0;
         offset[k + 1] == offset[k] + dt*speed[k]*sin(heading[k]) for k in 0..steps;
         heading[k + 1] == heading[k] + dt*speed[k]*(steering[k] - 0.025*sin(0.04*k)*cos(heading[k])) for k in 0..steps;
         speed[k + 1] == speed[k] + dt*(push[k] - 0.002*speed[k]^2) for k in 0..steps;
         steering[k + 1] == steering[k] + dt*turn[k] for k in 0..steps;
         -4 <= speed[k]^2*steering[k] <= 4 for k in 1..steps;
}

nlp! {
    /// The trajectory's first step, with its states written out: the family's member of two variables.
    pub struct FirstStep;
    var push in -3..=1.5;
    var turn in -0.02..=0.02;
    let speed = 10 + 0.1*(push - 0.2);
    min 0.3^2 + 0.1*(speed - 14)^2 + 0.1*push^2 + 100*turn^2;
    s.t. -4 <= speed^2*0.1*turn <= 4;
}

nlp! {
    /// Heaters of limited power bring a radiating square plate near a target, and no point may pass a limit.
    pub struct Mesh;
    param side: usize;
    param warmth = 1.5;
    let h = 1/(side + 1);
    var t[side][side] in ..=1.1;
    var heat[side][side] in 0..=40 start 1;
    min sum((t[i][j] - warmth*sin(pi*h*(i + 1))*sin(pi*h*(j + 1)))^2 + 1e-4*heat[i][j]^2 for i in 0..side, j in 0..side);
    s.t. 4*t[i][j] + h^2*(t[i][j]^4 - heat[i][j])
         == if i > 0 { t[i - 1][j] } else { 0 } + if i + 1 < side { t[i + 1][j] } else { 0 }
          + if j > 0 { t[i][j - 1] } else { 0 } + if j + 1 < side { t[i][j + 1] } else { 0 }
         for i in 0..side, j in 0..side;
}

nlp! {
    /// The cheapest generation in an alternating-current network. `first` cuts `far` into each bus's neighbours.
    pub struct Network;
    param first: Vec<usize>;
    param far: Vec<usize>;
    param cost: Vec<f64>;
    param load: Vec<f64>;
    param demand = 1;
    let n: usize = cost.len();
    var volts[n] in 0.95..=1.05 start 1;
    var angle[n];
    var real[n] in 0..=3 start 0.5;
    var reactive[n] in -0.5..=0.5;
    min sum(cost[i]*real[i] + 0.2*real[i]^2 + 0.05*reactive[i]^2 for i in 0..n);
    s.t. angle[0] == 0;
         real[i] - demand*load[i] == sum(
             volts[i]^2 - volts[i]*volts[far[k]]*(cos(angle[i] - angle[far[k]]) - 8*sin(angle[i] - angle[far[k]]))
             for k in first[i]..first[i + 1]
         ) for i in 0..n;
         reactive[i] - 0.3*demand*load[i] == sum(
             8*volts[i]^2 - volts[i]*volts[far[k]]*(8*cos(angle[i] - angle[far[k]]) + sin(angle[i] - angle[far[k]]))
             for k in first[i]..first[i + 1]
         ) for i in 0..n;
         -0.08 <= angle[i] - angle[far[k]] <= 0.08 for i in 0..n, k in first[i]..first[i + 1] if far[k] < i;
}

/// Buses on a square lattice. Each is joined to its western or its northern neighbour, and a third to both.
pub fn network(buses: usize) -> Network {
    let (mut random, side) = (fastrand::Rng::with_seed(3), buses.isqrt());
    let mut neighbours = vec![Vec::new(); buses];
    for bus in 1..buses {
        let (west, north) = ((bus % side > 0).then(|| bus - 1), bus.checked_sub(side));
        let chosen = [[west, north], [west.or(north), None], [north.or(west), None]][random.usize(..3)];
        for other in chosen.into_iter().flatten() {
            neighbours[bus].push(other);
            neighbours[other].push(bus);
        }
    }
    let ends = neighbours.iter().scan(0, |end, list| {
        *end += list.len();
        Some(*end)
    });
    let mut between =
        |least: f64, most: f64| (0..buses).map(|_| least + (most - least) * random.f64()).collect();
    Network::new(
        [0].into_iter().chain(ends).collect(),
        neighbours.concat(),
        between(1.0, 3.0),
        between(0.2, 1.0),
    )
}

/// The members with about this many variables.
pub fn trajectory(variables: usize) -> Trajectory {
    Trajectory::new((variables.saturating_sub(4) / 6).max(1))
}

pub fn mesh(variables: usize) -> Mesh {
    Mesh::new((variables as f64 / 2.0).sqrt().round() as usize)
}

/// A name, and the member with about this many variables.
pub type Family = (&'static str, fn(usize) -> Box<dyn Problem>);

/// For sizes at which dense solvers compete.
pub const FAMILIES: [Family; 6] = [
    ("portfolio", |n| Box::new(portfolio(n))),
    ("regression", |n| Box::new(regression(n))),
    ("allocation", |n| Box::new(allocation(n))),
    ("chain", |n| Box::new(Chain::new(n / 2))),
    ("charges", |n| Box::new(Charges::new(n.div_ceil(3)))),
    ("controller", |n| Box::new(Controller::new(n / 3))),
];

pub const SPARSE_FAMILIES: [Family; 3] = [
    ("trajectory", |n| if n <= 2 { Box::new(FirstStep::new()) } else { Box::new(trajectory(n)) }),
    ("mesh", |n| Box::new(mesh(n))),
    ("network", |n| Box::new(network(n / 4))),
];
