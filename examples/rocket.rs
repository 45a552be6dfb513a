//! Goddard's rocket: burn the fuel so as to climb highest. The data, without units, are those of the COPS 3 test set.

mod chart;

use chart::Chart;
use nlp_dsl::prelude::*;

nlp! {
    struct Rocket;
    param n: usize = 100;
    param dry_mass = 0.6;
    param exhaust_speed = 0.5;
    var height[n + 1] in 1.. start 1;
    var speed[k in 0..=n] in 0.. start k/n*(1 - k/n);
    var mass[k in 0..=n] in dry_mass..=1 start 1 - (1 - dry_mass)*k/n;
    var thrust[n] in 0..=3.5 start 1;
    var time in 0.. start 0.2;
    max height[n];
    s.t. [height[0], speed[0], mass[0]] == [1, 0, 1];
         for k in 0..n {
             let h = (height[k] + height[k + 1])/2;
             let v = (speed[k] + speed[k + 1])/2;
             let m = (mass[k] + mass[k + 1])/2;
             let drag = 310*v^2*exp(-500*(h - 1));
             climb: height[k + 1] == height[k] + time/n*v;
             push: speed[k + 1] == speed[k] + time/n*((thrust[k] - drag)/m - 1/h^2);
             burn: mass[k + 1] == mass[k] - time/n*thrust[k]/exhaust_speed;
         }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rocket = Rocket::new();
    let solution = rocket.solve()?;
    println!("height {:.6} at the time {:.4}", solution.objective(), solution.vars.time);
    assert!((solution.objective() - 1.01284).abs() < 1e-5);

    let step = solution.vars.time / rocket.n as f64;
    let charts = [
        Chart::new("Thrust", "time").samples(step, solution.vars.thrust),
        Chart::new("Speed", "time").samples(step, solution.vars.speed),
        Chart::new("Height", "time").samples(step, solution.vars.height),
    ];
    chart::save("rocket", &charts)
}
