//! A fit of least absolute deviations, which passes exactly through some points and ignores how far off the worst are.
//! The data are K. A. Brownlee's (1965), on the ammonia that a nitric acid plant loses.

mod chart;

use chart::Chart;
use nlp_dsl::prelude::*;

const AIR: [u8; 21] = [80, 80, 75, 62, 62, 62, 62, 62, 58, 58, 58, 58, 58, 58, 50, 50, 50, 50, 50, 56, 70];
const WATER: [u8; 21] = [27, 27, 25, 24, 22, 23, 24, 24, 23, 18, 18, 17, 18, 19, 18, 18, 19, 19, 20, 20, 20];
const ACID: [u8; 21] = [89, 88, 90, 87, 87, 87, 93, 93, 87, 80, 89, 88, 82, 93, 89, 86, 72, 79, 80, 82, 91];
const LOSS: [u8; 21] = [42, 37, 37, 28, 18, 18, 19, 20, 15, 14, 14, 13, 11, 12, 8, 7, 8, 8, 9, 15, 15];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = nlp! {
        var b[4];
        let miss[day] = LOSS[day] - b.dot([1, AIR[day], WATER[day], ACID[day]]) for day in 0..LOSS.len();
        min sum(abs(miss[day]) for day in 0..LOSS.len());
    };
    let solution = model.solve()?;
    println!("{solution}");
    let published = [-39.68985507, 0.83188406, 0.57391304, -0.06086957];
    assert!(solution.vars.b.iter().zip(published).all(|(b, known)| (b - known).abs() < 1e-7), "R's quantreg");

    let misses = (1..).map(f64::from).zip(model.lets(solution.report())?.miss);
    chart::save("robust_fit", &[Chart::new("Residual", "day").line([(1.0, 0.0), (21.0, 0.0)]).dots(misses)])
}
