//! Model-predictive control of a pole on a cart. The plant is an ordinary Rust function, which serves both the
//! controller and the simulation. Each re-solve is warm and allocates nothing.

mod chart;

use std::array::from_fn;

use chart::Chart;
use nlp_dsl::prelude::*;

const GRAVITY: f64 = 9.81;

struct Plant {
    cart_mass: f64,
    pole_mass: f64,
    length: f64,
}

impl Plant {
    fn rates<T: Real>(&self, [_, angle, speed, spin]: [T; 4], force: T) -> [T; 4] {
        let (sin, cos) = angle.sin_cos();
        let push = force + sin * (spin * spin * self.length - cos * GRAVITY) * self.pole_mass;
        let acceleration = push / (sin * sin * self.pole_mass + self.cart_mass);
        [speed, spin, acceleration, (sin * GRAVITY - cos * acceleration) / self.length]
    }

    /// One step of the classical Runge-Kutta method.
    fn step<T: Real>(&self, x: [T; 4], force: T, dt: f64) -> [T; 4] {
        let ahead = |rates: [T; 4], time: f64| self.rates(from_fn(|i| x[i] + rates[i] * time), force);
        let a = self.rates(x, force);
        let b = ahead(a, dt / 2.0);
        let c = ahead(b, dt / 2.0);
        let d = ahead(c, dt);
        from_fn(|i| x[i] + (a[i] + (b[i] + c[i]) * 2.0 + d[i]) * (dt / 6.0))
    }
}

nlp! {
    struct Controller;
    param plant: Plant;
    param now: [f64; 4];
    param n: usize = 20;
    param dt = 0.1;
    var x[n + 1][4];
    var force[n] in -10..=10;
    min sum(x[k].norm_squared() for k in 1..=n) + 0.1*force.dot(force);
    s.t. x[0] == now;
         motion: x[k + 1] == plant.step(x[k], force[k], dt) for k in 0..n;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let plant = Plant { cart_mass: 1.0, pole_mass: 0.3, length: 0.5 };
    let mut controller = Controller::new(plant, [0.0, 0.4, 0.0, 0.0]);
    let mut solver = Solver::new(&controller, Options::default())?;
    let first_plan = solver.run(&controller)?.objective();
    println!("the first plan costs {first_plan:.6}");
    assert!((first_plan - 50.121971).abs() < 1e-5, "what CasADi and Ipopt find");

    let mut history = Vec::new();
    for _ in 0..70 {
        let force = controller.solution(solver.run_warm(&controller)?)?.vars.force[0];
        history.push([controller.now[0], controller.now[1], force]);
        controller.now = controller.plant.step(controller.now, force, controller.dt);
    }
    assert!(controller.now[1].abs() < 1e-2, "the pole stands upright");

    let chart =
        |title, i: usize| Chart::new(title, "seconds").samples(controller.dt, history.iter().map(|h| h[i]));
    chart::save("predictive_control", &[chart("Cart, m", 0), chart("Pole, radians", 1), chart("Force, N", 2)])
}
