//! The space shuttle's re-entry with the most cross-range, in feet, slugs and seconds.
//! The problem is from chapter 6 of J. T. Betts, "Practical Methods for Optimal Control and Estimation".

mod chart;

use chart::Chart;
use nlp_dsl::prelude::*;

const MASS: f64 = 203_000.0 / 32.174;
const WING_AREA: f64 = 2690.0;
const EARTH_RADIUS: f64 = 20_902_900.0;
const GRAVITATION: f64 = 0.140_765_39e17;

/// Height, longitude, latitude, speed, the path's slope, and heading.
const ENTRY: [f64; 6] = [260_000.0, 0.0, 0.0, 25_600.0, -1f64.to_radians(), 90f64.to_radians()];
/// Only the height, the speed and the slope are required; the rest is a guess.
const ARRIVAL: [f64; 6] = [80_000.0, 1.0, 0.5, 2500.0, -5f64.to_radians(), 0.0];

/// The controls are in degrees.
fn motion<T: Real>([height, _, latitude, speed, slope, heading]: [T; 6], attack: T, bank: T) -> [T; 6] {
    let radius = height + EARTH_RADIUS;
    let gravity = radius.powi(-2) * GRAVITATION;
    let pressure = (-height / 23_800.0).exp() * speed * speed * (0.002378 / 2.0 * WING_AREA / MASS);
    let lift = pressure * (attack * 0.029244 - 0.20704);
    let drag = pressure * ((attack * 0.621408e-3 - 0.61592e-2) * attack + 0.07854);
    let ((climb, level), (sideways, upward)) = (slope.sin_cos(), bank.to_radians().sin_cos());
    let sweep = speed * level / radius;
    [
        speed * climb,
        sweep * heading.sin() / latitude.cos(),
        sweep * heading.cos(),
        -drag - gravity * climb,
        (lift * upward - gravity * level) / speed + sweep,
        lift * sideways / (speed * level) + sweep * heading.sin() * latitude.tan(),
    ]
}

nlp! {
    struct Shuttle;
    param n: usize = 200;
    var x[k in 0..=n][i in 0..6] start ENTRY[i] + (ARRIVAL[i] - ENTRY[i])*k/n;
    var attack[n + 1] in -90..=90 start 15;
    var bank[n + 1] in -89..=1 start -45;
    var time in 0.. start 2000;
    let rate[k] = motion(x[k], attack[k], bank[k]) for k in 0..=n;
    max x[n][2].to_degrees();
    s.t. x[0] == ENTRY;
         x[n][i] == ARRIVAL[i] for i in [0, 3, 4];
         x[k + 1] == x[k] + time/n*(rate[k] + rate[k + 1])/2 for k in 0..n;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let shuttle = Shuttle::new();
    let solution = shuttle.solve()?;
    let flight = &solution.vars;
    println!("cross-range {:.4} degrees after {:.1} s", solution.objective(), flight.time);
    assert!((solution.objective() - 34.14).abs() < 0.01 && (flight.time - 2009.0).abs() < 1.0);

    let step = flight.time / shuttle.n as f64;
    let track = flight.x.iter().map(|x| (x[1].to_degrees(), x[2].to_degrees()));
    let charts = [
        Chart::new("Height, 1,000 ft", "seconds").samples(step, flight.x.iter().map(|x| x[0] / 1000.0)),
        Chart::new("Bank, degrees", "seconds").samples(step, flight.bank.clone()),
        Chart::new("Latitude", "longitude").line(track),
    ];
    chart::save("shuttle", &charts)
}
